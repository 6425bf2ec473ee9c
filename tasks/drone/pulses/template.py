"""Time each dipole's average pulse against the average of all other dipoles.

With X a dipole's spectrum, T the template and w one over the noise power, the time maximizes

    |sum over f of w Re(X conj(T) exp(2 pi i f tau))|

Weights are real, so a flagged channel costs some precision and moves nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from .cutouts import crests, delay, upsample
from .stacks import Stacks

_DETECTED = 8.0  # sigmas
# The chi-square by which the best maximum must beat the next. However weak the pulse, noise makes
# a wrong maximum win by this much at most as often as a Gaussian passes its root, 5 sigma.
_MARGIN = 25.0
_MISSHAPEN = 0.2  # of a pulse's energy, left over after the fit
_SMOOTHING = 13  # channels


@dataclass(frozen=True)
class Timing:
    """One value for each dipole. Times share an arbitrary zero."""

    time_ns: np.ndarray
    error_ns: np.ndarray
    amplitude: np.ndarray
    """Relative to the template, and negative if upside down."""
    fault: np.ndarray


def time_by_template(stacks: Stacks, frequency_mhz: np.ndarray, healthy: np.ndarray) -> Timing:
    """Time the dipoles of one polarization, in all stations. The `healthy` make the template."""
    weight = stacks.weight * _pulse_band(stacks)
    members = stacks.fault == ""
    if (members & healthy).sum() >= 2:
        members &= healthy
    strongest = np.argmax(members * np.sum(weight * abs(stacks.pulse) ** 2, axis=1))
    template = np.broadcast_to(stacks.pulse[strongest], weight.shape)
    timing = _fit(stacks, weight, template, frequency_mhz)
    # One dipole is a poor template, so its verdicts on the others do not count yet.
    for strict in (False, True):
        sound = members & (timing.fault == "")
        chosen = sound if strict and sound.sum() >= 2 else members & (timing.fault != "no_pulse")
        amplitude = timing.amplitude * chosen * (1 if timing.amplitude[chosen].sum() >= 0 else -1)
        share = weight * amplitude[:, None]
        terms = share * stacks.pulse * delay(frequency_mhz, -timing.time_ns)
        norms = share * amplitude[:, None]
        # Each dipole is left out of its own template, or its noise would vouch for its last fit.
        others = norms.sum(axis=0) - norms
        known = others > 1e-9 * norms.sum(axis=0)
        template = np.divide(terms.sum(axis=0) - terms, others, np.zeros_like(terms), where=known)
        timing = _fit(stacks, weight * known, template, frequency_mhz)
    if np.sign(timing.amplitude[timing.fault == ""]).sum() < 0:
        timing.amplitude[:] *= -1
    return timing


def _pulse_band(stacks: Stacks) -> np.ndarray:
    """The channels that hold the pulse. In the others a template would only be noise."""
    rows = stacks.fault == ""
    power = stacks.weight[rows] * (abs(stacks.pulse[rows]) ** 2 - abs(stacks.gap[rows]) ** 2)
    excess = uniform_filter1d(power.sum(axis=0), _SMOOTHING)
    return excess > max(0.003 * excess.max(), 5 * np.sqrt(2 * rows.sum() / _SMOOTHING))


def _fit(
    stacks: Stacks, weight: np.ndarray, template: np.ndarray, frequency_mhz: np.ndarray
) -> Timing:
    power = weight * abs(template) ** 2
    norm = power.sum(axis=1).clip(min=1e-300)
    grid_ns, match = upsample(weight * stacks.pulse * template.conj(), frequency_mhz)
    times_ns, heights = crests(grid_ns, abs(match))
    best = np.arange(len(match)), heights.argmax(axis=1)
    time_ns, height = times_ns[best], heights[best]
    amplitude = np.sign(match[:, 1:-1][best]) * height / norm

    # The rivals lie half a cycle away, upside down, and a whole cycle away.
    heights[best] = 0
    signal, lead = 2 * height**2 / norm, 2 * (height**2 - heights.max(axis=1) ** 2) / norm

    noise = weight * abs(stacks.gap) ** 2
    louder = np.maximum(np.sum(power * noise, axis=1) / norm, 1)
    model = amplitude[:, None] * template * delay(frequency_mhz, time_ns)
    left = 2 * np.sum(weight * abs(stacks.pulse - model) ** 2 - noise, axis=1)
    # What no noise explains might as well have favoured the rival.
    misfit = (left - 3 * np.sqrt(8 * np.count_nonzero(weight, axis=1))).clip(min=0)
    faults = {
        "no_pulse": signal < _DETECTED**2 * louder,
        "misshapen": misfit > _MISSHAPEN * signal,
        "ambiguous": lead < _MARGIN * louder + misfit,
    }
    fault = np.where(
        stacks.fault == "", np.select(list(faults.values()), list(faults), ""), stacks.fault
    )

    # The error is the noise in the slope of the match, over its curvature.
    omega_squared = (2e-3 * np.pi * frequency_mhz) ** 2
    curvature = abs(np.sum(weight * stacks.pulse * model.conj() * omega_squared, axis=1).real)
    slope = abs(amplitude) * np.sqrt((power * noise) @ omega_squared / 2)
    return Timing(time_ns, stacks.unrest * slope / curvature.clip(min=1e-300), amplitude, fault)
