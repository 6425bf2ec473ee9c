"""A cleaner copy of a weak broadcast, from knowing that it is one carrier of constant strength."""

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

_FRAME_US = 50.0  # FM radio carries sound up to 15 kHz, so its carrier moves little in this time
_SOFTNESS = 0.3  # of the rms; where the signal falls below this, it is mostly noise


def follow_carrier(series: np.ndarray, sample_us: float) -> np.ndarray:
    """Keep the strongest frequency of each moment in (antenna, sample), and level its strength.

    A filter that is fixed in time has to pass the noise of the carrier's whole swing. No phase is
    changed.
    """
    # SciPy's ShortTimeFFT does the same, but frame by frame, and takes a second to import.
    length = series.shape[1]
    frame = int(np.clip(_FRAME_US / sample_us, 4, length))
    hop, window = frame // 4, np.hanning(frame + 1)[:-1].astype(series.real.dtype)
    before = frame // 2 + frame // hop * hop  # a frame has its middle at each multiple of `hop`
    padded = np.pad(series, ((0, 0), (before, frame)))
    frames = scipy.fft.fft(sliding_window_view(padded, frame, axis=1)[:, ::hop] * window, 2 * frame)
    power = abs(frames) ** 2
    frames *= power / power.max(axis=2, keepdims=True).clip(min=1e-30)
    pieces = scipy.fft.ifft(frames)[..., :frame] * window
    total, weight = np.zeros_like(padded), np.zeros(padded.shape[1], window.dtype)
    for sample in range(frame):
        places = slice(sample, sample + hop * pieces.shape[1], hop)
        total[:, places] += pieces[..., sample]
        weight[places] += window[sample] ** 2
    carrier = total[:, before : before + length] / weight[before : before + length]
    power = abs(carrier) ** 2
    return carrier / np.sqrt(power + _SOFTNESS**2 * power.mean())
