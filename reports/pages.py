"""The pages that `--plot` draws. Each comes with whether it has anything to show."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from ..tasks.tables import Tables
from .delays import plot_delays, plot_drone_residuals
from .spectra import VARIABLES, plot_phase_variance, plot_spectrum
from .style import WIDTH_IN, Sheet, canvas, explain
from .transmitters import plot_transmitters


class Page(NamedTuple):
    name: str
    draw: Callable[[], Figure]
    blank: bool = False


def rfi_pages(flags: xr.Dataset) -> Iterator[Page]:
    """A page for each station of an event: its polarizations side by side."""
    stations = [group.rpartition("/")[0] for group in flags["group"].values]
    for station, own in pd.Series(flags["group"].values).groupby(stations):
        # A page may wait long to be drawn, and must not keep the whole event in memory.
        kept = flags[VARIABLES].sel(group=list(own))
        blank = not (kept["power"] > 0).any()
        yield Page(f"{station}, event {flags.attrs['event']}", partial(_spectra, kept), blank)


def beacon_pages(tables: Tables) -> Iterator[Page]:
    """A page for each event, which has its delays or says why there are none."""
    delays = tables["antenna_delays"]
    by_sky = tables["sky_delays"][~tables["sky_delays"]["event"].isin(delays["event"])]
    for row in tables["events"].itertuples():
        if own := [part for part in (delays, by_sky) if (part["event"] == row.event).any()]:
            plot = partial(plot_delays, own[0], event=row.event)
            yield Page(
                f"event {row.event}", partial(_delays, plot, tables["station_clocks"], row.event)
            )
        else:
            yield from excuses(tables["events"].loc[[row.Index]])


def transmitter_pages(tables: Tables) -> Iterator[Page]:
    """A page for each event, which has the directions of its lines or says why there are none."""
    lines = tables["transmitters"]
    for row in tables["events"].itertuples():
        if lines["azimuth_deg"][lines["event"] == row.event].notna().any():
            yield Page(f"event {row.event}", partial(plot_transmitters, lines, event=row.event))
        else:
            yield from excuses(tables["events"].loc[[row.Index]])


def drone_pages(tables: Tables) -> Iterator[Page]:
    """The page of a flight, or else what went wrong with each of its events."""
    delays = tables["drone_delays"].dropna(subset="delay_ns")
    if delays.empty:
        yield from excuses(tables["drone_events"])
        return
    plot, first = partial(plot_drone_residuals, delays), delays.iloc[0]
    draw = partial(_delays, plot, tables["drone_clocks"], first["event"])
    yield Page(f"flight {first['flight']}", draw)


def excuses(events: pd.DataFrame) -> Iterator[Page]:
    """For each of these events, a page that says why there is nothing to plot."""
    for event, status, reason in events[["event", "status", "reason"]].fillna("").to_numpy():
        why = f"{status}: {reason}" if reason else status
        yield Page(f"event {event} ({why})", partial(_excuse, event, why), blank=True)


def _spectra(flags: xr.Dataset) -> Figure:
    groups = flags["group"].values
    figure = Sheet(max(WIDTH_IN, 5.6 * len(groups)), 6.6)
    axes = figure.subplots(2, len(groups), squeeze=False)
    for group, (upper, lower) in zip(groups, axes.T, strict=True):
        plot_spectrum(flags, group, ax=upper)
        plot_phase_variance(flags, group, ax=lower)
    return figure


def _delays(plot: Callable[..., Figure], clocks: pd.DataFrame, event: str) -> Figure:
    """Offsets of tens of ns hide the dipoles' own delays, so these get a panel of their own."""
    clocks = clocks[clocks["event"] == event]
    if clocks["offset_ns"].count() < 2:
        return plot()
    figure = Sheet(WIDTH_IN, 6.6)
    upper, lower = figure.subplots(2)
    plot(clocks, ax=upper)
    return plot(ax=lower)


def _excuse(event: str, why: str) -> Figure:
    figure, ax = canvas(None, f"Event {event}", "", "")
    explain(ax, f"Nothing to plot. {why}")
    return figure
