"""Short digests of all that a result depends on. They alone decide what a rerun does."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ...tasks.drone import measure as drone_measure
from ...tasks.drone import solve as drone_solve
from ...tasks.drone.settings import Flight
from ...tasks.measure import MEASURE_VERSION
from ...tasks.solve import SOLVE_VERSION
from ..known.apply import known_files
from ..known.references import beacons_in_use
from ..settings.config import Config
from .provenance import Record

_FILES = {"metadata", "positions", "delays", "clock_offsets", "reference_phases"}


def digest(*parts: Any) -> str:
    """Of anything that JSON can hold, and of settings.

    Settings count by how they differ from the defaults, so that a release which adds one redoes
    nothing. A release that changes a default raises the version of that step.
    """
    text = json.dumps(parts, sort_keys=True, default=_plain)
    return hashlib.blake2b(text.encode(), digest_size=10).hexdigest()


class Fingerprints:
    """The share of a configuration that matters to each step."""

    def __init__(self, config: Config) -> None:
        reading = config.input, config.rfi, config.health
        bands = sorted({(b.frequency_mhz, b.bandwidth_khz) for b in beacons_in_use(config)})
        kept = bands if config.keep_spectra == "beacons" else config.keep_spectra
        self._measure = digest(MEASURE_VERSION, reading, kept, config.timing.use_pulse)
        pulses = config.drone.model_dump(
            include=set(drone_measure.MEASURE_SETTINGS), exclude_defaults=True
        )
        self._measure_flight = digest(drone_measure.MEASURE_VERSION, reading, pulses)

        # The content of the calibration counts, and not where it lies.
        contents = [(path.name, _content(path)) for path in known_files(config.known)]
        known = contents, config.known.model_dump(exclude=_FILES, exclude_defaults=True)
        self.solve = digest(SOLVE_VERSION, known, config.beacons, config.timing)
        timing = config.timing.refractive_index, config.timing.reference_station
        self._solve_flight = digest(drone_solve.SOLVE_VERSION, known, config.drone, timing)

    def measured(self, record: Record) -> str:
        """Of an event's Zarr group."""
        settings = self._measure_flight if record.flight else self._measure
        return digest(settings, list(map(str, record.files)), record.stations)

    def flight(self, flight: Flight, events: Iterable[Record]) -> str:
        """Of a flight's solution."""
        measured = sorted(record.measured for record in events)
        settings = flight.model_dump(exclude={"track"}, exclude_defaults=True)
        return digest(self._solve_flight, settings, _content(flight.track), measured)


def _content(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_defaults=True)
    raise TypeError(f"no fingerprint for {type(value)}")
