"""Average each dipole's pulses, leaving out those that are lost, clipped or unlike the rest."""

from dataclasses import dataclass

import numpy as np

from .cutouts import Cutouts, crests, delay, upsample

FEWEST_PULSES = 3
_SIGMAS = 5.0
_ASTRAY_RAD = 0.4  # a pulse this far out of phase with the others is astray: 1.1 ns at 58 MHz
_UNSTABLE = 0.2  # the share of pulses astray at which a dipole has no one delay


@dataclass(frozen=True)
class Stacks:
    """One row for each dipole; spectra are (antenna, frequency)."""

    pulse: np.ndarray
    gap: np.ndarray
    """The same average of the gaps. A tone in step with the train survives in it as in `pulse`."""
    weight: np.ndarray
    """One over the expected noise power of the average, and 0 in flagged channels."""
    used: np.ndarray
    """(antenna, pulse): which pulses are in the average."""
    unrest: np.ndarray
    """How much more the pulses scatter in time than noise explains, as a factor."""
    fault: np.ndarray


def emission_shifts_ns(cutouts: Cutouts) -> np.ndarray:
    """How late each pulse is in a station that sees it well; NaN if there is no such pulse.

    A pulse is correlated, in all dipoles at once, first with one typical pulse and then with the
    average of the others. A transmitter need not keep a steady beat.
    """
    good = cutouts.clean()
    if (unclipped := (good.sum(axis=1) > 0) & (cutouts.clipped.sum(axis=1) == 0)).any():
        good &= unclipped[:, None]
    spectra = np.where(good[..., None], cutouts.on / np.sqrt(cutouts.noise())[:, None], 0)
    energy = np.sum(abs(spectra) ** 2, axis=(0, 2))
    others = spectra[:, [np.argsort(energy)[3 * len(energy) // 4]]]
    for _ in range(2):
        time_ns, match = upsample(np.sum(spectra * others.conj(), axis=0), cutouts.frequency_mhz)
        times_ns, heights = crests(time_ns, match)
        best = np.arange(len(match)), heights.argmax(axis=1)
        shift_ns, height = times_ns[best], heights[best]
        aligned = spectra * delay(cutouts.frequency_mhz, -shift_ns)
        others = aligned.sum(axis=1, keepdims=True) - aligned
    return np.where(height > 0.3 * np.median(height), shift_ns, np.nan)


def stack(cutouts: Cutouts, flagged: np.ndarray) -> Stacks:
    """The average pulse of each dipole of a station, without the `flagged` channels."""
    weight = ~flagged / cutouts.noise()
    weight[:, [0, -1]] = 0  # these channels are real numbers, and hold no delay
    whole = cutouts.clean()
    good = whole & ~cutouts.clipped
    match = _against_the_others(np.where(good[..., None], cutouts.on, 0), weight)
    usual = np.ma.median(np.ma.array(match.real, mask=~good), axis=1).filled(0)[:, None]
    astray = (abs(np.angle(match)) > _ASTRAY_RAD) & (
        np.maximum(abs(match.imag), -match.real) > _SIGMAS
    )
    missing = ~astray & (match.real < np.minimum(0.3 * usual, usual - _SIGMAS))
    used = good & ~astray & ~missing

    count = used.sum(axis=1).clip(min=1)
    scatter = np.sum(match.imag**2 * used, axis=1) / count
    faults = {
        "lost_data": whole.sum(axis=1) < FEWEST_PULSES,
        "saturated": good.sum(axis=1) < FEWEST_PULSES,
        "unstable": astray.sum(axis=1) > _UNSTABLE * good.sum(axis=1),
        "no_pulse": count < FEWEST_PULSES,
    }
    pulse, gap = (
        np.where(used[..., None], part, 0).sum(axis=1, dtype=complex) / count[:, None]
        for part in (cutouts.on, cutouts.off)
    )
    unrest = np.where(scatter > 1 + _SIGMAS * np.sqrt(2 / count), np.sqrt(scatter), 1)
    fault = np.select(list(faults.values()), list(faults), "").astype(object)
    return Stacks(pulse, gap, weight * count[:, None], used, unrest, fault)


def _against_the_others(spectra: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Each pulse projected on the sum of the dipole's others, with noise 1 in each part."""
    white = spectra * np.sqrt(weight).astype(np.float32)[:, None]
    others = white.sum(axis=1, keepdims=True) - white
    norm = np.sqrt(np.vecdot(others, others).real / 2)
    return np.vecdot(others, white) / norm.clip(min=1e-20)
