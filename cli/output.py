"""Tables and messages for the terminal. Text that came from a file is never markup or control."""

import json
import sys
from collections.abc import Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..storage.notes import printable
from ..tasks.tables import Tables


def say(message: str) -> None:
    print(_plain(message), flush=True)


def complain(message: str) -> None:
    print(f"steadyphase: {_plain(message)}", file=sys.stderr, flush=True)


def print_json(tables: Tables) -> None:
    """One object, from table name to list of rows."""
    rows = {
        name: json.loads(table.to_json(orient="records", date_format="iso", date_unit="ns"))
        for name, table in tables.items()
    }
    print(json.dumps(rows))


def print_table(title: str, table: pd.DataFrame, columns: Sequence[str] = ()) -> None:
    """Some or all columns of a table. An empty table prints nothing."""
    if table.empty:
        return
    shown = Table(title=Text(_plain(title), "bold"), title_justify="left", box=box.SIMPLE_HEAD)
    table = table[list(columns)] if columns else table
    for name, column in table.items():
        side: Any = "right" if column.dtype.kind in "iuf" else "left"
        prose = name in ("reason", "detail", "notes", "note", "evidence")
        shown.add_column(str(name), justify=side, overflow="fold", no_wrap=not prose)
    for row in table.itertuples(index=False):
        shown.add_row(*(Text(_cell(value)) for value in row))
    # A narrow terminal would cut digits off; a long line that wraps loses nothing.
    Console(width=max(Console().width, 130)).print(shown)


def report_failures(tables: Tables) -> int:
    """Name each failed event on standard error, and return the exit status."""
    failed = tables["events"][tables["events"]["status"] == "failed"]
    for reason in failed["reason"]:
        complain(reason)
    return int(len(failed) > 0)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")
    if isinstance(value, float):
        return f"{value:.3f}" if abs(value) < 1e5 else f"{value:.3g}"
    return _plain(str(value))


def _plain(text: str) -> str:
    return "\n".join(printable(line, most=10_000) for line in text.split("\n"))
