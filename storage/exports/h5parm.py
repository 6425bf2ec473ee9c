"""Station clocks as an H5parm, the file of solutions that LoSoTo and DP3 read.

Both take a clock as the gain exp(+2 pi i f clock), which looks like the opposite of our
exp(-2 pi i f delay). But LOFAR's visibility is conj(X_p) X_q in terms of NumPy's transform: DP3
predicts exp(+2 pi i (u_q - u_p).l) for a source that reaches station q first. The gain of a late
station is therefore exp(+2 pi i f delay), and clock = +offset. LoSoTo's phase of -8.45e9 TEC / f,
for an ionosphere that advances the phase, says the same.
"""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd

from ...tasks.errors import InputError
from ..notes import listed, printable
from .totals import against_one_reference

_MJD_ZERO_S = 40587 * 86400  # of 1970-01-01
_ANTENNA = np.dtype([("name", "S16"), ("position", "f4", 3)])
_SOURCE = np.dtype([("name", "S128"), ("dir", "f4", 2)])
_EARS = {"HBA_ZERO": ["HBA0"], "HBA_ONE": ["HBA1"], "HBA_DUAL": ["HBA0", "HBA1"]}


def write_h5parm(
    path: Path, station_clocks: pd.DataFrame, stations: list[str], trust_unresolved: bool
) -> list[str]:
    """Write `sol000/clock000` with a time for each event, and return what was marked."""
    clocks, reference = against_one_reference(station_clocks)
    times = pd.DatetimeIndex(station_clocks["time"].unique()).sort_values()
    notes = [f"clocks are relative to {reference}"]
    if others := set(station_clocks["event"]) - set(clocks["event"]):
        notes.append(f"gaps, for they have another reference: {listed(others)}")
    if lacking := set(stations) - set(clocks["station"]):
        raise InputError(
            f"{listed(lacking)}: has no clock offset against {reference}; leave it out"
        )
    clocks = clocks[clocks["station"].isin(stations)] if stations else clocks

    timed = clocks["offset_ns"].notna()
    if (unresolved := timed & ~clocks["resolved"]).any():
        notes.append(
            f"{unresolved.sum()} of {timed.sum()} offsets are known only modulo a period, and have "
            f"weight {trust_unresolved:d}: {listed(set(clocks['station'][unresolved]))}"
        )
    fields = map(_fields, clocks["station"], clocks["antenna_set"].fillna(""))
    weight = (timed & (clocks["resolved"] | trust_unresolved)).astype(float)
    rows = clocks.assign(ant=list(fields), val=clocks["offset_ns"] / 1e9, weight=weight)
    rows = rows.explode("ant").drop_duplicates(["time", "ant"])
    grid = rows.pivot(index="time", columns="ant", values=["val", "weight"]).reindex(times)
    positions = rows.groupby("ant")[["x_m", "y_m", "z_m"]].median().loc[grid["val"].columns]
    antennas = np.array(
        [*zip(map(_name, positions.index), positions.values, strict=True)], _ANTENNA
    )

    with h5py.File(path, "w") as file:
        solset = file.create_group("sol000")
        solset.attrs["h5parm_version"] = np.bytes_("1.0")
        solset["antenna"], solset["source"] = antennas, np.empty(0, _SOURCE)
        soltab = solset.create_group("clock000")
        soltab.attrs["TITLE"] = np.bytes_("clock")
        soltab["time"] = times.as_unit("ns").asi8 / 1e9 + _MJD_ZERO_S
        soltab["ant"] = antennas["name"]
        soltab["val"] = grid["val"].to_numpy(np.float64)
        soltab["weight"] = grid["weight"].fillna(0).to_numpy(np.float32)
        for name in ("val", "weight"):
            soltab[name].attrs["AXES"] = np.bytes_("time,ant")
    return notes


def _fields(station: str, antenna_set: str) -> list[str]:
    """The names in a Measurement Set, where the two ears of a core station share its clock."""
    ears = _EARS.get(antenna_set.removesuffix("_INNER")) if station.startswith("CS") else None
    band = antenna_set[:3] if antenna_set.startswith(("LBA", "HBA")) else ""
    return [station + field for field in ears or [band]]


def _name(text: str) -> bytes:
    if len(text) > _ANTENNA["name"].itemsize or not text.isascii():
        raise InputError(f"{printable(text)}: an H5parm takes 16 ASCII characters; rename it")
    return text.encode()
