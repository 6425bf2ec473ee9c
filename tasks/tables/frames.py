"""Rows as data frames with exactly the columns of their table."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from .columns import REAL, TEXT, TIME, Columns
from .drone import DRONE_SCHEMAS
from .events import EVENT_SCHEMAS
from .monitoring import MONITORING_SCHEMAS

Tables = dict[str, pd.DataFrame]

SCHEMAS: dict[str, Columns] = {
    **EVENT_SCHEMAS,
    **MONITORING_SCHEMAS,
    **DRONE_SCHEMAS,
}


def make_table(name: str, data: Any = (), **constants: Any) -> pd.DataFrame:
    """A table with exactly its schema's columns, from a list of rows or a mapping of columns.

    Columns left out are null, and so is empty text. `constants` fill whole columns.
    """
    if isinstance(data, list | tuple):
        keys = {key for row in data for key in row}
        data = {key: [row.get(key) for row in data] for key in keys}
    given = {**{key: data[key] for key in data}, **constants}
    if unknown := set(given) - set(SCHEMAS[name]):
        raise KeyError(f"{name} has no column {', '.join(sorted(unknown))}")
    length = max(map(len, filter(pd.api.types.is_list_like, given.values())), default=0)
    if not length:
        return _empty(name).copy(deep=False)
    columns = {
        key: _column(given.get(key), kind, length) for key, (kind, _) in SCHEMAS[name].items()
    }
    return pd.DataFrame(columns, copy=False)


def join_tables(parts: Iterable[Tables]) -> Tables:
    """The rows of several events, table by table."""
    pieces: dict[str, list[pd.DataFrame]] = {}
    for tables in parts:
        for name, table in tables.items():
            pieces.setdefault(name, []).append(table)
    return {name: pd.concat(tables, ignore_index=True) for name, tables in pieces.items()}


@cache
def _empty(name: str) -> pd.DataFrame:
    return pd.DataFrame({key: pd.array([], kind) for key, (kind, _) in SCHEMAS[name].items()})


def _column(values: Any, kind: str, length: int) -> Any:
    if not pd.api.types.is_list_like(values):
        return _column([values], kind, 1).repeat(length)
    if kind == REAL:
        return np.array(values, float)
    if kind == TIME:
        return pd.DatetimeIndex(pd.to_datetime(values, utc=True)).as_unit("ns").array
    if kind == TEXT:
        values = np.array(values, object)
        values[values == ""] = None
    return pd.array(values, _dtype(kind))


_dtype = cache(pd.api.types.pandas_dtype)
