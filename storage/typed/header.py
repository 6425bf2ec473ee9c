"""Find the header of a typed table, and tell which of its columns is which."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import product
from pathlib import Path
from typing import Literal, NamedTuple

from ...tasks.errors import InputError
from .numbers import Units, plain
from .text import SAVE_AS_UTF8, UNDECODABLE

_SEPARATORS = ",;\t| "
_MOST_TITLE_LINES = 100


@dataclass(frozen=True)
class Column:
    """A column that a table should have. It is found by any of `spellings`, then maybe a unit."""

    name: str
    kind: Literal["text", "number", "time"]
    spellings: str
    """Separated by spaces, each in lower case and with its own words run together."""
    units: Units = field(default_factory=lambda: {"": 1.0})
    required: bool = True
    fallbacks: tuple[str, ...] = ()
    """Further `spellings`, each for a table that has none of those before it."""

    def match(self, title: str) -> tuple[int, str] | None:
        """The rank of a title's spelling and its unit, maybe ""; None if it is another's title."""
        *words, last = words_of(title) or [""]
        name = "".join(words[:-1] if words[-1:] == ["in"] else words)
        for rank, spellings in enumerate(map(str.split, (self.spellings, *self.fallbacks))):
            if "".join(words) + last in spellings:
                return rank, ""
            if name in spellings and last in self.units:
                return rank, last
        return None


class Place(NamedTuple):
    """Where a column was found, in which unit, and by which rank of its spellings."""

    column: Column
    position: int
    unit: str
    rank: int = 0


class Header(NamedTuple):
    """The line of titles, counted from 1, and what it tells."""

    line: int
    separator: str
    titles: list[str]
    places: list[Place]

    @property
    def usual_mark(self) -> str:
        """Spreadsheets separate with semicolons where the comma is taken by the numbers."""
        return "," if self.separator == ";" else "."

    def find(self, column: Column) -> Place | None:
        """The best place of a column that was not asked for, if there is one."""
        return next(iter(_best(_places(column, self.titles), self.titles)), None)


def words_of(title: str) -> list[str]:
    """`ClockOffset (µs)` is clock, offset, us."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain(title))
    # An undecodable letter stays, or a micro sign in a code page would leave plain seconds.
    return re.findall(rf"(?:[^\W_]|{UNDECODABLE})+", spaced.lower())


def find_header(path: Path, lines: Sequence[str], layouts: Sequence[Sequence[Column]]) -> Header:
    """The first line that has all required columns of one of the layouts."""
    best: tuple[int, str] = 0, ""
    # Spaces come last, or a title such as "Station clock offsets" would pass for the header.
    for separator, (number, line) in product(_SEPARATORS, enumerate(lines[:_MOST_TITLE_LINES], 1)):
        titles = _split(line, separator)
        for layout in layouts:
            required = [column for column in layout if column.required]
            missing = [column.name for column in required if not _places(column, titles)]
            if not missing:
                places = _place_all(f"{path}, line {number}", layout, titles)
                return Header(number, separator, titles, places)
            if (found := len(required) - len(missing)) > best[0]:
                cause = f"no column {missing[0]} in {line.strip()[:200]!r}"
                if UNDECODABLE in line:
                    cause += f", which {SAVE_AS_UTF8}"
                best = found, f"{path}, line {number}: {cause}"
    cause = best[1] or f"{path}: {'has no header' if any(map(str.strip, lines)) else 'is empty'}"
    headers = (",".join(column.name for column in layout if column.required) for layout in layouts)
    raise InputError(f"{cause}; the table must begin with the line {' or '.join(headers)}")


def _split(line: str, separator: str) -> list[str]:
    line = line.lstrip("#")  # as NumPy writes a header
    line = line.strip() if separator == " " else line
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


def _places(column: Column, titles: Sequence[str]) -> list[Place]:
    matches = enumerate(map(column.match, titles))
    return [Place(column, position, match[1], match[0]) for position, match in matches if match]


def _best(places: list[Place], titles: Sequence[str]) -> list[Place]:
    """Those of the best rank. The column's own name goes before all else but the first rank."""

    def order(place: Place) -> tuple[bool, bool, int]:
        is_own = words_of(titles[place.position]) == place.column.name.split("_")
        return place.rank > 0, not is_own, place.rank

    return [place for place in places if order(place) == min(map(order, places))]


def _place_all(where: str, layout: Sequence[Column], titles: Sequence[str]) -> list[Place]:
    placed = []
    for column in layout:
        places = _best(_places(column, titles), titles)
        if len(places) > 1:
            rivals = " and ".join(repr(titles[place.position]) for place in places)
            raise InputError(f"{where}: {rivals} may each be {column.name}; name just one so")
        placed += places

    # Other columns are ignored, so a misspelt optional one would go unnoticed.
    absent = [column.name for column in layout if not _places(column, titles)]
    for title in titles:
        is_spare = all(column.match(title) is None for column in layout)
        if is_spare and (meant := get_close_matches("_".join(words_of(title)), absent, 1, 0.72)):
            raise InputError(f"{where}: {title!r} looks like {meant[0]}; name it so, or unlike it")
    return placed
