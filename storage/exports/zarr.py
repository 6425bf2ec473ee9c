"""Writes the generic form."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...tasks.errors import ConfigError
from ...tasks.signal.voltages import as_voltages
from ..aside import PIECE_SAMPLES, written_aside
from ..recordings.generic import is_zarr


def write_zarr(
    voltages: xr.Dataset,
    path: str | Path,
    attrs: dict[str, str] | None = None,
    overwrite: bool = False,
) -> Path:
    """Write a Zarr store of the labelled form, with any further variables, a piece at a time."""
    path = Path(path)
    if overwrite and path.exists() and not is_zarr(path):
        raise ConfigError(f"{path}: is not a Zarr store, so it is not overwritten")
    form = as_voltages(voltages)
    extras = voltages.drop_vars([*form.variables, "sample"], errors="ignore")
    dataset = form.assign({name: extras[name].variable for name in extras.data_vars})
    dataset = dataset.assign_coords(extras.coords).drop_encoding().assign_attrs(attrs or {})
    long = [name for name, variable in dataset.variables.items() if "sample" in variable.dims]
    length = dataset.sizes["sample"]
    chunk = {"antenna": 1, "sample": PIECE_SAMPLES}  # dipoles are read one at a time
    encoding: dict[Any, dict[str, Any]] = {
        name: {"chunks": [min(n, chunk.get(str(dim), n)) for dim, n in dataset[name].sizes.items()]}
        for name in long
    }
    if dataset["voltage"].dtype.kind == "f":
        encoding["voltage"]["fill_value"] = np.nan  # so that a chunk that goes missing is lost data
    with written_aside([path], overwrite) as (aside,):
        first = dataset.isel(sample=slice(PIECE_SAMPLES))
        first.to_zarr(aside, consolidated=False, encoding=encoding)
        rest = dataset.drop_vars(set(dataset.variables) - set(long))
        for start in range(PIECE_SAMPLES, length, PIECE_SAMPLES):
            piece = rest.isel(sample=slice(start, start + PIECE_SAMPLES))
            piece.to_zarr(aside, consolidated=False, append_dim="sample")
    return path
