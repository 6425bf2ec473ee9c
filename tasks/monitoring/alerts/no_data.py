"""`no_data`: whether recordings keep coming to a store that is meant to get them.

It alone goes by the time of day and not by the data, so it is followed from one run to the next.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from pydantic import BaseModel

from .rows import Alert, alert

_LEAST_PATIENCE = timedelta(days=1)  # an array may well record by night alone
_PATIENCE = 3  # times the pause that only one in twenty exceeds
_MOST_ARRIVALS, _ONE_ARRIVAL = 100, timedelta(hours=1)


class Silence(BaseModel):
    """A spell in which the archive was empty, or nothing new came."""

    since: datetime
    noticed: datetime
    empty: bool
    ended: datetime | None = None


class Arrivals(BaseModel):
    """When runs found new events, and when they missed them."""

    events: int = 0
    times: tuple[datetime, ...] = ()
    """The first look at the archive, and each one that found more events."""
    patience: timedelta | None = None
    """How long the archive may stay as it is; zero or None if nothing is expected."""
    is_emptied: bool = False
    """Whether the files did not come back the last time it was empty, as in a spool folder."""
    silences: tuple[Silence, ...] = ()

    def counting(self, events: int, now: datetime) -> "Arrivals":
        """With this number of events in the store."""
        if self.times and events <= self.events:
            return self.model_copy(update={"events": events})
        # Events that come in a burst say nothing of the pauses between bursts.
        burst = len(self.times) > 1 and now - self.times[-2] < _ONE_ARRIVAL
        times = (*(self.times[:-1] if burst else self.times), now)[-_MOST_ARRIVALS:]
        return self.model_copy(update={"events": events, "times": times})

    def at(self, now: datetime, empty: bool | None = None) -> "Arrivals":
        """With a silence begun or ended. `empty` is None if nobody has looked at the archive."""
        lasting = self.lasting
        empty = bool(lasting and lasting.empty) if empty is None else empty
        if not self.patience or not (empty or now - self.times[-1] > self.patience):
            return self._with_last(lasting.model_copy(update={"ended": now})) if lasting else self
        if lasting:
            return self._with_last(lasting.model_copy(update={"empty": empty}))
        begun = Silence(since=now if empty else self.times[-1], noticed=now, empty=empty)
        return self.model_copy(update={"silences": (*self.silences, begun)})

    @property
    def lasting(self) -> Silence | None:
        return self.silences[-1] if self.silences and not self.silences[-1].ended else None

    def _with_last(self, silence: Silence) -> "Arrivals":
        return self.model_copy(update={"silences": (*self.silences[:-1], silence)})


def usual_patience(arrivals: Sequence[datetime], starts_ns: Sequence[int]) -> timedelta:
    """By the pauses between arrivals, and between the latest events, which may come in batches."""
    series = [time.timestamp() for time in arrivals], np.sort(starts_ns)[-_MOST_ARRIVALS:] / 1e9
    pauses = [np.quantile(np.diff(own), 0.95, method="lower") for own in series if len(own) > 1]
    return max(_LEAST_PATIENCE, timedelta(seconds=round(_PATIENCE * max(pauses, default=0))))


def silence_alerts(arrivals: Arrivals, now: datetime) -> list[Alert]:
    return [
        alert("no_data", None, own.since, own.ended or max(_day(now), own.noticed), None, _why(own))
        | {"first_seen": own.noticed, "ongoing": not own.ended}
        for own in arrivals.silences
    ]


def _why(silence: Silence) -> str:
    if silence.empty:
        return "the archive, or a part of it, is gone or holds no recordings"
    return f"no new event has come since {silence.since:%Y-%m-%d %H:%M} UTC"


def _day(time: datetime) -> datetime:
    return time.replace(hour=0, minute=0, second=0, microsecond=0)
