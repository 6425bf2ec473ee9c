"""The compiled loops that turn spectra into sums over blocks of u_j conj(u_k), for unit phasors u.

Channels are cut into tiles of LANES, and a complex number is two vectors, real and imaginary:

    phasors    (tile, antenna, block, lane), with both parts packed in one lane
    reference  (tile, block, 2, lane)
    sums       (tile, pair, 2, lane), with the pair j > k at `pair_index(j, k)`

A tile of all antennas fits in the processor's cache. Lost blocks are zero, so they add nothing.
"""

from typing import Any

import numpy as np

from ...signal.simd import (
    LANES,
    aligned,
    helper,
    kernel,
    load,
    load_complex,
    read,
    rounded,
    splat,
    sqrt,
    store,
    stream,
    write,
)
from .packed import MOST_PRODUCTS, UNIT, add_real_part, as_floats, pack, turned

# Added to |X|^2, so that a bin that is exactly zero gives a zero phasor and not NaN.
_TINY = np.float32(1e-36)
_ROWS = 8  # blocks that are read side by side; a processor fetches no more than that ahead


@helper
def pair_index(j: int, k: int) -> int:
    """Where the pair j > k lies, in the order of `numpy.tril_indices`."""
    return j * (j - 1) // 2 + k


@helper
def add_product(total: Any, a: Any, b: Any) -> Any:
    """total + a conj(b)."""
    return total[0] + a[0] * b[0] + a[1] * b[1], total[1] + a[1] * b[0] - a[0] * b[1]


@kernel
def packed_phasors(
    spectra: np.ndarray, good: np.ndarray, phasors: np.ndarray, antenna: int, power: np.ndarray
) -> None:
    """Fill one antenna of `phasors` from its (block, channel) spectra, and add up its `power`."""
    for first in range(0, len(spectra), _ROWS):
        for tile in range(len(phasors)):
            energy = load(power, (tile,))
            for block in range(first, min(first + _ROWS, len(spectra))):
                both = splat(0)
                if good[block]:
                    phasor, square = _polar(load_complex(spectra, (block, tile * LANES)), UNIT)
                    both, energy = pack(rounded(phasor[0]), rounded(phasor[1])), energy + square
                stream(phasors, (tile, antenna, block), both)
            store(power, (tile,), energy)


@kernel
def reference_phasors(
    spectra: np.ndarray, good: np.ndarray, reference: np.ndarray, power: np.ndarray
) -> None:
    """The same for the one antenna that all others are held against."""
    for tile in range(len(reference)):
        for block in range(len(spectra)):
            phasor = splat(0), splat(0)
            if good[block]:
                phasor, square = _polar(load_complex(spectra, (block, tile * LANES)), 1)
                store(power, (tile,), load(power, (tile,)) + square)
            write(reference, (tile, block), phasor)


@kernel
def add_reference_pair(
    spectra: np.ndarray,
    good: np.ndarray,
    reference: np.ndarray,
    sums: np.ndarray,
    pair: int,
    power: np.ndarray,
) -> None:
    """Add the pair of one antenna's spectra with the phasors of `reference`, and its `power`."""
    for first in range(0, len(spectra), _ROWS):
        for tile in range(len(sums)):
            total, energy = read(sums, (tile, pair)), load(power, (tile,))
            for block in range(first, min(first + _ROWS, len(spectra))):
                if good[block]:
                    phasor, square = _polar(load_complex(spectra, (block, tile * LANES)), 1)
                    total = add_product(total, phasor, read(reference, (tile, block)))
                    energy += square
            write(sums, (tile, pair), total)
            store(power, (tile,), energy)


