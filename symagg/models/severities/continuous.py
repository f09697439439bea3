"""Severities with a density, and perhaps atoms beside it."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from symagg.base.caching import PicklesWithoutCaches
from symagg.base.parameters import as_argument
from symagg.base.symbols import t
from symagg.claims.atoms import AtomClaims, lattice_shares
from symagg.claims.density import x
from symagg.claims.lattice_claims import Claims
from symagg.claims.segment import Segment
from symagg.errors import InputError, UnsupportedError, excerpt
from symagg.models.severities.severity import Severity
from symagg.numerics import balls


class ContinuousSeverity(PicklesWithoutCaches, Severity):
    """`pdf`, `cdf` and `sf` give SymPy's formula for a SymPy argument or none, and else floats."""

    def __init__(
        self, pieces: Sequence[Segment], atoms: Mapping[Fraction, sympy.Expr], label: str
    ) -> None:
        self._pieces, self._atoms, self._label = tuple(pieces), dict(sorted(atoms.items())), label

    def pdf(self, at: Any = x) -> Any:
        """The density of the continuous part."""
        if isinstance(at, sympy.Expr):
            return sympy.Add(*(_density(piece, at) for piece in self._pieces))
        amounts = _amounts(at)
        parts = (np.exp(piece.log_density(amounts.ravel())) for piece in self._pieces)
        return sum(parts, np.zeros(amounts.size)).reshape(amounts.shape)[()]

    def cdf(self, at: Any = x) -> Any:
        """P(X ≤ at)."""
        return self._tail(at, upper=False)

    def sf(self, at: Any = x) -> Any:
        """P(X > at)."""
        return self._tail(at, upper=True)

    def moment(self, order: int) -> sympy.Expr:
        atoms = (mass * sympy.S(amount) ** order for amount, mass in self._atoms.items())
        return sympy.Add(*(piece.exact_moment(order) for piece in self._pieces), *atoms)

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
        for piece in self._pieces:
            curve, rate, u = piece.curve, piece.scale * at, sympy.Dummy("x", positive=True)
            found = curve.mgf(rate) if (piece.low, piece.high) == (curve.low, curve.high) else None
            if found is None:
                integrand = curve.density(u) * sympy.exp(rate * u)
                found = sympy.Integral(integrand, (u, piece.low, piece.high))
            terms.append(piece.weight * sympy.exp(piece.shift * at) * found)
        return sympy.Add(*terms)

    def mgf_bound(self) -> sympy.Expr:
        unbounded = (piece for piece in self._pieces if piece.high is sympy.oo)
        return sympy.Min(*(piece.curve.mgf_bound() / piece.scale for piece in unbounded))

    def sample(self, size: int, rng: Any = None) -> np.ndarray:
        """Random claims. `rng` is a NumPy Generator or a seed."""
        rng = np.random.default_rng(rng)
        amounts, masses = self._float_atoms
        tables = self._inverse_tables
        shares = np.append([mass for mass, _, _ in tables], masses)
        kinds = rng.choice(len(shares), size, p=shares / shares.sum()) if len(shares) > 1 else 0
        claims = np.append(np.zeros(len(tables)), amounts)[np.broadcast_to(kinds, size)]
        for kind, (piece, (_, odds, logs)) in enumerate(zip(self._pieces, tables, strict=True)):
            chosen = np.broadcast_to(kinds == kind, size)
            place = (rng.logistic(size=chosen.sum()).clip(odds[0], odds[-2]) - odds[0]) / (
                odds[1] - odds[0]
            )
            index = place.astype(np.intp)
            claims[chosen] = piece.start + np.exp(
                logs[index] + (place - index) * np.diff(logs)[index]
            )
        return claims

    def _claims(self, step: Fraction, rule: str) -> Claims:
        from symagg.claims.discretised import ContinuousClaims

        if (step, rule) not in self._lattices:
            masses: dict[int, Any] = {}
            for amount, mass in self._atoms.items():
                for size, share in lattice_shares(amount / step, rule):
                    masses[size] = masses.get(size, 0) + mass * share
            sizes = sorted(masses)
            atoms = AtomClaims(sizes, [masses[size] for size in sizes]) if sizes else None
            if atoms and not self._pieces:
                return atoms
            self._lattices.clear()
            self._lattices[step, rule] = ContinuousClaims(self._pieces, atoms, step, rule)
        return self._lattices[step, rule]

    @cached_property
    def _lattices(self) -> dict[tuple[Fraction, str], Claims]:
        return {}

    @cached_property
    def _float_atoms(self) -> tuple[np.ndarray, np.ndarray]:
        masses = [
            float(mass if mass.is_Rational else balls.number(mass)) for mass in self._atoms.values()
        ]
        return np.array(list(self._atoms), float), np.array(masses)

    @cached_property
    def _inverse_tables(self) -> list[tuple[float, np.ndarray, np.ndarray]]:
        return [_inverse_table(piece) for piece in self._pieces]

    def _tail(self, at: Any, upper: bool) -> Any:
        if isinstance(at, sympy.Expr):
            steps = (
                sympy.Piecewise((mass, at < amount if upper else at >= amount), (0, True))
                for amount, mass in self._atoms.items()
            )
            return sympy.Add(*(_exact_tail(piece, at, upper) for piece in self._pieces), *steps)
        amounts = _amounts(at)
        points, (atoms, masses) = amounts.ravel(), self._float_atoms
        sums = (
            np.append(np.cumsum(masses[::-1])[::-1], 0) if upper else np.append(0, masses.cumsum())
        )
        total = sums[np.searchsorted(atoms, points, "right")].astype(float)
        for piece in self._pieces:
            reach = float(
                np.clip(points[points < np.inf].max(initial=0) - piece.start, 0, piece.width)
            )
            outer = balls.settle(lambda p=piece, r=reach: p.moments(0, p.ends[0] + Fraction(r)))[0]  # type: ignore[misc]
            inner = np.exp(
                piece.log_tails(np.minimum(points - piece.start, reach), upper, reach)[0]
            )
            total += inner + float(outer) * ((points < np.inf) == upper)
        return np.minimum(total, 1.0).reshape(amounts.shape)[()]

    def __repr__(self) -> str:
        return self._label


