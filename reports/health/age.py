"""What counts as recent, and when data are overdue."""

import pandas as pd

RECENT_DAYS = 30

_DAY = pd.Timedelta(days=1)
_MISSED = 3  # usual gaps; a weekend without events is no cause for doubt
_UNITS_S = {"year": 31_557_600, "day": 86_400, "hour": 3_600, "minute": 60}


def recent_from(events: pd.DataFrame) -> pd.Timestamp | None:
    """The first day that counts as recent. It goes by the data, which may be years old."""
    last = events["time"].max()
    return None if pd.isna(last) else last.floor("D") - (RECENT_DAYS - 1) * _DAY


def patience(times: pd.Series) -> pd.Timedelta:
    """How long after the last of these times the next may come, by the usual gap between days."""
    usual = times.dt.floor("D").drop_duplicates().sort_values().diff().median()
    return min(_MISSED * (_DAY if pd.isna(usual) else usual), RECENT_DAYS * _DAY)


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * int(number != 1)}"


def duration(seconds: float) -> str:
    """In the largest unit of which there are two. `duration` in views.js does the same."""
    for unit, size_s in _UNITS_S.items():
        if seconds >= 2 * size_s:
            return counted(int(seconds // size_s), unit)
    return counted(max(0, int(seconds)), "second")
