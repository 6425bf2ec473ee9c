"""Sorts surveyed files into events by the times in their data. Reads nothing."""

import os
import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ..recordings.source import Source
from ..settings.input import InputSettings
from .survey import Span, Survey


@dataclass(frozen=True)
class EventFiles:
    """The files of one event. Times are as recorded, in Unix nanoseconds."""

    id: str
    """The start to the millisecond. Further events of that millisecond end in -2, -3 and so on."""
    start_ns: int
    stop_ns: int
    paths: tuple[Source, ...]
    stations: tuple[str, ...]
    companions: tuple[Source, ...] = ()
    """The raw files that hold the samples of `paths`."""
    last_start_ns: int = 0
    """What begins later than this in a file belongs to another event."""


@dataclass
class _Group:
    parts: list[tuple[Span, Survey]] = field(default_factory=list)
    stop_ns: int = 0
    dipole_stops: dict[str, int] = field(default_factory=dict)

    def add(self, span: Span, survey: Survey) -> None:
        self.stop_ns = max(self.stop_ns, span.stop_ns) if self.parts else span.stop_ns
        self.parts.append((span, survey))
        stops = dict.fromkeys(span.dipoles, span.stop_ns)
        for dipole in stops.keys() & self.dipole_stops.keys():
            stops[dipole] = max(span.stop_ns, self.dipole_stops[dipole])
        self.dipole_stops.update(stops)

    def continues_with(self, span: Span) -> bool:
        """Whether the span touches this group, and none of its dipoles has finished in it."""
        repeated = self.dipole_stops.keys() & span.dipoles
        stop_ns = min((self.dipole_stops[dipole] for dipole in repeated), default=self.stop_ns)
        return span.start_ns <= stop_ns


def group_events(surveys: Iterable[Survey], settings: InputSettings) -> list[EventFiles]:
    """The events in order of time.

    Spans that overlap are one event, and so are those of different dipoles that lie within
    `event_gap_s`. A dipole that records again after a pause begins a new event.
    """
    parts = [(span, survey) for survey in surveys for span in survey.spans]
    parts.sort(key=lambda part: (part[0].start_ns, part[0].station, str(part[1].path)))
    groups = _joined(_overlapping(parts), round(settings.event_gap_s * 1e9))
    events = [_event(own) for group in groups for own in _stores_apart(group.parts)]
    events.sort(key=lambda event: (event.start_ns, event.stations, event.paths))
    seen: Counter[str] = Counter()
    for index, event in enumerate(events):
        seen[event.id] += 1
        if seen[event.id] > 1:
            events[index] = replace(event, id=f"{event.id}-{seen[event.id]}")
    return events


def event_id(start_ns: int) -> str:
    """Such as 20140513T165320.000Z: to the nearest millisecond, as in LOFAR's file names."""
    time = np.datetime64((start_ns + 500_000) // 10**6, "ms")
    return f"{time}Z".replace("-", "").replace(":", "")


def _overlapping(parts: list[tuple[Span, Survey]]) -> list[_Group]:
    groups: list[_Group] = []
    for span, survey in parts:
        if not groups or not groups[-1].continues_with(span):
            groups.append(_Group())
        groups[-1].add(span, survey)
    return groups


def _joined(groups: list[_Group], gap_ns: int) -> list[_Group]:
    """Bridge gaps only now, so that a station goes to the event it overlaps, not to a near one."""
    joined = groups[:1]
    for group in groups[1:]:
        near = group.parts[0][0].start_ns - joined[-1].stop_ns <= gap_ns
        if near and joined[-1].dipole_stops.keys().isdisjoint(group.dipole_stops):
            for part in group.parts:
                joined[-1].add(*part)
        else:
            joined.append(group)
    return joined


def _stores_apart(parts: list[tuple[Span, Survey]]) -> list[list[tuple[Span, Survey]]]:
    """A Zarr store is a whole event, unless it is a dated copy of dipoles that are here anyway."""
    stores = {survey.path: survey for _, survey in parts if survey.format == "zarr"}
    files = [part for part in parts if part[1].format != "zarr"]
    events = [files] if files else []
    for store in stores.values():
        own, dated = [(span, store) for span in store.spans], store.spans[0].start_ns != 0
        for event in events if dated else ():
            if {dipole for span, _ in event for dipole in span.dipoles} >= set(store.dipoles):
                event += own
                break
        else:
            events.append(own)
    return events


def _event(parts: list[tuple[Span, Survey]]) -> EventFiles:
    # A copy in Zarr is dated by the true clock, and must not change the id of its original.
    spans = [span for span, survey in parts if survey.format != "zarr"] or [s for s, _ in parts]
    start_ns = min(span.start_ns for span in spans)
    id = event_id(start_ns)
    if not start_ns:  # an undated store has nothing but its name to tell it from the others
        id += f"-{zlib.crc32(os.fsencode(parts[0][1].path.name)):08x}"
    return EventFiles(
        id=id,
        start_ns=start_ns,
        stop_ns=max(span.stop_ns for span in spans),
        paths=tuple(sorted({survey.path for _, survey in parts})),
        stations=tuple(sorted({span.station for span in spans})),
        companions=tuple(sorted({path for _, survey in parts for path in survey.companions})),
        last_start_ns=max(span.start_ns for span in spans),
    )
