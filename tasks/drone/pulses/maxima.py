"""Time pulses as Corstanje et al. (2016) do, and catch the wrong maxima."""

import numpy as np

from .cutouts import crests, upsample
from .stacks import FEWEST_PULSES, Stacks

_REACH_NS = 250.0  # the search starts this long before a pulse peaks


def first_maxima_ns(spectra: np.ndarray, frequency_mhz: np.ndarray, fraction: float) -> np.ndarray:
    """The first positive maximum after each pulse passes a fraction of its amplitude.

    Takes (pulse, frequency) spectra of pulses that peak near time 0.
    """
    time_ns, traces = upsample(spectra, frequency_mhz)
    near = abs(time_ns) < _REACH_NS
    times_ns, heights = crests(time_ns[near], traces[:, near])
    high = heights > fraction * abs(traces[:, near]).max(axis=1, keepdims=True)
    return times_ns[np.arange(len(high)), high.argmax(axis=1)]


def average_maxima(
    maxima_ns: np.ndarray, expected_ns: np.ndarray, cycle_ns: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each dipole's mean time, its error, and the number of pulses timed on the right maximum.

    `maxima_ns` is (antenna, pulse), counted from the template's time, and NaN where unused. The
    right maximum is the one that most pulses chose. A few pulses tell little of their own scatter,
    so that is pooled over the dipoles, in proportion to `expected_ns`.
    """
    found = np.sort(maxima_ns[np.isfinite(maxima_ns)])
    near = found.searchsorted(found + cycle_ns / 8) - found.searchsorted(found - cycle_ns / 8)
    usual = np.median(found[near == near.max()]) if len(found) else np.nan
    right = abs(maxima_ns - usual) < cycle_ns / 3
    count = right.sum(axis=1)
    mean = np.where(right, maxima_ns, 0).sum(axis=1) / count.clip(min=1)
    squares = np.where(right, maxima_ns - mean[:, None], 0) ** 2
    timed = count >= FEWEST_PULSES
    pooled = np.sum(squares[timed] / expected_ns[timed, None] ** 2) / max(1, sum(count[timed] - 1))
    return mean, expected_ns * np.sqrt(pooled / count.clip(min=1)), count


def unaveraged(stacks: Stacks, frequency_mhz: np.ndarray) -> np.ndarray:
    """By what factor the scatter of a dipole's maxima understates the error of their mean.

    A tone in step with the train moves every maximum alike. It shows in the average of the gaps,
    which is then steeper than the average of so much noise would be.
    """
    slope = frequency_mhz**2 * (stacks.weight > 0)
    expected = np.sum(slope / np.where(slope > 0, stacks.weight, 1), axis=1)
    return np.sqrt(np.maximum(np.sum(slope * abs(stacks.gap) ** 2, axis=1) / expected, 1))
