"""The phases of one transmitter in several antennas, from every channel and every baseline.

With geometry taken out, antenna j holds z_j(f) = g_j s(f) + noise. The likelihood is largest for
the principal eigenvector g of

    C_jk = sum over f of W(f) z_j(f) conj(z_k(f)),  j != k

where W = signal / (signal + noise) in the beam of all antennas. That reaches the Cramer-Rao bound
if the beam is a good copy of s. A noisy beam is cleaned further, if that makes the errors smaller.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy.linalg import eigh, get_blas_funcs
from scipy.ndimage import uniform_filter1d
from scipy.special import fdtri

from ....signal.median import median
from ...outcomes import Why
from .band import BeaconBand
from .carrier import follow_carrier

_SMOOTHING = 9  # fine channels; enough to steady W, and few enough to follow a tone
_TRACY_WIDOM_UNITS = 5.0  # noise exceeds this less than once in a billion
_FALSE_CONTRAST = 1e-6
_MOST_PULL = 0.02  # radians, or 0.04 ns at 88 MHz
_MOST_STEPS, _SETTLED = 12, 1e-7  # of the power iteration; float32 holds no more
_SPILT = 0.2  # the weight of power beside the beacon that has the beacon's own phases
_NOISY_BEAM = 0.9  # the mean W; above it, a perfect copy of the signal would gain under 5 %


@dataclass(frozen=True)
class Solution:
    """By antenna, except for the beam."""

    phase: np.ndarray
    """In radians, against the beam: negative if late."""
    error: np.ndarray
    """Of that phase, from the antenna's own noise."""
    snr: np.ndarray
    """S^2: the transmitter's power over the noise in one channel of one block."""
    wander: np.ndarray
    """The rms change of phase from block to block, in radians, beyond what noise explains."""
    wander_sigmas: np.ndarray
    """How far that stands out from noise and from the other antennas."""
    beam: np.ndarray
    """The sum of the antennas in phase, by fine channel."""


def undetected(fine: np.ndarray, band: BeaconBand, channels: float) -> Why | None:
    """Why these (antenna, fine channel) spectra show no transmitter, or None if they do.

    `channels` is the number of independent values that each antenna has in the beacon's band.
    """
    own = fine[:, band.inside]
    scale = 1 / np.sqrt(_energy(own).clip(min=1e-30) / own.shape[1])
    value, vector = _largest(_covariance(own) * np.outer(scale, scale / own.shape[1]))
    # The edge of the eigenvalues of pure noise, and its width (Johnstone 2001).
    root_n, root_m = np.sqrt([len(fine), channels])
    width = (root_n + root_m) * (1 / root_n + 1 / root_m) ** (1 / 3) / channels
    needed = (1 + root_n / root_m) ** 2 + _TRACY_WIDOM_UNITS * width
    if value < min(needed, 0.95 * len(fine)):
        return Why.INCOHERENT
    # The sky can be coherent too, but it is no brighter here than next door.
    beam = abs((vector.conj() * scale) @ fine) ** 2
    quiet = min(band.guards, key=lambda side: beam[side].mean(), default=None)
    if quiet is None:
        return Why.NO_GUARDS
    beside = channels * quiet.sum() / band.inside.sum()
    needed = max(needed, fdtri(2 * channels, 2 * beside, 1 - _FALSE_CONTRAST))
    if value < needed * beam[quiet].mean():
        return Why.NO_BRIGHTER
    return None


def is_pulled(fine: np.ndarray, band: BeaconBand, channels: float) -> bool:
    """Whether a source that fills the channels beside the beacon is bright enough to move its
    phase.

    It turns the phases by at most its share of the coherent power, in radians. A little of what is
    beside the beacon may be the beacon's own, which spills over with the same phases.
    """
    own = fine[:, band.inside]
    powers, vectors = np.linalg.eigh(own @ own.conj().T / own.shape[1])

    def pull(side: np.ndarray) -> float:
        turned = vectors.conj().T @ fine[:, side]
        covariance = turned @ turned.conj().T / side.sum()
        others = np.linalg.eigvalsh(covariance[:-1, :-1])
        independent = channels * side.sum() / band.inside.sum()
        noise = median(others) * (1.2 + np.sqrt(len(fine) / independent)) ** 2
        return max(others[-1] - noise, _SPILT * (covariance[-1, -1].real - noise)) / powers[-1]

    return min(map(pull, band.guards), default=np.inf) > _MOST_PULL


def solve(fine: np.ndarray, band: BeaconBand, use: np.ndarray, good: np.ndarray) -> Solution:
    """Measure all antennas of (antenna, fine channel) against the beam of those in `use`.

    The spectra should have about equal noise. `good` is (antenna, block).
    """
    fine = fine * band.inside
    gain, weight = _principal(fine[use], band.inside)
    gains = np.zeros(len(fine), fine.dtype)
    gains[use] = gain
    beam = gains.conj() @ fine
    # An antenna is measured against the others alone: its noise agrees with itself.
    apart = beam - gains.conj()[:, None] * fine
    others = band.by_block(weight * apart)
    own, signal = band.by_block(fine), band.by_block(beam)

    energy = good @ (abs(signal) ** 2).sum(axis=1)
    amplitude = _ratio(_flat(own) @ signal.conj().ravel(), energy)
    residual = own - amplitude[:, None, None] * signal
    others[~good] = residual[~good] = 0
    # The band holds only a share of the series' noise, and the fit has taken up some more.
    kept = band.inside.mean() * (1 - abs(gains) ** 2).clip(min=0.05)
    copies = [others]
    if np.average(weight, weights=weight * abs(beam) ** 2) < _NOISY_BEAM:
        series = band.by_block(np.sqrt(weight) * apart).reshape(len(fine), -1)
        carrier = follow_carrier(series, 1 / (band.channel_mhz * own.shape[2]))
        copies.append(carrier.reshape(own.shape) * good[:, :, None])
    phase, error = min(
        (_against(copy, own, residual, kept) for copy in copies),
        key=lambda found: median(found[1][use]),
    )

    blocks, channels = good.sum(axis=1).clip(min=1), own.shape[2]
    noise = _energy(residual) / (kept * blocks * channels)
    typical = median(noise[use])
    excess = (energy / blocks - typical * band.inside.mean() * channels).clip(min=0)
    snr = _ratio(abs(amplitude) ** 2 * excess, noise)
    expected = typical * _energy(others)
    product, misfit = (np.vecdot(others, part) for part in (own, residual))
    wander, sigmas = _wander(product, misfit, expected, blocks, use)
    return Solution(phase, error, snr, wander, sigmas, beam)


