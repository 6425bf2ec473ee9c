"""Find the interference in recordings, and write them out without it."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Literal, get_args

import xarray as xr

from ...storage.archive.listing import find_events
from ...storage.aside import written_aside
from ...storage.exports.tbb import write_tbb
from ...storage.exports.zarr import write_zarr
from ...storage.recordings.addresses import as_files
from ...storage.recordings.source import File
from ...storage.settings.config import Config, load_config
from ...tasks.errors import ConfigError
from ...tasks.rfi.cleaning import TRANSFORM_LENGTH, check_length, remove_rfi
from ...tasks.rfi.detect import find_rfi
from ...tasks.rfi.lines import rfi_tables
from ...tasks.tables import Tables
from .events import Paths, Settings, each_event

Format = Literal["dal1", "dal2", "zarr"]

_TABLES = ("rfi_summary", "rfi_lines", "antenna_faults")


def list_rfi(
    source: Paths | xr.Dataset,
    config: Settings = None,
    threads: int = 1,
    *,
    on_flags: Callable[[xr.Dataset], None] | None = None,
) -> Tables:
    """The tables `events`, `rfi_summary`, `rfi_lines` and `antenna_faults` of each event.

    `on_flags` is called with what `find_rfi` returns of each, to plot it, say.
    """
    settings = load_config(config)

    def work(voltages: xr.Dataset) -> Tables:
        flags = find_rfi(voltages, settings.rfi, settings.health, threads)
        if on_flags:
            on_flags(flags)
        return rfi_tables(flags)

    return each_event(source, settings, work, _TABLES)


def clean(
    source: Paths | xr.Dataset,
    output: str | Path,
    config: Settings = None,
    *,
    format: Format | None = None,
    length: int = TRANSFORM_LENGTH,
    threads: int = 1,
) -> tuple[Tables, list[Path]]:
    """Write each event without its flagged channels. Returns `list_rfi`'s tables and the files.

    `output` is a folder, or for a single event a name that ends in `.zarr` or `.h5`. Nothing is
    ever overwritten. By default DAL2 files stay DAL2, other TBB data become DAL1, and the rest
    Zarr. An event whose status is not `ok` has no flags, and is not written.
    """
    settings, target = load_config(config), Path(output)
    if not isinstance(source, xr.Dataset):
        source = as_files(source)
    check_length(length)
    _check_output(source, target, format, settings)
    record = {"rfi": settings.rfi.model_dump(), "health": settings.health.model_dump()}
    attrs = {"RFI_CLEANING": json.dumps({**record, "transform_length": length})}
    written: list[Path] = []

    def work(voltages: xr.Dataset) -> Tables:
        flags = find_rfi(voltages, settings.rfi, settings.health, threads)
        if (flags["status"] == "ok").any():
            cleaned = remove_rfi(voltages, flags, length)
            written.extend(_write(cleaned, target, format or _format_of(voltages, target), attrs))
        return rfi_tables(flags)

    return each_event(source, settings, work, _TABLES), written


def _check_output(
    source: list[File] | xr.Dataset, output: Path, format: Format | None, config: Config
) -> None:
    single = output.suffix in (".h5", ".zarr")
    if format not in (None, *get_args(Format)):
        raise ConfigError(f"the format is one of {', '.join(get_args(Format))}, not {format!r}")
    if single and format and (format == "zarr") != (output.suffix == ".zarr"):
        raise ConfigError(f"{output}: the name does not suit the format {format}; name a folder")
    if output.exists() and (single or not output.is_dir()):
        raise ConfigError(f"{output}: exists already, and is never overwritten; write elsewhere")
    if isinstance(source, xr.Dataset):
        return
    for path in source:
        if path.local and output.resolve().is_relative_to(path.local.resolve()):
            raise ConfigError(
                f"{output}: lies in {path}, where cleaned files would pass for raw; write elsewhere"
            )
    if single and len(find_events(source, config.input)[0]) > 1:
        raise ConfigError(f"{output}: can hold one event, and there are several; name a folder")


def _format_of(voltages: xr.Dataset, output: Path) -> Format:
    formats = voltages.attrs.get("formats", [])
    from_tbb = any(name.startswith("tbb") for name in formats)
    if output.suffix == ".zarr" or not (from_tbb or output.suffix == ".h5"):
        return "zarr"
    return "dal2" if "tbb-dal2" in formats else "dal1"


def _write(cleaned: xr.Dataset, output: Path, format: Format, attrs: dict[str, str]) -> list[Path]:
    if format == "zarr":
        named = output if output.suffix == ".zarr" else output / f"{cleaned.attrs['event']}.zarr"
        return [write_zarr(cleaned, named, attrs)]
    if output.suffix != ".h5":
        return write_tbb(cleaned, output, format, attrs)
    if len(set(cleaned["station"].values)) > 1:
        raise ConfigError(f"{output}: can hold one station, and there are several; name a folder")
    with written_aside([output], overwrite=False) as (aside,):
        write_tbb(cleaned, aside.parent, format, attrs)[0].rename(aside)
    return [output]
