"""Phases between stations, from the beams that each station forms on a beacon."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from . import eigen
from .band import BeaconBand

_UPSAMPLING = 8
_SAME_SIGNAL = 25  # |correlation|^2 x independent values; noise passes it once in 1e11
_WORTH_A_LAG = 0.01  # the gain in likeness; FM radio loses this much in about 0.7 us


class Link(NamedTuple):
    """How a station's beam stands to the others'."""

    phase: float
    error: float
    lag_ns: float
    """By how much its modulation is late; 0 unless that is clear, as from a microsecond on."""
    lag_error_ns: float
    """Half of how far the lag may be from that. A steady tone allows any."""


def link_beams(beams: np.ndarray, band: BeaconBand, channels: float) -> dict[int, Link]:
    """By row of (station, fine channel): the stations that hear what the strongest one hears."""
    pivot = int(np.argmax((abs(beams) ** 2).sum(axis=1)))
    lags, aligned, likeness = {}, [], _likeness(beams, pivot, band)
    for row, beam in enumerate(beams):
        lag_ns, error_ns = (0.0, np.inf) if row == pivot else _lag_ns(likeness[row], band, channels)
        # The phase stays that of the beacon's own frequency, wherever its power is centred.
        shifted = beam * np.exp(2j * np.pi * band.offset_mhz * lag_ns / 1e3)
        if alike(shifted, beams[pivot], channels):
            lags[row] = lag_ns, error_ns
            aligned.append(shifted)
    # Each error is that of a pair, and the pivot has a part in all of them.
    least_ns = min(error_ns for _, error_ns in lags.values()) / np.sqrt(2) if lags else 0
    lags = {
        row: (lag, least_ns if row == pivot else np.sqrt(error**2 - least_ns**2))
        for row, (lag, error) in lags.items()
    }
    if len(aligned) < 2:
        return {row: Link(0.0, 0.0, *lags[row]) for row in lags}
    everything = np.ones((len(aligned), band.blocks), bool)
    found = eigen.solve(np.array(aligned), band, everything[:, 0], everything)
    return {row: Link(found.phase[i], found.error[i], *lags[row]) for i, row in enumerate(lags)}


def alike(beam: np.ndarray, other: np.ndarray, channels: float) -> bool:
    """Whether two beams hold the same signal."""
    share = abs(np.vdot(other, beam)) ** 2 / (np.vdot(beam, beam) * np.vdot(other, other)).real
    return bool(share > min(0.5, _SAME_SIGNAL / channels))


def _likeness(beams: np.ndarray, pivot: int, band: BeaconBand) -> np.ndarray:
    """(station, lag): the correlation with the pivot, over that of the envelopes.

    Otherwise the windows of the blocks, and the ends of the recordings, would pull the lag to where
    they line up.
    """
    size = scipy.fft.next_fast_len(_UPSAMPLING * beams.shape[1])
    spectra = beams[:, np.argsort(band.offset_mhz)].astype(np.complex64)
    envelopes = scipy.fft.rfft(abs(scipy.fft.ifft(spectra, size)))
    correlation = abs(scipy.fft.ifft(spectra * spectra[pivot].conj(), size))
    overlap = abs(scipy.fft.irfft(envelopes * envelopes[pivot].conj(), size))
    is_enough = overlap > 0.3 * overlap.max(axis=1, keepdims=True)
    return np.where(is_enough, correlation / overlap.clip(1e-30), 0)


def _lag_ns(likeness: np.ndarray, band: BeaconBand, channels: float) -> tuple[float, float]:
    """The lag of the best match, if it is clearly better than none, and its error."""
    size = len(likeness)
    best = int(likeness.argmax())
    noise = 5 * np.sqrt(max(0.0, 1 - likeness[best] ** 2) / channels)
    step_ns = 2e3 * band.blocks / band.channel_mhz / size
    allowed = np.flatnonzero(likeness > likeness[best] - _WORTH_A_LAG - noise)
    lags_ns = ((np.r_[best, allowed] + size // 2) % size - size // 2) * step_ns
    lag_ns = 0.0 if 0 in allowed else lags_ns[0]
    return lag_ns, max(step_ns, abs(lags_ns - lag_ns).max()) / 2
