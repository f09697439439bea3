"""Limits and infinite sums in numbers, with no help from SymPy.

A formula that is cheap anywhere is evaluated at astronomical arguments, each the square of the
last, until it stops moving. One that costs a term for each step is evaluated at 4, 8, 16, ... and
extrapolated by Wynn's epsilon algorithm, which removes errors of the form n^-a·log(n)^m there.

No finite sample proves a limit, so a radius here is an estimate: a multiple of the last change.
Where the samples do not settle as expected, there is no value.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise

from flint import acb, arb, ctx, fmpq

from symagg.numerics import balls
from symagg.prover.arithmetic import Value
from symagg.prover.statement import Undecidable

Sampled = Callable[[fmpq], Value]

_LEAST_FAR_BITS = 32  # the first far argument is 2^32 or more
_FAR_SAMPLES = 5
_IRREGULAR = fmpq(1009, 701)  # keeps a real argument off the zeros of sin(πx)
_SHARP = 2.0**-100  # a change of this relative size is no change
_USABLE = 1e-12  # the relative error of a sample that can still be extrapolated
_MOST_NEAR_BITS = 2**16  # enough for 1 - erf(200)
_FAR_SHRINKAGE = 0.75  # changes that shrink so add up to less than 4 times the last
_NEAR_SHRINKAGE = 0.9  # slower than n^-0.15, powers cannot be told from logarithms
_STEADY = 0.999  # changes that keep this much of their size add up to infinity
_ROUGHEST = 0.05  # a last change above this, relative to the value or 1, settles nothing
_PAST_CONSTANTS = 8  # the asymptotic regime is taken to start this far past any constant
_WYNN_SAMPLES = 9
_WYNN_SAFETY = 30  # times the change in the extrapolated value
_NEIGHBOURS = (1, 2, 3)  # steps past the last sample, which show an oscillation


def far_limit(f: Sampled, constant_bits: int, whole: bool) -> Value:
    """The limit at infinity of a formula whose constants have at most so many bits."""
    sizes = [(_LEAST_FAR_BITS + 4 * constant_bits) << i for i in range(_FAR_SAMPLES)]
    steps = [2**bits for bits in sizes] + [2 ** sizes[-1] + offset for offset in _NEIGHBOURS]
    samples = [_sharp(f, fmpq(step) * (1 if whole else _IRREGULAR)) for step in steps]
    return _by_parts(_far_trend, samples)


def near_limit(f: Sampled, largest_constant: float, doublings: int) -> Value:
    """The limit of a sequence that can be evaluated up to about 2^doublings."""
    samples: list[Value] = []
    last = 0
    for n in (2**j for j in range(2, doublings + 1)):
        if not _is_accurate(value := acb(f(fmpq(n))), _USABLE):
            break
        samples.append(value)
        last = n
        if (
            n >= _PAST_CONSTANTS * largest_constant
            and len(samples) > 3
            and _has_stopped(samples[-3:])
        ):
            break
    if last < _PAST_CONSTANTS * largest_constant or len(samples) < 4:
        raise Undecidable
    samples += [f(fmpq(last + offset)) for offset in _NEIGHBOURS]
    return _by_parts(_near_trend, samples)


def with_more_bits(f: Sampled, whole: bool) -> Sampled:
    """The same function, tried again with many more bits where too much cancels."""

    def careful(n: fmpq) -> Value:
        n *= 1 if whole else _IRREGULAR
        with suppress(Undecidable):
            if _is_accurate(value := acb(f(n)), _USABLE):
                return value
        with balls.precision(_MOST_NEAR_BITS):
            return f(n)

    return careful


def partial_results(term: Sampled, is_product: bool) -> Sampled:
    """The sum or the product of the first n terms, as a function of n."""
    results: list[Value] = [arb(int(is_product))]

    def first(n: fmpq) -> Value:
        while len(results) <= n:
            value = term(fmpq(len(results) - 1))
            results.append(results[-1] * value if is_product else results[-1] + value)
        return results[int(n.p)]

    return first


def divergence(term: Sampled, constant_bits: int) -> arb | None:
    """±∞ if the far terms are no smaller than c/n; NaN if they swing without falling to 0."""
    limit = partial(far_limit, constant_bits=constant_bits, whole=True)
    with suppress(Undecidable, ZeroDivisionError):
        weighted = limit(lambda n: n * term(n))
        if isinstance(weighted, arb) and weighted != 0:
            return arb.pos_inf() if weighted > 0 else arb.neg_inf()
    with suppress(Undecidable, ZeroDivisionError):
        if limit(lambda n: abs(term(n))) > 0:
            return arb.nan()
    return None


def widened(value: arb, error: arb) -> arb:
    return value + arb(0, error.abs_upper())


def _sharp(f: Sampled, step: fmpq) -> Value:
    """The value at a far argument, with enough bits for what cancels there."""
    for multiple in (4, 16):
        with balls.precision(ctx.prec + multiple * step.height_bits()):
            if _is_accurate(value := acb(f(step)), _SHARP):
                return value
    raise Undecidable


def _is_accurate(value: acb, share: float) -> bool:
    return bool(value.is_finite() and value.rad() <= _SHARP + share * abs(value).lower())


def _by_parts(trend: Callable[[list[arb], list[arb]], arb], samples: list[Value]) -> Value:
    def of(parts: list[arb]) -> arb:
        if not all(part.is_finite() for part in parts):
            raise Undecidable
        return trend(parts[: -len(_NEIGHBOURS)], parts[-len(_NEIGHBOURS) :])

    numbers = [*map(acb, samples)]
    real = of([number.real for number in numbers])
    if all(number.imag.is_zero() for number in numbers):
        return real
    return acb(real, of([number.imag for number in numbers]))


def _far_trend(values: list[arb], neighbours: list[arb]) -> arb:
    if (infinity := _infinity(values, neighbours)) is not None:
        return infinity
    changes = [later - earlier for earlier, later in pairwise(values)]
    scatter = _largest([changes[-1], *(value - values[-1] for value in neighbours)])
    if not (_shrink(changes, _FAR_SHRINKAGE) and scatter < _ROUGHEST * (1 + abs(values[-1]))):
        raise Undecidable
    return widened(values[-1], scatter / (1 - _FAR_SHRINKAGE))


def _near_trend(values: list[arb], neighbours: list[arb]) -> arb:
    if (infinity := _infinity(values[-_FAR_SAMPLES:], neighbours)) is not None:
        return infinity
    changes = [later - earlier for earlier, later in pairwise(values[-4:])]
    last, scatter = _largest(changes[-1:]), _largest([v - values[-1] for v in neighbours])
    if _has_stopped([*values[-2:], *neighbours]):
        return widened(values[-1], last + scatter)
    # An alternating sum swings by a few times its change over a doubling.
    if not _shrink(changes, _NEAR_SHRINKAGE) or scatter > _PAST_CONSTANTS * last:
        raise Undecidable
    if last * _WYNN_SAFETY < abs(changes[-2]):  # faster than any low power
        return widened(values[-1], last + scatter)
    count = min(_WYNN_SAMPLES, len(values) - 1 - len(values) % 2)
    best, previous = _wynn(values[-count:]), _wynn(values[-count - 1 : -1])
    error = _WYNN_SAFETY * abs(best - previous) + _SHARP * last
    if not error < last:  # extrapolation gains nothing, so its model is wrong
        raise Undecidable
    return widened(best, error)


def _infinity(values: list[arb], neighbours: list[arb]) -> arb | None:
    """±∞ if the values move one way by steps that do not shrink."""
    for sign, infinity in ((1, arb.pos_inf), (-1, arb.neg_inf)):
        rises = [sign * (later - earlier) for earlier, later in pairwise(values)]
        steady = rises[0] > 0 and all(b > _STEADY * a for a, b in pairwise(rises))
        if steady and all(sign * (value - values[-2]) > 0 for value in neighbours):
            return infinity()
    return None


def _shrink(changes: list[arb], factor: float) -> bool:
    return all(0 in b or abs(b) <= factor * abs(a) for a, b in pairwise(changes))


def _has_stopped(values: list[Value]) -> bool:
    changes = (acb(later - earlier) for earlier, later in pairwise(values))
    return all(c.contains(0) or abs(c) <= _SHARP * abs(acb(values[-1])) for c in changes)


def _largest(numbers: list[arb]) -> arb:
    return max(number.abs_upper() for number in numbers)


def _wynn(values: list[arb]) -> arb:
    """The last entry of the last even column of the epsilon table that can be formed."""
    before, column, best = [arb(0)] * len(values), values, values[-1]
    for depth in range(1, len(values)):
        gaps = [later - earlier for earlier, later in pairwise(column)]
        if any(0 in gap for gap in gaps):
            break
        before, column = column, [b + 1 / gap for b, gap in zip(before[1:], gaps, strict=False)]
        best = best if depth % 2 else column[-1]
    return best
