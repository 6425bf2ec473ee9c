"""What swapped polarization cables would look like."""

import numpy as np

from ...signal.median import median
from ..circle import circular_median, robust_deviation, weighted_mean
from ..evidence import Evidence
from .faults import Swap

_SAME_ANTENNA_M, _MIN_POWER_SCATTER = 0.2, 0.2


def possible_swaps(
    position_m: np.ndarray, evidence: Evidence, first: np.ndarray, second: np.ndarray
) -> list[Swap]:
    """For each antenna with two dipoles: what it would show if each heard what the other should."""
    apart_m = np.linalg.norm(position_m[first, None] - position_m[second], axis=2)
    ones, others = np.nonzero(apart_m < _SAME_ANTENNA_M)
    between = (
        evidence["across_ns"].values[second[others]] - evidence["across_ns"].values[first[ones]]
    )
    shift_ns, log_odds = np.full(between.shape[1], np.nan), np.full(between.shape, np.nan)
    for beacon, period in enumerate(evidence["period_ns"].values):
        both = np.isfinite(between[:, beacon])
        if both.sum() < 3:
            continue
        shift_ns[beacon] = circular_median(between[both, beacon], period)
        snr = evidence["snr"].values[:, beacon].clip(min=1e-6)
        ratio = np.log(snr[second[others[both]]] / snr[first[ones[both]]])
        usual = median(ratio)
        spread = max(robust_deviation(ratio - usual), _MIN_POWER_SCATTER)
        log_odds[both, beacon] = -2 * ratio * usual / spread**2
    # Powers have long tails, so they may tip the scales but not decide alone.
    power = weighted_mean(log_odds, np.ones(1)).clip(-6, 6)
    return [
        Swap((one, len(first) + other), shift_ns, odds)
        for one, other, odds in zip(ones.tolist(), others.tolist(), power, strict=True)
        if np.isfinite(odds)
    ]
