"""Which rows of a table a plot shows."""

import pandas as pd

from ..storage.notes import listed
from ..storage.store.folder import Day, day_range
from ..tasks.errors import ConfigError, expect


def rows_of(table: pd.DataFrame, column: str, name: str | None) -> tuple[str, pd.DataFrame]:
    """The name and the rows of one event, say. Unnamed, it is that of the latest row."""
    expect_table(table, column)
    if table.empty:
        return name or "", table
    if name is None:
        name = table.sort_values("time", kind="stable")[column].iloc[-1]
    rows = table[table[column] == name]
    if rows.empty:
        raise ConfigError(f"there is no {column} {name}; there are {listed(set(table[column]))}")
    return str(name), rows


def days_of(table: pd.DataFrame, since: Day, until: Day) -> pd.DataFrame:
    """The rows of a daily table from `since` to `until`, both included, in order."""
    expect_table(table, "day")
    first, last = day_range(since, until)
    if since:
        table = table[table["day"] >= pd.Timestamp(first, tz="UTC")]
    if until:
        table = table[table["day"] <= pd.Timestamp(last, tz="UTC")]
    return table.sort_values("day", kind="stable")


def latest(table: pd.DataFrame, keys: list[str], when: str) -> pd.DataFrame:
    """The latest row of each dipole, say."""
    rows = table.loc[table.groupby(keys, observed=True)[when].idxmax()]
    return rows.astype(dict.fromkeys(rows.select_dtypes("category"), "str"))


def joined(
    one: pd.DataFrame, other: pd.DataFrame, keys: list[str], how: str = "left"
) -> pd.DataFrame:
    """`merge` on columns of text, which pandas 3.1 cannot do by itself if both tables are empty."""
    types = dict.fromkeys(keys, object)
    return one.astype(types).merge(other.astype(types), how, keys)


def check_band(band_mhz: tuple[float, float] | None) -> tuple[float, float]:
    """The lowest and the highest frequency to show."""
    low, high = band_mhz or (0.0, float("inf"))
    if not low < high:
        raise ConfigError(f"band_mhz is the lower end and then the upper; it is {band_mhz}")
    return low, high


def expect_table(table: pd.DataFrame, column: str) -> None:
    """Refuse a path, say, or another table, in words."""
    expect(table, pd.DataFrame, "what is plotted", "a table, such as Store(path).table(name) gives")
    if column not in table:
        raise ConfigError(f"this plot needs a table with the column {column}; this one has none")
