"""What a user must be told of exported clocks: what they rest on, and where they have gaps."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

import pandas as pd

from ..notes import listed
from .clock_grid import ROUGH_NS, Grid

_GAPS = {
    "no_event": "no event has a clock offset",
    "other_reference": "the reference station is missing",
    "no_clock": "not measured",
    "misfit": "no number of periods fits",
    "unresolved": "known only modulo a period",
    "unstable_clock": "the day's events disagree",
}
_FILLED = {
    "bridged": "filled from the days on both sides, which agree",
    "trusted": "known only modulo a period, and trusted",
    "rough": f"given, but with an error of over {ROUGH_NS:g} ns",
}


def known_offsets(rows: pd.DataFrame) -> pd.DataFrame:
    """Each known offset that the rows have, with its source and its `first` and `last` time."""
    keys = ["ant", "antenna_set", "known_offset_ns", "clock_source"]
    times = rows.fillna({"clock_source": "none"}).groupby(keys, dropna=False)["time"]
    spans = times.agg(first="min", last="max").reset_index()
    return spans.sort_values(["ant", "first"], ignore_index=True)


def known_notes(known: pd.DataFrame) -> Iterator[str]:
    yield "the clocks are right only for data from which the correlator took these known offsets:"
    for row in known.to_dict("records"):
        offset_ns, source = row["known_offset_ns"], row["clock_source"]
        source = "the recordings" if source == "file" else source
        value = "none" if pd.isna(offset_ns) else f"{offset_ns:.3f} ns from {source}"
        where = filter(None, (row["antenna_set"], _span(row["first"], row["last"])))
        yield f"  {row['ant']}: {value} ({', '.join(where)})"
    each = known.groupby(["ant", "antenna_set"])["known_offset_ns"].nunique(dropna=False)
    if changed := {ant for ant, _ in each.index[each > 1]}:
        yield f"the known offset is not the same in all events: {listed(changed)}"
    if (sets := known.groupby("ant")["antenna_set"].agg(set)).map(len).max() > 1:
        names = listed(set().union(*(own for own in sets if len(own) > 1)))
        yield f"the antenna sets {names} share their clocks here; name one to keep them apart"


def day_notes(grid: Grid) -> Iterator[str]:
    """A line for each run of days that is not plainly measured, and the antennas that share it."""
    runs = defaultdict(list)
    for ant, statuses in grid.status.items():
        for status, cells in groupby(statuses.items(), key=lambda cell: cell[1]):
            days = [day for day, _ in cells]
            runs[days[0], days[-1], status].append(str(ant))
    for (first, last, status), ants in sorted(runs.items()):
        if status != "ok":
            yield f"{_meaning(status)}: {', '.join(ants)} ({_span(first, last)})"


def event_notes(grid: Grid) -> Iterator[str]:
    """A line for each antenna and kind of gap, because there may be thousands of events."""
    for ant, statuses in grid.status.items():
        for status in sorted(set(statuses) - {"ok"}):
            times = pd.DatetimeIndex(statuses.index[statuses == status]).strftime("%FT%T")
            count = f"{len(times)} of {len(statuses)} events"
            yield f"{_meaning(status)}: {ant} in {count} ({listed(times)})"
    if grid.status.isin(list(_GAPS)).any(axis=None):
        yield "DP3 flags a station wherever the nearest event has a gap; export --daily has fewer"


def _meaning(status: str) -> str:
    return _FILLED.get(status) or f"gap, {_GAPS[status]}"


def _span(*ends: pd.Timestamp) -> str:
    return " to ".join(dict.fromkeys(f"{end:%F}" for end in ends))
