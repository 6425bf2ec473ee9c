"""The results of timing as tables."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..geometry import local_axes
from ..signal.health import Fault
from ..tables import make_table
from .antennas.station import KEEP_THEIR_DELAY, StationSolution
from .circle import wrap
from .evidence import Evidence
from .outcomes import Reason, Why
from .station_clocks import Row

Stations = dict[str, StationSolution]

_LOWEST_CANDIDATE_MHZ = 30.0
_CANDIDATES = 5


def all_faults(measured: xr.Dataset, phases: xr.Dataset, stations: Stations) -> dict[int, Fault]:
    """By row: the one fault of each faulty dipole; one in its signal outranks one in its phase."""
    faults = {row: fault for own in stations.values() for row, fault in own.faults.items()}
    for row in np.flatnonzero(np.isfinite(phases["jitter_ns"].values).any(axis=1)).tolist():
        jitter_ns = float(np.nanmax(phases["jitter_ns"].values[row]))
        detail = f"its phase wanders by {jitter_ns:.1f} ns rms from block to block"
        faults[row] = Fault("unstable_phase", jitter_ns, detail)
    columns = (measured[name].values for name in ("fault", "fault_value", "fault_detail"))
    for row, (kind, value, detail) in enumerate(zip(*columns, strict=True)):
        if kind:
            faults[row] = Fault(kind, value, detail)
    return dict(sorted(faults.items()))


def fault_rows(measured: xr.Dataset, faults: dict[int, Fault]) -> pd.DataFrame:
    columns = _labels(measured, np.array(list(faults), int), "station")
    columns["fault"] = [fault.kind for fault in faults.values()]
    columns["value"] = [fault.value for fault in faults.values()]
    columns["detail"] = [fault.detail for fault in faults.values()]
    return make_table("antenna_faults", columns, **_when(measured))


def beacon_rows(measured: xr.Dataset, phases: xr.Dataset, stations: Stations) -> pd.DataFrame:
    rows = []
    for station, solution in stations.items():
        for polarization, own in solution.rows.items():
            for beacon, frequency_mhz in enumerate(phases["frequency_mhz"].values):
                scatter_ns, objection = solution.agreement.get((polarization, beacon), (None, None))
                reason = phases["silence"].values[own[0], beacon] or objection
                phased = own[np.isfinite(phases["delay_ns"].values[own, beacon])]
                if len(phased) and not phases["placed"].values[phased, beacon].any():
                    reason = Reason(Why.UNPLACED)
                row = {
                    "station": station,
                    "polarization": polarization,
                    "frequency_mhz": frequency_mhz,
                    "detected": len(phased) > 0,
                    "snr": np.median(phases["snr"].values[phased, beacon]) if len(phased) else None,
                    "scatter_ns": scatter_ns,
                    "reason": reason and str(reason),
                }
                rows.append(row)
    return make_table("beacons", rows, event=measured.attrs["event"])


def phase_rows(measured: xr.Dataset, phases: xr.Dataset) -> pd.DataFrame:
    """Raw phases: all that was taken out is put back, down to the shift of the samples."""
    raw_ns = (
        phases["delay_ns"].values + phases["model_ns"].values - measured["shift_ns"].values[:, None]
    )
    raw_ns[~np.isin(measured["fault"].values, KEEP_THEIR_DELAY)] = np.nan
    rows, beacons = at = np.nonzero(np.isfinite(raw_ns))
    columns = _labels(measured, rows, "station", "polarization", "antenna_set") | {
        "frequency_mhz": phases["frequency_mhz"].values[beacons],
        "relative_delay_ns": wrap(raw_ns[at], 1e3 / phases["frequency_mhz"].values[beacons]),
        "error_ns": phases["error_ns"].values[at],
        "linked": np.isfinite(phases["link_error_ns"].values[at]),
    }
    return make_table("beacon_phases", columns, **_when(measured))


def delay_rows(
    measured: xr.Dataset, evidence: Evidence, stations: Stations, faults: dict[int, Fault]
) -> pd.DataFrame:
    position = measured["position_m"].values
    delay_ns, error_ns, count, east_m, north_m = np.full((5, len(position)), np.nan)
    for solution in stations.values():
        for polarization, fit in solution.fits.items():
            own = solution.rows[polarization]
            delay_ns[own], error_ns[own] = fit.delay, fit.error
            used = np.isfinite(evidence["delay_ns"].values[own] + fit.centre)
            count[own] = used.sum(axis=1)
            middle = _middle(position, solution)
            east_m[own], north_m[own], _ = local_axes(middle) @ (position[own] - middle).T
    rows = np.flatnonzero(np.isfinite(delay_ns))
    known = "calibration_delay_ns", "delay_source", "position_source"
    columns = _labels(measured, rows, "station", "polarization", "antenna_set", *known) | {
        "delay_ns": delay_ns[rows],
        "error_ns": error_ns[rows],
        "beacons": count[rows],
        "fault": [faults[row].kind if row in faults else "" for row in rows.tolist()],
        "east_m": east_m[rows],
        "north_m": north_m[rows],
    }
    return make_table("antenna_delays", columns, **_when(measured))


def clock_rows(
    measured: xr.Dataset, stations: Stations, offsets: dict[str, Row], reference: str
) -> pd.DataFrame:
    rows = []
    for station, offset in offsets.items():
        solution = stations[station]
        own = np.concatenate(list(solution.rows.values()))
        counts = [fit.healthy.sum() for fit in solution.fits.values()]
        scatters = [fit.scatter**2 for fit in solution.fits.values()]
        known_ns = measured["clock_offset_ns"].values[own]
        middle = _middle(measured["position_m"].values, solution)
        row = {
            "station": station,
            "scatter_ns": np.sqrt(np.average(scatters, weights=counts)),
            "dipoles": sum(counts),
            "known_offset_ns": np.nanmedian(known_ns) if np.isfinite(known_ns).any() else None,
            "clock_source": measured["clock_source"].values[own[0]],
            "antenna_set": measured["antenna_set"].values[own[0]],
            **dict(zip(("x_m", "y_m", "z_m"), middle, strict=True)),
        }
        rows.append(row | offset | {"reason": str(offset.get("reason") or "")})
    return make_table("station_clocks", rows, reference=reference, **_when(measured))


def candidate_rows(lines: pd.DataFrame, groups: int, taken_mhz: np.ndarray) -> pd.DataFrame:
    """The steadiest lines that no beacon covers, most widely seen first."""
    mhz, variance = lines["frequency_mhz"].to_numpy(), lines["phase_variance"].to_numpy()
    low, high = (lines[edge].to_numpy()[:, None] for edge in ("low_mhz", "high_mhz"))
    free = (mhz > _LOWEST_CANDIDATE_MHZ) & ~((low < taken_mhz) & (taken_mhz < high)).any(axis=1)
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


def _middle(position_m: np.ndarray, solution: StationSolution) -> np.ndarray:
    return np.nanmean(position_m[np.concatenate(list(solution.rows.values()))], axis=0)


def _labels(measured: xr.Dataset, rows: np.ndarray, *names: str) -> dict[str, Any]:
    labels = {name: measured.variables[name].values[rows] for name in names}
    return {"dipole": measured.variables["antenna"].values[rows], **labels}


def _when(measured: xr.Dataset) -> dict[str, Any]:
    return {"event": measured.attrs["event"], "time": pd.Timestamp(measured.attrs["time"])}
