"""Step 1 of a campaign: hold each event of the archive and of the store against its record."""

import time
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Literal

from ...storage.archive.grouping import EventFiles, group_events
from ...storage.archive.survey import Survey
from ...storage.known.track import read_track
from ...storage.notes import printable
from ...storage.recordings.source import Source
from ...storage.settings.config import Config
from ...storage.store.fingerprints import Fingerprints, digest
from ...storage.store.folder import Day, day_range
from ...storage.store.provenance import Record, Signature
from .inventory import Inventory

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

    def todo(self, *, of_flights: bool) -> list[Verdict]:
        return [v for v in self.verdicts.values() if v.todo and bool(v.record.flight) == of_flights]


def make_plan(inventory: Inventory, config: Config, selection: Selection) -> Plan:
    """Decide what is to be done. Nothing is written."""
    verdicts = {v.record.event: v for v in _Judge(inventory, config, selection).verdicts()}
    refused = tuple(
        (printable(path.name), survey.reason)
        for path, survey in inventory.surveys.items()
        if survey.kind == "refused" and not _is_fresh(inventory.signature(path), selection)
    )
    return Plan(inventory, config, selection, MappingProxyType(verdicts), refused)


class _Judge:
    def __init__(self, inventory: Inventory, config: Config, selection: Selection) -> None:
        self.held, self.config, self.selection = inventory, config, selection
        self.prints = Fingerprints(config)
        self._tracks = {}
        for flight in config.flights:
            times = read_track(flight.track, flight.height_offset_m)["time"]
            self._tracks[flight.name] = times.min().value, times.max().value
        self._flown_ns: dict[str, list[int]] = {}
        for record in inventory.records.values():
            if record.flight in inventory.flights:
                self._flown_ns.setdefault(record.flight, []).append(record.start_ns)

    def verdicts(self) -> Iterator[Verdict]:
        first, last = day_range(self.selection.since, self.selection.until)
        events = group_events(self.held.surveys.values(), self.config.input)
        found = {event.id: event for event in self._with_stored_ids(events)}
        for name in sorted(found.keys() | self.held.records.keys()):
            event, old = found.get(name), self.held.records.get(name)
            if event:
                event = _narrowed(event, self._stations(event, old), self.held.surveys)
            new = self._record(event, old) if event else old
            if new and first <= new.day <= last and self._chosen(new):
                yield self._judge(new, old, event)

    def _with_stored_ids(self, events: list[EventFiles]) -> Iterator[EventFiles]:
        """A late file can begin a little earlier than the rest, but the event keeps its id."""
        records, taken = self.held.records, {event.id for event in events}
        spare = sorted((r.start_ns, r.event) for r in records.values() if r.event not in taken)
        gap_ns = round(self.config.input.event_gap_s * 1e9)
        for event in events:
            low = bisect_left(spare, (event.start_ns - gap_ns, ""))
            near = spare[low : bisect_right(spare, (event.stop_ns + 1, ""))]
            names = {file.name for file in self._files(event.paths)} if near else set()
            for start_ns, name in near if event.id not in records else ():
                if names & records[name].file_names or start_ns >= event.start_ns > 0:
                    spare.remove((start_ns, name))
                    event = replace(event, id=name)
                    break
            yield event

    def _files(self, paths: tuple[Source, ...]) -> tuple[Signature, ...]:
        return tuple(sorted(filter(None, map(self.held.signature, paths)), key=str))

    def _stations(self, event: EventFiles, old: Record | None) -> set[str]:
        """A choice of stations adds to those that an event has results for, and drops none."""
        wanted = {*self.selection.stations, *(old.stations if old else ())}
        return set(event.stations) & wanted if self.selection.stations else set(event.stations)

    def _chosen(self, record: Record) -> bool:
        stations = self.selection.stations
        if stations and set(stations).isdisjoint(record.stations):
            return False
        return bool(record.flight) or not self.selection.flights_only

    def _record(self, event: EventFiles, old: Record | None) -> Record:
        within = (name for name, (a, b) in self._tracks.items() if a <= event.start_ns <= b)
        # A flight that these settings do not name is still no beacon event.
        unnamed = old and old.flight not in self._tracks and not self.selection.force
        flight = next(within, old.flight if old and unnamed else "")
        files = self._files(event.paths + event.companions)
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
