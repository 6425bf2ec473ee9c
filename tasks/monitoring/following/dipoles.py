"""Follow the dipoles of one station, polarization and antenna set from event to event.

    raw phase of dipole j at beacon k = anchor_jk + change_j + station's phase_k

The station's phase is that of the dipoles which are where they have been of late. One that has
moved gets a new base, so neither its step nor its absence moves the others.
"""

from typing import NamedTuple, cast

import numpy as np

from ...timing.circle import circular_medians, robust_deviation, weighted_mean, wrap
from .ledger import Ledger

_REVIEW_EVENTS = 20  # a dipole's base is reviewed after this many
_MOVED_NS, _MOVED_SIGMAS = 0.04, 4.0
_STEADY_NS = 0.3
_REWIRED_NS = 1.0  # after a jump of this size, the beacons may stand differently to each other


class Changes(NamedTuple):
    """In ns, by the ledger's members and columns, and NaN where the event has nothing."""

    change: np.ndarray
    error: np.ndarray
    station_phase: np.ndarray
    station_error: np.ndarray


def dipole_ledger() -> Ledger:
    return Ledger(base=0.0, events=0.0, total=0.0, squares=0.0)


def follow_dipoles(ledger: Ledger, raw: np.ndarray, error: np.ndarray) -> Changes:
    """Take in one event's (dipole, beacon) raw phases. Its columns begin with their MHz."""
    periods = np.array([1e3 / cast(tuple[float, str], column)[0] for column in ledger.columns])
    base, weight = ledger["base"][:, None], 1 / (error**2 + 1e-6)
    away = raw - ledger["anchor"] - base
    phase = circular_medians(away, periods)
    deviation = wrap(away - phase, periods)

    # Half a period off, the beacons must agree on the side: that nearer to where the series began.
    best = np.where(np.isnan(deviation), 0, weight).argmax(axis=1)
    lead = deviation[np.arange(len(raw)), best][:, None]
    lead = np.where(
        abs(lead) > periods.min() / 4, wrap(lead + base, periods[best, None]) - base, lead
    )
    deviation = lead + wrap(deviation - lead, periods)
    moved = weighted_mean(deviation, weight)
    variance = 1 / np.where(np.isfinite(raw).any(axis=1), np.nansum(weight, axis=1), np.nan)
    calm = _calm(moved, variance)
    if calm.any():
        common = np.mean(moved[calm])
        turn = np.nan_to_num(
            weighted_mean((deviation - moved[:, None])[calm], weight[calm], axis=0)
        )
        phase, deviation, moved = phase + turn + common, deviation - turn - common, moved - common

    moved = np.where(np.isfinite(variance), np.nan_to_num(moved), np.nan)
    fresh = np.isnan(phase) & np.isfinite(raw).any(axis=0)
    phase[fresh], ledger["anchor"][:, fresh] = 0, np.nan
    anchor = raw - phase - base - moved[:, None]
    ledger.refine_anchors(deviation)
    ledger.set_anchors(np.isfinite(raw) & np.isnan(ledger["anchor"]), anchor, error)
    change = ledger["base"] + moved
    _review(ledger, moved)
    pooled = np.nansum(weight[calm] if calm.any() else weight, axis=0)
    return Changes(change, np.sqrt(variance), phase, np.where(pooled > 0, pooled, np.nan) ** -0.5)


def _calm(moved: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The dipoles that agree with the median, within their errors or the scatter."""
    known = np.isfinite(moved)
    if not known.any():
        return known
    apart = moved - np.median(moved[known])
    return abs(apart) <= np.maximum(3 * np.sqrt(variance), 2 * robust_deviation(apart[known]))


def _review(ledger: Ledger, moved: np.ndarray) -> None:
    """Move the base of each dipole that has steadily been elsewhere."""
    seen = np.isfinite(moved)
    ledger["events"][seen] += 1
    ledger["total"][seen] += moved[seen]
    ledger["squares"][seen] += moved[seen] ** 2
    due = ledger["events"] >= _REVIEW_EVENTS
    if not due.any():
        return
    mean = ledger["total"] / _REVIEW_EVENTS
    scatter = np.sqrt((ledger["squares"] / _REVIEW_EVENTS - mean**2).clip(min=0))
    clear = abs(mean) > np.maximum(_MOVED_NS, _MOVED_SIGMAS * scatter / np.sqrt(_REVIEW_EVENTS))
    move = due & clear & (scatter < _STEADY_NS)
    ledger["base"][move] += mean[move]
    ledger["count"][move & (abs(mean) > _REWIRED_NS)] = 0
    for name in ("events", "total", "squares"):
        ledger[name][due] = 0
