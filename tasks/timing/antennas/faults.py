"""Faults that show in a dipole's phase: slips, reversals and swapped polarizations.

Each is a hypothesis about the dipole's deviation from its station at every beacon. A slip of n
samples adds the same delay at all of them, a reversal half of each one's period. At 88 MHz these
are 5 and 5.7 ns, so telling them apart takes a second beacon, or a whole board that agrees.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from ...signal.health import Fault
from ..circle import weighted_mean, wrap

# How common each state is taken to be. They only need to be right to a factor of a few.
_SLIPS = {1: 8e-3, -1: 8e-3, 2: 2e-4, -2: 2e-4}
_REVERSED, _SWAPPED, _BOARD, _OTHER_DELAY = 8e-3, 5e-3, 2e-3, 1e-3
_OTHER_NS = np.arange(-20, 20.1, 0.25)
_OTHER_SCALE_NS = 4.0
_BLAME_ODDS, _NAME_ODDS = 4.0, 20.0

_HEALTHY, _REVERSAL = 0, 1
_SLIP = slice(2, 2 + len(_SLIPS))
_OTHER = slice(_SLIP.stop, None)
_other_share = np.exp(-abs(_OTHER_NS) / _OTHER_SCALE_NS)
_LOG_PRIOR = np.log(
    [1.0, _REVERSED, *_SLIPS.values(), *_OTHER_DELAY * _other_share / _other_share.sum()]
)


@dataclass(frozen=True)
class Deviations:
    """The (dipole, beacon) deviations of a station in ns, and how large they should be."""

    deviation: np.ndarray
    variance: np.ndarray
    """Of each on its own."""
    scatter: np.ndarray
    """By dipole: of the delay that its beacons have in common."""
    periods: np.ndarray

    def log_likelihood(self, expected: np.ndarray) -> np.ndarray:
        """(dipole, hypothesis), for deviations expected as ([dipole,] hypothesis, beacon)."""
        miss = np.nan_to_num(wrap(self.deviation[:, None] - expected, self.periods))
        weight = np.nan_to_num(np.isfinite(self.deviation) / self.variance)[:, None]
        precision = weight.sum(axis=2) + self.scatter[:, None] ** -2
        return ((weight * miss).sum(axis=2) ** 2 / precision - (weight * miss**2).sum(axis=2)) / 2


@dataclass(frozen=True)
class Swap:
    """What swapped cables would do to the two dipoles of one antenna."""

    rows: tuple[int, int]
    shift_ns: np.ndarray
    """By beacon, to the first dipole; the second gets the opposite."""
    log_odds_of_power: float


@dataclass(frozen=True)
class Verdict:
    """By dipole: its fault if any, the delay around which to unwrap, and whether it is inverted."""

    faults: list[Fault | None]
    expected_ns: np.ndarray
    inverted: np.ndarray


def phase_faults(
    seen: Deviations, sample_ns: float, boards: np.ndarray, swaps: list[Swap]
) -> Verdict:
    """Weigh all hypotheses for the dipoles of one station. Those without phases stay healthy."""
    shifts = np.array([0, 0, *(count * sample_ns for count in _SLIPS), *_OTHER_NS])
    expected = np.repeat(shifts[:, None], len(seen.periods), axis=1)
    expected[_REVERSAL] = seen.periods / 2
    likelihood = seen.log_likelihood(expected)
    posterior = likelihood + _LOG_PRIOR
    evidence = logsumexp(posterior, axis=1)

    best = posterior.argmax(axis=1)
    slip, reversal = logsumexp(posterior[:, _SLIP], axis=1), posterior[:, _REVERSAL]
    innocent = np.logaddexp(posterior[:, _HEALTHY], logsumexp(posterior[:, _OTHER], axis=1))
    blamed = np.logaddexp(slip, reversal) - innocent > np.log(_BLAME_ODDS)
    named = 1 + posterior[:, 1 : _SLIP.stop].argmax(axis=1)
    # Short of blame, the delay is simply what was measured.
    best = np.where(blamed, named, np.where(best == _REVERSAL, _HEALTHY, best))
    size = weighted_mean(
        wrap(seen.deviation - shifts[best, None], seen.periods) + shifts[best, None],
        1 / seen.variance,
    )
    faults: list[Fault | None] = [None] * len(best)
    for row in np.flatnonzero(blamed).tolist():
        log_odds = posterior[row, best[row]] - logsumexp(
            np.delete(posterior[row, 1 : _SLIP.stop], best[row] - 1)
        )
        samples = round(shifts[best[row]] / sample_ns)
        phases = seen.deviation[row] / seen.periods
        faults[row] = _name(samples, log_odds, slip[row] - reversal[row], size[row], phases)

    for swap in swaps:
        both = list(swap.rows)
        expected = np.zeros((len(best), 1, len(seen.periods)))
        expected[both, 0] = swap.shift_ns, -swap.shift_ns
        swapped = seen.log_likelihood(expected)[both].sum() + swap.log_odds_of_power
        if swapped + np.log(_SWAPPED) - evidence[both].sum() > np.log(_BLAME_ODDS):
            for row in both:
                detail = f"off by {size[row]:+.2f} ns, and it and its partner have traded phases"
                faults[row] = Fault("swapped_polarizations", size[row], detail)

    measured = np.isfinite(seen.deviation).any(axis=1)
    for board in np.unique(boards[boards >= 0]):
        rows = np.flatnonzero((boards == board) & measured)
        # One dipole with a fault of its own must not veto its board.
        each = np.logaddexp(likelihood[rows, _SLIP], evidence[rows, None] + np.log(0.02))
        together = each.sum(axis=0) + np.log(_BOARD / _SLIPS[1]) + _LOG_PRIOR[_SLIP]
        if len(rows) >= 4 and together.max() - evidence[rows].sum() > np.log(_NAME_ODDS):
            choice = _SLIP.start + together.argmax()
            for row in rows[likelihood[rows, choice] > evidence[rows] + np.log(0.02)]:
                best[row] = choice
                miss = wrap(seen.deviation[row] - shifts[choice], seen.periods)
                delay = shifts[choice] + float(weighted_mean(miss, 1 / seen.variance[row]))
                samples = round(shifts[choice] / sample_ns)
                detail = f"off by {delay:+.2f} ns: {samples:+d} sample, as is all of board {board}"
                faults[row] = Fault("sample_slip", delay, detail)
    return Verdict(faults, shifts[best], best == _REVERSAL)


def _name(
    samples: int, log_odds: float, slip_over_reversal: float, size_ns: float, turns: np.ndarray
) -> Fault:
    degrees = float(np.nanmean(360 * (turns % 1)))
    if log_odds > np.log(_NAME_ODDS):
        if samples:
            return Fault("sample_slip", size_ns, f"off by {size_ns:+.2f} ns: {samples:+d} sample")
        return Fault("reversed_polarity", degrees, f"{degrees:.0f} degrees from its station")
    if slip_over_reversal > np.log(_NAME_ODDS):
        # Which way it slipped is open, so this cannot be corrected either.
        detail = f"{degrees:.0f} degrees from its station: a slip, by an uncertain count of samples"
    else:
        detail = f"{degrees:.0f} degrees from its station: these beacons fit a slip and a reversal"
    return Fault("slip_or_reversal", degrees, detail)
