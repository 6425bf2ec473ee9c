"""What was measured of one event, as a Zarr group that `xarray.open_zarr` opens.

Cluster file systems ration files, and each variable costs two. So the short columns by antenna and
by group go into the attribute `columns`, and `read_measured` makes variables of them again.
"""

import json
import math
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr

from ...tasks.signal.labels import labelled
from ..aside import written_aside
from ..recordings.addresses import as_file
from ..recordings.generic import for_zarr

_LABELS = ("antenna", "station", "polarization", "group")
_SHORT = {("antenna",), ("group",), ("antenna", "axis")}
_SHARD_ANTENNAS, _CHUNK_VALUES = 16, 2**18
# A dot keeps a chunk beside its metadata, where a slash makes a folder for every dimension.
_PLAIN: dict[str, Any] = {
    "compressors": None,
    "chunk_key_encoding": {"name": "default", "separator": "."},
}

WholeSpectra = Callable[[slice, slice], np.ndarray]
"""`spectra(antennas, blocks)` over the whole band."""


def write_measured(
    path: Path, measured: xr.Dataset, fingerprint: str, whole: WholeSpectra | None = None
) -> None:
    """Replace the group at `path` in one move. With `whole`, `spectra` covers every channel."""
    if whole:
        shape = measured.sizes["antenna"], measured.sizes["block"], measured.sizes["channel"]
        measured = measured.drop_dims("frequency").assign_coords(
            frequency=measured["channel"].values
        )
    short = {
        str(name): {"dims": variable.dims, "type": variable.dtype.kind, "values": _listed(variable)}
        for name, variable in measured.variables.items()
        if variable.dims in _SHORT and name not in _LABELS
    }
    attrs = {**measured.attrs, "fingerprint": fingerprint, "columns": short}
    attrs["labels"] = sorted(map(str, measured.coords))
    attrs["arrays"] = len(measured.variables) - len(short) + bool(whole)
    with written_aside([path], overwrite=True) as (aside,):
        group = zarr.open_group(
            aside, mode="w", attributes=json.loads(json.dumps(attrs, default=_plain))
        )
        for name, variable in measured.variables.items():
            if name not in short:
                _write(group, str(name), variable)
        if whole:
            _write_whole(group, shape, whole)


def read_measured(path: Path, chunks: Any = None) -> xr.Dataset:
    """The dataset as it was written. Arrays are read on use, by Dask if `chunks` is given."""
    stored = xr.open_zarr(
        for_zarr(as_file(path)),
        consolidated=False,
        chunks=chunks,
        decode_cf=False,
        zarr_format=3,
        create_default_indexes=False,
    )
    attrs, variables = dict(stored.attrs), dict(stored.variables)
    labels, _ = attrs.pop("labels"), attrs.pop("arrays")
    for name, column in attrs.pop("columns").items():
        kind = {"f": float, "i": int, "u": int, "b": bool}.get(column["type"], object)
        variables[name] = xr.Variable(column["dims"], np.array(column["values"], kind))
    for name in variables.keys() & _LABELS:
        variables[name] = xr.Variable(variables[name].dims, variables[name].values.astype(object))
    coords = {name: variables.pop(name) for name in labels}
    return labelled(xr.Dataset(variables, coords, attrs))


def stored_fingerprint(path: Path) -> str:
    """The fingerprint of the group, or "" unless it is whole: Zarr reads a lost chunk as data."""
    try:
        attrs = json.loads((path / "zarr.json").read_bytes())["attributes"]
        entries = (entry.entries() for entry in (as_file(path).entries() or {}).values())
        arrays = [files for files in entries if files is not None]
        for files in arrays:
            meta = json.loads(files.pop("zarr.json").read_bytes())
            grid = zip(
                meta["shape"], meta["chunk_grid"]["configuration"]["chunk_shape"], strict=True
            )
            chunks = [file for file in files.values() if file.size()]
            if len(chunks) != math.prod(-(-size // chunk) for size, chunk in grid):
                return ""
        return attrs["fingerprint"] if len(arrays) == attrs["arrays"] else ""
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError):
        return ""


def _write(group: zarr.Group, name: str, variable: xr.Variable) -> None:
    values = variable.values
    text = values.dtype.kind in "OUT"
    array = group.create_array(
        name,
        shape=values.shape,
        dtype=str if text else values.dtype,
        chunks=tuple(max(1, size) for size in values.shape),
        dimension_names=[str(dim) for dim in variable.dims],
        config={"write_empty_chunks": True},
        **_PLAIN,
    )
    if values.size:
        array[...] = values.astype(object) if text else values


def _write_whole(group: zarr.Group, shape: tuple[int, int, int], whole: WholeSpectra) -> None:
    """A chunk holds one antenna, as detection reads them, and a file holds several chunks."""
    antennas, blocks, channels = shape
    step = max(1, min(blocks, _CHUNK_VALUES // channels))
    array = group.create_array(
        "spectra",
        shape=shape,
        dtype=np.complex64,
        chunks=(1, step, channels),
        shards=(_SHARD_ANTENNAS, step, channels),
        dimension_names=["antenna", "block", "frequency"],
        config={"write_empty_chunks": True},
        **_PLAIN,
    )
    for first, start in product(range(0, antennas, _SHARD_ANTENNAS), range(0, blocks, step)):
        part = slice(first, first + _SHARD_ANTENNAS), slice(start, min(start + step, blocks))
        array[part] = whole(*part)


def _listed(variable: xr.Variable) -> list[Any]:
    """JSON has no NaN and no infinity."""
    values = variable.values
    return (np.ma.masked_invalid(values) if values.dtype.kind == "f" else values).tolist()


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
