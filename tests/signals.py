"""Voltages and spectra straight from their equations, without the simulator."""

import numpy as np
import xarray as xr

BLOCK = 1000


def voltages_of(samples, **attrs):
    voltage = ("antenna", "sample"), np.asarray(samples, np.float32)
    return xr.Dataset({"voltage": voltage}, attrs={"sample_rate_mhz": 200, **attrs})


def noise(antennas, blocks, seed=0, size=BLOCK):
    return np.random.default_rng(seed).standard_normal((antennas, blocks * size), np.float32)


def tone(like, mhz, snr, size=BLOCK):
    """A sinusoid with another phase in each antenna, of S^2 = `snr` over noise of unit variance."""
    phases = np.arange(len(like))[:, None] ** 2 * 1.1
    return np.sqrt(4 * snr / size) * np.cos(
        2 * np.pi * mhz / 200 * np.arange(like.shape[1]) + phases
    )


def gaussian(shape, seed=0):
    """Complex noise of unit power."""
    parts = np.random.default_rng(seed).standard_normal((*shape, 2), np.float32)
    return parts.view(np.complex64)[..., 0] * np.float32(np.sqrt(0.5))


def spectra_of(values):
    """(antenna, block, frequency) in channels of 25 kHz."""
    coords = {"antenna": [str(j) for j in range(len(values))]}
    coords["frequency"] = 0.025 * np.arange(values.shape[2])
    return xr.DataArray(values, coords, ("antenna", "block", "frequency"))
