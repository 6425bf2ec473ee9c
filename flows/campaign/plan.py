"""Step 1 of a campaign: hold each event of the archive and of the store against its record."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, Literal

from ...storage.archive.grouping import EventFiles, group_events
from ...storage.archive.half_copied import awaited
from ...storage.archive.survey import Survey, explain
from ...storage.known.track import read_track
from ...storage.notes import listed, printable
from ...storage.recordings.source import Source
from ...storage.settings.config import Config
from ...storage.store.fingerprints import Fingerprints, digest
from ...storage.store.folder import Day, day_range
from ...storage.store.provenance import Record, Signature
from ...storage.store.shelf import Shelf
from .inventory import Inventory, covers, matched

State = Literal["done", "new", "stale", "failed", "waiting", "stuck"]
"""`waiting` for a file that is still being written; `stuck` if stale with its raw data gone."""


@dataclass(frozen=True)
class Selection:
    """Which events a run looks at. The rest of the store stays as it is."""

    since: Day = None
    until: Day = None
    stations: tuple[str, ...] = ()
    force: bool = False
    settle_s: float = 0.0
    flights_only: bool = False


@dataclass(frozen=True, slots=True)
class Verdict:
    """One event: how it stands and why, and the record that it is to get."""

    record: Record
    state: State
    reason: str = ""
    files: EventFiles | None = None
    """None if only its Zarr group can be used."""
    todo: bool = False
    absorbs: tuple[Record, ...] = ()
    """The stored events that a late file has joined to this one. They go once it is done."""


@dataclass
class Census:
    """Of the whole archive and store, whatever the selection."""

    stations: set[str] = field(default_factory=set)
    recordings: int = 0
    gone: int = 0
    """The stored events of which no file is in the archive."""

    def count(self, piece: Inventory, other_names: set[str]) -> None:
        names = {file.name for file in piece.signatures(piece.surveys)}
        for survey in piece.surveys.values():
            self.stations.update(survey.stations)
            self.recordings += bool(survey.spans)
        for record in piece.records.values():
            self.stations.update(record.stations)
            own = record.file_names
            self.gone += own.isdisjoint(names) and own.isdisjoint(other_names)


@dataclass(frozen=True)
class Plan:
    """What a run is to do, and all that this was decided from."""

    inventory: Inventory
    config: Config
    selection: Selection
    verdicts: Mapping[str, Verdict]
    """On every selected event, in order of time."""
    refused: tuple[tuple[str, str], ...]
    """The name of each file that cannot be read, and why, unless it is still growing."""
    passed_over: Mapping[str, str]
    """The same of each other file that is part of no event."""
    census: Census

    def todo(self, *, of_flights: bool) -> Sequence[Verdict]:
        return _Chosen(self.verdicts, self._todo[of_flights])

    @cached_property
    def _todo(self) -> tuple[list[str], list[str]]:
        events: tuple[list[str], list[str]] = [], []
        for event, verdict in self.verdicts.items():
            if verdict.todo:
                events[bool(verdict.record.flight)].append(event)
        return events


class _Chosen(Sequence[Verdict]):
    """Some verdicts, which are unpacked only as they are asked for."""

    def __init__(self, verdicts: Mapping[str, Verdict], events: list[str]) -> None:
        self._verdicts, self._events = verdicts, events

    def __len__(self) -> int:
        return len(self._events)

    def __getitem__(self, at: Any) -> Any:
        if isinstance(at, slice):
            return [self._verdicts[event] for event in self._events[at]]
        return self._verdicts[self._events[at]]


def make_plan(inventory: Inventory, config: Config, selection: Selection) -> Plan:
    """Decide what is to be done. Nothing is written."""
    unused = [s for s in inventory.others() if s.kind in ("stray", "refused")]
    unused.sort(key=lambda survey: survey.path.parts())
    labels, refused, passed_over, growing = Counter(s.path.label for s in unused), [], {}, []
    for survey in unused:
        path = survey.path
        name = path.label if labels[path.label] == 1 else printable(path)
        if survey.kind == "stray":
            passed_over[name] = survey.reason
        elif _is_fresh(inventory.signature(path), selection):
            passed_over[name] = explain(path, "is still being written")
            growing.append(path)
        else:
            refused.append((name, survey.reason))
    judge, census, verdicts = _Judge(inventory, config, selection), Census(), Shelf[Verdict]()
    other_names = {file.name for file in inventory.signatures(s.path for s in unused)}
    for piece in inventory.pieces(config.input.event_gap_s):
        census.count(piece, other_names)
        verdicts.update((v.record.event, v) for v in judge.verdicts(piece, growing))
    judge.finish(verdicts, growing)
    others = tuple(refused), MappingProxyType(passed_over)
    return Plan(inventory, config, selection, verdicts, *others, census)


class _Judge:
    def __init__(self, inventory: Inventory, config: Config, selection: Selection) -> None:
        self.held, self.config, self.selection = inventory, config, selection
        self.prints = Fingerprints(config)
        self._days, self._tracks = day_range(selection.since, selection.until), {}
        for flight in config.flights:
            times = read_track(flight.track, flight.height_offset_m)["time"]
            self._tracks[flight.name] = times.min().value, times.max().value
        self._flown_ns: dict[str, list[int]] = {}
        for record in inventory.records.values() if inventory.flights else ():
            if record.flight in inventory.flights:
                self._flown_ns.setdefault(record.flight, []).append(record.start_ns)
        self._may_wait: list[EventFiles] = []
        self._absorbing: list[str] = []

    def verdicts(self, piece: Inventory, growing: list[Source]) -> Iterator[Verdict]:
        events = group_events(piece.surveys.values(), self.config.input)
        pairs = list(matched(events, piece, self.config.input.event_gap_s))
        found = {event.id: (event, within) for event, within in pairs}
        waits = awaited([event for event, _ in pairs], growing)
        self._may_wait += [event for event, _ in pairs if event.id in waits]
        for name in sorted(found.keys() | set(piece.records)):
            (event, within), old = found.get(name, (None, ())), piece.records.get(name)
            if event:
                event = _narrowed(event, self._stations(event, old, *within), piece.surveys)
            new = self._record(event, old) if event else old
            if new and self._chosen(new):
                yield (verdict := _absorbing(self._judge(new, old, event), within))
                self._absorbing += [name] * bool(verdict.absorbs)

    def finish(self, verdicts: Shelf[Verdict], growing: list[Source]) -> None:
        """Which events wait is known only after the last piece, and those absorb no others."""
        for name, file in awaited(self._may_wait, growing).items():
            if (verdict := verdicts.get(name)) and verdict.todo:
                record = self.held.records.get(name) or verdict.record
                verdicts[name] = Verdict(record, "waiting", f"{file.label} is still being written")
        for record in [record for name in self._absorbing for record in verdicts[name].absorbs]:
            verdicts.pop(record.event, None)

    def _stations(self, event: EventFiles, *stored: Record | None) -> set[str]:
        """A choice of stations adds to those that an event has results for, and drops none."""
        wanted = set(self.selection.stations).union(*(old.stations for old in stored if old))
        return set(event.stations) & wanted if self.selection.stations else set(event.stations)

    def _chosen(self, record: Record) -> bool:
        (first, last), stations = self._days, self.selection.stations
        if not first <= record.day <= last or (
            stations and set(stations).isdisjoint(record.stations)
        ):
            return False
        return bool(record.flight) or not self.selection.flights_only

    def _record(self, event: EventFiles, old: Record | None) -> Record:
        within = (name for name, (a, b) in self._tracks.items() if a <= event.start_ns <= b)
        # A flight that these settings do not name is still no beacon event.
        unnamed = old and old.flight not in self._tracks and not self.selection.force
        flight = next(within, old.flight if old and unnamed else "")
        files = self.held.signatures(event.paths + event.companions)
        return Record(event.id, event.start_ns, event.stations, files, flight)

    def _judge(self, new: Record, old: Record | None, event: EventFiles | None) -> Verdict:
        force = self.selection.force
        if old and new.flight and new.flight not in self._tracks:
            return Verdict(old, "done", f"belongs to the flight {new.flight}")
        if event and any(_is_fresh(file, self.selection) for file in new.files):
            return Verdict(old or new, "waiting", "a file is still being written")
        has_group = new.event in self.held.stored
        # With some files gone, measuring again would lose what the store has of them.
        if old and not force and has_group and _has_lost(old, new):
            new, event = old, None
        measured = self.prints.measured(new)
        solved = measured if new.flight else digest(measured, self.prints.solve, self._near(new))
        new = replace(new, measured=measured, solved=solved, failure="")

        if old is None:
            return Verdict(new, "new", "", event, todo=True)
        if old.solved == solved and not force and (old.failure or has_group):
            return Verdict(old, "failed" if old.failure else "done", old.failure)
        if not event and (old.measured != measured or not has_group):
            reason = old.failure or "must be measured again, and its files are gone"
            return Verdict(old, "failed" if old.failure else "stuck", reason)
        state: State = "failed" if old.failure else "stale"
        return Verdict(new, state, old.failure or _why_stale(old, new, force), event, todo=True)

    def _near(self, record: Record) -> list[str]:
        reach_ns = self.config.drone.settle_hours * 3600e9
        return [
            digest(self.held.flights[name], self.config.drone)
            for name, starts in sorted(self._flown_ns.items())
            if min(starts) - reach_ns <= record.start_ns <= max(starts) + reach_ns
        ]


def _absorbing(verdict: Verdict, within: tuple[Record, ...]) -> Verdict:
    """An event that is done and still has others to absorb was interrupted, and is solved again."""
    absorbs = tuple(record for record in within if covers(verdict.record, record))
    if not absorbs or not (verdict.todo or (verdict.state, verdict.reason) == ("done", "")):
        return verdict
    state = "stale" if verdict.state == "done" else verdict.state
    joins = f"it is one event with {listed(record.event for record in absorbs)} now"
    reason = verdict.reason if state == "failed" else joins
    return replace(verdict, state=state, reason=reason, todo=True, absorbs=absorbs)


def _is_fresh(file: Signature | None, selection: Selection) -> bool:
    """Whether a file changed so lately that it may still be growing."""
    return file is not None and abs(time.time() - file.changed_ns / 1e9) < selection.settle_s


def _narrowed(
    event: EventFiles, stations: set[str], surveys: Mapping[Source, Survey]
) -> EventFiles:
    if stations == set(event.stations):
        return event
    paths = tuple(path for path in event.paths if stations.intersection(surveys[path].stations))
    raw = tuple(sorted({raw for path in paths for raw in surveys[path].companions}))
    return replace(event, stations=tuple(sorted(stations)), paths=paths, companions=raw)


def _has_lost(old: Record, new: Record) -> bool:
    return set(new.files) < set(old.files) or (
        not set(old.stations) <= set(new.stations) and not old.file_names <= new.file_names
    )


def _why_stale(old: Record, new: Record, force: bool) -> str:
    causes = {
        "its files have changed": (old.files, old.stations) != (new.files, new.stations),
        "the settings for measuring have changed": old.measured != new.measured,
        "a run was interrupted": not old.solved,
        "the calibration, the beacons or the timing settings have changed": old.solved
        != new.solved,
        "forced": force,
    }
    return next((why for why, holds in causes.items() if holds), "its Zarr group is missing")
