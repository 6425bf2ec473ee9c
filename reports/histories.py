"""Delays and clocks from day to day: figures 6 and 7 of Corstanje et al. (2016), and more."""

from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..storage.notes import listed
from ..storage.store.folder import Day
from .selection import days_of
from .style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PURPLE,
    SKY,
    VERMILION,
    canvas,
    date_axis,
    explain,
    legend,
    plain,
    remark,
)

_CLOSE_UP = 200  # days; with fewer, single ones can be told apart
_KEY_ROWS = 13


def plot_history(
    history: pd.DataFrame,
    title: str = "",
    *,
    since: Day = None,
    until: Day = None,
    ax: Axes | None = None,
) -> Figure:
    """The daily mean and deviation of a pair, from `Store.history`. `since` and `until` zoom in.

    One dipole's rows of `daily_delays` will do too. A day whose deviation is unknown has no bar.
    """
    figure, ax = canvas(ax, title, "Day (UTC)", "Change of delay (ns)")
    days = days_of(history, since, until).dropna(subset="mean_ns")
    if days.empty:
        explain(ax, "No day in this span has a delay, counted from a stable reference epoch")
        return figure
    size = 3.5 if len(days) < _CLOSE_UP else 1.8
    stable = days["stable"].fillna(False)
    sets = days["antenna_set"].fillna("") if "antenna_set" in days else pd.Series("", days.index)
    what = "daily mean and deviation" if days["std_ns"].notna().any() else "daily mean"
    looks = cycle(zip((BLUE, GREEN, PURPLE, ORANGE), "os^D", strict=True))
    for (name, own), look in zip(days[stable].groupby(sets[stable]), looks, strict=False):
        label = plain(name) if sets.nunique() > 1 else what
        _draw_days(ax, own, *look, size, label)
    if not stable.all():
        _draw_days(ax, days[~stable], VERMILION, "x", size + 1.5, "no stable solution")
    date_axis(ax, days["day"])
    legend(ax)
    return figure


def plot_clocks(
    daily_clocks: pd.DataFrame, *, since: Day = None, until: Day = None, ax: Axes | None = None
) -> Figure:
    """How each station's clock has moved against the station that was held fixed.

    A line breaks, at a ring, where whole periods may have slipped.
    """
    days = days_of(daily_clocks, since, until).dropna(subset="mean_ns")
    # The station that was held fixed measured nothing on that day.
    days = days[days["station"] != days["reference"]]
    held = sorted({name for names in days["reference"].unique() for name in names.split(", ")})
    title = f"Station clocks against {held[0]}" if len(held) == 1 else "Station clocks"
    figure, ax = canvas(ax, title, "Day (UTC)", "Change of clock offset (ns)")
    if days.empty:
        explain(ax, "No clock history: it takes two stations that hear a beacon in one event")
        return figure

    looks = cycle(product("os^D", (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION)))
    size = 3.5 if days["day"].nunique() < _CLOSE_UP else 1.2
    key = []
    for (station, own), (marker, colour) in zip(days.groupby("station"), looks, strict=False):
        look: dict[str, Any] = {"color": colour, "marker": marker, "mew": 0, "lw": 0.6}
        breaks = np.flatnonzero(~own["followed"].fillna(False))
        day = own["day"].dt.tz_localize(None).to_numpy()
        mean_ns = np.insert(own["mean_ns"].to_numpy(), breaks, np.nan)
        ax.plot(np.insert(day, breaks, day[breaks]), mean_ns, ms=size, **look)
        # A few large marks tell apart the stations that share a colour.
        look |= {"markevery": len(own) // 12 + 1, "ls": "", "ms": 3.5, "label": plain(station)}
        key += ax.plot(day, own["mean_ns"], **look)
    for column, marker, colour, name in (
        ("followed", "o", BLACK, "periods unsure"),
        ("stable", "x", GREY, "not stable"),
    ):
        if len(own := days[~days[column].fillna(False)]):
            look = {"color": colour, "mfc": "none", "ms": 4.5, "mew": 0.7}
            key += ax.plot(own["day"], own["mean_ns"], marker, label=name, **look)
    date_axis(ax, days["day"])
    legend(ax, beside=True, handles=key, ncols=-(-len(key) // _KEY_ROWS))
    if len(held) > 1:
        remark(ax, f"Held fixed on different days: {listed(held)}")
    return figure


def _draw_days(
    ax: Axes, days: pd.DataFrame, colour: str, marker: str, size: float, label: str
) -> None:
    day, mean, std = (days[name] for name in ("day", "mean_ns", "std_ns"))
    ax.vlines(day, mean - std, mean + std, colour, lw=size / 4, alpha=0.4)
    ax.plot(day, mean, marker, color=colour, ms=size, mew=0.8 * (marker == "x"), label=label)
