"""From paths to events: list the files, survey each, and group them by their times."""

from collections.abc import Callable, Collection, Iterable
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
    owners = {_unzipped(raw): each.path for each in surveys for raw in each.companions}
    for index, each in enumerate(surveys):
        if each.kind != "recording" and (owner := owners.get(_unzipped(each.path))):
            # Damage to its packing must stay in view: nothing else tells that it was the cause.
            if each.kind == "stray" or not str(each.path).endswith(".gz"):
                reason = explain(each.path, f"holds samples of {owner.label}")
                surveys[index] = Survey(path=each.path, kind="companion", reason=reason)
        elif each.kind == "stray" and (each.path in named or each.path.name.endswith("_tbb.raw")):
            surveys[index] = each.model_copy(update={"kind": "refused"})
    return surveys


def _unzipped(source: Source) -> str:
    return str(source.resolved()).removesuffix(".gz")


def list_files(named: Iterable[File]) -> list[File]:
    """Every file at or below these once, in order.

    Links are followed. Hidden files and our own stores are skipped, and a Zarr store counts as one
    file. A broken link or an unreadable folder is listed too, so that it can be reported.
    """
    pending = sorted(named, key=Source.parts, reverse=True)
    for file in pending:
        if not file.exists():
            raise ConfigError(f"{file}: no such file or folder")
    found: list[File] = []
    links: list[File] = []
    seen: set[Source] = set()
    while pending or links:
        # Links wait until last, so that a file goes by its own name where it has one.
        file = (pending or links).pop()
        if (real := file.resolved()) in seen:
            continue
        seen.add(real)
        entries = to_visit(file)
        if entries is None:
            found.append(file)
        for entry in entries or ():
            (links if entry.is_link() else pending).append(entry)
    return sorted(found, key=Source.parts)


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
