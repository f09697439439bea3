"""Running a recurrence in scaled float64, with an estimate of each entry's error."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.base.progress import notice, progress
from symagg.base.symbols import entry
from symagg.codegen.kernels import kernel
from symagg.codegen.loops import Dot, Stage
from symagg.codegen.printer import BLOCKED, DIRECT, SPARSE
from symagg.errors import InputError
from symagg.kernels.binding import Binding
from symagg.numerics.logs import EPSILON, PROMISE, Logs
from symagg.numerics.scaled import Scaled

COMPILE_ABOVE = 0.12  # predicted seconds on NumPy; a smaller job never waits for a compiler
BLOCKED_FROM = 400  # terms in a sum
_MOST_COMPILED_SERIES = 24
_STRETCH = 16
# Predicted seconds for each sum, and for each of its terms.
_COSTS = {"numpy": (3e-6, 6e-10), "numba": (2e-8, 1.5e-10)}
_SPARSE_TERM, _BLOCKED_SUM = 1.5e-9, 7e-8

Number = tuple[float, int]


@dataclass(frozen=True)
class Settings:
    """`patience` is how many terms a blocked sum may redo, per entry, before the run gives up."""

    kernel: str | None = None
    blocked_from: int = BLOCKED_FROM
    patience: float = math.inf
    tilt: float = 0.0  # blocks are multiplied by exp(tilt·index) before their FFT


class FloatRun:
    """The first n entries of a bound recurrence."""

    def __init__(self, binding: Binding, n: int, settings: Settings | None = None) -> None:
        self.binding, self.n, self.settings = binding, n, settings or Settings()
        self.lengths = binding.lengths(n)
        self.stages = binding.program.stages
        wide = any(len(stage.series) > _MOST_COMPILED_SERIES for stage in self.stages)
        small = wide or self._seconds("numpy") < COMPILE_ABOVE
        self.kernel = self.settings.kernel or ("numpy" if small else "numba")
        self.seconds = self._seconds(self.kernel)
        self.blocked = self.kernel == "numba" and any(
            self._strategy(stage, dot)[0] == BLOCKED
            for stage in self.stages
            for dot in stage.loop.dots
        )
        self.noise, self.reached = 0.0, n

    @property
    def constants(self) -> dict[sympy.Expr, Number]:
        return self.binding.float_constants

    @cached_property
    def inputs(self) -> dict[str, Scaled]:
        return {name: c.floats(self.lengths[name]) for name, c in self.binding.inputs.items()}

    def output(self, tolerance: float = 1e-13) -> Scaled:
        """The entries, unchecked."""
        return self._run(self.constants, self.inputs, tolerance)

    def probabilities(self, depth: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Logs:
        """The entries of a pmf, with their errors.

        `depth(logs, totals)` is the mean number of claims behind such entries; every claim brings
        the errors of one step. Where terms may cancel, the same recurrence on absolute values
        shows how much those errors are magnified.
        """
        typical = float(depth(np.array([-700.0]), np.array([self.n]))[0]) if self.blocked else 1
        tolerance = PROMISE / (3 * (2 + math.sqrt(typical)))
        output = self.output(tolerance)
        logs = majorant = output.logs()
        if not self._shares_signs():
            constants = {name: (abs(c[0]), c[1]) for name, c in self.constants.items()}
            inputs = {
                n: Scaled(np.abs(w.mantissa), w.scale, w.start) for n, w in self.inputs.items()
            }
            majorant = self._run(constants, inputs, tolerance).logs()
        # The estimate changes slowly, so each stretch of entries gets that of its worst.
        starts = np.arange(0, self.n, _STRETCH)
        rarest = np.minimum.reduceat(np.where(majorant > -np.inf, majorant, 0.0), starts)
        steps = depth(rarest, np.minimum(starts + _STRETCH, self.n) - 1)
        systematic = max((c.relative_error for c in self.binding.inputs.values()), default=0.0)
        systematic += EPSILON * (2 * len(self.stages) - 0.5)
        terms = min(max(map(len, self.inputs.values()), default=1), self.settings.blocked_from)
        random = self.noise + EPSILON * len(self.stages) * (2 + math.sqrt(terms) / 2)
        errors = steps * systematic + (np.sqrt(steps) + 2) * random + 3 * EPSILON * np.abs(rarest)
        errors = np.repeat(errors, _STRETCH)[: self.n]
        if majorant is not logs:
            with np.errstate(all="ignore"):
                errors *= np.exp(majorant - logs)
            errors[~(errors < 0.01)] = np.inf
        errors[majorant == -np.inf] = 0.0
        errors[self.reached :] = np.inf
        if output.mantissa.min() < 0 and len(
            wrong := np.flatnonzero((output.mantissa < 0) & (errors < 0.01))
        ):
            raise InputError(f"not a pgf: the total {wrong[0]} gets a negative probability")
        return Logs(logs, errors)

    def divides_safely(self) -> bool:
        """Whether no divisor can cancel, which the error estimate would not see."""
        updates = [
            (s, step) for s in self.stages for step in s.loop.body if hasattr(step, "divisor")
        ]
        numbers = [s.constants[i] for s, step in updates for i in step.divisor if i is not None]
        return all(self.constants[number][0] >= 0 for number in numbers)

    def _shares_signs(self) -> bool:
        return self.binding.stable and all(w.mantissa.min() >= 0 for w in self.inputs.values())

    def _strategy(self, stage: Stage, dot: Dot) -> tuple[str, float]:
        """How a compiled sum runs, and its predicted seconds."""
        name = stage.series[dot.left][0]
        terms = self._terms(stage, dot)
        costs = {DIRECT: _COSTS["numba"][1] * terms}
        if name in self.binding.inputs:
            costs[SPARSE] = _SPARSE_TERM * self.binding.inputs[name].atom_count(self.lengths[name])
        if terms >= self.settings.blocked_from:
            costs[BLOCKED] = _BLOCKED_SUM * self.settings.blocked_from / BLOCKED_FROM
        return min(costs.items(), key=lambda item: item[1])

    def _terms(self, stage: Stage, dot: Dot) -> float:
        reach = min(self.lengths[stage.series[name][0]] for name in (dot.left, dot.right))
        return reach * (1 - min(reach / self.lengths[stage.targets[0]], 1) / 2)

    def _stage_seconds(self, stage: Stage, kind: str) -> float:
        per_sum, per_term = _COSTS[kind]
        sums = sum(
            self._strategy(stage, dot)[1] if kind == "numba" else per_term * self._terms(stage, dot)
            for dot in stage.loop.dots
        )
        return self.lengths[stage.targets[0]] * (per_sum * (1 + len(stage.constants)) / 2 + sums)

    def _seconds(self, kind: str) -> float:
        return sum(self._stage_seconds(stage, kind) + 1e-4 for stage in self.stages)

    def _run(
        self, constants: Mapping[sympy.Expr, Number], inputs: Mapping[str, Scaled], tolerance: float
    ) -> Scaled:
        series = {(name, 0): values for name, values in inputs.items()}
        for stage in self.stages:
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
            arrays = {
                name: series[stage.series[name]]
                for name in (*stage.loop.known, *stage.loop.computed)
            }
            if stage.constants:
                self._run_stage(stage, [constants[c] for c in stage.constants], arrays, tolerance)
        return series[self.binding.program.output, 0].padded(self.n)

    def _run_stage(
        self, stage: Stage, constants: list[Number], arrays: dict[str, Scaled], tolerance: float
    ) -> None:
        size, compiled = self.lengths[stage.targets[0]], self.kernel == "numba"
        strategies = tuple(
            self._strategy(stage, d)[0] if compiled else DIRECT for d in stage.loop.dots
        )
        plans: list[np.ndarray | tuple] = []
        blocks = []
        for dot, how in zip(stage.loop.dots, strategies, strict=True):
            left = arrays[dot.left]
            if how == SPARSE:
                plans.append(np.flatnonzero(left.mantissa[1:]) + 1)
            elif how == BLOCKED:
                from symagg.kernels.block_plan import BlockPlan

                growing = dot.left in stage.loop.computed
                blocks.append(
                    BlockPlan(
                        size, len(left), growing, dot.inclusive, tolerance, self.settings.tilt
                    )
                )
                plans.append(blocks[-1].arrays)
        run = kernel(stage.loop, self.kernel, strategies)
        lags = np.array([self.binding.lags[lag] for lag in stage.lags], np.int64)
        arguments = (
            tuple(constants),
            lags,
            *(
                tuple(map(np.ascontiguousarray, (w.mantissa, w.scale, w.start)))
                for w in arrays.values()
            ),
        )
        # Short chunks let Ctrl-C through. A redone blocked sum costs as much as a direct one.
        chunk = max(256, int(0.05 * size / self._stage_seconds(stage, self.kernel)))
        chunk = min(chunk, max(4096, int(1e10 / size))) if blocks else chunk
        if compiled and not run.signatures:  # type: ignore[attr-defined]
            with notice("compiling a kernel; later runs reuse it"):
                run(1, 1, *arguments, *plans)
        with progress(size, "recursion") as done:
            for first in range(1, size, chunk):
                if sum(block.redone_terms for block in blocks) > self.settings.patience * size:
                    self.reached = min(self.reached, max(0, first - max(0, size - self.n)))
                    break
                run(first, min(size, first + chunk), *arguments, *plans)
                done(min(size, first + chunk))
        self.noise = max([self.noise, *(block.worst_noise for block in blocks)])
