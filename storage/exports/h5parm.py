"""Station clocks as an H5parm, the file of solutions that LoSoTo and DP3 read.

Both take a clock as the gain exp(+2 pi i f clock), which looks like the opposite of our
exp(-2 pi i f delay). But LOFAR's visibility is conj(X_p) X_q in terms of NumPy's transform: DP3
predicts exp(+2 pi i (u_q - u_p).l) for a source that reaches station q first. The gain of a late
station is therefore exp(+2 pi i f delay), and clock = +offset. LoSoTo's phase of -8.45e9 TEC / f,
for an ionosphere that advances the phase, says the same.
"""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from ...tasks.errors import InputError
from ..notes import listed, printable
from .clock_grid import LONGEST_BRIDGE_DAYS, USABLE, Grid, by_antenna, each_day, each_event
from .clock_notes import day_notes, event_notes, known_notes, known_offsets
from .totals import commonest_reference, vetted

_MJD_ZERO_S = 40587 * 86400  # of 1970-01-01
_ANTENNA = np.dtype([("name", "S16"), ("position", "f4", 3)])
_SOURCE = np.dtype([("name", "S128"), ("dir", "f4", 2)])
# DP3 takes the nearest time, so a value at noon holds from midnight to midnight.
_NOON = pd.Timedelta(hours=12)
_MOST_HISTORY = 1000  # LoSoTo numbers the lines with three digits


def write_h5parm(
    path: Path,
    station_clocks: pd.DataFrame,
    stations: Sequence[str] = (),
    trust_unresolved: bool = False,
    days: tuple[str, str] | None = None,
) -> list[str]:
    """Write `sol000/clock000`, and return what it rests on and what was marked.

    It has a time for each event, or for each day within `days`, which is the first and the last.
    Rows outside them only serve to bridge gaps.
    """
    reference = commonest_reference(station_clocks)
    rows = by_antenna(vetted(station_clocks))
    own = rows[rows["reference"] == reference]
    if lacking := set(stations) - set(own["station"]):
        raise InputError(
            f"{listed(lacking)}: has no clock offset against {reference}; leave it out"
        )
    shown = own[own["station"].isin(stations)] if stations else own
    positions = shown.groupby("ant")[["x_m", "y_m", "z_m"]].median()
    grid = (each_day if days else each_event)(rows, reference, trust_unresolved)
    grid = Grid(*(frame[positions.index] for frame in grid))
    own = own[own["ant"].isin(positions.index) | (own["station"] == reference)]
    if days:
        grid, own = _within(grid, own, days)

    known = known_offsets(own)
    notes = [f"clocks are relative to {reference}", *known_notes(known)]
    _write(path, grid, _NOON if days else pd.Timedelta(0), positions, known, history=notes)
    notes += day_notes(grid) if days else event_notes(grid)
    if days and len(misfits := own[own["misfit"]]):
        ants, events = listed(set(misfits["ant"])), listed(set(misfits["event"]))
        notes.append(f"left out, for no number of periods fits: {ants} in {events}")
    first, last = grid.status.index[[0, -1]].strftime("%F" if days else "%FT%T")
    notes.append(f"the file runs from {first} to {last}; DP3 uses its ends for all other times")
    if ".h5" not in path.name:
        notes.append("DP3 takes this for an H5parm only if its name holds .h5; rename it")
    return notes


def _within(grid: Grid, rows: pd.DataFrame, days: tuple[str, str]) -> tuple[Grid, pd.DataFrame]:
    """The grid of these days, and the rows that it may rest on."""
    dates = pd.DatetimeIndex(grid.status.index).strftime("%F")
    kept = Grid(*(frame[(days[0] <= dates) & (dates <= days[1])] for frame in grid))
    is_measured = kept.status.iloc[[0, -1]].isin(["ok", "trusted"]).all(axis=1)
    before, after = (pd.Timedelta(days=0 if ok else LONGEST_BRIDGE_DAYS) for ok in is_measured)
    first, last = kept.status.index[[0, -1]]
    return kept, rows[rows["day"].between(first - before, last + after)]


def _write(
    path: Path,
    grid: Grid,
    later: pd.Timedelta,
    positions: pd.DataFrame,
    known: pd.DataFrame,
    history: list[str],
) -> None:
    antennas = np.array(
        [*zip(map(_name, positions.index), positions.values, strict=True)], _ANTENNA
    )
    with h5py.File(path, "w") as file:
        solset = file.create_group("sol000")
        solset.attrs["h5parm_version"] = np.bytes_("1.0")
        solset["antenna"], solset["source"] = antennas, np.empty(0, _SOURCE)
        # A plain table, so that no program takes it for solutions to apply.
        solset["known_offsets"] = _known_table(known)
        soltab = solset.create_group("clock000")
        soltab.attrs["TITLE"] = np.bytes_("clock")
        soltab["time"] = _mjd_s(grid.status.index + later)
        soltab["ant"] = antennas["name"]
        soltab["val"] = grid.offset_ns.to_numpy(np.float64) / 1e9
        soltab["weight"] = grid.status.isin(USABLE).to_numpy(np.float32)
        for name in ("val", "weight"):
            soltab[name].attrs["AXES"] = np.bytes_("time,ant")
        for number, line in enumerate(history[:_MOST_HISTORY]):
            soltab["val"].attrs[f"HISTORY{number:03d}"] = np.bytes_(line.encode())


def _known_table(known: pd.DataFrame) -> np.ndarray:
    def text(column: str) -> np.ndarray:
        return np.array([value.encode() for value in known[column]], "S")

    columns = {
        "ant": text("ant"),
        "antenna_set": text("antenna_set"),
        "offset": known["known_offset_ns"].to_numpy(np.float64) / 1e9,
        "source": text("clock_source"),
        "first": _mjd_s(known["first"]),
        "last": _mjd_s(known["last"]),
    }
    return np.rec.fromarrays(columns.values(), [(name, c.dtype) for name, c in columns.items()])


def _mjd_s(times: pd.Index | pd.Series) -> np.ndarray:
    return pd.DatetimeIndex(times).as_unit("ns").asi8 / 1e9 + _MJD_ZERO_S


def _name(text: str) -> bytes:
    if len(text) > _ANTENNA["name"].itemsize or not text.isascii():
        raise InputError(f"{printable(text)}: an H5parm takes 16 ASCII characters; rename it")
    return text.encode()
