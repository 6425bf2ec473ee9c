"""What the simulated antennas hear: broadcasts, tones, air showers, lightning and solar bursts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from ..tasks.errors import ConfigError
from ..tasks.geometry import (
    REFRACTIVE_INDEX,
    earth_centred,
    local_axes,
    ns_per_metre,
    travel_time_ns,
)
from ..tasks.signal.spectra import sky_frequencies
from ..tasks.timing.witnesses.sky.sources import sky_sources

_AUDIO_MHZ = 0.015  # FM radio carries sound up to 15 kHz
_FM_REACH_MHZ = 0.4  # nothing of a broadcast is left this far from its carrier
_SOME_DAY = pd.Timestamp("2014-05-13T12:00Z")
_NS_A_TECU = 1.3445e6  # over the square of the frequency in MHz: 40.3 TEC / (c f^2)


@dataclass(frozen=True)
class Band:
    """The transform of a whole recording, in which sources add up. Noise has unit power in it."""

    samples: int
    block_size: int
    sample_rate_mhz: float
    nyquist_zone: int
    centre_m: np.ndarray
    """Where the array is. A source's time is the time at which it arrives here."""
    time: pd.Timestamp = _SOME_DAY
    refractive_index: float = REFRACTIVE_INDEX

    @cached_property
    def frequency_mhz(self) -> np.ndarray:
        """The sky frequency of each channel."""
        return sky_frequencies(self.samples, self.sample_rate_mhz, self.nyquist_zone)

    @cached_property
    def response(self) -> np.ndarray:
        """The amplitude response of a dipole, with a mean square of 1.

        The low band resonates at 58 MHz and is filtered to 10-80 MHz; the high band is flat.
        """
        mhz = self.frequency_mhz
        power = np.ones(len(mhz))
        if self.nyquist_zone == 1:
            resonance = 0.1 + 1 / (1 + ((mhz - 58) / 6) ** 2)
            power = 0.01 + resonance / (1 + (mhz / 80) ** 24) * (1 - 1 / (1 + (mhz / 10) ** 8))
        return np.sqrt(power / power.mean()).astype(np.float32)

    def noise(self, rng: np.random.Generator) -> np.ndarray:
        """Complex Gaussian noise of unit power in every channel."""
        parts = rng.standard_normal(2 * len(self.frequency_mhz), np.float32)
        parts *= np.float32(np.sqrt(0.5))
        return parts.view(np.complex64)

    def towards(self, azimuth_deg: float, zenith_deg: float, distance_m: float) -> np.ndarray:
        """The position in a direction from the centre; azimuth runs from north through east."""
        azimuth, zenith = np.radians([azimuth_deg, zenith_deg])
        local = np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)
        return self.centre_m + distance_m * (np.array(local) @ local_axes(self.centre_m))


class Arrival(NamedTuple):
    """A source at one dipole: its `spectrum` in these `channels`, and how late it arrives."""

    channels: slice
    spectrum: np.ndarray
    delay_ns: float


Wave = Callable[[np.ndarray, str], Arrival]
"""`wave(position_m, polarization)`, with polarization X or Y."""


class Source(Protocol):
    """Anything that can shine on the array."""

    def emit(self, band: Band, rng: np.random.Generator) -> Wave:
        """Draw this event's signal."""


