"""The derivative of a measure in every parameter of the model.

The model gives its own derivative as a signed sum of other totals (models/derivatives), and a
probability or a stop-loss premium is linear in the law. The rest follows at the quantile v:

    ∂v = ∂sf(v)/pdf(v),        ∂shortfall = ∂stop_loss(v)/(1 - p).
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy

from symagg.analysis.variants import NamedResult, Numbers, Variants, by_name, settled
from symagg.analysis.weighted_totals import weighted_total
from symagg.base.numbers import as_fraction
from symagg.base.tabular import ByName
from symagg.claims.masses import as_expression
from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Estimate
from symagg.distributions.measures import LEVELS, measure_named, objects, points_of
from symagg.errors import InputError, LimitError, UnsupportedError, unknown
from symagg.models.derivatives.change import Change, Derivative, WeightedTotal, refuse_kinks
from symagg.models.derivatives.terms import of_model
from symagg.models.marked_claims import Parts
from symagg.models.single_claim import single_claim
from symagg.numerics.uncertain import Uncertain

_MEASURES = ("pmf", "cdf", "sf", "stop_loss", *LEVELS)
_FLOAT_MASS_ERROR = 1e-13  # relative, of a claim's mass by quadrature
_TIE = 1e-9  # relative: a level this near to the end of an atom is at it
_ATOM_MOVES = "it moves an atom of the total across that amount, which makes a kink or a jump"


class Sensitivities(ByName):
    """The derivatives by parameter. `without_derivative` says why each other one has none."""

    without_derivative: dict[str, str]

    def __missing__(self, name: Hashable) -> Any:
        if name in self.without_derivative:
            raise UnsupportedError(
                f"{name} has no derivative: {self.without_derivative[str(name)]}"
            )
        raise KeyError(str(unknown("parameter", name, map(str, self))))

    def __repr__(self) -> str:
        others = f" (no derivative in {', '.join(self.without_derivative)})"
        return super().__repr__() + others * bool(self.without_derivative)


class _Term(NamedTuple):
    factor: sympy.Expr
    parts: Parts
    moves: bool
    error: float  # relative, of the factor
    total: WeightedTotal | None = None


class _Found(NamedTuple):
    """One parameter's derivative at one point, and the size of the terms that cancelled in it."""

    estimate: Estimate
    size: float


def sensitivity(total: Distribution, measure: Any, at: Any) -> NamedResult:
    """For `Distribution.sensitivity`. The value and the error are dictionaries by parameter."""
    measure = measure_named(measure, _MEASURES)
    points, shape = points_of(measure, at)
    exact_points = [as_fraction(point, "the argument") for point in points.tolist()]
    terms: dict[str, list[_Term] | str] = {}
    good: dict[str, list[_Found] | str] = {}

    def compute(variants: Variants) -> dict[str, list[_Found] | str]:
        if not terms:
            terms.update({n: _terms(d, variants) for n, d in of_model(total.model).items()})
        probes = [_probe(variants, measure, point) for point in exact_points]
        return {n: good.get(n) or _at_each(variants, n, one, probes) for n, one in terms.items()}

    def is_good(found: dict[str, list[_Found] | str], tolerance: float) -> bool:
        for name, row in found.items():
            if isinstance(row, str) or all(_is_accurate(one, tolerance) for one in row):
                good[name] = row
        return len(good) == len(found)

    found, is_accurate = settled(total, "a sensitivity", compute, is_good)
    rows = {name: row for name, row in found.items() if not isinstance(row, str)}
    tables = []
    for field in ("values", "errors"):
        columns = [
            objects([getattr(row[i].estimate, field).item(0) for row in rows.values()])
            for i in range(len(points))
        ]
        if total._request.digits is None and not total._request.exact:
            columns = [column.astype(float) for column in columns]
        table = Sensitivities(by_name(list(rows), columns, shape))
        table.without_derivative = {n: row for n, row in found.items() if isinstance(row, str)}
        tables.append(table)
    return NamedResult(tables[0], tables[1], total._own_error_kind, is_accurate)


def _is_accurate(found: _Found, tolerance: float) -> bool:
    """A derivative that cannot be told from zero is held to the terms that cancel in it."""
    assert found.estimate.errors is not None
    value, error = abs(found.estimate.values[0]), found.estimate.errors[0]
    return bool(error <= tolerance * value or value <= error <= tolerance * found.size)


def _terms(derivative: Derivative, variants: Variants) -> list[_Term] | str:
    """Each claim becomes a part, and terms with the same parts become one."""
    if isinstance(derivative, str):
        return derivative
    if not variants.in_floats and any(change.in_floats for change in derivative):
        return "it is computed in float64 only; drop exact and digits"
    if variants.rounds_claims and any(change.moves for change in derivative):
        return "with a step, the claims that it moves jump between lattice points; drop the step"
    merged: dict[Hashable, list[_Term]] = defaultdict(list)
    try:
        for term in map(_with_claim_as_part, derivative):
            merged[
                frozenset(Counter(term.parts).items()), term.moves, term.error, term.total
            ].append(term)
    except UnsupportedError as error:
        return str(error)
    terms = (same[0]._replace(factor=sum(t.factor for t in same)) for same in merged.values())
    return [term for term in terms if term.factor != 0]


def _with_claim_as_part(change: Change) -> _Term:
    error = _FLOAT_MASS_ERROR * change.in_floats
    if change.claim is None:
        return _Term(change.factor, change.parts, change.moves, error, change.total)
    mass, claim = single_claim(change.claim)
    error += max((segment.error for segment in change.claim.segments), default=0.0)
    parts = change.parts if claim is None else (*change.parts, claim)
    return _Term(change.factor * as_expression(mass), parts, change.moves, error)


