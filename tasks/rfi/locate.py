"""The table `transmitters`: the direction of each line of an event."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from ..errors import InputError
from ..geometry import local_axes, ns_per_metre
from ..signal.voltages import groups, known_delay_ns
from ..tables import make_table
from .directions import Heard, find_directions

SURE_ODDS = 100.0
_MAX_ODDS = 1e12
_LEAST_DIPOLES = 5
_SAME_LINE_MHZ = 0.1
_MOST_STORED = 8  # lines of an event, to keep a campaign quick
_FM_RADIO_MHZ = 87.5, 108.0  # these masts are known, so their lines come last


def locate_lines(flags: xr.Dataset, together_mhz: Sequence[float] = ()) -> pd.DataFrame:
    """The table `transmitters` of one event: each line alone, or only these lines as one."""
    lines = list(_same_lines(flags))
    if not together_mhz:
        return _table(flags, [_row(flags, [line]) for line in lines])
    reach_mhz = max(_SAME_LINE_MHZ, np.diff(flags["channel"].values[:2])[0])
    chosen = []
    for mhz in together_mhz:
        line = min(lines, key=lambda line: abs(_frequency(flags, line) - mhz), default=None)
        if line is None or abs(_frequency(flags, line) - mhz) > reach_mhz:
            found = ", ".join(
                f"{own:.2f}" for own in sorted(_frequency(flags, line) for line in lines)[:60]
            )
            raise InputError(
                f"{flags.attrs['event']}: no line at {mhz:g} MHz; it has {found or 'none'}"
            )
        chosen.append(line)
    row = _row(flags, [line for index, line in enumerate(chosen) if line not in chosen[:index]])
    together = ", ".join(f"{mhz:g}" for mhz in together_mhz)
    return _table(
        flags,
        [row | {"frequency_mhz": _frequency(flags, line), "together": together} for line in chosen],
    )


def locate_other_lines(
    flags: xr.Dataset, beacons_mhz: np.ndarray, lowest_mhz: float
) -> pd.DataFrame:
    """The same for the steadiest lines that are no beacon, of those that come in a straight
    line."""
    if not np.isfinite(flags["position_m"].values).any():
        return make_table("transmitters")
    lines = [
        line
        for line in _same_lines(flags)
        if (mhz := _frequency(flags, line)) > lowest_mhz
        and not (abs(beacons_mhz - mhz) < 2 * _SAME_LINE_MHZ).any()
    ]
    lines.sort(key=lambda line: _FM_RADIO_MHZ[0] < _frequency(flags, line) < _FM_RADIO_MHZ[1])
    return _table(flags, [_row(flags, [line]) for line in lines[:_MOST_STORED]])


def _table(flags: xr.Dataset, rows: list[dict[str, Any]]) -> pd.DataFrame:
    rows.sort(key=lambda row: row["frequency_mhz"])
    return make_table(
        "transmitters", rows, event=flags.attrs["event"], time=pd.Timestamp(flags.attrs["time"])
    )


def _same_lines(flags: xr.Dataset) -> Iterator[dict[int, int]]:
    """Each line, steadiest first, as its number in each group. Its peak differs a little in
    each."""
    if "line_mhz" not in flags:
        return
    mhz, channels = flags["line_mhz"].values.copy(), flags["channel"].values
    members, numbers = np.nonzero(np.isfinite(mhz))
    peaks = np.rint((mhz[members, numbers] - channels[0]) / (channels[1] - channels[0])).astype(int)
    for at in np.argsort(flags["phase_variance"].values[members, peaks]):
        if np.isfinite(own := mhz[members[at], numbers[at]]):
            apart = np.nan_to_num(abs(mhz - own), nan=np.inf)
            near = np.flatnonzero(
                apart.min(axis=1) <= max(_SAME_LINE_MHZ / 2, channels[1] - channels[0])
            )
            line = {int(group): int(apart[group].argmin()) for group in near}
            mhz[list(line), list(line.values())] = np.nan
            yield line


def _frequency(flags: xr.Dataset, line: dict[int, int]) -> float:
    return round(float(np.median(flags["line_mhz"].values[list(line), list(line.values())])), 6)


def _row(flags: xr.Dataset, lines: list[dict[int, int]]) -> dict[str, Any]:
    row: dict[str, Any] = {"frequency_mhz": _frequency(flags, lines[0])}
    if (heard := _gather(flags, lines)) is None:
        return row | {
            "doubtful": True,
            "reason": f"needs {_LEAST_DIPOLES} healthy dipoles with positions in one station",
        }
    best, *others = find_directions(heard)
    log_odds = best.log_weight - logsumexp(
        [heard.log_weight_of_chance, *(p.log_weight for p in others)]
    )
    (azimuth, flat, bend), error = best.way, best.error
    row |= {
        "azimuth_deg": np.degrees(azimuth) % 360,
        "azimuth_error_deg": np.degrees(error[0]),
        "elevation_deg": np.degrees(np.arccos(min(flat, 1))),
        "odds": (odds := np.exp(min(log_odds, np.log(_MAX_ODDS)))),
        "coherence": best.coherence,
        "doubtful": odds < SURE_ODDS,
    }
    if bend and odds >= SURE_ODDS:
        row |= {"distance_m": 1 / bend, "distance_error_m": error[2] / bend**2}
    if odds < SURE_ODDS:
        rival = (
            f"{np.degrees(others[0].way[0]) % 360:.0f} degrees fits too"
            if others
            else "its phases scatter"
        )
        row["reason"] = (
            f"{rival}; locate it together with other lines of its mast, or give better known delays"
        )
    return row


def _gather(flags: xr.Dataset, lines: list[dict[int, int]]) -> Heard | None:
    position_m, late_ns = flags["position_m"].values, known_delay_ns(flags)
    usable = (flags["fault"].values == "") & np.isfinite(position_m).all(axis=1)
    searched = {name: index for index, name in enumerate(flags["group"].values)}
    parts, counted = [], set()
    for station, polarization, rows in groups(flags):
        # A table may have told polarizations apart that the search took as one.
        group = searched.get(f"{station}/{polarization}", searched.get(f"{station}/all", -1))
        for line in (line for line in lines if group in line):
            phase = flags["line_phase"].values[:, line[group]]
            if len(own := rows[usable[rows] & np.isfinite(phase[rows])]) > 1:
                ghz = flags["line_mhz"].values[group, line[group]] / 1e3
                phasor = np.exp(1j * (phase[own] + 2 * np.pi * ghz * late_ns[own]))
                parts.append((own, phasor, np.full(len(own), 2 * np.pi * ghz * ns_per_metre())))
                counted.add((station, polarization))
    if not parts:
        return None
    rows, phasor, wavenumber = map(np.concatenate, zip(*parts, strict=True))
    stations = flags["station"].values
    home = pd.Series(stations[np.unique(rows)]).mode()[0]
    if (stations[np.unique(rows)] == home).sum() < _LEAST_DIPOLES:
        return None
    middle_m = position_m[rows[stations[rows] == home]].mean(axis=0)
    starts = np.cumsum([0, *(len(own) for own, *_ in parts[:-1])])
    place_m = (position_m[rows] - middle_m) @ local_axes(middle_m).T
    free = max(1, len(np.unique(rows)) - len(counted) - 1)
    return Heard(phasor, wavenumber, place_m, starts, stations[rows] == home, free)
