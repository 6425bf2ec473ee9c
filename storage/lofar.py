"""LOFAR's names and wiring: stations, antenna sets, and which antenna feeds which receiver."""

import re
from collections import defaultdict
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
from lofarantpos.db import LofarAntennaDatabase
from numpy.typing import ArrayLike
from pyproj import Transformer

from ..tasks.errors import InputError

_CORE_ON_ARMS = {101, 102, 103, 121, 141, 142, 161, 181}
_INTERNATIONAL = {
    201: "DE601", 202: "DE602", 203: "DE603", 204: "DE604", 205: "DE605",
    206: "FR606", 207: "SE607", 208: "UK608", 210: "DE609", 211: "PL610",
    212: "PL611", 213: "PL612", 214: "IE613", 215: "LV614", 216: "BG616",
}  # fmt: skip

# The input of each receiver unit (RCU) in a Dutch station, as a repeating pattern: h and l are
# the two low-band inputs, H is the high band. AntennaSets.conf leaves some RCUs out of the
# station's beam, but the transient buffers record those too, so the pattern runs on.
_INPUTS = {
    "LBA_INNER": "h",
    "LBA_OUTER": "l",
    "LBA_SPARSE_EVEN": "hhll",
    "LBA_SPARSE_ODD": "llhh",
    "LBA_X": "hl",
    "LBA_Y": "lh",
    **{f"HBA_{e}{i}": "H" for e in ("ZERO", "ONE", "DUAL", "JOINED") for i in ("", "_INNER")},
}
ANTENNA_SETS = tuple(_INPUTS)
_SPELLINGS = {name.replace("_", ""): name for name in ANTENNA_SETS} | {
    "LBASPARSE0": "LBA_SPARSE_EVEN",
    "LBASPARSE1": "LBA_SPARSE_ODD",
    "HBABOTH": "HBA_DUAL",
    "HBA0": "HBA_ZERO",
    "HBA1": "HBA_ONE",
}

# CS002's LBA 46 and 47, 78 m apart, changed places between these days, on which lofarantpos 0.7.1
# and 0.7.2 were built. The AntennaField.conf files of 2012 and 2015 agree with the older one.
_SWAP_EARLIEST, _SWAP_LATEST = date(2024, 9, 9), date(2025, 8, 15)


def station_name(id: int) -> str:
    """The name of the station with this id: 142 is CS302. An unassigned id gives `ST<id>`."""
    if 0 < id < 100:
        return f"CS{id:03d}"
    if 100 <= id < 200:  # five arms of twenty ids each
        arm, place = divmod(id - 100, 20)
        return f"{'CS' if id in _CORE_ON_ARMS else 'RS'}{arm + 1}{place:02d}"
    return _INTERNATIONAL.get(id, f"ST{id:03d}")


_STATION_IDS = {station_name(id): id for id in range(256)}


def station_id(name: str) -> int:
    """The inverse of `station_name`."""
    try:
        return _STATION_IDS[name.strip().upper()]
    except KeyError:
        raise InputError(f"{name!r} is not the name of a LOFAR station, such as CS002") from None


def is_station(name: str) -> bool:
    """Whether this is exactly the name of a LOFAR station."""
    return name in _STATION_IDS


def join_dipole_id(station: int, rsp: int, rcu: int) -> str:
    """Nine digits: the station's id, the RSP board and the RCU."""
    return f"{station:03d}{rsp:03d}{rcu:03d}"


def split_dipole_id(text: str) -> tuple[int, int, int] | None:
    """The inverse of `join_dipole_id`, or None if this is not the id of a LOFAR dipole."""
    if not re.fullmatch(r"[0-9]{9}", text):
        return None
    return int(text[:3]), int(text[3:6]), int(text[6:])


