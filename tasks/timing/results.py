"""The results of timing as tables."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..geometry import earth_centred, local_axes
from ..signal.health import Fault
from ..signal.median import median
from ..tables import make_table
from .antennas.station import KEEP_THEIR_DELAY, StationSolution
from .circle import weighted_mean, wrap
from .evidence import Evidence, basis_of
from .outcomes import Reason, Why
from .settings import Beacon
from .station_clocks import Row

Stations = dict[str, StationSolution]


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


def beacon_rows(
    measured: xr.Dataset,
    beacons: Sequence[Beacon],
    phases: xr.Dataset,
    heard: Evidence,
    stations: Stations,
) -> pd.DataFrame:
    has_phase, has_delay = (np.isfinite(part["delay_ns"].values) for part in (phases, heard))
    snr, silence, position_m = (
        phases["snr"].values,
        phases["silence"].values,
        measured["position_m"].values,
    )
    sites_m = [earth_centred(b.latitude or 0, b.longitude or 0, b.height_m) for b in beacons]
    rows = []
    for station, solution in stations.items():
        middle_m = _middle(position_m, solution)
        for (polarization, own), (index, beacon) in product(
            solution.rows.items(), enumerate(beacons)
        ):
            scatter_ns, objection = solution.agreement.get((polarization, index), (None, None))
            reason, phased = silence[own[0], index] or objection, own[has_phase[own, index]]
            if len(phased) and not has_delay[own, index].any():
                reason = Reason(Why.UNPLACED)
            row = {
                "station": station,
                "polarization": polarization,
                "frequency_mhz": beacon.frequency_mhz,
                "detected": len(phased) > 0,
                "snr": median(snr[phased, index]) if len(phased) else None,
                "scatter_ns": scatter_ns,
                "reason": reason and str(reason),
                "distance_m": None
                if beacon.latitude is None
                else np.linalg.norm(sites_m[index] - middle_m),
                "valid_from": beacon.valid_from,
                "valid_until": beacon.valid_until,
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
    position, error_ns = measured["position_m"].values, evidence["error_ns"].values
    total_ns, count, east_m, north_m = np.full((4, len(position)), np.nan)
    for solution in stations.values():
        middle = _middle(position, solution)
        for polarization, fit in solution.fits.items():
            own, used = solution.rows[polarization], np.isfinite(fit.misfit)
            count[own] = used.sum(axis=1)
            shared_ns = weighted_mean(
                evidence["shared_error_ns"].values[own], np.nan_to_num(used / error_ns[own] ** 2)
            )
            total_ns[own] = np.sqrt(fit.error**2 + fit.echo**2 + shared_ns**2)
            if np.isfinite(middle).all():
                east_m[own], north_m[own], _ = local_axes(middle) @ (position[own] - middle).T
    rows, columns = _delays(measured, stations, faults)
    more = {"total_error_ns": total_ns, "beacons": count, "east_m": east_m, "north_m": north_m}
    columns |= {name: values[rows] for name, values in more.items()} | {
        "basis": basis_of(evidence, rows)
    }
    return make_table("antenna_delays", columns, **_when(measured))


def sky_rows(
    measured: xr.Dataset, evidence: Evidence, stations: Stations, faults: dict[int, Fault]
) -> pd.DataFrame:
    source = "".join(evidence["witness"].values)
    return make_table(
        "sky_delays", _delays(measured, stations, faults)[1], source=source, **_when(measured)
    )


def withheld(measured: xr.Dataset, stations: Stations) -> list[Reason]:
    """A note on the dipoles that have no fault and no delay, in stations that have delays."""
    rows = [row for own in stations.values() if own.fits for row in own.withheld]
    return [Reason(Why.WITHHELD, (", ".join(measured["antenna"].values[rows]),))] if rows else []


def _delays(
    measured: xr.Dataset, stations: Stations, faults: dict[int, Fault]
) -> tuple[np.ndarray, dict[str, Any]]:
    """The rows that have a delay, and the columns that all tables of delays share."""
    delay_ns, error_ns = np.full((2, measured.sizes["antenna"]), np.nan)
    for solution in stations.values():
        for polarization, fit in solution.fits.items():
            own = solution.rows[polarization]
            delay_ns[own], error_ns[own] = fit.delay, fit.error
    rows = np.flatnonzero(np.isfinite(delay_ns))
    known = "calibration_delay_ns", "delay_source", "position_source"
    return rows, _labels(measured, rows, "station", "polarization", "antenna_set", *known) | {
        "delay_ns": delay_ns[rows],
        "error_ns": error_ns[rows],
        "fault": [faults[row].kind if row in faults else "" for row in rows.tolist()],
    }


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
        # A witness without a period has none to report.
        period_ns = offset.get("period_ns", np.inf)
        edge = {
            "reason": str(offset.get("reason") or ""),
            "period_ns": period_ns if np.isfinite(period_ns) else None,
        }
        rows.append(row | offset | edge)
    return make_table("station_clocks", rows, reference=reference, **_when(measured))


def _middle(position_m: np.ndarray, solution: StationSolution) -> np.ndarray:
    return weighted_mean(
        position_m[np.concatenate(list(solution.rows.values()))], np.ones(1), axis=0
    )


def _labels(measured: xr.Dataset, rows: np.ndarray, *names: str) -> dict[str, Any]:
    labels = {name: measured.variables[name].values[rows] for name in names}
    return {"dipole": measured.variables["antenna"].values[rows], **labels}


def _when(measured: xr.Dataset) -> dict[str, Any]:
    return {"event": measured.attrs["event"], "time": pd.Timestamp(measured.attrs["time"])}
