"""Step 2: from what was measured of an event to its delays, clock offsets and faults."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from .rfi.lines import rfi_lines, rfi_summary
from .tables import Tables, make_table
from .timing import tables as rows
from .timing.antennas.station import StationSolution, solve_stations
from .timing.evidence import Evidence, together
from .timing.outcomes import Failure, event_outcome
from .timing.settings import Beacon, TimingSettings
from .timing.station_clocks import clock_offsets, reference_station
from .timing.witnesses.beacon.phases import beacon_phases
from .timing.witnesses.beacon.witness import beacon_evidence, modulation_evidence
from .timing.witnesses.shower.wavefront import shower_evidence

SOLVE_VERSION = 1  # goes up when the same input gives another result, so that stores redo it

EVENT_TABLES = (
    "events",
    "rfi_summary",
    "rfi_lines",
    "beacons",
    "beacon_candidates",
    "beacon_phases",
    "antenna_delays",
    "antenna_faults",
    "station_clocks",
)
_IONOSPHERE_MHZ = 30.0


Witness = Callable[[xr.Dataset, str], Evidence]
"""One from outside the event. It takes what was measured, and the reference station."""


def solve(
    measured: xr.Dataset,
    beacons: Sequence[Beacon],
    settings: TimingSettings,
    witnesses: Sequence[Witness] = (),
) -> Tables:
    """The tables of one event, from the result of `measure` with its known calibration applied."""
    phases = beacon_phases(measured, beacons, settings)
    evidence = beacon_evidence(measured, phases)
    stations = solve_stations(measured, evidence, settings)
    faults = rows.all_faults(measured, phases, stations)

    clocks = make_table("station_clocks")
    if any(solution.fits for solution in stations.values()):
        reference = reference_station(stations, settings)
        healthy = ~np.isin(np.arange(measured.sizes["antenna"]), list(faults))
        others = together(
            [
                modulation_evidence(measured, phases),
                shower_evidence(measured, healthy, reference, settings),
                *(witness(measured, reference) for witness in witnesses),
            ]
        )
        offsets = clock_offsets(stations, evidence, others, reference, settings)
        clocks = rows.clock_rows(measured, stations, offsets, reference)

    lines = rfi_lines(measured)
    failures = {
        n: _failure(measured, phases, n, own) for n, own in stations.items() if not own.fits
    }
    status, reason = event_outcome(failures, len(stations))
    return {
        "events": event_row(measured, status, reason, _warnings(beacons)),
        "rfi_summary": rfi_summary(measured),
        "rfi_lines": lines,
        "beacons": rows.beacon_rows(measured, phases, stations),
        "beacon_candidates": rows.candidate_rows(
            lines, measured.sizes["group"], phases["frequency_mhz"].values
        ),
        "beacon_phases": rows.phase_rows(measured, phases),
        "antenna_delays": rows.delay_rows(measured, evidence, stations, faults),
        "antenna_faults": rows.fault_rows(measured, faults),
        "station_clocks": clocks,
    }


def event_row(
    antennas: xr.Dataset, status: str, reason: str = "", notes: Sequence[str] = ()
) -> pd.DataFrame:
    """The row in `events` of any dataset that has an event's antennas and attributes."""
    row = {
        "event": antennas.attrs["event"],
        "time": pd.Timestamp(antennas.attrs["time"]),
        "status": status,
        "reason": reason,
        "stations": len(set(antennas["station"].values)),
        "dipoles": antennas.sizes["antenna"],
        "notes": "\n".join([*antennas.attrs["notes"], *notes]),
    }
    return make_table("events", [row])


def _failure(
    measured: xr.Dataset, phases: xr.Dataset, station: str, solution: StationSolution
) -> Failure:
    """Why a station has no delays."""
    own = measured["station"].values == station
    phased = np.isfinite(phases["delay_ns"].values[own])
    if (phased & phases["placed"].values[own]).any():
        objections = (each.objection for each in solution.agreement.values() if each.objection)
        return Failure(
            "inconsistent", str(next(objections, "too few healthy dipoles with a phase"))
        )
    if phased.any():
        return Failure(
            "no_position", "the beacon or the antennas have no position; see beacon_phases"
        )
    ours = [group.rsplit("/", 1)[0] == station for group in measured["group"].values]
    statuses = measured["status"].values[ours]
    if "ok" not in statuses:
        return Failure(statuses[0], measured["reason"].values[ours][0])
    by_reason: dict[str, list[str]] = {}
    last = list(solution.rows.values())[-1][0]
    for mhz, why in zip(
        phases["frequency_mhz"].values, phases["silence"].values[last], strict=True
    ):
        by_reason.setdefault(str(why), []).append(f"{mhz:g}")
    listed = [f"{', '.join(mhz)} MHz {why}" for why, mhz in by_reason.items()]
    return Failure("no_beacon", " and ".join(listed) or "no beacon is configured")


def _warnings(beacons: Sequence[Beacon]) -> list[str]:
    return [
        f"the beacon at {beacon.frequency_mhz:g} MHz may arrive by way of the ionosphere, and not "
        f"in a straight line; prefer one above {_IONOSPHERE_MHZ:g} MHz"
        for beacon in beacons
        if beacon.frequency_mhz < _IONOSPHERE_MHZ
    ]
