"""Runnable kernels: a printed loop joined to the runtime of its arithmetic."""

import inspect
import os
import sys
from collections.abc import Callable
from functools import cache, lru_cache
from importlib import resources
from types import ModuleType
from typing import Any

from symagg.base.threads import Lock
from symagg.codegen import cache as disk
from symagg.codegen.loops import Loop, Stage
from symagg.codegen.lowering import lower
from symagg.codegen.printer import BLOCKED, OPERATORS, SCALED, print_loop
from symagg.codegen.runtime import ball_blocks, objects, scaled
from symagg.errors import unknown
from symagg.symbolic.recurrences.recurrence import Recurrence

KERNELS = ("python", "numpy", "numba")
# The runtime's larger functions, which are called and not inlined.
_CALLED = {
    *("shifted", "across_runs", "advance", "multiply_blocks", "transform_block"),
    *("deposit", "forward", "inverse"),
}
_PLAIN_RUNTIME, _BLOCKED_RUNTIME = ("scaled", "vectorised"), ("negacyclic", "blocked")
_SIBLING_IMPORT = "from symagg.codegen.runtime."
_LOADING = Lock()


@lru_cache(maxsize=512)
def kernel(loop: Loop, kind: str, strategies: tuple[str, ...] = ()) -> Callable[..., None]:
    """The function that runs a loop."""
    if kind != "numba":
        text = print_loop(loop, OPERATORS if kind == "python" else SCALED, strategies)
        names = _public(objects) | _public(ball_blocks) if kind == "python" else _public(scaled)
        return disk.load(text, names).stage
    with _LOADING:
        names = _compiled_runtime(BLOCKED in strategies)
        return compiled(_compiled_source(loop, strategies), names, "stage").stage


def compiled(text: str, names: dict[str, Any], entry: str | None = None) -> ModuleType:
    """A generated module with its functions under Numba. Python may call only the `entry`."""
    from symagg.codegen.machine_code import jit

    module = disk.load(text, names, on_disk=True)
    for name, value in _public(module).items():
        if inspect.isfunction(value):
            inline = name != entry and name not in _CALLED
            cached = bool(module.__file__)
            setattr(module, name, jit(value, cached=cached, entry=name == entry, inline=inline))
    return module


def is_compiled(loop: Loop, strategies: tuple[str, ...]) -> bool:
    """Whether this process or an earlier one has compiled that kernel. Numba is not imported."""
    return disk.was_loaded(_compiled_source(loop, strategies))


def can_compile() -> bool:
    """False where Numba is told to compile nothing; NumPy's kernels then do all the work."""
    if numba := sys.modules.get("numba.core.config"):
        return not getattr(numba, "DISABLE_JIT", False)
    return os.environ.get("NUMBA_DISABLE_JIT", "").strip() in ("", "0")


def runtime_source(*names: str) -> str:
    """Modules of the runtime as one text, without their imports of each other."""
    folder = resources.files("symagg.codegen.runtime")
    texts = (folder.joinpath(f"{name}.py").read_text(encoding="utf-8") for name in names)
    lines = (line for text in texts for line in text.splitlines(keepends=True))
    return "".join(line for line in lines if not line.startswith(_SIBLING_IMPORT))


def source(recurrence: Recurrence, kind: str) -> str:
    """The loops of a recurrence, with what each of their arguments is."""
    if kind not in KERNELS:
        raise unknown("kernel", kind, KERNELS)
    program = lower(recurrence)
    runtime = objects if kind == "python" else scaled
    head = [f"# {line}" for line in str(recurrence).splitlines()]
    head.append(f"# The functions that these loops call are in {runtime.__name__}.")
    decorator = "@numba.njit(fastmath={'reassoc', 'contract'})\n" if kind == "numba" else ""
    dialect = OPERATORS if kind == "python" else SCALED
    functions = [
        _legend(stage) + decorator + print_loop(stage.loop, dialect, name=f"stage_{number}")
        for number, stage in enumerate(program.stages, 1)
    ]
    return "\n\n".join(["\n".join(head) + "\n", *functions])


def _legend(stage: Stage) -> str:
    lines = [
        f"{name}[i] = {'i*' * order}{series}(i)" for name, (series, order) in stage.series.items()
    ]
    lines += [f"c[{i}] = {constant}" for i, constant in enumerate(stage.constants)]
    lines += [f"lag[{i}] = {lag}" for i, lag in enumerate(stage.lags)]
    return "".join(f"# {line}\n" for entry in lines for line in entry.splitlines())


def _public(module: ModuleType) -> dict[str, Any]:
    return {name: value for name, value in vars(module).items() if not name.startswith("_")}


@lru_cache(maxsize=512)
def _compiled_source(loop: Loop, strategies: tuple[str, ...]) -> str:
    """Its first line makes the cache tell apart the kernels of different runtimes."""
    runtime = _runtime_text(BLOCKED in strategies)
    return f"# runtime {disk.digest(runtime)}\n{print_loop(loop, SCALED, strategies)}"


@cache
def _runtime_text(with_blocks: bool) -> str:
    beneath = _runtime_text(False) if with_blocks else runtime_source("lanes")
    own = runtime_source(*(_BLOCKED_RUNTIME if with_blocks else _PLAIN_RUNTIME))
    return f"# runtime {disk.digest(beneath + str(sorted(_CALLED)))}\n{own}"


@cache
def _compiled_runtime(with_blocks: bool) -> dict[str, Any]:
    """They are compiled from a copy in the cache, so an installation need not be writable."""
    beneath = _compiled_runtime(False) if with_blocks else {}
    return _public(compiled(_runtime_text(with_blocks), beneath))
