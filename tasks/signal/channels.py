"""A few channels of a block's transform, for a fraction of the cost of them all.

Cut a block of N samples into P rows of Q. With W_n = exp(-2 pi i / n), channel k is

    X_k = sum over q of W_N^(k q) Y_(k mod P, q),   Y_(r, q) = sum over p of W_P^(r p) x_(p Q + q)

So all channels share the short transforms Y, and each adds one sum of Q terms. Nothing is
approximated.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from .simd import LANES, aligned, kernel, load, splat, store
from .spectra import sky_order

# K channels take P / 2 + 4 K / P products a sample, of which the latter wait for memory and count
# twice. An FFT takes as long as about this many.
_PRODUCTS_OF_FFT = 80


class _Plan(NamedTuple):
    short: np.ndarray
    """W_P^(r p) as (r, p, 2), for r and p up to P / 2. The rest mirror these."""
    long: np.ndarray
    """W_N^(k q) as (channel, tile of q, 2, lane)."""
    residue: np.ndarray
    signs: np.ndarray
    """(channel, 2). A channel of a higher r is the conjugate of -k."""


def some_channels(blocks: np.ndarray, channels: np.ndarray, nyquist_zone: int) -> np.ndarray:
    """These `channels`, counted in sky order, of the transforms of float32 (block, sample)."""
    plan = _plan(blocks.shape[1], tuple(channels.tolist()), nyquist_zone)
    if plan is None:
        return sky_order(scipy.fft.rfft(blocks), nyquist_zone)[:, channels]
    tiles = plan.long.shape[1]
    rows = blocks.reshape(len(blocks), blocks.shape[1] // (tiles * LANES), tiles, LANES)
    lanes = _transform(rows, plan.short, plan.long, plan.residue)
    parts = (lanes.reshape(-1, LANES) @ np.ones(LANES, np.float32)).reshape(lanes.shape[:-1])
    return (parts * plan.signs).view(np.complex64)[..., 0]


@lru_cache(maxsize=8)
def _plan(size: int, channels: tuple[int, ...], nyquist_zone: int) -> _Plan | None:
    """None where the FFT is quicker, or where no row would be a whole number of vectors."""
    costs = {
        rows: rows / 2 + 8 * len(channels) / rows
        for rows in range(1, _PRODUCTS_OF_FFT)
        if size % (rows * LANES) == 0
    }
    if min(costs.values(), default=np.inf) > _PRODUCTS_OF_FFT:
        return None
    rows = min(costs, key=costs.__getitem__)
    k = np.array(channels) + (nyquist_zone - 1) * (size // 2)
    is_mirrored = k % rows > rows // 2
    k = np.where(is_mirrored, -k, k)
    residues = np.arange(rows // 4 * 2 + 2)  # an even number, because they are taken in twos
    short = np.exp(-2j * np.pi * np.outer(residues, np.arange(rows // 2 + 1)) / rows)
    long = np.exp(-2j * np.pi * np.outer(k, np.arange(size // rows)) / size)
    long = long.reshape(len(k), -1, LANES)
    vectors = aligned(2 * long.size).reshape(len(k), -1, 2, LANES)
    vectors[:, :, 0], vectors[:, :, 1] = long.real, long.imag
    return _Plan(
        np.stack([short.real, short.imag], axis=2, dtype=np.float32),
        vectors,
        k % rows,
        np.where(is_mirrored[:, None], [1, -1], 1).astype(np.float32),
    )


@kernel
def _transform(
    rows: np.ndarray, short: np.ndarray, long: np.ndarray, residue: np.ndarray
) -> np.ndarray:
    """From (block, p, tile, lane) to (block, channel, 2, lane), which is yet to sum over lanes."""
    count, tiles, halves = rows.shape[1], rows.shape[2], short.shape[1]
    out = np.empty((len(rows), len(residue), 2, LANES), np.float32)
    y = aligned(len(short) * tiles * 2 * LANES).reshape(len(short), tiles, 2, LANES)
    folded = aligned(halves * 2 * LANES).reshape(halves, 2, LANES)
    for block in range(len(rows)):
        for tile in range(tiles):
            # The rows p and P - p meet the same cosine, and opposite sines.
            for p in range(halves):
                x = load(rows, (block, p, tile))
                mirror = load(rows, (block, count - p, tile)) if 0 < 2 * p < count else splat(0)
                store(folded, (p, 0), x + mirror)
                store(folded, (p, 1), x - mirror)
            for r in range(0, len(y), 2):
                real = imaginary = next_real = next_imaginary = splat(0)
                for p in range(halves):
                    even, odd = load(folded, (p, 0)), load(folded, (p, 1))
                    real += even * splat(short[r, p, 0])
                    imaginary += odd * splat(short[r, p, 1])
                    next_real += even * splat(short[r + 1, p, 0])
                    next_imaginary += odd * splat(short[r + 1, p, 1])
                store(y, (r, tile, 0), real)
                store(y, (r, tile, 1), imaginary)
                store(y, (r + 1, tile, 0), next_real)
                store(y, (r + 1, tile, 1), next_imaginary)
        for channel, r in enumerate(residue):
            # Four sums, so that none has to wait for another.
            ac = bd = ad = bc = splat(0)
            for tile in range(tiles):
                a, b = load(y, (r, tile, 0)), load(y, (r, tile, 1))
                c, d = load(long, (channel, tile, 0)), load(long, (channel, tile, 1))
                ac, bd, ad, bc = ac + a * c, bd + b * d, ad + a * d, bc + b * c
            store(out, (block, channel, 0), ac - bd)
            store(out, (block, channel, 1), ad + bc)
    return out
