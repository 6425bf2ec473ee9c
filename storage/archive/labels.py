"""The labels of an event's dipoles, from what their files say and the settings add."""

from collections import Counter
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ...tasks.errors import InputError
from ..known.positions import TOLERANCE_M
from ..lofar import dipole_rcu, polarization, table_positions
from ..notes import Notes
from ..recordings.trace import Trace
from ..settings.input import InputSettings

T = TypeVar("T", int, str)
Dipoles = Sequence[tuple[Trace, ...]]
"""For each dipole its traces, the best first."""


def antenna_labels(dipoles: Dipoles, settings: InputSettings, notes: Notes) -> xr.Dataset:
    """The coordinates of the labelled form as recorded. Any copy of a dipole may supply one."""
    best = [traces[0] for traces in dipoles]
    named = {t.station: t.antenna_set for traces in dipoles for t in traces if t.antenna_set}
    for station, name in named.items():
        if settings.antenna_set not in ("", name) and not settings.force_antenna_set:
            way_out = "if it is wrong, set input.force_antenna_set"
            notes.add(
                f"the files' antenna set {name} goes before input.antenna_set; {way_out}", station
            )
    sets = [
        "" if trace.rcu is None else _antenna_set(traces, named, settings)
        for trace, traces in zip(best, dipoles, strict=True)
    ]
    text = {
        "antenna": [trace.dipole for trace in best],
        "station": [trace.station for trace in best],
        "polarization": [_polarization(*pair) for pair in zip(best, sets, strict=True)],
        "antenna_set": sets,
    }
    coords = {name: ("antenna", np.array(values, object)) for name, values in text.items()}
    return xr.Dataset(
        coords={
            **coords,
            "board": ("antenna", np.array([trace.board for trace in best])),
            "calibration_delay_ns": ("antenna", _recorded(dipoles, "calibration_delay_ns")),
            "clock_offset_ns": ("antenna", _recorded(dipoles, "clock_offset_ns")),
            "position_m": (("antenna", "axis"), _recorded(dipoles, "position_m")),
        }
    )


def with_forced_set(labels: xr.Dataset, forced: str, time: str, notes: Notes) -> xr.Dataset:
    """The labels of LOFAR's dipoles as if their files had named this antenna set.

    A writer looks positions and delays up by the antenna set. If the recorded positions are not
    those of the forced set, then the recorded delays are those of other cables too.
    """
    if not forced:
        return labels
    names = "antenna_set", "polarization", "position_m", "calibration_delay_ns"
    sets, sides, positions_m, delays_ns = own = [
        labels[name].transpose("antenna", ...).values.astype(kind)
        for name, kind in zip(names, (object, object, float, float), strict=True)
    ]
    stations = labels["station"].values
    rcus = np.array([*map(dipole_rcu, stations, labels["antenna"].values)], int)
    for station in dict.fromkeys(stations[(rcus >= 0) & (sets != forced)]):
        rows = np.flatnonzero((stations == station) & (rcus >= 0))
        for named in set(sets[rows]) - {"", forced}:
            notes.add(
                f"antenna set {named} gives way to input.force_antenna_set, {forced}", station
            )
        sets[rows], sides[rows] = forced, [polarization(forced, rcu, station) for rcu in rcus[rows]]
        true_m = table_positions(station, forced, rcus[rows], pd.Timestamp(time))
        apart_m = np.hypot.reduce(positions_m[rows] - true_m, axis=1)
        if (apart_m > TOLERANCE_M).sum() > (apart_m <= TOLERANCE_M).sum():
            positions_m[rows] = delays_ns[rows] = np.nan
            notes.add(f"recorded positions and delays are not of {forced}, and not used", station)
        elif np.isnan(apart_m).all() and np.nan_to_num(delays_ns[rows]).any():
            notes.add(f"recorded delays are kept, though they may not be of {forced}", station)
    dims = ("antenna", "axis")
    return labels.assign_coords({n: (dims[: v.ndim], v) for n, v in zip(names, own, strict=True)})


def in_one_band(traces: list[Trace], notes: Notes) -> list[Trace]:
    """The traces with the commonest clock and Nyquist zone: a dataset has only one of each."""
    rate_hz = commonest([trace.rate_hz for trace in traces], 0)
    zones = [t.nyquist_zone for t in traces if t.nyquist_zone and t.rate_hz == rate_hz]
    zone = commonest(zones, 0)
    kept = []
    for trace in traces:
        if trace.rate_hz == rate_hz and trace.nyquist_zone in (0, zone):
            kept.append(trace)
        else:
            band = f"{trace.rate_hz / 1e6:g} MHz clock, zone {trace.nyquist_zone or 'unknown'}"
            notes.add(f"dropped for another band ({band}); read their station alone", trace.dipole)
    return kept


def nyquist_zone(
    traces: list[Trace], antenna_sets: set[str], settings: InputSettings, notes: Notes
) -> int:
    """The zone that the files give, or else the settings, or else the only one that can be."""
    zone = max(trace.nyquist_zone for trace in traces)
    if zone and settings.nyquist_zone not in (None, zone):
        notes.add(f"the files' Nyquist zone {zone} goes before input.nyquist_zone")
    if given := zone or settings.nyquist_zone:
        return given
    if not any(name.startswith("HBA") for name in antenna_sets):
        notes.add("no Nyquist zone is recorded, so 1 is assumed; for HBA set input.nyquist_zone")
        return 1
    if traces[0].rate_hz == 160_000_000:
        notes.add("no Nyquist zone is recorded; HBA with the 160 MHz clock is zone 3")
        return 3
    raise InputError("HBA data of no known Nyquist zone; set input.nyquist_zone to 2 or 3")


def _antenna_set(traces: tuple[Trace, ...], named: dict[str, str], settings: InputSettings) -> str:
    own = next((trace.antenna_set for trace in traces if trace.antenna_set), "")
    return own or named.get(traces[0].station, settings.antenna_set)


def _polarization(trace: Trace, antenna_set: str) -> str:
    if trace.rcu is None:
        return "all"
    return polarization(antenna_set, trace.rcu, trace.station)


def _recorded(dipoles: Dipoles, name: str) -> np.ndarray:
    values = np.array([getattr(traces[0], name) for traces in dipoles], float)
    for row, traces in enumerate(dipoles):
        for spare in traces[1:]:
            if np.isnan(values[row]).any():
                values[row] = getattr(spare, name)
    return values


def commonest(values: list[T], default: T) -> T:
    """Of equally common values the largest, so that their order does not matter."""
    counts = Counter(values)
    return max(counts, key=lambda value: (counts[value], value), default=default)
