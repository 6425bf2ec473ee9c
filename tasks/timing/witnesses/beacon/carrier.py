"""A cleaner copy of a weak broadcast, from knowing that it is one carrier of constant strength."""

import numpy as np

_FRAME_US = 50.0  # FM radio carries sound up to 15 kHz, so its carrier moves little in this time
_SOFTNESS = 0.3  # of the rms; where the signal falls below this, it is mostly noise


def follow_carrier(series: np.ndarray, sample_us: float) -> np.ndarray:
    """Keep the strongest frequency of each moment in (antenna, sample), and level its strength.

    A filter that is fixed in time has to pass the noise of the carrier's whole swing. No phase is
    changed.
    """
    from scipy.signal import ShortTimeFFT  # takes half a second to import, and is seldom needed

    length = series.shape[1]
    frame = int(np.clip(_FRAME_US / sample_us, 4, length))
    transform = ShortTimeFFT.from_window(
        "hann", 1, frame, frame - frame // 4, fft_mode="twosided", mfft=2 * frame
    )
    frames = transform.stft(series)
    power = abs(frames) ** 2
    frames *= power / power.max(axis=1, keepdims=True).clip(min=1e-30)
    carrier = transform.istft(frames, k1=length)
    power = abs(carrier) ** 2
    return carrier / np.sqrt(power + _SOFTNESS**2 * power.mean())
