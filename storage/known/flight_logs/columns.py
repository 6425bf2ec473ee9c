"""The fixes in a CSV file: a table that somebody typed, or a converter's, with all its columns."""

import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ....tasks.errors import InputError
from ...notes import printable
from ...typed.header import Header, Place, words_of
from ...typed.numbers import plain
from ...typed.table import Cells, Rows, convert, split_table
from . import titles
from .fixes import with_a_fix
from .titles import Datum

_GPS_EPOCH_S = pd.Timestamp("1980-01-06", tz="UTC").timestamp()
# GPS time was 15 s ahead of UTC from 2009, and is one more after each of these.
_LEAP_SECONDS = pd.to_datetime(["2012-07-01", "2015-07-01", "2017-01-01"], utc=True)
_MOST_LEAP_ERROR_S = 3
_LEAST_GEOID_M = 5.0  # a smaller offset is that of the pulser under the GPS antenna
_DATUMS = {
    Datum.ELLIPSOID: "above the ellipsoid",
    Datum.SEA_LEVEL: "above sea level",
    Datum.TAKE_OFF: "above the point of take-off",
}


def fixes_in_csv(path: Path, text: str, height_offset_m: float, notes: list[str]) -> pd.DataFrame:
    """Columns `time`, `latitude`, `longitude` and `height_m`, by line number."""
    layout = titles.TIME, titles.LATITUDE, titles.LONGITUDE, titles.HEIGHT
    table = split_table(path, text, layout)
    header, (time, latitude, longitude, _) = table.header, table.places
    places = [time, latitude, longitude, _best_height(table, height_offset_m)]
    named = [printable(header.titles[place.position].strip()) for place in places]
    if time.rank == titles.LOCAL_RANK:
        raise InputError(
            f"{path}, line {header.line}: no column time in UTC, only {named[0]!r}; in that title, "
            "replace local by the offset of that day, such as UTC+2"
        )

    rows = with_a_fix(path, table.rows, places, _has_lock(header, table.rows, named), notes)
    track = convert(path, rows, places[1:], header.usual_mark)
    clocks = [(line, [clock]) for line, clock in _clocks(header, rows, time)]
    track["time"] = convert(path, clocks, [time._replace(position=0)])["time"]
    if _is_in_whole_numbers(track, named):
        track[["latitude", "longitude"]] /= 1e7
        track["height_m"] /= 1 if places[3].unit else 1e3
        notes.append("degrees are in units of 1e-7 and heights in mm, as an autopilot gives them")
    if late_s := _leap_error_s(path, header, rows, track["time"]):
        track["time"] -= pd.Timedelta(seconds=late_s)
        notes.append(f"times are moved by {-late_s:+} s, as the converter's leap seconds are wrong")

    datum = Datum(places[3].rank)
    if datum == Datum.UNSAID and re.search("alt|ele", named[3].lower()):
        datum = Datum.SEA_LEVEL
    notes.insert(0, f"took the columns {', '.join(named)}")
    if datum != Datum.UNSAID:
        notes.insert(1, height_note(datum, height_offset_m))
    return track


def height_note(datum: Datum, height_offset_m: float) -> str:
    """What the heights count from, and whether that has been put right."""
    said = f"heights are taken to be {_DATUMS[datum]}"
    if height_offset_m:
        return f"{said}, and {height_offset_m:g} m is added"
    if datum == Datum.ELLIPSOID:
        return said
    return f"{said}, and are used as they are; give height_offset_m to put them above the ellipsoid"


def _best_height(table: Cells, height_offset_m: float) -> Place:
    best, other = table.places[3], table.header.find(titles.OTHER_HEIGHT)
    if best.rank != Datum.ELLIPSOID or other is None:
        return best
    # A receiver that does not know the height above the ellipsoid leaves it at zero.
    is_blank = not any(row[best.position].strip("0.,") for _, row in table.rows)
    return other if is_blank or abs(height_offset_m) > _LEAST_GEOID_M else best


def _has_lock(header: Header, rows: Rows, named: list[str]) -> list[bool] | None:
    """Of each row of a log, whether its receiver had a fix and was in use; None if it is no log."""
    fix, in_use = header.find(titles.FIX), header.find(titles.IN_USE)
    is_ardupilot = any("".join(words_of(title)) in ("timeus", "timems") for title in header.titles)
    if fix is None or (fix.rank and not is_ardupilot):
        has_prefixes = any(re.search(r"[\w)][.:]\w", plain(title)) for title in named[1:])
        return [True] * len(rows) if has_prefixes else None
    locked = [_digit(row[fix.position]) not in ("0", "1", "2") for _, row in rows]
    if is_ardupilot and in_use:
        used = [
            ok and _digit(row[in_use.position]) == "1"
            for ok, (_, row) in zip(locked, rows, strict=True)
        ]
        return used if any(used) else locked
    return locked


def _digit(cell: str) -> str:
    """A program that passes a log on may write 3 as 3.0."""
    return re.sub(r"[.,]0*(e[+-]?0+)?$", "", cell.lower())


def _clocks(header: Header, rows: Rows, time: Place) -> Iterator[tuple[int, str]]:
    """The text of each time, with the date from its own column and the zone from the title."""
    zone = titles.ZONE.search(header.titles[time.position])
    offset = f" {zone[1]}{zone[2]:0>2}:{zone[3] or '00'}" if zone else ""
    date = header.find(titles.ZONED_DATE if zone else titles.DATE)
    for line, row in rows:
        clock = row[time.position]
        if date and re.match(r"\d\d?:", clock):
            clock = f"{row[date.position]} {clock}".strip()
        yield line, clock and clock + offset


def _is_in_whole_numbers(track: pd.DataFrame, named: list[str]) -> bool:
    """MAVLink, and PX4 in its older logs, give `lat` and `lon` as integers."""
    degrees = track[["latitude", "longitude"]]
    is_whole = (degrees % 1 == 0).all(axis=None) and degrees.abs().max(axis=None) > 1e5
    return bool(is_whole) and words_of(named[1])[-1] == "lat"


def _leap_error_s(path: Path, header: Header, rows: Rows, times: pd.Series) -> int:
    """pymavlink makes UTC of GPS time with one number of leap seconds, whatever the log's year."""
    week, milliseconds = header.find(titles.GPS_WEEK), header.find(titles.GPS_MILLISECONDS)
    if not (week and milliseconds):
        return 0
    last = convert(path, rows[-1:], [week, milliseconds], header.usual_mark).iloc[0]
    gps_s = _GPS_EPOCH_S + last["gps_week"] * 7 * 86400 + last["gps_ms"] / 1e3
    ahead_s = 15 + (times.iloc[-1] >= _LEAP_SECONDS).sum()
    late_s = round(times.iloc[-1].timestamp() - gps_s + ahead_s)
    return late_s if abs(late_s) <= _MOST_LEAP_ERROR_S else 0
