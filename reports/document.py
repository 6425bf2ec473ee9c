"""The report: one HTML file that holds its scripts and its data.

The summary is plain HTML. Each station's tables and series lie inert until it is opened, so the
time to open the file hardly grows with the campaign.
"""

import base64
from collections import defaultdict
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from bokeh.resources import Resources
from jinja2 import Environment, FunctionLoader, StrictUndefined

from ..storage.notes import printable
from ..tasks.tables import Tables, make_table
from .health import RECENT_DAYS, assess, counted
from .occupancy import plot_occupancy
from .packing import pack
from .selection import joined, latest
from .style import as_png

_MOST_ROWS = 300  # in one table; it says how many more there are


def render(name: str, tables: Tables, daily_delays: Iterable[pd.DataFrame]) -> Iterator[str]:
    """The pieces of the file. Text from the tables is escaped, and never becomes code.

    `tables` are those of `assess`. `daily_delays` comes apart from them, a station at a time.
    """
    pages = Environment(
        loader=FunctionLoader(_source),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"text": _text, "day": _day, "ns": _ns, "rows": _rows, "counted": counted}
    pages.globals |= {"most": _MOST_ROWS, "source": _source}
    series, last_days = defaultdict(list), [make_table("daily_delays")]
    for own in daily_delays:
        series[own["station"].iloc[0]].append(pack(own, ["antenna_set", "dipole"]))
        last_days.append(latest(own, ["dipole"], "day"))
    health = assess(tables | {"daily_delays": pd.concat(last_days, ignore_index=True)})
    clocks = tables["daily_clocks"]
    events = tables["events"].sort_values("time", ascending=False, na_position="first")
    occupancy = as_png(plot_occupancy(tables["rfi_occupancy"]), dpi=150)

    return pages.get_template("report.html").generate(
        name=name,
        version=version("steadyphase"),
        now=pd.Timestamp.now("UTC"),
        recent_days=RECENT_DAYS,
        health=health,
        events=events,
        statuses=_statuses(events, health.since),
        beacons=_beacons(tables["daily_beacons"], health.since),
        flights=_flights(tables["drone_clocks"], tables["cross_check"]),
        alerts=tables["alerts"].sort_values("time", ascending=False),
        spells=tables["fault_history"].sort_values("first_day", ascending=False),
        # The station that was held fixed measured nothing on that day.
        clocks=pack(clocks[clocks["station"] != clocks["reference"]], ["station"]),
        held=set(clocks["reference"]),
        series=series,
        occupancy=base64.b64encode(occupancy).decode(),
        bokeh=Resources(mode="inline", components=["bokeh", "bokeh-api"], log_level="warn").js_raw,
    )


def _statuses(events: pd.DataFrame, since: pd.Timestamp | None) -> pd.DataFrame:
    """Takes the events newest first."""
    recent = ~(events["time"] < since) if since else True
    by_status = events.assign(recent=recent).groupby("status", as_index=False)
    counts = by_status.agg(events=("event", "size"), recent=("recent", "sum"))
    reasons = events.drop_duplicates("status")[["status", "reason"]]
    return joined(counts, reasons, ["status"]).sort_values("events", ascending=False)


def _beacons(daily: pd.DataFrame, since: pd.Timestamp | None) -> pd.DataFrame:
    recent = daily[daily["day"] >= since] if since else daily
    counts = recent.groupby("frequency_mhz", as_index=False)[["events", "detected"]].sum()
    heard = daily[daily["detected"] > 0].groupby("frequency_mhz")["day"].max()
    return counts.join(heard, "frequency_mhz")


def _flights(clocks: pd.DataFrame, check: pd.DataFrame) -> pd.DataFrame:
    keys = ["flight", "station"]
    check = check[check["dipole"].isna()][[*keys, "difference_ns", "error_ns", "agrees"]]
    check = check.rename(columns={"error_ns": "difference_error_ns"})
    rows = joined(clocks[clocks["station"] != clocks["reference"]], check, keys)
    return rows.sort_values(["time", "station"], ascending=[False, True])


def _source(name: str) -> str:
    return (files(__package__) / name).read_text("utf-8")


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """With None for all that is unknown."""
    columns = [
        np.where(column.isna(), None, column.to_numpy(object)) for _, column in table.items()
    ]
    return [dict(zip(table.columns, row, strict=True)) for row in zip(*columns, strict=True)]


def _text(text: object) -> str:
    lines = str(text or "").split("\n")
    return "\n".join(printable(line, most=10_000) for line in lines)


def _day(time: pd.Timestamp | None) -> str:
    return "unknown" if pd.isna(time) else f"{time:%Y-%m-%d}"


def _ns(value_ns: float | None, error_ns: float | None = None) -> str:
    if value_ns is None:
        return "unknown"
    # An error below the last digit must not read as none.
    error = "" if error_ns is None else f" ± {max(error_ns, 0.01):.2f}"
    return f"{value_ns:+z.2f}{error}"
