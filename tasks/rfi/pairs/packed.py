"""Unit phasors as two 16-bit integers in one lane, for the sums over all pairs.

A processor multiplies twice as many of these as of floats, and they take half of the memory. The
sums are exact. Rounding the phasors moves the phase variance of 48 antennas by up to 3e-6, and that
of two by 3e-5. Noise moves it a thousand times as far.
"""

from typing import Any

from llvmlite import ir

from ...signal.simd import LANES, VECTOR, intrinsic, lanes

UNIT = 5790  # the length of a phasor
MOST_PRODUCTS = 64  # of that length, whose sum fits in 32 bits

_WHOLE = ir.VectorType(ir.IntType(32), LANES)
_HALVES = ir.VectorType(ir.IntType(16), 2 * LANES)
_WIDENED = ir.VectorType(ir.IntType(32), 2 * LANES)


@intrinsic
def pack(_: Any, real: Any, imaginary: Any) -> Any:
    """Of whole numbers up to `UNIT`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _joined(builder, *(builder.fptosi(part, _WHOLE) for part in args))

    return lanes(real, imaginary), emit


@intrinsic
def turned(_: Any, phasor: Any) -> Any:
    """-i times a packed phasor. Its product with another is the imaginary part of the plain one."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = builder.bitcast(args[0], _WHOLE)
        return _joined(builder, builder.lshr(both, _WHOLE(16)), builder.sub(_WHOLE(0), both))

    return lanes(phasor), emit


@intrinsic
def add_real_part(_: Any, total: Any, a: Any, b: Any) -> Any:
    """total + Re(a conj(b)), as a 32-bit integer. LLVM has one instruction for that product."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = [builder.sext(builder.bitcast(each, _HALVES), _WIDENED) for each in args[1:]]
        products = builder.mul(*wide)
        real, imaginary = (
            builder.shuffle_vector(products, products, _WHOLE(list(range(part, 2 * LANES, 2))))
            for part in range(2)
        )
        summed = builder.add(builder.bitcast(args[0], _WHOLE), builder.add(real, imaginary))
        return builder.bitcast(summed, VECTOR)

    return lanes(total, a, b), emit


@intrinsic
def as_floats(_: Any, total: Any) -> Any:
    """What `add_real_part` has summed."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sitofp(builder.bitcast(args[0], _WHOLE), VECTOR)

    return lanes(total), emit


def _joined(builder: Any, low: Any, high: Any) -> Any:
    both = builder.or_(builder.and_(low, _WHOLE(0xFFFF)), builder.shl(high, _WHOLE(16)))
    return builder.bitcast(both, VECTOR)
