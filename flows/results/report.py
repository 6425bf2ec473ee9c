"""Write the HTML report of a store."""

from collections.abc import Callable, Iterator
from importlib.metadata import version
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import pandas as pd

from ...reports.health import MEASURED, recent_from
from ...storage.aside import written_aside
from ...storage.store.fingerprints import digest
from ...storage.store.folder import Store, read_note, tables_of, write_note
from ...tasks.errors import ConfigError, StoreError
from ...tasks.tables import Tables

_NAME = "report.html"
_WHOLE = (
    "alerts",
    "fault_history",
    "daily_clocks",
    "daily_beacons",
    "rfi_occupancy",
    "drone_clocks",
    "cross_check",
)
_RECENT = {
    "rfi_summary": ["station"],
    "station_clocks": None,
    "antenna_delays": MEASURED,
}


def write_report(store: Store | str | Path, output: str | Path | None = None) -> Path:
    """Write one HTML file that works offline, in place of any older one, and return its path.

    `output` is a name that ends in `.html`, or a folder; by default it is the store.
    """
    from ...reports.document import render  # Bokeh and Matplotlib take a second to import

    store = store if isinstance(store, Store) else Store(store)
    target = _target(Path(output or store.path))
    pieces = render(store.path.name, _read(store), _daily_delays(store))
    try:
        with written_aside([target], overwrite=True) as (aside,), aside.open("wb") as file:
            file.writelines(piece.encode() for piece in pieces)
    except OSError as error:
        raise StoreError(
            f"{target}: cannot be written: {error.strerror or error}; mend that or write elsewhere"
        ) from error
    return target


def update_report(store: Store, force: bool, say: Callable[[str], None]) -> Path | None:
    """The end of a campaign: write the report unless it is up to date. A failure is only told."""
    target = store.path / _NAME
    try:
        refused = tables_of(store, "events").read(["refused"], columns=["event", "reason"])
        fingerprint = digest(
            version("steadyphase"), read_note(store, "reduced"), refused.to_pydict()
        )
        if force or not target.is_file() or read_note(store, "report") != fingerprint:
            write_note(store, "report", "")
            write_report(store, target)
            write_note(store, "report", fingerprint)
    except Exception as error:  # even a bug here must not fail a run whose results are all stored
        say(f"The results are stored, but `steadyphase report` must be run again: {error}")
        return None
    return target


def _target(output: Path) -> Path:
    if output.suffix.lower() not in (".html", ".htm"):
        if not output.is_dir() and (output.suffix or output.exists()):
            raise ConfigError(f"{output}: a report's name ends in .html; or name a folder")
        output /= _NAME
    if output.is_dir():
        raise ConfigError(f"{output}: is a folder; move it, or name another file")
    return output.absolute()


def _read(store: Store) -> Tables:
    tables = {name: store.table(name) for name in _WHOLE}
    events = store.table("events", columns=["event", "time", "status", "reason"])
    since = recent_from(events)
    for name, columns in _RECENT.items():
        tables[name] = store.table(name, since=since, columns=columns)
    return tables | {"events": events}


def _daily_delays(store: Store) -> Iterator[pd.DataFrame]:
    """Station by station, as they are stored. Read as one table, four years would take a GB."""
    pieces = tables_of(store, "daily_delays").pieces()
    named = (own for piece in pieces for own in piece.groupby("station"))
    for _, own in groupby(named, itemgetter(0)):
        yield pd.concat(map(itemgetter(1), own), ignore_index=True)
