"""Each dipole's whole periods, and the faults that show in its phase.

Every delay that fits a dipole's phases, upright or inverted, is weighed under each state that the
dipole can be in. A slip of n samples adds the same delay at all beacons, a reversal half of each
one's period. At 88 MHz these are 5 and 5.7 ns, so telling them apart takes a second beacon, or
other dipoles that have slipped alike.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ...signal.health import Fault
from ..circle import weighted_mean, wrap

FARTHEST_NS = 150.0  # editions of LOFAR's table of delays differ by up to 140 ns in a dipole
SLIPS = np.array([count for size in range(1, 33) for count in (size, -size)])
"""In samples. Digitizers are known to jump by up to 32."""

# The states of a dipole, and how common each is taken to be. A factor of a few does not matter.
_HEALTHY, _NEAR, _FAR, _RANDOM, _REVERSED, _SLIP = 0, 1, 2, 3, 4, slice(5, None)
_SHARES = np.r_[1, 2e-2, 1e-3, 1e-3, 8e-3, np.where(abs(SLIPS) == 1, 8e-3, 4e-4 / abs(SLIPS))]
_NEAR_SCATTERS = 2.5  # the scale of the tail that real delays have beyond a Gaussian
_LONG_CABLES = 0.15  # the share in that tail, where the delays hold whole cables
_SWAPPED = 5e-3
# A group shares a state if it is a board, nearly all of it, or any part of a station.
_BOARD, _BOARD_PARTS = 2e-3, np.array([0.98])
_GROUP, _GROUP_PARTS, _GROUPS = 2e-3, np.array([0.1, 0.2, 0.3, 0.45]), 2
_BLAME_ODDS, _NAME_ODDS = 4.0, 20.0
_PERIOD_ODDS, _CABLED_PERIOD_ODDS = (
    20.0,
    100.0,
)  # where delays are all over, many dipoles are in doubt
_MOST_FREEDOM = 8  # real misfits have tails like those of Student's t


@dataclass(frozen=True)
class Deviations:
    """The (dipole, beacon) deviations of a station in ns, and how large they should be."""

    deviation: np.ndarray
    variance: np.ndarray
    """Of each on its own."""
    scatter: np.ndarray
    """By dipole: of the delay that its beacons have in common."""
    freedom: np.ndarray
    """By dipole: how many values that variance rests on."""
    periods: np.ndarray

    def fit(self, shift: np.ndarray | float, reach_ns: float = 0) -> tuple[np.ndarray, np.ndarray]:
        """(dipole, delay): each delay within reach that fits after a shift, and the density of what
        the beacons then disagree by, over that of random phases."""
        heard = np.isfinite(self.deviation + shift)
        weight, left = np.nan_to_num(heard / self.variance), np.nan_to_num(self.deviation - shift)
        lead, total = weight.argmax(axis=1), weight.sum(axis=1, keepdims=True).clip(min=1e-30)
        reach = int(reach_ns / self.periods.min() + 0.5)
        period = self.periods[lead, None]
        tried = wrap(left[np.arange(len(left)), lead, None], period) + period * np.arange(
            -reach, reach + 1
        )
        miss = wrap(left[:, None] - tried[..., None], self.periods)
        mean = np.einsum("dtb,db->dt", miss, weight) / total
        chi2 = np.einsum("dtb,db->dt", (miss - mean[..., None]) ** 2, weight)
        free = (heard.sum(axis=1, keepdims=True) - 1).clip(min=0)
        nu = self.freedom.clip(2, _MOST_FREEDOM)[:, None]
        log_volume = np.log(np.where(heard, self.periods * np.sqrt(weight), 1)).sum(
            axis=1, keepdims=True
        )
        log_volume += gammaln((nu + free) / 2) - gammaln(nu / 2) - free / 2 * np.log(np.pi * nu)
        return tried + mean, np.exp(log_volume) / np.sqrt(total) * (1 + chi2 / nu) ** (
            -(nu + free) / 2
        )

    def around(self, away_ns: np.ndarray) -> np.ndarray:
        """The density of a healthy dipole's delay, at (dipole, ...) distances from the median."""
        noise = 1 / np.nansum(np.isfinite(self.deviation) / self.variance, axis=1).clip(min=1e-9)
        variance = (self.scatter**2 + noise).reshape(-1, *[1] * (away_ns.ndim - 1))
        return np.exp(-np.minimum(away_ns**2 / variance, 200) / 2) / np.sqrt(2 * np.pi * variance)


