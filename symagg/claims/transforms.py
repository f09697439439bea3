"""E[exp(sX)] for the segments of a claim, at a ball or a series, and along a vertical line."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import acb, arb, arb_series, ctx

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.base.symbols import t, z
from symagg.claims.atom_table import Atoms
from symagg.claims.claim_size import ClaimSize
from symagg.claims.exact_measures import exact_transform
from symagg.claims.segment import Segment
from symagg.codegen.formula import Formula
from symagg.errors import UnsupportedError
from symagg.numerics import balls
from symagg.numerics.filon import Series
from symagg.numerics.quadrature import Panels

_TAIL_NATS = 48.0  # a tilt that has fallen this far leaves less than floats can see
_LEFT_OUT = 1e-4  # a panel whose mass is below this share of the error is left out of a sum
_FORMULA_PANELS = 8  # take about as long as one closed formula
_KEPT_TILTS = 256
_FEW_ATOMS = 24  # up to which a series in balls is as quick as one in floats


class ClaimTransform(PicklesWithoutCaches, ABC):
    """Balls are computed at FLINT's current precision."""

    @abstractmethod
    def at(self, point: Any) -> Any:
        """The transform at a real ball, or at the series θ + ε."""

    @abstractmethod
    def floats(self, points: np.ndarray) -> np.ndarray:
        """The transform at complex points with one real part, with no care for cancellation."""

    def effort(self, theta: float) -> float:
        """The work of one point in floats, where a formula has 1."""
        return 1.0

    def along(self, theta: float, frequencies: list[arb]) -> list[acb]:
        """The transform at θ + iu."""
        return [self.at(acb(theta, u)) for u in frequencies]


class ClosedTransform(ClaimTransform):
    """A formula in z."""

    def __init__(self, expression: sympy.Expr) -> None:
        self.expression = expression

    def at(self, point: Any) -> Any:
        return balls.evaluate(self.expression, {z: point})

    def floats(self, points: np.ndarray) -> np.ndarray:
        return Formula("transform", [z], self.expression).floats(points)


class AtomTransform(ClosedTransform):
    """Finitely many amounts. The series of a long table is summed in floats."""

    def __init__(self, atoms: Atoms) -> None:
        self.atoms = atoms

    @cached_property
    def expression(self) -> sympy.Expr:  # type: ignore[override]
        return exact_transform(ClaimSize((), self.atoms), z)

    def at(self, point: Any) -> Any:
        if len(self.atoms) <= _FEW_ATOMS or not isinstance(point, arb_series):
            return super().at(point)
        amounts, logs = self.atoms.amounts, self.atoms.log_masses
        theta = float(balls.coefficients(point, 1)[0])
        top = int((logs + theta * amounts).argmax())
        offsets = amounts - amounts[top]  # about the heaviest atom, the variance does not cancel
        shares = np.exp(logs - logs[top] + theta * offsets)
        return (point * arb(amounts[top]) + arb(logs[top])).exp() * _moment_series(offsets, shares)


class IntegratedTransform(ClaimTransform):
    """The continuous part of a claim with no elementary transform, by quadrature of its density."""

    def __init__(self, size: ClaimSize) -> None:
        self.size = size

    def at(self, point: Any) -> Any:
        tilts = self._tilts(float(balls.coefficients(point, 1)[0]))
        total = sum(tilt.value() for tilt in tilts)
        if not isinstance(point, arb_series):
            return total
        series = sum(_moment_series(*tilt.series.quadrature) * tilt.unit() for tilt in tilts)
        return arb_series([total, *balls.coefficients(series, ctx.cap)[1:]])

    def along(self, theta: float, frequencies: list[arb]) -> list[acb]:
        at, tilts = np.array([float(u) for u in frequencies]), self._tilts(theta)
        totals = [acb(sum(tilt.value() + arb(0, tilt.error) * tilt.unit() for tilt in tilts))]
        totals *= len(at)
        for tilt in tilts:
            changes, errors = tilt.series.fourier(at, tilt.error * _LEFT_OUT)
            unit, rows = tilt.unit(), zip(totals, changes.tolist(), errors.tolist(), strict=True)
            totals = [v + unit * acb(arb(c.real, e), arb(c.imag, e)) for v, c, e in rows]
        return totals

    def floats(self, points: np.ndarray) -> np.ndarray:
        total = np.zeros(len(points), complex)
        with balls.precision(128):
            for tilt in self._tilts(float(points[0].real)):
                changes, _ = tilt.series.fourier(points.imag, tilt.error * _LEFT_OUT)
                total += float(tilt.value()) + float(tilt.unit()) * changes
        return total

    def effort(self, theta: float) -> float:
        return max(
            1.0, sum(len(tilt.series.terms) for tilt in self._tilts(theta)) / _FORMULA_PANELS
        )

    @cached_property
    def _known(self) -> dict[float, list["_TiltedSegment"]]:
        return {}

    def _tilts(self, theta: float) -> list["_TiltedSegment"]:
        if theta not in self._known:
            if len(self._known) > _KEPT_TILTS:
                self._known.clear()
            self._known[theta] = [_TiltedSegment(segment, theta) for segment in self.size.segments]
        return self._known[theta]


