"""Find the rows of the event, or of the day, that a calibration is to come from."""

from collections.abc import Sequence

import pandas as pd

from ...tasks.errors import ConfigError, InputError
from ...tasks.tables import Tables
from ..notes import listed, printable
from ..store.folder import Day, Store, day_range

Results = Store | Tables
"""A campaign's store, or the tables that `calibrate` returns."""

_TABLES = ("antenna_delays", "station_clocks", "antenna_faults", "rfi_summary")


def solved_events(results: Results) -> pd.DataFrame:
    """The rows of `events` that have a calibration, in order of time, each with its `day`."""
    events = _events(results)
    # The sky's delays are for another direction and band, so they make no calibration.
    sky = (
        results.table("station_clocks", columns=["event", "basis"])
        if isinstance(results, Store)
        else results["station_clocks"]
    )
    by_sky = sky["event"][sky["basis"] == "sky"] if "basis" in sky else []
    return events[(events["status"] == "ok") & ~events["event"].isin(by_sky)]


def one_event(results: Results, event: str | None) -> pd.Series:
    """Its row in `events`, with its `day`. The only event that there is need not be named."""
    events = _events(results)
    named = events if event is None else events[events["event"] == event]
    if len(named) == 1:
        return named.iloc[0]
    cause = "needs an event to be named" if event is None else f"has no event {printable(event)}"
    raise ConfigError(f"{name_of(results)}: {cause}; it holds {listed(events['event']) or 'none'}")


def solved_rows(results: Results, event: str | None, day: Day, antenna_set: str | None) -> Tables:
    """The rows of one event or of a day's events, all of them solved and of one antenna set."""
    if event is not None and day is not None:
        raise ConfigError("name an event or a day, not both")
    if day is None:
        row = one_event(results, event)
        if row["status"] != "ok":
            raise InputError(
                f"{name_of(results)}: {row['event']} has no calibration ({row['status']}: "
                f"{row['reason']}); name another event, or a day"
            )
        if row["event"] not in set(solved_events(results)["event"]):
            raise InputError(
                f"{name_of(results)}: only the sky timed {row['event']}, and its delays are in "
                "sky_delays; name an event that has beacons, or a day"
            )
        day, ids = row["day"], [row["event"]]
    else:
        day, _ = day_range(day, day)
        ids = _solved_on(results, day)
    if isinstance(results, Store):
        tables = {name: results.table(name, since=day, until=day) for name in _TABLES}
    else:
        tables = {name: results[name] for name in _TABLES}
    return _of_one_set(of_events(tables, ids), antenna_set, f"{name_of(results)}: {event or day}")


def clock_rows(
    store: Store, since: Day, until: Day, margin_days: int, antenna_set: str | None
) -> pd.DataFrame:
    """The rows of `station_clocks` in some days, and in a margin around them."""
    first, last = day_range(since, until)
    margin = pd.Timedelta(days=margin_days)
    clocks = store.table(
        "station_clocks",
        since=pd.Timestamp(first) - margin if since else None,
        until=pd.Timestamp(last) + margin if until else None,
    )
    days = " in those days" if since or until else ""
    if antenna_set is not None:
        days += f" with the antenna set {printable(antenna_set)}"
        at_reference = clocks[clocks["station"] == clocks["reference"]]
        events = at_reference["event"][at_reference["antenna_set"].fillna("") == antenna_set]
        clocks = clocks[clocks["event"].isin(events)]
    times = clocks["time"]
    if clocks.empty or f"{times.max():%F}" < first or last < f"{times.min():%F}":
        raise InputError(f"{store.path}: has no clock offsets{days}; see the table events")
    return clocks


def span_rows(
    results: Results, names: Sequence[str], since: Day, until: Day, event: str | None
) -> Tables:
    """The rows that these tables have of some days, or of one event."""
    events = _events(results)
    if event is not None:
        since = until = one_event(results, event)["day"]
    chosen = (
        [event] if event else list(events["event"][events["day"].between(*day_range(since, until))])
    )
    if isinstance(results, Store):
        results = {name: results.table(name, since=since, until=until) for name in names}
    return of_events({name: results[name] for name in names}, chosen)


def name_of(results: Results) -> str:
    return str(results.path) if isinstance(results, Store) else "the result of calibrate"


def _events(results: Results) -> pd.DataFrame:
    """The table `events`, in order of time, with the `day` of each as YYYY-MM-DD."""
    if isinstance(results, Store):
        events = results.table("events", columns=["event", "time", "status", "reason"])
    elif lacking := {"events", *_TABLES} - set(results):
        raise ConfigError(f"the tables lack {listed(lacking)}; pass all that calibrate returns")
    else:
        events = results["events"]
    return events.assign(day=events["time"].dt.strftime("%Y-%m-%d")).sort_values("time")


def _solved_on(results: Results, day: str) -> list[str]:
    solved = solved_events(results)
    if solved.empty:
        raise InputError(f"{name_of(results)}: no event has a calibration; see the table events")
    if day not in set(solved["day"]):
        nearest = solved.iloc[abs(solved["time"] - pd.Timestamp(f"{day}T12:00Z")).argmin()]
        raise InputError(
            f"{name_of(results)}: no event of {day} has a calibration; name another day or an "
            f"event, such as the nearest: {nearest['event']}"
        )
    return list(solved["event"][solved["day"] == day])


def _of_one_set(tables: Tables, antenna_set: str | None, where: str) -> Tables:
    """Another antenna set puts other antennas and cables behind the same dipole ids."""
    clocks = tables["station_clocks"]
    at_reference = clocks[clocks["station"] == clocks["reference"]]
    sets = at_reference["antenna_set"].fillna("")
    wanted = set(sets) if antenna_set is None else {antenna_set} & set(sets)
    if len(wanted) != 1:
        there = listed(printable(name) or "none" for name in set(sets))
        cause = (
            f"has several antenna sets ({there}); name one, or an event"
            if wanted
            else f"has the antenna set {there}, not {printable(antenna_set) or 'none'}"
        )
        raise ConfigError(f"{where} {cause}")
    return of_events(tables, list(at_reference["event"][sets.isin(wanted)]))


def of_events(tables: Tables, events: list[str]) -> Tables:
    return {name: rows[rows["event"].isin(events)] for name, rows in tables.items()}
