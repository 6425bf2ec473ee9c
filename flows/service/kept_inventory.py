"""An inventory that is kept between events, and of which a plan needs only a small part."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from types import MappingProxyType

from ...storage.archive.half_copied import awaited
from ...storage.archive.listing import sort_out
from ...storage.archive.survey import Survey
from ...storage.recordings.source import File, Source
from ...storage.store.folder import Store, event_path
from ...storage.store.provenance import Record, Signature
from ...storage.store.survey_cache import Signatures
from ..campaign.inventory import Inventory
from ..campaign.plan import Plan, Selection, Verdict, make_plan
from ..campaign.process import Outcome, records_after
from ..campaign.workers import survey_step

# No event is longer than this, so all that bears on one lies in its own slot and the two beside it.
_LEAST_SLOT_S, _SLOT_GAPS = 60, 10


class KeptInventory:
    """What the archive and the store hold after a plan of the whole, and what has come since."""

    def __init__(self, store: Store, plan: Plan, outcomes: list[Outcome], named: set[File]) -> None:
        self._store, self._config, self._named = store, plan.config, named
        self._flights = plan.inventory.flights
        self._slot_ns = round(1e9 * max(_LEAST_SLOT_S, _SLOT_GAPS * plan.config.input.event_gap_s))
        self.records: dict[str, Record] = {}
        self._surveys: dict[File, list[Survey]] = {}
        self._files_at: dict[int, set[File]] = defaultdict(set)
        self._events_at: dict[int, set[str]] = defaultdict(set)
        self._owners: dict[str, set[File]] = defaultdict(set)  # by the name of their raw file
        self._refused: set[File] = set()
        self._flown: set[str] = set()
        self._surveyed_early: dict[File, Signature | None] = {}
        waiting = (v.record for v in plan.verdicts.values() if v.state == "waiting")
        self._held_back: set[File] = set()
        self._enter(plan.inventory.surveys.values())
        self.note(Outcome(records_after(plan, outcomes), {}))
        for record in waiting:  # the file that one waits for may turn out to be another's
            self._held_back |= self._files_at[record.start_ns // self._slot_ns]

    def absent(self) -> tuple[File, ...]:
        return tuple(part for part in self._named if not part.exists())

    def recordings(self) -> list[Source]:
        return [survey.path for own in self._surveys.values() for survey in own if survey.spans]

    def note(self, outcome: Outcome) -> None:
        self.records |= outcome.records
        for event, record in outcome.records.items():
            self._events_at[record.start_ns // self._slot_ns].add(event)
            if record.flight:
                self._flown.add(event)
        for event in outcome.removed:
            self.records.pop(event, None)

    def plan(self, settled: set[File], gone: set[File], unsettled: Collection[File]) -> Plan:
        """Of the events that these files belong to, but for those that await an unsettled one."""
        signature = Signatures()
        changed = self._take_in(settled, gone, unsettled, signature)
        changed |= self._held_back & self._surveys.keys()
        slots = {at + step for file in changed for at in self._slots(file) for step in (-1, 0, 1)}
        files = changed.union(self._refused, *(self._files_at.get(at, ()) for at in slots))
        files.update(file for file in unsettled if not any(self._slots(file)))  # of no event yet
        surveys = sort_out([s for file in sorted(files) for s in self._surveys[file]], self._named)
        self._enter(surveys)
        growing = {s.path for s in surveys if s.kind == "refused" and s.path.file in unsettled}
        events = self._flown.union(*(self._events_at.get(at, ()) for at in slots))
        records = {event: self.records[event] for event in events if event in self.records}
        part = Inventory(
            surveys=MappingProxyType({s.path: s for s in surveys if s.path not in growing}),
            signature=signature,
            absent=self.absent(),
            records=MappingProxyType(records),
            stored=frozenset(e for e in records if event_path(self._store, e).exists()),
            flights=self._flights,
        )
        plan = make_plan(part, self._config, Selection())

        # Other events may reach beyond these slots, and cannot be judged from what is here.
        due = {event: v for event, v in plan.verdicts.items() if not changed.isdisjoint(_files(v))}
        waiting = set(awaited([v.files for v in due.values() if v.files], growing))
        names = set(map(_plain_name, unsettled))
        waiting |= {event for event, v in due.items() if _lacks(v, unsettled, names)}
        self._held_back = {file for event in waiting for file in _files(due.pop(event))}
        return replace(plan, verdicts=MappingProxyType(due))

    def _take_in(
        self, settled: set[File], gone: set[File], unsettled: Collection[File], now: Signatures
    ) -> set[File]:
        """Survey what has changed, and return the files whose events must be judged anew."""
        for file in gone:
            self._drop(file)
        # An unsettled file is opened early, to tell its event, and again only if it changes.
        early, self._surveyed_early = self._surveyed_early, {f: now(f) for f in unsettled}
        self._survey(f for f in (*settled, *unsettled) if f not in early or early[f] != now(f))
        # A file that holds only samples may be what another lacked.
        others: set[File] = set()
        for file in settled | gone:
            if not any(survey.spans for survey in self._surveys.get(file, ())):
                others |= {other for other in self._refused if _folder(other) == _folder(file)}
                others |= self._owners.get(_plain_name(file), set()) & self._surveys.keys()
        self._survey(others)
        return settled | others

    def _survey(self, files: Iterable[File]) -> None:
        for surveys in survey_step(list(files), self._config).surveys.values():
            self._enter(surveys)

    def _enter(self, surveys: Iterable[Survey]) -> None:
        by_file = defaultdict(list)
        for survey in surveys:
            by_file[survey.path.file].append(survey)
        for file, own in by_file.items():
            self._drop(file)
            self._surveys[file] = own
            for slot in self._slots(file):
                self._files_at[slot].add(file)
            for raw in (raw for survey in own for raw in survey.companions):
                self._owners[_plain_name(raw.file)].add(file)
            if any(survey.kind == "refused" for survey in own):
                self._refused.add(file)

    def _drop(self, file: File) -> None:
        for slot in self._slots(file):
            self._files_at[slot].discard(file)
        self._refused.discard(file)
        self._surveys.pop(file, None)

    def _slots(self, file: File) -> Iterator[int]:
        spans = (span for survey in self._surveys.get(file, ()) for span in survey.spans)
        return (span.start_ns // self._slot_ns for span in spans)


def _files(verdict: Verdict) -> set[File]:
    return {path.file for path in verdict.files.paths} if verdict.files else set()


def _lacks(verdict: Verdict, unsettled: Collection[File], names: set[str]) -> bool:
    """Whether a file of the event is unsettled. Its raw files may be known by other paths."""
    raws = verdict.files.companions if verdict.files else ()
    return any(file in unsettled for file in _files(verdict)) or any(
        _plain_name(raw.file) in names for raw in raws
    )


def _folder(file: File) -> str:
    return str(file).rpartition("/")[0]


def _plain_name(file: File) -> str:
    return file.name.removesuffix(".gz")
