"""What a day's events add up to, apart from timing: beacons heard, lines flagged, faults seen."""

from typing import Any

import numpy as np
import pandas as pd

from ..timing.outcomes import Why

BIN_MHZ = 0.1
_LOCATED_ODDS = 100  # from these odds on, a direction counts as known


def beacon_counts(beacons: pd.DataFrame) -> dict[str, Any]:
    """The columns of `daily_beacons`. A beacon outside an event's band was not looked for."""
    heard = _sought(beacons).groupby(["frequency_mhz", "event"])["detected"].any().groupby(level=0)
    events = heard.size()
    return {
        "frequency_mhz": events.index.to_numpy(),
        "events": events.to_numpy(),
        "detected": heard.sum().to_numpy(int),
    }


def occupancy(summary: pd.DataFrame, lines: pd.DataFrame) -> dict[str, Any]:
    """The columns of `rfi_occupancy`, from the spectra that could be searched."""
    searched = summary[summary["status"] == "ok"]
    line, bins = _touched(lines)
    spectrum = lines.groupby(["event", "station", "polarization"]).ngroup().to_numpy()
    # Two lines of one spectrum can touch the same bin.
    distinct = np.unique(spectrum[line].astype(np.int64) << 32 | bins) & 0xFFFFFFFF
    bins, flagged = np.unique(distinct, return_counts=True)
    low, high = (np.sort(edge) for edge in _bins(searched))
    spectra = np.searchsorted(low, bins, "right") - np.searchsorted(high, bins)
    return {
        "frequency_mhz": np.round((bins + 0.5) * BIN_MHZ, 6),
        "occupancy": flagged / np.maximum(spectra, flagged),
        "spectra": spectra,
    }


def fault_counts(summary: pd.DataFrame, faults: pd.DataFrame) -> dict[str, Any]:
    """A row for each dipole and fault, and one with neither for each station that recorded."""
    stations = summary.groupby("station")["event"].nunique()
    rows = [(station, "", "", events, "", np.nan) for station, events in stations.items()]
    if len(faults):
        seen = faults.groupby(["station", "dipole", "fault"])
        columns = seen.size().items(), seen["detail"].last(), seen["value"].last()
        rows += [(*key, events, *latest) for (key, events), *latest in zip(*columns, strict=True)]
    names = "station", "dipole", "fault", "events", "detail", "value"
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True)) if rows else {}


def attendance(summary: pd.DataFrame, beacons: pd.DataFrame) -> dict[str, Any]:
    """For each station, the `events` that it recorded of the `array_events`.

    In some of them another station heard a beacon, so that one was `audible`, and in some of
    those this station `heard` one too.
    """
    events = summary.groupby("station")["event"].nunique()
    hears = _sought(beacons).groupby(["event", "station"])["detected"].any().astype(int)
    others = hears.groupby(level="event").transform("sum") - hears
    own = hears[others > 0].groupby(level="station").agg(["size", "sum"])
    own = own.reindex(events.index, fill_value=0)
    return {
        "station": events.index.to_numpy(),
        "events": events.to_numpy(),
        "array_events": np.full(len(events), summary["event"].nunique()),
        "audible": own["size"].to_numpy(int),
        "heard": own["sum"].to_numpy(int),
    }


def line_counts(lines: pd.DataFrame) -> dict[str, Any]:
    """For each `bin`, the `events` with a line in it, and the `station` if only one heard it."""
    line, bins = _touched(lines)
    event, station = (pd.factorize(lines[name]) for name in ("event", "station"))
    columns = {"event": event[0], "station": station[0], "mhz": lines["frequency_mhz"].to_numpy()}
    own = pd.DataFrame({name: column[line] for name, column in columns.items()}).groupby(bins)
    events, first = own["event"].nunique(), own["station"].min()
    return {
        "bin": events.index.to_numpy(),
        "events": events.to_numpy(),
        "peak_mhz": own["mhz"].median().to_numpy(),
        "station": np.where(first == own["station"].max(), station[1].to_numpy()[first], ""),
    }


def band_counts(summary: pd.DataFrame) -> dict[str, Any]:
    """The number of `events` in which each band, from `low_bin` to `high_bin`, was searched."""
    searched = summary[summary["status"] == "ok"]
    bands = searched.drop_duplicates(["event", "low_mhz", "high_mhz"])
    (low, high), events = np.unique(np.array(_bins(bands)), axis=1, return_counts=True)
    return {"low_bin": low, "high_bin": high, "events": events}


def best_bearings(transmitters: pd.DataFrame) -> dict[str, Any]:
    """For each `bin` with a transmitter whose direction is known, the most precise one."""
    known = transmitters[transmitters["odds"] >= _LOCATED_ODDS]
    known = known.assign(bin=(known["frequency_mhz"] / BIN_MHZ + 1e-6).astype(int))
    columns = ["bin", "azimuth_deg", "azimuth_error_deg"]
    best = known[columns].dropna().sort_values("azimuth_error_deg").drop_duplicates("bin")
    return {name: best[name].to_numpy() for name in columns}


def _sought(beacons: pd.DataFrame) -> pd.DataFrame:
    return beacons[beacons["reason"].fillna("") != Why.OUTSIDE_BAND.value]


def _touched(lines: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Every bin that a line touches, beside the row of that line."""
    first, last = _bins(lines)
    widths = last - first + 1
    bins = np.repeat(first - (widths.cumsum() - widths), widths) + np.arange(widths.sum())
    return np.repeat(np.arange(len(lines)), widths), bins


def _bins(spans: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    low, high = (spans[edge].to_numpy() / BIN_MHZ for edge in ("low_mhz", "high_mhz"))
    return np.floor(low + 1e-6).clip(min=0).astype(int), np.floor(high - 1e-6).astype(int)
