"""The severities of least and greatest kurtosis with three given moments (Pentikäinen, §6.9).

A polynomial of degree 4 that keeps one sign on the lattice bounds the fourth moment, and the bound
is reached by the severity that sits on its zeros. So the least has two pairs of neighbouring
points, and the greatest has one pair and the two ends.
"""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from symagg.base.numbers import show
from symagg.base.parameters import NONNEGATIVE, POSITIVE
from symagg.errors import InputError, UnsupportedError, excerpt
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity

_X = sympy.Symbol("x")


def extreme_kurtosis(
    severity: Severity, *, least: Any = None, greatest: Any = None, step: Any = None
) -> tuple[Discrete, Discrete]:
    """The two severities with this one's first three moments whose fourth is least and greatest.

    Their sizes are among least, least + step, ..., greatest, which default to a table's own ends
    and unit. A total has the same three-moment approximations with either, so the gap between
    their exact distributions is an error that no such approximation can avoid.
    """
    if not isinstance(severity, Severity):
        raise InputError(f"extreme_kurtosis takes a severity, not {excerpt(severity)}")
    least, step, last = _lattice(severity, least, greatest, step)
    raw = [sympy.S.One, *(severity.moment(order) for order in (1, 2, 3))]
    if not all(moment.is_number and moment.is_finite for moment in raw):
        raise UnsupportedError("the severity's first three moments must be finite numbers")
    raw = [m if m.is_Rational else sympy.Rational(str(m.evalf(40))) for m in raw]
    moments = [_mean([least] * order, raw) / step**order for order in range(4)]

    def table(supports: Iterable[Sequence[int]]) -> Discrete:
        for support in supports:
            if masses := _masses({min(max(point, 0), last) for point in support}, moments):
                return Discrete({least + step * point: mass for point, mass in masses.items()})
        raise InputError(
            f"no severity on {show(least)}, {show(least + step)}, ..., "
            f"{show(least + last * step)} has these three moments; widen it or refine its step"
        )

    pairs = ((node, node + 1) for node in _gauss_nodes(moments))
    return (
        table((*pair, *_best_pair(pair, moments)) for pair in pairs),
        table([(0, last, *_best_pair((0, last), moments))]),
    )


def _lattice(severity: Severity, least: Any, greatest: Any, step: Any) -> tuple[Any, Any, int]:
    """The first size, the step, and the number of steps."""
    ends = severity.amounts if isinstance(severity, Discrete) and severity.unit else (0, None)
    own = (ends[0], ends[-1], severity.unit)
    least, greatest, step = (
        b if a is None else a for a, b in zip((least, greatest, step), own, strict=True)
    )
    if greatest is None or step is None:
        raise InputError("give the greatest size and the step of the lattice")
    least, greatest = NONNEGATIVE.checked(least, "least"), NONNEGATIVE.checked(greatest, "greatest")
    step = POSITIVE.checked(step, "step")
    steps = (greatest - least) / step
    if not (least.is_Rational and step.is_Rational and steps.is_Integer and steps >= 0):
        raise InputError(f"greatest must be a whole number of steps of {show(step)} above least")
    return least, step, int(steps)


def _mean(zeros: Iterable[Any], moments: Sequence[Any]) -> sympy.Expr:
    """The expectation of the monic polynomial with these zeros."""
    polynomial = sympy.Poly(math.prod(_X - zero for zero in zeros), _X)
    return sympy.Add(*(c * moments[power] for (power,), c in polynomial.terms()))


def _best_pair(others: Sequence[int], moments: Sequence[Any]) -> tuple[int, int]:
    """The neighbours about the mean of the size, weighted by the other zeros' polynomial."""
    weight = _mean(others, moments)
    below = math.floor(_mean([*others, 0], moments) / weight) if weight else others[0]
    return below, below + 1


def _gauss_nodes(moments: Sequence[Any]) -> list[int]:
    """The lattice points below the two-point law with these moments; one of them starts a pair."""
    mean = moments[1]
    variance, third = (_mean([mean] * order, moments) for order in (2, 3))
    shift = third / variance / 2 if variance else 0
    gap = sympy.sqrt(shift**2 + variance, evaluate=False)
    return [int(sympy.floor((mean + shift + side * gap).evalf(60))) for side in (-1, 1)]


def _masses(support: set[int], moments: Sequence[Any]) -> dict[int, sympy.Expr] | None:
    """Lagrange's weights on these points, if they are probabilities with all the moments."""
    masses = {
        point: _mean(support - {point}, moments) / math.prod(point - o for o in support - {point})
        for point in support
    }
    fits = all(sum(p * x**k for x, p in masses.items()) == m for k, m in enumerate(moments))
    return masses if fits and min(masses.values()) >= 0 else None