class Swap(NamedTuple):
    """What swapped cables would do to the two dipoles of one antenna."""

    rows: tuple[int, int]
    shift_ns: np.ndarray
    """By beacon, to the first dipole; the second gets the opposite."""
    log_odds_of_power: float


class Verdict(NamedTuple):
    """By dipole: its fault if any, the delay around which to unwrap, and whether it is inverted."""

    faults: list[Fault | None]
    expected_ns: np.ndarray
    inverted: np.ndarray


def phase_faults(
    seen: Deviations, sample_ns: float, boards: np.ndarray, swaps: list[Swap], cabled: bool
) -> Verdict:
    """Weigh all states for the dipoles of one station. Those without phases stay healthy.

    A station is `cabled` if its delays hold whole cables, and not what a calibration has left.
    """
    measured = np.isfinite(seen.deviation).any(axis=1)
    delay, fit = seen.fit(0.0, max(FARTHEST_NS, (SLIPS.max() + 0.5) * sample_ns))
    flipped_delay, flipped_fit = seen.fit(seen.periods / 2, 3 * seen.scatter.max())
    scale = _NEAR_SCATTERS * seen.scatter[:, None]
    # (dipole, delay, state)
    each = np.zeros((*delay.shape, len(_SHARES)))
    each[..., _HEALTHY] = seen.around(delay)
    each[..., _NEAR] = np.exp(-np.minimum(abs(delay) / scale, 100)) / (2 * scale)
    each[..., _FAR] = 1 / (2.4 * FARTHEST_NS) / (1 + (delay / (1.2 * FARTHEST_NS)) ** 8)
    each[..., _SLIP] = seen.around(delay[..., None] - SLIPS * sample_ns)
    each *= fit[..., None]
    flipped = flipped_fit * seen.around(flipped_delay)
    likelihood = each.sum(axis=1)
    likelihood[:, _REVERSED], likelihood[:, _RANDOM] = flipped.sum(axis=1), 1.0
    likelihood[~measured] = 1.0

    shares, on_board = _learnt_shares(likelihood, boards, measured, cabled)
    posterior = likelihood * shares
    total = posterior.sum(axis=1)
    by_delay = np.einsum("dts,ds->dt", each, shares)
    best = np.arange(len(delay)), by_delay.argmax(axis=1)
    expected_ns = delay[best]
    as_slip = each[best][:, _SLIP] * shares[:, _SLIP]
    # A dipole that lies among the others, or among a group that has jumped, is not doubted lightly.
    in_group = shares[:, _SLIP][best[0], as_slip.argmax(axis=1)] > _GROUP_PARTS[0]
    in_group &= 2 * as_slip.max(axis=1) > by_delay[best]
    needed = np.where(in_group | (abs(expected_ns) < 3 * seen.scatter), _BLAME_ODDS, _PERIOD_ODDS)
    is_sure = by_delay[best] > (_CABLED_PERIOD_ODDS if cabled else needed) * (
        total - by_delay[best]
    )
    faults: list[Fault | None] = [None] * len(delay)
    slipped = as_slip.sum(axis=1) > _BLAME_ODDS * (by_delay[best] - as_slip.sum(axis=1))
    for row in np.flatnonzero(measured & (slipped | ~is_sure)).tolist():
        samples, size_ns = SLIPS[as_slip[row].argmax()], expected_ns[row]
        if is_sure[row]:
            detail = f"off by {size_ns:+.2f} ns: {samples:+d} sample{'s' * int(abs(samples) > 1)}"
            detail += f", as is all of board {boards[row]}" * bool(on_board[row])
            faults[row] = Fault("sample_slip", size_ns, detail)
        else:
            turns = seen.deviation[row] / seen.periods
            faults[row] = _in_doubt(posterior[row] / total[row], size_ns, turns)
    inverted = np.array([bool(fault and fault.kind == "reversed_polarity") for fault in faults])

    expected_ns = np.where(inverted, flipped_delay[best[0], flipped.argmax(axis=1)], expected_ns)

    for swap, odds in zip(swaps, _swap_odds(seen, swaps, total), strict=True):
        for row in swap.rows if odds > _BLAME_ODDS else ():
            size_ns = float(weighted_mean(seen.deviation[row], 1 / seen.variance[row]))
            detail = f"off by {size_ns:+.2f} ns, and it and its partner have traded phases"
            faults[row] = Fault("swapped_polarizations", size_ns, detail)
    return Verdict(faults, np.where(measured, expected_ns, 0), inverted)


