"""Step 1, the only one that reads samples: all that later steps need to know of an event."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from .rfi.detect import detect_in_voltages
from .rfi.settings import RfiSettings
from .signal.health import HealthSettings
from .signal.labels import labelled
from .timing.settings import Beacon
from .timing.witnesses.beacon.band import beacon_band
from .timing.witnesses.shower.pulse import find_pulse
from .timing.witnesses.sky.correlation import correlate_sky, is_outshone

MEASURE_VERSION = 1  # goes up when stored events cannot serve any more, so that stores redo it
_REVISION = 2  # goes up when more is kept; `would_gain` says of which stored events


def measure(
    voltages: xr.Dataset,
    beacons: Sequence[Beacon],
    rfi: RfiSettings,
    health: HealthSettings,
    with_pulse: bool = True,
    threads: int = 1,
) -> xr.Dataset:
    """What `find_rfi` gives, and what each witness needs. That is the `spectra(antenna, block,
    frequency)` around the beacons, the time of an air-shower pulse if there are several stations,
    and the correlations of a source that outshines the band.

    Nothing here depends on a position or on the known calibration.
    """

    def near_beacons(mhz: np.ndarray) -> np.ndarray:
        bands = filter(None, (beacon_band(beacon, mhz, 0) for beacon in beacons))
        return np.isin(mhz, np.concatenate([[], *(band.frequency_mhz for band in bands)]))

    stations = set(voltages["station"].values)
    # One station tells the direction of a line, and more would only fill the store.
    measured, spectra = detect_in_voltages(
        voltages, rfi, health, threads, near_beacons, [min(stations)]
    )
    if is_outshone(measured):
        measured = measured.assign(correlate_sky(voltages, measured))
    if with_pulse and len(stations) > 1:
        measured = measured.assign(find_pulse(voltages, measured))
    return labelled(measured.assign(spectra=spectra).assign_attrs(revision=_REVISION))


def would_gain(measured: xr.Dataset) -> bool:
    """Whether an event that an older release measured has more to give from its raw files."""
    statuses = set(measured["status"].values)
    lacking = "broadband" in statuses or ("too_few_blocks" in statuses and "ok" not in statuses)
    return lacking and measured.attrs.get("revision", 1) < _REVISION
