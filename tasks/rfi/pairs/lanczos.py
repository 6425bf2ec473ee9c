"""The largest eigenvalue of each channel's matrix of pair sums.

LAPACK takes 0.2 ms for one 48 x 48 matrix, and a station has 8000. Lanczos iteration finds the
largest eigenvalue alone, for a whole tile of channels at once.
"""

import numpy as np

from ...signal.simd import LANES, aligned, helper, kernel, load, read, splat, sqrt, store, write
from .kernels import add_product, pair_index

# In noise the largest eigenvalues lie close together, which is the slowest case. This many steps
# bring it within a hundredth of its own scatter, up to 256 antennas.
_STEPS = 24
_GOLDEN_ANGLE = 2.399963


@kernel
def largest_eigenvalue(sums: np.ndarray, weights: np.ndarray, antennas: int) -> np.ndarray:
    """Of the Hermitian matrices with weight x sum below a zero diagonal, as (tile, lane)."""
    steps = min(antennas, _STEPS)
    out = np.empty((len(sums), LANES), np.float32)
    matrix = aligned(len(weights) * 2 * LANES).reshape(sums.shape[1:])
    diagonal, beside = np.empty((steps, LANES), np.float32), np.empty((steps, LANES), np.float32)
    for tile in range(len(sums)):
        for pair in range(len(weights)):
            real, imaginary = read(sums, (tile, pair))
            weight = splat(weights[pair])
            write(matrix, (pair,), (weight * real, weight * imaginary))
        _tridiagonalize(matrix, antennas, diagonal, beside)
        _bisect(diagonal, beside, out[tile])
    return out


@helper
def _tridiagonalize(
    matrix: np.ndarray, antennas: int, diagonal: np.ndarray, beside: np.ndarray
) -> None:
    vector = aligned(antennas * 2 * LANES).reshape(antennas, 2, LANES)
    other = aligned(antennas * 2 * LANES).reshape(antennas, 2, LANES)
    other[:] = 0
    for j in range(antennas):
        # Any start will do that no array's geometry is likely to be orthogonal to.
        angle = _GOLDEN_ANGLE * j * j
        vector[j, 0], vector[j, 1] = np.cos(angle) / antennas**0.5, np.sin(angle) / antennas**0.5
    for step in range(len(diagonal)):
        # `other` holds -beta times the previous vector.
        _add_matrix_product(matrix, vector, other)
        alpha = square = splat(0)
        for j in range(antennas):
            for part in range(2):
                alpha += load(vector, (j, part)) * load(other, (j, part))
        for j in range(antennas):
            for part in range(2):
                rest = load(other, (j, part)) - alpha * load(vector, (j, part))
                store(other, (j, part), rest)
                square += rest * rest
        beta = sqrt(square + splat(1e-20))
        store(diagonal, (step,), alpha)
        store(beside, (step,), beta)
        shrink, back = splat(1) / beta, splat(0) - beta
        for j in range(antennas):
            for part in range(2):
                previous = load(vector, (j, part))
                store(vector, (j, part), load(other, (j, part)) * shrink)
                store(other, (j, part), previous * back)


@helper
def _add_matrix_product(matrix: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    for j in range(1, len(vector)):
        # Four sums, so that none has to wait for another.
        mine, ac, bd, ad, bc = read(vector, (j,)), splat(0), splat(0), splat(0), splat(0)
        for k in range(j):
            (a, b), (c, d) = read(matrix, (pair_index(j, k),)), read(vector, (k,))
            ac, bd, ad, bc = ac + a * c, bd + b * d, ad + a * d, bc + b * c
            write(out, (k,), add_product(read(out, (k,)), mine, (a, b)))
        real, imaginary = read(out, (j,))
        write(out, (j,), (real + ac - bd, imaginary + ad + bc))


@helper
def _bisect(diagonal: np.ndarray, beside: np.ndarray, out: np.ndarray) -> None:
    """x exceeds every eigenvalue of T if all pivots of x - T are positive."""
    low, high = np.zeros(LANES, np.float32), np.zeros(LANES, np.float32)
    for step in range(len(diagonal)):
        for lane in range(LANES):
            high[lane] = max(high[lane], abs(diagonal[step, lane]) + 2 * beside[step, lane])
    high *= 2
    pivot, least = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    for _ in range(24):  # the bits of a float32
        for lane in range(LANES):
            out[lane] = (low[lane] + high[lane]) / 2
            pivot[lane] = least[lane] = out[lane] - diagonal[0, lane]
        for step in range(1, len(diagonal)):
            for lane in range(LANES):
                coupling = beside[step - 1, lane] * beside[step - 1, lane]
                pivot[lane] = out[lane] - diagonal[step, lane] - coupling / pivot[lane]
                least[lane] = min(least[lane], pivot[lane])
        for lane in range(LANES):
            if least[lane] > 0:
                high[lane] = out[lane]
            else:
                low[lane] = out[lane]
