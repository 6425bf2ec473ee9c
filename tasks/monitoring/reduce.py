"""Step 3: from the tables of events to daily tables and alerts.

`reduce_days` takes days in order and can be resumed after any of them. `conclude` looks at all days
together, but only at the few rows that each has left.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from ..tables import SCHEMAS, Tables, join_tables, make_table
from . import census
from .alerts.collect import all_alerts
from .alerts.faults import fault_spells
from .alerts.rows import Alert
from .alerts.timing import timing_alerts
from .following.air import is_the_air
from .following.monitor import Monitor
from .series import finish_series, mend_periods
from .settings import MonitoringSettings

READS = ("beacon_phases", "beacons", "rfi_summary", "rfi_lines", "transmitters", "antenna_faults")
STATION_TABLES = ("daily_delays", "daily_clocks", "fault_history")
MONITORING_TABLES = (
    "daily_delays",
    "daily_clocks",
    "daily_beacons",
    "rfi_occupancy",
    "fault_history",
    "alerts",
)

_SERIES = "mean_ns std_ns count error_ns unrest_ns last_ns"
DAY_ROWS = {
    "delays": f"station polarization antenna_set dipole {_SERIES}",
    "clocks": f"station followed reference doubted mended_ns distance_m {_SERIES}",
    "beacons": "frequency_mhz events detected",
    "occupancy": "frequency_mhz occupancy spectra",
    "faults": "station dipole fault events detail value",
    "stations": "station events array_events audible heard",
    "lines": "bin events peak_mhz station",
    "bands": "low_bin high_bin events",
    "bearings": "bin azimuth_deg azimuth_error_deg",
}


def reduce_days(monitor: Monitor, days: Iterable[tuple[str, Tables]]) -> Tables:
    """The `DAY_ROWS` of some days, each given as its date and its rows of the tables `READS`."""
    parts: dict[str, list[dict[str, Any]]] = {name: [] for name in DAY_ROWS}
    for day, tables in days:
        summary = tables["rfi_summary"]
        delays, clocks = monitor.day(tables["beacon_phases"], tables["beacons"])
        columns = {
            "delays": delays,
            "clocks": clocks,
            "beacons": census.beacon_counts(tables["beacons"]),
            "occupancy": census.occupancy(summary, tables["rfi_lines"]),
            "faults": census.fault_counts(summary, tables["antenna_faults"]),
            "stations": census.attendance(summary, tables["beacons"]),
            "lines": census.line_counts(tables["rfi_lines"]),
            "bands": census.band_counts(summary),
            "bearings": census.best_bearings(tables["transmitters"]),
        }
        for name, rows in columns.items():
            if length := len(next(iter(rows.values()), ())):
                parts[name].append({"day": np.full(length, np.datetime64(day, "ns")), **rows})
    frames = {
        name: pd.DataFrame({key: np.concatenate([rows[key] for rows in own]) for key in own[0]})
        for name, own in parts.items()
        if own
    }
    return {
        name: rows.assign(day=rows["day"].dt.tz_localize("UTC")) for name, rows in frames.items()
    }


def conclude(days: Tables, settings: MonitoringSettings) -> Tables:
    """The `MONITORING_TABLES`, from the `DAY_ROWS` of a whole campaign."""
    stations = [conclude_station(station, days, settings) for station in stations_in(days)]
    of_array = conclude_array(days, [alert for _, alerts in stations for alert in alerts])
    empty = {name: make_table(name) for name in MONITORING_TABLES}
    return join_tables([empty, *(tables for tables, _ in stations)]) | of_array


def stations_in(days: Tables) -> list[str]:
    days = _complete(days)
    return sorted({*days["delays"]["station"].unique(), *days["faults"]["station"].unique()})


def conclude_station(
    station: str, days: Tables, settings: MonitoringSettings
) -> tuple[Tables, list[Alert]]:
    """One station's rows of the `STATION_TABLES`, and its alerts.

    Of `days` it needs its own `delays` and `faults`, and the `clocks` of all stations.
    """
    days, tables, found = _complete(days), {}, []
    counts, own = (days[name][days[name]["station"] == station] for name in ("faults", "delays"))
    if len(counts):
        history, alerts = fault_spells(counts)
        tables["fault_history"] = make_table("fault_history", history, station=station)
        found += alerts
    if len(own):
        clocks = mend_periods(days["clocks"])
        delays = finish_series(own, ["dipole", "antenna_set"], settings)
        clock = clocks[clocks["station"] == station]
        if len(clock):
            clock = finish_series(clock, ["station"], settings)
            tables["daily_clocks"] = _public("daily_clocks", _from_epoch(clock))
        tables["daily_delays"] = _public("daily_delays", _from_epoch(delays))
        found += [
            a for a in timing_alerts(delays, clock, settings) if not is_the_air(a, station, clocks)
        ]
    return tables, [alert | {"station": station} for alert in found]


def conclude_array(days: Tables, of_stations: list[Alert]) -> Tables:
    """The other `MONITORING_TABLES`. Of `delays` it needs only the day, station and dipole."""
    days = _complete(days)
    return {
        "daily_beacons": _public("daily_beacons", days["beacons"]),
        "rfi_occupancy": _public("rfi_occupancy", days["occupancy"]),
        "alerts": all_alerts(of_stations, days),
    }


def _complete(days: Tables) -> Tables:
    return {
        name: days[name] if name in days else pd.DataFrame(columns=["day", *columns.split()])
        for name, columns in DAY_ROWS.items()
    }


def _from_epoch(series: pd.DataFrame) -> pd.DataFrame:
    return series.assign(mean_ns=series["mean_ns"] - series["zero_ns"])


def _public(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    return make_table(name, {column: rows[column] for column in SCHEMAS[name]})
