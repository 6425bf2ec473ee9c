"""One run of a campaign, step by step. Prefect wraps these steps; Dask does their work."""

import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd
from distributed import Client, Future, KilledWorker, performance_report

from ...storage.archive.listing import EventFiles, Survey
from ...storage.settings.config import Config
from ...storage.store.fingerprints import digest
from ...storage.store.folder import Store, event_path, tables_of, write_note
from ...storage.store.parquet_tables import to_arrow
from ...storage.store.provenance import Record, Rows, commit
from ...tasks.drone.settings import Flight
from ...tasks.drone.solve import TABLES as DRONE_TABLES
from ...tasks.errors import ConfigError, InputError, StoreError
from ...tasks.tables import make_table
from ..local.events import failed_event
from ..runtime.cluster import connected, fan_out
from ..runtime.progress import progress
from .plan import take_inventory
from .reduce import reduce_store
from .verdicts import Selection, Verdict
from .workers import flight_step, measure_step, solve_step, survey_step

_SURVEY_BATCH = 50  # files; fewer than this are not worth starting a cluster for
_COMMIT_SECONDS, _COMMIT_ROWS = 15.0, 1_000_000


@dataclass(frozen=True)
class RunSummary:
    """What a run did. Counts are of the events that it was asked to look at."""

    store: Store
    processed: int
    up_to_date: int
    waiting: int
    """For a file that is still being written."""
    stuck: int
    """Outdated, with their raw files gone. They keep their results."""
    failed: dict[str, str]
    """The reason of each event or file that has failed, in this run or an earlier one."""
    dashboard: str
    """The link that the Dask dashboard had, or "" if no cluster was needed."""
    report: Path | None

    def __str__(self) -> str:
        rare = {"waiting": self.waiting, "stuck without raw files": self.stuck}
        counts = [f"{self.processed} processed", f"{self.up_to_date} up to date"]
        counts += [f"{count} {what}" for what, count in rare.items() if count]
        return f"Events: {', '.join(counts)}, {len(self.failed)} failed."


