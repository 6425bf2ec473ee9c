"""Find a train of pulses in raw voltages, to the nearest few samples."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import xarray as xr
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ...signal.spectra import transform
from ...signal.voltages import groups
from ..settings import DroneSettings

_PROBES = 6  # dipoles searched in each station and polarization
_THRESHOLD = 16.0  # of the squared envelope over its mean; noise passes with a chance of e^-16
_TOLERANCE = 0.05  # of the period
_FEWEST = 5
_SMOOTHING_US = 0.3  # what a wave takes to cross a station


class NoTrain(Exception):
    """The recording holds no train of pulses; the message says what it does hold."""


@dataclass(frozen=True)
class Train:
    """The pulses as one dipole, the `leader`, sees them."""

    leader: int
    samples: np.ndarray
    """Where each pulse peaks."""
    period: float
    """In samples."""
    lags: dict[str, int]
    """How many samples later each station sees the same pulse: under half a period either way."""


def find_train(voltages: xr.Dataset, settings: DroneSettings) -> Train:
    """The pulses in the middle of a recording. One dipole must show them one by one."""
    rate_mhz = voltages.attrs["sample_rate_mhz"]
    period = settings.period_us * rate_mhz
    span = _middle(voltages, round((settings.pulses + 3) * period * (1 + _TOLERANCE)))
    if span.stop - span.start < _FEWEST * period:
        raise NoTrain(
            f"the recording lasts {(span.stop - span.start) / rate_mhz:.1f} us, too short for "
            f"{_FEWEST} pulses {settings.period_us:g} us apart"
        )
    power: dict[str, np.ndarray] = {}
    peaks: dict[int, tuple[np.ndarray, np.ndarray]] = {}
    for station, _, rows in groups(voltages):
        for row in rows[np.unique(np.linspace(0, len(rows) - 1, _PROBES).astype(int))]:
            envelope = _envelope(voltages["voltage"].variable[row, span].values, period)
            power[station] = power.get(station, 0) + envelope
            peaks[row] = _peaks(envelope, period)

    trains = {row: _in_step(at, period) for row, (at, _) in peaks.items()}
    most = max(chosen.sum() for chosen in trains.values())
    if most < _FEWEST:
        raise NoTrain(_why_not(max((at for at, _ in peaks.values()), key=len), settings, rate_mhz))
    full = [row for row, chosen in trains.items() if chosen.sum() >= 0.8 * most]
    leader = max(full, key=lambda row: np.median(peaks[row][1][trains[row]]))
    at = peaks[leader][0][trains[leader]]
    steps = np.diff(at)
    period = float(np.median(steps[abs(steps / period - 1) < _TOLERANCE]))
    at = at[max(0, (len(at) - settings.pulses) // 2) :][: settings.pulses]
    width = max(1, round(_SMOOTHING_US * rate_mhz))
    lags = {name: _lag(uniform_filter1d(total, width), at, period) for name, total in power.items()}
    return Train(leader, span.start + at, period, lags)


def _middle(voltages: xr.Dataset, length: int) -> slice:
    """At most `length` samples from the middle of what most stations recorded."""
    size = voltages.sizes["sample"]
    spans = list(voltages.attrs.get("spans", {}).values()) or [(0, size)]
    start, stop = np.median(spans, axis=0).astype(int).clip(0, size)
    start += max(0, (stop - start - length) // 2)
    return slice(int(start), int(min(stop, start + length)))


def _envelope(samples: np.ndarray, period: float) -> np.ndarray:
    """The squared envelope, in units of its mean in noise, with strong lines turned down."""
    size = int(period / 8) * 2
    blocks = samples[: len(samples) // size * size].reshape(-1, size)
    blocks = blocks[np.isfinite(blocks).all(axis=1) & (np.ptp(blocks, axis=1) > 0)]
    if not len(blocks):
        return np.zeros(len(samples), np.float32)
    # Most blocks lie between the pulses, so their median does not know of the train.
    noise = np.median(abs(transform(blocks, "hann", 1)[0]) ** 2, axis=0).clip(min=1e-20)
    gain = np.sqrt(np.minimum(1, np.percentile(noise, 85) / noise))
    length = scipy.fft.next_fast_len(len(samples), real=True)
    spectrum = scipy.fft.rfft(np.nan_to_num(samples - blocks.mean()).astype(np.float32), length)
    spectrum *= np.interp(np.linspace(0, 1, len(spectrum)), np.linspace(0, 1, len(gain)), gain)
    power = abs(scipy.fft.ifft(spectrum, length)[: len(samples)]) ** 2
    return power * (np.log(2) / np.median(power[np.isfinite(samples)]).clip(min=1e-20))


def _peaks(envelope: np.ndarray, period: float) -> tuple[np.ndarray, np.ndarray]:
    """The samples that top the threshold and all within 0.3 periods, and their heights."""
    highest = maximum_filter1d(envelope, 2 * int(0.3 * period) + 1)
    at = np.flatnonzero((envelope > _THRESHOLD) & (envelope == highest))
    return at, envelope[at]


def _in_step(at: np.ndarray, period: float) -> np.ndarray:
    """Which peaks have a neighbour one period away; none unless most do, as chance links some."""
    link = abs(np.diff(at) / period - 1) < _TOLERANCE
    chosen = np.zeros(len(at), bool)
    chosen[1:] |= link
    chosen[:-1] |= link
    return chosen & (2 * link.sum() >= len(link))


def _why_not(at: np.ndarray, settings: DroneSettings, rate_mhz: float) -> str:
    reason = f"no dipole shows {_FEWEST} pulses {settings.period_us:g} us apart"
    if len(at) >= _FEWEST:
        step = float(np.median(np.diff(at)))
        if _in_step(at, step).sum() >= _FEWEST:
            return f"{reason}, but there are some {step / rate_mhz:.1f} us apart; set period_us"
    return reason


def _lag(power: np.ndarray, at: np.ndarray, period: float) -> int:
    """Where a station's power peaks, folded on the leader's pulses."""
    lags = np.arange(-int(period / 2), int(period / 2))
    folded = np.median(power.take(at[:, None] + lags, mode="clip"), axis=0)
    return int(lags[folded.argmax()])
