"""The `[[beacons]]` and `[timing]` sections of the configuration."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from ..geometry import REFRACTIVE_INDEX
from ..section import Section

SMILDE_TOWER = {"latitude": 52.902671, "longitude": 6.403565, "height_m": 150.0}
# The tower fell, and a mast in Assen stood in for it. That one's place is known only roughly.
_SMILDE_FELL, _SMILDE_REBUILT = datetime(2011, 7, 15, tzinfo=UTC), datetime(2012, 9, 15, tzinfo=UTC)
_SAME_MAST_DEG = 0.01
IONOSPHERE_MHZ = 30.0  # below this, a signal may come by way of the ionosphere
SAME_LINE_MHZ = 0.05  # a reference phase this near to a beacon is of that beacon


class Beacon(Section):
    """A transmitter to take time from. Naming any replaces the four broadcasts from Smilde."""

    frequency_mhz: float = Field(gt=0)
    """The frequency of its carrier. Below 30 MHz it may arrive by way of the ionosphere, and
    results say so."""

    bandwidth_khz: float = Field(250.0, ge=0, le=10_000)
    """The width of the band that holds its power. Take 250 for FM radio, and 0 for a steady
    tone."""

    latitude: float | None = Field(None, ge=-90, le=90)
    """Its latitude, in degrees north (WGS84). A beacon without a position gives delays only with
    reference phases, but it still serves monitoring."""

    longitude: float | None = Field(None, ge=-180, le=360)
    """Its longitude, in degrees east."""

    height_m: float = Field(0.0, ge=-500, le=10_000)
    """The height of its antenna above the WGS84 ellipsoid."""

    valid_from: datetime | None = None
    """The first moment at which the beacon stands there, such as 2012-09-15 (UTC). List a frequency
    again, with other dates, if it moved. A beacon on the Smilde tower with no dates has no position
    from 2011-07-15 to 2012-09-15, when that tower was down."""

    valid_until: datetime | None = None
    """The first moment at which the beacon no longer stands there."""

    @field_validator("valid_from", "valid_until")
    @classmethod
    def _in_utc(cls, time: datetime | None) -> datetime | None:
        return time and (time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC))

    @field_validator("frequency_mhz")
    @classmethod
    def _in_megahertz(cls, value: float) -> float:
        if value > 5000:
            raise ValueError("should be in MHz, and looks like Hz or kHz")
        return value

    @model_validator(mode="after")
    def _whole_position(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both latitude and longitude, or neither")
        if self.span[0] >= self.span[1]:
            raise ValueError("valid_until is not after valid_from")
        return self

    @property
    def span(self) -> tuple[datetime, datetime]:
        """From when, and until when, it is valid."""
        first, last = (edge.replace(tzinfo=UTC) for edge in (datetime.min, datetime.max))
        return self.valid_from or first, self.valid_until or last


SMILDE_BEACONS = tuple(Beacon(frequency_mhz=f, **SMILDE_TOWER) for f in (88.0, 88.6, 90.8, 94.8))


def on_the_air(beacons: Sequence[Beacon], time: str | pd.Timestamp) -> list[Beacon]:
    """The beacons that are valid at a time, each with the dates of its place."""
    now = pd.to_datetime(time, utc=True).floor("us").to_pydatetime()
    return [
        own for beacon in beacons for own in _history(beacon) if own.span[0] <= now < own.span[1]
    ]


def _history(beacon: Beacon) -> list[Beacon]:
    apart = (
        abs((getattr(beacon, name) or 0) - SMILDE_TOWER[name]) for name in ("latitude", "longitude")
    )
    if beacon.valid_from or beacon.valid_until or max(apart) > _SAME_MAST_DEG:
        return [beacon]
    away = {"latitude": None, "longitude": None}
    changes = (
        {"valid_until": _SMILDE_FELL},
        {"valid_from": _SMILDE_FELL, "valid_until": _SMILDE_REBUILT, **away},
        {"valid_from": _SMILDE_REBUILT},
    )
    return [beacon.model_copy(update=change) for change in changes]


class TimingSettings(Section):
    """How beacon phases become delays and clock offsets."""

    estimator: Literal["eigen", "paper"] = "eigen"
    """`eigen` uses every channel of a beacon and every baseline. `paper` averages the phase of
    one channel against one dipole."""

    refractive_index: float = Field(REFRACTIVE_INDEX, ge=1, le=1.001)
    """The refractive index of the air between the transmitter and the array."""

    reference_station: str = "CS002"
    """Clock offsets are relative to this station. An event that lacks it takes another, and names
    that in the column `reference`."""

    search_ns: float = Field(100.0, ge=100, le=2000)
    """How far a clock may be from its known offset. One that is further off is not `resolved`,
    unless the Sun or a drone confirms it."""

    dispersion_floor_ns: float = Field(0.01, gt=0, le=5)
    """How far a station's beacons disagree is learnt from each event. This is the least that it is
    taken to be, as an rms. A larger value resolves fewer periods."""

    max_scatter_ns: float = Field(1.5, gt=0)
    """How widely a station's delays may scatter after the known calibration. A wider scatter is
    accepted only if many dipoles show that the phases are not random. Otherwise the station is
    `inconsistent` and gets no delays. Stations with no known delays may scatter by up to 20 ns."""

    jitter_ns: float = Field(1.0, gt=0)
    """A dipole whose phase wanders by this much rms from block to block has an `unstable_phase`."""

    use_pulse: bool = True
    """Look for an air-shower pulse in events of several stations, to help choose whole periods."""

    wavefront_share: float = Field(0.25, ge=0, le=1)
    """How much of a wavefront's bend between two stations counts as error in the time that the
    pulse predicts. The default covers a cone; a wavefront known to be a sphere needs 0.02."""
