"""Bounds on what an approximate De Pril transform does to the cumulative functions.

They need the two transforms alone, so they are known before the recursion runs. With
ψ(y) = (substitute - φ(y))/y, the approximation is the true pmf convolved with exp(ψ). Numbers are
Viquerat's (2010).
"""

import math
from functools import cache

import numpy as np
from flint import arb

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.codegen.formula import Formula
from symagg.engines.depril.approximations import Approximation, PolicySeries, Truncated, accurate
from symagg.engines.depril.convergence import part_convergence
from symagg.engines.depril.transform import DePrilSeries, Part
from symagg.errors import UnsupportedError
from symagg.kernels.arithmetic import BALLS
from symagg.kernels.object_run import run_balls
from symagg.kernels.perturbation import differences, perturbed_output, unperturbed
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON
from symagg.symbolic.formulas import depril_approximations as forms
from symagg.symbolic.recurrences import depril

_SLACK = 1 + 1e-9  # covers the rounding of the bounds themselves
_FARTHEST = 2**22  # entries of a transform that are summed before the rest is bounded
_FLOOR = 1e-300  # a bound that is not exactly zero never underflows to it
_REST_SHARE = 1e-7  # a remainder this small beside the sum so far is not worth more entries
_LAST_TERM_NATS = 45  # below the first term of a geometric sum, the rest is lost in rounding


