"""A vector of float32 lanes for Numba, which the kernels fill with adjacent channels or blocks.

Numba's own vectorizer keeps the running sums of a loop over blocks in memory. With an explicit
vector type they stay in registers. LLVM splits the vector to suit whatever processor it runs on.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

# Untyped, because Numba's own annotation asks callers for the first argument, which Numba supplies.
intrinsic: Any = extending.intrinsic

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
kernel = njit(cache=True, **_OPTIONS)
# What only kernels call is cached within them. Its own entry would name our vector type, and Numba
# fails on an entry of another release that had that type elsewhere.
helper = njit(**_OPTIONS)

LANES = 8  # one register of AVX2
_LINE = 16  # floats in a cache line
VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INT = ir.IntType(32)
_PICKS = ir.VectorType(_INT, LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


lanes = _LanesType()
_complex = types.UniTuple(lanes, 2)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, VECTOR)


@kernel
def aligned(size: int) -> np.ndarray:
    """Empty float32 from the start of a cache line. A vector across two takes twice as long."""
    memory = np.empty(size + _LINE, np.float32)
    skip = (_LINE - np.int64(memory.ctypes.data) // 4 % _LINE) % _LINE
    return memory[skip : skip + size]


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: int = 0) -> Any:
    """Of the vector at the index, or of one after it.

    Axes that the index leaves out must be (LANES,) or (2, LANES). Constants spare multiplications.
    """
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    whole = partial(context.get_constant, types.intp)
    offset = whole(0)
    for value, kind, size in zip(
        cgutils.unpack_tuple(builder, args[1]),
        index_type,
        cgutils.unpack_tuple(builder, array.shape),
        strict=False,
    ):
        index = context.cast(builder, value, kind, types.intp)
        offset = builder.add(builder.mul(offset, size), index)
    offset = builder.mul(offset, whole(max(1, LANES * (array_type.ndim - len(index_type)))))
    first = builder.bitcast(builder.gep(array.data, [offset]), VECTOR.as_pointer())
    return builder.gep(first, [_INT(vector)])


def _fits(array: Any, index: Any, *axes_left: int, dtype: Any = types.float32) -> bool:
    return array.dtype == dtype and array.layout == "C" and array.ndim - len(index) in axes_left


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes from `index` on, of a contiguous float32 array. No bounds are checked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return (lanes(array, index), emit) if _fits(array, index, 0, 1) else None


@intrinsic
def read(_: Any, array: Any, index: Any) -> Any:
    """The complex vector `array[index]` as (real, imaginary), from last axes of (2, LANES)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = (_address(context, builder, signature, args, n) for n in (0, 1))
        parts = [builder.load(address, align=4) for address in addresses]
        return context.make_tuple(builder, signature.return_type, parts)

    return (_complex(array, index), emit) if _fits(array, index, 2) else None


@intrinsic
def load_complex(_: Any, array: Any, index: Any) -> Any:
    """Both parts of a contiguous complex64 array from `index` on, and zeros past the row's end."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = context.make_array(array)(context, builder, args[0]).shape
        width, column = (cgutils.unpack_tuple(builder, each)[-1] for each in (shape, args[1]))
        left = builder.sub(width, context.cast(builder, column, index[-1], types.intp))
        is_short = builder.icmp_signed("<", left, left.type(LANES))
        first = _address(context, builder, signature, args)
        padded = cgutils.alloca_once(builder, VECTOR, size=2)
        with builder.if_then(is_short, likely=False):
            for half in range(2):
                builder.store(VECTOR(0), builder.gep(padded, [_INT(half)]))
            cgutils.raw_memcpy(builder, padded, first, left, itemsize=8)
        first = builder.select(is_short, padded, first)
        halves = [builder.load(builder.gep(first, [_INT(half)]), align=4) for half in range(2)]
        picks = [_PICKS(list(range(part, 2 * LANES, 2))) for part in range(2)]
        parts = [builder.shuffle_vector(*halves, pick) for pick in picks]
        return context.make_tuple(builder, signature.return_type, parts)

    fits = _fits(array, index, 0, dtype=types.complex64)
    return (_complex(array, index), emit) if fits else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`array[index] = value`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=4)

    return (types.void(array, index, value), emit) if _fits(array, index, 0, 1) else None


@intrinsic
def write(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The opposite of `read`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for n, part in enumerate(cgutils.unpack_tuple(builder, args[2])):
            builder.store(part, _address(context, builder, signature, args, n), align=4)

    return (types.void(array, index, value), emit) if _fits(array, index, 2) else None


@intrinsic
def stream(_: Any, array: Any, index: Any, value: Any) -> Any:
    """`store` past the caches, which spares reading what is overwritten.

    The array must be `aligned`.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        written = builder.store(args[2], address, align=4 * LANES)
        written.set_metadata("nontemporal", builder.module.add_metadata([_INT(1)]))

    return (types.void(array, index, value), emit) if _fits(array, index, 1) else None


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = context.cast(builder, args[0], number, types.float32)
        vector = builder.insert_element(VECTOR(ir.Undefined), value, _INT(0))
        return builder.shuffle_vector(vector, vector, _PICKS(None))

    return lanes(number), emit


@intrinsic
def transposed(_: Any, vectors: Any) -> Any:
    """A tuple of LANES vectors, with lane j of vector i moved to lane i of vector j."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, args[0])
        for bit in (1, 2, 4):  # each round swaps one bit of a value's row with that of its lane
            low = [LANES + lane - bit if lane & bit else lane for lane in range(LANES)]
            picks = _PICKS(low), _PICKS([pick + bit for pick in low])
            rows = [
                builder.shuffle_vector(rows[row & ~bit], rows[row | bit], picks[bool(row & bit)])
                for row in range(LANES)
            ]
        return context.make_tuple(builder, signature.return_type, rows)

    square = types.UniTuple(lanes, LANES)
    return (square(vectors), emit) if vectors == square else None


def _of_each_lane(function: str) -> Any:
    """One of LLVM's own functions of a float."""

    @intrinsic
    def apply(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            kind, name = ir.FunctionType(VECTOR, [VECTOR]), f"llvm.{function}.v{LANES}f32"
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

        return lanes(value), emit

    return apply


sqrt, rounded = _of_each_lane("sqrt"), _of_each_lane("rint")


def _define(instruction: str, *operators: Callable[[Any, Any], Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            # "contract" lets a product and a sum fuse into one instruction.
            return getattr(builder, instruction)(*args, flags=["contract"])

        return lanes(left, right), emit

    for python_operator in operators:
        overload(python_operator)(
            lambda left, right: (
                (lambda left, right: apply(left, right)) if left == right == lanes else None
            )
        )


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul)
_define("fdiv", operator.truediv)
