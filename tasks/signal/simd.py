"""A vector of float32 lanes for Numba, which the kernels fill with adjacent values.

Numba's own vectorizer keeps the running sums of a loop over blocks in memory. With an explicit
vector type they stay in registers. LLVM splits the vector to suit whatever processor it runs on.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

# Untyped, because Numba's own annotation asks callers for the first argument, which Numba supplies.
intrinsic: Any = extending.intrinsic

kernel = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INT = ir.IntType(32)
_PICKS = ir.VectorType(_INT, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


@kernel
def aligned(size: int) -> np.ndarray:
    """Empty float32 from the start of a cache line. A vector across two takes twice as long."""
    memory = np.empty(size + LANES, np.float32)
    skip = (LANES - np.int64(memory.ctypes.data) // 4 % LANES) % LANES
    return memory[skip : skip + size]


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Of the element that the index names; an index one axis short names the first of a row."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, args[1]), index_type, strict=True)
    ]
    index += [context.get_constant(types.intp, 0)] * (array_type.ndim - len(index))
    pointer = cgutils.get_item_pointer(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _holds_lanes(array: Any, index: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C" and array.ndim == len(index) + 1


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`array[index]`, for a contiguous float32 array whose last axis is the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (_lanes(array, index), emit) if _holds_lanes(array, index) else None


@intrinsic
def load_complex(_: Any, array: Any, index: Any) -> Any:
    """The real and imaginary parts of a contiguous complex64 array, from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = _address(context, builder, signature, args)
        halves = [builder.load(builder.gep(first, [_INT(half)]), align=4) for half in range(2)]
        picks = [_PICKS(list(range(part, 2 * LANES, 2))) for part in range(2)]
        parts = [builder.shuffle_vector(*halves, pick) for pick in picks]
        return context.make_tuple(builder, signature.return_type, parts)

    fits = array.dtype == types.complex64 and array.layout == "C" and array.ndim == len(index)
    return (types.UniTuple(_lanes, 2)(array, index), emit) if fits else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return (types.void(array, index, value), emit) if _holds_lanes(array, index) else None


@intrinsic
def stream(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`store` past the caches, which spares reading what is overwritten.

    The array must be `aligned`.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        written = builder.store(args[2], _address(context, builder, signature, args), align=64)
        written.set_metadata("nontemporal", builder.module.add_metadata([_INT(1)]))

    return (types.void(array, index, value), emit) if _holds_lanes(array, index) else None


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = context.cast(builder, args[0], number, types.float32)
        vector = builder.insert_element(_VECTOR(ir.Undefined), value, _INT(0))
        return builder.shuffle_vector(vector, vector, _PICKS(None))

    return _lanes(number), emit


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """The square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.sqrt.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return _lanes(value), emit


def _define(instruction: str, *operators: Callable[[Any, Any], Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            # "contract" lets a product and a sum fuse into one instruction.
            return getattr(builder, instruction)(*args, flags=["contract"])

        return _lanes(left, right), emit

    for python_operator in operators:
        overload(python_operator)(
            lambda left, right: (
                (lambda left, right: apply(left, right)) if left == right == _lanes else None
            )
        )


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
