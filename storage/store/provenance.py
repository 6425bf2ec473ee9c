"""Which events a store holds, and from what. An event's rows count only once it is noted here."""

import shutil
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import pyarrow as pa

from ...tasks.solve import EVENT_TABLES
from .folder import Store, event_path, tables_of
from .parquet_tables import arrow_schema, storing
from .shelf import Shelf

_DAYS_AT_ONCE = 30

Rows = dict[str, pa.Table]
"""One event's rows, by table."""


class Signature(NamedTuple):
    """What stays the same of a file when its archive moves. As text it is name:size:time."""

    name: str
    size: int
    changed_ns: int

    def __str__(self) -> str:
        return ":".join(map(str, self))

    @classmethod
    def parse(cls, text: str) -> Self:
        name, size, changed_ns = text.rsplit(":", 2)
        return cls(name, int(size), int(changed_ns))


@dataclass(frozen=True, slots=True)
class Record:
    """A row of the table `provenance`."""

    event: str
    start_ns: int
    stations: tuple[str, ...]
    files: tuple[Signature, ...]
    flight: str = ""
    measured: str = ""
    solved: str = ""
    failure: str = ""

    @property
    def day(self) -> str:
        """The part of each table that holds the event. Like its id, this never changes."""
        return f"{self.event[:4]}-{self.event[4:6]}-{self.event[6:8]}"

    @property
    def file_names(self) -> set[str]:
        return {file.name for file in self.files}


def read_records(store: Store) -> Shelf[Record]:
    records: Shelf[Record] = Shelf()
    days = (folder := tables_of(store, "provenance")).parts()
    for first in range(0, len(days), _DAYS_AT_ONCE):
        for row in folder.read(days[first : first + _DAYS_AT_ONCE]).to_pylist():
            cells: dict[str, Any] = {key: "" if cell is None else cell for key, cell in row.items()}
            cells["stations"] = tuple(cells["stations"].splitlines())
            cells["files"] = tuple(map(Signature.parse, cells["files"].splitlines()))
            records[row["event"]] = Record(**cells)
    return records


def commit(store: Store, results: list[tuple[Record, Rows]]) -> None:
    """Replace the rows of these events in every table.

    No file system changes nine files in one move. So the events are first marked as unsolved, and
    whichever settings the next run has, it redoes them unless the last step here was reached.
    """
    days: dict[str, list[tuple[Record, Rows]]] = defaultdict(list)
    for record, rows in results:
        days[record.day].append((record, rows))
    provenance = tables_of(store, "provenance")
    for day, own in days.items():
        events = [record.event for record, _ in own]
        unsolved = [replace(record, solved="") for record, _ in own]
        provenance.replace_events(day, events, [_as_table(unsolved)])
        for name in EVENT_TABLES:
            new = [rows[name] for _, rows in own if name in rows]
            tables_of(store, name).replace_events(day, events, new)
        provenance.replace_events(day, events, [_as_table([record for record, _ in own])])


def remove(store: Store, record: Record) -> None:
    """Take an event out of the store. Its record goes last, so that a killed run takes this up."""
    provenance, events = tables_of(store, "provenance"), [record.event]
    provenance.replace_events(record.day, events, [_as_table([replace(record, solved="")])])
    for name in EVENT_TABLES:
        tables_of(store, name).replace_events(record.day, events, [])
    if (group := event_path(store, record.event)).exists():
        with storing(group):  # out of sight first: half of a group must never pass for the whole
            old = group.rename(group.with_name(f".writing-old-{group.name}"))
            shutil.rmtree(old) if old.is_dir() else old.unlink()
    provenance.replace_events(record.day, events, [])


def _as_table(records: list[Record]) -> pa.Table:
    def cell(value: Any) -> Any:
        value = "\n".join(map(str, value)) if isinstance(value, tuple) else value
        return None if value == "" else value

    schema = arrow_schema("provenance")
    columns = {name: [cell(getattr(record, name)) for record in records] for name in schema.names}
    return pa.table(columns, schema)
