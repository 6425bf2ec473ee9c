"""Give an event the best known positions, delays and clock offsets, and say where they are from."""

from pathlib import Path

import xarray as xr

from ..settings.known import KnownSettings
from .choice import Event
from .clocks import choose_clocks
from .delays import choose_delays
from .metadata.antenna_fields import read_antenna_field, read_antenna_sets
from .metadata.caltable import purpose_of, read_caltable
from .metadata.folder import find_metadata
from .metadata.parset import read_parset
from .positions import choose_positions
from .tables import read_clock_offsets, read_delays, read_positions


def apply_known(dataset: xr.Dataset, settings: KnownSettings) -> xr.Dataset:
    """A shallow copy with the best `position_m`, `calibration_delay_ns` and `clock_offset_ns`.

    The dataset brings those three as they were recorded, and needs no voltages. They come back NaN
    where nothing is known. The new coordinates `position_source`, `delay_source` and
    `clock_source` hold "file", "lofarantpos", "none" or the name of a file, and `notes` gains
    whatever was rejected, replaced or is missing.

    Pass all stations of an event together: sources that do not mix are chosen for all at once.
    """
    if "calibration_events" in dataset.attrs:  # delays and offsets are out of these samples already
        settings = settings.model_copy(update={"delay_source": "file", "clock_source": "file"})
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
    known.attrs = {**dataset.attrs, "notes": event.notes}
    return known


def known_files(settings: KnownSettings) -> list[Path]:
    """Every file whose content could change what `apply_known` returns, in a fixed order."""
    tables = (settings.positions, settings.delays, settings.clock_offsets)
    metadata = find_metadata(settings.metadata).files if settings.metadata else []
    return [*filter(None, tables), *metadata]


def check_known(settings: KnownSettings) -> None:
    """Read every configured file, so that a bad one stops a campaign before it starts."""
    if settings.positions:
        read_positions(settings.positions)
    if settings.delays:
        read_delays(settings.delays)
    if settings.clock_offsets:
        read_clock_offsets(settings.clock_offsets)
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
