"""What was measured of one event, as a Zarr group that `xarray.open_zarr` opens.

A group of format 2 has an array for each variable, and is a folder or one zip file. A group of
format 1 has its short columns in the attribute `columns`. It is read as it is, and never converted.
"""

import io
import json
import math
import zipfile
from collections.abc import Callable, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...tasks.signal.labels import labelled
from ..aside import written_aside
from ..recordings.addresses import as_file
from ..recordings.generic import for_zarr
from ..recordings.source import File
from .rounding import rounded
from .zarr_arrays import CHUNK_KEYS, METADATA, Metadata, as_json, chunk_name, decode, encode

_SHARD_ANTENNAS, _CHUNK_VALUES = 16, 2**18
_TIME = {"long_name": "time of sample 0", "units": "nanoseconds since 1970-01-01"}
_BOOKKEEPING = ("coordinates", "stored_bytes", "labels", "arrays", "columns")

WholeSpectra = Callable[[slice, slice], np.ndarray]
"""`spectra(antennas, blocks)` over the whole band."""


def write_measured(
    path: Path,
    measured: xr.Dataset,
    fingerprint: str,
    whole: WholeSpectra | None = None,
    packed: bool = False,
) -> None:
    """Replace the group at `path` in one move.

    With `whole`, `spectra` covers every channel and is not rounded. Such a group is never `packed`
    into one file, since that is read whole.
    """
    stored = labelled(_as_stored(measured, bool(whole)))
    arrays, files = {}, {}
    for name, variable in stored.variables.items():
        arrays[name], chunk = encode(variable)
        files[f"{name}/{METADATA}"] = as_json(arrays[name])
        if chunk:
            files[f"{name}/{chunk_name(arrays[name])}"] = chunk
    size = sum(map(len, files.values()))
    with written_aside([path], overwrite=True) as (aside,):
        if whole:
            arrays["spectra"] = _write_whole(aside / "spectra", measured, whole)
            size += sum(file.stat().st_size for file in (aside / "spectra").iterdir())
        own = {"fingerprint": fingerprint, "stored_bytes": size}
        own["coordinates"] = " ".join(map(str, stored.coords))
        group: Metadata = {"zarr_format": 3, "node_type": "group"}
        group["attributes"] = stored.attrs | own
        # With this copy, xarray opens the group in one read, and without a warning.
        copy = {"kind": "inline", "must_understand": False, "metadata": arrays}
        files[METADATA] = as_json(group | {"consolidated_metadata": copy})
        (_write_zip if packed and not whole else _write_folder)(aside, files)


def read_measured(path: Path, chunks: Any = None) -> xr.Dataset:
    """The dataset as it was written, backed by Dask if `chunks` is given."""
    place = as_file(path)
    packed = _unzipped(place) if place.entries() is None else None
    group = json.loads(packed[METADATA] if packed else (path / METADATA).read_bytes())
    attrs = group["attributes"]
    if "columns" in attrs:
        variables, coords = _opened(place, chunks) | _columns(attrs), attrs["labels"]
    else:
        arrays = group["consolidated_metadata"]["metadata"]
        is_whole = any(own["codecs"][0]["name"] == "sharding_indexed" for own in arrays.values())
        if is_whole or (chunks is not None and not packed):
            variables = _opened(place, chunks)
        else:
            files = packed or _chunks_in(place)
            variables = {n: decode(a, files.get(f"{n}/{chunk_name(a)}")) for n, a in arrays.items()}
        variables.pop("time", None)  # the attribute has it
        coords = [name for name in attrs["coordinates"].split() if name in variables]
    attrs = {key: value for key, value in attrs.items() if key not in _BOOKKEEPING}
    labels = {name: variables.pop(name).compute() for name in coords}
    if packed and chunks is not None:
        variables = {name: v.chunk() if v.ndim > 1 else v for name, v in variables.items()}
    return labelled(xr.Dataset(variables, labels, attrs))


