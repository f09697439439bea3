"""Running a recurrence in scaled float64, with an estimate of each entry's error.

Where no terms cancel, an entry is a sum over the ways to reach it, and each way collects the errors
of one step for each of its claims. The inputs' errors add up in full, and the roundings like a
random walk. Where terms may cancel, the same recurrence on absolute values, the majorant, shows by
how much those errors are magnified.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.base.progress import progress, waiting
from symagg.base.symbols import entry
from symagg.codegen import kernels
from symagg.codegen.loops import Stage, Update
from symagg.codegen.printer import BLOCKED, SPARSE
from symagg.errors import InputError
from symagg.kernels import compiling
from symagg.kernels.binding import Binding
from symagg.kernels.float_plan import FloatPlan, Settings
from symagg.numerics.logs import EPSILON, LINEAR_ERROR, LOG_TINY, PROMISE, Logs
from symagg.numerics.scaled import Scaled

BLOCK_NOISE = 1e-13  # relative; a blocked sum with more is redone term by term
_SHARED_ESTIMATE = 16  # neighbouring entries that get the estimate of their worst
_CHUNK_SECONDS = 0.05  # between looks at the clock, which also let Ctrl-C through
_CHUNK_TERMS = 1e10  # the same, if every blocked sum of a chunk were redone

Number = tuple[float, int]  # a mantissa and its power of two
ClaimsBehind = Callable[[np.ndarray, np.ndarray], np.ndarray]


class FloatRun(FloatPlan):
    """The first n entries of a bound recurrence. Those from `reached` on were given up."""

    def __init__(self, binding: Binding, n: int, settings: Settings | None = None) -> None:
        super().__init__(binding, n, settings)
        self.noise, self.reached = 0.0, n

    @property
    def constants(self) -> dict[sympy.Expr, Number]:
        return self.binding.float_constants

    @cached_property
    def inputs(self) -> dict[str, Scaled]:
        return {name: s.floats(self.lengths[name]) for name, s in self.binding.inputs.items()}

    def output(self, tolerance: float = BLOCK_NOISE) -> Scaled:
        """The entries, unchecked."""
        return self.output_from(self.constants, self.inputs, tolerance)

    def probabilities(self, claims_behind: ClaimsBehind) -> Logs:
        """The entries of a pmf, with their errors.

        `claims_behind(logs, totals)` bounds the mean number of claims behind such entries.
        """
        most = claims_behind(np.array([LOG_TINY]), np.array([self.n]))[0] if self.blocked else 1
        tolerance = PROMISE / (3 * (2 + math.sqrt(most)))  # a third of the promise, in the end
        output = self.output(tolerance)
        logs = output.logs()
        majorant = logs if self._shares_signs() else self._majorant(tolerance)
        errors = self._errors(majorant, claims_behind)
        if majorant is not logs:
            with np.errstate(all="ignore"):
                errors *= np.exp(majorant - logs)
            errors[~(errors < LINEAR_ERROR)] = np.inf
        errors[majorant == -np.inf] = 0.0
        errors[self.reached :] = np.inf
        if output.mantissa.min() < 0:
            negative = np.flatnonzero((output.mantissa < 0) & (errors < LINEAR_ERROR))
            if len(negative):
                raise InputError(f"not a pgf: the total {negative[0]} gets a negative probability")
        return Logs(logs, errors)

    def divides_safely(self) -> bool:
        """Whether no divisor can cancel, which the error estimate would not see."""
        return all(
            self.constants[stage.constants[index]][0] >= 0
            for stage in self.stages
            for step in stage.loop.body
            if isinstance(step, Update)
            for index in step.divisor
            if index is not None
        )

    def output_from(
        self,
        constants: Mapping[sympy.Expr, Number],
        inputs: Mapping[str, Scaled],
        tolerance: float = BLOCK_NOISE,
    ) -> Scaled:
        """The entries from other constants and inputs."""
        series = {(name, 0): values for name, values in inputs.items()}
        for stage in self.stages:
            arrays = {}
            for local in (*stage.loop.known, *stage.loop.computed):
                name, order = key = stage.series[local]
                if local in stage.loop.computed:
                    series[key] = fresh = Scaled.zeros(self.lengths[name])
                    if not order:
                        fresh.mantissa[0], fresh.scale[0] = constants[entry(name, 0)]
                elif key not in series:
                    plain = series[name, 0]
                    weights = np.arange(len(plain), dtype=float) ** order
                    series[key] = Scaled(plain.mantissa * weights, plain.scale, plain.start)
                arrays[local] = series[key]
            if stage.constants:
                self._run_stage(stage, [constants[c] for c in stage.constants], arrays, tolerance)
        if self.kernel == "numpy":
            compiling.note_lost(self.seconds - self.compiled_seconds)
        compiling.note_compiled(self.compile_seconds)
        return series[self.binding.program.output, 0].padded(self.n)

    def _shares_signs(self) -> bool:
        return self.binding.stable and all(s.mantissa.min() >= 0 for s in self.inputs.values())

    def _majorant(self, tolerance: float) -> np.ndarray:
        constants = {name: (abs(c[0]), c[1]) for name, c in self.constants.items()}
        inputs = {n: Scaled(np.abs(s.mantissa), s.scale, s.start) for n, s in self.inputs.items()}
        return self.output_from(constants, inputs, tolerance).logs()

    def _errors(self, logs: np.ndarray, claims_behind: ClaimsBehind) -> np.ndarray:
        """The relative errors of entries whose terms do not cancel."""
        starts, stages = np.arange(0, self.n, _SHARED_ESTIMATE), len(self.stages)
        rarest = np.minimum.reduceat(np.where(logs > -np.inf, logs, 0.0), starts)
        steps = claims_behind(rarest, np.minimum(starts + _SHARED_ESTIMATE, self.n) - 1)
        systematic = max((s.relative_error for s in self.binding.inputs.values()), default=0.0)
        systematic += EPSILON * (2 * stages - 0.5)  # of the constants
        terms = min(max(map(len, self.inputs.values()), default=1), self.settings.blocked_from)
        random = self.noise + EPSILON * stages * (2 + math.sqrt(terms) / 2)
        of_logarithm = 3 * EPSILON * np.abs(rarest)
        errors = steps * systematic + (np.sqrt(steps) + 2) * random + of_logarithm
        return np.repeat(errors, _SHARED_ESTIMATE)[: self.n]

    def _run_stage(
        self, stage: Stage, constants: list[Number], arrays: dict[str, Scaled], tolerance: float
    ) -> None:
        size, strategies = self.lengths[stage.targets[0]], self.strategies(stage, self.kernel)
        plans, blocks = self._plans(stage, strategies, arrays, tolerance)
        lags = np.array([self.binding.lags[lag] for lag in stage.lags], np.int64)
        parts = [(s.mantissa, s.scale, s.start) for s in arrays.values()]
        series = [tuple(map(np.ascontiguousarray, part)) for part in parts]
        arguments = (tuple(constants), lags, *series, *plans)
        with waiting("compiling a kernel, which later runs reuse"):
            run = kernels.kernel(stage.loop, self.kernel, strategies)
            run(1, 1, *arguments)
        chunk = max(256, int(_CHUNK_SECONDS * size / self.stage_seconds(stage, self.kernel)))
        chunk = min(chunk, max(4096, int(_CHUNK_TERMS / size))) if blocks else chunk
        with progress(size, "recursion") as done:
            for first in range(1, size, chunk):
                if sum(block.redone_terms for block in blocks) > self.settings.patience * size:
                    self.reached = min(self.reached, max(0, first - max(0, size - self.n)))
                    break
                run(first, min(size, first + chunk), *arguments)
                done(min(size, first + chunk))
        self.noise = max([self.noise, *(block.worst_noise for block in blocks)])

    def _plans(
        self, stage: Stage, strategies: tuple[str, ...], arrays: dict[str, Scaled], tolerance: float
    ) -> tuple[list[Any], list[Any]]:
        """The extra argument of each sparse or blocked sum, and the blocked ones' plans."""
        plans: list[Any] = []
        blocks = []
        size, tilt = self.lengths[stage.targets[0]], self.settings.tilt
        for dot, how in zip(stage.loop.dots, strategies, strict=True):
            left = arrays[dot.left]
            if how == SPARSE:
                plans.append(np.flatnonzero(left.mantissa[1:]) + 1)
            elif how == BLOCKED:
                from symagg.kernels.block_plan import BlockPlan  # which imports Numba

                grows = dot.left in stage.loop.computed
                blocks.append(BlockPlan(size, len(left), grows, dot.inclusive, tolerance, tilt))
                plans.append(blocks[-1].arrays)
        return plans, blocks
