"""Arrays of numbers that are each the sum of two floats, the same on every platform.

Sums and products keep about 104 bits, by the exact transformations of Knuth and Dekker. `log`
and `exp` keep 66: a table brings the argument near 1 or 0, where all but the first terms of the
series are small enough for plain floats. NumPy's own functions accept these arrays. An overflow
gives NaN, and the caller then falls back on floats.
"""

from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import numpy as np
from flint import arb
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.polynomial.polynomial import polyval

from symagg.numerics import balls

PRECISE_EPSILON = 2.0**-64  # relative, of a short formula in this arithmetic
_SPLITTER = 2.0**27 + 1  # parts a float into halves whose products are exact
_STEPS = 128  # of the tables, for each unit: what is left of an argument is below 2^-7
_LOG_SERIES = [(-1) ** (k + 1) / k for k in range(3, 12)]  # (log(1 + r) - r + r²/2)/r³
_EXP_SERIES = 1 / np.cumprod(np.arange(2.0, 9.0))  # (exp(r) - 1 - r)/r²
_LEAST_EXPONENT = -800.0  # exp is zero from here down


class DoubleDouble(NDArrayOperatorsMixin):
    """`high` is the nearest float, and `low` the rest."""

    def __init__(self, high: Any, low: Any = 0.0) -> None:
        self.high, self.low = high, low

    @classmethod
    def of_ball(cls, ball: arb) -> "DoubleDouble":
        """The midpoint, at FLINT's current precision."""
        high = np.float64(float(ball))
        return cls(high, float(ball.mid() - float(high)) if np.isfinite(high) else 0.0)

    @classmethod
    def of_balls(cls, numbers: list[arb]) -> "DoubleDouble":
        pairs = [cls.of_ball(number) for number in numbers]
        return cls(np.array([p.high for p in pairs]), np.array([p.low for p in pairs]))

    def __getitem__(self, index: Any) -> "DoubleDouble":
        return DoubleDouble(self.high[index], np.broadcast_to(self.low, self.high.shape)[index])

    def sum(self) -> "DoubleDouble":
        """Along the first axis."""
        return reduce(_add, (self[i] for i in range(len(self.high))))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **keywords: Any) -> Any:
        if method != "__call__" or keywords or ufunc not in _FUNCTIONS:
            return NotImplemented
        return _FUNCTIONS[ufunc](*map(as_double_double, inputs))


def as_double_double(number: Any) -> DoubleDouble:
    return number if isinstance(number, DoubleDouble) else DoubleDouble(number)


def log_two() -> DoubleDouble:
    return _tables()[0]


def _normalised(larger: Any, smaller: Any) -> DoubleDouble:
    high = larger + smaller
    return DoubleDouble(high, smaller - (high - larger))


def _add(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    high = a.high + b.high
    taken = high - a.high
    lost = (a.high - (high - taken)) + (b.high - taken)
    return _normalised(high, lost + (a.low + b.low))


def _negative(a: DoubleDouble) -> DoubleDouble:
    return DoubleDouble(-a.high, -a.low)


def _halves(number: Any) -> tuple[Any, Any]:
    stretched = _SPLITTER * number
    head = stretched - (stretched - number)
    return head, number - head


def _multiply(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    high, (a_head, a_tail), (b_head, b_tail) = a.high * b.high, _halves(a.high), _halves(b.high)
    lost = ((a_head * b_head - high) + a_head * b_tail + a_tail * b_head) + a_tail * b_tail
    return _normalised(high, lost + (a.high * b.low + a.low * b.high))


def _divide(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    high = a.high / b.high
    return _normalised(high, (a - b * high).high / b.high)


def _absolute(a: DoubleDouble) -> DoubleDouble:
    return DoubleDouble(np.abs(a.high), np.sign(a.high) * a.low)


def _log(a: DoubleDouble) -> DoubleDouble:
    """a = 2^power·centre·(1 + r), with a centre from the table. Near 1 it is 1 itself."""
    log_two, logs, _ = _tables()
    is_valid = (a.high > 0) & (a.high < np.inf)
    high = np.where(is_valid, a.high, 1.0)
    power = np.frexp(high * np.sqrt(0.5))[1]
    fraction = np.ldexp(high, -power)
    row = np.rint(fraction * _STEPS).astype(np.intp)
    centre = row / _STEPS
    rest = _normalised(fraction - centre, np.ldexp(a.low, -power)) / centre
    cubic = np.where(is_valid, rest.high**2 * rest.high * polyval(rest.high, _LOG_SERIES), np.nan)
    square = rest * rest
    series = rest - _normalised(square.high / 2, square.low / 2 - cubic)
    return log_two * power.astype(float) + logs[row] + series


def _exp(a: DoubleDouble) -> DoubleDouble:
    """a = power·log 2 + centre + r, with a centre from the table."""
    log_two, _, exponentials = _tables()
    high = np.clip(np.nan_to_num(a.high), _LEAST_EXPONENT, -_LEAST_EXPONENT)
    power = np.rint(high / log_two.high)
    reduced = DoubleDouble(high, np.where(high == a.high, a.low, 0 * a.high)) - log_two * power
    row = np.rint(np.nan_to_num(reduced.high) * _STEPS)
    rest = reduced - row / _STEPS
    series = rest.high * (rest.high * polyval(rest.high, _EXP_SERIES) + rest.low)
    series = _normalised(rest.high, rest.low + series) + 1.0
    found, power = exponentials[row.astype(np.intp) + _STEPS] * series, power.astype(np.int32)
    return DoubleDouble(np.ldexp(found.high, power), np.ldexp(found.low, power))


def _logaddexp(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    top = DoubleDouble(np.maximum(a.high, b.high))
    return top + _log(_exp(a - top) + _exp(b - top))


@cache
def _tables() -> tuple[DoubleDouble, DoubleDouble, DoubleDouble]:
    """log 2; log(j/steps) for j from 0 to twice the steps; exp(j/steps) for |j| up to the steps."""
    with balls.precision(128):
        logs = [(arb(max(j, 1)) / _STEPS).log() for j in range(2 * _STEPS + 1)]
        exponentials = [(arb(j) / _STEPS).exp() for j in range(-_STEPS, _STEPS + 1)]
        log_two = DoubleDouble.of_ball(arb(2).log())
        return log_two, DoubleDouble.of_balls(logs), DoubleDouble.of_balls(exponentials)


_FUNCTIONS: dict[np.ufunc, Callable[..., DoubleDouble]] = {
    np.add: _add,
    np.subtract: lambda a, b: _add(a, _negative(b)),
    np.negative: _negative,
    np.multiply: _multiply,
    np.divide: _divide,
    np.absolute: _absolute,
    np.log: _log,
    np.log1p: lambda a: _log(a + 1.0),
    np.exp: _exp,
    np.logaddexp: _logaddexp,
    np.power: lambda a, b: _exp(b * _log(a)),
}
