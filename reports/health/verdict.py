"""The verdict on the array, and the reasons for it."""

from dataclasses import dataclass

import pandas as pd

from ...storage.notes import listed
from ...tasks.monitoring.alerts.advice import by_urgency
from ...tasks.tables import Tables
from ..selection import joined, latest
from .age import counted, duration, patience, recent_from
from .dipoles import latest_values, standing_faults, with_states

Finding = tuple[str, str]
"""The address of the view or section that has more, and a sentence."""


@dataclass(frozen=True)
class Health:
    verdict: str
    """`healthy`, `attention` or `unknown`. Only fresh timing that shows nothing is healthy."""
    findings: list[Finding]
    since: pd.Timestamp | None
    """The first day that counts as recent."""
    stale_at: pd.Timestamp | None
    """From then on the latest timing is too old to tell how the array is."""
    open_alerts: pd.DataFrame
    """Those that are ongoing, the gravest first."""
    past_alerts: pd.DataFrame
    faults: pd.DataFrame
    failed: pd.DataFrame
    stations: pd.DataFrame
    dipoles: pd.DataFrame


def assess(tables: Tables, now: pd.Timestamp) -> Health:
    """Takes the recent rows of the events' tables, each with a `time`, and `events` whole.

    Of `daily_delays`, the latest row of each dipole will do.
    """
    events, since = tables["events"], recent_from(tables["events"])
    start = since or pd.Timestamp.max.tz_localize("UTC")
    alerts = by_urgency(tables["alerts"])
    ongoing = alerts["ongoing"].to_numpy(bool)
    open_alerts, past_alerts = alerts[ongoing], alerts[~ongoing].sort_values("time").iloc[::-1]
    faults, dipoles = standing_faults(tables), latest_values(tables)
    timings = tables["antenna_delays"][["station", "time"]].drop_duplicates()
    stations = _stations(tables, dipoles, timings, open_alerts)
    dipoles = with_states(dipoles, faults, open_alerts, stations)
    # A file that was refused has no time, and counts for as long as it is in the archive.
    failed = events[(events["status"] == "failed") & ~(events["time"] < start)]
    last = stations["timed"].max()
    stale_at = None if pd.isna(last) else last + patience(timings["time"])

    counts = (
        ("changes", len(open_alerts), "ongoing alert"),
        ("faults", len(faults), "faulty dipole"),
        ("failed", len(failed), "recently failed event"),
    )
    problems = [(section, counted(number, what)) for section, number, what in counts if number]
    doubts = _gaps(events, stations, dipoles, start)
    if stale_at and now > stale_at:
        age = duration((now - last).total_seconds())
        doubts.append(("events", f"The latest timing is {age} old, and says nothing of today"))
    if events["time"].max() > now + pd.Timedelta(days=1):
        doubts.append(("events", "The latest event lies in the future, so a clock is wrong"))
    verdict = "attention" if problems else "unknown" if doubts else "healthy"
    rows = open_alerts, past_alerts, faults, failed, stations, dipoles
    return Health(verdict, [*problems, *doubts], since, stale_at, *rows)


def _stations(
    tables: Tables, dipoles: pd.DataFrame, timings: pd.DataFrame, alerts: pd.DataFrame
) -> pd.DataFrame:
    """A row for each station, with its latest clock offset. It should be `timed` since `due`."""
    naming = dipoles, tables["rfi_summary"], tables["station_clocks"], tables["daily_clocks"]
    rows = pd.concat([table["station"] for table in naming]).drop_duplicates().to_frame()
    clocks = tables["station_clocks"]
    known = clocks["offset_ns"].notna()
    last = pd.concat([latest(clocks[own], ["station"], "time") for own in (known, ~known)])
    rows = joined(rows, last.drop_duplicates("station"), ["station"])
    rows = joined(rows, dipoles.groupby("station")[["timed"]].max().reset_index(), ["station"])
    newest = tables["events"]["time"].max()
    due = [newest - patience(timings["time"][timings["station"] == s]) for s in rows["station"]]
    return rows.assign(
        due=pd.Series(due, rows.index, rows["timed"].dtype),
        alerts=alerts.groupby("station").size().reindex(rows["station"], fill_value=0).to_numpy(),
    ).sort_values("station")


def _gaps(
    events: pd.DataFrame, stations: pd.DataFrame, dipoles: pd.DataFrame, start: pd.Timestamp
) -> list[Finding]:
    """What the data up to the latest event leave open."""
    if events.empty:
        return [("events", "The store holds no events")]
    gaps = []
    solved = dipoles["time"].max()
    if pd.notna(solved) and not solved.floor("D") <= dipoles["day"].max():
        gaps.append(("events", "The alerts do not cover the latest events yet; let a run finish"))
    fresh = stations["timed"] >= stations["due"]
    if not fresh.any():
        gaps.append(("events", "None of the latest events was timed by a beacon"))
    elif not fresh.all():
        gaps.append(("stations", f"No fresh timing of {listed(stations['station'][~fresh])}"))
    # One that has been gone for longer is taken to be out of use.
    lost = (dipoles["state"] == "silent") & (dipoles["timed"] >= start)
    if number := (lost & dipoles["station"].isin(stations["station"][fresh])).sum():
        gaps.append(("dipoles", f"No fresh timing of {counted(number, 'dipole')}"))
    return gaps
