"""The files of an archive and their surveys, in a scratch database and not in memory."""

import hashlib
import os
import pickle
import sqlite3
import weakref
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from ...tasks.errors import SteadyphaseError
from ..archive.listing import raw_name, sorted_out, walk_files
from ..archive.survey import Span, Survey
from ..recordings.addresses import as_file
from ..recordings.source import File, Source
from .provenance import Signature
from .survey_cache import Stamp, signature_of, stamp_of

_LAYOUT = """
    PRAGMA cache_size = -32000;  -- kB; a smaller archive never touches the disk
    PRAGMA journal_mode = OFF;
    CREATE TABLE files (path PRIMARY KEY, size, changed_ns, state) WITHOUT ROWID;
    CREATE TABLE surveys (path, start_s, stop_s, survey);
    CREATE INDEX by_time ON surveys (start_s);
    CREATE TABLE owners (raw PRIMARY KEY, owner) WITHOUT ROWID;
    CREATE TABLE headers (path PRIMARY KEY, packed);
"""
_OUTSIDE, _LISTED, _SURVEYED = range(3)
_STRETCH_FILES = 2000
_MOST_HEADER_BYTES = 2**29  # those of 100,000 stations, and little enough for any TMPDIR


class Listing:
    """The files below some paths, each with its stamp. `mark` is a digest of those seen so far."""

    def __init__(self, named: Iterable[File]) -> None:
        self._named, self._hash = named, hashlib.blake2b(digest_size=16)

    def __iter__(self) -> Iterator[tuple[File, Stamp]]:
        for file in walk_files(self._named):
            stamp = stamp_of(file)  # as listed: a server has told its size and time already
            self._hash.update(os.fsencode(f"{file}\0{stamp}\0"))
            yield file, stamp

    @property
    def mark(self) -> str:
        return self._hash.hexdigest()


