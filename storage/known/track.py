"""The GPS track of a drone, from CSV or GPX."""

from pathlib import Path

import pandas as pd

from ...tasks.errors import InputError
from ..notes import printable
from ..typed import read_text
from ..typed.places import check_places
from .flight_logs.columns import fixes_in_csv
from .flight_logs.fixes import one_for_each_time
from .flight_logs.gpx import fixes_in_gpx

_LAST_YEAR = 2261  # of times in nanoseconds
_COLUMNS = ["time", "latitude", "longitude", "height_m"]


def read_track(path: Path | str, height_offset_m: float = 0.0) -> pd.DataFrame:
    """Columns `time` (UTC, rising), `latitude`, `longitude` (degrees) and `height_m` (WGS84).

    `height_offset_m` is added to the file's heights to put them above the ellipsoid. If it is 0, a
    GPX file's own `geoidheight` is added instead. The format is told by the content. The table's
    `attrs["notes"]` say which columns were taken, and what was left out or repaired.
    """
    path, notes = Path(path), list[str]()
    text = read_text(path)
    read = fixes_in_gpx if text.lstrip().startswith("<") else fixes_in_csv
    track = read(path, text, height_offset_m, notes)[_COLUMNS]
    track["height_m"] += height_offset_m
    check_places(path, track)
    for line, time in track["time"][track["time"].dt.year > _LAST_YEAR].items():
        raise InputError(f"{path}, line {line}: the year {time.year} cannot be meant; correct it")

    track = one_for_each_time(path, track, notes)
    track = track.reset_index(drop=True).astype({"time": "datetime64[ns, UTC]"})
    track.attrs["notes"] = [f"{printable(path.name)}: {note}" for note in notes]
    return track
