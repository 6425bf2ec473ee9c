"""Which events a file may belong to while too little of it has arrived to read its times."""

import re
from bisect import bisect
from collections.abc import Iterable, Sequence

import pandas as pd

from ..recordings.source import Source
from .grouping import EventFiles

# As in L1_D20140513T165320.000Z_CS002_R000_tbb.h5, rw_20110719_110541_1110.dat and LOPES's names.
_TIME = re.compile(r"(\d{4})\.?(\d\d)\.?(\d\d)[T_.](\d\d)-?(\d\d)-?(\d\d)")

# The names of one event's files differ slightly from each other, and from the times in the data.
_REACH_NS = 3 * 10**9


def awaited(events: Sequence[EventFiles], growing: Iterable[Source]) -> dict[str, Source]:
    """By the id of an event, a file that it should wait for. Events are in order of time.

    That is a guess from the time in the file's name. With no time there, it is the latest event of
    the same folder and those next to the file by name. Were all of a folder to wait, one into which
    files arrive without a pause would never be processed.
    """
    found: dict[str, Source] = {}
    for source in growing:
        if (time_ns := _time_in(source.name)) is not None:
            near = [e for e in events if e.start_ns - _REACH_NS <= time_ns <= e.stop_ns + _REACH_NS]
        else:
            near = _neighbours(events, source)
        found |= {event.id: source for event in near}
    return found


def _time_in(name: str) -> int | None:
    match = _TIME.search(name)
    time = match and pd.to_datetime("".join(match.groups()), format="%Y%m%d%H%M%S", errors="coerce")
    return time.value if isinstance(time, pd.Timestamp) and 1970 < time.year < 2200 else None


def _neighbours(events: Sequence[EventFiles], source: Source) -> list[EventFiles]:
    folder = str(source.file).rpartition("/")[0]
    beside = sorted(
        (str(path), index)
        for index, event in enumerate(events)
        for path in event.paths
        if str(path.file).rpartition("/")[0] == folder
    )
    place = bisect(beside, (str(source), 0))
    nearest = beside[max(place - 1, 0) : place + 1] + sorted(beside, key=lambda each: each[1])[-1:]
    return [events[index] for _, index in nearest]
