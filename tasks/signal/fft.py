"""The Fourier transforms of many tapered blocks: chosen channels of them, or a filter.

SciPy's wheels use none of a processor's wide vectors, and the faster libraries are GPL or bound to
one maker. Here each block takes one lane of a vector, so LANES of them share every instruction.

The N real samples of a block are M = N / 2 complex points z_t = x_2t + i x_(2t + 1). Their
transform Z is done in place by decimation in frequency. With W = exp(-2 pi i / N), channel k is

    X_k = (1 - i W^k) / 2 Z_k + (1 + i W^k) / 2 conj(Z_(M - k))

Steps that lead to none of the chosen channels are left out. Nothing is approximated.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from math import prod
from typing import Any

import numpy as np
import scipy.fft

from .simd import LANES, aligned, helper, kernel, load, read, splat, store, transposed, write

_MOST_SAMPLES = 2**16  # the lanes of longer blocks do not fit in a processor's cache
_NEAR_POINTS = 256  # are finished before the next are begun, while they are in the nearest cache
_COS_1, _COS_2 = np.cos(2 * np.pi / 5), np.cos(4 * np.pi / 5)
_SIN_1, _SIN_2 = np.sin(2 * np.pi / 5), np.sin(4 * np.pi / 5)


def channels_of(
    blocks: np.ndarray, offsets: np.ndarray, weights: np.ndarray, channels: Sequence[int]
) -> np.ndarray:
    """X_k = sum over t of weights_t (blocks_t - offset) exp(-2 pi i k t / N), as (block, channel).

    Takes float32 (block, sample), and a range or tuple of any whole numbers k. Returns complex64.
    """
    size = blocks.shape[1]
    if not _radices(size) or len(channels) < LANES // 2:
        k, spectra = np.mod(channels, size), scipy.fft.rfft((blocks - offsets[:, None]) * weights)
        chosen = spectra[:, np.minimum(k, size - k)]
        return np.conj(chosen, out=chosen, where=k > size // 2)
    spectra = np.empty((len(blocks), len(channels)), np.complex64)
    tiled = blocks.reshape(len(blocks), size // LANES, LANES)
    _transform(tiled, offsets, weights, *_for_channels(size, channels), spectra.view(np.float32))
    return spectra


def filtered(blocks: np.ndarray, weights: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Float32 (block, sample), tapered, with each channel of their transforms times a real gain."""
    size = blocks.shape[1]
    if not _radices(size):
        return scipy.fft.irfft(scipy.fft.rfft(blocks * weights) * gains)
    out, tiled = np.empty_like(blocks), blocks.reshape(len(blocks), size // LANES, LANES)
    _filter(tiled, weights, *_for_gains(size, gains.astype(np.float32).tobytes()), out)
    return out


@cache
def _radices(size: int) -> tuple[int, ...]:
    """Empty for a size that is left to SciPy, as is one with a prime factor other than 2 and 5."""
    radices: list[int] = []
    for radix in (4, 2, 5):
        while size // 2 % (prod(radices) * radix) == 0:
            radices.append(radix)
    fits = 2 * prod(radices) == size and size % LANES == 0 and size <= _MOST_SAMPLES
    return tuple(radices) if fits else ()


@lru_cache(maxsize=16)
def _for_channels(size: int, channels: Sequence[int]) -> tuple[np.ndarray, ...]:
    """The steps and the twiddles; and by channel, the places and the factors of the equation."""
    k, points = np.array(channels), np.arange(size // 2, dtype=np.uint32)
    # Splitting in place leaves the points in the order of their digits reversed.
    places = points.reshape(_radices(size)).T.ravel()[np.stack([k, -k], axis=1) % len(points)]
    factors = (1 + np.outer(np.exp(-2j * np.pi * k / size), [-1j, 1j])) / 2
    return *_steps(size, places), places, factors.astype(np.complex64)


@lru_cache(maxsize=16)
def _for_gains(size: int, packed_gains: bytes) -> tuple[np.ndarray, ...]:
    """The same from Z to conj(Z') of the filtered block, and from the transform of that to z'.

    Z'_k = (s - d sin a) Z_k + i d cos a conj(Z_(M - k)), where a = 2 pi k / N, and s and d are half
    of the sum and of the difference of the gains of the channels k and M - k.
    """
    gains, k = np.frombuffer(packed_gains, np.float32), np.arange(size // 2)
    mean, half_step = (gains[k] + gains[-1 - k]) / 2, (gains[k] - gains[-1 - k]) / 2
    angle, (steps, twiddles, places, _) = 2 * np.pi * k / size, _for_channels(size, range(len(k)))
    factors = [-1j * half_step * np.cos(angle), mean - half_step * np.sin(angle)]
    back = np.tile(np.array([0, 2 / size], np.complex64), (len(k), 1))
    return steps, twiddles, places[:, ::-1].copy(), np.stack(factors, 1, dtype=np.complex64), back


def _steps(size: int, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those that lead to these places: the first point, the end, the radix, the span and the first
    twiddle of each. And the twiddles.
    """
    steps: list[list[int]] = []
    twiddles, length = list[np.ndarray](), size // 2
    for radix in _radices(size):
        span, before = length // radix, sum(map(len, twiddles))
        firsts = np.unique(places // length).astype(int) * length
        breaks = (np.diff(firsts) > length) | (np.diff(firsts // _NEAR_POINTS) > 0)
        for run in np.split(firsts, np.flatnonzero(breaks) + 1):
            steps.append([run[0], run[-1] + length, radix, span, before])
        turns = np.outer(np.arange(span), np.arange(1, radix)).ravel() / length
        twiddles.append(np.exp(-2j * np.pi * turns))
        length = span
    steps.sort(key=lambda step: step[0] // _NEAR_POINTS)
    return np.array(steps, np.uint32), np.concatenate(twiddles).astype(np.complex64)


@kernel
def _transform(
    blocks: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
    twiddles: np.ndarray,
    places: np.ndarray,
    factors: np.ndarray,
    out: np.ndarray,
) -> None:
    z = aligned(len(weights) * LANES).reshape(-1, 2, LANES)
    for first in range(0, len(blocks), LANES):
        # Lanes that are left over do the last block again.
        rows = np.minimum(np.arange(first, first + LANES), len(blocks) - 1)
        _gather(blocks, rows, offsets[rows], weights, z.reshape(-1, LANES))
        _split(z, steps, twiddles)
        _scatter(z, places, factors, rows, out)


@kernel
def _filter(
    blocks: np.ndarray,
    weights: np.ndarray,
    steps: np.ndarray,
    twiddles: np.ndarray,
    places: np.ndarray,
    factors: np.ndarray,
    back: np.ndarray,
    out: np.ndarray,
) -> None:
    z = aligned(len(weights) * LANES).reshape(-1, 2, LANES)
    changed = aligned(len(weights) * LANES).reshape(-1, 2, LANES)
    for first in range(0, len(blocks), LANES):
        rows = np.minimum(np.arange(first, first + LANES), len(blocks) - 1)
        _gather(blocks, rows, np.zeros(LANES, np.float32), weights, z.reshape(-1, LANES))
        _split(z, steps, twiddles)
        for k in range(len(places)):
            write(changed, (k,), _channel(z, places, factors, k))
        _split(changed, steps, twiddles)
        _scatter(changed, places, back, rows, out)


@helper
def _gather(
    blocks: np.ndarray, rows: np.ndarray, offsets: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """From (block, tile, sample) to tapered (sample, lane)."""
    offset = load(offsets, ())
    a, b, c, d, e, f, g, h = rows
    for tile in range(blocks.shape[1]):
        columns = transposed(
            (
                *(load(blocks, (a, tile)), load(blocks, (b, tile))),
                *(load(blocks, (c, tile)), load(blocks, (d, tile))),
                *(load(blocks, (e, tile)), load(blocks, (f, tile))),
                *(load(blocks, (g, tile)), load(blocks, (h, tile))),
            )
        )
        for column in range(LANES):
            sample = np.uintp(tile * LANES + column)
            store(out, (sample,), (columns[column] - offset) * splat(weights[sample]))


@helper
def _split(z: np.ndarray, steps: np.ndarray, twiddles: np.ndarray) -> None:
    """Each step turns a transform of radix x span points into radix transforms of span points."""
    for step in range(len(steps)):
        radix, span, twiddle = steps[step, 2], steps[step, 3], steps[step, 4]
        for first in range(steps[step, 0], steps[step, 1], radix * span):
            if radix == 2:
                for j in range(span):
                    _put(z, first + j, span, _of_two(z, first + j, span), twiddles, twiddle + j)
            elif radix == 4:
                for j in range(span):
                    _put(
                        z, first + j, span, _of_four(z, first + j, span), twiddles, twiddle + 3 * j
                    )
            else:
                for j in range(span):
                    _put(
                        z, first + j, span, _of_five(z, first + j, span), twiddles, twiddle + 4 * j
                    )


@helper
def _scatter(
    z: np.ndarray, places: np.ndarray, factors: np.ndarray, rows: np.ndarray, out: np.ndarray
) -> None:
    """From the lanes to (block, both parts of each channel), four channels a vector."""
    for next_four in range(0, len(places), 4):
        k = min(next_four, len(places) - 4)
        parts = (
            *_channel(z, places, factors, k),
            *_channel(z, places, factors, k + 1),
            *_channel(z, places, factors, k + 2),
            *_channel(z, places, factors, k + 3),
        )
        by_block = transposed(parts)
        for lane in range(LANES):
            store(out, (rows[lane], 2 * k), by_block[lane])


@helper
def _channel(z: np.ndarray, places: np.ndarray, factors: np.ndarray, index: int) -> Any:
    k = np.uintp(index)
    own, (real, imaginary) = read(z, (places[k, 0],)), read(z, (places[k, 1],))
    total, factor = _times(own, factors[k, 0]), factors[k, 1]
    c, d = splat(factor.real), splat(factor.imag)
    return total[0] + real * c + imaginary * d, total[1] + real * d - imaginary * c


@helper
def _of_two(z: np.ndarray, at: int, span: int) -> Any:
    a, b = read(z, (at,)), read(z, (at + span,))
    return _plus(a, b), _minus(a, b)


@helper
def _of_four(z: np.ndarray, at: int, span: int) -> Any:
    a, b = read(z, (at,)), read(z, (at + span,))
    c, d = read(z, (at + 2 * span,)), read(z, (at + 3 * span,))
    even, odd = _plus(a, c), _plus(b, d)
    first, third = _turned(_minus(a, c), _minus(b, d))
    return _plus(even, odd), first, _minus(even, odd), third


@helper
def _of_five(z: np.ndarray, at: int, span: int) -> Any:
    a, b, c = read(z, (at,)), read(z, (at + span,)), read(z, (at + 2 * span,))
    d, e = read(z, (at + 3 * span,)), read(z, (at + 4 * span,))
    outer, inner, across, within = _plus(b, e), _plus(c, d), _minus(b, e), _minus(c, d)
    first, fourth = _turned(
        _plus(_plus(a, _scaled(outer, _COS_1)), _scaled(inner, _COS_2)),
        _plus(_scaled(across, _SIN_1), _scaled(within, _SIN_2)),
    )
    second, third = _turned(
        _plus(_plus(a, _scaled(outer, _COS_2)), _scaled(inner, _COS_1)),
        _minus(_scaled(across, _SIN_2), _scaled(within, _SIN_1)),
    )
    return _plus(a, _plus(outer, inner)), first, second, third, fourth


@helper
def _put(
    z: np.ndarray, at: int, span: int, values: Any, twiddles: np.ndarray, twiddle: int
) -> None:
    write(z, (at,), values[0])
    for q in range(1, len(values)):
        value = values[q] if span == 1 else _times(values[q], twiddles[np.uintp(twiddle + q - 1)])
        write(z, (at + q * span,), value)


@helper
def _plus(a: Any, b: Any) -> Any:
    return a[0] + b[0], a[1] + b[1]


@helper
def _minus(a: Any, b: Any) -> Any:
    return a[0] - b[0], a[1] - b[1]


@helper
def _turned(a: Any, b: Any) -> Any:
    """a - i b, and a + i b."""
    return (a[0] + b[1], a[1] - b[0]), (a[0] - b[1], a[1] + b[0])


@helper
def _scaled(a: Any, factor: float) -> Any:
    return a[0] * splat(factor), a[1] * splat(factor)


@helper
def _times(a: Any, factor: complex) -> Any:
    real, imaginary = splat(factor.real), splat(factor.imag)
    return a[0] * real - a[1] * imaginary, a[0] * imaginary + a[1] * real
