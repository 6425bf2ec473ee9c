"""Write the table of tasks/rfi/noise.py by Monte Carlo, in about five minutes.

python benchmarks/noise_moments.py > tasks/rfi/noise_moments.csv
"""

from collections import defaultdict

import numpy as np
from scipy.stats import skew

from steadyphase.tasks.rfi.noise import walk_exponent
from steadyphase.tasks.rfi.pairs.sums import Statistic, sum_pairs

ANTENNAS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 20, 24, 32, 40, 48, 64, 96, 128, 192, 256)
BLOCKS = (8, 10, 14, 24, 50, 200)
_CIRCLE = np.exp(2j * np.pi * np.arange(256) / 256).astype(np.complex64)


def noise_coherence(
    antennas: int, blocks: int, channels: int, rng: np.random.Generator
) -> dict[Statistic, np.ndarray]:
    """Each statistic in at least this many channels of random phases."""
    shape = (antennas, blocks, min(4096, 2**16 // antennas))
    everyone = np.ones(antennas, bool)
    found: dict[Statistic, list[np.ndarray]] = defaultdict(list)
    for _ in range(-(-channels // shape[2])):
        phases = rng.integers(256, size=shape, dtype=np.uint8)
        for reference, statistics in (
            (0, ("reference_mean", "reference_median")),
            (None, ("baselines", "eigen")),
        ):
            pairs = sum_pairs(lambda j, b, p=phases: _CIRCLE.take(p[j, b]), shape, reference)
            for statistic in statistics:
                found[statistic].append(pairs.coherence(statistic, everyone)[0])
    return {statistic: np.concatenate(parts) for statistic, parts in found.items()}


def main() -> None:
    rng = np.random.default_rng(1)
    print("statistic,antennas,blocks,mean,deviation,skewness")
    for antennas in ANTENNAS:
        for blocks in BLOCKS:
            channels = 3_000_000 // antennas
            for statistic, coherence in noise_coherence(antennas, blocks, channels, rng).items():
                y = walk_exponent(coherence, blocks)
                row = f"{y.mean():.5g},{y.std():.4g},{skew(y):.3f}"
                print(f"{statistic},{antennas},{blocks},{row}", flush=True)


if __name__ == "__main__":
    main()
