"""Where to start a station's fit when its delays are not all near zero.

That is so if many dipoles have jumped by the same number of samples, and if their cables are not
known. Both are told from chance before they are believed.
"""

from typing import NamedTuple

import numpy as np

from ...signal.median import median
from ..circle import circular_medians, robust_deviation, weighted_mean, wrap
from .faults import FARTHEST_NS, SLIPS

_CLOSE_NS = 0.7  # the delays of a calibrated station scatter by less
_SCATTERS_NS = np.array([0.35, 0.5, 0.7, 1.0, 1.5, 2.2, 3.3])
_DISPERSIONS_NS = np.array([0.03, 0.1, 0.25, 0.5])
_JUMP_SCATTERS = 4  # of those; within more, two groups cannot be told from one
_LOG_ODDS = 10.0  # random phases reach this once in 20,000
_STRAY_SHARE = 0.05
_LEAST_DIPOLES = 8
_MOST_CABLES_NS = 20.0  # rms; a wrong antenna set or a wrong mast gives several times as much


class Guess(NamedTuple):
    """The delay to expect of each dipole, and the rms of the cables if those were solved for."""

    expected_ns: np.ndarray
    cables_ns: float = 0.0


class Phases(NamedTuple):
    """The (dipole, beacon) phases of one station and polarization, in ns."""

    residual: np.ndarray
    error: np.ndarray
    periods: np.ndarray
    trusted: np.ndarray


def first_guesses(
    station: dict[str, Phases], sample_ns: float, most_cables_ns: float
) -> dict[str, Guess]:
    """For each polarization of one station."""
    guesses = {name: Guess(np.zeros(len(phases.residual))) for name, phases in station.items()}
    spread = {name: own for name, phases in station.items() if (own := _if_spread(phases))}
    if spread:
        guesses |= _jumped(spread, sample_ns) or {
            name: guess
            for name, phases in spread.items()
            if (guess := _cabled(*phases, min(most_cables_ns, _MOST_CABLES_NS)))
        }
    return guesses


def _if_spread(phases: Phases) -> Phases | None:
    """Those of the beacons that are heard, unless nearly all dipoles lie close together."""
    heard = np.isfinite(phases.residual[phases.trusted]).sum(axis=0) > 1
    residual, error, periods = (part[..., heard] for part in phases[:3])
    trusted = phases.trusted & np.isfinite(residual).any(axis=1)
    if trusted.sum() < 5 or np.isinf(periods).any():
        return None
    deviation = wrap(residual - circular_medians(residual[trusted], periods), periods)
    mean, chi2, _ = _split(deviation, error**2 + _DISPERSIONS_NS[0] ** 2)
    # A jump of about a period hardly moves the mean of the beacons, but it parts them.
    size, discord = np.quantile([abs(mean[trusted]), chi2[trusted] / len(periods)], 0.85, axis=1)
    return Phases(residual, error, periods, trusted) if size > _CLOSE_NS or discord > 4 else None


def _jumped(station: dict[str, Phases], sample_ns: float) -> dict[str, Guess]:
    """Two groups that lie a whole number of samples apart at every beacon. The larger is right.

    The polarizations share the jump, but it may have taken most of one of them.
    """
    odds, moved = {}, {}
    opposite = (SLIPS[:, None] == -SLIPS).argmax(axis=1)
    for name, phases in station.items():
        log_odds, is_moved = _two_groups(*phases, sample_ns)
        odds[name] = np.maximum(log_odds, log_odds[opposite]).clip(min=0)
        moved[name] = np.where(log_odds > log_odds[opposite], is_moved, ~is_moved[:, opposite])
    total = sum(odds.values()) + np.log(0.6 / SLIPS**2)
    best = total.argmax()
    if total[best] < _LOG_ODDS:
        return {}
    own = {name: moved[name][:, best] for name in station if odds[name][best]}
    is_most = np.concatenate([own[name][station[name].trusted] for name in own]).mean() > 0.5
    return {name: Guess((own[name] - float(is_most)) * SLIPS[best] * sample_ns) for name in own}


