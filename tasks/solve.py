"""Step 2: from what was measured of an event to its delays, clock offsets and faults."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from .rfi.lines import rfi_lines, rfi_summary
from .tables import Tables, make_table
from .timing import rows
from .timing.clocks import clock_offsets, reference_station
from .timing.settings import Beacon, TimingSettings
from .timing.station import solve_stations
from .timing.witnesses.beacon.phases import Reception, receive
from .timing.witnesses.shower.wavefront import pulse_offsets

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


def solve(measured: xr.Dataset, beacons: Sequence[Beacon], settings: TimingSettings) -> Tables:
    """The tables of one event, from the result of `measure` with its known calibration applied."""
    heard = receive(measured, beacons, settings)
    stations = solve_stations(measured, heard, settings)
    faults = rows.all_faults(measured, heard, stations)

    clocks = make_table("station_clocks")
    if any(solution.fits for solution in stations.values()):
        reference = reference_station(stations, settings)
        healthy = ~np.isin(np.arange(measured.sizes["antenna"]), list(faults))
        pulses = pulse_offsets(measured, healthy, reference, settings) if settings.use_pulse else {}
        offsets = clock_offsets(stations, heard, reference, pulses, settings)
        clocks = rows.clock_rows(measured, stations, offsets, reference)

    lines = rfi_lines(measured)
    status, reason = _outcome(measured, heard, stations)
    return {
        "events": event_row(measured, status, reason, _warnings(beacons)),
        "rfi_summary": rfi_summary(measured),
        "rfi_lines": lines,
        "beacons": rows.beacon_rows(measured, heard, stations),
        "beacon_candidates": rows.candidate_rows(
            lines, measured.sizes["group"], heard.frequency_mhz
        ),
        "beacon_phases": rows.phase_rows(measured, heard),
        "antenna_delays": rows.delay_rows(measured, heard, stations, faults),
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


def _outcome(measured: xr.Dataset, heard: Reception, stations: rows.Stations) -> tuple[str, str]:
    """The event's status and reason: `ok` as soon as one station has delays."""
    causes = {name: _cause(measured, heard, name) for name, own in stations.items() if not own.fits}
    by_reason: dict[str, list[str]] = {}
    for name, (_, reason) in causes.items():
        by_reason.setdefault(reason, []).append(name)
    reason = "; ".join(f"{', '.join(names)}: {why}" for why, names in by_reason.items())
    if len(causes) < len(stations):
        return "ok", reason and f"no delays for {reason}"
    return Counter(status for status, _ in causes.values()).most_common(1)[0][0], reason


def _cause(measured: xr.Dataset, heard: Reception, station: str) -> tuple[str, str]:
    """Why a station has no delays."""
    own = measured["station"].values == station
    phased = np.isfinite(heard.residual_ns[own])
    reasons = [
        (beacon, why) for (group, beacon), why in heard.reasons.items() if group[0] == station
    ]
    if (phased & heard.placed[own]).any():
        scattered = (why for beacon, why in reasons if "scatter" in why)
        return "inconsistent", next(scattered, "too few healthy dipoles with a phase")
    if phased.any():
        return "no_position", "the beacon or the antennas have no position; see beacon_phases"
    ours = [group.rsplit("/", 1)[0] == station for group in measured["group"].values]
    statuses = measured["status"].values[ours]
    if "ok" not in statuses:
        return statuses[0], measured["reason"].values[ours][0]
    by_reason: dict[str, list[str]] = {}
    for beacon, why in sorted(dict(reasons).items()):
        by_reason.setdefault(why, []).append(f"{heard.frequency_mhz[beacon]:g}")
    listed = [f"{', '.join(mhz)} MHz {why}" for why, mhz in by_reason.items()]
    return "no_beacon", " and ".join(listed) or "no beacon is configured"


def _warnings(beacons: Sequence[Beacon]) -> list[str]:
    return [
        f"the beacon at {beacon.frequency_mhz:g} MHz may arrive by way of the ionosphere, and not "
        f"in a straight line; prefer one above {_IONOSPHERE_MHZ:g} MHz"
        for beacon in beacons
        if beacon.frequency_mhz < _IONOSPHERE_MHZ
    ]
