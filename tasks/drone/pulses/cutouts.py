"""The spectra of a short block around each pulse, and of one in each gap between pulses.

A train of pulses is a comb of lines with steady phases, which looks like interference. A gap knows
nothing of that comb, so noise, interference and health are all judged there.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import xarray as xr

from ...signal.spectra import sky_frequencies, taper, transform

_LONGEST_US = 4.0  # holds a pulse as every dipole of a station sees it, and its ringing
_UPSAMPLING = 8  # a parabola through three such points misses a maximum by 0.01 ns at worst
_STRAY = 3.0  # times the usual energy of a block; such a block holds another impulse


@dataclass(frozen=True)
class Cutouts:
    """Arrays are (antenna, pulse, frequency), or the part of that which applies."""

    frequency_mhz: np.ndarray
    on: np.ndarray
    """Shifted so that the time asked for is time 0. NaN where samples were lost."""
    off: np.ndarray
    """Half a period later, shifted alike, and scaled to the noise that the pulse rides on."""
    clipped: np.ndarray

    def clean(self) -> np.ndarray:
        """Which pulses have all their samples and no stray impulse near them."""
        weight = 1 / self.noise().mean(axis=0)
        energy = np.ma.masked_invalid([abs(part) ** 2 @ weight for part in (self.on, self.off)])
        usual = np.ma.median(energy, axis=2, keepdims=True)
        return ((energy > 0) & (energy <= _STRAY * usual)).filled(False).all(axis=0)

    def noise(self) -> np.ndarray:
        """The noise power of one block: each dipole's level times the spectrum they share."""
        power = np.nan_to_num(abs(self.off) ** 2)
        energy = np.ma.masked_equal(power.sum(axis=2), 0)
        quiet = (energy <= _STRAY * np.ma.median(energy, axis=1, keepdims=True)).filled(False)
        if not (alive := quiet.any(axis=1)).any():
            return np.ones((len(power), power.shape[2]))
        power = (power * quiet[..., None]).sum(axis=1, dtype=float)[alive]
        power /= quiet.sum(axis=1)[alive, None]
        shape = (power / np.median(power, axis=1, keepdims=True).clip(min=1e-20)).mean(axis=0)
        shape = shape.clip(min=1e-6)
        level = np.ones(len(alive))
        level[alive] = (power / shape).mean(axis=1)
        return level[:, None] * shape


def cut_out(voltages: xr.Dataset, rows: np.ndarray, times_ns: np.ndarray, period: float) -> Cutouts:
    """Blocks of some dipoles around `times_ns`, counted from sample 0. `period` is in samples."""
    rate_mhz, zone = voltages.attrs["sample_rate_mhz"], voltages.attrs["nyquist_zone"]
    size = 8 * round(min(period / 2, _LONGEST_US * rate_mhz) / 8)
    starts = np.rint(times_ns * rate_mhz / 1e3).astype(int) - size // 2
    gap = round(period / 2)
    first, end = starts.min(), starts.max() + gap + size
    low, high = np.clip([first, end], 0, voltages.sizes["sample"])
    samples = np.full((len(rows), end - first), np.nan, np.float32)
    samples[:, low - first : high - first] = voltages["voltage"].variable[rows, low:high].values

    frequency = sky_frequencies(size, rate_mhz, zone)
    shift = delay(frequency, starts * 1e3 / rate_mhz - times_ns).astype(np.complex64)
    index = (starts - first)[:, None] + np.arange(size)
    on, clipped, _ = transform(
        samples[:, index], "tukey", zone, voltages.attrs["full_scale"] or np.inf
    )
    off, *_ = transform(samples[:, index + gap], "tukey", zone)
    off /= np.sqrt(np.mean(taper("tukey", size) ** 2))
    return Cutouts(frequency, on * shift, off * shift, clipped > 0)


def delay(frequency_mhz: np.ndarray, delay_ns: np.ndarray) -> np.ndarray:
    """The factors exp(-2 pi i f tau) that make signals later, as (..., frequency)."""
    return np.exp(-2e-3j * np.pi * np.multiply.outer(delay_ns, frequency_mhz))


def upsample(spectra: np.ndarray, frequency_mhz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A fine grid of times in ns over the middle half of a block, and the traces on it."""
    channel_mhz = frequency_mhz[1] - frequency_mhz[0]
    top = round(frequency_mhz[-1] / channel_mhz)
    size = 2 * top * _UPSAMPLING
    padded = np.zeros((*spectra.shape[:-1], size // 2 + 1), spectra.dtype)
    padded[..., top + 1 - len(frequency_mhz) : top + 1] = spectra
    steps = np.arange(-size // 4, size // 4)
    traces = scipy.fft.irfft(padded, norm="forward")[..., steps] / 2
    return steps * (1e3 / channel_mhz / size), traces


def crests(time_ns: np.ndarray, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each local maximum of the traces, its time and height by a parabola; elsewhere 0.

    Neighbouring cycles can differ in height by less than the grid's points miss their tops.
    """
    left, middle, right = traces[..., :-2], traces[..., 1:-1], traces[..., 2:]
    top = (middle >= left) & (middle > right)
    part = np.divide(right - left, 2 * (2 * middle - left - right), np.zeros_like(left), where=top)
    step_ns = time_ns[1] - time_ns[0]
    return top * (time_ns[1:-1] + part * step_ns), top * (middle + (right - left) * part / 4)
