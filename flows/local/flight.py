"""One flight of a drone, in this process."""

from os import PathLike
from pathlib import Path

import pandas as pd
import xarray as xr

from ...storage.known.track import read_track
from ...storage.settings.config import Config, load_config
from ...tasks.drone.settings import Flight
from ...tasks.errors import expect
from ...tasks.tables import Tables, make_table
from ..event import measure_event, solve_events_of_flight
from .events import Paths, Settings, each_event


def time_flight(
    paths: Paths | xr.Dataset, track: str | Path | Flight, config: Settings = None
) -> Tables:
    """Antenna delays, clock offsets and the drone's positions, from the events of one flight.

    `track` is the file of the GPS track, or a `Flight` that names it and says how to solve. Returns
    `drone_events`, `drone_delays`, `drone_clocks`, `drone_positions` and `drone_faults`. An event
    that cannot be read gets a `failed` row, and the rest go on.
    """
    config = load_config(config)
    expect(track, Flight | str | PathLike, "track", "the path of a GPS track, or a Flight")
    flight = track if isinstance(track, Flight) else flight_of(Path(track), config)
    read_track(flight.track, flight.height_offset_m)  # a bad one is refused before any work
    events = []

    def measure(voltages: xr.Dataset) -> Tables:
        events.append(measure_event(voltages, config, of_flight=True))
        return {}

    failed = each_event(paths, config, measure)["events"][["event", "time", "reason"]]
    return with_failures(solve_events_of_flight(events, flight, config), failed, flight)


def flight_of(track: Path, config: Config) -> Flight:
    """The configured flight with this track, or else a new one named after the file."""
    named = (flight for flight in config.flights if flight.track.resolve() == track.resolve())
    return next(named, Flight(name=track.stem or "flight", track=track))


def with_failures(tables: Tables, failed: pd.DataFrame, flight: Flight) -> Tables:
    rows = make_table("drone_events", failed, flight=flight.name, status="failed")
    return tables | {"drone_events": pd.concat([tables["drone_events"], rows], ignore_index=True)}
