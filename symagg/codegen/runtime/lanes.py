"""Four floats as one Numba value. LLVM maps them to whatever vector unit the machine has.

Loops over a few dozen entries are too short for automatic vectorisation to pay.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

_VECTOR = ir.VectorType(ir.DoubleType(), 4)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


LANES = Lanes()


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Lanes) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _shuffle(builder: Any, a: Any, b: Any, order: tuple[int, ...]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), 4), order))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """array[index : index + 4] of a contiguous array, unchecked."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8, typ=_VECTOR)

    return (LANES(array, types.intp), emit) if array.layout == "C" else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, LANES), emit) if array.layout == "C" else None


@intrinsic
def broadcast(_: Any, value: Any) -> Any:
    """One float in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], ir.IntType(32)(0))
        return _shuffle(builder, first, first, (0, 0, 0, 0))

    return LANES(types.float64), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (sums,) = arguments
        for order in ((2, 3, 0, 1), (1, 0, 3, 2)):
            sums = builder.fadd(sums, _shuffle(builder, sums, sums, order))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(LANES), emit


def _permutation(*order: int) -> Any:
    @intrinsic
    def permute(_: Any, a: Any, b: Any) -> Any:
        return LANES(LANES, LANES), lambda c, builder, s, v: _shuffle(builder, v[0], v[1], order)

    return permute


# Of the eight lanes of two values.
backwards = _permutation(3, 2, 1, 0)
evens, odds = _permutation(0, 4, 2, 6), _permutation(1, 5, 3, 7)
low_halves, high_halves = _permutation(0, 1, 4, 5), _permutation(2, 3, 6, 7)


def _define(operation: Callable, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, pair: Any) -> Any:
            return getattr(builder, instruction)(*pair, flags=["contract"])

        return LANES(LANES, LANES), emit

    @overload(operation, jit_options={"forceinline": True})
    def _(a, b):  # type: ignore[no-untyped-def]  # Numba compares this signature with the lambda's
        return (lambda a, b: apply(a, b)) if a == b == LANES else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
