"""Which of the events in a store an event of the archive is, as late files change its outline."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...storage.archive.grouping import EventFiles
from ...storage.store.provenance import Record
from .inventory import Inventory


def matched(
    events: Sequence[EventFiles], held: Inventory, gap_s: float
) -> Iterator[tuple[EventFiles, tuple[Record, ...]]]:
    """Each event under its stored id, and the further stored events that it now takes in.

    A late file can begin a little earlier than the rest, but the event keeps its id. One that
    bridges the gap between stored events makes them one.
    """
    records, taken = held.records, {event.id for event in events}
    spare = sorted((r.start_ns, r.event) for r in records.values() if r.event not in taken)
    named = []
    for event in events:
        near = _between(spare, event.start_ns - round(gap_s * 1e9), event.stop_ns)
        names = {file.name for file in held.signatures(event.paths)} if near else set()
        for start_ns, name in near if event.id not in records else ():
            if names & records[name].file_names or start_ns >= event.start_ns > 0:
                spare.remove((start_ns, name))
                event = replace(event, id=name)
                break
        named.append(event)
    for event in named:
        within = _between(spare, event.start_ns, event.last_start_ns) if event.start_ns else []
        yield event, tuple(records[name] for _, name in within)


def covers(whole: Record, part: Record) -> bool:
    """Whether all that one event was made of is in another, so that dropping it loses nothing."""
    return part.file_names <= whole.file_names and set(part.stations) <= set(whole.stations)


def _between(spare: list[tuple[int, str]], first_ns: int, last_ns: int) -> list[tuple[int, str]]:
    return spare[bisect_left(spare, (first_ns, "")) : bisect_right(spare, (last_ns + 1, ""))]
