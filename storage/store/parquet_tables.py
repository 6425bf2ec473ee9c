"""Tables as folders of Parquet files, which `pandas.read_parquet` opens as one."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq
from pyarrow.fs import LocalFileSystem

from ...tasks.errors import StoreError
from ...tasks.tables import make_table
from ..recordings.addresses import as_file

_PARQUET, _DISK = ds.ParquetFileFormat(), LocalFileSystem()
_NO_ROWS = "empty"  # a part that is always there, so that a table without rows has its columns


class TableFolder:
    """One table. A part is a day, a flight or the whole, and is replaced in one move."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.schema = folder, arrow_schema(folder.name)

    def create(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        if not self._path(_NO_ROWS).exists():
            write_parquet(self._path(_NO_ROWS), self.schema.empty_table())

    def parts(self) -> list[str]:
        names = as_file(self.folder).entries() or {}
        if not names and self._path(_NO_ROWS).exists():
            raise StoreError(f"{self.folder}: its server does not list folders; turn that on")
        files = (name for name in names if name.endswith(".parquet") and name[0] not in "._")
        return sorted({name.removesuffix(".parquet") for name in files} - {_NO_ROWS})

    def read(self, parts: Iterable[str] | None = None, **selection: Any) -> pa.Table:
        """The rows of some parts or of all. `selection` goes to `pyarrow.dataset`."""
        paths = map(self._path, self.parts() if parts is None else parts)
        files = [_for_arrow(path) for path in paths if path.exists()]
        with self._reading():
            pieces = [_PARQUET.make_fragment(file, _DISK) for file in files]
            return ds.FileSystemDataset(pieces, self.schema, _PARQUET).to_table(**selection)

    def pieces(self) -> Iterator[pd.DataFrame]:
        """All rows, a few MB at a time, with text as categories: years of labels fit in memory."""
        text = [
            field.name for field in self.schema if field.type in (pa.string(), pa.large_string())
        ]
        for part in self.parts():
            stored = _for_arrow(self._path(part))
            with self._reading(), pq.ParquetFile(stored, read_dictionary=text) as file:
                for batch in file.iter_batches(2**17, use_threads=False):
                    yield batch.to_pandas(ignore_metadata=True)

    def write(self, part: str, rows: pa.Table) -> None:
        if rows.num_rows:
            write_parquet(self._path(part), rows)
        else:
            self._path(part).unlink(missing_ok=True)

    def write_joined(self, part: str, pieces: Iterable[pa.Buffer]) -> None:
        """From what `packed` gave, with one piece unpacked at a time."""
        sink, count = pa.BufferOutputStream(), 0
        with pq.ParquetWriter(sink, self.schema, compression="zstd") as writer:
            for piece in pieces:
                if (rows := pq.ParquetFile(piece).read()).num_rows:
                    writer.write_table(rows)
                    count += rows.num_rows
        if count:
            write_bytes(self._path(part), sink.getvalue())
        else:
            self._path(part).unlink(missing_ok=True)

    def replace_events(self, part: str, events: Collection[str], rows: list[pa.Table]) -> None:
        """Put these rows in place of all that the part has of these events."""
        if self._path(part).exists():
            rows = [self.read([part], filter=~pc.field("event").isin(list(events))), *rows]
        joined = pa.concat_tables([self.schema.empty_table(), *rows])
        self.write(part, joined.sort_by("event"))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowInvalid, OSError) as error:
            raise StoreError(
                f"{self.folder}: a file cannot be read ({error}); "
                "delete it, and run those days again with --force"
            ) from None

    def _path(self, part: str) -> Path:
        return self.folder / f"{part}.parquet"


def _for_arrow(path: Path) -> str | pa.Buffer:
    """A part at a URL is fetched whole, which takes fewer requests than its columns would."""
    return str(path) if as_file(path).local else pa.py_buffer(path.read_bytes())


@cache
def arrow_schema(name: str) -> pa.Schema:
    return pa.Schema.from_pandas(make_table(name), preserve_index=False)


def to_arrow(name: str, table: pd.DataFrame) -> pa.Table:
    """Rows in the form in which they travel from a worker, and are stored."""
    schema = arrow_schema(name)
    columns = [pa.array(table[field.name], field.type, from_pandas=True) for field in schema]
    return pa.Table.from_arrays(columns, schema=schema)


def packed(rows: pa.Table) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    pq.write_table(rows, sink, compression="zstd")
    return sink.getvalue()


def write_parquet(path: Path, rows: pa.Table) -> None:
    write_bytes(path, packed(rows))


def write_bytes(path: Path, content: bytes) -> None:
    """A reader sees the old file or the new one, whenever the writer or the machine dies."""
    aside = path.with_name(f".writing-{path.name}")
    with storing(path):
        try:
            with aside.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            aside.replace(path)
        finally:
            aside.unlink(missing_ok=True)


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """Blame an I/O error on the store, which stops the run, and not on an event."""
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"{path}: cannot be written: {error.strerror or error}; "
            "mend that and run again, which goes on from here"
        ) from error
