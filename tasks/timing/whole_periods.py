"""How many whole periods each clock offset holds, from all witnesses and stations together.

With the right number, a station's beacons disagree only by its echoes and filters. One period more
adds a slope from beacon to beacon: 0.8 ns from 88.0 to 94.8 MHz. So the odds rest on how far
beacons disagree at this site, and that is not assumed: every size is tried, and weighed by how well
it explains all stations of the event. The model, for station s and beacon k, is

    offset_sk = t_s + e_sk - e_0k    (modulo the period of beacon k)

where each e has the rms `dispersion`, and e_0, that of the reference station, is shared by all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from .circle import wrap

RESOLVING_ODDS = 100.0
_MAX_ODDS = 1e12  # no model of the errors holds further than this
_WHOLE_RANGE_NS = 50_000.0  # LOFAR's clocks lie up to 35 us apart
_OUT_OF_RANGE = 0.01  # how often a known offset is further off than the search allows
_CANDIDATES = 40

# What a site may be like. Each size of the dispersion is as likely as the next. Rarely the
# filters differ by a pure slope instead, whose rms is in periods.
_DISPERSIONS_NS = np.geomspace(0.01, 0.7, 13)
_SLOPES, _SLOPED = np.array([0.1, 0.3, 1.0]), 0.01
# Now and then one station is far worse than the rest, or its phases mean nothing.
_ODD_NS, _ODD, _SENSELESS = 0.3, 0.05, 1e-3
# A witness without a period can be wrong too: by some periods, or by anything.
_ASTRAY, _ASTRAY_NS, _LOST = 2e-3, 50.0, 0.02
_CONFLICT_SIGMAS = 4.0
_UNKNOWN_NS2 = 1e4  # the variance of what is not known at all
_STEPS = np.linspace(-5, 5, 41)  # of the reference station's slope, in its own rms


class Prior(NamedTuple):
    """An offset that has no period, such as a pulse gives."""

    offset_ns: float
    error_ns: float
    witness: str = ""
    kind: str = ""

    def __str__(self) -> str:
        return f"{self.witness} at {self.offset_ns:+.1f} +- {self.error_ns:.1f} ns"


class Claim(NamedTuple):
    """What is known of one station against the reference."""

    offset_ns: np.ndarray
    """By beacon, modulo its period; NaN for one that was not heard."""
    variance: np.ndarray
    priors: Sequence[Prior] = ()
    search_ns: float = np.inf
    """How near to zero the offset is expected; infinite if no clock offset is known."""


class Choice(NamedTuple):
    """The likeliest offset of one station."""

    offset_ns: float
    odds: float
    """Against all other numbers of periods together."""
    fits: bool
    """False if the beacons are more likely to mean nothing."""
    conflicts: list[Prior]
    dispersion_ns: float
    """The rms by which this station's beacons are taken to disagree, beyond their noise."""


