"""Give an event the best known positions, delays and clock offsets, and say where they are from."""

from pathlib import Path

import numpy as np
import xarray as xr

from ..settings.known import KnownSettings
from .choice import Event
from .clocks import choose_clocks, clock_errors
from .delays import choose_delays
from .metadata.antenna_fields import read_antenna_field, read_antenna_sets
from .metadata.caltable import purpose_of, read_caltable
from .metadata.folder import find_metadata
from .metadata.parset import read_parset
from .positions import choose_positions
from .references import read_reference_phases, reference_delays
from .tables import (
    read_clock_errors,
    read_clock_offsets,
    read_delays,
    read_polarizations,
    read_positions,
)


def apply_known(dataset: xr.Dataset, settings: KnownSettings) -> xr.Dataset:
    """A shallow copy with the best `position_m`, `calibration_delay_ns` and `clock_offset_ns`.

    The dataset brings those three as they were recorded, and needs no voltages. They come back NaN
    where nothing is known. The new coordinates `position_source`, `delay_source` and
    `clock_source` hold "file", "lofarantpos", "none" or the name of a file, and `notes` gains
    whatever was rejected, replaced or is missing. If the settings give them, it also has
    `clock_error_ns` and the reference phases as `reference_ns`.

    Pass all stations of an event together: sources that do not mix are chosen for all at once.
    """
    if "calibration_events" in dataset.attrs:  # delays and offsets are out of these samples already
        settings = settings.model_copy(
            update={"delay_source": "file", "clock_source": "file", "reference_phases": None}
        )
    event = Event.of(dataset)
    recorded = dataset.variables
    recorded_m = recorded["position_m"].transpose("antenna", "axis").values
    position = choose_positions(event, recorded_m.astype(float), settings)
    delay = choose_delays(event, recorded["calibration_delay_ns"].values.astype(float), settings)
    clock = choose_clocks(event, recorded["clock_offset_ns"].values.astype(float), settings)
    known = dataset.assign_coords(
        position_m=(("antenna", "axis"), position.values),
        calibration_delay_ns=("antenna", delay.values),
        clock_offset_ns=("antenna", clock.values),
        position_source=("antenna", position.sources),
        delay_source=("antenna", delay.sources),
        clock_source=("antenna", clock.sources),
    )
    if settings.positions and "polarization" in recorded:
        known = known.assign_coords(
            polarization=("antenna", _polarizations(event, dataset, settings.positions))
        )
    if np.isfinite(error_ns := clock_errors(event, settings)).any():
        known = known.assign_coords(clock_error_ns=("antenna", error_ns))
    if settings.reference_phases:
        known = known.assign(reference_ns=reference_delays(event, known, settings.reference_phases))
    known.attrs = {**dataset.attrs, "notes": event.notes}
    return known


def _polarizations(event: Event, dataset: xr.Dataset, path: Path) -> np.ndarray:
    """The table's, for the dipoles whose format does not say."""
    (table, names), recorded = (
        read_polarizations(path),
        dataset["polarization"].values.astype(object),
    )
    numbers = table.values_at(event.dipoles, event.time)
    listed = np.array([*names, "all"], object)[np.nan_to_num(numbers, nan=-1).astype(int)]
    return np.where(recorded == "all", listed, recorded)


def known_files(settings: KnownSettings) -> list[Path]:
    """Every file whose content could change what `apply_known` returns, in a fixed order."""
    tables = (
        settings.positions,
        settings.delays,
        settings.clock_offsets,
        settings.reference_phases,
    )
    metadata = find_metadata(settings.metadata).files if settings.metadata else []
    return [*filter(None, tables), *metadata]


def check_known(settings: KnownSettings) -> None:
    """Read every configured file, so that a bad one stops a campaign before it starts."""
    if settings.positions:
        read_positions(settings.positions, settings.origin)
        read_polarizations(settings.positions)
    if settings.delays:
        read_delays(settings.delays)
    if settings.clock_offsets:
        read_clock_offsets(settings.clock_offsets)
        read_clock_errors(settings.clock_offsets)
    if settings.reference_phases:
        read_reference_phases(settings.reference_phases)
    if settings.metadata:
        metadata = find_metadata(settings.metadata)
        metadata.check()
        for path in metadata.files:
            _read_metadata_file(path)


def _read_metadata_file(path: Path) -> None:
    name = path.name.lower()
    if purpose_of(name):
        read_caltable(path)
    elif name.endswith(".parset"):
        read_parset(path)
    elif name.endswith("field.conf"):
        read_antenna_field(path)
    else:
        read_antenna_sets(path)
