"""From paths to events: list the files, survey each, and group them by their times."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator
from hashlib import blake2b
from operator import call

from ...tasks.errors import ConfigError
from ..recordings.addresses import Address, as_files
from ..recordings.generic import ZARR_MARKERS
from ..recordings.source import File, Source
from ..settings.input import InputSettings
from .grouping import EventFiles, group_events
from .survey import Survey, explain, survey, unused
from .unpacking import STORE_MARKER, unpack


def find_events(
    paths: Iterable[Address], settings: InputSettings
) -> tuple[list[EventFiles], list[Survey]]:
    """The events in files and folders, and the surveys of the files that are part of none."""
    surveys = survey_all(paths, settings)
    others = [each for each in surveys if each.kind in ("stray", "refused")]
    return group_events(surveys, settings), others


def survey_all(paths: Address | Iterable[Address], settings: InputSettings) -> list[Survey]:
    """A survey of every file at or below the paths, or of all that is packed in it."""
    named = set(as_files(paths))
    return sort_out([s for file in list_files(named) for s in survey_file(file, settings)], named)


def sort_out(surveys: list[Survey], named: Collection[Source]) -> list[Survey]:
    """Tell raw files from stray ones, and refuse a stray file that was meant to be read."""
    owners = {raw_name(raw): each.path.label for each in surveys for raw in each.companions}
    return [
        each
        if each.kind == "recording"
        else sorted_out(each, owners.get(raw_name(each.path), ""), named)
        for each in surveys
    ]


def sorted_out(other: Survey, owner: str, named: Collection[Source]) -> Survey:
    """The same for one file. `owner` is the label of the recording whose samples it holds."""
    # Damage to its packing must stay in view: nothing else tells that it was the cause.
    if owner and (other.kind == "stray" or not str(other.path).endswith(".gz")):
        reason = explain(other.path, f"holds samples of {owner}")
        return Survey(path=other.path, kind="companion", reason=reason)
    if other.kind == "stray" and (other.path in named or other.path.name.endswith("_tbb.raw")):
        return other.model_copy(update={"kind": "refused"})
    return other


def raw_name(source: Source) -> str:
    """What is the same of a raw file by whatever link it is reached, packed or not."""
    return str(source.resolved()).removesuffix(".gz")


def list_files(named: Iterable[File]) -> list[File]:
    """Every file at or below these once, in order."""
    return sorted(walk_files(named), key=Source.parts)


def walk_files(named: Iterable[File]) -> Iterator[File]:
    """Every file at or below these once, as it is found.

    Links are followed. Hidden files and our own stores are skipped, and a Zarr store counts as one
    file. A broken link or an unreadable folder is listed too, so that it can be reported.
    """
    # Each with its real path, where that is known without asking the file system.
    pending = [(file, "") for file in sorted(named, key=Source.parts, reverse=True)]
    for file, _ in pending:
        if not file.exists():
            raise ConfigError(f"{file}: no such file or folder")
    links: list[tuple[File, str]] = []
    seen: set[bytes] = set()  # digests, of which millions fit in memory
    while pending or links:
        # Links wait until last, so that a file goes by its own name where it has one.
        file, real = (pending or links).pop()
        real = real or str(file.resolved())
        if (mark := blake2b(os.fsencode(real), digest_size=12).digest()) in seen:
            continue
        seen.add(mark)
        entries = to_visit(file)
        if entries is None:
            yield file
        for entry in entries or ():
            if entry.is_link():
                links.append((entry, ""))
            else:
                pending.append((entry, f"{real}/{entry.name}" if entry.local else ""))


def to_visit(folder: File) -> list[File] | None:
    """What to visit in a folder, last first. None for anything that counts as a file."""
    try:
        entries = folder.entries()
    except OSError:
        return None
    if entries and STORE_MARKER in entries:
        return []
    if entries is None or ZARR_MARKERS & entries.keys():
        return None
    return [entries[name] for name in sorted(entries, reverse=True) if not name.startswith(".")]


def survey_file(
    file: File,
    settings: InputSettings,
    attempt: Callable[[Callable[[], list[Survey]]], list[Survey]] = call,
) -> list[Survey]:
    """The surveys of all in a file, or its refusal if `attempt` cannot get past an I/O error."""

    def surveys() -> list[Survey]:
        return [unused(each, why) if why else survey(each, settings) for each, why in unpack(file)]

    try:
        return attempt(surveys)
    except OSError as error:
        return [unused(file, error)]
