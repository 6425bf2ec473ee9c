"""What the views are made from."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd
import xarray as xr

from ...tasks.tables import Tables

WHOLE: dict[str, list[str] | None] = {
    "events": ["event", "time", "status", "reason", "stations", "dipoles"],
    "fault_history": None,
    "daily_clocks": None,
    "daily_beacons": None,
    "rfi_occupancy": None,
    "drone_clocks": None,
    "cross_check": None,
}
"""The tables of which the views need every row, and the columns of each. None is all."""

_DELAY = ["time", "station", "dipole", "delay_ns", "error_ns"]
_SPECTRUM = ["event", "station", "polarization", "low_mhz", "high_mhz"]

RECENT: dict[str, list[str] | None] = {
    "antenna_delays": [*_DELAY, "total_error_ns", "polarization", "east_m", "north_m"],
    "antenna_faults": ["time", "station", "dipole", "fault", "detail"],
    "sky_delays": [*_DELAY, "source"],
    "station_clocks": None,
    "rfi_summary": [*_SPECTRUM, "status", "reason"],
    "rfi_lines": [*_SPECTRUM, "frequency_mhz", "significance"],
}
"""Those of which the recent days will do."""


@dataclass(frozen=True)
class Results:
    """A campaign at one moment."""

    name: str
    tables: Tables
    """`WHOLE`, `RECENT` with a `time` in each, `alerts`, and each dipole's last `daily_delays`.

    `station_clocks` also has the earlier days that `daily_clocks` lacks, as in a first pass.
    """
    daily_delays: Callable[[str], pd.DataFrame]
    """All rows of one station. Those of the whole array can take a GB."""
    flags: Callable[[str], xr.Dataset | None]
    """The `power` and `flag` of an event, or None if the store has lost them."""
