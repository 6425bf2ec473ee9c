"""Is the array healthy, and what changed? The answer, from a store's tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..storage.notes import listed
from ..tasks.tables import Tables
from .selection import joined, latest

RECENT_DAYS = 30
MEASURED = ["time", "station", "dipole", "delay_ns", "error_ns"]  # of antenna_delays

_DIPOLE = ["station", "dipole"]


@dataclass(frozen=True)
class Health:
    verdict: str
    """`healthy`, `attention` or `unknown`. Only recent timing that shows nothing is healthy."""
    findings: list[tuple[str, str]]
    """The reasons for it: the section of the report that has more, and a sentence."""
    since: pd.Timestamp | None
    changes: pd.DataFrame
    other_alerts: pd.DataFrame
    faults: pd.DataFrame
    stations: pd.DataFrame
    dipoles: pd.DataFrame


def recent_from(events: pd.DataFrame) -> pd.Timestamp | None:
    """The first day that counts as recent. It goes by the data, which may be years old."""
    last = events["time"].max()
    return None if pd.isna(last) else last.floor("D") - pd.Timedelta(days=RECENT_DAYS - 1)


def assess(tables: Tables) -> Health:
    """Of the tables with rows for each station and event, the recent days will do."""
    since = recent_from(tables["events"])
    start = since or pd.Timestamp.max.tz_localize("UTC")
    alerts = tables["alerts"].sort_values("time", ascending=False, kind="stable")
    # A fault that began long ago is no news. It is listed among the faults while it lasts.
    recent = alerts["time"].where(alerts["kind"] == "fault", alerts["until"]) >= start
    changes, spells = alerts[recent], tables["fault_history"]
    faults = spells[spells["ongoing"].fillna(False)].sort_values(_DIPOLE)
    dipoles = _dipoles(tables, changes, faults, start)
    stations = _stations(tables, dipoles, changes, start)

    problems = _problems(tables["events"], changes, faults, start)
    doubts = _doubts(tables["events"], stations, start)
    verdict = "attention" if problems else "unknown" if doubts else "healthy"
    findings = [*problems, *doubts]
    return Health(verdict, findings, since, changes, alerts[~recent], faults, stations, dipoles)


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * int(number != 1)}"


def _dipoles(
    tables: Tables, changes: pd.DataFrame, faults: pd.DataFrame, start: pd.Timestamp
) -> pd.DataFrame:
    """A row for each dipole that was ever timed or faulty, with its latest values and its state."""
    daily = latest(tables["daily_delays"], _DIPOLE, "day")
    measured = latest(tables["antenna_delays"], _DIPOLE, "time")[MEASURED]
    named = tables["fault_history"][_DIPOLE].drop_duplicates()
    rows = joined(joined(daily, measured, _DIPOLE, "outer"), named, _DIPOLE, "outer")
    rows = joined(rows, faults.groupby(_DIPOLE)["fault"].agg(", ".join).reset_index(), _DIPOLE)
    rows = joined(rows, changes.groupby(_DIPOLE)["kind"].first().reset_index(), _DIPOLE)
    cases = [rows["fault"].notna(), rows["kind"].notna(), rows["day"] >= start]
    return rows.assign(state=np.select(cases, ["fault", "alert", "fine"], "silent"))


def _stations(
    tables: Tables, dipoles: pd.DataFrame, changes: pd.DataFrame, start: pd.Timestamp
) -> pd.DataFrame:
    """A row for each station, with its latest clock offset if it has a recent one."""
    naming = dipoles, tables["rfi_summary"], tables["station_clocks"], tables["daily_clocks"]
    rows = pd.concat([table["station"] for table in naming]).drop_duplicates().to_frame()
    clocks = tables["station_clocks"]
    known = clocks["offset_ns"].notna()
    last = pd.concat([latest(clocks[own], ["station"], "time") for own in (known, ~known)])
    rows = joined(rows, last.drop_duplicates("station"), ["station"])
    rows = joined(rows, dipoles.groupby("station")["day"].max().reset_index(), ["station"])
    return rows.assign(
        timed=rows["day"] >= start,
        alerts=changes.groupby("station").size().reindex(rows["station"], fill_value=0).to_numpy(),
    ).sort_values("station")


def _problems(
    events: pd.DataFrame, changes: pd.DataFrame, faults: pd.DataFrame, start: pd.Timestamp
) -> list[tuple[str, str]]:
    # A file that was refused has no time, and counts for as long as it is in the archive.
    failed = (events["status"] == "failed") & ~(events["time"] < start)
    counts = (
        ("changes", len(changes), "recent alert"),
        ("faults", len(faults.drop_duplicates(_DIPOLE)), "faulty dipole"),
        ("failed", failed.sum(), "recently failed event"),
    )
    return [(section, counted(number, what)) for section, number, what in counts if number]


def _doubts(
    events: pd.DataFrame, stations: pd.DataFrame, start: pd.Timestamp
) -> list[tuple[str, str]]:
    if events.empty:
        return [("events", "The store holds no events")]
    doubts = []
    solved, reduced = events.loc[events["status"] == "ok", "time"].max(), stations["day"].max()
    if pd.notna(solved) and not solved.floor("D") <= reduced:
        doubts.append(("events", "The daily tables lack the latest events; let a run finish"))
    elif not stations["timed"].any():
        doubts.append(("events", "No recent event gave any timing"))
    elif not stations["timed"].all():
        silent = stations.loc[~stations["timed"], "station"]
        doubts.append(("stations", f"No recent timing of {listed(silent)}"))
    return doubts
