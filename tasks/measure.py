"""Step 1, the only one that reads samples: all that later steps need to know of an event."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from .rfi.blocks import VoltageBlocks
from .rfi.detect import detect
from .rfi.settings import RfiSettings
from .signal.health import HealthSettings
from .signal.spectra import sky_frequencies
from .timing.settings import Beacon
from .timing.witnesses.beacon.band import beacon_band
from .timing.witnesses.shower.pulse import find_pulse

MEASURE_VERSION = 1  # goes up when the same input gives another result, so that stores redo it


def measure(
    voltages: xr.Dataset,
    beacons: Sequence[Beacon],
    rfi: RfiSettings,
    health: HealthSettings,
    with_pulse: bool = True,
    threads: int = 1,
) -> xr.Dataset:
    """What `find_rfi` gives, the `spectra(antenna, block, frequency)` around the beacons, and the
    time of an air-shower pulse if there are several stations.

    Nothing here depends on a position or on the known calibration.
    """
    rate_mhz, zone = voltages.attrs["sample_rate_mhz"], voltages.attrs["nyquist_zone"]
    channels = sky_frequencies(rfi.block_size, rate_mhz, zone)
    bands = filter(None, (beacon_band(beacon, channels, 0) for beacon in beacons))
    wanted = np.concatenate([[], *(band.frequency_mhz for band in bands)])
    keep = np.flatnonzero(np.isin(channels, wanted))
    source = VoltageBlocks(voltages, rfi, keep)
    measured = detect(source, rfi, health, threads)
    if with_pulse and len(set(voltages["station"].values)) > 1:
        measured = measured.assign(find_pulse(voltages, measured))
    spectra = xr.Variable(("antenna", "block", "frequency"), source.kept)
    return measured.assign(spectra=spectra).assign_coords(frequency=channels[keep])
