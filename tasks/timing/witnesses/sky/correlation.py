"""When one source outshines the band, correlate every dipole with one other.

This is part of the measure step, so it knows no position and no delay.
"""

import numpy as np
import scipy.fft
import xarray as xr
from scipy.ndimage import binary_dilation, median_filter

from ....rfi.thresholds import dominated
from ....signal.spectra import sky_frequencies, sky_order

BANDS = 32  # the correlation is kept in this many pieces of the band
_LEAST_SHARE = 0.15  # of the band; all of FM radio fills an eighth of LOFAR's
_MOST_SAMPLES = 2**18  # a source this bright gives a hundredth of a nanosecond in far fewer
_SMOOTH_MHZ, _LINE_POWER = 3.0, 2.0
_SAME_SIGNAL = 0.5  # of the coherence of the dipoles that agree best
_NOISE_SIGMAS = 8.0
_REFERENCES = 4


def is_outshone(flags: xr.Dataset) -> bool:
    """Whether one source sets the phases over much of the band, in any station."""
    return bool((_dominated(flags).mean(axis=1) > _LEAST_SHARE).any())


def correlate_sky(voltages: xr.Dataset, flags: xr.Dataset) -> xr.Dataset:
    """By antenna: the row `sky_reference` that it was held against, or -1; the lag `sky_lag_ns` of
    their best match; and with that lag taken out, the mean phasor `sky(antenna, band)`.

    Dipoles of another polarization, or recorded at another moment, hear another signal. They get a
    reference of their own.
    """
    rate_mhz, zone = voltages.attrs["sample_rate_mhz"], voltages.attrs["nyquist_zone"]
    size = min(_MOST_SAMPLES, voltages.sizes["sample"] // (2 * BANDS) * 2 * BANDS)
    first = (voltages.sizes["sample"] - size) // 2
    mhz = sky_frequencies(size, rate_mhz, zone)[1:]
    bright = np.interp(mhz, flags["channel"].values, _bright_channels(flags)) > 0.5
    counts = bright.reshape(BANDS, -1).sum(axis=1)

    def phasors(row: int) -> np.ndarray:
        samples = voltages["voltage"].variable[row, first : first + size].values
        samples = np.nan_to_num(samples - np.nansum(samples) / max(1, np.isfinite(samples).sum()))
        spectrum = sky_order(scipy.fft.rfft(samples.astype(np.float32)), zone)[1:]
        return bright * spectrum / abs(spectrum).clip(min=1e-30)

    def against(row: int, reference: np.ndarray) -> tuple[float, np.ndarray]:
        cross = phasors(row) * reference.conj()
        peak = int(abs(scipy.fft.ifft(cross, size)).argmax())
        lag_ns = ((peak + size // 2) % size - size // 2) * 1e3 / rate_mhz
        cross = cross * np.exp(2j * np.pi * mhz * lag_ns / 1e3)
        return lag_ns, cross.reshape(BANDS, -1).sum(axis=1) / counts.clip(min=1)

    count, fault = voltages.sizes["antenna"], flags["fault"].values
    references, lags_ns = np.full(count, -1), np.full(count, np.nan)
    sky = np.full((count, BANDS), np.nan, np.complex64)
    for polarization in dict.fromkeys(voltages["polarization"].values):
        left = np.flatnonzero((voltages["polarization"].values == polarization) & (fault != "dead"))
        for _ in range(_REFERENCES):
            if len(left) < 2 or not counts.any() or not (sound := left[fault[left] == ""]).size:
                break
            own, others = phasors(sound[0]), left[left != sound[0]]
            lags, bands = map(np.array, zip(*(against(row, own) for row in others), strict=True))
            coherence = abs(bands) @ counts / counts.sum()
            least = _NOISE_SIGMAS * np.sqrt(np.count_nonzero(counts) / counts.sum()) / 2
            same = coherence > max(least, _SAME_SIGNAL * np.quantile(coherence, 0.8))
            if same.any():
                references[[sound[0], *others[same]]] = sound[0]
                lags_ns[sound[0]], sky[sound[0]] = 0, abs(bands[same]).max(axis=0)
                lags_ns[others[same]], sky[others[same]] = lags[same], bands[same]
            left = others[~same]
    centres = (bright * mhz).reshape(BANDS, -1).sum(axis=1) / counts.clip(min=1)
    kept = counts > 0
    variables = {
        "sky": (("antenna", "band"), sky[:, kept]),
        "sky_lag_ns": ("antenna", lags_ns),
        "sky_reference": ("antenna", references),
        "sky_channels": ("band", counts[kept]),
    }
    return xr.Dataset(variables, {"band": centres[kept]})


def _dominated(flags: xr.Dataset) -> np.ndarray:
    return dominated(flags["phase_variance"].values, flags["blocks"].values.clip(min=1)[:, None])


def _bright_channels(flags: xr.Dataset) -> np.ndarray:
    """Where the source sets the phases, and no transmitter stands above it."""
    group = _dominated(flags).mean(axis=1).argmax()
    channel_mhz = np.diff(flags["channel"].values[:2])[0]
    width = min(max(9, round(_SMOOTH_MHZ / channel_mhz)), flags.sizes["channel"] // 2) | 1
    power = np.nan_to_num(flags["power"].values[group])
    line = binary_dilation(power > _LINE_POWER * median_filter(power, width), iterations=2)
    wide = median_filter(_dominated(flags)[group].astype(np.float32), width) > 0.5
    return (wide & ~line).astype(float)
