"""Named lines of business, whose Poisson counts may share factors. factors.py has the idea."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy

from symagg.base.caching import cached_property
from symagg.base.numbers import show
from symagg.base.parameters import PROBABILITY, SUM_TOLERANCE, as_argument
from symagg.base.tabular import ByName
from symagg.claims.payment import Payment
from symagg.errors import InputError, SymaggError, UnsupportedError, excerpt, unknown
from symagg.models.composite import Composite
from symagg.models.compound import Compound
from symagg.models.counts.count import poisson_mean
from symagg.models.factors import checked_factors, count_under, variance_of
from symagg.models.marked_claims import Lines, Marked, MarkedClaim, Parts, marked_in_sum
from symagg.models.model import Model, joined_sources
from symagg.models.severities.combinations import Mixture
from symagg.models.severities.severity import Severity
from symagg.models.sum import Sum

if TYPE_CHECKING:
    from symagg.models.derivatives.change import Derivatives

OWN = None  # in place of a factor's name: the part of a line that loads on none


class Stream(NamedTuple):
    """Some of a line's claims: Poisson with this mean, given the factors."""

    mean: sympy.Expr
    severity: Severity


class Portfolio(Composite):
    """The total of named lines. With no factors they are independent.

    `factors` are random numbers Z of mean 1, by name. `loadings[line][factor]` is a weight w, and
    that line's Poisson mean is multiplied by (1 - Σw) + Σ w·Z.
    """

    def __init__(
        self,
        lines: Mapping[Any, Model],
        factors: Mapping[Any, Severity] | None = None,
        loadings: Mapping[Any, Mapping[Any, Any]] | None = None,
    ) -> None:
        self.lines = _checked_lines(lines)
        self.factors = checked_factors({} if factors is None else factors)
        self.loadings = self._checked_loadings({} if loadings is None else loadings)
        self._streams = {name: _streams_of(name, self.lines[name]) for name in self.loadings}
        self.sources = joined_sources(self.lines.values())

    @staticmethod
    def from_loans(
        exposures: Any,
        probabilities: Any,
        lgd: Any = 1,
        *,
        sectors: Mapping[Any, Any] | None = None,
        variances: Mapping[Any, Any] | None = None,
        names: Any = None,
    ) -> "Portfolio":
        """CreditRisk+: each obligor is a line, and loses exposure·lgd at each Poisson default.

        `sectors` maps each sector to a column of weights, and `variances` maps it to the variance
        of its gamma factor. Exposures are not banded.
        """
        from symagg.models.loans import Loans

        return Loans(exposures, probabilities, lgd, sectors, variances, names)

    @property
    def parts(self) -> tuple[Model, ...]:
        """Independent models that add up to the total: with no factors, the lines' own."""
        return Sum([self._expanded]).parts

    def alone(self, line: Hashable) -> Model:
        """One line's own total, with the factors that it loads on."""
        if line not in self.lines:
            raise unknown("line", line, map(str, self.lines))
        if line not in self.loadings:
            return self.lines[line]
        return Portfolio({line: self.lines[line]}, self.factors, {line: self.loadings[line]})

    def joint_mgf(self, arguments: Mapping[Any, Any] | None = None) -> sympy.Expr:
        """E[exp(Σ t·line)], with a t for each line: by default symbols such as t_motor."""
        at = self._arguments("t", arguments)
        loaded = {name: self.lines[name].cgf(at[name]) for name in self.loadings}
        others = (line.mgf(at[name]) for name, line in self.lines.items() if name not in loaded)
        return self._mixed(loaded) * sympy.Mul(*others)

    def joint_pgf(self, arguments: Mapping[Any, Any] | None = None) -> sympy.Expr:
        """E[Π z^N] for the lines' numbers of claims N: by default in symbols such as z_motor."""
        at = self._arguments("z", arguments)
        loaded = {
            name: sympy.Add(*(stream.mean for stream in streams)) * (at[name] - 1)
            for name, streams in self._streams.items()
        }
        others = (
            compound.count.pgf(at[name])
            for name, line in self.lines.items()
            if name not in loaded
            for compound in line._compounds()
        )
        return self._mixed(loaded) * sympy.Mul(*others)

    def covariance(self, first: Hashable | None = None, second: Hashable | None = None) -> Any:
        """The covariance of two lines' totals, or with no arguments the table of all of them."""
        if first is None and second is None:
            names = list(self.lines)
            return ByName({a: ByName({b: self.covariance(a, b) for b in names}) for a in names})
        for name in (first, second):
            if name not in self.lines:
                raise unknown("line", name, map(str, self.lines))
        # By the law of total covariance: given the factors, only a line with itself has any.
        own = self.lines[first].cumulant(2) if first == second else sympy.S.Zero
        weights, other_weights = (self.loadings.get(name, {}) for name in (first, second))
        shared = [
            self._variances[name] * weights[name] * other_weights[name]
            for name in weights.keys() & other_weights.keys()
        ]
        if not shared:
            return own
        return own + sympy.Add(*shared) * self._mean(first) * self._mean(second)

    def _mean(self, line: Hashable) -> sympy.Expr:
        return self.lines[line].cumulant(1)

    @cached_property
    def _variances(self) -> dict[Hashable, sympy.Expr]:
        return {name: variance_of(factor) for name, factor in self.factors.items()}

    def _weights(self, line: Hashable) -> dict[Hashable, sympy.Expr]:
        """A loaded line's weights, with what is left over as its OWN."""
        weights = self.loadings[line]
        return {OWN: 1 - sympy.Add(*weights.values()), **weights}

    @cached_property
    def _blocks(self) -> dict[Hashable, Compound]:
        """For each factor, and for OWN, the total of all the claims that load on it."""
        blocks = {}
        for factor in (OWN, *self.factors):
            streams = [
                stream._replace(mean=stream.mean * weight)
                for line in self.loadings
                if (weight := self._weights(line).get(factor, 0)) != 0
                for stream in self._streams[line]
                if stream.mean != 0
            ]
            if streams:
                blocks[factor] = _pooled(streams, self.factors.get(factor))
        return blocks

    @cached_property
    def _independent_lines(self) -> dict[Hashable, Model]:
        return {name: line for name, line in self.lines.items() if name not in self.loadings}

    def _expand(self) -> Model:
        parts = [*self._independent_lines.values(), *self._blocks.values()]
        parts = parts or list(self.lines.values())  # no line has any claims
        return parts[0] if len(parts) == 1 else Sum(parts)

    def _given_a_claim(self, factor: Hashable) -> Parts:
        """The rest of the total, beside a claim that loads on this factor."""
        blocks = (block for name, block in self._blocks.items() if name != factor)
        lines = (part for line in self._independent_lines.values() for part in line._parts())
        return (*lines, *blocks, *self._blocks[factor]._given_a_claim())

    def _lines(self) -> Lines:
        position = {name: i for i, name in enumerate(self.lines)}
        names, lines = [*self._independent_lines], [*self._independent_lines.values()]
        claims: list[tuple[Any, Marked]] = [
            (position[names[i]], marked.beside(self._blocks.values()))
            for i, marked in marked_in_sum(lines)
        ]
        for factor in self._blocks:
            rest = self._given_a_claim(factor)
            for line, streams in self._streams.items():
                weight = self._weights(line).get(factor, 0)
                claims += [
                    (
                        position[line],
                        MarkedClaim(rest, weight * mean, size._as_model(), size._size()),
                    )
                    for mean, size in streams
                    if weight * mean != 0
                ]
        return Lines([*self.lines], claims)

    def _derivatives(self) -> "Derivatives":
        from symagg.models.derivatives.portfolios import of_factors, of_lines

        return of_lines(self) | of_factors(self)

    def _per_claim(self, payment: Payment, label: str) -> Model:
        lines = {name: line._per_claim(payment, label) for name, line in self.lines.items()}
        return Portfolio(lines, self.factors, self.loadings)

    def _mixed(self, exponents: Mapping[Hashable, sympy.Expr]) -> sympy.Expr:
        """E[exp(Σ multiplier·exponent)] over the factors, for the loaded lines' exponents."""

        def on(factor: Hashable) -> sympy.Expr:
            return sympy.Add(*(self._weights(n).get(factor, 0) * e for n, e in exponents.items()))

        shared = (factor.mgf(on(name)) for name, factor in self.factors.items() if on(name) != 0)
        return sympy.exp(on(OWN)) * sympy.Mul(*shared)

    def _arguments(self, letter: str, given: Mapping[Any, Any] | None) -> dict[Hashable, Any]:
        for name in (given or {}).keys() - self.lines.keys():
            raise unknown("line", name, map(str, self.lines))
        symbols = {name: sympy.Symbol(f"{letter}_{name}") for name in self.lines}
        return symbols | {name: as_argument(value) for name, value in (given or {}).items()}

    def _checked_loadings(self, loadings: Any) -> dict[Hashable, dict[Hashable, sympy.Expr]]:
        """Without the weights of zero, so that a factor with no loading changes nothing."""
        example = 'as in {"motor": {"weather": 0.4}}'
        rows = loadings.values() if isinstance(loadings, Mapping) else [None]
        if not all(isinstance(row, Mapping) for row in rows):
            raise InputError(f"loadings must map lines to weights by factor, {example}")
        checked = {}
        for line, row in loadings.items():
            if line not in self.lines:
                raise unknown("line in loadings:", line, map(str, self.lines))
            weights = {}
            for factor, weight in row.items():
                if factor not in self.factors:
                    raise unknown(f"factor of the line {line!r}:", factor, map(str, self.factors))
                name = f"the loading of {line!r} on {factor!r}"
                weights[factor] = PROBABILITY.checked(weight, name)
            total = sympy.Add(*weights.values())
            if total.is_Rational and abs(total - 1) <= SUM_TOLERANCE:
                weights = {factor: weight / total for factor, weight in weights.items()}
            elif (total - 1).is_positive:
                raise InputError(f"the loadings of {line!r} add up to {show(total)}, more than 1")
            checked[line] = {factor: weight for factor, weight in weights.items() if weight != 0}
        return {line: checked[line] for line in self.lines if checked.get(line)}

    def _key(self) -> Hashable:
        loadings = tuple((line, frozenset(row.items())) for line, row in self.loadings.items())
        return tuple(self.lines.items()), frozenset(self.factors.items()), loadings

    def __repr__(self) -> str:
        arguments = [repr(self.lines)]
        if self.factors:
            rows = (
                f"{line!r}: {{{', '.join(f'{name!r}: {show(w)}' for name, w in row.items())}}}"
                for line, row in self.loadings.items()
            )
            arguments += [f"factors={self.factors!r}", f"loadings={{{', '.join(rows)}}}"]
        return f"Portfolio({', '.join(arguments)})"


