"""Surveys of an archive's files, kept so that a rerun opens only the files that have changed."""

import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter

from ..archive.survey import Survey
from ..recordings.source import File, Source
from ..settings.input import InputSettings
from .fingerprints import digest
from .parquet_tables import storing, write_bytes
from .provenance import Signature

_SURVEYS = TypeAdapter(list[Survey])


class Signatures:
    """Each file is looked at once, so a change during the run shows in the next."""

    def __init__(self) -> None:
        self._stamp = cache(_stamp)

    def __call__(self, source: Source) -> Signature | None:
        """None if it is gone. A member has its tar file's size and time; its own may be made up."""
        stamp = self._stamp(source.file)
        return Signature(ascii(source.name)[1:-1], *stamp) if stamp else None


class SurveyCache:
    """A line for each file: the digest of its state, and its surveys. Later lines win."""

    def __init__(self, path: Path, settings: InputSettings) -> None:
        self.signature = Signatures()
        self._path, self._settings = path, digest(settings)
        self._known: dict[File, tuple[str, list[Survey]]] = {}
        self._lines = 0
        if path.exists():
            with path.open("rb") as lines:
                for line in lines:
                    self._take(line)

    def current(self, files: list[File]) -> dict[File, list[Survey]]:
        """The surveys of those files that have not changed, and nor have their raw files."""
        for file in files:
            self.signature(file)  # as listed: a server has told its size and time already
        known = {file: self._known[file] for file in files if file in self._known}
        return {file: own for file, (state, own) in known.items() if state == self._state(own)}

    def add(self, surveys: Mapping[File, list[Survey]]) -> None:
        """A refusal is not kept: its cause, such as a missing raw file, may lie elsewhere."""
        kept = {
            file: (self._state(own), list(map(_lean, own)))
            for file, own in surveys.items()
            if all(survey.kind != "refused" for survey in own)
        }
        self._known |= kept
        self._lines += len(kept)
        with storing(self._path), self._path.open("ab") as lines:
            lines.write(b"".join(_line(*entry) for entry in kept.values()))

    def compact(self, present: list[File]) -> None:
        """Forget what is gone or outdated, once that is half of all lines."""
        if present and self._lines > 2 * len(present):
            entries = [self._known[path] for path in present if path in self._known]
            write_bytes(self._path, b"".join(_line(*entry) for entry in entries))

    def _state(self, surveys: list[Survey]) -> str:
        files = dict.fromkeys(each.file for s in surveys for each in (s.path, *s.companions))
        return digest(self._settings, [str(self.signature(file)) for file in files])

    def _take(self, line: bytes) -> None:
        state, _, text = line.partition(b" ")
        self._lines += bool(text)
        try:
            surveys = list(map(_lean, _SURVEYS.validate_json(text)))
        except ValueError:  # the line that a killed run was writing, or one of an earlier form
            return
        self._known[surveys[0].path.file] = state.decode(errors="replace"), surveys


def _stamp(file: File) -> tuple[int, int] | None:
    try:
        return file.stamp()
    except (FileNotFoundError, PermissionError):
        return None


def _line(state: str, surveys: list[Survey]) -> bytes:
    # The line break comes first, to set this line apart from one that was cut off.
    return f"\n{state} ".encode() + _SURVEYS.dump_json(surveys)


def _lean(survey: Survey) -> Survey:
    """Thousands of files name the same dipoles; let them share one tuple."""
    spans = (span._replace(dipoles=_shared(span.dipoles)) for span in survey.spans)
    return survey.model_copy(update={"spans": tuple(spans)})


@cache
def _shared(dipoles: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map(sys.intern, dipoles))