def _two_groups(
    residual: np.ndarray,
    error: np.ndarray,
    periods: np.ndarray,
    trusted: np.ndarray,
    sample_ns: float,
) -> tuple[np.ndarray, np.ndarray]:
    """For each slip from the densest group: its log odds against one group, and who has slipped."""
    own = residual[trusted]
    mean, chi2, _ = _split(wrap(own[:, None] - own, periods), 2 * error[trusted, None] ** 2 + 1e-3)
    apart = np.nan_to_num(
        (mean / _CLOSE_NS) ** 2 + chi2 / max(1, np.quantile(chi2, 0.3) / len(periods)), nan=np.inf
    )
    densest = np.exp(-apart / 4).sum(axis=1).argmax()
    centres = [
        circular_medians(part, periods) for part in (own, own[apart[densest] < 9 + len(periods)])
    ]
    shifts = np.vstack([centres[0], centres[1] + np.r_[0, SLIPS][:, None] * sample_ns])

    # (dispersion, dipole, shift, scatter): the density over that of random phases.
    variance = error[:, None] ** 2 + _DISPERSIONS_NS[:, None, None, None] ** 2
    mean, chi2, log_width = _split(wrap(residual[:, None] - shifts, periods), variance)
    beacons = np.isfinite(residual[:, None] + shifts).sum(axis=2)
    agreed = np.exp(-np.minimum(chi2, 200) / 2 - log_width) * (
        periods.min() / np.sqrt(2 * np.pi)
    ) ** (beacons - 1)
    close = (
        np.exp(-np.minimum(np.nan_to_num(mean[..., None] / _SCATTERS_NS) ** 2, 200) / 2)
        / _SCATTERS_NS
    )
    density = _STRAY_SHARE + agreed[..., None] * close * periods.min() / np.sqrt(2 * np.pi)

    # One group may also lie all round the circle, as with cables or a wrong geometry.
    everywhere = np.log(_STRAY_SHARE + agreed[:, trusted, 0]).sum(axis=1).max()
    one = max(everywhere, np.log(density[:, trusted, :2]).sum(axis=1).max(), 0)
    here, there = density[:, :, 1:2, :_JUMP_SCATTERS], density[:, :, 2:, :_JUMP_SCATTERS]
    share = (there > here)[:, trusted].mean(axis=1, keepdims=True).clip(0.01, 0.99)
    two = np.log((1 - share) * here + share * there)[:, trusted].sum(axis=1)
    dispersion, scatter = np.divmod(
        two.transpose(1, 0, 2).reshape(len(SLIPS), -1).argmax(axis=1), _JUMP_SCATTERS
    )
    slips = np.arange(len(SLIPS))
    return two[dispersion, slips, scatter] - one, (there > here)[dispersion, :, slips, scatter].T


def _split(
    deviation: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of (..., beacon): the mean, the chi-square about it, and the log of that Gaussian's width."""
    weight = np.nan_to_num(np.isfinite(deviation) / variance)
    mean = weighted_mean(deviation, weight)
    chi2 = np.nansum(weight * (deviation - mean[..., None]) ** 2, axis=-1)
    total = weight.sum(axis=-1)
    log_width = np.log(np.where(total > 0, total, 1)) - np.log(np.where(weight > 0, weight, 1)).sum(
        axis=-1
    )
    return mean, chi2, log_width / 2


def _cabled(
    residual: np.ndarray,
    error: np.ndarray,
    periods: np.ndarray,
    trusted: np.ndarray,
    most_ns: float,
) -> Guess | None:
    """The slope of a dipole's phase from beacon to beacon gives its delay roughly, with no period.

    If the beacons allow a solution, the phases that are left after those delays cluster.
    """
    if len(periods) < 2 or trusted.sum() < _LEAST_DIPOLES:
        return None
    weight = np.nan_to_num(np.isfinite(residual) / (error**2 + 0.05**2))
    phasors = np.exp(2j * np.pi * np.nan_to_num(residual) / periods) * (weight > 0)
    lead = phasors[:, weight[trusted].sum(axis=0).argmax()]
    phasors *= np.exp(-1j * np.angle((phasors * lead.conj()[:, None])[trusted].sum(axis=0)))
    tried_ns = np.arange(-FARTHEST_NS, FARTHEST_NS, periods.min() / 40)
    sums = (phasors * weight) @ np.exp(-2j * np.pi * tried_ns / periods[:, None])
    # Two beacons repeat their difference, and of equal peaks the nearest is meant.
    peak = (abs(sums) * (1 - 1e-3 * (tried_ns / FARTHEST_NS) ** 2)).argmax(axis=1)
    left = np.exp(1j * np.angle(sums[np.arange(len(sums)), peak]))
    judged = trusted & ((weight > 0).sum(axis=1) > 1)
    mean = left[judged].mean() if judged.any() else 0
    count, tight = judged.sum(), min(abs(mean) ** 2, 0.999)
    if tight < 0.25 or max(count * tight, -(count - 1) / 2 * np.log1p(-tight)) < _LOG_ODDS:
        return None
    period_ns = np.nan_to_num(weighted_mean(periods * np.ones_like(weight), weight))
    delay_ns = tried_ns[peak] + np.angle(left * np.conj(mean)) / (2 * np.pi) * period_ns
    delay_ns -= median(delay_ns[judged])
    cables_ns = robust_deviation(delay_ns[judged])
    return Guess(delay_ns, cables_ns) if _CLOSE_NS < cables_ns <= most_ns else None
