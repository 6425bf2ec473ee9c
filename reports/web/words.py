"""The templates, and how they put values into words. Text is escaped, and never becomes code."""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from jinja2 import Environment, FunctionLoader, StrictUndefined, Template

from ...storage.lofar import dipole_rcu, split_dipole_id
from ...storage.notes import printable
from ..health.age import RECENT_DAYS, counted, duration

_MOST_ROWS = 300  # in one table; it says how many more there are


def template(name: str) -> Template:
    return _environment().get_template(f"{name}.html")


def shown(text: object) -> str:
    """Text from a file, with its control characters spelled out."""
    text = str(text or "")[:100_000]
    return text if text.isprintable() else "\n".join(map(printable, text.split("\n")))


@cache
def _environment() -> Environment:
    pages = Environment(
        loader=FunctionLoader(lambda name: _source("templates", name)),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"text": shown, "day": _day, "minute": _minute, "ns": _ns, "rows": _rows}
    pages.filters |= {"counted": counted, "duration": duration, "words": _words}
    pages.filters |= {"receiver": _receiver}
    pages.globals |= {"most": _MOST_ROWS, "recent_days": RECENT_DAYS}
    pages.globals["static"] = lambda name: _source("static", name)
    return pages


def _source(folder: str, name: str) -> str:
    return (files(__package__) / folder / name).read_text("utf-8")


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    """With None for all that is unknown."""
    columns = [
        np.where(column.isna(), None, column.to_numpy(object)) for _, column in table.items()
    ]
    return [dict(zip(table.columns, row, strict=True)) for row in zip(*columns, strict=True)]


def _words(name: str | None) -> str:
    return shown(name).replace("_", " ")


def _receiver(row: dict[str, Any]) -> str:
    """Where a LOFAR dipole is plugged in. Other ids do not tell."""
    parts = split_dipole_id(row["dipole"])
    if not parts or dipole_rcu(row["station"], row["dipole"]) < 0:
        return ""
    return f"board {parts[1]}, RCU {parts[2]}"


def _day(time: pd.Timestamp | None) -> str:
    return "unknown" if pd.isna(time) else f"{time:%Y-%m-%d}"


def _minute(time: pd.Timestamp | None) -> str:
    return "unknown" if pd.isna(time) else f"{time:%Y-%m-%d %H:%M}"


def _ns(
    value_ns: float | None, error_ns: float | None = None, total_ns: float | None = None
) -> str:
    if value_ns is None:
        return "unknown"
    # An error below the last digit must not read as none.
    error = "" if error_ns is None else f" ± {max(error_ns, 0.01):.2f}"
    total = "" if total_ns is None else f" (± {max(total_ns, 0.01):.2f} in all)"
    return f"{value_ns:+z.2f}{error}{total}"
