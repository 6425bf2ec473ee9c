"""A variable as the files of a Zarr 3 array in one chunk, and back.

The library takes 5 ms a variable each way, which for an event's thirty is a third of its science.
The tests hold these files against the library.
"""

import json
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import Blosc, VLenUTF8

Metadata = dict[str, Any]
"""The content of an array's `zarr.json`."""

METADATA = "zarr.json"
# A dot keeps a chunk beside its metadata, where a slash makes a folder for every dimension.
CHUNK_KEYS: Any = {"name": "default", "configuration": {"separator": "."}}
_BLOSC = {"cname": "zstd", "clevel": 1, "blocksize": 2**20}
_NOT_NUMBERS = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}


def encode(variable: xr.Variable) -> tuple[Metadata, bytes | None]:
    """Its metadata and its chunk. A variable with one value throughout needs no chunk."""
    values = np.asarray(variable.values, order="C")
    is_text = values.dtype.kind in "OUT"
    values = values.astype(object if is_text else values.dtype.newbyteorder("<"), copy=False)
    # Shuffling sets the same byte of all numbers side by side; a complex one is two numbers.
    width = 1 if is_text else values.real.itemsize
    is_constant = _is_constant(values)
    # Where a chunk is lost, Zarr reads the fill value.
    unknown = "" if is_text else np.nan if values.dtype.kind in "fc" else values.dtype.type(0)
    metadata = {
        "zarr_format": 3,
        "node_type": "array",
        "shape": values.shape,
        "data_type": "string" if is_text else values.dtype.name,
        "chunk_grid": {
            "name": "regular",
            "configuration": {"chunk_shape": [max(1, size) for size in values.shape]},
        },
        "chunk_key_encoding": CHUNK_KEYS,
        "fill_value": _fill_value(values.flat[0] if is_constant else unknown, values.dtype),
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}}
            if is_text
            else {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "blosc", "configuration": _BLOSC | {"shuffle": "shuffle", "typesize": width}},
        ],
        "attributes": variable.attrs,
        "dimension_names": variable.dims,
    }
    if is_constant or not values.size:
        return metadata, None
    flat = values.ravel()
    content = VLenUTF8().encode(flat) if is_text else flat.view(f"u{width}")
    return metadata, Blosc(**_BLOSC, shuffle=Blosc.SHUFFLE).encode(content)


def decode(metadata: Metadata, chunk: bytes | None) -> xr.Variable:
    is_text, shape = metadata["data_type"] == "string", metadata["shape"]
    dtype = np.dtype(object) if is_text else np.dtype(metadata["data_type"]).newbyteorder("<")
    if chunk is None:
        fill: Any = np.nan if dtype.kind == "c" else metadata["fill_value"]
        values = np.full(shape, float(fill) if dtype.kind == "f" else fill, dtype)
    elif is_text:
        values = VLenUTF8().decode(Blosc().decode(chunk)).reshape(shape)
    else:
        Blosc().decode(chunk, values := np.empty(shape, dtype))
    return xr.Variable(metadata["dimension_names"], values, metadata["attributes"], fastpath=True)


def chunk_name(metadata: Metadata) -> str:
    return "c" + ".0" * len(metadata["shape"])


def as_json(metadata: Metadata) -> bytes:
    def plain(value: Any) -> Any:
        return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)

    return json.dumps(metadata, default=plain, separators=(",", ":")).encode()


def _is_constant(values: np.ndarray) -> bool:
    if not values.size or values.dtype.kind == "c":
        return False
    first = values.flat[0]
    return bool((values == first).all() if first == first else (values != values).all())


def _fill_value(value: Any, dtype: np.dtype) -> Any:
    """JSON has no NaN, no infinity and no complex numbers."""
    if dtype.kind == "c":
        return ["NaN", "NaN"]
    return _NOT_NUMBERS.get(str(value), float(value)) if dtype.kind == "f" else value
