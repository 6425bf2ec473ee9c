"""Events one at a time, in this process: no Prefect and no cluster."""

import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import xarray as xr

from ...storage.archive.grouping import EventFiles
from ...storage.archive.listing import find_events
from ...storage.archive.reading import read_event
from ...storage.archive.survey import Survey
from ...storage.notes import listed
from ...storage.recordings.addresses import Address, as_files
from ...storage.settings.config import Config, load_config
from ...tasks.errors import InputError
from ...tasks.section import Section
from ...tasks.signal.labels import labelled
from ...tasks.signal.voltages import as_voltages
from ...tasks.tables import Tables, join_tables, make_table
from ..event import failed_event

Paths = Address | Iterable[Address]
Settings = Section | dict | str | Path | None
"""A `Config`, one of its sections, a dictionary, a TOML file's path, or None for the defaults."""


def open_events(paths: Paths, config: Settings = None) -> Iterator[xr.Dataset]:
    """The voltages of each event in some files and folders. Samples are read when they are used."""
    config = load_config(config)
    events, refused = events_in(paths, config)
    if refused:
        raise InputError("\n".join(survey.reason for survey in refused))
    return (labelled(read_event(event, config.input, config.known)) for event in events)


def open_event(paths: Paths, config: Settings = None) -> xr.Dataset:
    """The voltages of the one event that the files and folders hold."""
    paths = as_files(paths)
    events = open_events(paths, config)
    voltages = next(events)
    if next(events, None) is not None:
        raise InputError(f"{listed(map(str, paths))}: holds several events; use open_events")
    return voltages


def voltages_of(source: Paths | xr.Dataset, config: Settings) -> xr.Dataset:
    """Voltages as they are, or those of the one event that the files and folders hold."""
    return source if isinstance(source, xr.Dataset) else open_event(source, config)


def each_event(
    source: Paths | xr.Dataset,
    config: Config,
    work: Callable[[xr.Dataset], Tables],
    names: Iterable[str] = (),
) -> Tables:
    """The joined tables that `work` makes of the voltages of each event; `names` even if empty.

    A file that is refused and an event that cannot be read get a `failed` row in `events`, and the
    rest go on.
    """
    parts = [{name: make_table(name) for name in ("events", *names)}]
    if isinstance(source, xr.Dataset):
        return join_tables([*parts, work(as_voltages(source))])
    events, refused = events_in(source, config)
    for event in events:
        try:
            parts.append(work(read_event(event, config.input, config.known)))
        except (InputError, OSError) as error:
            parts.append({"events": failed_event(event, error)})
    rows = [{"event": survey.path.label, "reason": survey.reason} for survey in refused]
    return join_tables([*parts, {"events": make_table("events", rows, status="failed")}])


def events_in(paths: Paths, config: Config) -> tuple[list[EventFiles], list[Survey]]:
    """The events, and the files that are refused. How many were passed over is told at once."""
    paths = as_files(paths)
    events, others = find_events(paths, config.input)
    refused = [survey for survey in others if survey.kind == "refused"]
    if stray := [survey.path.label for survey in others if survey.kind == "stray"]:
        print(f"Files passed over: {len(stray)} ({listed(stray)}).", file=sys.stderr, flush=True)
    if not events and not refused:
        raise InputError(f"{listed(map(str, paths))}: holds no recording")
    return events, refused
