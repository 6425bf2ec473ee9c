"""The steps that return arrays, taking paths and settings as every other public function does."""

import xarray as xr

from ...storage.settings.config import load_config
from ...tasks.errors import expect
from ...tasks.rfi import cleaning, detect
from ...tasks.signal.health import HealthSettings
from .events import Paths, Settings, voltages_of


def find_rfi(
    recording: Paths | xr.Dataset | xr.DataArray,
    settings: Settings = None,
    health: HealthSettings | None = None,
    threads: int = 1,
) -> xr.Dataset:
    """Flag the channels in which the phases between antennas are too steady for noise.

    Takes the files or the voltages of one event, or (antenna, block, frequency) spectra, and reads
    them a piece at a time. `health` goes before the `[health]` section of the settings.

    Returns `phase_variance`, `threshold`, `significance`, `power` and `flag` as (group, channel),
    where a group is a station and polarization such as "CS002/X" and `channel` is in MHz. Each
    group has a `status` and `reason`, and each antenna a `fault`, which is "" if there is none.
    """
    config = load_config(settings)
    health = config.health if health is None else health
    expect(health, HealthSettings, "health", "the `health` of a Config")
    if not isinstance(recording, xr.DataArray):
        recording = voltages_of(recording, config)
    return detect.find_rfi(recording, config.rfi, health, threads)


def remove_rfi(
    voltages: Paths | xr.Dataset,
    flags: xr.Dataset,
    length: int = cleaning.TRANSFORM_LENGTH,
    *,
    config: Settings = None,
) -> xr.Dataset:
    """The voltages without the channels that `find_rfi` flagged, computed when they are read.

    Takes the voltages of one event, or its files and the `config` to read them with. The filter
    has no phase, so a pulse keeps its time, and works in overlapping transforms of `length`
    samples. Each dipole loses the channels of its own station and polarization, and its ADC offset.
    `flag` records the channels, and `rfi_status` whether the group could be searched at all.
    """
    return cleaning.remove_rfi(voltages_of(voltages, config), flags, length)
