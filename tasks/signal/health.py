"""Faults that show in a dipole's own signal: its power, its clipping and its gaps."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ..section import Section

_BANDS = 32
_PASSBAND_DB = 15  # gains are compared in the bands this close to the station's strongest
# Sound antennas of LOPES differ in band shape by 1 to 4 dB rms, up to 2.4 times their median.
_OUTLYING = 3


class HealthSettings(Section):
    """When a dipole's signal is faulty, against the median of its station and polarization."""

    dead_db: float = Field(default=20.0, gt=0)
    """This far below the median power, a dipole is `dead`."""

    power_db: float = Field(default=6.0, gt=0)
    """This far below or above the median power, a dipole is `weak` or `loud`."""

    gain_curve_db: float = Field(default=2.5, gt=0)
    """With this rms departure from the median band shape, and three times that of the median
    dipole, a dipole has an outlying `gain_curve`."""

    clipped_fraction: float = Field(default=1e-3, gt=0, le=1)
    """With this share of its samples at the ADC's limit, a dipole is `saturated`."""

    lost_fraction: float = Field(default=0.1, gt=0, le=1)
    """With this share of the station's blocks missing, a dipole has `lost_data`."""


@dataclass(frozen=True)
class Fault:
    """What is wrong with a dipole, and the measured value that shows it."""

    kind: str
    value: float
    detail: str


def signal_faults(
    power: np.ndarray, good: np.ndarray, clipped: np.ndarray, settings: HealthSettings
) -> list[Fault | None]:
    """The gravest fault of each dipole of one station and polarization, if it has any.

    Takes the mean power (antenna, channel), the good blocks (antenna, block) and each antenna's
    share of clipped samples.
    """
    present = good.sum(axis=1) > 0
    saturated = clipped >= settings.clipped_fraction
    level_db, shape_db = _against_the_others(power, present, saturated)
    # The recording runs from the first to the last block that most of the station has.
    common = np.flatnonzero(2 * good.sum(axis=0) >= max(1, present.sum()))
    lost = 1 - (good[:, common[0] : common[-1] + 1] if len(common) else good).mean(axis=1)
    return [
        _gravest(*values, settings)
        for values in zip(present, level_db, shape_db, clipped, lost, strict=True)
    ]


def _gravest(
    present: bool,
    level_db: float,
    shape_db: float,
    clipped: float,
    lost: float,
    limit: HealthSettings,
) -> Fault | None:
    against = f"power {level_db:+.1f} dB against the station's median"
    if not present:
        return Fault("dead", np.nan, "no signal: every block is constant or has a gap")
    if level_db < -limit.dead_db:
        return Fault("dead", level_db, against)
    if clipped >= limit.clipped_fraction:
        return Fault("saturated", clipped, f"{clipped:.2%} of the samples are clipped")
    if abs(level_db) > limit.power_db:
        return Fault("weak" if level_db < 0 else "loud", level_db, against)
    if shape_db > limit.gain_curve_db:
        return Fault("gain_curve", shape_db, f"band shape {shape_db:.1f} dB rms from the median")
    if lost >= limit.lost_fraction:
        return Fault("lost_data", lost, f"{lost:.0%} of the blocks are lost")
    return None


def _against_the_others(
    power: np.ndarray, present: np.ndarray, saturated: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """In dB, each dipole's level, and the rms of its band shape where that stands out."""
    if not (fair := present & ~saturated).any():
        return np.zeros(len(power)), np.zeros(len(power))
    # The median channel of a band is blind to the transmitters in it.
    width = power.shape[1] // _BANDS
    bands = power[:, : width * _BANDS].reshape(-1, _BANDS, width)
    gain_db = 10 * np.log10(np.sort(bands, axis=2)[:, :, width // 2].clip(min=1e-37))
    # Neither dead inputs, even where they are half of the station, nor a loud one set the standard.
    overall = np.median(gain_db, axis=1)
    ranked = np.sort(overall[fair])
    silent = overall < ranked[max(len(ranked) // 2, len(ranked) * 3 // 4 - 1)] - 2 * _PASSBAND_DB
    sound = fair & ~silent
    typical = np.median(gain_db[sound], axis=0)
    # In coarse channels a transmitter fills a band, so the very strongest are no guide.
    excess = (gain_db - typical)[:, typical > np.sort(typical)[-_BANDS // 8] - _PASSBAND_DB]
    ripple = np.std(excess, axis=1)
    outlying = ripple > _OUTLYING * np.median(ripple[sound])
    # Of two dipoles that differ, there is no telling which is wrong, unless one is silent.
    judged = (sound.sum() > 2) | silent
    return np.where(judged, np.median(excess, axis=1), 0), np.where(judged & outlying, ripple, 0)