class TrueTransform(PicklesWithoutCaches):
    """The true transform, shared by the substitutes that a search tries. Floats have no `bits`."""

    def __init__(self, transform: DePrilSeries, bits: int | None) -> None:
        self.transform, self.bits = transform, bits

    @cached_property
    def _tables(self) -> list:
        return [[], []]

    def entries(self, n: int) -> tuple:
        """The first n entries as floats and their errors, or as balls and zeros."""
        if n > len(self._tables[0]):
            size = max(n, 2 * len(self._tables[0]))
            if self.bits is None:
                found = differences(lambda perturb: self.transform.floats(size, perturb))
                self._tables[:] = (table.floats() for table in found)
            else:
                with balls.precision(self.bits + size // 4):
                    self._tables[:] = self.transform.entries(size, BALLS), np.zeros(size)
        return self._tables[0][:n], self._tables[1][:n]

    def remainder(self, last: int) -> float:
        """A bound on Σ |φ(y)|/y over y > last; inf if none is known."""
        total = sum(self._part_remainder(part, last) for part in self.transform.others)
        for lives in self.transform.lives:
            total += _geometric(lives.q / lives.p, last // lives.sizes, lives.counts)
        return total

    def likely_claims(self) -> bool:
        """Whether a policy is at least as likely to pay as not."""
        odds = [_odds(part) for part in self.transform.others if part.policy is not None]
        return max([0, *odds, *((t.q / t.p).max() for t in self.transform.lives)]) >= 1

    def policy_classes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each class's odds of a positive claim, greatest claim and count."""
        columns: list[tuple] = [(t.q / t.p, t.sizes, t.counts) for t in self.transform.lives]
        for part in self.transform.others:
            if part.policy is None:
                raise UnsupportedError("the closed-form bounds are for the individual model")
            columns.append(([_odds(part)], [part.policy.claims.greatest or math.inf], [part.count]))
        odds, sizes, counts = (np.concatenate([[], *(c[i] for c in columns)]) for i in range(3))
        return odds, sizes, counts

    def _part_remainder(self, part: Part, last: int) -> float:
        if part.nonnegative:  # then the whole sum is -log f(0) (3.2.8)
            with balls.precision(self.bits or 128):
                whole = -part.start().log()
                if self.bits:
                    kept = enumerate(run_balls(part.binding, last + 1)[1:], 1)
                    return _upper(whole - sum((c / y for y, c in kept), arb(0)))
            entries = perturbed_output(part.binding, last + 1, unperturbed).floats()[1:]
            left = float(whole) - math.fsum(entries / np.arange(1, last + 1))
            return max(left, 0.0) + 16 * EPSILON * float(whole)
        greatest = part.binding.inputs["g"].greatest
        if greatest is None or (
            part.policy is None and part.binding.inputs["g"] is getattr(part.law, "claims", None)
        ):
            return math.inf
        if part.policy is not None and _odds(part) < 1:
            return _geometric(np.array([_odds(part)]), last // greatest, part.count)
        found = part_convergence(part)  # Theorem 9: each root adds at most τ^y
        rate = (found.rate or 0.0) * (1 + 1e-15) if found.converges else 1.0
        return _geometric(np.array([rate]), last, part.count * greatest)


class Bounds(PicklesWithoutCaches):
    """The bounds for one substitute. In float64 they include an allowance for round-off."""

    def __init__(self, approximation: Approximation, true: TrueTransform) -> None:
        self.approximation, self.true = approximation, true

    def eta(self, order: int, n: int, closed_form: bool = False) -> np.ndarray:
        """Bounds on the error of Γ^order f at 0..n-1: Theorem 4, or with Theorem 6's ε."""
        gaps = self._gaps(min(n, self._horizon(n)))
        with np.errstate(all="ignore"):
            sums = np.cumsum(gaps)
            if closed_form:
                sums = self._policy_sums(n)
            elif n > len(gaps):
                rest = sums[-1] + self.true.remainder(len(gaps) - 1)
                sums = np.concatenate([sums, np.full(n - len(gaps), rest)])
            before = np.concatenate([[0.0], sums[:-1]])
            factor = np.where(before > 0, _growth().floats(before), 1.0)
            shift = self._start_ratio[1] + self._allowance(n) * np.exp(sums)
            for _ in range(order - 1):
                sums, shift = np.cumsum(sums), np.cumsum(shift)
            found = _SLACK * (self._start_ratio[0] * factor * sums + shift)
        return np.where(np.isnan(found), np.inf, found)

    def distance(self) -> float:
        """A bound on Σ |error of the pmf|, and so on that of the cdf anywhere (Corollary 5)."""
        if self.approximation.reach is None:
            return self.policy_distance()
        if self.true.remainder(1) == math.inf:
            return math.inf
        exact_rest = self.true.transform.nonnegative
        size = self.approximation.reach + 1 if exact_rest else self._horizon(_FARTHEST)
        return self._distance(float(self._gaps(size).sum()) + self.true.remainder(size - 1), size)

    def policy_distance(self) -> float:
        """The same from the policies one by one (3.7.33, 3.7.44, 3.7.51)."""
        approximation = self.approximation
        odds, sizes, counts = self.true.policy_classes()
        if not isinstance(approximation, PolicySeries):
            r = self._truncation()
            return self._distance(_geometric(odds, r // sizes, counts), r + 1)
        gaps = _policy_gap(approximation.kind, approximation.order).floats(odds / (1 + odds))
        rest = _geometric(odds, approximation.order + forms.SUMMED_TERMS, counts)
        return self._distance(rest if rest == math.inf else rest + (counts * gaps).sum(), 1)

    def _distance(self, total: float, size: int) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            found = self._start_ratio[0] * np.expm1(total) + self._start_ratio[1]
            return float(_SLACK * (found + self._allowance(size) * np.exp(min(total, 700))))

    def _horizon(self, n: int) -> int:
        """How many entries of ψ are worth computing: the rest is negligible beside them."""
        if self.approximation.reach is None:
            return n
        size = self.approximation.reach + 1
        while size < n:
            rest = self.true.remainder(size - 1)
            if rest == math.inf:
                return n
            if rest <= max(_REST_SHARE * self._gaps(size).sum(), self._allowance(size), _FLOOR):
                break
            size *= 2
        return size

    def _gaps(self, n: int) -> np.ndarray:
        """Upper bounds of |ψ| at 0..n-1."""
        true, errors = self.true.entries(n)
        if self.true.bits is None:
            with np.errstate(invalid="ignore"):
                gaps = np.abs(self._substitute(n) - true) + errors
        else:
            with balls.precision(self.true.bits):
                pairs = zip(self.approximation.entries(n, BALLS), true, strict=True)
                gaps = np.array([_upper(a - b) for a, b in pairs])
            if isinstance(self.approximation, Truncated):
                gaps[: self.approximation.reach + (not self.approximation.keep_mass)] = 0.0
        return np.nan_to_num(gaps, nan=np.inf, posinf=np.inf) / np.maximum(np.arange(n), 1)

    def _substitute(self, n: int) -> np.ndarray:
        size = self.approximation.length(n)
        if size not in self._floats:
            self._floats[size] = self.approximation.floats(size)
        return np.pad(self._floats[size], (0, n - size))

    @cached_property
    def _floats(self) -> dict[int, np.ndarray]:
        return {}

    def _allowance(self, n: int) -> float:
        return self.round_off(n) if self.true.bits is None else 0.0

    def round_off(self, n: int) -> float:
        """The relative error of a cumulative function that float64 adds, by (4.5.9)."""
        entries = np.abs(self._substitute(self.approximation.length(n)))
        weight = float((entries / np.maximum(np.arange(len(entries)), 1)).sum())
        return 8 * EPSILON * (weight + abs(float(self._log_start)) + 2 + math.sqrt(n))

    @cached_property
    def _log_start(self) -> arb:
        return self.approximation.float_log_start()

    @cached_property
    def _start_ratio(self) -> tuple[float, float]:
        """a(0), the ratio of the two values of f(0), and |a(0) - 1| (Remark 3)."""
        if self.approximation.keeps_start:
            return 1.0, 0.0
        with balls.precision(self.true.bits or 128):
            if self.true.bits is None:
                ratio = (self._log_start - self.true.transform.float_log_start()).mid().exp()
            else:
                ratio = self.approximation.start(BALLS) / self.true.transform.start(BALLS)
            return _upper(ratio), _upper(ratio - 1)

    def _truncation(self) -> int:
        if not isinstance(self.approximation, Truncated) or self.approximation.keep_mass:
            raise UnsupportedError("this closed-form bound is for a plainly truncated transform")
        return self.approximation.reach

    def _policy_sums(self, n: int) -> np.ndarray:
        """Theorem 6's bound of ε at 0..n-1, from the policies' odds alone (3.7.28)."""
        r, (odds, sizes, counts) = self._truncation(), self.true.policy_classes()
        sums, top = np.zeros(n), float(odds.max(initial=1e-9))
        settled = n if top > 0.99 else min(n, r + 2 + math.ceil(-_LAST_TERM_NATS / math.log(top)))
        for s in range(r + 1, settled):
            sums[s] = (counts * _dropped().floats(odds, r // sizes, s)).sum()
        sums[settled:] = sums[settled - 1]
        return sums


@cache
def _growth() -> Formula:
    return Formula("growth", [*forms.growth().free_symbols], forms.growth())


@cache
def _dropped() -> Formula:
    return Formula("dropped", [forms.odds, forms.kept, forms.last], forms.dropped_terms())


@cache
def _policy_gap(kind: str, order: int) -> Formula:
    return Formula("gap", [depril.q], accurate(forms.policy_gap(kind, order)))


def _geometric(odds: np.ndarray, kept: object, counts: object) -> float:
    """The same bound with no last term (3.7.33)."""
    if odds.max(initial=0) >= 1:
        return math.inf
    return float((counts * _dropped().floats(odds, kept, math.inf)).sum())


def _odds(part: Part) -> float:
    with balls.precision(256):
        return float((-part.start().log() / part.count).expm1())


def _upper(ball: arb) -> float:
    return 0.0 if ball.is_zero() else max(float(abs(ball).upper()), _FLOOR)
