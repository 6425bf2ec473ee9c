"""The views. Each is a piece of HTML that holds the data of its charts."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import pandas as pd

from ..health.verdict import Health, assess
from ..selection import joined, latest
from . import interference, series
from .layout import lay_out
from .results import Results
from .words import template

PAGES = ("summary", "alerts", "clocks", "dipoles", "interference", "events")
"""The views of the whole array, as the menu lists them."""

STATION_PAGES = ("station", "interference")
"""Those of one station. A dipole's view is a part of its station's."""

Context = dict[str, Any]


class Views:
    """The views of a campaign at one moment."""

    def __init__(self, results: Results, now: pd.Timestamp) -> None:
        self.results, self.tables, self.now = results, results.tables, now

    @cached_property
    def health(self) -> Health:
        return assess(self.tables, self.now)

    def render(self, page: str, station: str | None = None) -> str:
        """One of `PAGES`, or with a station one of `STATION_PAGES`."""
        if station is not None and station not in set(self.health.stations["station"]):
            return template("unknown").render(station=station)
        contexts: dict[str, Callable[[], Context]] = {
            "summary": self._summary,
            "alerts": dict,
            "clocks": self._clocks,
            "dipoles": self._dipoles,
            "events": self._events,
            "interference": lambda: self._interference(station),
            "station": lambda: self._station(str(station)),
        }
        context = contexts[page]()
        return template(page).render(context, health=self.health, now=self.now, station=station)

    def _summary(self) -> Context:
        daily, since = self.tables["daily_beacons"], self.health.since
        recent = daily[daily["day"] >= since] if since else daily
        counts = recent.groupby("frequency_mhz", as_index=False)[["events", "detected"]].sum()
        heard = daily[daily["detected"] > 0].groupby("frequency_mhz")["day"].max()
        return {
            "events": self.tables["events"],
            "beacons": counts.join(heard, "frequency_mhz"),
            "flights": _flights(self.tables["drone_clocks"], self.tables["cross_check"]),
        }

    def _clocks(self, station: str | None = None) -> Context:
        daily, alerts = self._of(station, "daily_clocks"), self._alerts(station)
        return {
            "by_event": series.clocks_by_event(self._of(station, "station_clocks"), alerts),
            "by_day": series.clocks_by_day(daily, alerts),
            "held": sorted(daily["reference"].dropna().unique()),
        }

    def _dipoles(self) -> Context:
        by_station = self.health.dipoles.groupby("station")
        return {"layouts": {name: lay_out(own) for name, own in by_station}}

    def _events(self) -> Context:
        events = self.tables["events"].sort_values("time", ascending=False, na_position="first")
        recent = ~(events["time"] < self.health.since) if self.health.since else True
        by_status = events.assign(recent=recent).groupby("status", as_index=False)
        counts = by_status.agg(events=("event", "size"), recent=("recent", "sum"))
        reasons = events.drop_duplicates("status")[["status", "reason"]]
        statuses = joined(counts, reasons, ["status"]).sort_values("events", ascending=False)
        return {"events": events, "statuses": statuses}

    def _interference(self, station: str | None) -> Context:
        summary, lines = self._of(station, "rfi_summary"), self._of(station, "rfi_lines")
        reduced = self.tables["rfi_occupancy"]
        beacons_mhz = self.tables["daily_beacons"]["frequency_mhz"].unique()
        newest = summary[summary["time"] == summary["time"].max()].sort_values("station")
        # Of the array, one station stands for all: the first that could be searched.
        newest = newest.sort_values("status", key=lambda status: status != "ok", kind="stable")
        flags = self.results.flags(newest["event"].iloc[0]) if len(newest) else None
        alerts = self._alerts(station)
        return {
            "newest": newest[newest["station"].isin(newest["station"][:1])],
            "spectrum": None
            if flags is None
            else interference.spectrum(flags, newest["station"].iloc[0]),
            "by_day": interference.flags_by_day(
                reduced[:0] if station else reduced, summary, lines
            ),
            "lines": interference.line_list(summary, lines, beacons_mhz),
            "alerts": alerts[alerts["kind"].isin(["new_transmitter", "beacon_missing"])],
        }

    def _station(self, station: str) -> Context:
        health, alerts = self.health, _rows_of(self.tables["alerts"], station)
        dipoles, faults = _rows_of(health.dipoles, station), _rows_of(health.faults, station)
        spells = self._of(station, "fault_history")
        # What the events show as standing is listed in place of its spell.
        past = spells[~(spells["ongoing"].fillna(False) & spells["dipole"].isin(faults["dipole"]))]
        past = past.assign(ongoing=False).sort_values("first_day", ascending=False)
        return {
            "clocks": self._clocks(station),
            "own": _rows_of(health.stations, station),
            "dipoles": dipoles,
            "layout": lay_out(dipoles),
            "by_day": series.delays_by_day(self.results.daily_delays(station), alerts),
            "by_event": series.delays_by_event(self._of(station, "antenna_delays"), alerts),
            "open_alerts": _rows_of(health.open_alerts, station),
            "past_alerts": _rows_of(health.past_alerts, station),
            "spells": pd.concat([faults, past]),
            "sky": latest(self._of(station, "sky_delays"), ["dipole", "source"], "time"),
        }

    def _of(self, station: str | None, name: str) -> pd.DataFrame:
        return self.tables[name] if station is None else _rows_of(self.tables[name], station)

    def _alerts(self, station: str | None) -> pd.DataFrame:
        """Those of a station and of the whole array, the newest first."""
        alerts = self.tables["alerts"].sort_values("time", ascending=False, kind="stable")
        return alerts[alerts["station"].fillna(station) == station] if station else alerts


def _rows_of(table: pd.DataFrame, station: str) -> pd.DataFrame:
    return table[table["station"] == station]


def _flights(clocks: pd.DataFrame, check: pd.DataFrame) -> pd.DataFrame:
    keys = ["flight", "station"]
    check = check[check["dipole"].isna()][[*keys, "difference_ns", "error_ns", "agrees"]]
    check = check.rename(columns={"error_ns": "difference_error_ns"})
    rows = joined(clocks[clocks["station"] != clocks["reference"]], check, keys)
    return rows.sort_values(["time", "station"], ascending=[False, True])
