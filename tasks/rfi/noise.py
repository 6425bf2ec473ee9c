"""What pure noise does to each statistic, so that one sigma means one false-alarm rate.

The coherence R = 1 - phase variance is far from Gaussian for few antennas or blocks, and for the
eigenvalue. But for one pair with B blocks the chance of exceeding R is close to exp(-Y), with

    Y = B (R^2 - ln(1 - R^2)) / 2

all the way from R = 0 to 1. For many pairs Y is close to a shifted gamma variate, whose moments
come from Monte Carlo (`benchmarks/noise_moments.py`). The true tail is heavier, because all pairs
can line up together: at 6 sigma the gamma variate claims up to 1.5 sigma too much. That excess is
measured too (`benchmarks/noise_tails.py`), and taken off.
"""

from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from .pairs.sums import Statistic

_COHERENCE = np.sin(np.linspace(0, np.pi / 2, 4001)[:-1] ** 2 / (np.pi / 2))  # dense at both ends
_DEVIATES = np.array([-1e6, *np.linspace(2, 8, 49), 1e6])


@lru_cache(maxsize=256)
def noise_curve(
    statistic: Statistic, antennas: int, blocks: float
) -> tuple[np.ndarray, np.ndarray]:
    """Rising values of the coherence, and the Gaussian deviate that noise exceeds as rarely."""
    coherence, claimed = gamma_curve(statistic, antennas, blocks)
    counts, values = _at_blocks("noise_tails.csv", statistic, blocks, degree=1)
    excess = max(0, np.interp(np.log(antennas), np.log(counts), values[:, 0]))
    return coherence, np.interp(claimed, _DEVIATES + excess * tail_shape(_DEVIATES), _DEVIATES)


def gamma_curve(
    statistic: Statistic, antennas: int, blocks: float
) -> tuple[np.ndarray, np.ndarray]:
    """`noise_curve` as the gamma variate has it."""
    mean, deviation, skewness = _moments(statistic, antennas, blocks)
    shape = 4 / skewness**2
    ratio = 1 + (walk_exponent(_COHERENCE, blocks) - mean) / deviation * skewness / 2
    defined = (ratio > 1e-3) & (abs(ratio - 1) > 1e-5)
    ratio = ratio[defined]
    # Barndorff-Nielsen's r*, which holds in the far tail, where the gamma function underflows.
    root = np.sign(ratio - 1) * np.sqrt(2 * shape * (ratio - 1 - np.log(ratio)))
    return _COHERENCE[defined], root + np.log(np.sqrt(shape) * (ratio - 1) / root) / root


def walk_exponent(coherence: np.ndarray, blocks: float) -> np.ndarray:
    """Y of the equation above."""
    square = np.square(coherence, dtype=float)
    return blocks * (square - np.log1p(-square)) / 2


def tail_shape(deviate: np.ndarray) -> np.ndarray:
    """How the gamma variate's excess grows: from 0 at 2 sigma to 1 at 6, and straight on from 8."""
    return ((deviate.clip(2, 8) - 2) / 4) ** 2 + 0.75 * (deviate - 8).clip(min=0)


def _moments(statistic: Statistic, antennas: int, blocks: float) -> tuple[float, float, float]:
    """Between and beyond the antenna counts of the table, linear in the logarithms."""
    counts, values = _at_blocks("noise_moments.csv", statistic, blocks, degree=2)
    values[:, :2] = np.log(values[:, :2])
    above = int(np.clip(np.searchsorted(counts, antennas), 1, len(counts) - 1))
    low, high = np.log(counts[above - 1 : above + 1] - 1)
    share = (np.log(antennas - 1) - low) / (high - low)
    log_mean, log_deviation, skewness = (1 - share) * values[above - 1] + share * values[above]
    return np.exp(log_mean), np.exp(log_deviation), max(skewness, 0.02)


def _at_blocks(
    table: str, statistic: Statistic, blocks: float, degree: int
) -> tuple[np.ndarray, np.ndarray]:
    """A table's antenna counts, and for each its columns as polynomials in 1/sqrt(blocks)."""
    counts, fits = _fits(table, statistic, degree)
    return counts, np.vander([blocks**-0.5], degree + 1)[0] @ fits


@cache
def _fits(table: str, statistic: Statistic, degree: int) -> tuple[np.ndarray, np.ndarray]:
    lines = files(__package__).joinpath(table).read_text().splitlines()
    rows = np.array([line.split(",")[1:] for line in lines if line.startswith(statistic)], float)
    counts = np.unique(rows[:, 0])
    parts = (rows[rows[:, 0] == count] for count in counts)
    return counts, np.array([np.polyfit(part[:, 1] ** -0.5, part[:, 2:], degree) for part in parts])
