"""How weak a line can be found, and the detector that the paper compares with.

S^2 is the power of a line over the noise power in one channel of one block of one antenna.
"""

import numpy as np
import xarray as xr

from ..signal.labels import labelled
from ..signal.spectra import check_spectra


def phase_sensitivity(blocks: float, antennas: float, sigma: float = 6.0) -> float:
    """The S^2 that the phase variance over all baselines detects, for many blocks and antennas.

    S^2 > 3.8 sqrt(k / 6) / sqrt(N_blk N_ant)
    """
    return float(3.8 * np.sqrt(sigma / 6 / (blocks * antennas)))


def power_sensitivity(blocks: float, antennas: float, sigma: float = 6.0) -> float:
    """The S^2 that a threshold on the averaged power detects, if the noise spectrum is known.

    S^2 > k / sqrt(N_blk N_ant)
    """
    return float(sigma / np.sqrt(blocks * antennas))


def power_excess(spectra: xr.DataArray, noise_power: xr.DataArray | float) -> xr.DataArray:
    """The averaged-power detector: by how many sigmas each channel exceeds the known noise.

    (mean of abs(X)^2 / noise - 1) sqrt(N_blk N_ant)

    Takes (antenna, block, frequency) and returns (frequency). Lost blocks do not count.
    """
    check_spectra(spectra)
    ratio = abs(spectra) ** 2 / noise_power
    over = ["antenna", "block"]
    return labelled(((ratio.mean(over) - 1) * ratio.count(over) ** 0.5).rename("power_excess"))
