"""Block spectra: voltages cut into blocks and transformed, at true sky frequencies and phases."""

from functools import cache
from numbers import Real
from typing import Literal

import numpy as np
import xarray as xr
from numba import njit

from ..errors import ConfigError, InputError, expect
from .fft import channels_of
from .labels import labelled
from .voltages import as_voltages

Window = Literal["none", "tukey", "hann"]

# The share of a block that each window tapers. A Hann window is a Tukey window that tapers all.
_TAPERED = {"none": 0.0, "tukey": 0.2, "hann": 1.0}
_IMPULSE_SIGMAS = 7.0  # noise gets this far once in ten thousand recordings of a whole station


def block_spectra(
    voltages: xr.Dataset, block_size: int = 8000, window: Window = "tukey"
) -> xr.DataArray:
    """The transform X(f) = sum over t of w(t) (v(t) - mean) exp(-2 pi i f t) of each block.

    Returns complex64 (antenna, block, frequency), with `frequency` in MHz and rising in every
    Nyquist zone. A delay tau multiplies X by exp(-2 pi i f tau) at the sky frequency f. A block
    that holds a lost sample is NaN. Dask-backed voltages give Dask-backed spectra.
    """
    expect(block_size, Real, "block_size", "a number of samples, such as config.rfi.block_size")
    if block_size < 2 or block_size % 2:
        raise ConfigError(f"block_size must be even and positive; it is {block_size}")
    if window not in _TAPERED:
        raise ConfigError(f"the window is one of {', '.join(_TAPERED)}, not {window!r}")
    voltages = as_voltages(voltages)
    zone = voltages.attrs["nyquist_zone"]
    frequency = sky_frequencies(block_size, voltages.attrs["sample_rate_mhz"], zone)
    whole = voltages["voltage"][:, : voltages.sizes["sample"] // block_size * block_size]
    shape = (len(whole), whole.shape[1] // block_size, block_size)
    blocks = xr.DataArray(whole.data.reshape(shape), dims=("antenna", "block", "sample"))
    spectra = xr.apply_ufunc(
        lambda samples: transform(samples, window, zone)[0],
        blocks,
        input_core_dims=[["sample"]],
        output_core_dims=[["frequency"]],
        dask="parallelized",
        output_dtypes=[np.complex64],
        dask_gufunc_kwargs={"output_sizes": {"frequency": len(frequency)}, "allow_rechunk": True},
    )
    labels = {name: coord for name, coord in whole.coords.items() if "sample" not in coord.dims}
    attrs = {**voltages.attrs, "block_size": block_size, "window": window}
    spectra = spectra.assign_coords({**labels, "frequency": frequency})
    return labelled(spectra.assign_attrs(attrs).rename("spectra"))


def check_spectra(spectra: xr.DataArray) -> None:
    """Refuse what has no blocks or no antennas to average over."""
    expect(spectra, xr.DataArray, "spectra", "an array, as block_spectra(voltages) gives")
    if not {"antenna", "block"} <= set(spectra.dims):
        raise InputError(f"spectra must be (antenna, block, frequency); they are {spectra.dims}")


def sky_frequencies(block_size: int, sample_rate_mhz: float, nyquist_zone: int) -> np.ndarray:
    """The rising frequencies, in MHz, of the channels of a block of even size."""
    channels = np.arange(block_size // 2 + 1) + (nyquist_zone - 1) * (block_size // 2)
    return channels * sample_rate_mhz / block_size


def sky_order(spectra: np.ndarray, nyquist_zone: int) -> np.ndarray:
    """Undo the mirroring and conjugation of an even Nyquist zone. Its own inverse."""
    return spectra if nyquist_zone % 2 else np.conj(spectra[..., ::-1])


def transform(
    blocks: np.ndarray,
    window: Window,
    nyquist_zone: int,
    full_scale: float = np.inf,
    remove_offset: bool = True,
    blank: int = 0,
    channels: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spectra of (..., sample) blocks, and the clipped samples and the impulses in each.

    With `blank`, that many samples to each side of an impulse are left out. `channels` picks some
    by their numbers in sky order.
    """
    *shape, size = blocks.shape
    samples = np.ascontiguousarray(blocks, np.float32).reshape(-1, size)
    # The mean goes first: an ADC offset is steady, and the window would spread it over channels.
    means, clipped, outliers = _levels(samples, full_scale)
    offsets, impulses = means if remove_offset else np.zeros_like(means), np.zeros_like(clipped)
    if blank and outliers.any():
        samples = samples.copy()
        for block in np.flatnonzero(outliers):
            impulses[block], left_out = _impulses(samples[block] - means[block], blank)
            samples[block, left_out] = offsets[block]
    # A channel's number at its sky frequency also undoes the mirroring of an even zone.
    band = range((nyquist_zone - 1) * (size // 2), nyquist_zone * (size // 2) + 1)
    at_sky = band if channels is None else tuple((channels + band.start).tolist())
    spectra = channels_of(samples, offsets, taper(window, size), at_sky)
    return spectra.reshape(*shape, len(at_sky)), clipped.reshape(shape), impulses.reshape(shape)


@cache
def taper(window: Window, size: int) -> np.ndarray:
    """The weights of a symmetric window. (Importing scipy.signal for this would take a second.)"""
    ramp = int(size * _TAPERED[window] / 2)
    weights = np.ones(size, np.float32)
    if ramp:
        hann = np.hanning(2 * ramp)
        weights[:ramp], weights[-ramp:] = hann[:ramp], hann[ramp:]
    return weights


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _levels(samples: np.ndarray, limit: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Of each block: its mean, its samples at the limit, and those as high as an impulse."""
    blocks, size = samples.shape
    means = np.empty(blocks, np.float32)
    clipped, outliers = np.zeros(blocks, np.int32), np.zeros(blocks, np.int32)
    # Floats without their sign sort as their bits do, and only integers' max is vectorized.
    bits = samples.view(np.int32)
    for block in range(blocks):
        total, squares, highest = np.float32(0), np.float32(0), np.int32(0)
        for i in range(size):
            total += samples[block, i]
            squares += samples[block, i] ** 2
            highest = max(highest, np.int32(bits[block, i] & 0x7FFFFFFF))
        mean = means[block] = total / np.float32(size)
        # In float32, or the loop below would compare in float64, at half the speed.
        high = np.float32(_IMPULSE_SIGMAS**2 * (squares / size - mean**2))
        peak = np.int32(highest).view(np.float32)
        if peak < limit and (peak + abs(mean)) ** 2 < high:
            continue
        at_limit = beyond = np.int32(0)
        for i in range(size):
            at_limit = np.int32(at_limit + (abs(samples[block, i]) >= np.float32(limit)))
            beyond = np.int32(beyond + ((samples[block, i] - mean) ** 2 > high))
        clipped[block], outliers[block] = at_limit, beyond
    return means, clipped, outliers


def _impulses(samples: np.ndarray, reach: int) -> tuple[int, np.ndarray]:
    """How many there are, and the samples near them. The highest goes first, as it hides others."""
    count, power, left = 0, samples**2, np.ones(len(samples), bool)
    while np.count_nonzero(left) > len(samples) // 2:
        peak = int(np.argmax(power * left))
        if power[peak] <= _IMPULSE_SIGMAS**2 * power[left].mean():
            break
        left[max(peak - reach, 0) : peak + reach + 1] = False
        count += 1
    return count, ~left