def _against(
    copy: np.ndarray, own: np.ndarray, residual: np.ndarray, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each antenna's phase against a copy of the signal, and the error that its noise gives it."""
    total = np.vecdot(_flat(copy), _flat(own))
    across = (residual * copy.conj() * np.exp(-1j * np.angle(total))[:, None, None]).imag
    error = _ratio(np.sqrt((across**2).sum(axis=(1, 2)) / kept), abs(total), np.inf)
    return np.angle(total), error


def _principal(fine: np.ndarray, inside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The unit eigenvector g and the weights W, each refined from the other."""
    own = np.ascontiguousarray(fine[:, inside])
    weight, power = inside.astype(np.float32), np.zeros(len(inside), own.real.dtype)
    for refined in range(3):
        covariance = _covariance(own * np.sqrt(weight[inside]) if refined else own)
        np.fill_diagonal(covariance, 0)
        gain = _largest(covariance)[1]
        beam = gain.conj() @ own
        left = _energy(own - gain[:, None] * beam) / len(beam)
        noise = median(left) * len(fine) / (len(fine) - 1)
        power[inside] = abs(beam) ** 2
        smooth = uniform_filter1d(power, _SMOOTHING, mode="wrap")
        weight = inside * (1 - _ratio(noise, smooth, 1.0)).clip(1e-3, 1).astype(np.float32)
    # An eigenvector's phase is arbitrary, and a change in the last bit could turn it over.
    return gain * np.exp(-1j * np.angle(gain[0])), weight


def _covariance(values: np.ndarray) -> np.ndarray:
    """The lower triangle of values values^H, which is half of the work."""
    return get_blas_funcs("herk", [values])(1, values.T, trans=2).T


def _largest(lower: np.ndarray) -> tuple[float, np.ndarray]:
    """The largest eigenvalue of a Hermitian matrix, and its vector, with a first phase of zero."""
    value, vector = _dominant(lower)
    if np.isnan(value):
        last = len(lower) - 1
        values, vectors = eigh(lower, subset_by_index=(last, last), driver="evx")
        if not len(values):  # LAPACK can miss it where several are equal
            values, vectors = eigh(lower)
        value, vector = values[-1], vectors[:, -1]
    return value, (vector * np.exp(-1j * np.angle(vector[0]))).astype(lower.dtype)


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _dominant(lower: np.ndarray) -> tuple[float, np.ndarray]:
    """The same by power iteration, which is quicker than LAPACK. NaN unless that is sure to be it.

    An eigenvalue whose square is over half of the sum of all the squares is the largest.
    """
    size, squares = len(lower), np.zeros(len(lower))
    matrix = np.empty((size, size), np.complex128)
    for j in range(size):
        for k in range(size):
            matrix[j, k] = lower[j, k] if k <= j else np.conj(lower[k, j])
            squares[j] += matrix[j, k].real ** 2 + matrix[j, k].imag ** 2
    vector, value = np.zeros(size, np.complex128), 0.0
    product = np.conj(matrix[squares.argmax()])
    for _ in range(_MOST_STEPS if squares.sum() > 0 else 0):
        vector = product / np.linalg.norm(product)
        product = matrix @ vector
        value = np.vdot(vector, product).real
        if np.linalg.norm(product - value * vector) < _SETTLED * value:
            return value if 2 * value**2 > squares.sum() else np.nan, vector
    return np.nan, vector


def _energy(values: np.ndarray) -> np.ndarray:
    """The sum of |value|^2 for each antenna."""
    return np.vecdot(_flat(values), _flat(values)).real


def _flat(values: np.ndarray) -> np.ndarray:
    return values.reshape(len(values), -1)


def _wander(
    product: np.ndarray, misfit: np.ndarray, noise: np.ndarray, blocks: np.ndarray, use: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A phase with rms sigma leaves the share 1 - exp(-sigma^2) of the signal's power unfitted."""
    unfitted, whole = (abs(misfit) ** 2).sum(axis=1), (abs(product) ** 2).sum(axis=1)
    ratio = _ratio(unfitted, noise)
    level = max(1.0, float(median(ratio[use])))
    share = _ratio(unfitted - level * noise, whole - level * noise).clip(0, 0.99)
    # Wilson and Hilferty's deviate of a chi-square; the noise itself is known to some 30 %.
    spread = 1 / (9 * blocks)
    sigmas = (np.cbrt(ratio / level / 1.3) - 1 + spread) / np.sqrt(spread)
    return np.sqrt(-np.log1p(-share)), sigmas


def _ratio(above: np.ndarray | float, below: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    return np.where(below > 0, above / np.where(below > 0, below, 1), otherwise)