def choose_periods(claims: Sequence[Claim], period_ns: np.ndarray, floor_ns: float) -> list[Choice]:
    """Each station's offset. Its beacons disagree by `floor_ns` at the least."""
    tried_ns, left_ns, log_prior = map(
        np.array, zip(*(_candidates(c, period_ns) for c in claims), strict=True)
    )
    heard = np.isfinite([claim.offset_ns for claim in claims])
    noise = np.where(heard, [claim.variance for claim in claims], _UNKNOWN_NS2)
    # (site,): the dispersion, that of the reference station, the slope, and the site's prior
    sites = [(size, size, 0.0, 1 - _ODD) for size in _DISPERSIONS_NS]
    sites += [(size, np.hypot(size, _ODD_NS), 0.0, _ODD) for size in _DISPERSIONS_NS]
    sites += [(size, size, slope, _SLOPED) for size in _DISPERSIONS_NS[:9:2] for slope in _SLOPES]
    size_ns, home_ns, slopes, weight = np.array(sites).T
    size_ns, home_ns = np.hypot(size_ns, floor_ns), np.hypot(home_ns, floor_ns)
    tilt = period_ns - period_ns.mean() if len(period_ns) > 1 else np.ones(1)

    def precision(variance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of (site, ..., beacon) variances, with the site's slope and an unknown mean."""
        sloped = np.multiply.outer(slopes**2, np.outer(tilt, tilt))
        matrix = variance[..., None] * np.eye(len(tilt)) + _UNKNOWN_NS2
        matrix = matrix + sloped.reshape(len(sites), *[1] * (variance.ndim - 2), *sloped.shape[1:])
        return np.linalg.inv(matrix), np.linalg.slogdet(matrix)[1]

    # Axes: h site, a the reference's slope, s station, c candidate, k and l beacons.
    home, log_det_home = precision(home_ns[:, None] ** 2 * np.ones(len(tilt)))
    usual, odd = (precision(noise + (size_ns**2 + more**2)[:, None, None]) for more in (0, _ODD_NS))
    # Whole periods only add slopes, so the rest of e_0 is Gaussian and needs no sum.
    joint = home + usual[0].sum(axis=1)
    pull = np.einsum("hskl,sl->hk", usual[0], left_ns[:, 0])
    shared = np.linalg.solve(joint, pull[..., None])[..., 0]
    stiffness = home @ tilt @ tilt
    slope = (_STEPS / np.sqrt(stiffness)[:, None]) - (
        np.einsum("hk,hk->h", shared, home @ tilt) / stiffness
    )[:, None]
    shared = shared[:, None] + slope[..., None] * tilt
    log_site = (
        np.log(weight)
        - (log_det_home + np.linalg.slogdet(joint)[1] - np.log(joint @ tilt @ tilt / stiffness)) / 2
    )
    log_site = log_site[:, None] - np.einsum("hak,hkl,hal->ha", shared, home, shared) / 2

    # Densities are over that of random phases, less the unknown mean and the beacons not heard.
    log_random = np.log(np.where(heard, period_ns, np.sqrt(2 * np.pi * _UNKNOWN_NS2))).sum(axis=1)
    log_random += np.log(_UNKNOWN_NS2) / 2 - (len(tilt) - 1) / 2 * np.log(2 * np.pi)
    each = []
    for (inverse, log_det), share in ((usual, 1 - _ODD), (odd, _ODD)):
        weighted = np.einsum("hskl,scl->hsck", inverse, left_ns, optimize=True)
        chi2 = np.einsum("hsck,sck->hsc", weighted, left_ns)[:, None]
        chi2 = chi2 - 2 * np.einsum("hsck,hak->hasc", weighted, shared, optimize=True)
        chi2 += np.einsum("hak,hskl,hal->has", shared, inverse, shared, optimize=True)[..., None]
        log_density = (log_random - log_det / 2)[:, None, :, None] - chi2 / 2 + log_prior
        each.append(share * np.exp(log_density.clip(min=-80)))
    own = (each[0] + each[1]).sum(axis=3) + _SENSELESS
    log_site += np.log(own).sum(axis=2)
    site = np.exp(log_site - logsumexp(log_site))[..., None] / own
    usual_share, odd_share = (np.einsum("has,hasc->hsc", site, part) for part in each)
    senseless = _SENSELESS * site.sum(axis=(0, 1))
    # Phases that mean nothing leave the other witnesses to speak, but not to pick among periods.
    lead_ns = period_ns[heard.argmax(axis=1), None]
    posterior = (usual_share + odd_share).sum(axis=0)
    alone = heard.sum(axis=1) == 1
    posterior[alone] = np.exp(log_prior[alone]) * lead_ns[alone]
    senseless[alone] = 0
    variance = size_ns**2 @ (usual_share + odd_share).sum(axis=2) + _ODD_NS**2 * (
        odd_share.sum(axis=(0, 2)) + senseless
    )
    variance = (variance + np.exp(log_site - logsumexp(log_site)).sum(axis=1) @ home_ns**2) / 2

    choices = []
    for claim, offsets, shares, rest, own_variance in zip(
        claims, tried_ns, posterior, senseless, variance, strict=True
    ):
        best = shares.argmax()
        others = np.delete(shares, best).sum() + rest
        conflicts = [
            p
            for p in claim.priors
            if abs(offsets[best] - p.offset_ns) > _CONFLICT_SIGMAS * p.error_ns
        ]
        odds = shares[best] / max(others, shares[best] / _MAX_ODDS)
        choices.append(Choice(offsets[best], odds, rest < 0.5, conflicts, np.sqrt(own_variance)))
    return choices


def _candidates(claim: Claim, period_ns: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The likeliest offsets, what each leaves at each beacon, and the log of its prior density."""
    heard = np.isfinite(claim.offset_ns)
    offset_ns, periods = claim.offset_ns[heard], period_ns[heard]
    reach = int(_WHOLE_RANGE_NS / periods[0])
    tried_ns = wrap(offset_ns[0], periods[0]) + periods[0] * np.arange(-reach, reach + 1)
    left_ns = wrap(offset_ns - tried_ns[:, None], periods)
    weight = 1 / (claim.variance[heard] + 2 * _ODD_NS**2)
    mean_ns = left_ns @ weight / weight.sum()
    tried_ns, left_ns = tried_ns + mean_ns, left_ns - mean_ns[:, None]

    within = abs(tried_ns) <= claim.search_ns + periods[0] / 2
    density = within / within.sum() + _OUT_OF_RANGE / len(tried_ns)
    for prior in claim.priors:
        away = tried_ns - prior.offset_ns
        gauss = np.exp(-np.minimum((away / prior.error_ns) ** 2, 400) / 2) / (
            np.sqrt(2 * np.pi) * prior.error_ns
        )
        scale_ns = max(_ASTRAY_NS, 3 * prior.error_ns)
        density *= (
            gauss
            + _ASTRAY / (np.pi * scale_ns * (1 + (away / scale_ns) ** 2))
            + _LOST / (2 * _WHOLE_RANGE_NS)
        )
    log_prior = np.log(density / density.sum() / periods[0])
    best = np.argsort(left_ns**2 @ weight / 2 - log_prior, kind="stable")[:_CANDIDATES]
    filled = np.zeros((len(best), len(period_ns)))
    filled[:, heard] = left_ns[best]
    return tried_ns[best], filled, log_prior[best]
