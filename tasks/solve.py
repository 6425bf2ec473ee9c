"""Step 2: from what was measured of an event to its delays, clock offsets and faults."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from .rfi.lines import beacon_candidates, rfi_lines, rfi_summary
from .rfi.locate import locate_other_lines
from .tables import Tables, make_table
from .timing import results
from .timing.antennas.station import solve_stations
from .timing.evidence import Evidence, together
from .timing.outcomes import Reason, Why, event_outcome
from .timing.settings import IONOSPHERE_MHZ, Beacon, TimingSettings, on_the_air
from .timing.station_clocks import clock_offsets, reference_station
from .timing.witnesses.beacon.geometry import check_geometry
from .timing.witnesses.beacon.phases import beacon_phases
from .timing.witnesses.beacon.witness import beacon_evidence, modulation_evidence, why_silent
from .timing.witnesses.known_clocks import known_clock_evidence
from .timing.witnesses.shower.wavefront import shower_evidence
from .timing.witnesses.sky.witness import sky_evidence

SOLVE_VERSION = 2  # goes up when the same input gives another result, so that stores redo it

EVENT_TABLES = (
    "events",
    "rfi_summary",
    "rfi_lines",
    "transmitters",
    "beacons",
    "beacon_candidates",
    "beacon_phases",
    "antenna_delays",
    "sky_delays",
    "antenna_faults",
    "station_clocks",
)

Witness = Callable[[xr.Dataset, str], Evidence]
"""One from outside the event. It takes what was measured, and the reference station."""


def solve(
    measured: xr.Dataset,
    beacons: Sequence[Beacon],
    settings: TimingSettings,
    witnesses: Sequence[Witness] = (),
) -> Tables:
    """The tables of one event, from the result of `measure` with its known calibration applied."""
    # The beacons and the sky time single dipoles. They do so apart, being of other bands.
    beacons = on_the_air(beacons, measured.attrs["time"])
    phases = beacon_phases(measured, beacons, settings)
    heard = beacon_evidence(measured, phases, settings)
    by_beacon = solve_stations(measured, heard, settings)
    geometry = check_geometry(measured, heard, beacons, by_beacon, settings)
    if geometry.is_corrected:
        by_beacon = solve_stations(measured, geometry.evidence, settings)
    sky, of_sky = sky_evidence(measured, settings)
    by_sky = solve_stations(measured, sky, settings) if sky.sizes["witness"] else {}

    # The better of the two times the stations, and all other witnesses count its whole periods.
    has_beacon = any(own.fits for own in by_beacon.values())
    main, stations = (geometry.evidence, by_beacon) if has_beacon or not by_sky else (sky, by_sky)
    faults = results.all_faults(measured, phases, stations)
    clocks = make_table("station_clocks")
    if any(own.fits for own in stations.values()):
        reference = reference_station(stations, settings)
        healthy = ~np.isin(np.arange(measured.sizes["antenna"]), list(faults))
        others = [
            sky,
            modulation_evidence(measured, phases),
            known_clock_evidence(measured),
            shower_evidence(measured, healthy, reference, settings),
            *(witness(measured, reference) for witness in witnesses),
        ]
        counting = together(others if has_beacon else [sky.isel(witness=[])])
        offsets = clock_offsets(
            measured, stations, main, counting, reference, settings, geometry.echo_ns
        )
        clocks = results.clock_rows(measured, stations, offsets, reference)

    failures = {
        name: why_silent(measured, phases, heard, by_beacon[name], of_sky)
        for name, own in stations.items()
        if not own.fits
    }
    notes = [*geometry.notes, *filter(None, [of_sky]), *results.withheld(measured, by_beacon)]
    notes += [
        Reason(Why.IONOSPHERE, (b.frequency_mhz, IONOSPHERE_MHZ))
        for b in beacons
        if b.frequency_mhz < IONOSPHERE_MHZ
    ]
    lines, mhz = rfi_lines(measured), phases["frequency_mhz"].values
    return {
        "events": event_row(
            measured, *event_outcome(failures, len(stations)), list(map(str, notes))
        ),
        "rfi_summary": rfi_summary(measured),
        "rfi_lines": lines,
        "transmitters": locate_other_lines(measured, mhz, IONOSPHERE_MHZ),
        "beacons": results.beacon_rows(measured, beacons, phases, heard, by_beacon),
        "beacon_candidates": beacon_candidates(lines, measured.sizes["group"], mhz, IONOSPHERE_MHZ),
        "beacon_phases": results.phase_rows(measured, phases),
        "antenna_delays": results.delay_rows(measured, geometry.evidence, by_beacon, faults),
        "sky_delays": results.sky_rows(
            measured, sky, by_sky, results.all_faults(measured, phases, by_sky)
        ),
        "antenna_faults": results.fault_rows(measured, faults),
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
