"""Write the table of far tails for tasks/rfi/noise.py, in about five minutes.

python benchmarks/noise_tails.py > tasks/rfi/noise_tails.csv
"""

from typing import get_args

import numpy as np
from scipy.special import ndtr, ndtri

from steadyphase.tasks.rfi.noise import gamma_curve, tail_shape
from steadyphase.tasks.rfi.pairs.sums import Statistic, sum_pairs

ANTENNAS = (2, 3, 4, 5, 6, 8, 12, 24, 48)
BLOCKS = (8, 12, 24, 64)
_STEPS = 12


def far_tail(
    statistic: Statistic, good: np.ndarray, rng: np.random.Generator, channels: int = 2048
) -> tuple[np.ndarray, np.ndarray]:
    """Rising coherences, and the Gaussian deviate that noise exceeds as rarely, to past 6 sigma.

    Plain Monte Carlo would need 1e10 channels. Subset simulation keeps the steadiest quarter of
    the channels, copies them, and lets the copies wander through all noise that is as steady.
    Each round so reaches events four times as rare. `good` is (antenna, block).
    """
    shape, size = (*good.shape, channels), good.size * channels
    pool = rng.standard_normal(4 * size + 2**18, np.float32).view(np.complex64)
    reference = 0 if statistic.startswith("reference") else None

    def noise() -> np.ndarray:
        return pool[rng.integers(len(pool) - size) :][:size].reshape(shape)

    def steadiness(spectra: np.ndarray) -> np.ndarray:
        spectra[~good] = 0
        pairs = sum_pairs(lambda j, blocks: spectra[j, blocks], shape, reference)
        return pairs.coherence(statistic, good.any(axis=1))[0]

    spectra = noise().copy()
    coherence, chance, stride, found = steadiness(spectra), 1.0, 0.6, []
    while chance > ndtr(-6.3):
        level = np.quantile(coherence, 0.75)
        kept = np.flatnonzero(coherence > level)
        chance *= len(kept) / channels
        found.append((level, -ndtri(chance)))
        copies = np.resize(kept, channels)
        spectra, coherence = spectra.take(copies, axis=2), coherence[copies]
        for _ in range(_STEPS):
            # This move leaves Gaussian noise Gaussian, so only the level can refuse it.
            moved = np.float32(stride) * noise() + np.float32(np.sqrt(1 - stride**2)) * spectra
            reached = steadiness(moved)
            taken = reached > level
            np.copyto(spectra, moved, where=taken)
            coherence[taken] = reached[taken]
            stride = min(0.99, stride * np.exp(taken.mean() - 0.35))
    levels, deviates = np.transpose(found)
    return levels, deviates


def main() -> None:
    rng = np.random.default_rng(1)
    print("statistic,antennas,blocks,excess")
    for antennas in ANTENNAS:
        for blocks in BLOCKS:
            for statistic in get_args(Statistic):
                levels, true = far_tail(statistic, np.ones((antennas, blocks), bool), rng)
                claimed = np.interp(levels, *gamma_curve(statistic, antennas, blocks))
                shape = tail_shape(true)
                excess = shape @ (claimed - true) / (shape @ shape)
                print(f"{statistic},{antennas},{blocks},{excess:.2f}", flush=True)


if __name__ == "__main__":
    main()
