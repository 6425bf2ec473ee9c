"""The `[drone]` section of the configuration, and the entries of `[[flights]]`."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from ..section import Section


class DroneSettings(Section):
    """How a drone's pulses are timed, and what is assumed in solving a flight."""

    period_us: float = Field(8.0, ge=4, le=100)
    """The time from one pulse to the next, to within 5 %."""

    pulses: int = Field(64, ge=5, le=1000)
    """At most this many pulses of an event are averaged. The paper takes 10."""

    method: Literal["template", "paper"] = "template"
    """Time the average pulse against the average of all dipoles, or each pulse by its first
    positive maximum past `fraction` of its amplitude."""

    fraction: float = Field(0.5, gt=0, lt=1)
    """The share of its amplitude that a pulse must pass before the `paper` method times it."""

    gps_error_m: float = Field(1.5, gt=0, le=100)
    """The standard error of the GPS track along each axis."""

    max_scatter_ns: float = Field(2.0, gt=0)
    """A fit against a known calibration that leaves more scatter than this is `inconsistent`."""

    clock_wander_ns: float = Field(0.0, ge=0, le=100)
    """The rms change of a station's clock between the events of a flight. A fit that shows more
    than this takes what it shows."""

    settle_hours: float = Field(2.0, ge=0)
    """A flight settles the beacon's whole periods in events up to this far from it."""

    drift_ns_per_hour: float = Field(0.5, ge=0)
    """The rms drift between two stations' clocks that is allowed for between a flight and an
    event."""


class Flight(Section):
    """One flight. The events whose times lie within its track belong to it."""

    name: str = Field(min_length=1)
    """The name that the flight has in the tables."""

    track: Path
    """Its GPS track: CSV with `time`, `latitude`, `longitude` and `height_m`, or GPX."""

    height_offset_m: float = 0.0
    """This is added to the track's heights, to put them above the WGS84 ellipsoid."""

    solve: Literal["known", "scratch"] = "known"
    """Fit the drone's positions against the `known` calibration, or trust no delay and solve from
    `scratch`, which takes several hover points."""
