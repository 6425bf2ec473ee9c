"""The `[known]` section of the configuration."""

from pathlib import Path
from typing import Literal, Self

from pydantic import model_validator

from ...tasks.section import Section


class KnownSettings(Section):
    """Where the positions, delays and clock offsets that are already known come from."""

    metadata: Path | None = None
    """A folder that holds, at any depth, LOFAR's `*-AntennaField.conf`, `AntennaSets.conf`,
    CalTables or `StationCalibration.parset`."""

    positions: Path | None = None
    """A CSV table with `dipole` and either `x_m`, `y_m`, `z_m` (Earth-centred) or `latitude`,
    `longitude`, `height_m` (WGS84), and optionally `valid_from` and `valid_until`."""

    delays: Path | None = None
    """A CSV table with `dipole` and `delay_ns` (positive is late), and optionally `valid_from` and
    `valid_until`. A delay replaces that in the recording; it is not added to it."""

    clock_offsets: Path | None = None
    """A CSV table with `station` and `clock_offset_ns` (true time = recorded time + offset), and
    optionally `valid_from` and `valid_until`."""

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