def _checked_lines(lines: Any) -> dict[Hashable, Model]:
    if not isinstance(lines, Mapping) or not lines:
        raise InputError(
            f'Portfolio takes its lines by name, as in {{"motor": a, "home": b}}, not '
            f"{excerpt(lines)}"
        )
    for name, line in lines.items():
        if not hasattr(line, "_as_model"):
            raise InputError(
                f"the line {name!r} must be a model, such as Compound(...), not {excerpt(line)}"
            )
    return {name: line._as_model() for name, line in lines.items()}


def _streams_of(name: Hashable, line: Model) -> list[Stream]:
    """The compound Poisson parts of a line that loads on a factor."""
    cannot = f"the line {name!r} cannot load on a factor, which multiplies a Poisson mean"
    if line._has_aggregate_terms:
        raise UnsupportedError(
            f"{cannot}: it has aggregate terms. Put those on the whole portfolio, or drop the "
            "loading"
        )
    try:
        parts = line._parts()
        compounds = [part for part in parts if isinstance(part, Compound)]
        means = [poisson_mean(compound.count) for compound in compounds]
    except SymaggError as error:
        raise UnsupportedError(f"{cannot}: {error}") from None
    if len(compounds) < len(parts):
        raise UnsupportedError(f"{cannot}: {excerpt(line)} has no Poisson count")
    for compound, mean in zip(compounds, means, strict=True):
        if mean is None:
            raise UnsupportedError(
                f"{cannot}: its count is {compound.count!r}. Use Poisson, and give any further "
                "variance of the count through a factor of the line's own"
            )
    return [Stream(m, c.severity) for c, m in zip(compounds, means, strict=True)]


def _pooled(streams: list[Stream], factor: Severity | None) -> Compound:
    """Poisson streams under one factor as one count, of claims from a mixture."""
    mean = sympy.Add(*(stream.mean for stream in streams))
    severities = [stream.severity for stream in streams]
    if len(set(severities)) == 1:
        return Compound(count_under(factor, mean), severities[0])
    shares = [stream.mean / mean for stream in streams]
    return Compound(count_under(factor, mean), Mixture(severities, shares))
