"""Reference phases: each dipole's phase at each beacon, noted while the calibration was right."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from ...tasks.errors import InputError
from ...tasks.timing.settings import SAME_LINE_MHZ, Beacon
from ..file_cache import until_changed
from ..lofar import canonical_antenna_set
from ..settings.config import Config
from ..typed.header import Column
from ..typed.numbers import DEGREES, NANOSECONDS
from ..typed.table import read_table
from .choice import Event
from .tables import DIPOLE, VALIDITY, DatedTable

_COLUMNS = (
    DIPOLE,
    Column(
        "frequency_mhz",
        "number",
        "frequency freq beacon",
        {"mhz": 1.0, "khz": 1e-3, "hz": 1e-6, "ghz": 1e3},
    ),
    # A phase with no unit could be in either, so it must have one.
    Column(
        "phase_deg",
        "number",
        "phase referencephase",
        {**{u: 1.0 for u in DEGREES if u}, "rad": 180 / np.pi, "radians": 180 / np.pi},
    ),
    Column("antenna_set", "text", "antennaset", required=False),
    Column("calibration_delay_ns", "number", "calibrationdelay", NANOSECONDS, required=False),
    Column("clock_offset_ns", "number", "clockoffset", NANOSECONDS, required=False),
    *VALIDITY,
)
_VALUES = ["phase_deg", "calibration_delay_ns", "clock_offset_ns"]
_HIGHEST_MHZ = 5000


@until_changed
def read_reference_phases(path: Path) -> dict[tuple[float, str], DatedTable]:
    """By frequency and antenna set: the phase, and the known delay and clock offset of its day."""
    table = read_table(path, _COLUMNS)
    for line, mhz in table["frequency_mhz"].items():
        if not 0 < mhz <= _HIGHEST_MHZ:
            raise InputError(f"{path}, line {line}: {mhz:g} is no frequency in MHz; convert it")
    sets = table.get("antenna_set", pd.Series("", table.index)).fillna("")
    sets = sets.map(lambda name: canonical_antenna_set(name) or name)
    return {
        key: DatedTable(path, rows, "dipole", rows.reindex(columns=_VALUES).to_numpy(float))
        for key, rows in table.groupby([table["frequency_mhz"].round(6), sets])
    }


def reference_delays(event: Event, known: xr.Dataset, path: Path) -> xr.DataArray:
    """(antenna, reference_mhz): the delay that each dipole's recording shows if all is as known.

    That is -phase / (360 f), and whatever has changed in the known calibration since it was noted.
    """
    tables = read_reference_phases(path)
    listed_mhz = sorted({mhz for mhz, _ in tables})
    delay_ns = np.full((len(event.dipoles), len(listed_mhz)), np.nan)
    sets = np.array([canonical_antenna_set(name) or name for name in known["antenna_set"].values])
    for (mhz, antenna_set), table in tables.items():
        phase_deg, then_ns, offset_then_ns = table.values_at(event.dipoles, event.time).T
        own_ns = -phase_deg / 360 * 1e3 / mhz
        own_ns += np.nan_to_num(known["calibration_delay_ns"].values - then_ns)
        own_ns -= np.nan_to_num(known["clock_offset_ns"].values - offset_then_ns)
        rows = np.isfinite(own_ns) & ((sets == antenna_set) | (not antenna_set))
        delay_ns[rows, listed_mhz.index(mhz)] = own_ns[rows]
    if (lacking := np.isnan(delay_ns).all(axis=1)).any():
        event.note(
            f"{path.name} has no reference phase for {event.name(lacking)} at this time and with "
            "this antenna set, so only geometry can time them"
        )
    return xr.DataArray(delay_ns, {"reference_mhz": listed_mhz}, ("antenna", "reference_mhz"))


def beacons_in_use(config: Config) -> tuple[Beacon, ...]:
    """Those of the settings. If these name none, reference phases bring their own frequencies."""
    if not config.known.reference_phases or config.beacons != Config().beacons:
        return config.beacons
    listed = sorted({mhz for mhz, _ in read_reference_phases(config.known.reference_phases)})
    usual = [beacon.frequency_mhz for beacon in config.beacons]
    more = [mhz for mhz in listed if min(abs(mhz - other) for other in usual) > SAME_LINE_MHZ]
    kept = config.beacons if len(more) < len(listed) else ()
    return (*kept, *(Beacon(frequency_mhz=mhz) for mhz in more))
