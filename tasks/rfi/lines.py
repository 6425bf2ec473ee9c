"""Flags as rows: of each event, each station and polarization, each line and each fault."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import find_objects, label

from ..errors import ConfigError, expect
from ..tables import Tables, make_table

_CANDIDATES = 5
_DIP = 0.5  # two peaks in one flagged span are two lines if the power between them halves


class Line(NamedTuple):
    """Its first channel, its strongest detected one, and the one after its last."""

    low: int
    peak: int
    high: int
    centre_mhz: float
    """Of the power in the peak and the two channels beside it, because a line midway between two
    channels belongs to neither."""


def check_flags(flags: xr.Dataset) -> None:
    """Refuse what is not a result of `find_rfi`."""
    expect(flags, xr.Dataset, "flags", "the dataset that find_rfi gives")
    if lacking := sorted({"flag", "status"} - set(flags)):
        raise ConfigError(f"flags must be the dataset that find_rfi gives; it has no {lacking[0]}")


def rfi_tables(flags: xr.Dataset) -> Tables:
    """All tables of one event, from what `find_rfi` returns."""
    when = {"event": flags.attrs["event"], "time": flags.attrs["time"]}
    statuses, reasons = flags["status"].values, flags["reason"].values
    unjudged = np.flatnonzero(statuses != "ok")
    event = {
        "status": "ok" if "ok" in statuses else Counter(statuses).most_common(1)[0][0],
        "reason": "; ".join(f"{flags['group'].values[i]}: {reasons[i]}" for i in unjudged),
        "stations": len(set(flags["station"].values)),
        "dipoles": flags.sizes["antenna"],
        "notes": "\n".join(flags.attrs["notes"]),
    }
    faulty = flags["fault"].values != ""
    names = {"dipole": "antenna", "detail": "fault_detail", "value": "fault_value"}
    faults = {c: flags[names.get(c, c)].values[faulty] for c in ("station", "fault", *names)}
    return {
        "events": make_table("events", [event], **when),
        "rfi_summary": rfi_summary(flags),
        "rfi_lines": rfi_lines(flags),
        "antenna_faults": make_table("antenna_faults", faults, **when),
    }


def rfi_lines(flags: xr.Dataset) -> pd.DataFrame:
    """The lines that `find_rfi` found. Their spans cover every flagged channel, edge to edge."""
    check_flags(flags)
    mhz = flags["channel"].values
    half = (mhz[1] - mhz[0]) / 2
    variances, thresholds = flags["phase_variance"].values, flags["threshold"].values
    significances, powers = flags["significance"].values, flags["power"].values
    rows = []
    for index, group in enumerate(flags["group"].values):
        station, polarization = group.rsplit("/", 1)
        detected = variances[index] < thresholds[index]
        for low, peak, high, centre in find_lines(
            mhz, flags["flag"].values[index], detected, powers[index]
        ):
            rows.append(
                {
                    "station": station,
                    "polarization": polarization,
                    "frequency_mhz": round(centre, 6),
                    "low_mhz": round(mhz[low] - half, 6),
                    "high_mhz": round(mhz[high - 1] + half, 6),
                    "phase_variance": variances[index, peak],
                    "significance": significances[index, peak],
                }
            )
    return make_table("rfi_lines", rows, event=flags.attrs["event"])


def rfi_summary(flags: xr.Dataset) -> pd.DataFrame:
    """For each station and polarization, whether flagging worked, and on how much data."""
    stations, polarizations = zip(*(g.rsplit("/", 1) for g in flags["group"].values), strict=True)
    columns = {
        **{name: flags[name].values for name in ("status", "reason", "antennas", "blocks")},
        "station": stations,
        "polarization": polarizations,
        "reference_dipole": flags["reference"].values,
        "median_phase_variance": np.median(flags["phase_variance"].values[:, 1:-1], axis=1),
        "flagged_fraction": np.where(
            flags["status"].values == "ok", flags["flag"].values.mean(axis=1), np.nan
        ),
        "low_mhz": flags["channel"].values[0],
        "high_mhz": flags["channel"].values[-1],
    }
    return make_table("rfi_summary", columns, event=flags.attrs["event"])


def beacon_candidates(
    lines: pd.DataFrame, groups: int, taken_mhz: np.ndarray, lowest_mhz: float
) -> pd.DataFrame:
    """The steadiest lines that no beacon covers, most widely seen first."""
    mhz, variance = lines["frequency_mhz"].to_numpy(), lines["phase_variance"].to_numpy()
    low, high = (lines[edge].to_numpy()[:, None] for edge in ("low_mhz", "high_mhz"))
    free = (mhz > lowest_mhz) & ~((low < taken_mhz) & (taken_mhz < high)).any(axis=1)
    order = np.flatnonzero(free)[np.argsort(mhz[free])]
    # The peak of one broadcast falls in different channels in different stations.
    same_lines = (
        np.split(order, np.flatnonzero(np.diff(mhz[order]) > 0.1) + 1) if len(order) else []
    )
    rows = [
        {
            "frequency_mhz": np.median(mhz[same]),
            "phase_variance": np.median(variance[same]),
            "seen_fraction": min(1.0, len(same) / groups),
        }
        for same in same_lines
    ]
    rows.sort(key=lambda row: (row["seen_fraction"] < 0.75, row["phase_variance"]))
    event = lines["event"].iloc[0] if rows else ""
    return make_table("beacon_candidates", rows[:_CANDIDATES], event=event)


def find_lines(
    mhz: np.ndarray, flag: np.ndarray, detected: np.ndarray, power: np.ndarray
) -> Iterator[Line]:
    """The lines among the flagged channels of one station and polarization."""
    for (span,) in find_objects(label(flag)[0]):
        candidates = span.start + np.flatnonzero(detected[span])
        peaks = [candidates[0]]
        lowest = power[peaks[0]]
        for before, channel in pairwise(candidates):
            lowest = min(lowest, power[before : channel + 1].min())
            if lowest < _DIP * min(power[peaks[-1]], power[channel]):
                peaks.append(channel)
                lowest = power[channel]
            elif power[channel] > power[peaks[-1]]:
                peaks[-1], lowest = channel, power[channel]
        cuts = [left + int(power[left:right].argmin()) for left, right in pairwise(peaks)]
        for low, peak, high in zip([span.start, *cuts], peaks, [*cuts, span.stop], strict=True):
            around = slice(max(peak - 1, low), min(peak + 2, high))
            yield Line(
                low, peak, high, mhz[around] @ power[around] / power[around].sum(dtype=float)
            )
