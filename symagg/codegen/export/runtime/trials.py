"""Detecting instability at run time, and checking a kernel against test vectors.

The majorant that the built-in kernels use would condemn a binomial long before its mean. They then
take another route, but an exported kernel has none, so it measures the actual sensitivity instead.
"""

from math import floor, isnan, nan

from symagg.codegen.export.runtime.primitives import Floats, Series, shifted
from symagg.codegen.export.runtime.scaled import Number, entry, over, plus, store

NOISE = 2e-14
"""The greatest relative disturbance of a term in a trial run: about 100 rounding errors."""
TOLERANCE = 1e-10
"""The relative change under that disturbance from which a value is not trusted."""


def shaken(value: Number, trial: int, x: int, term: int) -> Number:
    """The value itself in trial 0. Later trials disturb it, pseudo-randomly but repeatably."""
    if trial == 0:
        return value
    share = 0.6180339887 * x + 0.4142135623 * term + 0.7320508075 * trial
    share -= floor(share)
    share = 4099 * share * (1 + share)
    share -= floor(share)
    return Number(value.mantissa * (1 + NOISE * (2 * share - 1)), value.scale)


def quotient(a: Number, b: Number) -> Number:
    """a / b. Where b has cancelled to zero, a value so large that no other trial agrees."""
    return Number(1.0, 1e9) if b.mantissa == 0 else over(a, b)


def compare(result: Series, series: Series, trial: int) -> None:
    """Keep trial 0 as the result. Set it to NaN wherever a later trial differs."""
    for x in range(result.length):
        kept = entry(result, x)
        if trial == 0:
            store(result, x, entry(series, x))
        elif not isnan(kept.mantissa):
            change = plus(entry(series, x), Number(-kept.mantissa, kept.scale))
            size = abs(shifted(change.mantissa, change.scale - kept.scale))
            if change.mantissa != 0 and size >= TOLERANCE * abs(kept.mantissa):
                result.mantissa[x] = nan


def first_untrusted(result: Series) -> int:
    x = 0
    while x < result.length and not isnan(result.mantissa[x]):
        x += 1
    return x


def mismatches(found: Floats, expected: Floats, rtol: float, atol: float, needed: int) -> int:
    """How many values are wrong. After the first `needed`, the kernel may withhold them as NaN."""
    wrong = 0
    for i in range(len(expected)):
        if isnan(found[i]):
            wrong += 1 if i < needed else 0
        elif found[i] != expected[i]:
            allowed = atol + rtol * min(abs(expected[i]), 1e300)
            wrong += 1 if abs(found[i] - expected[i]) > allowed else 0
    return wrong