@dataclass(frozen=True)
class Transmitter:
    """A frequency-modulated broadcast or a steady tone, by default on the Smilde tower."""

    frequency_mhz: float
    snr: float = 30.0
    """S^2: its whole power in an X dipole over the noise power in one channel of a block."""
    deviation_khz: float = 30.0
    """The rms swing of its frequency; 0 makes a tone."""
    y_gain: complex = 0.7 * np.exp(1.2j)
    """What a Y dipole receives, relative to an X dipole."""
    latitude: float = 52.902671
    longitude: float = 6.403565
    height_m: float = 150.0
    aside_m: float = 0.0
    """How far it stands to the right of that place, as seen from the array."""

    def emit(self, band: Band, rng: np.random.Generator) -> Wave:
        """The carrier lies on the nearest channel of the whole recording (500 Hz apart in 2 ms)."""
        mhz = band.frequency_mhz
        step = mhz[1] - mhz[0]
        carrier = round((self.frequency_mhz - mhz[0]) / step)
        reach = max(1, round(_FM_REACH_MHZ / step))
        audio = np.zeros(reach + 1, complex)
        tones = np.arange(1, min(reach, max(2, int(_AUDIO_MHZ / step))))
        audio[tones] = rng.normal(size=len(tones)) + 1j * rng.normal(size=len(tones))
        swing_mhz = np.fft.irfft(audio)
        swing_mhz *= self.deviation_khz / 1e3 / (swing_mhz.std() or 1)
        turns = np.cumsum(swing_mhz) / (len(swing_mhz) * step) + rng.random()
        spectrum = np.fft.fftshift(np.fft.fft(np.exp(2j * np.pi * turns), norm="forward"))
        spectrum *= np.sqrt(self.snr * band.samples / band.block_size)

        channels = np.arange(carrier - reach, carrier + reach)
        inside = (channels > 0) & (channels < len(mhz) - 1)
        span = slice(channels[inside][0], channels[inside][-1] + 1) if inside.any() else slice(0)
        site = earth_centred(self.latitude, self.longitude, self.height_m)
        if self.aside_m:
            right = np.cross(site - band.centre_m, local_axes(band.centre_m)[2])
            site += self.aside_m * right / np.linalg.norm(right)
        return _spherical(band, site, span, spectrum[inside], self.y_gain)


@dataclass(frozen=True)
class Shower:
    """The radio pulse of an air shower: an impulse, shaped by the dipoles' response."""

    peak: float = 20.0
    """Its height over the rms of the noise."""
    azimuth_deg: float = 120.0
    zenith_deg: float = 30.0
    distance_m: float = 5000.0
    """The radius of its curved wavefront."""
    when: float = 0.5
    """When it arrives, as a share of the recording."""
    cone_deg: float = 0.0
    """If not 0, the wavefront is no sphere but a cone that falls back at this angle."""
    core_m: tuple[float, float] = (0.0, 0.0)
    """Where the axis of that cone meets the ground, east and north of the first station."""

    def emit(self, band: Band, rng: np.random.Generator) -> Wave:
        """A flat spectrum, delayed to its moment."""
        arrival_us = self.when * band.samples / band.sample_rate_mhz
        height = self.peak / np.sqrt(band.samples) / band.response.mean()
        spectrum = height * np.exp(-2j * np.pi * band.frequency_mhz * arrival_us)
        site = band.towards(self.azimuth_deg, self.zenith_deg, self.distance_m)
        if not self.cone_deg:
            return _spherical(band, site, slice(None), spectrum, 0.7)
        axis = (site - band.centre_m) / self.distance_m
        core = band.centre_m + np.array(self.core_m) @ local_axes(band.centre_m)[:2]

        def conical(position_m: np.ndarray, polarization: str) -> Arrival:
            along = (position_m - core) @ axis
            aside = np.linalg.norm(position_m - core - along * axis)
            path_m = aside * np.tan(np.radians(self.cone_deg)) - along
            gain = 1 if polarization == "X" else 0.7
            return Arrival(
                slice(None), gain * spectrum, path_m * ns_per_metre(band.refractive_index)
            )

        return conical


