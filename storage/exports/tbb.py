"""Writes the labelled form as TBB HDF5 files, one a station."""

import json
from pathlib import Path
from typing import Any, Literal

import h5py
import numpy as np
import xarray as xr

from ...tasks.errors import ConfigError, InputError
from ...tasks.signal.voltages import as_voltages
from ..archive.grouping import event_id
from ..aside import PIECE_SAMPLES, written_aside
from ..lofar import split_dipole_id, station_name
from ..notes import printable
from ..recordings.generic import time_ns
from ..recordings.tbb.conventions import (
    CLOCKS_MHZ,
    FRAME_SAMPLES,
    TRUE_SAMPLE_NUMBERS,
    filter_of_zone,
)
from ..recordings.trace import true_runs

_USE_ZARR = "write Zarr instead, which takes any array"


def write_tbb(
    voltages: xr.Dataset,
    folder: str | Path,
    layout: Literal["dal2", "dal1"] = "dal2",
    attrs: dict[str, str] | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write files that `read_event` turns back into this dataset, and return their paths.

    Samples are rounded to 16-bit integers. Lost ones become zeros, listed in `FLAG_OFFSETS`.
    `attrs` become attributes of the root, and so does each further variable, as `EXTRA_<NAME>`.
    """
    if layout not in ("dal1", "dal2"):
        raise ConfigError(f"the layout of TBB files is dal1 or dal2, not {layout!r}")
    form = as_voltages(voltages)
    if form.attrs["sample_rate_mhz"] not in CLOCKS_MHZ or form.attrs["nyquist_zone"] > 3:
        raise InputError(f"TBB files hold zones 1 to 3 of a 160 or 200 MHz clock; {_USE_ZARR}")
    ids = np.array([_split(dipole) for dipole in form["antenna"].values])
    stations = {station_name(int(n)): np.flatnonzero(ids[:, 0] == n) for n in np.unique(ids[:, 0])}
    stamp = event_id(time_ns(form.attrs["time"]))
    paths = [Path(folder) / f"L0_D{stamp}_{station}_R000_tbb.h5" for station in stations]
    extras = voltages.drop_vars(list(form.variables), errors="ignore")
    with written_aside(paths, overwrite) as asides:
        for aside, (name, rows) in zip(asides, stations.items(), strict=True):
            # The format of HDF5 1.8 is the first to allow attributes above 64 kB.
            with h5py.File(aside, "w", libver=("v108", "v108")) as file:
                _write_station(file, name, form.isel(antenna=rows), old=layout == "dal1")
                file.attrs.update({**_extras(extras, rows), **(attrs or {})})
    return paths


def _split(dipole: str) -> tuple[int, int, int]:
    parts = split_dipole_id(dipole)
    if parts is None:
        raise InputError(f"'{printable(dipole)}' is not a nine-digit LOFAR dipole id; {_USE_ZARR}")
    return parts


def _write_station(file: h5py.File, name: str, station: xr.Dataset, old: bool) -> None:
    clock_mhz, zone = station.attrs["sample_rate_mhz"], station.attrs["nyquist_zone"]
    rate_hz, dipoles = round(clock_mhz) * 10**6, station["antenna"].values
    first, last = _span(station, name)
    origin = (time_ns(station.attrs["time"]) * rate_hz + 10**9 // 2) // 10**9 + first
    root = {
        "TELESCOPE": "LOFAR",
        "FILETYPE": "tbb",
        "OPERATING_MODE": "transient",
        "ANTENNA_SET": station["antenna_set"].values[0],
        "FILTER_SELECTION": station.attrs.get("filter") or filter_of_zone(zone, clock_mhz),
        TRUE_SAMPLE_NUMBERS: np.uint32(1),
    }
    _set(file, root, old)
    group = file.create_group(f"Station{dipoles[0][:3]}" if old else f"STATION_{name}")
    offset_ns, delays_ns = _clock_and_delays(station)
    _set(group, {"STATION_NAME": name, **_quantity("CLOCK_OFFSET", offset_ns / 1e9, "s")}, old)

    names = [dipole if old else f"DIPOLE_{dipole}" for dipole in dipoles]
    datasets = [group.create_dataset(name, (last - first,), "<i2") for name in names]
    lost = _write_samples(datasets, station["voltage"].variable[:, first:last])
    shifts_ns, positions_m = station["shift_ns"].values, station["position_m"].values
    for row, dataset in enumerate(datasets):
        second, sample = divmod(origin - round(shifts_ns[row] * clock_mhz / 1e3), rate_hz)
        if not 0 <= second < 2**32:
            raise InputError(f"TBB files cannot hold the time {station.attrs['time']}; {_USE_ZARR}")
        counts = {
            **dict(zip(("STATION_ID", "RSP_ID", "RCU_ID"), _split(dipoles[row]), strict=True)),
            "TIME": second,
            "SAMPLE_NUMBER": sample,
            "SAMPLES_PER_FRAME": FRAME_SAMPLES,
            "NYQUIST_ZONE": zone,
        }
        attributes = {
            **{key: np.uint32(count) for key, count in counts.items()},
            "DATA_LENGTH": np.uint64(last - first),
            **_quantity("SAMPLE_FREQUENCY", clock_mhz, "MHz", old),
            **_quantity("ANTENNA_POSITION", positions_m[row], "m", old),
            **_quantity("DIPOLE_CALIBRATION_DELAY", delays_ns[row] / 1e9, "s", old),
            **({"FLAG_OFFSETS": lost[row]} if len(lost[row]) else {}),
        }
        _set(dataset, attributes, old)


def _span(station: xr.Dataset, name: str) -> tuple[int, int]:
    """The station's own stretch of the axis, or all of it if samples lie outside that stretch.

    The attribute outlives slicing and arithmetic, so it is checked against the samples.
    """
    voltage, length = station["voltage"].variable, station.sizes["sample"]
    first, last = station.attrs.get("spans", {}).get(name, (0, length))
    if not 0 <= first < last <= length:
        return 0, length
    for begin, end in ((0, first), (last, length)):
        for start in range(begin, end, PIECE_SAMPLES):
            if not np.isnan(voltage[:, start : min(start + PIECE_SAMPLES, end)].values).all():
                return 0, length
    return first, last


def _clock_and_delays(station: xr.Dataset) -> tuple[float, np.ndarray]:
    """A file has one clock offset, so what a dipole's differs by goes into its delay."""
    offsets_ns, delays_ns = (station[n].values for n in ("clock_offset_ns", "calibration_delay_ns"))
    if np.isnan(offsets_ns).all():
        return np.nan, delays_ns
    offset_ns = float(np.nanmedian(offsets_ns))
    extra_ns = np.nan_to_num(offsets_ns - offset_ns)
    return offset_ns, np.where(extra_ns == 0, delays_ns, np.nan_to_num(delays_ns) - extra_ns)


def _write_samples(datasets: list[h5py.Dataset], voltage: xr.Variable) -> list[np.ndarray]:
    """Write the rows, and return the [begin, end) ranges that each has lost."""
    lost = [[np.empty((0, 2), np.int64)] for _ in datasets]
    for start in range(0, voltage.shape[1], PIECE_SAMPLES):
        piece = voltage[:, start : start + PIECE_SAMPLES].values
        for dataset, samples, ranges in zip(datasets, piece, lost, strict=True):
            counts = np.rint(samples.astype(np.float32, copy=False))
            if (missing := ~np.isfinite(counts)).any():
                ranges.append(true_runs(missing) + start)
                counts[missing] = 0
            if counts.min() < -(2**15) or counts.max() >= 2**15:
                raise InputError(f"the voltages do not fit in 16-bit integers; {_USE_ZARR}")
            dataset[start : start + len(counts)] = counts.astype("<i2")
    return [np.concatenate(ranges).astype(np.uint64) for ranges in lost]


def _quantity(name: str, value: Any, unit: str, old: bool = False) -> dict[str, Any]:
    if not np.isfinite(value).all():
        return {}
    frame = {f"{name}_FRAME": "ITRF"} if np.ndim(value) else {}
    return {f"{name}_VALUE" if old else name: np.float64(value), f"{name}_UNIT": unit, **frame}


def _set(owner: h5py.HLObject, attributes: dict[str, Any], old: bool) -> None:
    for name, value in attributes.items():
        array = np.array(value, h5py.string_dtype() if isinstance(value, str) else None)
        owner.attrs[name] = np.atleast_1d(array) if old else array


def _extras(extras: xr.Dataset, rows: np.ndarray) -> dict[str, Any]:
    """The station's part of each further variable, with its dimensions and their labels."""
    own = extras.isel(antenna=rows, missing_dims="ignore")
    attributes: dict[str, Any] = {}
    for name, variable in own.variables.items():
        if "sample" in variable.dims:
            if name in own.data_vars:
                raise InputError(f"TBB files have no place for the series {name}; {_USE_ZARR}")
            continue
        key, values = f"EXTRA_{str(name).upper()}", variable.values
        if values.dtype.kind not in "biufc":
            values = values.astype(str).astype(h5py.string_dtype())
        attributes[key] = values.astype(np.uint8) if values.dtype == bool else values
        attributes[f"{key}_DIMS"] = json.dumps(variable.dims)
    return attributes
