"""Severities with a density, and perhaps atoms beside it."""

from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.base.parameters import as_argument
from symagg.base.symbols import t
from symagg.claims.atom_table import Atoms
from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import x
from symagg.claims.masses import as_expression
from symagg.claims.segment import Segment
from symagg.errors import InputError, UnsupportedError, excerpt
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity
from symagg.numerics import balls


class ContinuousSeverity(Severity):
    """`pdf`, `cdf` and `sf` give SymPy's formula for a SymPy argument or none, and else floats."""

    def __init__(self, size: ClaimSize, label: str, old_label: str | None = None) -> None:
        if old_label is not None:
            size, label = ClaimSize(size, Atoms(dict(label))), old_label
        self._claim_size, self._label = size, label
        self.unit = None if size.segments else size.atoms.unit

    def _size(self) -> ClaimSize:
        return self._claim_size

    @property
    def _pieces(self) -> tuple[Segment, ...]:
        return self._claim_size.segments

    @property
    def _atoms(self) -> dict[Fraction, sympy.Expr]:
        return {a: as_expression(mass) for a, mass in self._claim_size.atoms.table.items()}

    def pdf(self, at: Any = x) -> Any:
        """The density of the continuous part."""
        if isinstance(at, sympy.Expr):
            return sympy.Add(*(_density(segment, at) for segment in self._pieces))
        amounts = _amounts(at)
        parts = (np.exp(segment.log_density(amounts.ravel())) for segment in self._pieces)
        return sum(parts, np.zeros(amounts.size)).reshape(amounts.shape)[()]

    def cdf(self, at: Any = x) -> Any:
        """P(X ≤ at)."""
        return self._tail(at, upper=False)

    def sf(self, at: Any = x) -> Any:
        """P(X > at)."""
        return self._tail(at, upper=True)

    def mgf(self, argument: Any = t) -> sympy.Expr:
        """An unevaluated integral stands for a part that has no closed form."""
        at, bound = as_argument(argument), self.mgf_bound()
        if bound == 0 and not at.is_nonpositive:
            raise UnsupportedError(f"{self!r} has a heavy tail, so no moment generating function")
        value = sympy.zoo if (at - bound).is_positive else self._transform(at)
        if value.has(sympy.zoo, sympy.nan):
            raise UnsupportedError(f"the mgf of {self!r} is infinite at {at}; its bound is {bound}")
        return value

    def cf(self, argument: Any = t) -> sympy.Expr:
        return self._transform(sympy.I * as_argument(argument))

    def _transform(self, at: sympy.Expr) -> sympy.Expr:
        terms = [mass * sympy.exp(sympy.S(amount) * at) for amount, mass in self._atoms.items()]
        for segment in self._pieces:
            density, rate, u = segment.density, segment.scale * at, sympy.Dummy("x", positive=True)
            found = (
                density.mgf(rate)
                if (segment.low, segment.high) == (density.low, density.high)
                else None
            )
            if found is None:
                integrand = density.formula_at(u) * sympy.exp(rate * u)
                found = sympy.Integral(integrand, (u, segment.low, segment.high))
            terms.append(segment.weight * sympy.exp(segment.shift * at) * found)
        return sympy.Add(*terms)

    def mgf_bound(self) -> sympy.Expr:
        unbounded = (segment for segment in self._pieces if segment.high is sympy.oo)
        return sympy.Min(*(segment.density.mgf_bound() / segment.scale for segment in unbounded))

    def sample(self, size: int, rng: Any = None) -> np.ndarray:
        """Random claims. `rng` is a NumPy Generator or a seed."""
        rng = np.random.default_rng(rng)
        amounts, masses = self._size().atoms.amounts, self._size().atoms.masses
        tables = self._inverse_tables
        shares = np.append([mass for mass, _, _ in tables], masses)
        kinds = rng.choice(len(shares), size, p=shares / shares.sum()) if len(shares) > 1 else 0
        claims = np.append(np.zeros(len(tables)), amounts)[np.broadcast_to(kinds, size)]
        for kind, (segment, (_, odds, logs)) in enumerate(zip(self._pieces, tables, strict=True)):
            chosen = np.broadcast_to(kinds == kind, size)
            place = (rng.logistic(size=chosen.sum()).clip(odds[0], odds[-2]) - odds[0]) / (
                odds[1] - odds[0]
            )
            index = place.astype(np.intp)
            claims[chosen] = segment.start + np.exp(
                logs[index] + (place - index) * np.diff(logs)[index]
            )
        return claims

    @cached_property
    def _inverse_tables(self) -> list[tuple[float, np.ndarray, np.ndarray]]:
        return [_inverse_table(segment) for segment in self._pieces]

    def _tail(self, at: Any, upper: bool) -> Any:
        if isinstance(at, sympy.Expr):
            steps = (
                sympy.Piecewise((mass, at < amount if upper else at >= amount), (0, True))
                for amount, mass in self._atoms.items()
            )
            return sympy.Add(*(_exact_tail(segment, at, upper) for segment in self._pieces), *steps)
        amounts = _amounts(at)
        points = amounts.ravel()
        found = (np.isinf(points) & ((points < 0) == upper)).astype(float)
        finite = np.isfinite(points)
        found[finite] = self._size().floats("sf" if upper else "cdf", points[finite])
        return np.minimum(found, 1.0).reshape(amounts.shape)[()]

    def __repr__(self) -> str:
        return self._label