@dataclass(frozen=True)
class Lightning:
    """Impulses at random moments, from one cloud."""

    impulses: int = 20
    peak: float = 75.0
    """The height of the highest over the rms of the noise. The lowest has a tenth of that."""
    azimuth_deg: float = 40.0
    zenith_deg: float = 80.0

    def emit(self, band: Band, rng: np.random.Generator) -> Wave:
        """A flat spectrum for each, delayed to its moment."""
        spectrum = np.zeros(len(band.frequency_mhz), complex)
        for height in np.linspace(1, 0.1, self.impulses) * self.peak:
            arrival_us = rng.uniform(0.02, 0.98) * band.samples / band.sample_rate_mhz
            spectrum += height * np.exp(-2j * np.pi * band.frequency_mhz * arrival_us)
        spectrum /= np.sqrt(band.samples) * band.response.mean()
        site = band.towards(self.azimuth_deg, self.zenith_deg, 3e4)
        return _spherical(band, site, slice(None), spectrum.astype(np.complex64), 0.7)


@dataclass(frozen=True)
class Burst:
    """Noise from one direction in the sky, like the Sun's."""

    snr: float = 10.0
    """Its power over the power of all other noise."""
    azimuth_deg: float = 180.0
    zenith_deg: float = 50.0
    source: str = ""
    """`Sun`, `Jupiter`, `Cas A` or `Cyg A`: take the direction that it has at the scene's time."""
    beside_deg: tuple[float, float] = (0.0, 0.0)
    """How far the emission lies from that direction, in azimuth and in elevation."""
    band_mhz: tuple[float, float] = (0.0, np.inf)
    tecu_per_km: float = 0.0
    """How the ionosphere's electron content grows towards the east."""

    def emit(self, band: Band, rng: np.random.Generator) -> Wave:
        """The same noise in every dipole. The ionosphere advances its phase and delays its
        group."""
        azimuth_deg, zenith_deg = self.azimuth_deg, self.zenith_deg
        if self.source:
            known = {source.name: source for source in sky_sources(band.time, band.centre_m)}
            if self.source not in known or known[self.source].elevation_deg <= 0:
                raise ConfigError(f"{self.source} is not in the simulated sky at {band.time}")
            azimuth_deg, zenith_deg = (
                known[self.source].azimuth_deg,
                90 - known[self.source].elevation_deg,
            )
        site = band.towards(azimuth_deg + self.beside_deg[0], zenith_deg - self.beside_deg[1], 1e9)
        mhz, east = band.frequency_mhz.clip(min=1), local_axes(band.centre_m)[0]
        inside = (self.band_mhz[0] <= mhz) & (mhz <= self.band_mhz[1])
        plain = _spherical(band, site, slice(None), np.sqrt(self.snr) * band.noise(rng) * inside, 1)

        def wave(position_m: np.ndarray, polarization: str) -> Arrival:
            arrival = plain(position_m, polarization)
            tecu = self.tecu_per_km * (position_m - band.centre_m) @ east / 1e3
            turned = np.exp(2j * np.pi * _NS_A_TECU * tecu / mhz / 1e3) if tecu else 1
            return arrival._replace(spectrum=arrival.spectrum * turned)

        return wave


SMILDE = (
    Transmitter(88.0, snr=60),
    Transmitter(88.6, snr=30),
    Transmitter(90.8, snr=20),
    Transmitter(94.8, snr=5),
)
"""The four FM broadcasts that LOFAR hears. Their order of strength is real; the values are not."""

OTHER_LINES = (
    Transmitter(15.45, snr=300, deviation_khz=0, latitude=52.0, longitude=5.0),
    Transmitter(27.475, snr=20, deviation_khz=2, latitude=53.0, longitude=6.9, height_m=60),
    Transmitter(62.25, snr=10, deviation_khz=0, latitude=53.1, longitude=8.8),
)
"""A short-wave station, a CB radio and a television carrier."""


def _spherical(
    band: Band, site_m: np.ndarray, channels: slice, spectrum: np.ndarray, y_gain: complex
) -> Wave:
    to_centre_ns = travel_time_ns(site_m, band.centre_m, band.refractive_index)
    spectra = {"X": spectrum, "Y": spectrum * y_gain}
    return lambda position_m, polarization: Arrival(
        channels,
        spectra[polarization],
        float(travel_time_ns(site_m, position_m, band.refractive_index) - to_centre_ns),
    )
