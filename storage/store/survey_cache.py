"""Surveys of an archive's files, kept so that a rerun opens only the files that have changed."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from ..archive.survey import Survey
from ..aside import written_aside
from ..recordings.formats import READERS_VERSION
from ..recordings.source import File, Source
from ..settings.input import InputSettings
from .fingerprints import digest
from .parquet_tables import storing
from .provenance import Signature

Stamp = tuple[int, int] | None
"""A file's size and time of change, or None if it is gone."""

_SURVEYS = TypeAdapter(list[Survey])


def stamp_of(file: File) -> Stamp:
    try:
        return file.stamp()
    except (FileNotFoundError, PermissionError):
        return None


def signature_of(source: Source, stamp: Stamp) -> Signature | None:
    """A member has its tar file's size and time; its own may be made up."""
    return Signature(ascii(source.name)[1:-1], *stamp) if stamp else None


class Signatures:
    """Each file is looked at once, so a change during the run shows in the next."""

    def __init__(self) -> None:
        self._stamp = cache(stamp_of)

    def __call__(self, source: Source) -> Signature | None:
        return signature_of(source, self._stamp(source.file))


class SurveyCache:
    """A line for each file: the digest of its state, and its surveys."""

    def __init__(
        self, path: Path, settings: InputSettings, signature: Callable[[Source], Signature | None]
    ) -> None:
        self._path, self._signature = path, signature
        self._settings = digest(READERS_VERSION, settings)
        self._in_use = bytearray()  # by line

    def current(self, wanted: Callable[[File], bool]) -> Iterator[tuple[File, list[Survey]]]:
        """The surveys of those files that have not changed, and nor have their raw files."""
        for line in self._lines():
            self._in_use.append(False)
            state, _, text = line.partition(b" ")
            try:
                surveys = _SURVEYS.validate_json(text)
            except ValueError:  # the line that a killed run was writing, or one of an earlier form
                continue
            if wanted(file := surveys[0].path.file) and state == self._state(surveys):
                self._in_use[-1] = True
                yield file, surveys

    def add(self, surveys: Mapping[File, list[Survey]]) -> None:
        """A refusal is not kept: its cause, such as a missing raw file, may lie elsewhere."""
        kept = [own for own in surveys.values() if all(each.kind != "refused" for each in own)]
        self._in_use += b"\1" * len(kept)
        with storing(self._path), self._path.open("ab") as file:
            # The line break comes first, to set a line apart from one that was cut off.
            file.writelines(b"\n%b %b" % (self._state(o), _SURVEYS.dump_json(o)) for o in kept)

    def compact(self, files: int) -> None:
        """Forget what is gone or outdated, once there are twice as many lines as files."""
        if files and len(self._in_use) > 2 * files:
            lines = zip(self._lines(), self._in_use, strict=False)
            replacing = written_aside([self._path], overwrite=True)
            with storing(self._path), replacing as (aside,), aside.open("wb") as file:
                file.writelines(b"\n" + line for line, in_use in lines if in_use)

    def _state(self, surveys: list[Survey]) -> bytes:
        files = dict.fromkeys(each.file for s in surveys for each in (s.path, *s.companions))
        return digest(self._settings, [str(self._signature(file)) for file in files]).encode()

    def _lines(self) -> Iterator[bytes]:
        if self._path.exists():
            with self._path.open("rb") as file:
                yield from filter(None, map(bytes.strip, file))