class Run:
    """The state that the steps of a run share. `stack` closes the cluster, if one is started."""

    def __init__(
        self,
        store: Store,
        config: Config,
        selection: Selection,
        stack: ExitStack,
        say: Callable[[str], None],
        on_cluster: Callable[[str], None],
        profile: Path | None = None,
    ) -> None:
        self.store, self.config, self.selection = store, config, selection
        self.dashboard = ""
        self._stack, self._say, self._on_cluster, self._profile = stack, say, on_cluster, profile
        # On a shared scheduler, another campaign may hold tasks for the same events.
        self._token = uuid.uuid4().hex[:6]
        self._processed: set[str] = set()
        self._failed: dict[str, str] = {}
        self._verdicts: list[Verdict] = []

    @cached_property
    def client(self) -> Client:
        client = self._stack.enter_context(connected(self.config.cluster))
        if self._profile:
            self._stack.enter_context(client.as_current())
            self._stack.enter_context(performance_report(str(self._profile)))
        self.dashboard = client.dashboard_link or ""
        self._on_cluster(self.dashboard)
        return client

    def survey(self, archive: list[Path]) -> None:
        """Find the events, opening only the files that are new or have changed."""
        found = take_inventory(
            archive, self.store.path, self.config, self.selection, self._surveyed
        )
        self._inventory, self._planner = found, found.planner
        self._verdicts = found.verdicts()
        for part in found.absent:
            self._say(f"{part} is absent, so only what the store holds is solved again")
        recorded = {station for survey in found.surveys.values() for station in survey.stations}
        recorded |= {s for record in self._planner.records.values() for s in record.stations}
        if unknown := set(self.selection.stations) - recorded:
            missing, present = (", ".join(sorted(names)) for names in (unknown, recorded))
            raise ConfigError(f"no event has {missing}; there are {present}")
        if not found.absent and not self.selection.flights_only:
            refused = found.refused()
            self._failed |= {row["event"]: row["reason"] for row in refused}
            rows = to_arrow("events", make_table("events", refused, status="failed"))
            tables_of(self.store, "events").write("refused", rows)

    def todo(self, flights: bool) -> list[Verdict]:
        return [v for v in self._verdicts if v.todo and bool(v.record.flight) == flights]

    def process(self, batch: list[Verdict], done_before: int = 0, total: int = 0) -> None:
        """Measure and solve these events on the cluster, and commit their rows as they come."""
        clocks = self.store.table("drone_clocks")
        drone_clocks, force = clocks if len(clocks) else None, self.selection.force

        def submit(verdict: Verdict) -> Future:
            record, measured = verdict.record, None
            group = event_path(self.store, record.event)
            if verdict.files:
                arguments = verdict.files, record, group, self.config, force
                measured = self._submit("measure", record.event, measure_step, *arguments)
            arguments_of_solve = record, group, self.config, drone_clocks, measured
            return self._submit("solve", record.event, solve_step, *arguments_of_solve)

        left = Counter(verdict.record.day for verdict in batch)
        results: list[tuple[Record, Rows]] = []
        rows, due = 0, time.monotonic() + _COMMIT_SECONDS
        client = self.client
        with progress("events", total or len(batch), done_before, self._say) as advance:
            for verdict, future in fan_out(client, batch, submit):
                results.append(_outcome(verdict, future))
                rows += sum(table.num_rows for table in results[-1][1].values())
                left[verdict.record.day] -= 1
                # A day is written once if it can be, and in pieces if it is long.
                if not left[verdict.record.day] or rows > _COMMIT_ROWS or time.monotonic() > due:
                    day = verdict.record.day if not left[verdict.record.day] else None
                    self._commit([result for result in results if day in (None, result[0].day)])
                    results = [result for result in results if day not in (None, result[0].day)]
                    rows, due = 0, time.monotonic() + _COMMIT_SECONDS
                advance()
        self._commit(results)

    def solve_flights(self) -> None:
        """Solve each flight whose events or settings have changed."""
        planner, before = self._planner, dict(self._planner.flights)
        events: dict[str, dict[Path, Record]] = {}
        for record in sorted(planner.records.values(), key=lambda record: record.event):
            if record.flight and not record.failure:
                events.setdefault(record.flight, {})[event_path(self.store, record.event)] = record
        wanted = {
            flight: planner.prints.flight(
                flight, [r.measured for r in events[flight.name].values()]
            )
            for flight in self.config.flights
            if flight.name in events
        }
        stale = [
            f for f, mark in wanted.items() if self.selection.force or before.get(f.name) != mark
        ]
        for name in [*(before.keys() - events.keys()), *(flight.name for flight in stale)]:
            self._write_flight(name, {}, "")

        def submit(flight: Flight) -> Future:
            arguments = flight, events[flight.name], self.config
            return self._submit("flight", f"0{flight.name}", flight_step, *arguments)

        for flight, future in fan_out(self.client, stale, submit) if stale else ():
            try:
                self._write_flight(flight.name, future.result(), wanted[flight])
            except StoreError:
                raise
            except Exception as error:
                self._failed[flight.name] = f"the flight {flight.name}: {error}"
        if planner.flights != before:  # events nearby have to settle their periods anew
            again = {verdict.record.event: verdict for verdict in self._inventory.verdicts()}
            self._verdicts = [
                v if v.record.flight else again[v.record.event] for v in self._verdicts
            ]

    def reduce(self) -> bool:
        """Bring the monitoring tables up to date, and say whether they changed."""
        records = self._planner.records.values()
        return reduce_store(self.store, records, self.config, self.selection.force)

    def summary(self, report: Path | None) -> RunSummary:
        states = Counter(verdict.state for verdict in self._verdicts if not verdict.todo)
        earlier = {
            v.record.event: v.reason for v in self._verdicts if v.state == "failed" and not v.todo
        }
        return RunSummary(
            store=self.store,
            processed=len(self._processed),
            up_to_date=states["done"],
            waiting=states["waiting"],
            stuck=states["stuck"],
            failed=dict(sorted((earlier | self._failed).items())),
            dashboard=self.dashboard,
            report=report,
        )

    def _submit(
        self, step: str, name: str, function: Callable[..., object], *arguments: object
    ) -> Future:
        """The dashboard groups tasks by the first word of their keys. Finishing goes first."""
        key = f"{step}-{name}-{self._token}"
        return self.client.submit(function, *arguments, key=key, priority=int(step == "solve"))

    def _surveyed(self, paths: list[Path]) -> Iterator[list[Survey]]:
        if len(paths) <= _SURVEY_BATCH:
            yield survey_step(paths, self.config)
            return

        # Several batches a thread, so that none is left waiting for another's last.
        client = self.client
        size = min(_SURVEY_BATCH, 1 + len(paths) // (10 * max(1, len(client.nthreads()))))

        def submit(first: int) -> Future:
            batch = paths[first : first + size]
            return self._submit("survey", str(first), survey_step, batch, self.config)

        firsts = range(0, len(paths), size)
        with progress("files", len(paths), 0, self._say) as advance:
            for _, future in fan_out(client, firsts, submit):
                yield (surveys := future.result())
                advance(len(surveys))

    def _commit(self, results: list[tuple[Record, Rows]]) -> None:
        commit(self.store, results)
        for record, _ in results:
            self._planner.records[record.event] = record
            self._processed.add(record.event)
            if record.failure:
                self._failed[record.event] = record.failure

    def _write_flight(self, name: str, tables: dict[str, pd.DataFrame], fingerprint: str) -> None:
        """Its fingerprint is on record only while all of its tables are whole."""
        flights = self._planner.flights
        flights.pop(name, None)
        write_note(self.store, "flights", flights)
        for table in DRONE_TABLES:
            rows = to_arrow(table, tables.get(table, make_table(table)))
            tables_of(self.store, table).write(f"flight-{digest(name)}", rows)
        if fingerprint:
            flights[name] = fingerprint
            write_note(self.store, "flights", flights)


def _outcome(verdict: Verdict, future: Future) -> tuple[Record, Rows]:
    """An event's record and rows. Bad input stays failed until it changes; all else is retried."""
    record = verdict.record
    try:
        return record, future.result()
    except (StoreError, CancelledError):  # of the run and not of the event: a full disk, no cluster
        raise
    except Exception as error:
        if isinstance(error, KilledWorker):
            error = RuntimeError("its workers died; it may need more memory than they have")
        files = verdict.files or EventFiles(record.event, record.start_ns, record.start_ns, (), ())
        row = failed_event(files, error)
        solved = record.solved if isinstance(error, InputError) else ""
        failed = replace(record, solved=solved, failure=row["reason"].iloc[0])
        return failed, {"events": to_arrow("events", row)}