def severity_of(size: ClaimSize, label: str) -> Severity:
    """A table if the size has atoms alone, which then shows itself in place of the label."""
    return ContinuousSeverity(size, label) if size.segments else Discrete._of(size.atoms)


def _amounts(at: Any) -> np.ndarray:
    try:
        amounts = np.asarray(at, float)
    except (TypeError, ValueError):
        amounts = np.array(np.nan)
    if np.isnan(amounts).any():
        raise InputError(f"an amount must be a number, not {excerpt(at)}")
    return amounts


def _density(segment: Segment, at: sympy.Expr) -> sympy.Expr:
    u = (at - segment.shift) / segment.scale
    inside = (u >= segment.low) & (sympy.true if segment.high is sympy.oo else u < segment.high)
    if inside is sympy.false:
        return sympy.S.Zero
    return sympy.Piecewise(
        (segment.weight * segment.density.formula_at(u) / segment.scale, inside), (0, True)
    )


def _exact_tail(segment: Segment, at: sympy.Expr, upper: bool) -> sympy.Expr:
    u, whole = (at - segment.shift) / segment.scale, segment.exact_moment(0)
    before, after = u <= segment.low, sympy.false if segment.high is sympy.oo else u >= segment.high
    ends = [(whole if upper else 0, before), (0 if upper else whole, after)]
    if sympy.true in (before, after):
        return sympy.Piecewise(*ends)
    if not (segment.density.certified or u.is_number):
        raise UnsupportedError("this severity's cdf is known in floats only; give it numbers")
    inside = segment.exact_moment(0, low=u) if upper else segment.exact_moment(0, high=u)
    return sympy.Piecewise(*ends, (inside, True))


def _inverse_table(segment: Segment) -> tuple[float, np.ndarray, np.ndarray]:
    """The segment's mass; evenly spaced log-odds; and the log offsets that have them."""
    reach = min(segment.width, 1e300)
    panels = segment.quadrature.panels(np.array([1e-300]), np.array([reach]), jointly=True)[0]
    panels = panels[panels.sizes > panels.logs().max() - 45]
    parts = 1 + 2**15 // len(panels.lows)
    offsets = np.unique(
        panels.lows[:, None] + panels.widths[:, None] * np.linspace(0, 1, parts + 1)
    )
    below, above = (segment.log_tails(offsets, upper, reach)[0] for upper in (False, True))
    known = np.isfinite(below) & np.isfinite(above)
    odds = np.linspace(-37, 37, 2**16)
    logs = np.interp(odds, below[known] - above[known], np.log(offsets[known]))
    return float(balls.settle(lambda: segment.moments(0))[0]), odds, logs
