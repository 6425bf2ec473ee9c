"""The channels around a beacon, joined over all blocks into one fine spectrum.

A delay of microseconds moves a signal from one block into the next, which no phase factor within a
block can undo. In the transform of the whole recording it is exact at every frequency.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft
from numba import njit

from ...settings import Beacon

_GUARD_CHANNELS = 3  # on each side; they show the noise, and whether the sky is coherent too
_MIN_CHANNELS = 3  # a window spreads even a tone this far


@dataclass(frozen=True)
class BeaconBand:
    """Where a beacon lies among the channels of block spectra."""

    beacon: Beacon
    frequency_mhz: np.ndarray
    """The channels that are read: the beacon's own, and its guards."""
    half_width_mhz: float
    blocks: int

    @property
    def channel_mhz(self) -> float:
        return float(self.frequency_mhz[1] - self.frequency_mhz[0])

    @cached_property
    def offset_mhz(self) -> np.ndarray:
        """From the beacon's frequency, of each fine channel in the order of the transform."""
        size, low = len(self.frequency_mhz), self.frequency_mhz[0]
        channel = (np.arange(2 * self.blocks * size) / (2 * self.blocks) + 0.5) % size - 0.5
        return low + channel * self.channel_mhz - self.beacon.frequency_mhz

    @cached_property
    def inside(self) -> np.ndarray:
        """Which fine channels hold the beacon."""
        return abs(self.offset_mhz) <= self.half_width_mhz

    @cached_property
    def guards(self) -> list[np.ndarray]:
        """The fine channels below the beacon, and those above it."""
        sides = self.offset_mhz < -self.half_width_mhz, self.offset_mhz > self.half_width_mhz
        return [side for side in sides if side.sum() >= 2 * self.blocks]

    def join(self, spectra: np.ndarray) -> np.ndarray:
        """(antenna, block, channel) to (antenna, fine channel). Lost blocks become silence.

        The series is padded to twice its length, so that a delayed signal does not wrap around.
        """
        series = scipy.fft.ifft(np.where(np.isfinite(spectra), spectra, 0), norm="ortho")
        return scipy.fft.fft(series.reshape(len(spectra), -1), len(self.offset_mhz), norm="ortho")

    def by_block(self, fine: np.ndarray) -> np.ndarray:
        """(..., fine channel) to the time series (..., block, sample), without the padding."""
        series = scipy.fft.ifft(fine, norm="ortho")[..., : len(self.offset_mhz) // 2]
        return np.ascontiguousarray(series).reshape(*fine.shape[:-1], self.blocks, -1)

    def advance(self, delay_ns: np.ndarray | float) -> np.ndarray:
        """exp(+2 pi i f tau), which takes a delay out of each fine channel at its own frequency."""
        delays_us = np.asarray(delay_ns, float) / 1e3
        phasors = _phasors(delays_us.ravel(), self.offset_mhz + self.beacon.frequency_mhz)
        return phasors.reshape(*delays_us.shape, -1)


@njit(cache=True, nogil=True, fastmath={"contract"})
def _phasors(delays_us: np.ndarray, mhz: np.ndarray) -> np.ndarray:
    """Where the frequencies go on in the same step, one product takes the place of two sines."""
    phasors, step_mhz = np.empty((len(delays_us), len(mhz)), np.complex64), mhz[1] - mhz[0]
    latest = turns = np.exp(2j * np.pi * delays_us * step_mhz)
    for channel in range(len(mhz)):
        if channel == 0 or abs((mhz[channel] - mhz[channel - 1]) / step_mhz - 1) > 1e-6:
            latest = np.exp(2j * np.pi * delays_us * mhz[channel])
        for row in range(len(delays_us)):
            phasors[row, channel] = latest[row]
            latest[row] *= turns[row]
    return phasors


def beacon_band(beacon: Beacon, channels_mhz: np.ndarray, blocks: int) -> BeaconBand | None:
    """A beacon's place in the whole band `channels_mhz`, or None if it lies outside."""
    channel_mhz = channels_mhz[1] - channels_mhz[0]
    half_width = max(beacon.bandwidth_khz / 1e3, _MIN_CHANNELS * channel_mhz) / 2
    # The first and the last channel are real numbers, and have no phase.
    offsets = channels_mhz[1:-1] - beacon.frequency_mhz
    if not offsets[0] <= -half_width < half_width <= offsets[-1]:
        return None
    near = abs(offsets) < half_width + (_GUARD_CHANNELS + 1e-3) * channel_mhz
    return BeaconBand(beacon, channels_mhz[1:-1][near], half_width, blocks)
