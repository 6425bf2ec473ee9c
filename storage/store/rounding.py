"""Spectra without the bits that lie far below their noise, which no compression can shorten."""

import numpy as np

# Rounding to steps of q adds noise of q / sqrt(12). So a delay from a strong line moves by under a
# hundredth of its standard error, and one from a faint line by a six-hundredth.
_STEPS_IN_NOISE = 32
_BITS = 8  # significant ones; these leave two of the four bytes of a number empty


def rounded(spectra: np.ndarray) -> np.ndarray:
    """(antenna, block, frequency) spectra to 8 bits, or to 1/32 of the noise where that is finer.

    Lost blocks stay NaN.
    """
    spectra = np.ascontiguousarray(spectra, np.complex64)
    parts, dropped = spectra.view(np.float32), 24 - _BITS
    kept = ((parts.view(np.uint32) + (1 << dropped - 1)) >> dropped << dropped).view(np.float32)
    step = np.exp2(np.floor(_log2_noise(spectra) - np.log2(_STEPS_IN_NOISE)))[:, None, None]
    loud = abs(parts) > step * 2**_BITS
    steps = np.broadcast_to(step, parts.shape)[loud]
    kept[loud] = np.rint(parts[loud] / steps) * steps
    return kept.view(np.complex64)


def _log2_noise(spectra: np.ndarray) -> np.ndarray:
    """By antenna, of the geometric mean of the amplitudes in its quietest channel.

    Neither a transmitter nor a loud block raises that by much.
    """
    amplitude = abs(spectra)
    counts = (heard := amplitude > 0).sum(axis=1)
    logs = np.log2(np.where(heard, amplitude, 1)).sum(axis=1) / counts.clip(min=1)
    return logs.min(axis=1, where=counts > 0, initial=np.inf)
