"""From a spectrum of phase variance to flags."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, median_filter, percentile_filter
from scipy.special import ndtri

from .noise import noise_curve
from .pairs.sums import Statistic
from .settings import RfiSettings

_PAPER_SIGMAS = 1.65  # from the median to the 95th percentile of a Gaussian, as the paper rounds it
_MIN_FLOOR_CHANNELS = 65  # a median of fewer adds noticeably to the noise
_COHERENT_SKY = 0.5  # sigmas; a running median of noise seldom gets this high
_LINE = 3  # sigmas above the running median at which a channel no longer counts as sky
_ROUNDS = 4
# The share of the way from a random walk to a locked phase at which one source dominates. The
# quiet sky reaches 0.22 between neighbouring LOFAR antennas (real data, CS011).
_DOMINATED = 0.4


class Threshold(NamedTuple):
    """By channel: the phase variance to get below, and how many sigmas the channel stands out."""

    phase_variance: np.ndarray
    significance: np.ndarray


def find_threshold(
    variance: np.ndarray,
    statistic: Statistic,
    antennas: int,
    blocks: float,
    channel_mhz: float,
    settings: RfiSettings,
) -> Threshold:
    """Apply the rule that the settings name to the phase variance of each channel."""
    if settings.threshold in ("paper", "percentile"):
        level = 50.0 if settings.threshold == "paper" else settings.percentile
        return _percentile_rule(variance, level, settings.sigma)
    coherence, deviates = noise_curve(statistic, antennas, blocks)
    deviate = np.interp(1 - variance, coherence, deviates)
    floor, spread = np.zeros_like(deviate), np.ones_like(deviate)
    if settings.threshold == "floor":
        width = max(_MIN_FLOOR_CHANNELS, round(settings.floor_width_mhz / channel_mhz)) | 1
        floor, spread = _sky_floor(deviate, width)
    # Where not even a locked phase is that rare, the limit is zero.
    limit = 1 - np.interp(floor + settings.sigma * spread, deviates, coherence, right=1)
    significance = (deviate - floor) / spread
    # A transmitter wider than the running median lifts the floor with it. It is no sky.
    wide = dominated(1 - np.interp(floor, deviates, coherence), blocks)
    limit[wide] = 1 - np.interp(settings.sigma, deviates, coherence)
    significance[wide] = deviate[wide]
    return Threshold(limit, significance)


def dominated(variance: np.ndarray, blocks: np.ndarray | float) -> np.ndarray:
    """Whether one source, and not the sum of the sky, sets the phases."""
    return variance < (1 - _DOMINATED) * (1 - np.sqrt(np.pi / 4 / blocks))


def with_neighbours(detected: np.ndarray, channel_mhz: float, neighbours_khz: float) -> np.ndarray:
    """Widen each detection by the same number of channels on both sides."""
    reach = max(1, round(neighbours_khz / 1e3 / channel_mhz)) if neighbours_khz else 0
    return binary_dilation(detected, np.ones(2 * reach + 1, bool))


def _percentile_rule(variance: np.ndarray, percentile: float, sigma: float) -> Threshold:
    """threshold = median - k (95th percentile - median) / 1.65

    From a higher percentile, the median and sigma are those of the Gaussian that has both
    percentiles in the same places. Transmitters only lower the variance, so those are less hurt.
    """
    level, top = np.percentile(variance, [percentile, 95])
    above_median = ndtri(percentile / 100)
    spread = max((top - level) / (_PAPER_SIGMAS - above_median), 1e-9)
    median = level - above_median * spread
    return Threshold(np.full_like(variance, median - sigma * spread), (median - variance) / spread)


def _sky_floor(deviate: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The smooth level and the spread of the deviates, which are 0 and 1 where all is noise."""
    floor, spread = _level_and_spread(deviate, width)
    # Lines pull the median up, so take it again without them, until no more stand out.
    channels = quiet = np.arange(len(deviate))
    for _ in range(_ROUNDS):
        line = (deviate > floor + _LINE * spread)[quiet]
        if not line.any():
            break
        quiet = quiet[~line]
        again = _level_and_spread(deviate[quiet], width)
        floor, spread = (np.interp(channels, quiet, curve) for curve in again)
    return floor, spread


def _level_and_spread(deviate: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    longest = (len(deviate) - 1) | 1
    level = median_filter(deviate, min(width, longest), mode="mirror")
    coherent = level > _COHERENT_SKY
    if not coherent.any():
        return level, np.ones_like(level)
    # A partly coherent sky also scatters more than noise. Lines leave the low side alone.
    low_side = percentile_filter(deviate - level, 15.87, min(2 * width + 1, longest), mode="mirror")
    return level, np.where(coherent, np.maximum(-low_side, 1), 1.0)
