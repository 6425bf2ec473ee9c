"""Follow the station clocks from event to event, across whole periods where that is possible.

One station is held where it last was: the reference station if the event has it, and otherwise the
one that has moved least. A member of the ledger is a station with one antenna set, and its anchors
begin at the station's last value, so that a change of antenna set makes no jump.
"""

from collections.abc import Iterable
from dataclasses import astuple
from typing import Any, NamedTuple, cast

import numpy as np

from ...timing.circle import wrap
from .counting import Clock
from .ledger import Ledger


class Reading(NamedTuple):
    """One station's clock in one event."""

    change_ns: float
    error_ns: float
    followed: bool
    reference: str
    in_doubt: bool = False
    """Whether later days may add whole periods to it."""


class ClockFollower:
    """The ledger's members are (station, antenna set), its columns (polarization, beacon)."""

    def __init__(self, home: str, drift_ns_per_day: float, search_ns: float) -> None:
        self.ledger = Ledger()
        self._home, self._drift, self._search_ns = home, drift_ns_per_day, search_ns
        self._clocks: dict[str, Clock] = {}

    def dump(self) -> dict[str, Any]:
        clocks = {name: astuple(clock) for name, clock in self._clocks.items()}
        return {"ledger": self.ledger.dump(), "clocks": clocks}

    def load(self, state: dict[str, Any]) -> None:
        self.ledger.load(state["ledger"])
        self._clocks = {name: Clock(*values) for name, values in state["clocks"].items()}

    def follow(self, day: float, raw: np.ndarray, error: np.ndarray) -> dict[str, Reading]:
        """Take in one event's (member, column) station phases, at a time in days."""
        ledger = self.ledger
        names = [cast(tuple[str, str], member)[0] for member in ledger.members]
        periods = np.array([1e3 / cast(tuple[str, float, str], c)[1] for c in ledger.columns])
        raw = np.where(np.isfinite(raw).sum(axis=0) > 1, raw, np.nan)
        present = np.flatnonzero(np.isfinite(raw).any(axis=1))
        if not len(present):
            return {}
        new = {names[row] for row in present} - self._clocks.keys()
        self._clocks |= {name: Clock(day) for name in sorted(new)}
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
                moved[row], error_ns, followed = clock.move(
                    day, deviation[row, used], errors, periods[used], self._drift, self._search_ns
                )
                # With the count in doubt, the anchors are all that can settle it, so they stay.
                unwrapped = moved[row] + wrap(deviation[row] - moved[row], periods)
                deviation[row] = unwrapped if clock.doubt is None else np.nan
                readings[names[row]] = Reading(
                    clock.level_ns, error_ns, followed, names[held], clock.doubt is not None
                )
        ledger.refine_anchors(deviation)
        if readings or new:
            for name in {names[held], *new}:
                readings[name] = Reading(self._clocks[name].level_ns, 0.0, True, names[held])
        for name in {names[row] for row in present} - readings.keys():
            self._clocks[name].broken |= not self._clocks[name].in_sight(
                day, periods.min(), self._drift
            )
        if names[held] == self._home:
            self._clocks[self._home].day = day
        self._anchor(raw - (level + moved)[:, None], error, periods, held, day)
        return readings

    def end_day(self, stations: Iterable[str]) -> dict[str, float]:
        """For each station that was seen today, the whole periods that its doubt has come to, in
        ns."""
        return {name: self._clocks[name].end_day() for name in stations}

    def _rank(self, name: str, away: np.ndarray) -> tuple[bool, bool, float, str]:
        return not np.isfinite(away).any(), name != self._home, self._clocks[name].unrest_ns, name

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
