"""Where a line comes from: the direction whose geometry brings its phases into step.

For a direction u, the coherence is

    R(u) = sum over stations and polarizations of |sum over j of exp(i (phi_j - k x_j . u))| / N

Each station keeps a phase of its own, so no clock matters. The scatter that is left at the best
direction says how much worse another must be to be ruled out: the likelihood is (1 - R)^(-n/2).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter

# The share of transmitters that are not on the horizon. Above the short waves, which the ionosphere
# brings down, those are only aircraft and satellites.
_ALOFT, _SHORT_WAVES_ALOFT, _SHORTEST_WAVE_M = 0.02, 0.5, 10.0
_NEAR = 0.2  # the share of the others that is near enough to bend the wave
# As many seem a little off the horizon, by a hill or by a slope in the known delays: their speed
# over the ground is up to 2 % from light's.
_LOW, _LOW_REACH = 0.2, 0.02
_BEST_COHERENCE = 0.998  # positions and cables are never known better
_PEAKS, _STEPS_A_BEAM, _MOST_STEPS = 5, 4, 1200
_BEND_SIGMAS = 4.0


@dataclass(frozen=True)
class Heard:
    """One row for each dipole and line. The rows of a line in one station and polarization
    adjoin."""

    phasor: np.ndarray
    wavenumber: np.ndarray
    """In radians a metre."""
    place_m: np.ndarray
    """East, north and up of the middle of the station with the most dipoles."""
    starts: np.ndarray
    is_home: np.ndarray
    free: float
    """Several lines of one mast share their echoes, so each dipole counts once."""

    @property
    def log_weight_of_chance(self) -> float:
        """Random phases have no direction at all; their mean length is sqrt(pi / 4 n)."""
        chance = np.sqrt(np.pi / 4 * len(self.starts) / len(self.phasor))
        return -self.free / 2 * np.log1p(-min(chance, _BEST_COHERENCE))

    def path_m(self, ways: np.ndarray) -> np.ndarray:
        """(way, row): how much further each dipole is, for ways of azimuth, zenith sine and 1/r."""
        azimuth, flat, bend = ways.T[:, :, None]
        up = np.sqrt((1 - flat**2).clip(min=0))
        along = (
            np.concatenate([flat * np.sin(azimuth), flat * np.cos(azimuth), up], axis=1)
            @ self.place_m.T
        )
        square = (self.place_m**2).sum(axis=1)
        # |r u - x| - r, in a form that holds for 1/r = 0.
        return (square * bend - 2 * along) / (
            1 + np.sqrt(abs(1 - 2 * along * bend + square * bend**2))
        )

    def coherence(self, ways: np.ndarray) -> np.ndarray:
        angle = (self.wavenumber * self.path_m(ways)).astype(np.float32)
        turned = self.phasor.astype(np.complex64) * (np.cos(angle) + 1j * np.sin(angle))
        return abs(np.add.reduceat(turned, self.starts, axis=1)).sum(axis=1) / len(self.phasor)

    def centred(self, values: np.ndarray) -> np.ndarray:
        """(..., row), less the mean of each line, station and polarization."""
        sizes = np.diff(self.starts, append=len(self.phasor))
        return values - np.repeat(
            np.add.reduceat(values, self.starts, axis=-1) / sizes, sizes, axis=-1
        )


class Peak(NamedTuple):
    way: np.ndarray
    error: np.ndarray
    coherence: float
    log_weight: float


def find_directions(heard: Heard) -> list[Peak]:
    """The directions that fit, the likeliest first. One station finds them, and all refine them."""
    home = heard.is_home
    starts = np.flatnonzero(np.isin(np.flatnonzero(home), heard.starts))
    own = Heard(
        heard.phasor[home], heard.wavenumber[home], heard.place_m[home], starts, home[home], 0
    )
    radius_m, reach_m = (max(1.0, np.linalg.norm(h.place_m, axis=1).max()) for h in (own, heard))
    step = max(
        np.pi / (_STEPS_A_BEAM * heard.wavenumber.max() * radius_m), 2 * np.pi / 4 / _MOST_STEPS
    )
    nearest = 1 / (3 * radius_m)
    bends = np.arange(0, nearest, 4 * step / radius_m)

    azimuths = np.arange(0, 2 * np.pi, step)
    ring = np.array(
        [
            own.coherence(np.c_[azimuths, np.ones_like(azimuths), np.full_like(azimuths, bend)])
            for bend in bends
        ]
    )
    guesses = [(ring[at], azimuths[at[1]], 1.0, bends[at[0]]) for at in _maxima(ring, "wrap")]
    axis = np.arange(-1, 1, 1.5 * step)
    disc = np.zeros((len(axis), len(axis)))
    for rows in np.split(np.arange(len(own.phasor)), starts[1:]):
        east, north = (
            np.exp(-1j * np.outer(axis, own.wavenumber[rows] * own.place_m[rows, i]))
            for i in (0, 1)
        )
        disc += abs((east * own.phasor[rows]) @ north.T) / len(own.phasor)
    flat = np.hypot(axis[:, None], axis)
    disc *= flat < 1 - 2 * step
    guesses += [
        (disc[at], np.arctan2(axis[at[0]], axis[at[1]]), flat[at], 0.0)
        for at in _maxima(disc, "constant")
    ]

    peaks: list[Peak] = []
    highest = max(coherence for coherence, *_ in guesses)
    for coherence, *way in guesses:
        if heard.free / 2 * np.log((1.02 - coherence) / (1.02 - highest)) < 40:
            peaks.append(_refined(heard, np.array(way), step, nearest, reach_m))
    # Several guesses can end on one peak, and a source just above the horizon is one on it.
    peaks.sort(key=lambda peak: -peak.log_weight)
    return [
        peak
        for rank, peak in enumerate(peaks)
        if all(np.hypot(*_apart(peak.way, other.way)) > 3 * step for other in peaks[:rank])
    ]


def _apart(way: np.ndarray, other: np.ndarray) -> tuple[float, float]:
    return (way[0] - other[0] + np.pi) % (2 * np.pi) - np.pi, way[1] - other[1]


def _maxima(values: np.ndarray, mode: str) -> list[tuple[int, int]]:
    rows, columns = np.nonzero(
        (values == maximum_filter(values, 3, mode=("nearest", mode))) & (values > 0)
    )
    return [(rows[i], columns[i]) for i in np.argsort(-values[rows, columns])[:_PEAKS]]


def _refined(heard: Heard, way: np.ndarray, step: float, nearest: float, reach_m: float) -> Peak:
    """The peak near a guess. It has a distance only if the wave is clearly bent."""
    aloft = _SHORT_WAVES_ALOFT if 2 * np.pi / heard.wavenumber.max() > _SHORTEST_WAVE_M else _ALOFT

    def weighed(peak: Peak, density: float) -> Peak:
        """By Laplace's method, with the prior density of what was fitted."""
        volume = np.prod(np.sqrt(2 * np.pi) * peak.error[peak.error > 0])
        return peak._replace(log_weight=peak.log_weight + np.log(min(1, density * volume)))

    free = _climb(heard, way * [1, 1, 0], [0, 1])
    if free.way[1] < 1 - _LOW_REACH and way[1] < 1:
        return weighed(free, aloft / np.pi * max(free.way[1], step))
    around = (1 - aloft) / (2 * np.pi)
    far = weighed(_climb(heard, np.array([way[0], 1, 0]), [0]), around * (1 - _NEAR - _LOW))
    bends = np.linspace(0, nearest, min(_MOST_STEPS, 2 + int(nearest * reach_m / step)))
    ways = np.c_[np.tile([way[0], 1], (len(bends), 1)), bends]
    near = weighed(
        _climb(heard, ways[heard.coherence(ways).argmax()], [0, 2]), around * _NEAR / nearest
    )
    peaks = [far]
    if abs(free.way[1] - 1) < _LOW_REACH:
        peaks.append(weighed(free, around * _LOW / (2 * _LOW_REACH)))
    if near.way[2] > _BEND_SIGMAS * near.error[2]:
        peaks.append(near)
    total = np.logaddexp.reduce([peak.log_weight for peak in peaks])
    return max(peaks, key=lambda peak: peak.log_weight)._replace(log_weight=total)


