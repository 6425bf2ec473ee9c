"""Tables that people type or save, as checked columns of text, numbers and times."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ...tasks.errors import InputError
from .header import Column, Header, Place, find_header, words_of
from .numbers import decimal_mark, plain, to_number
from .text import SAVE_AS_UTF8, UNDECODABLE, read_text
from .times import day_comes_first, to_time

Rows = list[tuple[int, list[str]]]
"""The line number and the cells of each row."""

_NOT_UTC = re.compile(r"\b(local|gps|[a-z]{1,2}[sde]t)\b|(utc|gmt) ?[+-]", re.IGNORECASE)


class Cells(NamedTuple):
    """A table as text, and where the columns of its layout are."""

    header: Header
    rows: Rows
    places: list[Place]


def read_table(path: Path, *layouts: Sequence[Column]) -> pd.DataFrame:
    """The columns of the first layout that a CSV file fits; see `parse_table`."""
    return parse_table(path, read_text(path), *layouts)


def parse_table(path: Path, text: str, *layouts: Sequence[Column]) -> pd.DataFrame:
    """A table with a row for each line of data, indexed by line number for use in messages.

    Numbers are in the column's own unit and times in UTC. An optional column is left out if it is
    absent, and only an optional column can have gaps.
    """
    header, rows, places = split_table(path, text, *layouts)
    return convert(path, rows, places, header.usual_mark)


def split_table(path: Path, text: str, *layouts: Sequence[Column]) -> Cells:
    """The step before `convert`, for a reader that chooses among the rows or the columns."""
    lines = text.split("\n")
    header = find_header(path, lines, layouts)
    rows = list(_rows(path, lines, header))
    places = _take_units_row(path, rows, header.places)
    if not rows:
        raise InputError(f"{path}: has no rows below the header on line {header.line}")
    return Cells(header, rows, places)


def convert(path: Path, rows: Rows, places: Sequence[Place], usual_mark: str = ".") -> pd.DataFrame:
    """Read every cell, with the decimal mark and order of dates that the whole table shows."""

    def cells(kind: str) -> Iterator[str]:
        positions = [place.position for place in places if place.column.kind == kind]
        return (row[position] for _, row in rows for position in positions)

    mark, day_first = decimal_mark(cells("number"), usual_mark), day_comes_first(cells("time"))
    columns = {}
    for place in places:
        values = []
        for line, row in rows:
            cell = row[place.position]
            try:
                values.append(_value(cell, place, mark, day_first))
            except ValueError as error:
                quoted = f" {cell[:80]!r}" if cell else ""
                where = f"{path}, line {line}"
                raise InputError(f"{where}: {place.column.name}{quoted} {error}") from None
        dtype = {"text": object, "number": float, "time": "datetime64[us, UTC]"}[place.column.kind]
        columns[place.column.name] = pd.Series(values, dtype=dtype)
    return pd.DataFrame(columns).set_axis([line for line, _ in rows])


def _value(cell: str, place: Place, mark: str, day_first: bool | None) -> Any:
    column = place.column
    if not column.required and cell.lower() in ("", "-", "nat", "nan", "n/a", "null", "none"):
        return None
    if not cell:
        raise ValueError("is empty; fill it in or remove the row")
    if UNDECODABLE in cell:
        raise ValueError(SAVE_AS_UTF8)
    if column.kind == "text":
        if not cell.isprintable():
            raise ValueError("has a line break, a tab or a control character; remove it")
        return cell
    if column.kind == "time":
        return to_time(cell, day_first)
    number, unit = to_number(cell, mark)
    factor = column.units.get(unit or place.unit)
    if factor is None and not unit:
        raise ValueError(f"has no unit; put one in the header, as in {column.name}")
    if factor is None or (place.unit and factor != column.units[place.unit]):
        raise ValueError("is not in the unit of its column; write just the number, in that unit")
    return number * factor


def _rows(path: Path, lines: Sequence[str], header: Header) -> Iterator[tuple[int, list[str]]]:
    """The rows below the header, without empty ones, comments, totals and repeats of the header."""
    titles = [plain(title) for title in header.titles]
    width = max(position for position, title in enumerate(titles) if title) + 1
    below = ("" if _is_comment(line) else line for line in lines[header.line :])
    is_spaced = header.separator == " "
    trimmed = ((line.strip() if is_spaced else line.rstrip()) + "\n" for line in below)
    reader = csv.reader(trimmed, delimiter=header.separator, skipinitialspace=True, strict=True)
    line = header.line + 1
    try:
        for row in reader:
            cells = [plain(cell) for cell in row] + [""] * (width - len(row))
            # Between spaces an empty cell cannot be seen, and would shift those after it.
            if any(cells[width:]) or (is_spaced and 0 < len(row) < width):
                raise InputError(
                    f"{path}, line {line}: {lines[line - 1][:200]!r} does not have the header's "
                    f"{width} columns; separate them by commas, or by semicolons if the numbers "
                    "have decimal commas"
                )
            first = next(filter(None, cells), "").lower().rstrip(":")
            if first not in ("", "total", "sum") and cells[:width] != titles[:width]:
                yield line, cells
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}; check its quotation marks") from None


def _is_comment(line: str) -> bool:
    # #N/A, #REF! and ##### are a spreadsheet's errors, in a row that must not vanish.
    errors = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#DIV/0!")
    is_overflow = line.startswith("###") and line.lstrip("#")[:1] in (",", ";", "\t")
    return line.lstrip().startswith("#") and not line.startswith(errors) and not is_overflow


def _take_units_row(path: Path, rows: Rows, places: list[Place]) -> list[Place]:
    """If the first row holds units instead of data, remove it and adopt them."""
    line, row = rows[0] if rows else (0, [])
    numeric = [place for place in places if place.column.kind == "number"]
    units = {p.position: "".join(words_of(row[p.position])) for p in numeric if row}
    is_unit = [units[p.position] in p.column.units for p in numeric if units.get(p.position)]
    is_unlabelled = bool(row) and not words_of(row[places[0].position])
    is_dashes = is_unlabelled and any(row[place.position] == "-" for place in numeric)
    if not (all(is_unit) if is_unit else is_dashes):
        return places
    del rows[0]
    for column, position, titled, _ in places:
        unit = units.get(position)
        is_local = column.kind != "number" and _NOT_UTC.search(row[position])
        if is_local or (unit and titled and column.units[unit] != column.units[titled]):
            raise InputError(
                f"{path}, line {line}: the unit {row[position]!r} does not fit {column.name}; "
                "convert the column, or correct the unit"
            )
    return [place._replace(unit=units.get(place.position) or place.unit) for place in places]
