"""Find the pulse of an air shower in the cleaned traces, and time it in every dipole."""

import numpy as np
import scipy.fft
import xarray as xr
from numba import njit

from ....rfi.cleaning import remove_rfi

_SCOUTS = 6  # dipoles whose whole traces are searched; the rest are read only around their find
_PULSE_NS = 50.0  # how long a pulse rings in a low-band dipole
_CROSSING_NS = 400.0  # how long it takes to cross a station
_MIN_SNR = 5.5  # of the envelope over the rms; noise reaches it in one window of 30,000
_WINDOW, _UPSAMPLING = 2048, 16


def find_pulse(voltages: xr.Dataset, flags: xr.Dataset) -> xr.Dataset:
    """`pulse_ns`, the envelope's peak after sample 0, and its height `pulse_snr`, by antenna.

    Each station is searched alone. Both are NaN where nothing stands out, and for faulty dipoles.
    """
    cleaned = remove_rfi(voltages, flags, flags.attrs["block_size"])["voltage"].variable
    sample_ns, stations = 1e3 / voltages.attrs["sample_rate_mhz"], voltages["station"].values
    time_ns, snr = np.full((2, len(stations)), np.nan)
    for station in dict.fromkeys(stations):
        rows = np.flatnonzero((stations == station) & (flags["fault"].values == ""))
        if len(rows) < _SCOUTS or cleaned.shape[1] < 2 * _WINDOW:
            continue
        # Neighbours, because they are the two polarizations of an antenna.
        scouts = (np.linspace(0, len(rows) - 2, _SCOUTS // 2).astype(int)[:, None] + [0, 1]).ravel()
        middle = _loudest(cleaned, rows[scouts], sample_ns)
        if middle is not None:
            start = int(np.clip(middle - _WINDOW // 2, 0, cleaned.shape[1] - _WINDOW))
            traces = cleaned[rows, start : start + _WINDOW].values
            peak, snr[rows] = _peaks(traces, middle - start, _CROSSING_NS / sample_ns)
            time_ns[rows] = (start + peak) * sample_ns
    faint = ~(snr >= _MIN_SNR)
    time_ns[faint] = snr[faint] = np.nan
    return xr.Dataset({"pulse_ns": ("antenna", time_ns), "pulse_snr": ("antenna", snr)})


def _loudest(cleaned: xr.Variable, rows: np.ndarray, sample_ns: float) -> int | None:
    """The sample at which these dipoles together are loudest, if that is more than noise."""
    step = max(1, round(_PULSE_NS / sample_ns / 2))
    total = np.zeros(cleaned.shape[1] // step, np.float32)
    for row in rows:
        trace = np.ascontiguousarray(cleaned[row].values)
        _add_nearby_power(trace, step, round(_CROSSING_NS / sample_ns / step) // 2, total)
    # Lines ring on at the ends of a recording, where the cleaning has only one side to go by.
    margin = min(_WINDOW // step, len(total) // 4)
    total = total[margin:-margin]
    if not total.any() or total.max() < 2.5 * np.median(total[total > 0]):
        return None
    return int(np.median(np.flatnonzero(total == total.max())) + margin) * step


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def _add_nearby_power(trace: np.ndarray, step: int, reach: int, total: np.ndarray) -> None:
    """For each `step` samples, add the highest power within `reach` steps, over the mean power.

    The power is that of a step and the one before it. Lost samples have none.
    """
    power = np.zeros(len(total) + 2 * reach, np.float32)
    own, both = np.zeros(len(total), np.float32), power[reach : reach + len(total)]
    for at in range(step):
        for index in range(len(total)):
            sample = trace[np.uintp(index * step + at)]
            own[index] += np.float32(0) if np.isnan(sample) else sample * sample
    whole, count = np.float64(0), np.int64(0)
    for index in range(len(total)):
        both[index] = own[index] + own[max(index - 1, 0)]
        whole, count = whole + both[index], count + (both[index] > 0)
    # Floats that are not negative sort as their bits do, and only integers' max is vectorized.
    bits = np.zeros(len(total), np.int32)
    for shift in range(2 * reach + 1):
        shifted = power.view(np.int32)[shift:]
        for index in range(len(total)):
            bits[index] = max(bits[index], shifted[index])
    highest = bits.view(np.float32)
    for index in range(len(total) if count else 0):
        total[index] += highest[index] * np.float32(count / whole)


def _peaks(traces: np.ndarray, middle: int, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The fractional sample of each envelope's peak near `middle`, and its height over the rms."""
    size = traces.shape[1] * _UPSAMPLING
    envelope = abs(scipy.fft.ifft(scipy.fft.rfft(np.nan_to_num(traces)), size))
    low, high = (round((middle + side * reach) * _UPSAMPLING) for side in (-1, 1))
    peak = max(low, 0) + envelope[:, max(low, 0) : high].argmax(axis=1)
    rms = np.median(envelope[:, ::_UPSAMPLING], axis=1) / np.sqrt(2 * np.log(2))  # of a Rayleigh
    snr = envelope[np.arange(len(traces)), peak] / rms.clip(min=1e-30)
    return peak / _UPSAMPLING, np.where(np.isnan(traces).any(axis=1), np.nan, snr)
