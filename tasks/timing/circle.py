"""Statistics of delays that are known only modulo a period."""

import numpy as np
from numpy.typing import ArrayLike

from ..signal.median import median

MAD_TO_SIGMA = 1.4826  # for a Gaussian
ENDLESS_NS = 1e12  # stands in for an infinite period, which cannot be computed with


def wrap(delay: ArrayLike, period: ArrayLike) -> np.ndarray:
    """The equivalent delay within half a period of zero."""
    period = np.minimum(period, ENDLESS_NS)
    return np.subtract(delay, np.multiply(period, np.rint(np.divide(delay, period))))


def circular_median(delays: np.ndarray, period: float) -> float:
    """The median on the circle: the point with the least summed distance to all delays."""
    nearest = delays[abs(wrap(delays[:, None] - delays, period)).sum(axis=1).argmin()]
    return float(wrap(nearest + median(wrap(delays - nearest, period)), period))


def circular_medians(delays: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """That of each column of (dipole, beacon), in which NaN does not count."""
    columns = zip((column[np.isfinite(column)] for column in delays.T), periods, strict=True)
    return np.array(
        [circular_median(own, period) if len(own) else np.nan for own, period in columns]
    )


def robust_deviation(deviations: np.ndarray) -> float:
    """The standard deviation of values about zero, from their median size."""
    return float(MAD_TO_SIGMA * median(abs(deviations))) if len(deviations) else 0.0


def weighted_mean(values: np.ndarray, weights: np.ndarray, axis: int = -1) -> np.ndarray:
    """The mean along an axis, in which NaN values do not count. NaN where nothing does."""
    weights = np.where(np.isnan(values), 0, weights)
    total = weights.sum(axis=axis)
    return np.nansum(values * weights, axis=axis) / np.where(total > 0, total, np.nan)