def _learnt_shares(
    likelihood: np.ndarray, boards: np.ndarray, measured: np.ndarray, cabled: bool
) -> tuple[np.ndarray, np.ndarray]:
    """(dipole, state): how likely each is by the other dipoles; and whose board has slipped."""
    shares, on_board = np.tile(_SHARES, (len(likelihood), 1)), np.zeros(len(likelihood), bool)
    shares[:, _NEAR] = _LONG_CABLES if cabled else _SHARES[_NEAR]
    for board in np.unique(boards[boards >= 0]):
        if len(rows := np.flatnonzero((boards == board) & measured)) >= 4:
            more = _shared(likelihood[rows], shares[rows], _BOARD, _BOARD_PARTS, _SLIP)
            shares[rows] += more
            on_board[rows] = more.sum(axis=1) > 1
    rows = np.flatnonzero(measured)
    for states in [slice(_REVERSED, None)] * _GROUPS + [slice(_FAR, _FAR + 1)]:
        shares[rows] += _shared(likelihood[rows], shares[rows], _GROUP, _GROUP_PARTS, states)
    return shares, on_board


def _shared(
    likelihood: np.ndarray, shares: np.ndarray, chance: float, parts: np.ndarray, states: slice
) -> np.ndarray:
    """What to add to each dipole's shares, if some part of these dipoles may be in one state."""
    ratio = likelihood[:, states] * (shares.sum(axis=1) / np.vecdot(likelihood, shares))[:, None]
    each = np.log1p(parts * (ratio[..., None] - 1))  # (dipole, state, part)
    prior = chance * (_SHARES[states] / _SHARES[states].max()) ** 0.5 / len(parts)
    log_odds = each.sum(axis=0) - each + np.log(prior)[:, None]  # by the others alone
    top = log_odds.max(axis=(1, 2), keepdims=True, initial=0)
    odds = np.exp(log_odds - top)
    odds /= odds.sum(axis=(1, 2), keepdims=True) + np.exp(-top)
    expected = odds @ parts
    more = np.zeros_like(shares)
    more[:, states] = expected * (shares.sum(axis=1) / (1 - expected.sum(axis=1)))[:, None]
    return more


def _in_doubt(posterior: np.ndarray, size_ns: float, turns: np.ndarray) -> Fault:
    """The fault of a dipole that no upright delay explains beyond doubt."""
    degrees = float(np.nanmean(360 * (turns % 1)))
    away, slip = f"its phase is {degrees:.0f} degrees from the station's", posterior[_SLIP].sum()
    if posterior[_REVERSED] > _NAME_ODDS * (1 - posterior[_REVERSED]):
        return Fault("reversed_polarity", degrees, away)
    if posterior[_REVERSED] + slip > _BLAME_ODDS / (1 + _BLAME_ODDS):
        # Which way it slipped may be open, and then this cannot be corrected either.
        is_slip = slip > _NAME_ODDS * posterior[_REVERSED]
        what = (
            "a slip, by an uncertain count of samples"
            if is_slip
            else "these beacons fit a slip and a reversal"
        )
        return Fault("slip_or_reversal", degrees, f"{away}: {what}")
    if posterior[_RANDOM] > 0.5:
        detail = f"no delay within {FARTHEST_NS:g} ns and no jump fits its phases at all beacons"
        return Fault("inconsistent_phases", np.nan, detail)
    return Fault(
        "ambiguous_delay", size_ns, f"off by {size_ns:+.2f} ns, give or take whole periods"
    )


def _swap_odds(seen: Deviations, swaps: list[Swap], otherwise: np.ndarray) -> np.ndarray:
    if not swaps:
        return np.zeros(0)
    rows, shift_ns = np.array([swap.rows for swap in swaps]), np.zeros(seen.deviation.shape)
    shift_ns[rows[:, 0]] = np.nan_to_num(swaps[0].shift_ns)
    shift_ns[rows[:, 1]] = -np.nan_to_num(swaps[0].shift_ns)
    delay, fit = seen.fit(shift_ns)
    ratio = np.where(
        np.isfinite(seen.deviation).any(axis=1), (fit * seen.around(delay))[:, 0] / otherwise, 1
    )
    return _SWAPPED * ratio[rows].prod(axis=1) * np.exp([swap.log_odds_of_power for swap in swaps])
