"""Integrals with an infinite range, a singular end or a kink, in numbers.

The range is cut at the kinks and poles. On each piece the distance from an end is exp(u), so a
power of it decays exponentially in u, or else the integral visibly diverges. With u = sinh(s), the
trapezoidal rule in s doubles its digits at each halving (Takahasi and Mori, 1974). Balls serve
where floats would fail, 2^-200 from an end. The radius is an estimate: ten times the last change.
"""

from collections.abc import Callable
from itertools import pairwise

from flint import acb, arb, fmpq

from symagg.numerics import balls
from symagg.prover.arithmetic import Value
from symagg.prover.extrapolation import widened
from symagg.prover.statement import Undecidable

Integrand = Callable[[arb], Value]

_BITS = 320  # tells a node from an end that is exp(-sinh(5.5)) = 2^-176 away
_COARSE_STEP, _COARSE_NODES = fmpq(1, 2), 11  # on each side, out to s = 5.5
_FAR = range(50, 121, 10)  # values of |u| at which divergence is looked for
_STEADY = 1 - 1e-6  # a weight that keeps this much from one of those to the next does not decay
_NEGLIGIBLE_SHARE = 2.0**-100  # of the largest node
_HALVINGS = 7
_SAFETY = 10
_ROUGHEST = 1e-3  # an error above this share of the integral of |f| is no estimate


def integral(f: Integrand, ends: list[Value], tolerance: float) -> Value:
    """The integral over the pieces between ascending ends. It is not finite if it diverges."""
    with balls.precision(_BITS):
        weights = [_weight(f, arb(low), arb(high)) for low, high in pairwise(ends)]
        infinities = [_divergence(weight, side) for weight in weights for side in (-1, 1)]
        if found := [infinity for infinity in infinities if infinity is not None]:
            return sum(found[1:], found[0])
        total = sum((_trapezoidal(weight, tolerance) for weight in weights), acb(0))
    return total.real if total.imag.is_zero() else total


def _weight(f: Integrand, low: arb, high: arb) -> Callable[[arb], acb]:
    """The integrand times dt/du. At most one end is infinite."""

    def weight(u: arb) -> acb:
        distance = u.exp()
        if low.is_finite() and high.is_finite():
            at = (low + high * distance) / (1 + distance)
            slope = (high - low) * distance / (1 + distance) ** 2
        else:
            at, slope = (low + distance if low.is_finite() else high - distance), distance
        try:
            return acb(f(at)) * slope
        except (Undecidable, ZeroDivisionError):
            return acb("nan")

    return weight


def _divergence(weight: Callable[[arb], acb], side: int) -> arb | None:
    far = []
    for u in _FAR:
        far.append(weight(arb(side * u)).real)
        if not (far[-1] != 0 and (len(far) == 1 or far[-1] / far[-2] > _STEADY)):
            return None
    return arb.pos_inf() if far[-1] > 0 else arb.neg_inf()


def _trapezoidal(weight: Callable[[arb], acb], tolerance: float) -> acb:
    def node(s: fmpq) -> acb:
        return weight(arb(s).sinh()) * arb(s).cosh()

    (left, left_tail), (right, right_tail) = (_reach(node, side) for side in (-1, 1))
    step, tail = _COARSE_STEP, left_tail + right_tail
    nodes = [node(i * step) for i in range(-left, right + 1)]
    total = sum(nodes) * step
    for halving in range(1, _HALVINGS + 1):
        step /= 2
        nodes += [node(i * step) for i in range(1 - (left << halving), right << halving, 2)]
        previous, total = total, sum(nodes) * step
        size, change = sum(map(abs, nodes)) * step, abs(total - previous)
        if not total.is_finite():
            raise Undecidable
        if halving > 1 and change <= tolerance * size + tail:
            break
    error = _SAFETY * (change + tail)
    if not error <= _ROUGHEST * size:
        raise Undecidable
    imaginary = total.imag if total.imag.is_zero() else widened(total.imag, error)
    return acb(widened(total.real, error), imaginary)


def _reach(node: Callable[[fmpq], acb], side: int) -> tuple[int, arb]:
    """How many coarse nodes matter on one side, and an estimate of what lies beyond them."""
    sizes = [node(fmpq(0)).abs_upper()]
    for i in range(1, _COARSE_NODES + 1):
        sizes.append(node(side * i * _COARSE_STEP).abs_upper())
        if not sizes[-1].is_finite():
            raise Undecidable
        if sizes[-1] < _NEGLIGIBLE_SHARE * max(sizes):
            return i, sizes[-1]
    if not (2 * sizes[-1] <= sizes[-2]):  # else the further nodes add up to less than the last
        raise Undecidable
    return _COARSE_NODES, sizes[-1]
