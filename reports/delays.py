"""Delay by antenna, from a beacon or a drone: figures 4 and 5 of Corstanje et al. (2016)."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..storage.notes import listed
from .selection import expect_table, rows_of
from .style import BLACK, BLUE, ORANGE, PALE, VERMILION, canvas, explain, legend, plain, remark

_UPRIGHT_NAMES = 8  # more stations than this do not fit side by side


def plot_delays(
    antenna_delays: pd.DataFrame,
    station_clocks: pd.DataFrame | None = None,
    *,
    event: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """The delay of each dipole in one event, by default the latest, station by station.

    With `station_clocks`, a station's median stands at its clock offset, as in the paper. Without,
    each station is shown about its own median. It also takes the table `sky_delays`.
    """
    event, delays = rows_of(antenna_delays, "event", event)
    if station_clocks is not None:
        expect_table(station_clocks, "offset_ns")
        station_clocks = station_clocks[station_clocks["event"] == event]
    witness = delays["source"].iloc[0] if "source" in delays and len(delays) else "Beacon"
    title = f"{witness}, event {event}" if event else witness
    return _by_station(delays, station_clocks, ax, title, "events")


def plot_drone_residuals(
    drone_delays: pd.DataFrame,
    drone_clocks: pd.DataFrame | None = None,
    *,
    flight: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Measured minus expected arrival of a drone's pulses, in one flight, by default the latest.

    With `drone_clocks`, a station's median stands at its clock offset.
    """
    flight, delays = rows_of(drone_delays, "flight", flight)
    if drone_clocks is not None:
        expect_table(drone_clocks, "offset_ns")
        drone_clocks = drone_clocks[drone_clocks["flight"] == flight]
    title = f"Drone, flight {flight}" if flight else "Drone"
    return _by_station(delays, drone_clocks, ax, title, "drone_events")


def _by_station(
    delays: pd.DataFrame, clocks: pd.DataFrame | None, ax: Axes | None, title: str, log: str
) -> Figure:
    delays = delays.dropna(subset="delay_ns").sort_values(["station", "dipole"])
    zero = clocks["reference"].iloc[0] if clocks is not None and len(clocks) else "station median"
    figure, ax = canvas(ax, title, "Dipole, by station", f"Delay against {plain(zero)} (ns)")
    if delays.empty:
        explain(ax, f"No dipole has a delay; the table {log} says why")
        return figure

    stations = pd.DataFrame({"dipoles": delays.groupby("station").size()})
    if clocks is None:
        stations = stations.assign(offset_ns=0.0, resolved=True)
    else:
        stations = stations.join(clocks.set_index("station")[["offset_ns", "resolved"]])
    # Stations are equally wide, so that one with few dipoles has room for its name.
    place = delays["station"].map({name: n for n, name in enumerate(stations.index)})
    within = (delays.groupby("station").cumcount() + 0.5) / delays["station"].map(
        stations["dipoles"]
    )
    delays = delays.assign(
        x=place + 0.04 + 0.92 * within,
        y=delays["delay_ns"] + delays["station"].map(stations["offset_ns"]),
    )
    shown = delays.dropna(subset="y")
    if shown.empty:
        explain(ax, "No station has a clock offset; leave the clocks out to see the delays")
        return figure
    _draw_dipoles(ax, shown)
    _draw_stations(ax, stations)
    ax.set_title(plain(f"{title}{_scatter(shown)}"), loc="left")
    legend(ax)
    if lost := list(stations.index[stations["offset_ns"].isna()]):
        remark(ax, f"Not shown, for want of a clock offset: {listed(lost)}")
    return figure


def _draw_dipoles(ax: Axes, delays: pd.DataFrame) -> None:
    size = 3.0 if len(delays) < 700 else 1.6
    looks = (BLUE, "o"), (ORANGE, "s")
    for number, (name, own) in enumerate(delays.groupby("polarization")):
        colour, marker = looks[number % 2]
        ax.vlines(own["x"], own["y"] - own["error_ns"], own["y"] + own["error_ns"], colour, lw=0.6)
        ax.plot(own["x"], own["y"], marker, color=colour, ms=size, mew=0, label=plain(name))
    faulty = delays["fault"].notna() if "fault" in delays else delays["inverted"].fillna(False)
    if faulty.any():
        own = delays[faulty]
        ax.plot(own["x"], own["y"], "o", ms=7, mfc="none", mec=BLACK, mew=0.7, label="faulty")


def _draw_stations(ax: Axes, stations: pd.DataFrame) -> None:
    left = np.arange(len(stations))
    known = stations["offset_ns"].notna().to_numpy()
    resolved = stations["resolved"].fillna(False).to_numpy(bool)
    for chosen, colour, dashes, name in (
        (known & resolved, BLACK, "-", "station median"),
        (known & ~resolved, VERMILION, (0, (3, 1.2)), "median, whole periods unknown"),
    ):
        if chosen.any():
            ends = left[chosen] + 0.02, left[chosen] + 0.98
            ax.hlines(stations["offset_ns"][chosen], *ends, colour, ls=dashes, lw=1.4, label=name)
    names = [plain(name) for name in stations.index]
    ax.set_xticks(left + 0.5, names, rotation=90 * (len(names) > _UPRIGHT_NAMES))
    ax.tick_params(axis="x", length=0)
    ax.set_xlim(0, len(stations))
    for edge in left[1:]:
        ax.axvline(edge, color=PALE, lw=0.8, zorder=0)


def _scatter(delays: pd.DataFrame) -> str:
    sound = delays[delays["fault"].isna()] if "fault" in delays else delays
    return f": scatter {sound['delay_ns'].std():.2f} ns in stations" if len(sound) > 2 else ""
