"""Dhaene and Vandebroek's recursion for any number of classes, from its loop for one class.

That loop splits in two: what each class does at x, which ends by adding its terms to a pool, and
what is then done once with the pool. Every series lives in a ring just long enough for its reads.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import sympy

from symagg.codegen import cache as disk
from symagg.codegen import kernels
from symagg.codegen.loops import Loop, Product, Read, Update
from symagg.codegen.lowering import lower
from symagg.codegen.printer import OPERATORS, SCALED, print_loop
from symagg.symbolic.recurrences.depril import dhaene_vandebroek


@dataclass(frozen=True)
class ClassLoop:
    """Both loops take the same `constants`; those of `each_class` are that class's own."""

    each_class: Loop
    once: Loop
    constants: tuple[sympy.Expr, ...]
    lags: tuple[int, ...]


@cache
def class_loop() -> ClassLoop:
    (stage,) = lower(dhaene_vandebroek(cumulative=True)).stages
    local = {series: name for name, series in stage.series.items()}
    g, yg, v, f, u = (local[key] for key in (("g", 0), ("g", 1), ("v", 0), ("f", 0), ("u", 0)))
    share, total, running = stage.loop.body
    assert isinstance(total, Update)
    pooled = Product((len(stage.constants),), Read("pool", None))
    own = [product for product in total.products if product.operand == Read(v, None)]
    common = [product for product in total.products if product not in own]
    return ClassLoop(
        Loop((g, yg, f), (v, "pool"), (share, Update("pool", (pooled, *own), ()))),
        Loop(("pool",), (f, u), (replace(total, products=(pooled, *common)), running)),
        (*stage.constants, sympy.S.One),
        tuple(map(int, stage.lags)),
    )


def source(kind: str) -> str:
    """The two loops, for `python` numbers or for scaled floats."""
    dialect = replace(OPERATORS, store=SCALED.store) if kind == "python" else SCALED
    loops = {"each_class": class_loop().each_class, "once": class_loop().once}
    functions = [print_loop(loop, dialect, name=name) for name, loop in loops.items()]
    if kind != "python":
        pairs = (f"(c[0][i, {j}], c[1][i, {j}])" for j in range(len(class_loop().constants)))
        functions.append(f"def numbers(c, i):\n    return ({', '.join(pairs)})\n")
    return "\n\n".join(functions)


@cache
def class_kernel(kind: str) -> Callable:
    """The function `run` of the runtime for `python`, `numpy` or `numba`, joined to the loops."""
    if kind == "numba":
        return kernels.compiled(_module_text(kind), {}, "run").run
    return disk.load(_module_text(kind), {}).run


def is_class_kernel_compiled() -> bool:
    return disk.was_loaded(_module_text("numba"))


@cache
def _module_text(kind: str) -> str:
    parts = ["object_rings"] if kind == "python" else ["scaled", "scaled_rings"]
    return f"{kernels.runtime_source(*parts)}\n\n# The generated loops.\n{source(kind)}"
