"""The generic form: a Zarr store that holds `tasks.signal.voltages` in its labelled form."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import pandas as pd
import xarray as xr

from ...tasks.errors import InputError
from ...tasks.signal.voltages import as_voltages, lazy_samples
from ..notes import printable
from .limits import MAX_CHUNK_BYTES, MAX_DIPOLES, MAX_SAMPLES
from .source import File, LocalFile, Source

ZARR_MARKERS = {"zarr.json", ".zgroup"}

_TEXTS = ("antenna", "station", "polarization", "antenna_set")
_NUMBERS = ("board", "position_m", "calibration_delay_ns", "clock_offset_ns", "shift_ns")


def is_zarr(path: Source | Path) -> bool:
    folder = LocalFile(path) if isinstance(path, Path) else path
    return not ZARR_MARKERS.isdisjoint(folder.entries() or ())


def for_zarr(folder: File) -> Any:
    """What Zarr opens. Left to itself, it would fill in a chunk that a server fails to send."""
    from zarr.storage import MemoryStore  # slow to import, and most archives hold no Zarr

    return folder.local or MemoryStore(_Chunks(folder.below()), read_only=True)


def open_generic(path: File) -> xr.Dataset:
    """The store's voltages as lazy float32, antennas in order of station and id."""
    with _explained():
        stored = xr.open_dataset(
            for_zarr(path),
            engine="zarr",
            consolidated=False,
            cache=False,
            decode_times=False,
            decode_timedelta=False,
            create_default_indexes=False,
        )
        _check_size(stored)
        voltages = as_voltages(_checked_labels(path, stored), "as a Zarr store")
        order = np.lexsort([voltages[name].values.astype(str) for name in ("antenna", "station")])
        read = _ZarrSamples(path, stored["voltage"].variable, order)
        voltages = voltages.drop_vars("voltage").isel(antenna=order)
        voltages["voltage"] = lazy_samples((len(order), stored.sizes["sample"]), read)
        notes = voltages.attrs["notes"]
        notes = [printable(note, 1000) for note in (notes if isinstance(notes, list) else [notes])]
        return voltages.assign_attrs(
            time=iso_time(time_ns(voltages.attrs["time"])),
            full_scale=float(voltages.attrs["full_scale"]),
            notes=notes,
        )


def time_ns(text: str) -> int:
    """An ISO 8601 time as Unix nanoseconds. With no zone it is UTC."""
    try:
        return int(pd.to_datetime(str(text), format="ISO8601", utc=True).as_unit("ns").value)
    except ValueError as error:
        raise InputError(f"has the time '{printable(text, 40)}', which is not ISO 8601") from error


def iso_time(unix_ns: int) -> str:
    return f"{np.datetime64(unix_ns, 'ns')}Z"


@dataclass(frozen=True, eq=False)
class _ZarrSamples:
    path: File
    voltage: xr.Variable
    order: np.ndarray

    def __call__(self, rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        with _explained(f"{self.path}: "):
            part = self.voltage.isel(antenna=self.order[rows], sample=slice(start, stop)).load()
        samples = part.transpose("antenna", "sample").values.astype(np.float32, order="C")
        samples[np.isinf(samples)] = np.nan
        return samples


@dataclass(frozen=True, eq=False)
class _Chunks(Mapping):
    files: dict[str, File]

    def __getitem__(self, key: str) -> Any:
        from zarr.buffer import cpu

        return cpu.Buffer.from_bytes(self.files[key].read_bytes())

    def __iter__(self) -> Iterator[str]:
        return iter(self.files)

    def __len__(self) -> int:
        return len(self.files)


def _checked_labels(path: File, stored: xr.Dataset) -> xr.Dataset:
    """Text as `str` objects. It ends up in tables and messages, so it must be fit to show."""
    labels = {}
    for name, variable in stored.variables.items():
        if name in _NUMBERS and variable.dtype.kind not in "iuf":
            raise InputError(f"has {name} as {variable.dtype}; store it as numbers")
        if name in _TEXTS and variable.dims in ((), ("antenna",)):
            _check_string_counts((path.entries() or {})[str(name)], variable)
            texts = [t.decode() if isinstance(t, bytes) else str(t) for t in variable.values.flat]
            if unfit := next((text for text in texts if text != printable(text, 200)), None):
                raise InputError(
                    f"has the {name} '{printable(unfit, 40)}', which is too long or has "
                    "control characters; rename it"
                )
            labels[name] = variable.dims, np.array(texts, object).reshape(variable.shape)
    return stored.assign_coords(labels)


def _check_string_counts(folder: File, variable: xr.Variable) -> None:
    """A chunk of strings begins with their number, and Zarr makes room for that many unchecked."""
    encoding = variable.encoding
    if np.dtype(encoding["dtype"]).kind not in "OT" or encoding.get("shards"):
        return
    for file in (file for file in folder.below().values() if file.name[0] in "0123456789c"):
        chunk = file.read_bytes()
        for codec in reversed(encoding["compressors"]):
            if not hasattr(codec, "codec_id"):  # Zarr 3 has its own classes for the same codecs
                codec = numcodecs.get_codec({"id": codec.to_dict()["name"].rpartition(".")[2]})
            chunk = bytes(codec.decode(chunk))
        if int.from_bytes(chunk[:4], "little") != prod(encoding["chunks"]):
            raise ValueError(f"a chunk of {folder.name} has the wrong number of strings")


def _check_size(stored: xr.Dataset) -> None:
    for dimension, limit in {"antenna": MAX_DIPOLES, "sample": MAX_SAMPLES}.items():
        size = stored.sizes.get(dimension, 1)
        if not 0 < size <= limit:
            raise InputError(f"has {size} along {dimension}; from 1 to {limit} are read")
    for name, variable in stored.variables.items():
        if prod(variable.encoding.get("chunks", ())) * variable.dtype.itemsize > MAX_CHUNK_BYTES:
            raise InputError(f"has chunks of {printable(name)} above {MAX_CHUNK_BYTES} bytes")


@contextmanager
def _explained(prefix: str = "") -> Iterator[None]:
    """Zarr and its codecs raise errors of every kind on a damaged store."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{prefix}{error}") from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno:
            raise
        cause = f"{type(error).__name__}: {printable(error, 200)}"
        raise InputError(f"{prefix}is a damaged Zarr store: {cause}") from error