def _amounts(at: Any) -> np.ndarray:
    try:
        amounts = np.asarray(at, float)
    except (TypeError, ValueError):
        amounts = np.array(np.nan)
    if np.isnan(amounts).any():
        raise InputError(f"an amount must be a number, not {excerpt(at)}")
    return amounts


def _density(piece: Segment, at: sympy.Expr) -> sympy.Expr:
    u = (at - piece.shift) / piece.scale
    inside = (u >= piece.low) & (sympy.true if piece.high is sympy.oo else u < piece.high)
    if inside is sympy.false:
        return sympy.S.Zero
    return sympy.Piecewise((piece.weight * piece.curve.density(u) / piece.scale, inside), (0, True))


def _exact_tail(piece: Segment, at: sympy.Expr, upper: bool) -> sympy.Expr:
    u, whole = (at - piece.shift) / piece.scale, piece.exact_moment(0)
    before, after = u <= piece.low, sympy.false if piece.high is sympy.oo else u >= piece.high
    ends = [(whole if upper else 0, before), (0 if upper else whole, after)]
    if sympy.true in (before, after):
        return sympy.Piecewise(*ends)
    if not (piece.curve.certified or u.is_number):
        raise UnsupportedError("this severity's cdf is known in floats only; give it numbers")
    inside = piece.exact_moment(0, low=u) if upper else piece.exact_moment(0, high=u)
    return sympy.Piecewise(*ends, (inside, True))


def _inverse_table(piece: Segment) -> tuple[float, np.ndarray, np.ndarray]:
    """The piece's mass; evenly spaced log-odds; and the log offsets that have them."""
    reach = min(piece.width, 1e300)
    panels = piece.panels(np.array([1e-300]), np.array([reach]), jointly=True)[0]
    panels = panels[panels.sizes > panels.logs().max() - 45]
    parts = 1 + 2**15 // len(panels.lows)
    offsets = np.unique(
        panels.lows[:, None] + panels.widths[:, None] * np.linspace(0, 1, parts + 1)
    )
    below, above = (piece.log_tails(offsets, upper, reach)[0] for upper in (False, True))
    known = np.isfinite(below) & np.isfinite(above)
    odds = np.linspace(-37, 37, 2**16)
    logs = np.interp(odds, below[known] - above[known], np.log(offsets[known]))
    return float(balls.settle(lambda: piece.moments(0))[0]), odds, logs
