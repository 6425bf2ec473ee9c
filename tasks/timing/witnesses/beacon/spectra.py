"""Each beacon's channels in the stored spectra, without the blocks that an impulse has spoilt.

Impulses are blanked when an event is measured. This catches those of events that were stored
without that, and those too long or too faint to be blanked.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ....signal.voltages import groups
from ...settings import Beacon
from .band import BeaconBand, beacon_band

_SIGMAS, _LEAST_EXCESS = 6.0, 0.5  # of the noise in the channels beside the beacons
_HARMLESS = 0.1  # of the weakest beacon's power in a block
_MOST_SHARE = 0.75  # if more of the blocks are loud, that is the recording's noise


def beacon_spectra(
    measured: xr.Dataset, beacons: Sequence[Beacon]
) -> dict[int, tuple[BeaconBand, np.ndarray]]:
    """By the number of each beacon in the band: its (antenna, block, channel) spectra."""
    channels, blocks = measured["channel"].values, measured.sizes["block"]
    bands = {
        n: band
        for n, beacon in enumerate(beacons)
        if (band := beacon_band(beacon, channels, blocks))
    }
    # In one go, because a stored chunk holds all frequencies.
    stored = measured["frequency"].values
    read = np.flatnonzero(
        np.isin(stored, np.concatenate([[], *(b.frequency_mhz for b in bands.values())]))
    )
    spectra = measured["spectra"].variable[..., read].values
    parts = {
        n: (band, spectra[..., np.searchsorted(stored[read], band.frequency_mhz)])
        for n, band in bands.items()
    }
    sound = measured["fault"].values == ""
    for *_, rows in groups(measured) if parts else ():
        spoilt = _spoilt_blocks([(band, own[rows[sound[rows]]]) for band, own in parts.values()])
        for _, own in parts.values():
            own[np.ix_(rows, spoilt)] = np.nan
    return parts


def _spoilt_blocks(parts: list[tuple[BeaconBand, np.ndarray]]) -> np.ndarray:
    """By block, from each beacon's (antenna, block, channel) spectra in one station.

    An impulse is as loud beside the beacons as within them. A broadcast that spills over fills only
    some of those channels, so their median is taken.
    """
    beside, strengths = [], []
    for band, spectra in parts:
        power = np.fmax(abs(spectra) ** 2, 0)
        present = (power[:, :, :1] > 0).sum(axis=0)
        power = power.sum(axis=0) / present.clip(min=1)
        if not present.any():
            continue
        quiet = np.quantile(power[present[:, 0] > 0], 1 - _MOST_SHARE, axis=0).clip(min=1e-30)
        outside = abs(band.frequency_mhz - band.beacon.frequency_mhz) > band.half_width_mhz
        if outside.any():
            beside.append(power[:, outside] / quiet[outside])
            strengths.append(np.median(power[:, ~outside].mean(axis=1)) / quiet[outside].min())
    if not beside:
        return np.zeros(parts[0][1].shape[1], bool)
    level = np.median(np.concatenate(beside, axis=1), axis=1)
    values = sum(part.shape[1] for part in beside) * len(parts[0][1])
    excess = level / max(1.0, np.quantile(level, 1 - _MOST_SHARE)) - 1
    return excess > max(_SIGMAS * 1.5 / np.sqrt(values), _LEAST_EXCESS, _HARMLESS * min(strengths))
