"""What every model of total claims offers. lowering.py has the side that the engines see."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import sympy

from symagg.base.keywords import known_keywords
from symagg.base.numbers import exact
from symagg.base.sources import Source
from symagg.base.symbols import t
from symagg.errors import UnsupportedError
from symagg.methods import table
from symagg.models.lowering import Lowerings
from symagg.models.lowering import Sampler as Sampler
from symagg.models.severities.severity import Number
from symagg.symbolic.derivatives import last_derivative, logarithm

if TYPE_CHECKING:
    from symagg.analysis.depril_transform import DePrilTransform
    from symagg.analysis.diagnosis import Diagnosis
    from symagg.analysis.raw_recursion import RawRun
    from symagg.analysis.ruin import Ruin
    from symagg.distributions.distribution import Distribution
    from symagg.models.counts.count import Count
    from symagg.models.severities.severity import Severity
    from symagg.models.terms import Terms
    from symagg.symbolic.recurrences.recurrence import Recurrence


class Model(Lowerings, ABC):
    """A model of total claims. `a + b` is the sum of two independent models."""

    # The tables that the model was read from.
    sources: tuple[Source, ...] = ()
    # For the result of `with_terms`: the model that it was called on, and its checked keywords.
    gross: "Model | None" = None
    terms: "Terms | None" = None

    @known_keywords("option of the method {method!r}:")
    def distribution(
        self,
        method: str = "auto",
        *,
        exact: bool = False,
        digits: int | None = None,
        step: Number | None = None,
        discretisation: str = "rounding",
        tolerance: Number | None = None,
        bracket: bool | None = None,
        order: int | None = None,
        samples: int | None = None,
        seed: int | None = None,
        sampler: str | None = None,
        points: int | Iterable[Number] | None = None,
        tilt: Number | None = None,
        up_to: Number | None = None,
        measure: str | None = None,
        truncation: Number | None = None,
        keep_mass: bool | None = None,
        match: str | None = None,
        algorithm: int | None = None,
        rule: str | None = None,
        cutoff: Number | None = None,
        panels: int | None = None,
        extrapolate: bool | None = None,
        equation: str | None = None,
        side: str | None = None,
        largest: Number | None = None,
    ) -> "Distribution":
        """The distribution of the total, in float64 unless `exact` or `digits` is given.

        With `step`, claims move to multiples of it by the rule `discretisation`, and the answers
        are those of that lattice model. The options from `tolerance` on belong to some methods
        only, and None leaves each at its method's default.
        """
        request = table.checked_request(**_given(locals(), keep=("method", "discretisation")))
        distribution = table.build(self, request)
        distribution.model, distribution._request = self, request
        return distribution

    def derive(self, *, stable: bool = False) -> "Recurrence":
        """The proved recurrence for the pmf, in its classical form where it has one.

        With `stable`, a form whose terms share a sign is preferred, even if it is longer.
        """
        raise self._lacks("recurrence")

    @abstractmethod
    def cumulant(self, order: int) -> sympy.Expr:
        """A cumulant of the total, symbolic in the parameters; oo if it does not exist."""

    def moment(self, order: int) -> sympy.Expr:
        """E[S^order], symbolic in the parameters; oo if it does not exist."""
        top = self.cumulant(order)
        if top is sympy.oo:
            return top
        return last_derivative([1] * order, [*map(self.cumulant, range(1, order)), top])

    def mgf(self, argument: Any = t) -> sympy.Expr:
        """The moment generating function E[exp(tS)]."""
        raise self._lacks("moment generating function")

    def cgf(self, argument: Any = t) -> sympy.Expr:
        """The cumulant generating function log E[exp(tS)]."""
        mgf = self.mgf(argument)
        return logarithm(mgf, argument) if isinstance(argument, sympy.Symbol) else sympy.log(mgf)

    def cf(self, argument: Any = t) -> sympy.Expr:
        """The characteristic function E[exp(itS)]."""
        raise self._lacks("characteristic function")

    @known_keywords("term")
    def with_terms(
        self,
        *,
        inflation: Number | None = None,
        franchise: Number | None = None,
        deductible: Number | None = None,
        limit: Number | None = None,
        layers: Iterable[Sequence[Number | None]] | None = None,
        aggregate_deductible: Number | None = None,
        aggregate_limit: Number | None = None,
        reinstatements: int | str | None = None,
        reinstatement_rates: Number | Iterable[Number] | None = None,
        share: Number | None = None,
        side: Literal["ceded", "net", "gross"] | None = None,
    ) -> "Model":
        """The model of what a contract pays. The terms apply in the order of the keywords.

        `limit` is a layer's width, and a layer is (limit, deductible) or (limit, deductible,
        share). `side` is what the contract pays (the default), the rest, or the inflated claims.
        """
        given = _given(locals())
        from symagg.models.terms import model_with_terms

        return model_with_terms(self, given)

    def pure_premium(self, method: str = "auto", **options: Any) -> Any:
        """The premium that, with any expected reinstatement premiums, pays the mean.

        Each reinstatement costs its rate times that premium, in proportion to the cover used.
        The arguments are those of `distribution`.
        """
        from symagg.models.premium import pure_premium

        return pure_premium(self.distribution(method, **options)).value

    def ruin(
        self,
        loading: Number = 0.1,
        horizon: Number | None = None,
        *,
        exact: bool = False,
        digits: int | None = None,
        tolerance: Number | None = None,
    ) -> "Ruin":
        """Ruin as a function of the capital, with errors.

        The count's mean is per unit of time, and premiums are (1 + loading) times the mean claims.
        """
        from symagg.analysis.ruin import Ruin

        return Ruin(self, loading, horizon, exact=exact, digits=digits, tolerance=tolerance)

    def ruin_probability(
        self,
        capital: Any,
        loading: Number = 0.1,
        horizon: Number | None = None,
        *,
        exact: bool = False,
        digits: int | None = None,
        tolerance: Number | None = None,
    ) -> Any:
        """The chance that the surplus is ever below zero, up to the horizon if there is one."""
        ruin = self.ruin(loading, horizon, exact=exact, digits=digits, tolerance=tolerance)
        return ruin.probability(capital)

    def adjustment_coefficient(self, loading: Number = 0.1, *, digits: int | None = None) -> Any:
        """Lundberg's R, where it exists: the chance of ruin is at most exp(-R·capital)."""
        from symagg.analysis.adjustment import adjustment_coefficient

        return adjustment_coefficient(self, loading, digits)

    def largest_claim(self) -> "Distribution":
        """The distribution of the largest single claim or event, which is 0 if there is none.

        Its tail is the occurrence exceedance curve. Terms for each claim and a ceded share apply;
        aggregate deductibles and limits belong to no single claim, and do not.
        """
        from symagg.analysis.largest_claim import LargestClaim

        return LargestClaim(self)

    def tilt(self, theta: Any) -> "Model":
        """Esscher's transform: the model whose probabilities are these times exp(θx), rescaled."""
        theta = exact(theta, "theta")
        if theta == 0:
            return self
        tilted = self._tilted(theta)
        tilted.sources = self.sources
        return tilted

    def decompose(self) -> "Model":
        """Pesonen's lemma: a compound Poisson model as a sum, one for each part of its severity."""
        raise UnsupportedError("only a compound Poisson model splits into independent parts")

    @known_keywords("option of export:")
    def export(
        self,
        to: str,
        *,
        method: str = "auto",
        name: str = "aggregate",
        self_test: bool = False,
        order: int | None = None,
        plain: bool = False,
    ) -> str:
        """One self-contained source file that computes this model, in `c`, `python` or `r`.

        With `plain` it is the bare recursion, to read.
        """
        from symagg.io.export.select import export

        return export(
            self, to, method=method, name=name, self_test=self_test, order=order, plain=plain
        )

    def de_pril_transform(self, *, step: Number | None = None) -> "DePrilTransform":
        """The De Pril transform of the total."""
        from symagg.analysis.depril_transform import DePrilTransform

        return DePrilTransform(self, step=step)

    @known_keywords("option of diagnose:")
    def diagnose(
        self,
        *,
        method: str = "recursion",
        order: int = 0,
        bits: int = 53,
        up_to: Number | None = None,
        step: Number | None = None,
        discretisation: str = "rounding",
    ) -> "Diagnosis":
        """Where the recursion turns unstable, and the bits that it needs."""
        given = _given(locals())
        from symagg.analysis.diagnosis import diagnose

        return diagnose(self, **given)

    @known_keywords("option of raw_recursion:")
    def raw_recursion(
        self,
        bits: int,
        *,
        method: str = "recursion",
        order: int = 0,
        direction: str = "forward",
        coefficient_bits: int | None = None,
        up_to: Number | None = None,
        level: Number | None = None,
        step: Number | None = None,
        discretisation: str = "rounding",
    ) -> "RawRun":
        """The recursion at a chosen precision, unchecked, to study round-off."""
        given = _given(locals(), keep=("bits",))
        from symagg.analysis.raw_recursion import raw_recursion

        return raw_recursion(self, **given)

    def _repr_html_(self) -> str:
        from symagg.io.results.notebook import model_html

        return model_html(self)

    def _as_model(self) -> "Model":
        return self

    def __add__(self, other: "Model | Count | Severity") -> "Model":
        from symagg.models.sum import Sum

        return Sum([self, other._as_model()]) if hasattr(other, "_as_model") else NotImplemented

    def __radd__(self, other: Literal[0]) -> "Model":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # for sum()


def joined_sources(models: Iterable[Model]) -> tuple[Source, ...]:
    """The sources of several models, without repeats."""
    return tuple(dict.fromkeys(source for model in models for source in model.sources))


def _given(arguments: dict[str, Any], keep: tuple[str, ...] = ()) -> dict[str, Any]:
    """A method's arguments by name, less those that are None and not to be kept."""
    return {
        name: value
        for name, value in arguments.items()
        if name != "self" and (value is not None or name in keep)
    }
