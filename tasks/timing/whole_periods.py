"""How many whole periods a clock offset holds, from all beacons in one likelihood."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, logsumexp

from .circle import wrap

RESOLVING_ODDS = 100.0
_MAX_ODDS = 1e12  # no model of the errors holds further than this
_MISFIT_CHANCE = 1e-4


class Prior(NamedTuple):
    """An offset that has no period ambiguity, such as a pulse gives."""

    offset_ns: float
    error_ns: float
    witness: str = ""
    kind: str = ""

    def __str__(self) -> str:
        return f"{self.witness} at {self.offset_ns:+.1f} +- {self.error_ns:.1f} ns"


class Choice(NamedTuple):
    """The likeliest offset in the search range."""

    offset_ns: float
    variance: float
    """Of that offset, from the beacons' errors or their disagreement, whichever is larger."""
    odds: float
    """Against all other numbers of periods together."""
    fits: bool
    """Whether the evidence agrees on it. If not, the truth is out of range or the errors wrong."""


def choose_periods(
    offset_ns: np.ndarray,
    error_ns: np.ndarray,
    period_ns: np.ndarray,
    floor_ns: float,
    search_ns: float,
    *priors: Prior,
) -> Choice:
    """Try every whole number of periods of the first beacon, each beacon taking its nearest.

    chi^2(t) = sum over beacons of wrap(offset_k - t)^2 / (error_k^2 + floor^2)
               + (t - prior)^2 / prior error^2
    """
    reach = int(search_ns / period_ns[0] + 0.5)
    tried = wrap(offset_ns[0], period_ns[0]) + period_ns[0] * np.arange(-reach, reach + 1)
    weight = 1 / (error_ns**2 + floor_ns**2)
    unwrapped = tried[:, None] + wrap(offset_ns - tried[:, None], period_ns)
    mean = unwrapped @ weight / weight.sum()
    chi2, free = (unwrapped - mean[:, None]) ** 2 @ weight, len(offset_ns) - 1
    for prior in priors:
        chi2 += (mean - prior.offset_ns) ** 2 / (prior.error_ns**2 + 1 / weight.sum())
        free += 1
    best = int(chi2.argmin())
    log_odds = -chi2[best] / 2 - logsumexp(-np.delete(chi2, best) / 2)

    share = weight / weight.sum()
    from_errors = share**2 @ error_ns**2
    disagreement = share @ (unwrapped[best] - mean[best]) ** 2 / max(1, len(offset_ns) - 1)
    return Choice(
        offset_ns=float(mean[best]),
        variance=float(max(from_errors, disagreement)),
        odds=float(np.exp(min(log_odds, np.log(_MAX_ODDS)))),
        fits=bool(not free or chi2[best] < chdtri(free, _MISFIT_CHANCE)),
    )
