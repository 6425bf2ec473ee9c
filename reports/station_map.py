"""A station from above."""

from itertools import cycle
from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from scipy.spatial import KDTree

from ..storage.notes import listed
from ..tasks.errors import ConfigError
from .selection import expect_table, rows_of
from .style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALE,
    PURPLE,
    SKY,
    VERMILION,
    YELLOW,
    canvas,
    explain,
    legend,
    plain,
    remark,
)

_LEFT = ("X", "even")
_LEAST_RANGE_NS = 0.1
_WIDEST_PT, _MAP_PT = 12.0, 230.0  # a disc, and the part of the map that antennas fill


def plot_station(
    antenna_delays: pd.DataFrame,
    station: str,
    antenna_faults: pd.DataFrame | None = None,
    *,
    colour: Literal["delay", "fault"] = "delay",
    event: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """A map of a station in one event, by default its latest. Each dipole is half of a disc.

    A dipole without a delay is yellow, and is drawn if `antenna_faults` names it and its antenna's
    other dipole gives its place. Colouring by fault needs that table.
    """
    if colour not in ("delay", "fault"):
        raise ConfigError(f"a station is coloured by delay or by fault, not by {colour!r}")
    if colour == "fault" and antenna_faults is None:
        raise ConfigError("colouring by fault needs the table antenna_faults")
    event, dipoles = rows_of(rows_of(antenna_delays, "station", station)[1], "event", event)
    title = f"{station}, event {event}" if event else station
    figure, ax = canvas(ax, title, "East (m)", "North (m)", 5.6, 4.8)
    if dipoles.empty:
        explain(ax, "No dipole has a delay, and so none has a place")
        return figure
    dipoles = dipoles.set_index("dipole")
    dipoles["left"] = dipoles["polarization"].isin(_LEFT)
    if antenna_faults is not None:
        expect_table(antenna_faults, "fault")
        own = antenna_faults[antenna_faults["event"] == event]
        dipoles = _with_faults(dipoles, own[own["station"] == station].set_index("dipole")["fault"])
    placed = dipoles.dropna(subset=["east_m", "north_m"])
    placed = placed.assign(area=_disc_pt(placed) ** 2)
    (_by_delay if colour == "delay" else _by_fault)(ax, placed)
    ax.set_aspect("equal", "datalim")
    ax.margins(0.08)

    sides = dipoles.dropna(subset="polarization").groupby("left")["polarization"].first()
    notes = [f"{'Left' if left else 'Right'} half: {name}." for left, name in sides[::-1].items()]
    if colour == "delay" and placed["delay_ns"].isna().any():
        notes.append("Yellow: no delay.")
    if len(lost := dipoles.drop(placed.index)):
        names = (f"{dipole} ({fault})" for dipole, fault in lost["fault"].items())
        notes.append(f"No place is known for {listed(names)}.")
    remark(ax, " ".join(notes), 70)
    return figure


def _disc_pt(dipoles: pd.DataFrame) -> float:
    """As wide as the usual distance between neighbours allows, so that dense tiles stay apart."""
    places = dipoles[["east_m", "north_m"]].round(2).drop_duplicates().to_numpy()
    if len(places) < 2:
        return _WIDEST_PT
    apart_m = np.median(KDTree(places).query(places, 2)[0][:, 1])
    return min(_WIDEST_PT, _MAP_PT * apart_m / np.ptp(places, axis=0).max())


def _with_faults(dipoles: pd.DataFrame, faults: pd.Series) -> pd.DataFrame:
    """Add the faulty dipoles that have no delay. LOFAR's receivers 2n and 2n + 1 share a place."""
    untimed = faults.index.difference(dipoles.index)
    partners = [
        f"{int(name) ^ 1:09d}" if len(name) == 9 and name.isdecimal() else "" for name in untimed
    ]
    added = dipoles[["east_m", "north_m", "left"]].reindex(partners).set_axis(untimed)
    dipoles = pd.concat([dipoles, added.assign(left=added["left"].eq(False))])
    return dipoles.assign(fault=faults.reindex(dipoles.index).fillna(dipoles["fault"]))


def _by_delay(ax: Axes, dipoles: pd.DataFrame) -> None:
    timed = dipoles.dropna(subset="delay_ns")
    # One slipped sample must not bleach all other dipoles.
    size_ns = timed["delay_ns"].abs()
    limit_ns = max(min(size_ns.max(), 5 * size_ns.median()), _LEAST_RANGE_NS)
    norm = Normalize(-limit_ns, limit_ns)
    _halves(ax, dipoles[dipoles["delay_ns"].isna()], YELLOW)
    drawn = _halves(ax, timed, timed["delay_ns"], cmap="RdBu_r", norm=norm)
    extend = "both" if size_ns.max() > limit_ns else "neither"
    label = "Delay against station median (ns)"
    ax.figure.colorbar(drawn, ax=ax, label=label, extend=extend).ax.tick_params(labelsize=9)


def _by_fault(ax: Axes, dipoles: pd.DataFrame) -> None:
    colours = cycle((VERMILION, BLUE, YELLOW, GREEN, PURPLE, SKY, ORANGE, BLACK))
    kinds = [("no fault", dipoles[dipoles["fault"].isna()], PALE)]
    kinds += [(name, own, next(colours)) for name, own in dipoles.groupby("fault")]
    key = []
    for name, own, colour in kinds:
        _halves(ax, own, colour)
        label = plain(f"{name} ({len(own)})".replace("_", " "))
        key.append(Line2D([], [], ls="", marker="o", mfc=colour, mec=GREY, mew=0.4, label=label))
    for dipole, row in dipoles.dropna(subset="fault").iterrows():
        side = -1 if row["left"] else 1
        ax.annotate(
            plain(dipole),
            (row["east_m"], row["north_m"]),
            (0, -11 * side),
            textcoords="offset points",
            ha="center",
            va="center",
            fontsize=6.5,
        )
    legend(ax, beside=True, handles=key)


def _halves(
    ax: Axes, dipoles: pd.DataFrame, colour: str | pd.Series, **scale: Any
) -> PathCollection:
    for left in (True, False):
        own = dipoles[dipoles["left"] == left]
        drawn = ax.scatter(
            own["east_m"],
            own["north_m"],
            own["area"],
            colour if isinstance(colour, str) else np.asarray(colour[own.index]),
            marker=MarkerStyle("o", "left" if left else "right"),
            edgecolors=GREY,
            linewidths=0.4,
            **scale,
        )
    return drawn
