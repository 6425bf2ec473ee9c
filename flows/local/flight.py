"""One flight of a drone: in this process, or as a campaign into a store."""

from pathlib import Path

import pandas as pd
import xarray as xr

from ...storage.known.apply import apply_known
from ...storage.known.track import read_track
from ...storage.settings.config import Config, load_config
from ...tasks.drone.measure import measure_pulses
from ...tasks.drone.settings import Flight
from ...tasks.drone.solve import TABLES, solve_flight
from ...tasks.drone.track import not_covered
from ...tasks.tables import Tables, make_table
from .events import Paths, Settings, each_event, events_in


def time_flight(
    paths: Paths | xr.Dataset, track: str | Path | Flight, config: Settings = None
) -> Tables:
    """Antenna delays, clock offsets and the drone's positions, from the events of one flight.

    `track` is the file of the GPS track, or a `Flight` that names it and says how to solve. Returns
    `drone_events`, `drone_delays`, `drone_clocks`, `drone_positions` and `drone_faults`. An event
    that cannot be read gets a `failed` row, and the rest go on.
    """
    config = load_config(config)
    flight = track if isinstance(track, Flight) else flight_of(Path(track), config)
    fixes = read_track(flight.track, flight.height_offset_m)
    pulses = []

    def measure(voltages: xr.Dataset) -> Tables:
        measured = measure_pulses(voltages, config.drone, config.rfi, config.health)
        pulses.append(apply_known(measured, config.known))
        return {}

    failed = each_event(paths, config, measure)["events"][["event", "time", "reason"]]
    timing = config.timing
    tables = solve_flight(
        pulses, fixes, flight, config.drone, timing.refractive_index, timing.reference_station
    )
    return _with_failures(tables, failed, flight)


def store_flight(paths: Paths, flight: Flight, store: Path, config: Config) -> Tables:
    """Add the events that the track covers to a campaign's store, and return the flight's rows."""
    from ..campaign.flow import run_campaign  # only here, because Prefect takes seconds to import

    fixes = read_track(flight.track, flight.height_offset_m)
    starts = pd.to_datetime([event.start_ns for event in events_in(paths, config)[0]], utc=True)
    if len(starts) and not pd.Series(starts).between(*fixes["time"].agg(["min", "max"])).any():
        raise not_covered(fixes, str(flight.track), "any event", starts.min(), starts.max())
    others = (other for other in config.flights if other.name != flight.name)
    config = config.model_copy(update={"flights": (*others, flight)})
    summary = run_campaign(paths, store, config, flights_only=True)
    stored = {name: summary.store.table(name) for name in TABLES}
    tables = {name: rows[rows["flight"] == flight.name] for name, rows in stored.items()}
    return _with_failures(
        tables, pd.DataFrame(summary.failed.items(), columns=["event", "reason"]), flight
    )


def flight_of(track: Path, config: Config) -> Flight:
    """The configured flight with this track, or else a new one named after the file."""
    named = (flight for flight in config.flights if flight.track.resolve() == track.resolve())
    return next(named, Flight(name=track.stem or "flight", track=track))


def _with_failures(tables: Tables, failed: pd.DataFrame, flight: Flight) -> Tables:
    rows = make_table("drone_events", failed, flight=flight.name, status="failed")
    return tables | {"drone_events": pd.concat([tables["drone_events"], rows], ignore_index=True)}