def _climb(heard: Heard, way: np.ndarray, fitted: list[int]) -> Peak:
    """Gauss-Newton steps in some of the three numbers. The weight is the likelihood at the top."""
    way, nudges = way.copy(), 1e-7 * np.eye(3)[fitted]
    sizes = np.diff(heard.starts, append=len(heard.phasor))
    for _ in range(4):
        phases = heard.wavenumber * heard.path_m(np.vstack([way, way + nudges]))
        slopes = heard.centred(phases[1:] - phases[0]) / 1e-7
        turned = heard.phasor * np.exp(1j * phases[0])
        sums = np.add.reduceat(turned, heard.starts)
        coherence = min(abs(sums).sum() / len(turned), _BEST_COHERENCE)
        left = (turned * np.repeat(np.exp(-1j * np.angle(sums)), sizes)).imag
        inverse = np.linalg.inv(slopes @ slopes.T * coherence + 1e-9 * np.eye(len(fitted)))
        way[fitted] -= inverse @ slopes @ left
        way[1] = max(way[1], 0)
    covariance = inverse * 2 * (1 - coherence) * len(turned) / heard.free
    error = np.zeros(3)
    error[fitted] = np.sqrt(covariance.diagonal().clip(min=1e-30))
    return Peak(way, error, coherence, -heard.free / 2 * np.log1p(-coherence))
