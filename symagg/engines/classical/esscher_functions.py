"""Esscher's functions A_k(u) and their slopes in float64, without cancellation at any u."""

import math
from functools import cache

import numpy as np
import sympy

from symagg.codegen.formula import Formula
from symagg.symbolic.formulas import esscher
from symagg.symbolic.formulas.esscher import u

_CLOSED_BELOW = 1.5  # the closed form of A_k loses a factor of about u^k
_STEPS = 8
_SETTLED = 19.0  # the continued fraction's error falls as exp(-2u·√depth)


def esscher_functions(highest: int, at: np.ndarray, excess: bool = False) -> np.ndarray:
    """Rows A_0(u), ..., A_highest(u) for u ≥ 0; with `excess`, the rows -A_k′(u)."""
    rows = np.empty((highest + 1, len(at)))
    small = at < _CLOSED_BELOW
    if small.any():
        rows[:, small] = closed_forms(highest, excess).floats(at[small])
    if not small.all():
        moments = _moments(highest + excess, at[~small])
        rows[:, ~small] = _from_moments(highest).floats(*moments[excess:])
    return rows


@cache
def closed_forms(highest: int, excess: bool = False) -> Formula:
    function = esscher.excess_function if excess else esscher.esscher_function
    return Formula("esscher_functions", [u], [function(k) for k in range(highest + 1)])


def _moments(highest: int, at: np.ndarray) -> np.ndarray:
    """I_0(u), ..., I_highest(u), from their ratios."""
    depth = math.ceil((_SETTLED / at.min() + math.sqrt(highest)) ** 2) + 8 if highest else 0
    ratios = [np.zeros(len(at))]
    for j in range(_STEPS * math.ceil(depth / _STEPS), 0, -_STEPS):
        ratios += _ratios().floats(j, ratios[-1], at)
    return np.cumprod([*closed_forms(0).floats(at), *ratios[::-1][:highest]], axis=0)


@cache
def _ratios() -> Formula:
    """Several steps down the continued fraction from j."""
    j, following, start = sympy.symbols("j following start")
    step, ratios = esscher.moment_ratio(j, following), [start]
    for down in range(_STEPS):
        ratios.append(step.xreplace({j: j - down, following: ratios[-1]}))
    return Formula("moment_ratios", [j, start, u], ratios[1:])


@cache
def _from_moments(highest: int) -> Formula:
    moments = sympy.symbols(f"I:{highest + 1}")
    functions = [esscher.in_moments(k, moments) for k in range(highest + 1)]
    return Formula("esscher_functions", moments, functions)
