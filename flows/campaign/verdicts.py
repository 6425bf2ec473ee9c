"""What a run has to do: each event of the archive and of the store, held against its record."""

import time
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

import pandas as pd

from ...storage.archive.listing import EventFiles, Survey
from ...storage.known.track import read_track
from ...storage.settings.config import Config
from ...storage.store.fingerprints import Fingerprints, digest
from ...storage.store.folder import Day, day_range
from ...storage.store.provenance import Record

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


@dataclass
class Planner:
    config: Config
    selection: Selection
    records: dict[str, Record]
    stored: set[str]
    """The events that have a Zarr group."""
    signature: Callable[[Path], str]
    flights: dict[str, str] = field(default_factory=dict)
    """The fingerprints of the flights that are solved. They settle the periods of events nearby."""

    def __post_init__(self) -> None:
        self.prints = Fingerprints(self.config)
        self._tracks = {}
        for flight in self.config.flights:
            times = read_track(flight.track, flight.height_offset_m)["time"]
            self._tracks[flight.name] = times.min().value, times.max().value

    def plan(self, events: list[EventFiles], surveys: dict[Path, Survey]) -> list[Verdict]:
        """A verdict on every selected event, in order of time."""
        first, last = day_range(self.selection.since, self.selection.until)
        self._spans = _flight_spans(self.records, self.flights)
        found = {event.id: event for event in self._with_stored_ids(events)}
        verdicts = []
        for name in sorted(found.keys() | self.records.keys()):
            event, old = found.get(name), self.records.get(name)
            if event:
                event = _narrowed(event, self._stations(event, old), surveys)
            new = self._record(event, old) if event else old
            if not new or not first <= new.day <= last or not self._chosen(new):
                continue
            verdicts.append(self._judge(new, old, event))
        return verdicts

    def _with_stored_ids(self, events: list[EventFiles]) -> Iterator[EventFiles]:
        """A late file can begin a little earlier than the rest, but the event keeps its id."""
        taken = {event.id for event in events}
        spare = sorted((r.start_ns, r.event) for r in self.records.values() if r.event not in taken)
        gap_ns = round(self.config.input.event_gap_s * 1e9)
        for event in events:
            low = bisect_left(spare, (event.start_ns - gap_ns, ""))
            near = spare[low : bisect_right(spare, (event.stop_ns + 1, ""))]
            names = {self.signature(path).rsplit(":", 2)[0] for path in event.paths} if near else ()
            for start_ns, name in near if event.id not in self.records else ():
                shares_file = any(f.rsplit(":", 2)[0] in names for f in self.records[name].files)
                if shares_file or start_ns >= event.start_ns > 0:
                    spare.remove((start_ns, name))
                    event = replace(event, id=name)
                    break
            yield event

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
        files = sorted(filter(None, map(self.signature, (*event.paths, *event.companions))))
        within = (name for name, (a, b) in self._tracks.items() if a <= event.start_ns <= b)
        # A flight that these settings do not name is still no beacon event.
        unnamed = old and old.flight not in self._tracks and not self.selection.force
        flight = next(within, old.flight if old and unnamed else "")
        return Record(event.id, event.start_ns, event.stations, tuple(files), flight)

    def _judge(self, new: Record, old: Record | None, event: EventFiles | None) -> Verdict:
        force = self.selection.force
        if old and new.flight and new.flight not in self._tracks:
            return Verdict(old, "done", f"belongs to the flight {new.flight}")
        if event and self._unsettled(new):
            return Verdict(old or new, "waiting", "a file is still being written")
        # With some files gone, measuring again would lose what the store has of them.
        if old and not force and old.event in self.stored and _has_lost(old, new):
            new, event = old, None
        settings = self.prints.measure_flight if new.flight else self.prints.measure
        measured = digest(settings, new.files, new.stations)
        solved = measured if new.flight else digest(measured, self.prints.solve, self._near(new))
        new = replace(new, measured=measured, solved=solved, failure="")

        if old is None:
            return Verdict(new, "new", "", event, todo=True)
        has_group = old.event in self.stored
        if old.solved == solved and not force and (old.failure or has_group):
            return Verdict(old, "failed" if old.failure else "done", old.failure)
        if not event and (old.measured != measured or not has_group):
            state: State = "failed" if old.failure else "stuck"
            return Verdict(
                old, state, old.failure or "must be measured again, and its files are gone"
            )
        state = "failed" if old.failure else "stale"
        return Verdict(new, state, old.failure or _why_stale(old, new, force), event, todo=True)

    def _unsettled(self, record: Record) -> bool:
        return any(is_fresh(file, self.selection.settle_s) for file in record.files)

    def _near(self, record: Record) -> list[str]:
        reach_ns = self.config.drone.settle_hours * 3600e9
        return [
            digest(self.flights[name], self.config.drone)
            for name, (first, last) in sorted(self._spans.items())
            if first - reach_ns <= record.start_ns <= last + reach_ns
        ]


def is_fresh(signature: str, settle_s: float) -> bool:
    """Whether a file changed so lately that it may still be growing."""
    return bool(signature) and abs(time.time() - int(signature.rsplit(":", 1)[1]) / 1e9) < settle_s


def verdict_table(verdicts: list[Verdict]) -> pd.DataFrame:
    rows = [(v.record.event, v.state, v.reason) for v in verdicts]
    return pd.DataFrame(rows, columns=["event", "state", "reason"], dtype="str")


def _narrowed(event: EventFiles, stations: set[str], surveys: dict[Path, Survey]) -> EventFiles:
    if stations == set(event.stations):
        return event
    paths = tuple(path for path in event.paths if stations.intersection(surveys[path].stations))
    raw = tuple(sorted({raw for path in paths for raw in surveys[path].companions}))
    return replace(event, stations=tuple(sorted(stations)), paths=paths, companions=raw)


def _has_lost(old: Record, new: Record) -> bool:
    names = [{file.rsplit(":", 2)[0] for file in record.files} for record in (new, old)]
    return set(new.files) < set(old.files) or (
        not set(old.stations) <= set(new.stations) and not names[1] <= names[0]
    )


def _flight_spans(records: dict[str, Record], solved: dict[str, str]) -> dict[str, tuple[int, int]]:
    starts: dict[str, list[int]] = {}
    for record in records.values():
        if record.flight in solved:
            starts.setdefault(record.flight, []).append(record.start_ns)
    return {name: (min(own), max(own)) for name, own in starts.items()}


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