def dipole_id(station: str, rcu: int) -> str:
    """The id of the dipole on a station's RCU. An RSP board has eight RCUs."""
    return join_dipole_id(station_id(station), rcu // 8, rcu)


def dipole_rcu(station: str, dipole: str) -> int:
    """The RCU in a dipole id, or -1 if that is not the id of a dipole of this LOFAR station."""
    parts = split_dipole_id(dipole)
    return parts[2] if parts and parts[0] == _STATION_IDS.get(station) else -1


def canonical_antenna_set(text: str) -> str:
    """The present name of an antenna set, however it is spelt; "" if there is no such set."""
    return _SPELLINGS.get(re.sub(r"[\s\0_-]", "", text).upper(), "")


def polarization(antenna_set: str, rcu: int, station: str = "") -> str:
    """The dipole on this RCU: X or Y, or else "even" or "odd" if the antenna set is unknown.

    The even RCU is X, except on the `l` input, where the cables are crossed. International
    stations never use that input, so name the station if it may be one.
    """
    if antenna_set not in _INPUTS:
        return "odd" if rcu % 2 else "even"
    pattern = rcu_inputs(station, antenna_set)
    return "XY"[(rcu + (pattern[rcu % len(pattern)] == "l")) % 2]


def is_international(station: str) -> bool:
    """Whether the station has 192 RCUs, one for each dipole of a field, instead of 96."""
    return station in _INTERNATIONAL.values()


def rcu_inputs(station: str, antenna_set: str) -> str:
    """The inputs (h, l or H) of RCU 0, 1, ..., as a pattern that repeats."""
    if is_international(station) and antenna_set.startswith("LBA"):
        return "h"
    return _INPUTS[antenna_set]


def at_rcus(field_m: np.ndarray, inputs: str, rcus: ArrayLike) -> np.ndarray:
    """The positions (n, 3) of the antennas on these RCUs, out of those of a whole field.

    RCU r reads antenna r // 2, or antenna 48 + r // 2 on the `l` input. NaN if there is none.
    """
    rcus = np.asarray(rcus, dtype=int)
    is_outer = np.array([letter == "l" for letter in inputs])[rcus % len(inputs)]
    antennas = rcus // 2 + 48 * is_outer
    exists = (rcus >= 0) & (antennas < len(field_m))
    position_m = np.full((len(rcus), 3), np.nan)
    position_m[exists] = field_m[antennas[exists]]
    return position_m


def rcu_count(station: str) -> int:
    """How many receiver units the station has."""
    return 192 if is_international(station) else 96


def table_positions(
    station: str, antenna_set: str, rcus: ArrayLike, time: pd.Timestamp
) -> np.ndarray:
    """Positions (n, 3) in metres from `lofarantpos`, in the ITRF at `time`; NaN where it has none.

    In the high band they are the centres of the tiles.
    """
    position_m = etrs_positions(station, antenna_set, rcus, time)
    return position_m + plate_drift_m(station, decimal_year(time))


def etrs_positions(
    station: str, antenna_set: str, rcus: ArrayLike, time: pd.Timestamp
) -> np.ndarray:
    """The same as `table_positions`, but in the ETRS, which moves along with Europe."""
    rcus = np.asarray(rcus, dtype=int)
    field = station + antenna_set[:3]
    if antenna_set not in _INPUTS or field not in _fields():
        return np.full((len(rcus), 3), np.nan)
    field_m = _fields()[field]
    if field == "CS002LBA" and time.date() < _SWAP_LATEST:
        field_m = field_m.copy()
        field_m[[46, 47]] = field_m[[47, 46]] if time.date() < _SWAP_EARLIEST else np.nan
    existing = np.where(rcus < rcu_count(station), rcus, -1)
    return at_rcus(field_m, rcu_inputs(station, antenna_set), existing)


def plate_drift_m(station: str, year: float) -> np.ndarray:
    """ITRF minus ETRS at a station: 0.6 m in 2012, and 2.4 cm more each year.

    Across a station it varies by 0.01 mm. NaN if `lofarantpos` lacks the station.
    """
    if station + "LBA" not in _fields():
        return np.full(3, np.nan)
    centre_m = _fields()[station + "LBA"][0]
    x, y, z = centre_m
    return np.array(_etrs_to_itrf().transform(x, y, z, year)[:3]) - centre_m


def station_centres_m() -> np.ndarray:
    """The ETRS position (station, 3) of the first low-band antenna of every station."""
    return np.array([field_m[0] for name, field_m in _fields().items() if name.endswith("LBA")])


def decimal_year(time: pd.Timestamp) -> float:
    """The year with its fraction, to the day."""
    return time.year + (time.day_of_year - 0.5) / 365.25


@cache
def _etrs_to_itrf() -> Transformer:
    # ETRF2000 to ITRF2014, a Helmert transformation that needs no grids.
    return Transformer.from_crs("EPSG:7930", "EPSG:7789")


@cache
def _fields() -> dict[str, np.ndarray]:
    """The ETRS positions of each field, such as CS002LBA, in the order of its antennas."""
    fields = defaultdict(list)
    for antenna in sorted(LofarAntennaDatabase().antennas, key=lambda a: a.antenna_id):
        fields[antenna.station + antenna.antenna_type].append(antenna.etrs)
    return {name: np.array(positions) for name, positions in fields.items()}