class _Probe(NamedTuple):
    """The derivative wanted is `factor` times that of a primitive measure at the amount x."""

    measure: str
    x: Fraction
    factor: Numbers
    doubt: float = 0.0  # relative, of the derivative, from the error of x
    level_value: Numbers = None  # the quantile or the shortfall itself


def _probe(variants: Variants, measure: str, point: Fraction) -> _Probe:
    parts, one = variants.total.model._parts(), variants.numbers([1])
    if measure in ("stop_loss", "expected_shortfall") and variants.total._cumulant(1) == math.inf:
        raise UnsupportedError(f"the total has no mean, so its {measure} is infinite")
    if measure not in LEVELS:
        if measure in ("cdf", "sf"):  # the smaller tail has the smaller errors
            above = variants.floats(variants.read(parts, "sf", objects([point])))[0]
            tail = "sf" if above < 0.5 else "cdf"
            return _Probe(tail, point, one if tail == measure else -one)
        return _Probe(measure, point, one)
    if not 0 < point < 1:
        raise InputError("a sensitivity needs a level strictly between 0 and 1, such as 0.99")
    x, doubt = variants.quantile(point)
    if measure == "expected_shortfall":
        chance = variants.numbers([1 - point])
        above = variants.floats(variants.read(parts, "sf", objects([x])))[0]
        if not doubt and abs(above / float(1 - point) - 1) < _TIE and _has_mass(variants, parts, x):
            raise UnsupportedError(
                "the level is exactly at the end of an atom, where the shortfall has a kink"
            )
        value = variants.numbers([x]) + variants.read(parts, "stop_loss", objects([x])) / chance
        return _Probe("stop_loss", x, one / chance, doubt, value)
    is_lattice = variants.total.model.unit is not None or variants.request.step is not None
    if is_lattice or _has_mass(variants, parts, x):
        where = "on a lattice" if is_lattice else "at an atom of the total"
        raise UnsupportedError(
            f"a quantile {where} has no derivative: it stays put or it jumps. Ask for that of "
            "expected_shortfall, or of sf at the quantile"
        )
    density = variants.read(parts, "pdf", objects([x]))
    if not density.values[0] > density.errors[0]:
        raise UnsupportedError("the density at this quantile is zero, so it has no derivative")
    tail, sign = ("sf", one) if point > 0.5 else ("cdf", -one)
    return _Probe(tail, x, sign / density, doubt, variants.numbers([x]))


def _at_each(
    variants: Variants, name: str, terms: list[_Term] | str, probes: list[_Probe]
) -> list[_Found] | str:
    outer = variants.total.model.terms
    is_scale = (
        outer is not None and name == "terms.share" and outer.side == "ceded" and outer.share > 0
    )
    if is_scale and all(probe.level_value is not None for probe in probes):
        share = variants.numbers([outer.share])  # a level's measure is in proportion, atoms or not
        return [_Found(variants.estimate(probe.level_value / share), 0.0) for probe in probes]
    if isinstance(terms, str):
        return terms
    try:
        return [_derivative(variants, terms, probe) for probe in probes]
    except (UnsupportedError, LimitError) as error:
        return str(error)


def _derivative(variants: Variants, terms: list[_Term], probe: _Probe) -> _Found:
    _require_smooth_bends(variants, terms)
    found, size = variants.numbers([0]), 0.0
    for term in terms:
        factor = variants.numbers([term.factor]) * probe.factor
        if term.error and variants.in_floats:
            factor = factor * Uncertain.of(1.0, term.error)
        value = factor * _measure_of(variants, term, probe)
        found, size = found + value, size + abs(variants.floats(value)[0])
    if variants.in_floats:
        if not np.isfinite(size):
            raise UnsupportedError("the measure or its derivative is infinite")
        found = found * Uncertain.of(1.0, probe.doubt)
    return _Found(variants.estimate(found), size)


def _measure_of(variants: Variants, term: _Term, probe: _Probe) -> Numbers:
    """For a term that moves: how the measure changes as its total moves up at unit speed."""

    def read(measure: str) -> Numbers:
        if term.total is None:
            return variants.read(term.parts, measure, objects([probe.x]))
        return weighted_total(variants, term.parts, term.total, measure, probe.x)

    if not term.moves:
        return read(probe.measure)
    if _is_mass(variants, partial(read, "pmf")):
        raise UnsupportedError(_ATOM_MOVES)
    if probe.measure == "stop_loss":
        return read("sf")
    if probe.measure == "pmf" or variants.total.model.unit is not None:
        return variants.numbers([0])
    return read("pdf") if probe.measure == "sf" else -read("pdf")


def _require_smooth_bends(variants: Variants, terms: list[_Term]) -> None:
    rates = defaultdict(list)
    for term in terms:
        for before, after in pairwise(term.total.speeds if term.total else ()):
            assert term.total is not None
            at, jump = objects([after.low]), after.at(after.low) - before.at(after.low)
            if jump and _has_mass(variants, term.total.parts, after.low):
                mass = variants.floats(variants.read(term.total.parts, "pmf", at))[0]
                rates[after.low].append(float(term.factor) * mass * float(jump))
    refuse_kinks(rates.values())


def _has_mass(variants: Variants, parts: Parts, x: Fraction) -> bool:
    return _is_mass(variants, partial(variants.read, parts, "pmf", objects([x])))


def _is_mass(variants: Variants, read: Callable[[], Numbers]) -> bool:
    """Real amounts with too many totals to list have no atom that matters."""
    try:
        mass = read()
    except LimitError:
        return False
    if variants.in_floats:
        return bool(abs(mass.values[0]) > mass.errors[0])
    return not variants.is_zero(mass)
