"""How a recurrence is to run in floats: on NumPy or compiled, and each sum by which strategy."""

import math
import sys
from dataclasses import dataclass

from symagg.base.timings import SECONDS
from symagg.codegen import kernels
from symagg.codegen.loops import Dot, Stage
from symagg.codegen.printer import BLOCKED, DIRECT, SPARSE
from symagg.kernels import compiling
from symagg.kernels.binding import Binding

BLOCKED_FROM = 400  # terms in a sum; from here FFTs of blocks beat the plain loop
_MOST_COMPILED_SERIES = 24  # in one loop; Numba takes minutes to compile more


@dataclass(frozen=True)
class Settings:
    kernel: str | None = None  # `numpy` or `numba`; by default the quicker
    blocked_from: int = BLOCKED_FROM
    patience: float = math.inf  # terms that blocked sums may redo, per entry, before giving up
    tilt: float = 0.0  # blocks are multiplied by exp(tilt·index) before their FFT
    scale_changes: int = 0  # in the inputs; on NumPy each costs a call in every sum


class FloatPlan:
    """For the first n entries. All its times are predicted.

    `seconds` includes the wait for the compiler, `compile_seconds`, as far as that counts.
    `compiled_seconds` is what the run would take with its kernels in the cache.
    """

    def __init__(self, binding: Binding, n: int, settings: Settings | None = None) -> None:
        self.binding, self.n, self.settings = binding, n, settings or Settings()
        self.lengths, self.stages = binding.lengths(n), binding.program.stages
        self.kernel, self.seconds = "numpy", self._seconds("numpy")
        self.compile_seconds, self.compiled_seconds = 0.0, self.seconds
        if self._may_compile():
            self.compiled_seconds, wait = self._seconds("numba"), self._wait()
            with_wait = self.compiled_seconds + compiling.weighed(wait)
            if self.settings.kernel or with_wait < self.seconds:
                self.kernel, self.seconds, self.compile_seconds = "numba", with_wait, wait
        self.blocked = any(BLOCKED in self.strategies(stage, self.kernel) for stage in self.stages)

    def strategies(self, stage: Stage, kernel: str) -> tuple[str, ...]:
        """How each sum of a stage runs."""
        if kernel == "numpy":
            return (DIRECT,) * len(stage.loop.dots)
        return tuple(self._compiled_sum(stage, dot)[0] for dot in stage.loop.dots)

    def stage_seconds(self, stage: Stage, kernel: str) -> float:
        if kernel == "numba":
            step = SECONDS.compiled_sum
            sums = sum(self._compiled_sum(stage, dot)[1] for dot in stage.loop.dots)
        else:
            step = SECONDS.numpy_sum
            sums = SECONDS.numpy_term * sum(self._terms(stage, dot) for dot in stage.loop.dots)
            sums += SECONDS.numpy_scale_change * self.settings.scale_changes
        return self.lengths[stage.targets[0]] * (step * (1 + len(stage.constants)) / 2 + sums)

    def _may_compile(self) -> bool:
        if self.settings.kernel is None:
            is_narrow = all(len(stage.series) <= _MOST_COMPILED_SERIES for stage in self.stages)
            return is_narrow and self.seconds > SECONDS.load_kernel and kernels.can_compile()
        return self.settings.kernel == "numba" and kernels.can_compile()

    def _wait(self) -> float:
        """For Numba itself, and for the kernels that are not in the cache."""
        wanted = {(s.loop, self.strategies(s, "numba")) for s in self.stages if s.constants}
        missing = [how for loop, how in wanted if not kernels.is_compiled(loop, how)]
        blocked, plain = SECONDS.compile_blocked_kernel, SECONDS.compile_kernel
        importing = 0.0 if "numba" in sys.modules else SECONDS.import_numba
        return importing + sum(blocked if BLOCKED in how else plain for how in missing)

    def _seconds(self, kernel: str) -> float:
        return sum(self.stage_seconds(stage, kernel) + SECONDS.stage for stage in self.stages)

    def _compiled_sum(self, stage: Stage, dot: Dot) -> tuple[str, float]:
        """The quickest strategy for one sum, and its seconds."""
        name, terms = stage.series[dot.left][0], self._terms(stage, dot)
        costs = {DIRECT: SECONDS.compiled_term * terms}
        if name in self.binding.inputs:
            atoms = self.binding.inputs[name].atom_count(self.lengths[name])
            costs[SPARSE] = SECONDS.sparse_term * atoms
        if terms >= self.settings.blocked_from:
            costs[BLOCKED] = SECONDS.blocked_sum * self.settings.blocked_from / BLOCKED_FROM
        return min(costs.items(), key=lambda item: item[1])

    def _terms(self, stage: Stage, dot: Dot) -> float:
        """The mean length of a sum, which is shorter for the first entries."""
        reach = min(self.lengths[stage.series[name][0]] for name in (dot.left, dot.right))
        return reach * (1 - min(reach / self.lengths[stage.targets[0]], 1) / 2)
