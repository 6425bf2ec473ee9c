"""Beacons and stations that are gone for too long to be chance."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .chance import chance_of_break
from .rows import Alert, alert, runs

_MISSING_CHANCE = 1e-3
_USUAL_DAYS = 60  # observed days before a gap, which say how often a station takes part
_LEAST_MISSED = 3  # events; fewer may just be files that are late
_HABIT = 3  # a station that was away this often comes and goes by the day
_NEVER_HEARD = 10  # events
_DEAF_ADVICE = "Check the power of the station's amplifiers, and that a beacon reaches it."


def beacon_alerts(daily: pd.DataFrame) -> Iterator[Alert]:
    """Runs of days without a beacon that was heard before, if too long to be chance."""
    for frequency_mhz, own in daily.groupby("frequency_mhz"):
        events, detected = own["events"].to_numpy(int), own["detected"].to_numpy(int)
        heard = detected > 0
        missed = 1 - min(0.9, detected.sum() / max(1, events[heard].sum()))
        for gone in _gaps(heard):
            if missed ** events[gone].sum() <= _MISSING_CHANCE:
                first, last = own["day"].iloc[gone[[0, -1]]]
                detail = f"{frequency_mhz:g} MHz was not heard in {events[gone].sum()} events"
                found = alert("beacon_missing", None, first, last, None, detail)
                yield found | {"frequency_mhz": frequency_mhz, "ongoing": gone[-1] == len(own) - 1}


def station_alerts(daily: pd.DataFrame) -> Iterator[Alert]:
    """Stations that stop recording, or record and hear no beacon, from the daily `attendance`."""
    held = daily.groupby("day")["array_events"].first()
    for station, own in daily.groupby("station"):
        own = own.set_index("day").sort_index()
        recorded = own["events"].reindex(held.index, fill_value=0)
        for found in (*_absent(recorded, held), *_deaf(own[own["audible"] > 0])):
            yield found | {"station": station}


def _absent(recorded: pd.Series, held: pd.Series) -> Iterator[Alert]:
    for gone, usual in _unusual_gaps(recorded.to_numpy(int), held.to_numpy(int)):
        detail = f"took part in none of {held.iloc[gone].sum()} events, after {usual} before"
        yield _missing(held.index, gone, detail)


def _deaf(own: pd.DataFrame) -> Iterator[Alert]:
    heard, audible = own["heard"].to_numpy(int), own["audible"].to_numpy(int)
    gaps = [(gone, f"after hearing {usual}") for gone, usual in _unusual_gaps(heard, audible)]
    if not heard.any() and audible.sum() >= _NEVER_HEARD:
        gaps = [(np.arange(len(own)), "and never has")]
    for gone, before in gaps:
        detail = f"heard no beacon in {audible[gone].sum()} events in which others did, {before}"
        yield _missing(own.index, gone, detail) | {"advice": _DEAF_ADVICE, "recorded": True}


def _missing(days: pd.Index, gone: np.ndarray, detail: str) -> Alert:
    found = alert("station_missing", None, days[gone[0]], days[gone[-1]], None, detail)
    return found | {"ongoing": gone[-1] == len(days) - 1}


def _unusual_gaps(hits: np.ndarray, events: np.ndarray) -> Iterator[tuple[np.ndarray, str]]:
    """Each run of days without a hit that the days before it do not explain, and their rate."""
    present = hits > 0
    for gone in _gaps(present):
        before = slice(max(present.argmax(), gone[0] - _USUAL_DAYS), gone[0])
        had, of, missed = hits[before].sum(), events[before].sum(), events[gone].sum()
        if len(_gaps(present[before])) < _HABIT:
            chance = chance_of_break(missed, missed, of - had, of)
        else:
            away = ~present[before]
            chance = chance_of_break(len(gone), len(gone), away.sum(), len(away))
        # Every day gives chance another try, so a long history asks for more.
        tries = max(1, present[: gone[0]].sum() / 3)
        if missed >= _LEAST_MISSED and chance * tries <= _MISSING_CHANCE:
            yield gone, f"{had} of {of}"


def _gaps(present: np.ndarray) -> list[np.ndarray]:
    """The indices of each run of absence, once there has been a presence."""
    absent = np.flatnonzero(~present & (present.cumsum() > 0))
    return [absent[members] for members in runs(absent, respite=0)]
