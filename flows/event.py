"""The one way through for an event, whether in this process or on a worker of a campaign."""

from collections.abc import Iterable
from functools import partial

import pandas as pd
import xarray as xr

from ..storage.archive.grouping import EventFiles
from ..storage.known.apply import apply_known
from ..storage.known.references import beacons_in_use
from ..storage.known.track import read_track
from ..storage.notes import listed, printable
from ..storage.settings.config import Config
from ..tasks.drone.measure import measure_pulses
from ..tasks.drone.settings import Flight
from ..tasks.drone.solve import solve_flight
from ..tasks.drone.witness import drone_evidence
from ..tasks.errors import SteadyphaseError
from ..tasks.measure import measure
from ..tasks.solve import solve
from ..tasks.tables.frames import Tables, make_table


def measure_event(
    voltages: xr.Dataset, config: Config, *, of_flight: bool = False, threads: int = 1
) -> xr.Dataset:
    """Step 1: all that later steps need of the samples."""
    if of_flight:
        return measure_pulses(voltages, config.drone, config.rfi, config.health)
    with_pulse = config.timing.use_pulse
    return measure(voltages, beacons_in_use(config), config.rfi, config.health, with_pulse, threads)


def solve_event(
    measured: xr.Dataset, config: Config, drone_clocks: pd.DataFrame | None = None
) -> Tables:
    """Step 2, against the best known calibration and the clocks that flights have timed."""
    witnesses = []
    if drone_clocks is not None and len(drone_clocks):
        witnesses.append(partial(drone_evidence, drone_clocks=drone_clocks, settings=config.drone))
    return solve(
        apply_known(measured, config.known), beacons_in_use(config), config.timing, witnesses
    )


def solve_events_of_flight(events: Iterable[xr.Dataset], flight: Flight, config: Config) -> Tables:
    """Step 2 for a flight, which takes all of its events together."""
    pulses = [apply_known(measured, config.known) for measured in events]
    track, timing = read_track(flight.track, flight.height_offset_m), config.timing
    tables = solve_flight(
        pulses, track, flight, config.drone, timing.refractive_index, timing.reference_station
    )
    if len(rows := tables["drone_events"]):  # the first event also says how the track was read
        notes = [*track.attrs["notes"], *rows["notes"][:1].dropna()]
        rows.loc[rows.index[0], "notes"] = "\n".join(notes).strip()
    return tables


def failed_event(event: EventFiles, error: BaseException) -> pd.DataFrame:
    """The row in `events` of one that could not be done. Its reason names the files."""
    is_ours = isinstance(error, SteadyphaseError)
    reason = str(error) if is_ours else f"{type(error).__name__}: {error}"
    if event.paths and not any(printable(path.name) in reason for path in event.paths):
        reason = f"{listed(path.label for path in event.paths)}: {reason}"
    row = {"event": event.id, "time": pd.Timestamp(event.start_ns), "reason": reason}
    return make_table("events", [row], status="failed")
