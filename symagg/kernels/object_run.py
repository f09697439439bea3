"""Running a recurrence on Python numbers: exact, balls, or any others with operators."""

from collections.abc import Mapping
from typing import Any

import sympy
from flint import arb

from symagg.base.progress import progress
from symagg.base.symbols import entry
from symagg.codegen.kernels import kernel
from symagg.codegen.printer import BLOCKED, DIRECT, SPARSE
from symagg.codegen.runtime.ball_blocks import BallPlan
from symagg.kernels.binding import Binding
from symagg.numerics.exact_ring import ExactRing

BLOCKED_BALLS_FROM = 100  # terms; from here FLINT's products of blocks beat a loop in Python
_CHUNK = 64  # entries between looks at the clock


def run_exact(binding: Binding, n: int) -> list[sympy.Expr]:
    """The first n entries of the output in closed form."""
    lengths = binding.lengths(n)
    found = binding.exact_constants()
    constants = {name: found[name] for name in (*binding.firsts, *binding.constants)}
    inputs = {name: source.exact(lengths[name]) for name, source in binding.inputs.items()}
    ring = ExactRing(
        [*constants.values(), *(mass for masses in inputs.values() for mass in masses)]
    )
    output = run_objects(
        binding,
        n,
        {name: ring.element(value) for name, value in constants.items()},
        {name: [*map(ring.element, masses)] for name, masses in inputs.items()},
        ring.element(sympy.S.Zero),
    )
    return [*map(ring.expression, output)]


def run_balls(binding: Binding, n: int) -> list[arb]:
    """Enclosures of the first n entries, at FLINT's current precision."""
    lengths = binding.lengths(n)
    inputs = {name: source.balls(lengths[name]) for name, source in binding.inputs.items()}
    return run_objects(binding, n, binding.ball_constants(), inputs, arb(0))


def run_objects(
    binding: Binding,
    n: int,
    constants: Mapping[sympy.Expr, Any],
    inputs: Mapping[str, list],
    zero: Any,
) -> list:
    """The first n entries, in the arithmetic of the given constants, first entries and inputs."""
    lengths = binding.lengths(n)
    series = {(name, 0): values for name, values in inputs.items()}
    for stage in binding.program.stages:
        arrays = {}
        for local in (*stage.loop.known, *stage.loop.computed):
            name, order = key = stage.series[local]
            if local in stage.loop.computed:
                first = zero if order else constants[entry(name, 0)]
                series[key] = [first] + [zero] * (lengths[name] - 1)
            elif key not in series:
                series[key] = [value * i**order for i, value in enumerate(series[name, 0])]
            arrays[local] = series[key]
        size = lengths[stage.targets[0]] if stage.constants else 1
        chosen = [
            _strategy(arrays[dot.left], size, dot.inclusive, isinstance(zero, arb))
            if dot.left in stage.loop.known
            else (DIRECT, None)
            for dot in stage.loop.dots
        ]
        run = kernel(stage.loop, "python", tuple(how for how, _ in chosen))
        numbers = [constants[c] for c in stage.constants], [binding.lags[lag] for lag in stage.lags]
        arguments = (*numbers, *arrays.values(), *(plan for how, plan in chosen if how != DIRECT))
        with progress(size, "recursion") as done:
            for first in range(1, size, _CHUNK):
                run(first, min(size, first + _CHUNK), *arguments)
                done(min(size, first + _CHUNK))
    output = series[binding.program.output, 0][:n]
    return output + [zero] * (n - len(output))


def _strategy(left: list, size: int, inclusive: bool, are_balls: bool) -> tuple[str, Any]:
    """How to run a sum over a known series, and the plan that it needs."""
    nonzero = [i for i, value in enumerate(left) if i and not value == 0]  # noqa: SIM201
    if are_balls and len(nonzero) > BLOCKED_BALLS_FROM:
        return BLOCKED, BallPlan(left, size, inclusive)
    return (SPARSE, nonzero) if 4 * len(nonzero) < len(left) - 8 else (DIRECT, None)
