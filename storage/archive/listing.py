"""From paths to events: list the files, survey each, and group them by their times."""

import os
from collections.abc import Callable, Iterable
from operator import call
from pathlib import Path

from ...tasks.errors import ConfigError
from ..notes import printable
from ..recordings.generic import ZARR_MARKERS
from ..recordings.source import Source
from ..settings.input import InputSettings
from .grouping import EventFiles, group_events
from .survey import Survey, explain, survey

STORE_MARKER = "steadyphase.json"


def find_events(
    paths: Iterable[str | Path], settings: InputSettings
) -> tuple[list[EventFiles], list[Survey]]:
    """The events in files and folders, and the surveys of the files that are part of none."""
    surveys = survey_all(paths, settings)
    unused = [each for each in surveys if each.kind in ("stray", "refused")]
    return group_events(surveys, settings), unused


def survey_all(paths: Iterable[str | Path], settings: InputSettings) -> list[Survey]:
    """A survey of every file at or below the paths."""
    named = {Path(path).absolute() for path in paths}
    return sort_out([survey_or_refuse(path, settings) for path in list_files(named)], named)


def sort_out(surveys: list[Survey], named: set[Path]) -> list[Survey]:
    """Tell raw files from stray ones, and refuse a stray file that was asked for by name."""
    owners = {raw: each.path for each in surveys for raw in each.companions}
    for index, each in enumerate(surveys):
        real = Source(Path(os.path.realpath(each.path.path)))
        if each.kind != "recording" and (owner := owners.get(real)):
            reason = explain(each.path, f"holds samples of {printable(owner.name)}")
            surveys[index] = Survey(path=each.path, kind="companion", reason=reason)
        elif each.kind == "stray" and each.path.path in named:
            surveys[index] = each.model_copy(update={"kind": "refused"})
    return surveys


def list_files(paths: Iterable[str | Path]) -> list[Source]:
    """Every file at or below the paths once, as sorted absolute paths.

    Links are followed. Hidden files and our own stores are passed over, and a Zarr store counts as
    one file. A broken link or an unreadable folder is listed too, so that it can be reported.
    """
    pending = sorted((Path(path).absolute() for path in paths), reverse=True)
    for path in pending:
        if not os.path.lexists(path):
            raise ConfigError(f"{path}: no such file or folder")
    found: list[Path] = []
    links: list[Path] = []
    seen: set[str] = set()
    while pending or links:
        # Links wait until last, so that a file goes by its own name where it has one.
        path = (pending or links).pop()
        real = os.path.realpath(path)
        if real in seen:
            continue
        seen.add(real)
        entries = _entries(path)
        if entries is None:
            found.append(path)
            continue
        for entry in entries:
            (links if entry.is_symlink() else pending).append(path / entry.name)
    return [Source(path) for path in sorted(found)]


def _entries(path: Path) -> list[os.DirEntry[str]] | None:
    """What to visit in a folder, last first. None for anything that counts as a file."""
    try:
        with os.scandir(path) as scan:
            entries = {entry.name: entry for entry in scan}
    except OSError:
        return None
    if STORE_MARKER in entries:
        return []
    if ZARR_MARKERS & entries.keys():
        return None
    return [entries[name] for name in sorted(entries, reverse=True) if not name.startswith(".")]


def survey_or_refuse(
    path: Source, settings: InputSettings, attempt: Callable[[Callable[[], Survey]], Survey] = call
) -> Survey:
    """The survey of a file, or its refusal if `attempt` cannot get past an I/O error."""
    try:
        return attempt(lambda: survey(path, settings))
    except OSError as error:
        return Survey(path=path, kind="refused", reason=explain(path, error))