@kernel
def add_all_pairs(phasors: np.ndarray, sums: np.ndarray, blocks: int, is_first: bool) -> None:
    """Add every pair over the first `blocks`; the first call overwrites the sums."""
    own = aligned(MOST_PRODUCTS * 4 * LANES).reshape(MOST_PRODUCTS, 2, 2, LANES)
    scales = np.empty((phasors.shape[1], LANES), np.float32)
    for tile in range(len(phasors)):
        for first in range(0, blocks, MOST_PRODUCTS):
            run = first, min(first + MOST_PRODUCTS, blocks)
            _scale_to_one(phasors[tile], run, scales)
            _add_pairs(phasors[tile], run, scales, own, sums[tile], is_first and not first)


@helper
def _scale_to_one(phasors: np.ndarray, run: tuple[int, int], scales: np.ndarray) -> None:
    """One over each antenna's rms length, so that rounding leaves a locked phase at exactly 1."""
    for antenna in range(len(phasors)):
        total = splat(0)
        for block in range(run[0], run[1]):
            phasor = load(phasors, (antenna, block))
            total = add_real_part(total, phasor, phasor)
        squares = as_floats(total)
        count = rounded(squares * splat(UNIT**-2.0))
        store(scales, (antenna,), sqrt(count / (squares + splat(_TINY))))


@helper
def _add_pairs(
    phasors: np.ndarray,
    run: tuple[int, int],
    scales: np.ndarray,
    own: np.ndarray,
    sums: np.ndarray,
    is_first: bool,
) -> None:
    """Two antennas meet two others, which keeps AVX2's multipliers busy and fits its registers."""
    first, count = run[0], run[1] - run[0]
    for j in range(1, len(phasors), 2):
        j2 = min(j + 1, len(phasors) - 1)
        for block in range(count):
            a, a2 = load(phasors, (j, first + block)), load(phasors, (j2, first + block))
            write(own, (block, 0), (a, turned(a)))
            write(own, (block, 1), (a2, turned(a2)))
        for k in range(0, j, 2):
            jk = jk2 = j2k = j2k2 = splat(0), splat(0)
            for block in range(count):
                b, b2 = load(phasors, (k, first + block)), load(phasors, (k + 1, first + block))
                mine, next_one = read(own, (block, 0)), read(own, (block, 1))
                jk, jk2 = _add_packed(jk, mine, b), _add_packed(jk2, mine, b2)
                j2k, j2k2 = _add_packed(j2k, next_one, b), _add_packed(j2k2, next_one, b2)
            _add(sums, j, k, jk, scales, is_first)
            if k + 1 < j:
                _add(sums, j, k + 1, jk2, scales, is_first)
            if j2 > j:
                _add(sums, j2, k, j2k, scales, is_first)
                _add(sums, j2, k + 1, j2k2, scales, is_first)


@kernel
def sum_of_lengths(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum over pairs of weight x |sum|, as (tile, lane)."""
    out = np.empty((len(sums), LANES), np.float32)
    for tile in range(len(sums)):
        total = splat(0)
        for pair in range(len(weights)):
            real, imaginary = read(sums, (tile, pair))
            total += splat(weights[pair]) * sqrt(real * real + imaginary * imaginary)
        store(out, (tile,), total)
    return out


@helper
def _add(sums: np.ndarray, j: int, k: int, total: Any, scales: np.ndarray, is_first: bool) -> None:
    pair, scale = pair_index(j, k), load(scales, (j,)) * load(scales, (k,))
    real, imaginary = as_floats(total[0]) * scale, as_floats(total[1]) * scale
    if is_first:
        stream(sums, (pair, 0), real)
        stream(sums, (pair, 1), imaginary)
    else:
        before = read(sums, (pair,))
        write(sums, (pair,), (before[0] + real, before[1] + imaginary))


@helper
def _add_packed(total: Any, a_and_turned: Any, b: Any) -> Any:
    return add_real_part(total[0], a_and_turned[0], b), add_real_part(total[1], a_and_turned[1], b)


@helper
def _polar(value: Any, length: int) -> Any:
    """length x value / |value|, and |value|^2."""
    square = value[0] * value[0] + value[1] * value[1]
    scale = splat(length) / sqrt(square + splat(_TINY))
    return (value[0] * scale, value[1] * scale), square
