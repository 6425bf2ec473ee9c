"""Lines that appear where the band was quiet, and stay."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...timing.settings import IONOSPHERE_MHZ
from ..census import BIN_MHZ
from .advice import NEWS_DAYS
from .chance import chance_of_break
from .rows import Alert, alert, runs

_QUIET, _BUSY = 0.05, 0.5  # the share of events with a line, before and after
_LEAST_EVENTS = 4
_SPANS_DAYS = (1, 2, 4, 8, 16)  # observed days, in one of which a line must prove itself
_CHANCE = 1e-3
_GONE_EVENTS = 10


def transmitter_alerts(
    lines: pd.DataFrame, bands: pd.DataFrame, bearings: pd.DataFrame
) -> Iterator[Alert]:
    """From the daily `line_counts`, `band_counts` and `best_bearings` of a whole campaign."""
    # Lower down, distant broadcasts come and go with the hour and the season.
    lines = lines[lines["bin"] * BIN_MHZ >= IONOSPHERE_MHZ]
    if lines.empty:
        return
    days = pd.Index(bands["day"].unique()).sort_values()
    bins, column = np.unique(lines["bin"], return_inverse=True)
    flagged, covered = np.zeros((2, len(bins), len(days)), np.int32)
    flagged[column, days.get_indexer(lines["day"])] = lines["events"]
    for (low, high), own in bands.groupby(["low_bin", "high_bin"]):
        within = np.flatnonzero((bins >= low) & (bins <= high))
        covered[np.ix_(within, days.get_indexer(own["day"]))] += own["events"].to_numpy(np.int32)
    covered = np.maximum(covered, flagged)

    onsets = np.array([_onset(*counts) for counts in zip(flagged, covered, strict=True)])
    new = np.flatnonzero(onsets >= 0)
    for rows in (new[members] for members in runs(bins[new], respite=0)):
        first = onsets[rows].min()
        beside = np.isin(bins, [bins[rows[0]] - 1, bins[rows[-1]] + 1])
        earlier = flagged[beside, :first].sum(axis=1) / covered[beside, :first].sum(axis=1).clip(1)
        if (earlier >= _BUSY / 2).any():
            continue  # a line that was there has grown wider
        row = rows[flagged[rows, first:].sum(axis=1).argmax()]
        last = np.flatnonzero(flagged[row])[-1]
        heard = lines[(lines["bin"] == bins[row]) & (lines["day"] >= days[first])]
        located = bearings[bearings["bin"].isin(bins[rows]) & (bearings["day"] >= days[first])]
        still = covered[row, last + 1 :].sum() < _GONE_EVENTS
        news = (days[-1] - days[first]).days < NEWS_DAYS
        yield _transmitter(heard, covered[row, first : last + 1].sum(), located) | {
            "ongoing": still and news
        }


def _onset(flagged: np.ndarray, covered: np.ndarray) -> int:
    """The first day from which a quiet bin is busy, beyond chance; or -1."""
    hits, events = np.r_[0, flagged.cumsum()], np.r_[0, covered.cumsum()]
    # The day of an onset has events from before it, so that it need not be busy itself.
    starts = np.flatnonzero((flagged > 0) & (events[:-1] > 0) & (hits <= _QUIET * events)[:-1])
    ends = np.minimum(starts + np.array(_SPANS_DAYS)[:, None], len(flagged))
    seen, of = hits[ends] - hits[starts], events[ends] - events[starts]
    busy = (seen >= _LEAST_EVENTS) & (seen >= _BUSY * of)
    if not busy.any():
        return -1
    # Each line that came and went in this bin was another try of chance.
    chance = chance_of_break(seen, of, hits[starts], events[starts]) * (1 + hits[starts]) ** 2
    proven = (busy & (chance <= _CHANCE)).any(axis=0)
    return int(starts[proven.argmax()]) if proven.any() else -1


def _transmitter(heard: pd.DataFrame, of: int, bearings: pd.DataFrame) -> Alert:
    frequency_mhz = round(float(heard["peak_mhz"].median()), 3)
    detail = f"a new line at {frequency_mhz:g} MHz, in {heard['events'].sum()} of {of} events"
    if len(bearings):
        best = bearings.loc[bearings["azimuth_error_deg"].idxmin()]
        detail += f", from azimuth {best['azimuth_deg']:.1f} degrees"
        detail += f" (error {best['azimuth_error_deg']:.2g}), from north through east"
    stations = heard["station"].unique()
    found = alert("new_transmitter", None, heard["day"].min(), heard["day"].max(), None, detail)
    return found | {"frequency_mhz": frequency_mhz, "station": stations[0] * (len(stations) == 1)}
