"""Surveys of an archive's files, kept so that a rerun opens only the files that have changed."""

import sys
from functools import cache
from pathlib import Path

from pydantic import ValidationError

from ..archive.survey import Survey
from ..recordings.source import Source
from ..settings.input import InputSettings
from .fingerprints import digest, signature
from .parquet_tables import storing, write_bytes


class SurveyCache:
    """A line for each file: the digest of its state, and its survey. Later lines win."""

    def __init__(self, path: Path, settings: InputSettings) -> None:
        self.signature = cache(signature)
        """Each file is looked at once, so a change during the run shows in the next."""
        self._path, self._settings = path, digest(settings)
        self._known: dict[Source, tuple[str, Survey]] = {}
        self._lines = 0
        if path.exists():
            with path.open("rb") as lines:
                for line in lines:
                    self._take(line)

    def get(self, path: Source) -> Survey | None:
        """The file's survey, unless it or one of its raw files has changed."""
        self.signature(path)
        state, survey = self._known.get(path, ("", None))
        return survey if survey and state == self._state(survey) else None

    def add(self, surveys: list[Survey]) -> None:
        """A refusal is not kept: its cause, such as a missing raw file, may lie elsewhere."""
        kept = {s.path: (self._state(s), _lean(s)) for s in surveys if s.kind != "refused"}
        self._known |= kept
        self._lines += len(kept)
        with storing(self._path), self._path.open("ab") as file:
            file.write(b"".join(_line(*entry) for entry in kept.values()))

    def compact(self, present: list[Source]) -> None:
        """Forget what is gone or outdated, once that is half of all lines."""
        if present and self._lines > 2 * len(present):
            entries = [self._known[path] for path in present if path in self._known]
            write_bytes(self._path, b"".join(_line(*entry) for entry in entries))

    def _state(self, survey: Survey) -> str:
        files = survey.path, *survey.companions
        return digest(self._settings, [str(self.signature(file)) for file in files])

    def _take(self, line: bytes) -> None:
        state, _, text = line.partition(b" ")
        try:
            survey = Survey.model_validate_json(text)
        except ValidationError:  # the line that a killed run was writing
            return
        self._known[survey.path] = state.decode(errors="replace"), _lean(survey)
        self._lines += 1


def _line(state: str, survey: Survey) -> bytes:
    # The line break comes first, to set this line apart from one that was cut off.
    return f"\n{state} {survey.model_dump_json()}".encode()


def _lean(survey: Survey) -> Survey:
    """Thousands of files name the same dipoles; let them share one tuple."""
    spans = (span._replace(dipoles=_shared(span.dipoles)) for span in survey.spans)
    return survey.model_copy(update={"spans": tuple(spans)})


@cache
def _shared(dipoles: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(map(sys.intern, dipoles))
