"""Follow the station clocks from event to event, across whole periods where that is possible.

One station is held where it last was: the reference station if the event has it, and otherwise the
one that has moved least. A member of the ledger is a station with one antenna set, and its anchors
begin at the station's last value, so that a change of antenna set makes no jump.
"""

from dataclasses import astuple, dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from ...timing.circle import weighted_mean, wrap
from ...timing.whole_periods import RESOLVING_ODDS, choose_periods
from .ledger import Ledger

_FLOOR_NS = 0.05  # between beacons: a station's dispersion is in its anchors, and drops out
_RATE_DAYS = 0.25  # a rate over a shorter time would be mostly noise


class Reading(NamedTuple):
    """One station's clock in one event."""

    change_ns: float
    error_ns: float
    followed: bool
    reference: str


@dataclass
class _Clock:
    day: float
    level_ns: float = 0.0
    rate_day: float = -np.inf
    rate_level_ns: float = 0.0
    ns_per_day: float = 0.0
    unrest_ns: float = 1.0
    """A running mean of its moves from event to event."""
    broken: bool = False
    """Whether it was anchored anew after a gap in which it may have moved."""


class ClockFollower:
    """The ledger's members are (station, antenna set), its columns (polarization, frequency)."""

    def __init__(self, home: str, drift_ns_per_day: float, search_ns: float) -> None:
        self.ledger = Ledger()
        self._home, self._drift, self._search_ns = home, drift_ns_per_day, search_ns
        self._clocks: dict[str, _Clock] = {}

    def dump(self) -> dict[str, Any]:
        clocks = {name: astuple(clock) for name, clock in self._clocks.items()}
        return {"ledger": self.ledger.dump(), "clocks": clocks}

    def load(self, state: dict[str, Any]) -> None:
        self.ledger.load(state["ledger"])
        self._clocks = {name: _Clock(*values) for name, values in state["clocks"].items()}

    def follow(self, day: float, raw: np.ndarray, error: np.ndarray) -> dict[str, Reading]:
        """Take in one event's (member, column) station phases, at a time in days."""
        ledger = self.ledger
        names = [cast(tuple[str, str], member)[0] for member in ledger.members]
        periods = np.array([1e3 / cast(tuple[str, float], c)[1] for c in ledger.columns])
        raw = np.where(np.isfinite(raw).sum(axis=0) > 1, raw, np.nan)
        present = np.flatnonzero(np.isfinite(raw).any(axis=1))
        if not len(present):
            return {}
        new = {names[row] for row in present} - self._clocks.keys()
        self._clocks |= {name: _Clock(day) for name in sorted(new)}
        level = np.array([self._clocks[n].level_ns if n in self._clocks else 0.0 for n in names])
        away = raw - ledger["anchor"] - level[:, None]
        held = min(present.tolist(), key=lambda row: self._rank(names[row], away[row]))

        # Anchors can be compared only if they were set against each other, directly or not.
        same = np.isfinite(away) & (ledger["frame"] == ledger["frame"][held])
        deviation = np.where(same, wrap(away - away[held], periods), np.nan)
        readings, moved = {}, np.zeros(len(names))
        for row in present[present != held]:
            if (used := np.isfinite(deviation[row])).any():
                errors = np.hypot(error[row], error[held])[used]
                clock = self._clocks[names[row]]
                moved[row], sure = self._move(
                    clock, day, deviation[row, used], errors, periods[used]
                )
                deviation[row] = moved[row] + wrap(deviation[row] - moved[row], periods)
                followed, error_ns = sure and not clock.broken, np.sum(errors**-2) ** -0.5
                readings[names[row]] = Reading(
                    level[row] + moved[row], error_ns, followed, names[held]
                )
                self._advance(clock, day, moved[row], sure)
        ledger.refine_anchors(deviation)
        if readings or new:
            for name in {names[held], *new}:
                readings[name] = Reading(self._clocks[name].level_ns, 0.0, True, names[held])
        for name in {names[row] for row in present} - readings.keys():
            self._clocks[name].broken |= not self._in_sight(self._clocks[name], day, periods.min())
        if names[held] == self._home:
            self._clocks[self._home].day = day
        self._anchor(raw - (level + moved)[:, None], error, periods, held, day)
        return readings

    def _rank(self, name: str, away: np.ndarray) -> tuple[bool, bool, float, str]:
        return not np.isfinite(away).any(), name != self._home, self._clocks[name].unrest_ns, name

    def _move(
        self, clock: _Clock, day: float, seen: np.ndarray, errors: np.ndarray, periods: np.ndarray
    ) -> tuple[float, bool]:
        """How far a clock has moved, and whether its whole periods are sure."""
        order = np.argsort(errors, kind="stable")
        seen, errors, periods = seen[order], errors[order], periods[order]
        choice = choose_periods(seen, errors, periods, _FLOOR_NS, self._search_ns)
        sure = choice.fits and choice.odds >= RESOLVING_ODDS
        around = choice.offset_ns if sure else seen[0]
        moved = float(weighted_mean(around + wrap(seen - around, periods), errors**-2))
        near = abs(moved) < periods[0] / 4 and self._in_sight(clock, day, periods[0])
        return moved, sure or near

    def _in_sight(self, clock: _Clock, day: float, period_ns: float) -> bool:
        return max(self._drift, 1.5 * clock.ns_per_day) * (day - clock.day) < period_ns / 4

    @staticmethod
    def _advance(clock: _Clock, day: float, moved_ns: float, sure: bool) -> None:
        clock.day, clock.level_ns, clock.broken = day, clock.level_ns + moved_ns, False
        clock.unrest_ns += (abs(moved_ns) - clock.unrest_ns) / 20
        if day - clock.rate_day >= _RATE_DAYS or not sure:
            if sure:
                clock.ns_per_day = abs(clock.level_ns - clock.rate_level_ns) / (
                    day - clock.rate_day
                )
            clock.rate_day, clock.rate_level_ns = day, clock.level_ns

    def _anchor(
        self, zeroed: np.ndarray, error: np.ndarray, periods: np.ndarray, held: int, day: float
    ) -> None:
        """Anchor what is new, and what was anchored in another frame than the held station."""
        ledger = self.ledger
        phases = zeroed - ledger["anchor"]
        for column in np.flatnonzero(np.isfinite(zeroed).any(axis=0)):
            known = np.flatnonzero(np.isfinite(phases[:, column]))
            phase, frame = 0.0, day
            if len(known):
                model = held if held in known else known[0]
                phase, frame = phases[model, column], ledger["frame"][model, column]
            where = np.zeros(zeroed.shape, bool)
            where[:, column] = np.isfinite(zeroed[:, column])
            where[known, column] &= ledger["frame"][known, column] != frame
            if where.any():
                ledger.set_anchors(where, wrap(zeroed - phase, periods), error)
                ledger["frame"][where] = frame
