"""The folder in which a campaign keeps its results."""

import fcntl
import json
import os
import shutil
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow.compute as pc
import xarray as xr

from ...tasks.errors import ConfigError, StoreError
from ...tasks.monitoring.history import pair_history
from ...tasks.tables import SCHEMAS
from ..archive.unpacking import STORE_MARKER
from ..aside import unwritable_url
from ..recordings.addresses import as_file
from ..recordings.source import File
from .parquet_tables import TableFolder, storing, write_bytes
from .zarr_groups import read_measured, stored_fingerprint

FORMAT_VERSION = 2
_MARK = json.dumps({"format": FORMAT_VERSION})

Day = date | str | None


class Store:
    """The results of a campaign. Opening one only reads, and is safe while a run writes."""

    def __init__(self, path: "str | Path | Store") -> None:
        folder: Any = _folder_of(path)
        self.path = folder.local or folder
        """A `Path`. For a store that was copied to S3 or a web server, its URL."""
        marker = self.path / STORE_MARKER
        as_file(marker).exists()  # says so in words if a server does not answer
        try:
            version = int(json.loads(marker.read_bytes())["format"])
        except (FileNotFoundError, NotADirectoryError):
            raise StoreError(f"{folder}: is not a steadyphase store; `run` makes one") from None
        except (ValueError, KeyError, TypeError):
            raise StoreError(f"{marker}: is damaged; it should hold {_MARK}") from None
        if version > FORMAT_VERSION:
            raise StoreError(
                f"{folder}: is a store of format {version}, and this steadyphase reads up to "
                f"{FORMAT_VERSION}; upgrade steadyphase"
            )

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def table(
        self,
        name: str,
        *,
        since: Day = None,
        until: Day = None,
        stations: Sequence[str] = (),
        columns: Sequence[str] | None = None,
    ) -> pd.DataFrame:
        """A table, or its rows of some stations and of the days `since` to `until`, inclusive."""
        if name not in SCHEMAS:
            like = [own for own in SCHEMAS if name in own] + get_close_matches(name, SCHEMAS, 1)
            hint = f"; did you mean {like[0]}?" if like else "."
            raise ConfigError(f"there is no table {name!r}{hint} There are {', '.join(SCHEMAS)}")
        if unknown := set(columns or ()) - set(SCHEMAS[name]):
            raise ConfigError(f"{name} has no column {', '.join(sorted(unknown))}")
        folder, (first, last) = tables_of(self, name), day_range(since, until)
        parts = [p for p in folder.parts() if not p[0].isdigit() or first <= p <= last]
        wanted = pc.scalar(True)
        if stations and "station" in SCHEMAS[name]:
            wanted &= pc.field("station").isin(
                [stations] if isinstance(stations, str) else stations
            )
        when = next((key for key in ("day", "time", "first_day") if key in SCHEMAS[name]), None)
        if when and since:
            wanted &= pc.field(when) >= pd.Timestamp(first, tz="UTC")
        if when and until:
            wanted &= pc.field(when) < pd.Timestamp(last, tz="UTC") + pd.Timedelta(days=1)
        return folder.read(parts, filter=wanted, columns=columns and list(columns)).to_pandas()

    def event(self, event: str) -> xr.Dataset:
        """What was measured of one event, backed by Dask: `spectra`, `flag`, `power` and more."""
        path = event_path(self, event)
        if not stored_fingerprint(path):
            cause = "is damaged; run it again" if path.exists() else "is not in the store"
            raise StoreError(f"{path}: {cause}")
        return read_measured(path, chunks={})

    def history(self, first: str, second: str) -> pd.DataFrame:
        """By day, how much later one dipole or station has become than another."""
        pair = pc.field("dipole").isin([first, second])
        delays = tables_of(self, "daily_delays").read(filter=pair).to_pandas()
        return pair_history(delays, self.table("daily_clocks"), first, second)


def local_path(store: str | Path | Store) -> Path:
    """Where a store is or will be. One at a URL is refused, since it cannot be locked."""
    folder = _folder_of(store)
    if not folder.local:
        raise unwritable_url(str(folder))
    return folder.local


def _folder_of(store: str | Path | Store) -> File:
    return as_file(store.path if isinstance(store, Store) else store, "a store")


def tables_of(store: Store, name: str) -> TableFolder:
    return TableFolder(store.path / "tables" / name)


def event_path(store: Store, event: str) -> Path:
    return store.path / "events" / f"{Path(event).name}.zarr"


def read_note(store: Store, name: str) -> Any:
    """A small record of the store's own, or None. It can always be made again."""
    try:
        return json.loads((store.path / "cache" / f"{name}.json").read_bytes())
    except (FileNotFoundError, ValueError):
        return None


def write_note(store: Store, name: str, value: Any) -> None:
    write_bytes(store.path / "cache" / f"{name}.json", json.dumps(value).encode())


def day_range(since: Day, until: Day) -> tuple[str, str]:
    """The first and the last day as YYYY-MM-DD, which sort as text."""
    days = []
    for day, otherwise in ((since, "0000-01-01"), (until, "9999-12-31")):
        try:
            days.append(f"{date.fromisoformat(str(day)[:10])}" if day else otherwise)
        except ValueError:
            raise ConfigError(f"{day!r} is not a day; write it like 2012-10-31") from None
    if days[0] > days[1]:
        raise ConfigError(f"since ({days[0]}) is later than until ({days[1]})")
    return days[0], days[1]


@contextmanager
def writing(path: str | Path) -> Iterator[Store]:
    """Create the store if need be, and be its only writer. The lock dies with its process."""
    path = local_path(path)
    if (path / STORE_MARKER).exists():
        Store(path)
    elif path.exists() and (path.is_file() or any(p.name[0] != "." for p in path.iterdir())):
        raise ConfigError(f"{path}: is neither a store nor an empty folder; name a new folder")
    with storing(path):
        path.mkdir(parents=True, exist_ok=True)
        lock = (path / ".lock").open("a+b", buffering=0)
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = os.pread(lock.fileno(), 200, 0).decode(errors="replace")
            raise StoreError(
                f"{path}: is being written by {holder or 'another run'}; wait until that has ended"
            ) from None
        with storing(path):
            lock.truncate(0)
            lock.write(f"process {os.getpid()} on {socket.gethostname()}".encode())
            store = _prepare(path)
        yield store


def _prepare(path: Path) -> Store:
    # Before any group is written, so that an older release never meets one that it cannot read.
    if not (marker := path / STORE_MARKER).exists() or marker.read_text() != _MARK:
        write_bytes(marker, _MARK.encode())
    store = Store(path)
    for folder in ("events", "cache"):
        (path / folder).mkdir(exist_ok=True)
    for name in SCHEMAS:
        tables_of(store, name).create()
    # What a killed run was writing.
    for pattern in ("*/", "tables/*/", "cache/*/"):
        for aside in path.glob(f"{pattern}.writing-*"):
            shutil.rmtree(aside, ignore_errors=True) if aside.is_dir() else aside.unlink()
    return store
