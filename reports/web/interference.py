"""What the view of interference shows: a spectrum, the flags by day, and a list of lines."""

import numpy as np
import pandas as pd
import xarray as xr

from ...tasks.monitoring.census import BIN_MHZ, occupancy
from .packing import pack
from .series import Chart

_MOST_POINTS = 4096  # of a spectrum; several to a pixel, so that there is something to zoom in on
_STEP_MHZ, _REACH = 0.0125, 4  # the peak of an FM broadcast wanders by 50 kHz from event to event


def spectrum(flags: xr.Dataset, station: str) -> Chart:
    """Of each polarization. A point that covers several channels has their highest power."""
    mhz, parts = flags["channel"].values, []
    pooled = -(-len(mhz) // _MOST_POINTS)
    starts = np.arange(0, len(mhz), pooled)
    middle = np.add.reduceat(mhz, starts) / np.diff(starts, append=len(mhz))
    curves = (flags[name].values for name in ("group", "power", "flag"))
    for group, power, flag in zip(*curves, strict=True):
        own, _, polarization = group.rpartition("/")
        if own == station and (power > 0).any():
            highest = np.fmax.reduceat(np.where(power > 0, power, np.nan), starts)
            columns = {"frequency_mhz": middle, "power_db": (10 * np.log10(highest)).round(2)}
            columns["flag"] = np.logical_or.reduceat(flag, starts)
            parts.append(pd.DataFrame(columns).assign(polarization=polarization))
    return {"packed": pack(pd.concat(parts), ["polarization"]), "pooled": pooled} if parts else None


def flags_by_day(reduced: pd.DataFrame, summary: pd.DataFrame, lines: pd.DataFrame) -> Chart:
    """Rows of `rfi_occupancy`, and those that the events give of the days that it lacks."""
    columns = ["day", "frequency_mhz", "occupancy"]
    searched = summary[summary["status"] == "ok"]
    days, of_lines = searched["time"].dt.floor("D"), lines["time"].dt.floor("D")
    parts = [reduced[columns]]
    for day in set(days.dropna().unique()) - set(reduced["day"].unique()):
        if len(own := lines[of_lines == day]):
            parts.append(pd.DataFrame(occupancy(searched[days == day], own)).assign(day=day))
        else:  # a clean day must not look like one without a record
            parts.append(pd.DataFrame([[day, np.nan, 0.0]], columns=columns))
    rows = pd.concat(parts)[columns].astype({"day": reduced["day"].dtype})
    rows["occupancy"] = np.ceil(200 * rows["occupancy"]) / 2  # in per cent; fewer values pack well
    found = rows["frequency_mhz"].notna().any()
    return {"packed": pack(rows, []), "bin_mhz": BIN_MHZ} if found else None


def line_list(summary: pd.DataFrame, lines: pd.DataFrame, beacons_mhz: np.ndarray) -> pd.DataFrame:
    """A row for each transmitter, the most often seen first. `share` is of the spectra searched."""
    lines = lines.assign(
        line=_same_line(lines["frequency_mhz"].to_numpy()),
        spectrum=lines.groupby(["event", "station", "polarization"]).ngroup(),
        place=lines["station"].factorize()[0],
        width_khz=1e3 * (lines["high_mhz"] - lines["low_mhz"]),
    )
    rows = lines.groupby("line").agg(
        frequency_mhz=("frequency_mhz", "median"),
        width_khz=("width_khz", "median"),
        significance=("significance", "median"),
        spectra=("spectrum", "nunique"),
        stations=("place", "nunique"),
        first=("time", "min"),
        last=("time", "max"),
    )
    mhz, searched = rows["frequency_mhz"].to_numpy(), summary[summary["status"] == "ok"]
    low, high = (np.sort(searched[edge]) for edge in ("low_mhz", "high_mhz"))
    covering = np.searchsorted(low, mhz, "right") - np.searchsorted(high, mhz)
    return rows.assign(
        share=rows["spectra"] / np.maximum(covering, rows["spectra"]),
        beacon=(abs(mhz[:, None] - beacons_mhz) <= _REACH * _STEP_MHZ).any(axis=1),
    ).sort_values(["share", "frequency_mhz"], ascending=[False, True])


def _same_line(mhz: np.ndarray) -> np.ndarray:
    """A label for each peak. The commonest frequencies take in their neighbours first.

    Fixed bins would split a line on their edge, and chains would join a crowded band into one.
    """
    steps, of_peak, counts = np.unique(
        np.round(mhz / _STEP_MHZ), return_inverse=True, return_counts=True
    )
    first, end = (np.searchsorted(steps, steps + reach) for reach in (-_REACH, _REACH + 1))
    labels = np.full(len(steps), -1)
    for step in np.argsort(-counts, kind="stable"):
        if labels[step] < 0:
            near = labels[first[step] : end[step]]
            near[near < 0] = step
    return labels[of_peak]
