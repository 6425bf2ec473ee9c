"""Read from a store what the views are made from, and later only the files that have changed."""

from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
import pyarrow as pa
import xarray as xr

from ...reports.health.age import recent_from
from ...reports.selection import latest
from ...reports.web.results import RECENT, WHOLE, Results
from ...storage.file_cache import version
from ...storage.recordings.addresses import as_file
from ...storage.store.alerts import current_alerts
from ...storage.store.fingerprints import digest
from ...storage.store.folder import Store, event_path, tables_of
from ...storage.store.zarr_groups import read_measured, stored_fingerprint
from ...tasks.errors import InputError
from ...tasks.tables import SCHEMAS, make_table

T = TypeVar("T")


class Reader:
    """It may read while a run writes. Use it from one thread at a time."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._kept: dict[Hashable, tuple[Hashable, Any]] = {}
        self._used: set[Hashable] = set()

    def stamp(self) -> str:
        """It differs once a table has changed: a file is put in its folder by renaming."""
        folders = (tables_of(self._store, name).folder for name in SCHEMAS)
        return digest([str(_version(folder)) for folder in folders])

    def results(self) -> Results:
        self._kept = {key: self._kept[key] for key in self._used & self._kept.keys()}
        self._used = set()
        tables = {name: self._table(name, columns) for name, columns in WHOLE.items()}
        events, reduced = tables["events"], tables["daily_clocks"]["day"].max()
        since = recent_from(events)
        first = f"{since:%F}" if since else ""
        unreduced = "" if pd.isna(reduced) else min(first, f"{reduced:%F}")
        times = events.drop_duplicates("event").set_index("event")["time"]
        for name, columns in RECENT.items():
            rows = self._table(name, columns, unreduced if name == "station_clocks" else first)
            if "time" not in rows:
                rows = rows.assign(time=times.reindex(rows["event"]).array)
            tables[name] = rows
        tables["alerts"] = current_alerts(self._store)
        daily = tables_of(self._store, "daily_delays")
        versions = tuple(_version(daily.folder / f"{part}.parquet") for part in daily.parts())
        tables["daily_delays"] = self._keep("latest", versions, self._latest_days)
        pa.default_memory_pool().release_unused()  # or it keeps hundreds of MB
        return Results(self._store.path.name, tables, self._daily_delays, self._flags)

    def _table(self, name: str, columns: list[str] | None, first_day: str = "") -> pd.DataFrame:
        table = tables_of(self._store, name)
        parts = [
            self._keep(
                (name, part),
                _version(table.folder / f"{part}.parquet"),
                partial(table.read, [part], columns=columns, use_threads=False),
            )
            for part in table.parts()
            if not part[0].isdigit() or part >= first_day
        ]
        rows = pa.concat_tables(parts or [table.read([], columns=columns)])
        return rows.combine_chunks().to_pandas()

    def _latest_days(self) -> pd.DataFrame:
        keys = ["station", "dipole"]
        pieces = tables_of(self._store, "daily_delays").pieces()
        days = [make_table("daily_delays"), *(latest(piece, keys, "day") for piece in pieces)]
        return latest(pd.concat(days, ignore_index=True), keys, "day")

    def _daily_delays(self, station: str) -> pd.DataFrame:
        return self._store.table("daily_delays", stations=[station])

    def _flags(self, event: str) -> xr.Dataset | None:
        path = event_path(self._store, event)

        def read() -> xr.Dataset | None:
            try:
                return (
                    read_measured(path)[["power", "flag"]].load()
                    if stored_fingerprint(path)
                    else None
                )
            except OSError:  # lost, or being replaced
                return None

        return self._keep(("flags", event), _version(path), read)

    def _keep(self, key: Hashable, mark: Hashable, read: Callable[[], T]) -> T:
        """What `read` gave while `mark` was the same. What one reading does not use is let go."""
        self._used.add(key)
        if key not in self._kept or self._kept[key][0] != mark:
            self._kept[key] = mark, read()
        return self._kept[key][1]


def _version(path: Path) -> Hashable:
    """Of a file or a folder. None if it is not there."""
    try:
        return version(path) if isinstance(path, Path) else as_file(path).version()
    except InputError:
        return None
