"""Which rows of a log are fixes, and what to do with fixes that share a time."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ....tasks.errors import InputError
from ....tasks.geometry import earth_centred
from ...typed.header import Place
from ...typed.table import Rows

_NOWHERE = re.compile(r"[+-]?0*[.,]?0*(e[+-]?0+)?|nan", re.IGNORECASE)
# The start of Unix time or of GPS time, in any zone.
_NO_CLOCK = re.compile(rf"{_NOWHERE.pattern}|19(69|70|80)\D.*", re.IGNORECASE)
# A drone flies 20 m/s at most, so this is two fixes a second, or two receivers on one drone.
_CLOSE_M = 10.0


def with_a_fix(
    path: Path, rows: Rows, places: Sequence[Place], has_lock: list[bool] | None, notes: list[str]
) -> Rows:
    """Without the rows that a receiver writes before it knows the time and the place.

    `places` begin with time, latitude, longitude and height. `has_lock` is what a log itself says
    of each row, and is None for a typed table, in which an empty cell is a mistake.
    """

    def is_fix(row: list[str], lock: bool | None) -> bool:
        time, latitude, longitude, height = (row[place.position] for place in places[:4])
        if _NOWHERE.fullmatch(latitude) and _NOWHERE.fullmatch(longitude):
            return False
        is_whole = all(cell.lower() not in ("", "nan") for cell in (latitude, longitude, height))
        return lock is None or (lock and is_whole and not _NO_CLOCK.fullmatch(time))

    locks: Sequence[bool | None] = has_lock or [None] * len(rows)
    kept = [entry for entry, lock in zip(rows, locks, strict=True) if is_fix(entry[1], lock)]
    if not kept:
        raise InputError(f"{path}: has no row with a GPS fix and its time; give the flight's log")
    if len(kept) < len(rows):
        notes.append(f"left out {len(rows) - len(kept)} of {len(rows)} rows, which hold no fix")
    return kept


def one_for_each_time(path: Path, track: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The fixes in order of time: spread out where a second has several, or else averaged."""
    if track["time"].is_monotonic_decreasing and not track["time"].is_monotonic_increasing:
        track = track[::-1]
    track = track.sort_values("time", kind="stable")
    times = track["time"]
    place_m = earth_centred(*track[["latitude", "longitude", "height_m"]].to_numpy().T)
    step_m = np.linalg.norm(np.diff(place_m, axis=0, prepend=place_m[:1]), axis=1)
    step_m[~times.duplicated().to_numpy()] = 0
    if not step_m.any():
        return track.drop_duplicates("time")

    is_cut = (times == times.dt.floor("s")).all() and times.value_counts().median() > 1
    is_in_minutes = is_cut and (times.dt.second == 0).all()
    if len(far := np.flatnonzero(step_m > (0 if is_in_minutes else _CLOSE_M))):
        first, second = sorted(track.index[[far[0] - 1, far[0]]])
        raise InputError(
            f"{path}, lines {first} and {second}: two places at {times.iloc[far[0]].isoformat()}, "
            f"{step_m[far[0]]:.3g} m apart; save the times with all their digits, and the fixes "
            "of one receiver only"
        )
    if is_cut:
        notes.append("times are cut to the second, so the fixes of each are spread evenly over it")
        return track.assign(time=times + pd.to_timedelta(_fractions(times), "s").dt.round("us"))
    notes.append(f"fixes that share a time are averaged; they lie up to {step_m.max():.2f} m apart")
    return track.groupby("time", as_index=False).mean()


def _fractions(times: pd.Series) -> pd.Series:
    """A log begins and ends within a second, so its first and last keep the usual pace."""
    seconds = times.groupby(times.to_numpy())
    number, count = seconds.cumcount(), seconds.transform("size")
    is_first, is_last = times == times.iloc[0], times == times.iloc[-1]
    pace = count.mask(is_first | is_last, count.clip(lower=count.median()))
    return (number + (pace - count) * is_first) / pace
