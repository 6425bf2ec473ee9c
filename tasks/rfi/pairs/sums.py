"""One pass over the blocks of a station and polarization, and the statistics that it yields."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from ...errors import ConfigError
from ...signal.simd import LANES
from . import kernels
from .lanczos import largest_eigenvalue
from .memory import keep_freed_memory, scratch

Statistic = Literal["reference_mean", "reference_median", "baselines", "eigen"]

ReadSpectra = Callable[[int, slice], np.ndarray]
"""`read(antenna, blocks)` gives complex64 (block, channel), NaN in lost blocks."""

_CHUNK_VALUES = 2**18  # spectral values of one antenna held at a time: 64 blocks of 8000 samples
_MAX_SUMS_BYTES = 4 * 2**30


@dataclass(frozen=True)
class PairSums:
    """The sums over blocks of u_j conj(u_k), for all pairs or for those with a reference."""

    sums: np.ndarray
    """(tile, pair, 2, lane); with a reference, pair j is antenna j's."""
    good: np.ndarray
    """(antenna, block): whether the block was there."""
    power: np.ndarray
    """(antenna, channel): the mean of |X|^2 over good blocks."""
    reference: int | None

    def coherence(
        self, statistic: Statistic, use: np.ndarray, threads: int = 1
    ) -> tuple[np.ndarray, float]:
        """One minus the phase variance of each channel over the antennas `use`, and its blocks.

        A pair with n blocks in common walks sqrt(n) in noise and n when locked. Dividing by
        sqrt(n), and then by the mean of sqrt(n), gives exactly 1 when locked, and in noise the
        walk of (mean of sqrt(n))^2 blocks. That effective number of blocks is returned too.
        """
        paired = np.outer(use, use) & ~np.eye(len(use), dtype=bool)
        root = self._by_pair(np.sqrt(self._common_blocks()) * paired)
        typical = float((np.median if statistic == "reference_median" else np.mean)(root[root > 0]))
        weights = np.divide(1 / typical, root, out=np.zeros_like(root), where=root > 0)
        if statistic == "eigen":
            scaled = weights / np.float32(use.sum() - 1)
            reduce = partial(largest_eigenvalue, weights=scaled, antennas=len(use))
        elif statistic == "reference_median":
            reduce = partial(_median_of_lengths, weights=weights)
        else:
            reduce = partial(kernels.sum_of_lengths, weights=weights / np.float32((root > 0).sum()))
        tiles = _each(reduce, threads, np.array_split(self.sums, min(threads, len(self.sums))))
        return np.concatenate(tiles).ravel()[: self.power.shape[1]].clip(0, 1), typical**2

    def phases(self, channels: np.ndarray, use: np.ndarray) -> np.ndarray:
        """(antenna, channel): the phases that fit all pairs best, and NaN outside `use`.

        They are those of the principal eigenvector, which a few multiplications reach in a channel
        with a line.
        """
        parts = self.sums[channels // LANES, :, :, channels % LANES]
        vector = parts[..., 0] + 1j * parts[..., 1]
        if self.reference is None:
            matrix = np.zeros((len(channels), len(use), len(use)), np.complex64)
            matrix[:, np.tri(len(use), k=-1, dtype=bool)] = vector
            matrix += matrix.conj().swapaxes(1, 2) + np.diag(self.good.sum(axis=1))
            matrix *= np.outer(use, use)
            vector = matrix[np.arange(len(channels)), :, abs(matrix).sum(axis=1).argmax(axis=1)]
            for _ in range(4):
                vector = (matrix @ np.exp(1j * np.angle(vector))[..., None])[..., 0]
        return np.where(use, np.angle(vector), np.nan).T

    def overlapping(self, use: np.ndarray, blocks: int) -> np.ndarray:
        """Those of the antennas `use` whose pairs all have this many blocks in common."""
        common = self._common_blocks()
        use = use & (common.diagonal() >= blocks)
        if self.reference is not None:
            return use & (common[self.reference] >= blocks)
        while (short := ((common < blocks) & use & use[:, None]).sum(axis=1)).any():
            use[np.lexsort((-common.diagonal(), short))[-1]] = False
        return use

    def _common_blocks(self) -> np.ndarray:
        good = self.good.astype(np.float32)
        return good @ good.T

    def _by_pair(self, matrix: np.ndarray) -> np.ndarray:
        """The elements of an (antenna, antenna) matrix in the order of `sums`."""
        if self.reference is None:
            return matrix[np.tri(len(matrix), k=-1, dtype=bool)]
        return matrix[self.reference]


def sum_pairs(
    read: ReadSpectra, shape: tuple[int, int, int], reference: int | None = None, threads: int = 1
) -> PairSums:
    """Stream over (antenna, block, channel) spectra; memory does not grow with the blocks."""
    antennas, blocks, channels = shape
    tiles = -(-channels // LANES)
    pairs = antennas * (antennas - 1) // 2 if reference is None else antennas
    if pairs * channels * 8 > _MAX_SUMS_BYTES:
        raise ConfigError(
            f"{pairs} pairs of antennas in {channels} channels need over 4 GB; "
            'take a smaller block_size or method = "reference"'
        )
    most = _CHUNK_VALUES // channels
    step = max(1, min(blocks, most - most % LANES or most))  # the transform takes LANES at a time
    sums = scratch("sums", (tiles, pairs, 2, LANES))
    if reference is not None or not blocks:
        sums.fill(0)
    power = np.zeros((antennas, tiles, LANES), np.float32)
    good = np.zeros((antennas, blocks), bool)
    in_tile = (antennas, step) if reference is None else (step, 2)
    phasors = scratch("phasors", (tiles, *in_tile, LANES))
    keep_freed_memory()

    def take(antenna: int, chunk: slice) -> None:
        spectra = np.ascontiguousarray(read(antenna, chunk), np.complex64)
        # A block of zeros has no phase either. Single bins can be zero by chance.
        present = good[antenna, chunk]
        present[:] = (abs(spectra[:, :: -(-channels // 8)]) > 0).any(axis=1)
        if reference is None:
            kernels.packed_phasors(spectra, present, phasors, antenna, power[antenna])
        elif antenna == reference:
            kernels.reference_phasors(spectra, present, phasors, power[antenna])
        else:
            kernels.add_reference_pair(spectra, present, phasors, sums, antenna, power[antenna])

    others = [antenna for antenna in range(antennas) if antenna != reference]
    for first in range(0, blocks, step):
        chunk = slice(first, min(first + step, blocks))
        if reference is not None:
            take(reference, chunk)
        _each(partial(take, chunk=chunk), threads, others)
        if reference is None:
            add = partial(kernels.add_all_pairs, blocks=chunk.stop - first, is_first=not first)
            _each(add, threads, np.array_split(phasors, threads), np.array_split(sums, threads))
    counts = good.sum(axis=1, keepdims=True).clip(min=1).astype(np.float32)
    return PairSums(sums, good, power.reshape(antennas, -1)[:, :channels] / counts, reference)


def _median_of_lengths(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    used = np.moveaxis(sums[:, weights > 0], 1, -1)
    return np.median(np.hypot(used[:, 0], used[:, 1]) * weights[weights > 0], axis=-1)


def _each(function: Callable[..., Any], threads: int, *arguments: Iterable[Any]) -> list[Any]:
    if threads == 1:
        return list(map(function, *arguments))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, *arguments))
