"""One delay for each dipole of a station and polarization, from its phases at all beacons.

The model is r_jk = c_k + d_j + scatter (modulo the period of beacon k): the station's own phase at
each beacon, and a delay for each dipole whose median is zero.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ...signal.median import median
from ..circle import circular_medians, robust_deviation, weighted_mean, wrap

_OUTLIER_NS = 1.5  # nearer than this to the median, no dipole is an outlier
_MISFIT_CHANCE = 1e-3
_DISCORDANT = 10.0  # times the chi-square of the median dipole
SHARED_ECHO = 0.7
"""What echoes and filters add at all beacons alike, over the rms by which they part the beacons.

No phase shows it. This value holds for echoes whose extra paths spread from 10 to 300 m.
"""
_TYPICAL_ECHO_NS = 0.25  # in a dipole, if LOFAR's scatter of 0.36 ns is half echoes


@dataclass(frozen=True)
class DelayFit:
    """All in ns; NaN for a dipole or a beacon without phases."""

    delay: np.ndarray
    error: np.ndarray
    centre: np.ndarray
    """c_k, modulo the period."""
    centre_error: np.ndarray
    """Of each c_k against the others. The error of the median is common to them, and apart."""
    dispersion: float
    """By how much a dipole's delay differs from beacon to beacon, beyond its noise."""
    scatter: float
    """The standard deviation of the healthy delays, outliers aside."""
    healthy: np.ndarray
    misfit: np.ndarray
    """(dipole, beacon): what the model leaves."""

    @property
    def echo(self) -> float:
        """The error that echoes add to a delay, beyond `error`. One beacon cannot show them."""
        if np.isfinite(self.centre).sum() > 1:
            return SHARED_ECHO * self.dispersion
        return min(self.scatter / np.sqrt(2), _TYPICAL_ECHO_NS)


def first_fit(
    residual: np.ndarray,
    error: np.ndarray,
    periods: np.ndarray,
    trusted: np.ndarray,
    expected: np.ndarray,
) -> DelayFit:
    """A fit to (dipole, beacon) in which outliers, whatever their cause, have no say."""
    left = residual - expected[:, None]
    deviation = wrap(left - circular_medians(left[trusted], periods), periods)
    size = weighted_mean(abs(deviation), np.ones(1))
    limit = np.clip(3 * robust_deviation(size[trusted]), _OUTLIER_NS, periods.min() / 3)
    near = trusted & (size <= max(limit, np.sort(size[trusted])[1]))
    # One that is a whole period off lies near too, but its beacons disagree.
    weight = np.nan_to_num(1 / (error**2 + 1e-4))
    chi2 = np.nansum(weight * (deviation - weighted_mean(deviation, weight)[:, None]) ** 2, axis=1)
    near &= chi2 <= _DISCORDANT * max(median(chi2[near]), np.sort(chi2[near])[1], len(periods))
    # Cables are part of the scatter, and the jump of a group is not.
    is_jump = np.count_nonzero(expected[near] == 0) > 2
    return fit_delays(left if is_jump else residual, error, periods, near, expected * (not is_jump))


def fit_delays(
    residual: np.ndarray,
    error: np.ndarray,
    periods: np.ndarray,
    healthy: np.ndarray,
    expected: np.ndarray,
) -> DelayFit:
    """Fit the model to (dipole, beacon). Each delay is taken in the period around `expected`."""
    measured = np.isfinite(residual)
    centre, spread = circular_medians((residual - expected[:, None])[healthy], periods), 0.0
    for _ in range(4):
        weight = np.where(measured, 1 / (error**2 + spread + 1e-12), 0)
        deviation = wrap(residual - centre - expected[:, None], periods) + expected[:, None]
        delay = weighted_mean(deviation, weight)
        misfit = deviation - delay[:, None]
        step = weighted_mean(misfit[healthy], weight[healthy], axis=0)
        centre = centre + step
        spread = _dispersion(misfit[healthy] - step, weight[healthy], spread)

    middle = median(delay[healthy])
    delay -= middle
    total = weight.sum(axis=1)
    variance = 1 / np.where(total > 0, total, np.nan)
    # A dipole whose beacons plainly disagree is known no better than they agree.
    chi2, free = np.nansum(weight * misfit**2, axis=1), (measured.sum(axis=1) - 1).clip(min=1)
    variance *= np.where(chi2 > chdtri(free, _MISFIT_CHANCE), chi2 / free, 1)

    own = delay[healthy]
    near = own[abs(own) <= max(4 * robust_deviation(own), _OUTLIER_NS)]
    scatter = float(np.std(near if len(near) > 1 else own, ddof=1))
    # Noise moves the median too: by that of the middle pair, or less if it reshuffles the middle.
    noise = float(median(variance[healthy]))
    of_median = min(noise / 2, 2 * np.sqrt(noise * max(scatter**2 - noise, 0)) / len(own))
    pooled = weight[healthy].sum(axis=0)
    return DelayFit(
        delay=delay,
        error=np.sqrt(variance + of_median),
        centre=wrap(centre + middle, periods),
        centre_error=np.where(pooled > 0, pooled, np.nan) ** -0.5,
        dispersion=float(np.sqrt(spread)),
        scatter=scatter,
        healthy=healthy,
        misfit=misfit - step,
    )


def _dispersion(misfit: np.ndarray, weight: np.ndarray, spread: float) -> float:
    """A step towards the extra variance that makes chi-square what it should be (Paule-Mandel)."""
    dipoles, beacons = (weight > 0).any(axis=1).sum(), (weight > 0).any(axis=0).sum()
    free = (weight > 0).sum() - dipoles - beacons + 1
    if free < 1:
        return 0.0
    slope = (weight * (1 - weight / weight.sum(axis=1, keepdims=True))).sum() * (1 - 1 / dipoles)
    return max(0.0, spread + float((np.nansum(weight * misfit**2) - free) / slope))
