"""Runnable kernels: a printed loop joined to the runtime of its arithmetic."""

import hashlib
import inspect
import threading
from collections.abc import Callable
from functools import cache, lru_cache
from types import ModuleType
from typing import Any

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
_COMPILER = threading.RLock()


@lru_cache(maxsize=512)
def kernel(loop: Loop, kind: str, strategies: tuple[str, ...] = ()) -> Callable[..., None]:
    """The function that runs a loop."""
    text = print_loop(loop, OPERATORS if kind == "python" else SCALED, strategies)
    if kind != "numba":
        names = _public(objects) | _public(ball_blocks) if kind == "python" else _public(scaled)
        return disk.load(text, names).stage
    with _COMPILER:
        names, fingerprint = _compiled_runtime(BLOCKED in strategies)
        module = disk.load(f"# runtime {fingerprint}\n{text}", names, on_disk=True)
        return jit(module.stage, module, entry=True)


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


@cache
def _compiled_runtime(with_blocks: bool) -> tuple[dict[str, Any], str]:
    """The runtime's functions under Numba, and a fingerprint of their source.

    They are compiled from a copy in the cache, so an installation need not be writable.
    """
    from symagg.codegen.runtime import blocked, lanes, negacyclic, vectorised

    names, fingerprint = _compiled_runtime(False) if with_blocks else ({}, inspect.getsource(lanes))
    parts = (negacyclic, blocked) if with_blocks else (scaled, vectorised)
    lines = [line for part in parts for line in inspect.getsource(part).splitlines(keepends=True)]
    own = "".join(line for line in lines if not line.startswith("from symagg.codegen.runtime."))
    text = f"# runtime {_digest(fingerprint + str(sorted(_CALLED)))}\n{own}"
    module = disk.load(text, names, on_disk=True)
    for name, value in _public(module).items():
        if inspect.isfunction(value):
            setattr(module, name, jit(value, module))
    return _public(module), _digest(text)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def jit(function: Callable, module: ModuleType, *, entry: bool = False) -> Callable:
    """Compile a function of a generated module. Only an `entry` may be called from Python."""
    import numba

    compiled = numba.njit(
        function,
        cache=bool(module.__file__),
        fastmath={"reassoc", "contract"},  # no flag that assumes anything about the values
        error_model="numpy",
        nogil=True,
        no_cpython_wrapper=not entry,  # compiling takes half as long without
        no_cfunc_wrapper=True,
        forceinline=not entry and function.__name__ not in _CALLED,
        _nrt=False,  # nothing allocates, and counting references would cost more than the sums
    )
    # Numba would compile a function again for every constant that is passed to it.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda types, named: resolve(
        tuple(map(numba.types.unliteral, types)), named
    )
    return compiled
