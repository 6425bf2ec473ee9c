"""From the pulse times of a flight's events to delays, clock offsets and the drone's positions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..geometry import REFRACTIVE_INDEX
from ..signal.voltages import known_delay_ns
from ..tables import Tables, make_table
from .fit import Fit, fit_flight
from .measure import FAULTS
from .results import Medians, clock_rows, position_columns
from .settings import DroneSettings, Flight
from .track import event_time, track_position_m

SOLVE_VERSION = 2
TABLES = ("drone_events", "drone_delays", "drone_clocks", "drone_positions", "drone_faults")

_OFF_TRACK = 5.0  # times `gps_error_m`
_NOTICEABLE_NS = 0.05
_LABELS = ("station", "polarization", "antenna_set", "calibration_delay_ns", "clock_offset_ns")


def solve_flight(
    pulses: Sequence[xr.Dataset],
    track: pd.DataFrame,
    flight: Flight,
    settings: DroneSettings | None = None,
    refractive_index: float = REFRACTIVE_INDEX,
    reference_station: str = "CS002",
) -> Tables:
    """Fit all events of a flight together, and return the `TABLES`.

    `pulses` are results of `measure_pulses` with the known calibration applied. The heights in
    `track` are above the ellipsoid already. An event that spoils the fit is left out and says why;
    an event with pulses that the track does not cover is an `InputError`.
    """
    settings = settings or DroneSettings()
    tables = {name: make_table(name) for name in TABLES}
    if not pulses:
        return tables
    pulses = sorted(pulses, key=event_time)
    events = [_event_row(event) for event in pulses]
    rows = pd.concat([_arrivals(*pair) for pair in enumerate(pulses)], ignore_index=True)
    hovers = _usable(events, rows)
    track_m = {hover: track_position_m(track, pulses[hover], str(flight.track)) for hover in hovers}

    while hovers:
        used = rows[rows["hover"].isin(hovers) & (rows["fault"] == "")]
        start_m = np.array([track_m[hover] for hover in hovers])
        fit = fit_flight(used, start_m, settings, refractive_index, flight.solve == "known")
        used = used.assign(kept=fit.kept)
        if not (verdicts := _verdicts(fit, used, settings)):
            rows.loc[used.index[~fit.kept], "fault"] = "outlier"
            fitted = [events[hover] for hover in hovers]
            tables |= _solution(fit, used, rows, fitted, flight, settings, reference_station)
            break
        for index, verdict in verdicts.items():
            events[hovers[index]] |= verdict
        hovers = [hover for hover in hovers if events[hover]["status"] == "ok"]

    for hover, event in enumerate(events):
        event["dipoles"] = int(((rows["hover"] == hover) & (rows["fault"] == "")).sum())
    with_pulses = [hover for hover, event in enumerate(events) if event["pulses"]]
    faults = rows[rows["hover"].isin(with_pulses) & (rows["fault"] != "")]
    columns = ["event", "time", "station", "dipole", "fault"]
    tables["drone_faults"] = make_table("drone_faults", faults[columns], flight=flight.name)
    tables["drone_events"] = make_table("drone_events", events, flight=flight.name)
    return tables


def _event_row(event: xr.Dataset) -> dict[str, Any]:
    return {
        **{name: event.attrs.get(name) for name in ("event", "status", "reason", "pulses")},
        "time": event_time(event),
        "period_us": event.attrs.get("period_ns", np.nan) / 1e3,
        "jitter_ns": event.attrs.get("jitter_ns"),
        "notes": "\n".join(event.attrs["notes"]),
    }


def _arrivals(hover: int, event: xr.Dataset) -> pd.DataFrame:
    """A row for each dipole of an event, as `Model` takes them."""
    position_m = event["position_m"].transpose("antenna", "axis").values
    fault = np.array(FAULTS, object)[event["fault"].values]
    fault[(fault == "") & np.isnan(position_m).any(axis=1)] = "no_position"
    return pd.DataFrame(
        {
            **{name: event[name].values for name in (*_LABELS, "error_ns", "pulses", "inverted")},
            **dict(zip("xyz", position_m.T, strict=True)),
            "dipole": event["antenna"].values,
            "arrival_ns": event["arrival_ns"].values - known_delay_ns(event),
            "fault": fault,
            "hover": hover,
            "event": event.attrs["event"],
            "time": event_time(event),
            "period_ns": event.attrs.get("period_ns", np.nan),
        }
    )


def _usable(events: list[dict[str, Any]], rows: pd.DataFrame) -> list[int]:
    """The numbers of the events that can enter the fit. The others get their status."""
    timed = rows[rows["fault"] == ""]
    sets = timed.groupby("dipole")["antenna_set"].transform("first")
    for hover, event in enumerate(events):
        own = timed["hover"] == hover
        if event["status"] != "ok":
            continue
        if (timed["antenna_set"] != sets)[own].any():
            reason = "its antenna set is not that of earlier events; make it a flight of its own"
            event |= {"status": "inconsistent", "reason": reason}
        elif timed[own].duplicated(["station", "polarization"]).any():
            continue
        elif (rows["fault"][rows["hover"] == hover] == "no_position").any():
            reason = "the antennas have no positions; give antenna_set or positions"
            event |= {"status": "no_position", "reason": reason}
        else:
            reason = "the pulses time no two dipoles of one station and polarization"
            event |= {"status": "too_few_antennas", "reason": reason}
    return [hover for hover, event in enumerate(events) if event["status"] == "ok"]


def _verdicts(fit: Fit, used: pd.DataFrame, settings: DroneSettings) -> dict[int, dict[str, str]]:
    """The events to leave out before the next fit, by their place in this one."""
    distance_m = np.linalg.norm(fit.shift_m, axis=1)
    worst = int(distance_m.argmax())
    if distance_m[worst] > _OFF_TRACK * settings.gps_error_m:
        east, north, up = fit.shift_m[worst]
        reason = (
            f"the pulses put the drone {east:+.1f} m east, {north:+.1f} m north and {up:+.1f} m up "
            "of the track; check its times, height_offset_m and gps_error_m"
        )
        return {worst: {"status": "off_track", "reason": reason}}
    kept = used.groupby("hover")["kept"].mean().to_numpy()
    if kept.min() <= 0.5:
        reason = f"{1 - kept.min():.0%} of its times contradict those of the other events"
        return {int(kept.argmin()): {"status": "inconsistent", "reason": reason}}
    if fit.excess_ns > settings.max_scatter_ns:
        reason = f"the events differ by {fit.excess_ns:.1f} ns a dipole; check track and positions"
    elif fit.scatter_ns > settings.max_scatter_ns:
        reason = (
            f"the delays scatter by {fit.scatter_ns:.1f} ns about the known calibration; check the "
            "track and height_offset_m, or solve several hover points from scratch"
        )
    else:
        return {}
    return {index: {"status": "inconsistent", "reason": reason} for index in range(len(kept))}


def _solution(
    fit: Fit,
    used: pd.DataFrame,
    rows: pd.DataFrame,
    events: list[dict[str, Any]],
    flight: Flight,
    settings: DroneSettings,
    reference_station: str,
) -> Tables:
    """The tables of a fit that stands. The `events` in it are told what it leaves open."""
    dipoles = (
        used.assign(pulses=used["pulses"].astype(int) * used["kept"])
        .groupby("dipole", as_index=False)
        .agg(
            **{name: (name, "first") for name in _LABELS[:-1]},
            events=("kept", "sum"),
            pulses=("pulses", "sum"),
            inverted=("inverted", "all"),
        )
    )
    medians = Medians(dipoles, fit)
    delays = medians.delays.dropna(subset="delay_ns")
    stations = rows.groupby("station")
    known_ns = stations["clock_offset_ns"].median()
    clocks = clock_rows(medians, known_ns, used["period_ns"].mean(), reference_station)
    for clock, antenna_set in zip(clocks, stations["antenna_set"].first(), strict=True):
        clock["antenna_set"] = antenna_set

    positions = position_columns(fit, settings.gps_error_m)
    for event, axes in zip(events, positions["undetermined"], strict=True):
        event["reason"] = _left_open(axes, delays, fit)
        if axes and flight.solve == "scratch":  # nothing would show it if the track were wrong
            event["status"] = "undetermined"
    positions |= {name: [event[name] for event in events] for name in ("event", "time")}
    first = {"event": events[0]["event"], "time": events[0]["time"], "flight": flight.name}
    return {
        "drone_delays": make_table("drone_delays", delays, **first),
        "drone_clocks": make_table("drone_clocks", clocks, **first),
        "drone_positions": make_table("drone_positions", positions, flight=flight.name),
    }


def _left_open(axes: str, delays: pd.DataFrame, fit: Fit) -> str:
    remarks = []
    if axes:
        remarks.append(
            f"the drone's position ({axes}) rests on the track, which leaves the delays open by "
            f"{np.sqrt(np.mean(delays['geometry_error_ns'] ** 2)):.2f} ns; add hover points"
        )
    if fit.excess_ns > _NOTICEABLE_NS:
        remarks.append(f"the events differ by {fit.excess_ns:.2f} ns a dipole beyond their noise")
    if fit.wander_ns > _NOTICEABLE_NS:
        remarks.append(f"the errors allow for clocks that move by {fit.wander_ns:.2f} ns rms")
    return "; ".join(remarks)
