"""The compiled loops that turn spectra into sums over blocks of u_j conj(u_k), for unit phasors u.

Channels are cut into tiles of LANES, and a complex number is two vectors, real and imaginary:

    phasors  (tile, antenna, block, 2, lane)
    sums     (tile, pair, 2, lane), with the pair j > k at `pair_index(j, k)`

A tile of all antennas fits in the processor's cache. Lost blocks are zero, so they add nothing.
"""

from typing import Any

import numpy as np

from ...signal.simd import (
    LANES,
    kernel,
    load,
    load_complex,
    read,
    splat,
    sqrt,
    store,
    stream,
    write,
)

# Added to |X|^2, so that a bin that is exactly zero gives a zero phasor and not NaN.
_TINY = np.float32(1e-36)


@kernel
def pair_index(j: int, k: int) -> int:
    """Where the pair j > k lies, in the order of `numpy.tril_indices`."""
    return j * (j - 1) // 2 + k


@kernel
def add_product(total: Any, a: Any, b: Any) -> Any:
    """total + a conj(b)."""
    return total[0] + a[0] * b[0] + a[1] * b[1], total[1] + a[1] * b[0] - a[0] * b[1]


@kernel
def unit_phasors(
    spectra: np.ndarray, good: np.ndarray, phasors: np.ndarray, antenna: int, power: np.ndarray
) -> None:
    """Fill one antenna of `phasors` from its (block, channel) spectra, and add up its `power`."""
    for tile in range(len(phasors)):
        source, channel = _locate(spectra, tile)
        energy = load(power, (tile,))
        for block in range(len(spectra)):
            phasor = splat(0), splat(0)
            if good[block]:
                phasor, square = _polar(load_complex(source, (block, channel)))
                energy += square
            stream(phasors, (tile, antenna, block), phasor)
        store(power, (tile,), energy)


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
    for tile in range(len(sums)):
        source, channel = _locate(spectra, tile)
        total, energy = (splat(0), splat(0)), load(power, (tile,))
        for block in range(len(spectra)):
            if good[block]:
                phasor, square = _polar(load_complex(source, (block, channel)))
                total = add_product(total, phasor, read(reference, (tile, 0, block)))
                energy += square
        _add(sums, (tile, pair), total, False)
        store(power, (tile,), energy)


@kernel
def add_all_pairs(phasors: np.ndarray, sums: np.ndarray, blocks: int, is_first: bool) -> None:
    """Add every pair over the first `blocks`; the first call overwrites the sums.

    Two antennas meet two others, which keeps the multipliers of AVX2 busy and fits its registers.
    """
    tiles, antennas = phasors.shape[:2]
    zero = splat(0), splat(0)
    for tile in range(tiles):
        for j in range(1, antennas, 2):
            j2 = min(j + 1, antennas - 1)
            for k in range(0, j, 2):
                jk = jk2 = j2k = j2k2 = zero
                for block in range(blocks):
                    a, a2 = read(phasors, (tile, j, block)), read(phasors, (tile, j2, block))
                    b, b2 = read(phasors, (tile, k, block)), read(phasors, (tile, k + 1, block))
                    jk, jk2 = add_product(jk, a, b), add_product(jk2, a, b2)
                    j2k, j2k2 = add_product(j2k, a2, b), add_product(j2k2, a2, b2)
                _add(sums, (tile, pair_index(j, k)), jk, is_first)
                if k + 1 < j:
                    _add(sums, (tile, pair_index(j, k + 1)), jk2, is_first)
                if j2 > j:
                    _add(sums, (tile, pair_index(j2, k)), j2k, is_first)
                    _add(sums, (tile, pair_index(j2, k + 1)), j2k2, is_first)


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


@kernel
def _add(sums: np.ndarray, index: tuple[int, int], value: Any, is_first: bool) -> None:
    if is_first:
        stream(sums, index, value)
    else:
        real, imaginary = read(sums, index)
        write(sums, index, (real + value[0], imaginary + value[1]))


@kernel
def _polar(value: Any) -> Any:
    """value / |value| and |value|^2."""
    square = value[0] * value[0] + value[1] * value[1]
    scale = splat(1) / sqrt(square + splat(_TINY))
    return (value[0] * scale, value[1] * scale), square


@kernel
def _locate(spectra: np.ndarray, tile: int) -> tuple[np.ndarray, int]:
    """The array and channel at which a tile starts. A last, partial tile gets a padded copy."""
    first = tile * LANES
    if first + LANES <= spectra.shape[1]:
        return spectra, first
    padded = np.zeros((len(spectra), LANES), np.complex64)
    for block in range(len(spectra)):
        for lane in range(spectra.shape[1] - first):
            padded[block, lane] = spectra[block, first + lane]
    return padded, 0
