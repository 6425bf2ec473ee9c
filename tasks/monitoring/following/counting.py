"""Count the whole periods of one station's clock as it moves from event to event.

A move by one period looks like no move but for a slope from beacon to beacon, and a station's
filters can wander by such a slope. So how far they wander is learnt from the series, and a clock
that seems to stand still is never taken to have jumped by just a period.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...timing.circle import wrap
from ...timing.whole_periods import RESOLVING_ODDS

_RATE_DAYS = 0.25  # a rate over a shorter time would be mostly noise
_STILL_NS = 0.75  # a slope of one period, with the clock at rest, moves no beacon further
# Until the series has shown its wander, this one counts as if two values had shown it.
_FIRST_WANDER_NS, _FIRST_FREEDOM = 0.15, 2.0
_MEMORY, _MOST_FREEDOM = 0.99, 20.0
# After a move that the beacons leave open, these numbers of periods are weighed day by day.
_SHIFTS = np.arange(-4, 5)
_SETTLING_ODDS, _DAYS_A_VALUE, _MOST_DOUBTED_DAYS = 1000.0, 2.0, 100


class Move(NamedTuple):
    size_ns: float
    error_ns: float
    followed: bool


@dataclass
class Clock:
    """What is remembered of one station's clock. It goes to JSON and back."""

    day: float
    level_ns: float = 0.0
    rate_day: float = -np.inf
    rate_level_ns: float = 0.0
    ns_per_day: float = 0.0
    unrest_ns: float = 1.0
    """A running mean of its moves from event to event."""
    broken: bool = False
    """Whether it was anchored anew after a gap in which it may have moved."""
    squares: float = 0.0
    freedom: float = 0.0
    """Of what its beacons have disagreed by, beyond their noise; both fade."""
    sure_days: int = 0
    today: list[list[list[float]]] = field(default_factory=list)
    """For each event in doubt today: the chi-square and the move of each shift."""
    doubt: list[list[list[float]]] | None = None
    """The mean of that for each earlier day since the move; None if no move is in doubt."""

    def in_sight(self, day: float, period_ns: float, drift_ns_per_day: float) -> bool:
        """Whether it cannot have drifted by a quarter of a period since it was last seen."""
        return max(drift_ns_per_day, 1.5 * self.ns_per_day) * (day - self.day) < period_ns / 4

    def move(
        self,
        day: float,
        seen: np.ndarray,
        errors: np.ndarray,
        periods: np.ndarray,
        drift_ns_per_day: float,
        search_ns: float,
    ) -> Move:
        """Take in how far each beacon has moved since the last event, modulo its period."""
        wander = (_FIRST_FREEDOM * _FIRST_WANDER_NS**2 + max(self.squares, 0)) / (
            _FIRST_FREEDOM + self.freedom
        )
        weight, lead = 1 / (errors**2 + wander), errors.argmin()
        reach = int(search_ns / periods[lead] + 0.5)
        tried = seen[lead] + periods[lead] * np.arange(-reach, reach + 1)
        values = tried[:, None] + wrap(seen - tried[:, None], periods)
        means = values @ weight / weight.sum()
        chi2, nu = (
            (values - means[:, None]) ** 2 @ weight,
            min(_FIRST_FREEDOM + self.freedom, _MOST_FREEDOM),
        )
        likelihood = (1 + chi2 / nu) ** (-(nu + len(seen) - 1) / 2)
        best, nearest = int(chi2.argmin()), reach
        is_sure = (
            likelihood[best] > RESOLVING_ODDS * (likelihood.sum() - likelihood[best])
            and chi2[best] < 10 * nu
        )
        is_near = abs(means[nearest]) < periods[lead] / 4 and self.in_sight(
            day, periods[lead], drift_ns_per_day
        )

        if is_sure and (best == nearest or abs(means[nearest]) > _STILL_NS):
            chosen, followed, self.doubt = best, True, self.doubt if best == nearest else None
        else:
            # Beacons that clearly prefer another count are no proof, but they are an objection.
            objects = likelihood[best] > RESOLVING_ODDS * likelihood[nearest]
            chosen, followed = nearest, is_near and not objects
            if not is_near and len(seen) > 1:
                self.doubt, self.today = [], []
        if self.doubt is not None:
            shifts = (chosen + _SHIFTS).clip(0, len(means) - 1)
            self.today.append([chi2[shifts].tolist(), (means[shifts] - means[chosen]).tolist()])
            followed = is_sure and best == chosen and not self.doubt and len(self.today) == 1
        left = values[chosen] - means[chosen]
        self._learn(left, errors, periods, is_counted=self.doubt is None)

        # Beacons that disagree weigh more alike, and their mean is known no better than they agree.
        own = (left @ left - 3 * errors @ errors) / max(1, len(seen) - 1)
        weight = 1 / (
            errors**2 + max(own if not followed else 0, self.squares / max(self.freedom, 1), 0)
        )
        move = Move(
            float(values[chosen] @ weight / weight.sum()),
            weight.sum() ** -0.5,
            followed and not self.broken,
        )
        self._advance(day, move.size_ns, followed)
        return move

    def end_day(self) -> float:
        """Weigh a move that is in doubt once more. Returns the whole periods that this adds, in
        ns."""
        if self.doubt is None or not self.today:
            self.sure_days += self.doubt is None
            return 0.0
        self.doubt.append(np.mean(self.today, axis=0).tolist())
        self.today = []
        chi2, shifts_ns = np.mean(self.doubt, axis=0)
        # The anchors are a mean over the days before the move, and no surer than that.
        values = 1 / (1 / len(self.doubt) + 1 / max(self.sure_days, 1)) / _DAYS_A_VALUE
        likelihood = np.exp(-(chi2 - chi2.min()) * values / 2)
        is_settled = likelihood.sum() - 1 < 1 / _SETTLING_ODDS
        if is_settled or len(self.doubt) >= _MOST_DOUBTED_DAYS:
            self.doubt = None
        mended_ns = float(shifts_ns[chi2.argmin()]) * is_settled
        self.level_ns += mended_ns
        self.rate_level_ns += mended_ns
        return mended_ns

    def _learn(
        self, left: np.ndarray, errors: np.ndarray, periods: np.ndarray, is_counted: bool
    ) -> None:
        """While the count is in doubt so is the slope, and only the rest shows the wander."""
        free = len(left) - (1 if is_counted else 2)
        if free > 0:
            design = np.c_[np.ones(len(left)), periods][:, : len(left) - free]
            left = left - design @ np.linalg.lstsq(design, left)[0]
            self.squares = _MEMORY * self.squares + float(left @ left - np.mean(errors**2) * free)
            self.freedom = _MEMORY * self.freedom + free

    def _advance(self, day: float, moved_ns: float, sure: bool) -> None:
        self.day, self.level_ns, self.broken = day, self.level_ns + moved_ns, False
        self.unrest_ns += (abs(moved_ns) - self.unrest_ns) / 20
        if day - self.rate_day >= _RATE_DAYS or not sure:
            if sure:
                self.ns_per_day = abs(self.level_ns - self.rate_level_ns) / (day - self.rate_day)
            self.rate_day, self.rate_level_ns = day, self.level_ns
