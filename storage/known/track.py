"""The GPS track of a drone, from CSV or GPX."""

import re
from dataclasses import replace
from pathlib import Path
from xml.parsers import expat

import pandas as pd

from ...tasks.errors import InputError
from ..typed import read_text
from ..typed.header import Column, Place
from ..typed.numbers import METRES, plain
from ..typed.places import LATITUDE, LONGITUDE, check_places
from ..typed.table import Rows, convert, parse_table

# No `gps_time` or `local_time`: they are seconds or hours away from UTC.
_TIME = Column(
    "time",
    "time",
    "time timestamp datetime utc utctime unixtime t",
    dict.fromkeys(("", "utc", "gmt", "z", "iso", "s", "ms", "us"), 1.0),
)
_HEIGHT = Column(
    "height_m", "number", "height h ellipsoidalheight altitude alt elevation ele", METRES
)
_GEOID = Column("geoidheight", "number", "geoidheight", METRES, required=False)
_PLACE = (LATITUDE, LONGITUDE, _HEIGHT)
_LAST_YEAR = 2261  # of times in nanoseconds
_COLUMNS = ["time", "latitude", "longitude", "height_m"]


def read_track(path: Path | str, height_offset_m: float = 0.0) -> pd.DataFrame:
    """Columns `time` (UTC, rising), `latitude`, `longitude` (degrees) and `height_m` (WGS84).

    `height_offset_m` is added to the file's heights to put them above the ellipsoid. If it is 0, a
    GPX file's own `geoidheight` is added instead. The format is told by the content.
    """
    path = Path(path)
    text = read_text(path)
    track = _from_gpx(path, text) if text.lstrip().startswith("<") else _from_csv(path, text)
    if height_offset_m:
        track["height_m"] += height_offset_m
    elif "geoidheight" in track:
        # Some receivers give it only now and then, and it hardly changes during a flight.
        track["height_m"] += track["geoidheight"].ffill().bfill().fillna(0.0)
    check_places(path, track)
    for line, time in track["time"][track["time"].dt.year > _LAST_YEAR].items():
        raise InputError(f"{path}, line {line}: the year {time.year} cannot be meant; correct it")

    track = track[_COLUMNS].drop_duplicates().sort_values("time", kind="stable")
    clashes = track[track["time"].duplicated(keep=False)]
    if len(clashes):
        raise InputError(
            f"{path}, lines {clashes.index[0]} and {clashes.index[1]}: two places at "
            f"{clashes['time'].iloc[0].isoformat()}; save the times with all their digits"
        )
    return track.reset_index(drop=True).astype({"time": "datetime64[ns, UTC]"})


def _from_csv(path: Path, text: str) -> pd.DataFrame:
    date = Column("date", "text", "date day", _TIME.units, required=False)
    track = parse_table(path, text, (replace(_TIME, kind="text"), date, *_PLACE))
    times = track["time"]
    if "date" in track:
        is_clock = times.str.match(r"\d\d?:")
        times = times.mask(is_clock, track["date"].fillna("") + " " + times)
    rows = [(line, [time.strip()]) for line, time in times.items()]
    return track.assign(time=convert(path, rows, [Place(_TIME, 0, "")])["time"])


def _from_gpx(path: Path, text: str) -> pd.DataFrame:
    rows = _GpxPoints(path).parse(text)
    if not rows:
        raise InputError(f"{path}: has no track points (trkpt); export a recorded track as GPX")
    columns = (_TIME, *_PLACE, _GEOID)
    return convert(path, rows, [Place(column, i, "") for i, column in enumerate(columns)])


class _GpxPoints:
    """Collects the cells of each `trkpt`. A document type is refused, and with it all entities."""

    CELLS = ("time", "lat", "lon", "ele", "geoidheight")

    def __init__(self, path: Path) -> None:
        self.path = path
        self.points: list[tuple[int, dict[str, str]]] = []
        self.open_tags: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.parser.StartElementHandler = self._open
        self.parser.EndElementHandler = lambda _: self.open_tags.pop()
        self.parser.CharacterDataHandler = self._add_text

    def parse(self, text: str) -> Rows:
        # The text is decoded already, whatever encoding its declaration names.
        text = re.sub(r"<\?xml\s.*?\?>", "", text.replace("\xa0", " "), count=1)
        try:
            self.parser.Parse(text, True)
        except expat.ExpatError as error:
            raise InputError(
                f"{self.path}, line {error.lineno}: is not whole XML "
                f"({expat.ErrorString(error.code)}); export the track again"
            ) from None
        return [
            (line, [plain(point.get(name, "")) for name in self.CELLS])
            for line, point in self.points
        ]

    def _refuse_doctype(self, *_: object) -> None:
        raise InputError(
            f"{self.path}: GPX has no <!DOCTYPE>; remove it, or export the track again"
        )

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self.open_tags.append(tag.rpartition(":")[2])
        if self.open_tags[-1] == "trkpt":
            self.points.append((self.parser.CurrentLineNumber, attributes))

    def _add_text(self, text: str) -> None:
        if self.open_tags[-2:-1] == ["trkpt"]:
            point, name = self.points[-1][1], self.open_tags[-1]
            point[name] = point.get(name, "") + text
