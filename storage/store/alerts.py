"""What a store remembers of its alerts. Unlike `cache/`, it cannot be made again from the data."""

import io
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import BaseModel, ValidationError

from ...tasks.errors import StoreError
from ...tasks.monitoring.alerts.advice import completed
from ...tasks.monitoring.alerts.identity import recognized
from ...tasks.monitoring.alerts.no_data import Arrivals, silence_alerts
from ...tasks.tables import make_table
from .folder import Store, tables_of
from .parquet_tables import storing, to_arrow, write_bytes, write_parquet

_FOLDER, _RAISED = "alerts", "raised.parquet"
_OF_ARCHIVE = "archive"  # the part of the table that holds `no_data`

Memory = TypeVar("Memory", bound=BaseModel)


class Recipient(BaseModel):
    """The terminal or an address, and what it has been told."""

    told: set[str] | None = None
    """The ids of alerts; None until it has had its first pass."""
    failure: str = ""
    failed_at: datetime | None = None

    def note(self, ids: Iterable[str]) -> None:
        """These have arrived."""
        self.told, self.failure, self.failed_at = {*(self.told or ()), *ids}, "", None


class Recipients(BaseModel):
    by_key: dict[str, Recipient] = {}


def current_alerts(store: Store, now: datetime | None = None) -> pd.DataFrame:
    """The table `alerts`, with a `no_data` that has fallen due since the last run.

    No run can raise that one if it is the runs that have stopped.
    """
    now, alerts = now or datetime.now(UTC), store.table("alerts")
    if alerts["id"].isna().any():  # as an earlier release wrote them
        alerts = completed(alerts, store.table("events", columns=["time"])["time"].max().floor("D"))
    if not (arrivals := recall(store, Arrivals).at(now)).silences:
        return alerts
    parts = alerts[alerts["kind"] != "no_data"], _silences(arrivals, now)
    return pd.concat(parts, ignore_index=True)


def with_identities(store: Store, alerts: pd.DataFrame, days: pd.Index) -> pd.DataFrame:
    """Give alerts the ids that they had before, and remember all, also those now withdrawn."""
    earlier = make_table("alerts")
    if content := _read(store, _RAISED):
        try:
            earlier = make_table("alerts", pq.read_table(io.BytesIO(content)).to_pandas())
        except (pa.ArrowInvalid, OSError):
            raise _damaged(store, _RAISED) from None
    now = pd.Timestamp.now(UTC).floor("s")
    alerts = recognized(alerts, earlier, days, now)
    ever = pd.concat([alerts, earlier[~earlier["id"].isin(alerts["id"])]], ignore_index=True)
    write_parquet(_place(store, _RAISED), to_arrow("alerts", ever))
    return alerts


def write_silences(store: Store, arrivals: Arrivals, now: datetime) -> None:
    """Bring the `no_data` rows of the table up to date."""
    folder, rows = tables_of(store, "alerts"), _silences(arrivals, now)
    if not folder.read([_OF_ARCHIVE]).to_pandas().equals(rows):
        folder.write(_OF_ARCHIVE, to_arrow("alerts", rows))


def recall(store: Store, kind: type[Memory]) -> Memory:
    """The store's `Arrivals` or `Recipients`."""
    name = f"{kind.__name__.lower()}.json"
    try:
        return kind.model_validate_json(_read(store, name) or "{}")
    except ValidationError:
        raise _damaged(store, name) from None


def remember(store: Store, memory: Arrivals | Recipients) -> None:
    name = f"{type(memory).__name__.lower()}.json"
    write_bytes(_place(store, name), memory.model_dump_json().encode())


def _silences(arrivals: Arrivals, now: datetime) -> pd.DataFrame:
    return completed(make_table("alerts", silence_alerts(arrivals, now)), pd.Timestamp(now))


def _read(store: Store, name: str) -> bytes:
    try:
        return (store.path / _FOLDER / name).read_bytes()
    except FileNotFoundError:
        return b""


def _place(store: Store, name: str) -> Path:
    with storing(folder := store.path / _FOLDER):
        folder.mkdir(exist_ok=True)
    return folder / name


def _damaged(store: Store, name: str) -> StoreError:
    return StoreError(
        f"{store.path / _FOLDER / name}: is damaged; delete it, and some alerts are told again"
    )