def stored_fingerprint(path: Path) -> str:
    """The fingerprint of the group, or "" unless it is whole: Zarr reads a lost chunk as data."""
    place = as_file(path)
    try:
        if (entries := place.entries()) is None:  # a zip file has checksums
            return json.loads(_unzipped(place)[METADATA])["attributes"]["fingerprint"]
        group = json.loads((path / METADATA).read_bytes())
        attrs = group["attributes"]
        if "columns" in attrs:
            return attrs["fingerprint"] if _has_all_chunks(entries, attrs["arrays"]) else ""
        size = sum(
            file.size()
            for array in group["consolidated_metadata"]["metadata"]
            for name, file in (entries[array].entries() or {}).items()
            if name == METADATA or name.startswith("c.")
        )
        return attrs["fingerprint"] if size == attrs["stored_bytes"] else ""
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, zipfile.BadZipFile):
        return ""


def _as_stored(measured: xr.Dataset, whole: bool) -> xr.Dataset:
    if whole:
        channels = measured["channel"].values
        measured = measured.drop_dims("frequency").assign_coords(frequency=channels)
    elif "spectra" in measured:
        spectra = measured["spectra"].variable
        measured = measured.assign(spectra=spectra.copy(data=rounded(spectra.values)))
    if "time" not in measured.attrs:
        return measured
    return measured.assign_coords(time=((), pd.Timestamp(measured.attrs["time"]).value, _TIME))


def _write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _write_zip(path: Path, files: Mapping[str, bytes]) -> None:
    with zipfile.ZipFile(path, "w") as packed:
        for name, content in files.items():
            packed.writestr(name, content)


def _unzipped(file: File) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(file.read_bytes())) as packed:
        return {name: packed.read(name) for name in packed.namelist()}


def _chunks_in(folder: File) -> dict[str, bytes]:
    return {name: file.read_bytes() for name, file in folder.below().items() if "/c" in name}


def _write_whole(path: Path, measured: xr.Dataset, whole: WholeSpectra) -> Metadata:
    """A chunk holds one antenna, as detection reads them, and a file holds several chunks."""
    import zarr  # slow to import

    antennas, blocks, channels = (measured.sizes[dim] for dim in ("antenna", "block", "channel"))
    step = max(1, min(blocks, _CHUNK_VALUES // channels))
    array = zarr.create_array(
        path,
        shape=(antennas, blocks, channels),
        dtype=np.complex64,
        chunks=(1, step, channels),
        shards=(_SHARD_ANTENNAS, step, channels),
        compressors=None,
        chunk_key_encoding=CHUNK_KEYS,
        dimension_names=["antenna", "block", "frequency"],
        attributes=labelled(measured)["spectra"].attrs,
        config={"write_empty_chunks": True},
    )
    for first, start in product(range(0, antennas, _SHARD_ANTENNAS), range(0, blocks, step)):
        part = slice(first, first + _SHARD_ANTENNAS), slice(start, min(start + step, blocks))
        array[part] = whole(*part)
    return json.loads((path / METADATA).read_bytes())


def _opened(folder: File, chunks: Any) -> dict[Any, xr.Variable]:
    """The arrays of a group. Text and columns are read now, and the rest on use."""
    stored = xr.open_zarr(
        for_zarr(folder),
        consolidated=False,
        chunks=None,
        decode_cf=False,
        zarr_format=3,
        create_default_indexes=False,
    )
    variables = {}
    for name, variable in stored.variables.items():
        if variable.dtype.kind in "OT":
            variable = xr.Variable(variable.dims, variable.values.astype(object))
        elif variable.ndim < 2 or "axis" in variable.dims:
            variable = variable.compute()
        elif chunks is not None:
            variable = variable.chunk(chunks or variable.encoding["preferred_chunks"])
        variables[name] = variable
    return variables


def _columns(attrs: Metadata) -> dict[str, xr.Variable]:
    """Of format 1."""
    types = {"f": float, "i": int, "u": int, "b": bool}
    return {
        name: xr.Variable(own["dims"], np.array(own["values"], types.get(own["type"], object)))
        for name, own in attrs["columns"].items()
    }


def _has_all_chunks(entries: Mapping[str, File], count: int) -> bool:
    """Of format 1, which notes only the number of its arrays."""
    arrays = [files for entry in entries.values() if (files := entry.entries()) is not None]
    for files in arrays:
        meta = json.loads(files.pop(METADATA).read_bytes())
        grid = zip(meta["shape"], meta["chunk_grid"]["configuration"]["chunk_shape"], strict=True)
        chunks = [file for file in files.values() if file.size()]
        if len(chunks) != math.prod(-(-size // chunk) for size, chunk in grid):
            return False
    return len(arrays) == count