def transforms_of(
    size: ClaimSize, mgf: Callable[[sympy.Expr], sympy.Expr]
) -> tuple[ClosedTransform, ClaimTransform | None]:
    """Those of the atoms and of the segments: a formula if `mgf` gives a quick one."""
    atoms = AtomTransform(size.atoms)
    if not size.segments:
        return atoms, None
    try:
        whole = None if size.atoms.blocks else mgf(t).xreplace({t: z})
    except UnsupportedError:
        whole = None
    if whole is None or whole.has(sympy.Integral):
        return atoms, IntegratedTransform(size)
    closed = whole - atoms.expression
    closed = sympy.hyperexpand(closed) if closed.has(sympy.hyper) else closed
    # Special functions of complex balls are far slower than the quadrature.
    functions = {type(f) for f in closed.atoms(sympy.Function) if f.has(z)}
    is_quick = functions <= {sympy.exp} and closed.free_symbols == {z}
    return atoms, ClosedTransform(closed) if is_quick else IntegratedTransform(size)


class _TiltedSegment:
    """A segment's density times exp(θy). Its masses and `error` are in units of `unit()`."""

    def __init__(self, segment: Segment, theta: float) -> None:
        self.segment, self.theta, bulk = segment, theta, segment.bulk
        reach = min(segment.width, _reach(segment, bulk, theta))
        with np.errstate(over="ignore"):  # an infinite edge is dropped with those out of reach
            edges = min(bulk, 1 / abs(theta)) * 4.0 ** np.arange(-1, 500)
        edges = np.r_[0.0, edges[edges < reach * 0.9], reach]

        def series(tilt: float) -> Series:
            parts = segment.quadrature.panels(edges[:-1], edges[1:], tilt, precisely=True)
            return Series.of(Panels.join([*parts]), segment.start)

        self.series = series(theta)
        self.size = float(self.series.terms[:, 0].sum())
        self.error = float(self.series.errors.sum())
        self.change: arb | None = None
        with balls.precision(128):
            ratio = self.unit() * self.size / segment.moments(0)[0]
            if not 0.5 < ratio < 1.5:
                return
            # Near θ = 0 the change from the mass is what counts, and a large count magnifies it.
            plain = self.series if theta > 0 else series(0.0)
            amounts, masses = plain.quadrature
            lost = -float(masses @ np.expm1(-abs(theta) * amounts))
            error = float(plain.errors @ np.minimum(abs(theta) * plain.centres, 1.0))
            if theta > 0:
                self.change, self.error = self.unit() * lost, error
            else:
                unit, end = arb(plain.top).exp(), segment.ends[0] + Fraction(reach)
                beyond = (
                    balls.settle(lambda: segment.moments(0, end))[0] if reach < segment.width else 0
                )
                self.change = -(unit * lost + beyond)
                self.error = float(unit * error / self.unit())

    def unit(self) -> arb:
        start = balls.rational_ball(self.segment.ends[0])
        return (start * self.theta + self.series.top).exp()

    def value(self) -> arb:
        if self.change is None:
            return self.unit() * self.size
        return self.segment.moments(0)[0] + self.change.mid()


def _reach(segment: Segment, bulk: float, theta: float) -> float:
    """The offset beyond which the tilted density is negligible."""
    if theta < 0:
        return min(bulk + _TAIL_NATS / -theta, 1e300)
    offsets = bulk * 2.0 ** np.arange(0, 400, 0.5)
    offsets = offsets[offsets < segment.width]
    with np.errstate(all="ignore"):
        sizes = segment.integrand(theta).log(offsets) + np.log(offsets)
    last = np.flatnonzero(sizes > np.nanmax(sizes, initial=-np.inf) - 2 * _TAIL_NATS).max(initial=0)
    return offsets[last + 1] if last + 1 < len(offsets) else min(segment.width, 1e150 * bulk)


def _moment_series(amounts: np.ndarray, masses: np.ndarray) -> arb_series:
    """Σ mass·exp(amount·ε)."""
    unit = float(np.abs(amounts).max()) or 1.0
    terms, found = masses, []
    for j in range(ctx.cap):
        found.append(arb(float(terms.sum())) * arb(unit) ** j / math.factorial(j))
        terms = terms * (amounts / unit)
    return arb_series(found)
