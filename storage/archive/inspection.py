"""What files hold, and all that is dropped or repaired in reading them."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...tasks.errors import InputError
from ...tasks.rfi.settings import RfiSettings, block_size_if_short
from ...tasks.signal.voltages import groups
from ...tasks.tables import Tables, join_tables, make_table
from ...tasks.tables.columns import REAL, TEXT, WHOLE
from ..aside import PIECE_SAMPLES
from ..known.apply import apply_known
from ..notes import listed, printable
from ..recordings.source import Source
from ..settings.config import Config, load_config
from .grouping import EventFiles, group_events
from .listing import survey_all
from .reading import read_event
from .survey import Survey

Rows = list[dict[str, Any]]

_COLUMNS = {
    "files": dict.fromkeys(("file", "kind", "format", "events", "stations", "reason"), TEXT),
    "stations": {
        **dict.fromkeys(("event", "station", "antenna_set"), TEXT),
        **dict.fromkeys(("dipoles", "samples", "nyquist_zone"), WHOLE),
        **dict.fromkeys(("sample_rate_mhz", "clock_offset_ns"), REAL),
        "clock_source": TEXT,
    },
    "dipoles": {
        **dict.fromkeys(("event", "station", "dipole", "polarization"), TEXT),
        "lost_samples": WHOLE,
        **dict.fromkeys(("mean", "std", "calibration_delay_ns", "x_m", "y_m", "z_m"), REAL),
        **dict.fromkeys(("delay_source", "position_source"), TEXT),
    },
}


def inspect_files(
    paths: str | Path | Iterable[str | Path],
    config: Config | str | Path | None = None,
    headers_only: bool = False,
) -> Tables:
    """The tables `files`, `events`, `stations` and `dipoles` of some files and folders.

    An event's status says whether it has the dipoles and the samples to be flagged. Runs of zeros
    only show in the samples, so `headers_only` misses them.
    """
    config = load_config(config)
    surveys = survey_all(paths, config.input)
    events = group_events(surveys, config.input)
    parts = [{"files": _files(surveys, events), "events": make_table("events")}]
    parts.append({name: _table(name, []) for name in ("stations", "dipoles")})
    for event in events:
        try:
            voltages = apply_known(read_event(event, config.input, config.known), config.known)
            parts.append(_describe(voltages, config.rfi, headers_only))
        except (InputError, OSError) as error:
            row = {"event": event.id, "time": pd.Timestamp(event.start_ns), "reason": str(error)}
            parts.append({"events": make_table("events", [row], status="failed")})
    return join_tables(parts)


def _table(name: str, rows: Rows) -> pd.DataFrame:
    filled = [{key: None if value == "" else value for key, value in row.items()} for row in rows]
    return pd.DataFrame(filled, columns=list(_COLUMNS[name])).astype(_COLUMNS[name])


def _files(surveys: list[Survey], events: list[EventFiles]) -> pd.DataFrame:
    ids: dict[Source, list[str]] = {}
    for event in events:
        for path in (*event.paths, *event.companions):
            ids.setdefault(path, []).append(event.id)
    rows: Rows = [
        {
            "file": printable(each.path),
            "kind": each.kind,
            "format": each.format,
            "events": " ".join(ids.get(each.path, ())),
            "stations": " ".join(each.stations),
            "reason": each.reason,
        }
        for each in surveys
    ]
    return _table("files", rows)


def _describe(voltages: xr.Dataset, settings: RfiSettings, headers_only: bool) -> Tables:
    attrs, dipoles = voltages.attrs, _dipoles(voltages, headers_only)
    counts = Counter(row["station"] for row in dipoles)
    band = {key: attrs[key] for key in ("sample_rate_mhz", "nyquist_zone")}
    stations = {
        row["station"]: {**row, **band, "dipoles": counts[row["station"]]} for row in dipoles
    }
    gappy = [row["dipole"] for row in dipoles if row.get("lost_samples")]
    lost = [f"some samples are lost, and masked ({listed(gappy)})"] if gappy else []
    has_data = np.array([row.get("lost_samples", 0) < row["samples"] for row in dipoles])
    status, reason = _verdict(voltages, has_data, settings)
    event = {
        "event": attrs["event"],
        "time": attrs["time"],
        "status": status,
        "reason": reason,
        "stations": len(stations),
        "dipoles": len(dipoles),
        "notes": "\n".join(attrs["notes"] + lost),
    }
    return {
        "events": make_table("events", [event]),
        "stations": _table("stations", list(stations.values())),
        "dipoles": _table("dipoles", dipoles),
    }


def _dipoles(voltages: xr.Dataset, headers_only: bool) -> Rows:
    """All that is known of each dipole, within the span of its station."""
    labels = {str(name): coord.values for name, coord in voltages.coords.items()}
    labels |= dict(zip(("x_m", "y_m", "z_m"), labels.pop("position_m").T, strict=True))
    rows = []
    for index in range(voltages.sizes["antenna"]):
        row = {name: values[index] for name, values in labels.items()}
        first, last = voltages.attrs["spans"][row["station"]]
        row |= {"event": voltages.attrs["event"], "dipole": row["antenna"], "samples": last - first}
        if not headers_only:
            row |= _statistics(voltages["voltage"].variable[index, first:last])
        rows.append(row)
    return rows


def _statistics(trace: xr.Variable) -> dict[str, float]:
    """Of one dipole's samples, in ADC counts, read a piece at a time."""
    count, total, squares = 0, 0.0, 0.0
    for start in range(0, trace.size, PIECE_SAMPLES):
        samples = trace[start : start + PIECE_SAMPLES].values
        samples = samples[~np.isnan(samples)].astype(float)
        count += len(samples)
        total += samples.sum()
        squares += samples @ samples
    if not count:
        return {"lost_samples": trace.size}
    mean = total / count
    std = np.sqrt(max(squares / count - mean**2, 0))
    return {"lost_samples": trace.size - count, "mean": mean, "std": std}


def _verdict(voltages: xr.Dataset, has_data: np.ndarray, settings: RfiSettings) -> tuple[str, str]:
    """Whether any station could be flagged, and if not, why."""
    paired = {station for station, _, rows in groups(voltages) if has_data[rows].sum() > 1}
    if not paired:
        return "too_few_antennas", (
            "cannot be flagged: phases are compared between dipoles, and no station has data from "
            "two of one polarization; add the files of its other dipoles"
        )
    spans = [voltages.attrs["spans"][station] for station in paired]
    samples = max(last - first for first, last in spans)
    size = min(settings.block_size, block_size_if_short(settings, samples))
    if (blocks := samples // size) < settings.min_blocks:
        return "too_few_blocks", (
            f"cannot be flagged: it has {blocks} blocks of {size} samples, and "
            f"{settings.min_blocks} are needed; take a smaller block_size"
        )
    return "ok", ""