class Catalogue(Mapping[Source, Survey]):
    """Each file is looked at once, so a change during the run shows in the next."""

    def __init__(self, named: Collection[File]) -> None:
        # With no name, SQLite makes a file in TMPDIR that goes with this process.
        self._database = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, self._database.close)
        self._database.executescript(_LAYOUT)
        self._named, self._dipoles = set(named), _Numbered()
        self.refused: dict[str, list[str]] = {}
        """The reasons in each file with a refusal, whose cause may lie outside of it."""
        self.files, self._given_out, self._header_bytes = 0, b"", 0
        for file, stamp in (listing := Listing(named)):
            self._enter(file, stamp, _LISTED)
            self.files += 1
        self.mark = listing.mark

    def signature(self, source: Source) -> Signature | None:
        row = self._one("SELECT size, changed_ns FROM files WHERE path = ?", _key(source.file))
        if row is None:
            self._enter(source.file, row := stamp_of(source.file), _OUTSIDE)
        return signature_of(source, row if row and row[0] is not None else None)

    def lacks(self, file: File) -> bool:
        """Whether it is listed, and has no survey yet."""
        return self._one("SELECT state FROM files WHERE path = ?", _key(file)) == (_LISTED,)

    def unsurveyed(self, most: int) -> list[File]:
        """The next files that lack a survey. Each is given out once."""
        query = "SELECT path FROM files WHERE path > ? AND state = ? ORDER BY path LIMIT ?"
        paths = [path for (path,) in self._all(query, self._given_out, _LISTED, most)]
        self._given_out = paths[-1] if paths else self._given_out
        return [as_file(os.fsdecode(path)) for path in paths]

    def outside(self) -> Iterator[tuple[str, Stamp]]:
        """The raw files that recordings name, and that the listing does not have by that path."""
        for path, *stamp in self._all("SELECT * FROM files WHERE state = ?", _OUTSIDE):
            yield os.fsdecode(path), None if stamp[0] is None else (stamp[0], stamp[1])

    def add(self, file: File, surveys: list[Survey]) -> None:
        self._one("UPDATE files SET state = ? WHERE path = ?", _SURVEYED, _key(file))
        if any(survey.kind == "refused" for survey in surveys):
            self.refused[str(file)] = [survey.reason for survey in surveys]
        for survey in surveys:
            start_s = min((span.start_ns / 1e9 for span in survey.spans), default=None)
            stop_s = max((span.stop_ns / 1e9 for span in survey.spans), default=None)
            # Thousands of files name the same dipoles.
            spans = [(*span[:3], self._dipoles[span.dipoles]) for span in survey.spans]
            row = _key(survey.path), start_s, stop_s, pickle.dumps(vars(survey) | {"spans": spans})
            self._one("INSERT INTO surveys VALUES (?, ?, ?, ?)", *row)
            for raw in survey.companions:
                names = os.fsencode(raw_name(raw)), os.fsencode(survey.path.label)
                self._one("REPLACE INTO owners VALUES (?, ?)", *names)

    def keep_headers(self, headers: Mapping[Source, bytes]) -> None:
        """As many as there is room for. The others are parsed again when they are read."""
        for source, packed in headers.items():
            self._header_bytes += len(packed)
            if self._header_bytes <= _MOST_HEADER_BYTES:
                self._one("REPLACE INTO headers VALUES (?, ?)", _key(source), packed)

    def headers(self, source: Source) -> bytes | None:
        row = self._one("SELECT packed FROM headers WHERE path = ?", _key(source))
        return row[0] if row else None

    def others(self) -> Iterator[Survey]:
        """The surveys of all that records nothing."""
        for (packed,) in self._all("SELECT survey FROM surveys WHERE start_s IS NULL"):
            yield self._unpacked(packed)

    def stretches(self, pause_s: float) -> Iterator[tuple[list[Survey], float]]:
        """The recordings in order of time, some thousands at once, and cut only in such a pause.

        Each stretch comes with the middle of the pause after it, in Unix seconds, or infinity.
        """
        stretch: list[Survey] = []
        end_s = -float("inf")
        timed = "SELECT start_s, stop_s, survey FROM surveys WHERE start_s NOT NULL ORDER BY 1"
        for start_s, stop_s, packed in self._all(timed):
            if len(stretch) >= _STRETCH_FILES and start_s - end_s > pause_s:
                yield stretch, (end_s + start_s) / 2
                stretch = []
            stretch.append(self._unpacked(packed))
            end_s = max(end_s, stop_s)
        yield stretch, float("inf")

    def __getitem__(self, source: Source) -> Survey:
        if row := self._one("SELECT survey FROM surveys WHERE path = ?", _key(source)):
            return self._unpacked(row[0])
        raise KeyError(source)

    def __iter__(self) -> Iterator[Source]:
        self._one("CREATE INDEX IF NOT EXISTS by_path ON surveys (path)")  # a plan needs none
        return (pickle.loads(row[0])["path"] for row in self._all("SELECT survey FROM surveys"))

    def __len__(self) -> int:
        return self._one("SELECT count(*) FROM surveys")[0]

    def _unpacked(self, packed: bytes) -> Survey:
        fields = pickle.loads(packed)
        spans = (Span._make((*span[:3], self._dipoles.all[span[3]])) for span in fields["spans"])
        survey = Survey.model_construct(**fields | {"spans": tuple(spans)})
        if survey.kind == "recording":
            return survey
        row = self._one(
            "SELECT owner FROM owners WHERE raw = ?", os.fsencode(raw_name(survey.path))
        )
        return sorted_out(survey, os.fsdecode(row[0]) if row else "", self._named)

    def _enter(self, file: File, stamp: Stamp, state: int) -> None:
        row = _key(file), *(stamp or (None, None)), state
        self._one("REPLACE INTO files VALUES (?, ?, ?, ?)", *row)

    def _one(self, statement: str, *values: Any) -> Any:
        return next(self._all(statement, *values), None)

    def _all(self, statement: str, *values: Any) -> Iterator[Any]:
        try:
            yield from self._database.execute(statement, values)
        except sqlite3.OperationalError as error:
            raise SteadyphaseError(
                f"the list of the archive's files cannot be kept in a temporary file: {error}; "
                "name a folder with more room in TMPDIR"
            ) from None


class _Numbered(dict[tuple[str, ...], int]):
    """Gives each new key the next number."""

    def __init__(self) -> None:
        self.all: list[tuple[str, ...]] = []

    def __missing__(self, key: tuple[str, ...]) -> int:
        self[key] = len(self.all)
        self.all.append(key)
        return self[key]


def _key(source: Source) -> bytes:
    """A name in a legacy code page is no text to SQLite."""
    return os.fsencode(str(source))
