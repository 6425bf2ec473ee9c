"""The fixes in a GPX file."""

import re
from pathlib import Path
from xml.parsers import expat

import pandas as pd

from ....tasks.errors import InputError
from ...typed.header import Column, Place
from ...typed.numbers import METRES, plain
from ...typed.table import Rows, convert
from .columns import height_note
from .fixes import with_a_fix
from .titles import HEIGHT, LATITUDE, LONGITUDE, TIME, Datum

_GEOID = Column("geoidheight", "number", "geoidheight", METRES, required=False)


def fixes_in_gpx(path: Path, text: str, height_offset_m: float, notes: list[str]) -> pd.DataFrame:
    """Columns `time`, `latitude`, `longitude` and `height_m`, by line number."""
    rows = _GpxPoints(path).parse(text)
    if not rows:
        raise InputError(f"{path}: has no track points (trkpt); export a recorded track as GPX")
    columns = TIME, LATITUDE, LONGITUDE, HEIGHT, _GEOID
    places = [Place(column, position, "") for position, column in enumerate(columns)]
    has_lock = [row[-1].lower() not in ("none", "2d") for _, row in rows]
    rows = with_a_fix(path, rows, places, None if all(has_lock) else has_lock, notes)
    track = convert(path, rows, places)
    geoid_m = track.pop("geoidheight")
    if height_offset_m or geoid_m.isna().all():
        notes.insert(0, height_note(Datum.SEA_LEVEL, height_offset_m))
    else:
        # Some receivers give it only now and then, and it hardly changes during a flight.
        track["height_m"] += geoid_m.ffill().bfill()
        notes.insert(0, "heights are ele + geoidheight, which is above the ellipsoid")
    if re.search(r"creator=.pymavlink", text[:1000]):
        notes.append("mavtogpx.py writes local time and calls it UTC, unless it runs with TZ=UTC")
    return track


class _GpxPoints:
    """Collects the cells of each `trkpt`. A document type is refused, and with it all entities."""

    CELLS = ("time", "lat", "lon", "ele", "geoidheight", "fix")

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
