"""The one labelled form in which every recording reaches the science.

`voltage(antenna, sample)` is float32 in ADC counts, NaN where data were lost. Its coordinates:

    antenna               dipole id, unique in the event
    station               name of the station; a station has one clock
    polarization          dipoles are only ever compared within one polarization
    antenna_set           which antennas the receivers were switched to, or ""
    board                 number of the digitizer board in its station, or -1
    position_m            (antenna, axis), Earth-centred and Earth-fixed, or NaN
    calibration_delay_ns  known delay of the dipole, positive if late, or NaN
    clock_offset_ns       known offset, true time = recorded time + offset, or NaN
    shift_ns              how much of that offset the alignment of the samples has taken out

Its attributes are `event`, `time` (of sample 0, ISO 8601 in UTC), `sample_rate_mhz`,
`nyquist_zone`, `full_scale` (the count at which the ADC clips, 0 if unknown) and `notes` (a list
of all that was dropped or repaired on the way in).
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from ..errors import InputError, expect
from .labels import COUNTS, labelled

ReadSamples = Callable[[np.ndarray, int, int], np.ndarray]
"""`read(rows, start, stop)` gives float32 samples of shape (len(rows), stop - start)."""

_UNKNOWN: dict[str, Any] = {
    "station": "array",
    "polarization": "all",
    "antenna_set": "",
    "board": -1,
    "calibration_delay_ns": np.nan,
    "clock_offset_ns": np.nan,
    "shift_ns": 0.0,
}
_LABELS = ("antenna", "station", "polarization", "antenna_set")


def as_voltages(dataset: xr.Dataset, source: str = "dataset") -> xr.Dataset:
    """Check a dataset against the form above, and fill in what it leaves out.

    Only `voltage` and `sample_rate_mhz` are required. No sample is read.
    """
    expect(dataset, xr.Dataset, "voltages", "a dataset, as steadyphase.open_event(paths) gives")
    if "voltage" not in dataset or set(dataset["voltage"].dims) != {"antenna", "sample"}:
        raise InputError(f"{source}: needs a variable voltage(antenna, sample)")
    if dataset["voltage"].dtype.kind not in "iuf":
        raise InputError(f"{source}: voltage must be real numbers, not {dataset['voltage'].dtype}")
    rate = dataset.attrs.get("sample_rate_mhz")
    if not isinstance(rate, int | float | np.number) or not 0 < rate < 1e5:
        raise InputError(f"{source}: needs the attribute sample_rate_mhz, in MHz; it is {rate!r}")
    zone = dataset.attrs.get("nyquist_zone", 1)
    if not isinstance(zone, int | np.integer) or zone < 1:
        raise InputError(f"{source}: nyquist_zone must be 1, 2, 3, ...; it is {zone!r}")

    count = dataset.sizes["antenna"]
    coords: dict[str, Any] = {}
    for name, unknown in {"antenna": None, **_UNKNOWN}.items():
        given = name == "antenna" or name in dataset.variables
        values = dataset[name].values if given else np.array(unknown)
        if values.shape not in ((), (count,)):
            raise InputError(f"{source}: {name} must have one value for each antenna")
        values = np.broadcast_to(values, count)
        coords[name] = "antenna", values.astype(str).astype(object) if name in _LABELS else values
    if len(set(coords["antenna"][1])) < count:
        raise InputError(f"{source}: antenna ids must be unique, also between stations")
    position = np.full((count, 3), np.nan)
    if "position_m" in dataset.variables:
        if dict(dataset["position_m"].sizes) != {"antenna": count, "axis": 3}:
            raise InputError(f"{source}: position_m must be (antenna, axis) with three axes")
        position = dataset["position_m"].transpose("antenna", "axis").values.astype(float)
    coords["position_m"] = ("antenna", "axis"), position

    voltage = dataset["voltage"].variable
    if voltage.dims != ("antenna", "sample"):
        voltage = voltage.transpose("antenna", "sample")
    defaults = {"event": "event", "time": "1970-01-01T00:00:00Z", "full_scale": 0, "notes": []}
    attrs = {**defaults, **dataset.attrs, "sample_rate_mhz": float(rate), "nyquist_zone": int(zone)}
    if (unit := voltage.attrs.get("units", COUNTS)) != COUNTS:
        attrs["voltage_units"] = str(unit)
    return labelled(xr.Dataset({"voltage": voltage}, coords, attrs))


def lazy_samples(shape: tuple[int, int], read: ReadSamples) -> xr.Variable:
    """An (antenna, sample) variable that calls `read` for just the part that is asked for."""
    return xr.Variable(("antenna", "sample"), indexing.LazilyIndexedArray(_Samples(shape, read)))


def sample_reader(voltage: xr.Variable) -> ReadSamples:
    """What reads this variable. xarray's indexing of a trace takes as long as reading it does."""
    lazy = voltage._data
    if isinstance(lazy, indexing.LazilyIndexedArray) and isinstance(lazy.array, _Samples):
        keys = zip(lazy.key.tuple, lazy.array.shape, strict=True)
        if all(isinstance(key, slice) and key.indices(n) == (0, n, 1) for key, n in keys):
            return lazy.array.read
    return lambda rows, start, stop: np.asarray(voltage[rows, start:stop].values, np.float32)


def known_delay_ns(antennas: xr.Dataset) -> np.ndarray:
    """How late each dipole's samples still are by the known calibration; unknown counts as 0."""
    left_of_offset = np.nan_to_num(antennas["clock_offset_ns"].values) - antennas["shift_ns"].values
    return np.nan_to_num(antennas["calibration_delay_ns"].values) - left_of_offset


def groups(antennas: xr.Dataset | xr.DataArray) -> Iterator[tuple[str, str, np.ndarray]]:
    """Each station and polarization in order of name, with the row numbers of its dipoles."""
    stations, polarizations = antennas["station"].values, antennas["polarization"].values
    for station, polarization in sorted(set(zip(stations, polarizations, strict=True))):
        rows = np.flatnonzero((stations == station) & (polarizations == polarization))
        yield station, polarization, rows


class _Samples(BackendArray):
    def __init__(self, shape: tuple[int, int], read: ReadSamples) -> None:
        self.shape = shape
        self.dtype = np.dtype(np.float32)
        self.read = read

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._select)

    def _select(self, key: tuple[Any, Any]) -> np.ndarray:
        rows, columns = np.arange(self.shape[0])[key[0]], key[1]
        if isinstance(columns, slice):
            start, stop, step = columns.indices(self.shape[1])
            stop, within = max(start, stop), slice(None, None, step)
        else:
            start, stop = int(np.min(columns)), int(np.max(columns)) + 1
            within = columns - start
        samples = self.read(np.atleast_1d(rows), start, stop)[:, within]
        return samples if np.ndim(rows) else samples[0]
