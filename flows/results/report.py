"""Write the HTML report of a store."""

from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from ...storage.aside import written_aside
from ...storage.store.fingerprints import digest
from ...storage.store.folder import Store, read_note, tables_of, write_note
from ...tasks.errors import ConfigError, StoreError
from .view_data import Reader

_NAME = "report.html"


def write_report(store: Store | str | Path, output: str | Path | None = None) -> Path:
    """Write one HTML file that works offline, in place of any older one, and return its path.

    `output` is a name that ends in `.html`, or a folder; by default it is the store.
    """
    from ...reports.web.document import report  # Bokeh is slow to import
    from ...reports.web.views import Views

    store = store if isinstance(store, Store) else Store(store)
    target = _target(Path(output or store.path))
    pieces = report(Views(Reader(store).results(), pd.Timestamp.now("UTC")))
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
        alerts = tables_of(store, "alerts").read(columns=["id", "ongoing"])
        today = f"{pd.Timestamp.now('UTC'):%F}"  # the verdict ages, though nothing else may change
        shown = read_note(store, "reduced"), refused.to_pydict(), alerts.to_pydict()
        fingerprint = digest(version("steadyphase"), today, shown)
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
