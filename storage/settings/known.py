"""The `[known]` section of the configuration."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from ...tasks.section import Section


class Origin(Section):
    """The point from which a table of positions counts `north_m`, `east_m` and `up_m`."""

    latitude: float = Field(ge=-90, le=90)
    """Its latitude, in degrees north (WGS84)."""

    longitude: float = Field(ge=-180, le=360)
    """Its longitude, in degrees east."""

    height_m: float = Field(0.0, ge=-500, le=10_000)
    """Its height above the WGS84 ellipsoid."""


class KnownSettings(Section):
    """Where the positions, delays and clock offsets that are already known come from."""

    metadata: Path | None = None
    """A folder that holds, at any depth, LOFAR's `*-AntennaField.conf`, `AntennaSets.conf`,
    CalTables or `StationCalibration.parset`."""

    positions: Path | None = None
    """A CSV table with `dipole` and a place: `x_m`, `y_m`, `z_m` (Earth-centred), or `latitude`,
    `longitude`, `height_m` (WGS84), or `north_m`, `east_m`, `up_m` from the `origin`. It may also
    have `polarization`, for formats that do not record it, and `valid_from` and `valid_until`."""

    origin: Origin | None = None

    delays: Path | None = None
    """A CSV table with `dipole` and `delay_ns` (positive is late), and optionally `valid_from` and
    `valid_until`. A delay replaces that in the recording; it is not added to it."""

    clock_offsets: Path | None = None
    """A CSV table with `station` and `clock_offset_ns` (true time = recorded time + offset). It
    may also have `clock_error_ns`, `valid_from` and `valid_until`."""

    clock_error_ns: float | None = Field(None, gt=0, le=1e4)
    """How far each station's clock is from its known offset, as an rms. State it only if you know,
    as with a common clock: it then helps to count whole periods. A value in `clock_offsets` goes
    before it."""

    reference_phases: Path | None = None
    """A CSV table with `dipole`, `frequency_mhz` and `phase_deg`, noted while the calibration was
    right, as `export --format reference-phases` writes it. It goes before geometry. If you name no
    `[[beacons]]`, its frequencies are the beacons."""

    position_source: Literal["auto", "table", "metadata", "file", "lofarantpos"] = "auto"
    """The only source of positions to use. `auto` prefers them in the order listed."""

    delay_source: Literal["auto", "table", "metadata", "file", "none"] = "auto"
    """The only source of dipole delays to use. `auto` prefers them in the order listed."""

    clock_source: Literal["auto", "table", "metadata", "file", "none"] = "auto"
    """The only source of clock offsets to use. `auto` prefers them in the order listed."""

    @model_validator(mode="after")
    def _chosen_sources_are_given(self) -> Self:
        for choice, table in (
            ("position_source", "positions"),
            ("delay_source", "delays"),
            ("clock_source", "clock_offsets"),
        ):
            source = getattr(self, choice)
            needed = {"table": table, "metadata": "metadata"}.get(source)
            if needed and getattr(self, needed) is None:
                raise ValueError(f'{choice} is "{source}", so {needed} must be set too')
        return self
