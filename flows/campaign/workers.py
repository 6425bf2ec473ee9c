"""What Dask workers run. Each step is safe to repeat, and returns no more than an event's rows."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ...storage.archive.grouping import EventFiles
from ...storage.archive.headers import packed_headers, take_over
from ...storage.archive.listing import survey_file
from ...storage.archive.reading import read_event
from ...storage.archive.survey import Survey
from ...storage.lofar import station_centres_m
from ...storage.recordings.source import File, Source
from ...storage.settings.config import Config
from ...storage.store.parquet_tables import storing, to_arrow
from ...storage.store.provenance import Record, Rows
from ...storage.store.zarr_groups import read_measured, stored_fingerprint, write_measured
from ...tasks.drone.settings import Flight
from ...tasks.measure import would_gain
from ...tasks.signal.simd import aligned
from ...tasks.signal.spectra import block_spectra
from ...tasks.solve import event_row
from ...tasks.tables import Tables
from ..event import measure_event, solve_event, solve_events_of_flight
from ..runtime.allocator import reuse_freed_memory

T = TypeVar("T")

_FIRST_PAUSE_S = 0.5


class DamagedGroupError(Exception):
    """A Zarr group is not what its record says. Unlike bad input, that is tried again next run."""


def warm_up() -> None:
    """What a worker would do in its first event, for the process that all are forked from."""
    import dask.array  # noqa: F401  (xarray imports it when it makes its first variable)

    aligned(1)  # Numba sets itself up at its first call
    station_centres_m()  # reads the table of all antennas


class Surveyed(NamedTuple):
    surveys: dict[File, list[Survey]]
    headers: dict[Source, bytes]
    """Of the recordings among them, for `measure_step`."""


def survey_step(files: list[File], config: Config) -> Surveyed:
    found, attempt = Surveyed({}, {}), partial(_retried, config=config)
    for file in files:
        found.surveys[file] = survey_file(file, config.input, attempt)
        paths = [survey.path for survey in found.surveys[file] if survey.spans]
        found.headers.update((path, own) for path in paths if (own := packed_headers(path)))
    return found


def measure_step(
    event: EventFiles,
    record: Record,
    group: Path,
    config: Config,
    force: bool,
    headers: Iterable[bytes] = (),
) -> None:
    """From raw files to a Zarr group, unless an earlier run got that far."""
    is_stored = not force and stored_fingerprint(group) == record.measured
    if is_stored and (record.flight or not would_gain(read_measured(group))):
        return
    reuse_freed_memory()
    take_over(headers)

    def read_and_measure() -> tuple[xr.Dataset, xr.Dataset]:
        voltages = read_event(event, config.input, config.known, record.stations)
        return voltages, measure_event(voltages, config, of_flight=bool(record.flight))

    def spectra(antennas: slice, blocks: slice) -> np.ndarray:
        size = measured.attrs["block_size"]
        part = voltages.isel(
            antenna=antennas, sample=slice(blocks.start * size, blocks.stop * size)
        )
        return block_spectra(part, size, config.rfi.window).values

    voltages, measured = _retried(read_and_measure, config)
    whole = spectra if config.keep_spectra == "all" and not record.flight else None
    packed = config.campaign.pack_events
    with storing(group):
        _retried(lambda: write_measured(group, measured, record.measured, whole, packed), config)


def solve_step(
    record: Record,
    group: Path,
    config: Config,
    drone_clocks: pd.DataFrame,
    _measured: None = None,
) -> Rows:
    """From a Zarr group to rows. The last argument makes Dask wait for `measure_step`."""

    def tables() -> Tables:
        measured = _open(group, record)
        if record.flight:
            return {"events": event_row(measured, "flight", f"see drone_events: {record.flight}")}
        return solve_event(measured, config, drone_clocks)

    solved = _retried(tables, config)
    return {name: to_arrow(name, table) for name, table in solved.items() if len(table)}


def flight_step(flight: Flight, groups: dict[Path, Record], config: Config) -> Tables:
    """From the Zarr groups of all events of a flight to its tables."""
    return solve_events_of_flight(
        (_open(*entry).load() for entry in groups.items()), flight, config
    )


def _open(group: Path, record: Record) -> xr.Dataset:
    if stored_fingerprint(group) != record.measured:
        raise DamagedGroupError(f"{group.name} is damaged or outdated, and needs its raw files")
    return read_measured(group)


def _retried(work: Callable[[], T], config: Config) -> T:
    """Try again after an I/O error, as network file systems have them, with a growing pause."""
    for attempt in range(config.campaign.retries):
        try:
            return work()
        except (FileNotFoundError, PermissionError):
            raise
        except OSError:
            time.sleep(_FIRST_PAUSE_S * 4**attempt)
    return work()
