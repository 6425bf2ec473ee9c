"""The user's own tables of positions, delays and clock offsets, with their dates of validity."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...tasks.errors import InputError
from ...tasks.geometry import earth_centred, local_axes
from ..file_cache import until_changed, version
from ..settings.known import Origin
from ..typed.header import Column
from ..typed.numbers import METRES, NANOSECONDS
from ..typed.places import LATITUDE, LONGITUDE, check_places
from ..typed.table import read_table
from .choice import Sourced

DIPOLE = Column("dipole", "text", "dipole dipoleid dipolename antenna antennaid antennaname id")
_STATION = Column("station", "text", "station stationname name")
_DELAY = Column(
    "delay_ns", "number", "delay calibrationdelay dipoledelay antennadelay", NANOSECONDS
)
_OFFSET = Column("clock_offset_ns", "number", "clockoffset offset clock", NANOSECONDS)
_XYZ = [Column(f"{a}_m", "number", f"{a} itrf{a} etrs{a} ecef{a}", METRES) for a in "xyz"]
# No `altitude` or `elevation`: they count from sea level, which is 43 m up at LOFAR.
_HEIGHT = Column("height_m", "number", "height h ellipsoidalheight", METRES)
_LOCAL = [
    Column(f"{axis}_m", "number", spellings, METRES)
    for axis, spellings in (("east", "east easting"), ("north", "north northing"), ("up", "up"))
]
_POLARIZATION = Column("polarization", "text", "polarization polarisation pol", required=False)
_CLOCK_ERROR = Column("clock_error_ns", "number", "clockerror", NANOSECONDS, required=False)
_FARTHEST_LOCAL_M = 1e5  # a map's coordinates are larger, and the Earth is no longer flat
_UTC = {"": 1.0, "utc": 1.0}
VALIDITY = (
    Column(
        "valid_from",
        "time",
        "validfrom validsince from since start startdate starttime begin",
        _UTC,
        required=False,
    ),
    Column(
        "valid_until",
        "time",
        "validuntil validto validtill until to end enddate endtime stop",
        _UTC,
        required=False,
    ),
)
_EARTH_RADII_M = 6.35e6, 6.39e6
_ALWAYS = np.iinfo(np.int64)


class _Period(NamedTuple):
    start_us: int
    stop_us: int
    row: int


class DatedTable:
    """Values by dipole or station. A row holds from `valid_from` up to, not at, `valid_until`."""

    def __init__(self, path: Path, table: pd.DataFrame, key: str, values: np.ndarray) -> None:
        self.name = path.name
        # One more row, which is unknown, for keys that have none.
        self._values = np.concatenate([values, np.full_like(values[:1], np.nan)])
        self._periods: dict[str, list[_Period]] = {}
        starts = _microseconds(table, "valid_from", _ALWAYS.min)
        stops = _microseconds(table, "valid_until", _ALWAYS.max)
        for row, (line, label) in enumerate(table[key].items()):
            if re.fullmatch(r"\d([.,]\d+)?e\+\d+", label, re.IGNORECASE):
                raise InputError(
                    f"{path}, line {line}: a spreadsheet has rounded the {key} to {label}; "
                    "format the column as text and enter it again"
                )
            if starts[row] >= stops[row]:
                raise InputError(
                    f"{path}, line {line}: valid_until is not after valid_from; "
                    "give the first moment at which the row no longer holds"
                )
            self._periods.setdefault(_key(label), []).append(_Period(starts[row], stops[row], row))
        for periods in self._periods.values():
            self._check_overlap(path, table[key], periods)

    def at(self, labels: Iterable[str], time: pd.Timestamp) -> Sourced:
        """The values that hold for these dipoles or stations at a time, credited to this table."""
        return Sourced.named(self.values_at(labels, time), self.name)

    def values_at(self, labels: Iterable[str], time: pd.Timestamp) -> np.ndarray:
        now_us = time.value // 1000
        return self._values[[self._row(_key(label), now_us) for label in labels]]

    def _row(self, key: str, now_us: int) -> int:
        for start_us, stop_us, row in self._periods.get(key, ()):
            if start_us <= now_us < stop_us:
                return row
        return -1

    def _check_overlap(self, path: Path, labels: pd.Series, periods: list[_Period]) -> None:
        for earlier, later in pairwise(sorted(set(periods))):
            is_repeat = earlier[:2] == later[:2] and np.array_equal(
                self._values[earlier.row], self._values[later.row], equal_nan=True
            )
            if later.start_us < earlier.stop_us and not is_repeat:
                raise InputError(
                    f"{path}, lines {labels.index[earlier.row]} and {labels.index[later.row]}: "
                    f"both hold for {labels.iloc[later.row]} at once; remove one, or end the "
                    "earlier with a valid_until"
                )


@until_changed
def _read_places(path: Path) -> pd.DataFrame:
    layouts = _XYZ, (LATITUDE, LONGITUDE, _HEIGHT), _LOCAL
    return read_table(path, *((DIPOLE, *place, _POLARIZATION, *VALIDITY) for place in layouts))


@until_changed
def read_polarizations(path: Path) -> tuple[DatedTable, list[str]]:
    """By dipole, the number of its polarization in a list of their names."""
    table = _read_places(path)
    names = table.get("polarization", pd.Series(None, table.index, object)).str.upper()
    numbers, listed = pd.factorize(names)
    return DatedTable(path, table, "dipole", np.where(numbers < 0, np.nan, numbers)), list(listed)


def read_positions(path: Path, origin: Origin | None = None) -> DatedTable:
    """Earth-centred positions in metres, by dipole."""
    return _positions(path, origin, version(path))


@lru_cache(maxsize=16)
def _positions(path: Path, origin: Origin | None, _version: object) -> DatedTable:
    table = _read_places(path)
    if "north_m" in table:
        if origin is None:
            raise InputError(
                f"{path}: has north_m, east_m and up_m, but nothing says from where; set "
                "origin = { latitude = ..., longitude = ..., height_m = ... } under [known]"
            )
        local_m = table[["east_m", "north_m", "up_m"]].to_numpy()
        for line in table.index[abs(local_m).max(axis=1) > _FARTHEST_LOCAL_M]:
            raise InputError(
                f"{path}, line {line}: is over {_FARTHEST_LOCAL_M / 1e3:g} km from the origin; "
                "count in metres from a point in the array, and not on a map"
            )
        origin_m = earth_centred(origin.latitude, origin.longitude, origin.height_m)
        return DatedTable(path, table, "dipole", origin_m + local_m @ local_axes(origin_m))
    if "latitude" in table:
        check_places(path, table)
        position_m = earth_centred(*table[["latitude", "longitude", "height_m"]].to_numpy().T)
        return DatedTable(path, table, "dipole", position_m)
    position_m = table[["x_m", "y_m", "z_m"]].to_numpy()
    radius_m = np.hypot.reduce(position_m, axis=1)
    for row in np.flatnonzero(radius_m != np.clip(radius_m, *_EARTH_RADII_M)):
        raise InputError(
            f"{path}, line {table.index[row]}: {position_m[row].tolist()} is not on the Earth's "
            "surface; give metres from its centre, or latitude, longitude and height_m"
        )
    return DatedTable(path, table, "dipole", position_m)


@until_changed
def read_delays(path: Path) -> DatedTable:
    """Delays in nanoseconds, by dipole."""
    return _read_nanoseconds(path, DIPOLE, _DELAY)


@until_changed
def read_clock_offsets(path: Path) -> DatedTable:
    """Clock offsets in nanoseconds, by station."""
    return _read_nanoseconds(path, _STATION, _OFFSET)


@until_changed
def read_clock_errors(path: Path) -> DatedTable:
    """How well those offsets are known, in nanoseconds; NaN where the table does not say."""
    table = read_table(path, (_STATION, _OFFSET, _CLOCK_ERROR, *VALIDITY))
    error_ns = table.get("clock_error_ns", pd.Series(np.nan, table.index))
    for line in table.index[error_ns < 0]:
        raise InputError(f"{path}, line {line}: clock_error_ns is negative; give it as an rms")
    return DatedTable(path, table, "station", error_ns.to_numpy())


def _read_nanoseconds(path: Path, key: Column, quantity: Column) -> DatedTable:
    table = read_table(path, (key, quantity, *VALIDITY))
    sizes_ns = table[quantity.name].abs()
    if 0 < sizes_ns.max() < 1e-4:
        raise InputError(
            f"{path}, line {sizes_ns.idxmax()}: the largest value is {sizes_ns.max():g} ns, so "
            f"these look like seconds; name the column {quantity.name.removesuffix('ns')}s"
        )
    return DatedTable(path, table, key.name, table[quantity.name].to_numpy())


def _microseconds(table: pd.DataFrame, column: str, if_absent: int) -> list[int]:
    if column not in table:
        return [if_absent] * len(table)
    times = table[column].to_numpy("datetime64[us]")
    return np.where(np.isnat(times), if_absent, times.astype(np.int64)).tolist()


def _key(label: str) -> str:
    """A label without what spreadsheets change: case, leading zeros, thousands, a quote or .0."""
    label = label.lstrip("'").lower()
    digits = label.removesuffix(".0")
    if re.fullmatch(r"[1-9]\d{0,2}([,.'\s]\d{3})+", digits):
        digits = re.sub(r"\D", "", digits)
    return digits.lstrip("0") or "0" if digits.isdecimal() else label
