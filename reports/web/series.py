"""The data of the charts of clocks and delays. Each is None if there is nothing to draw."""

from typing import Any

import pandas as pd

from .packing import pack
from .words import shown

Chart = dict[str, Any] | None

_DAILY = ["day", "mean_ns", "std_ns", "count", "stable"]
_ERRORS = ["error_ns", "total_error_ns"]
_MOST_CLOCK_EVENTS, _MOST_DELAY_EVENTS = 400, 100  # more would only slow the page down


def clocks_by_day(daily_clocks: pd.DataFrame, alerts: pd.DataFrame) -> Chart:
    rows = _measured(daily_clocks, "mean_ns")[["station", *_DAILY, "followed", "reference"]]
    return _chart(rows, ["station"], _of_clocks(alerts))


def clocks_by_event(station_clocks: pd.DataFrame, alerts: pd.DataFrame) -> Chart:
    """Of a long span, the latest events and evenly chosen earlier ones."""
    columns = ["station", "time", "offset_ns", *_ERRORS, "resolved", "reference"]
    rows = _measured(station_clocks, "offset_ns")[columns]
    times, half = rows["time"].drop_duplicates().sort_values(), _MOST_CLOCK_EVENTS // 2
    step = max(1, -(-(len(times) - half) // half))
    kept = rows["time"].isin(pd.concat([times.iloc[::step], times.iloc[-half:]]))
    chart = _chart(rows[kept], ["station"], _of_clocks(alerts))
    return chart and chart | {"step": step, "whole": half}


def delays_by_day(daily_delays: pd.DataFrame, alerts: pd.DataFrame) -> Chart:
    keys = ["antenna_set", "dipole"]
    return _chart(daily_delays[[*keys, *_DAILY]].dropna(subset="mean_ns"), keys, alerts)


def delays_by_event(antenna_delays: pd.DataFrame, alerts: pd.DataFrame) -> Chart:
    rows = antenna_delays[["dipole", "time", "delay_ns", *_ERRORS]].dropna(subset="delay_ns")
    latest = rows["time"].drop_duplicates().nlargest(_MOST_DELAY_EVENTS)
    return _chart(rows[rows["time"].isin(latest)], ["dipole"], alerts)


def _measured(clocks: pd.DataFrame, value: str) -> pd.DataFrame:
    """The station that was held fixed measured nothing."""
    return clocks[(clocks["station"] != clocks["reference"]) & clocks[value].notna()]


def _of_clocks(alerts: pd.DataFrame) -> pd.DataFrame:
    return alerts[alerts["dipole"].isna() & (alerts["kind"] != "new_transmitter")]


def _chart(rows: pd.DataFrame, keys: list[str], alerts: pd.DataFrame) -> Chart:
    if rows.empty:
        return None
    marks = [
        {
            "time": alert.time.value // 10**6,
            "station": None if pd.isna(alert.station) else alert.station,
            "dipole": None if pd.isna(alert.dipole) else alert.dipole,
            "kind": alert.kind.replace("_", " "),
            "detail": shown(alert.detail),
        }
        for alert in alerts.dropna(subset="time").itertuples()
    ]
    return {"packed": pack(rows, keys), "alerts": marks}
