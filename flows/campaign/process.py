"""Step 2 of a campaign: measure and solve events on the cluster, and commit their rows."""

import time
from collections import Counter
from collections.abc import Iterable, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ...storage.archive.grouping import EventFiles
from ...storage.store.folder import Store, event_path, tables_of
from ...storage.store.parquet_tables import to_arrow
from ...storage.store.provenance import Record, Rows, commit, remove
from ...storage.store.shelf import Shelf
from ...tasks.errors import InputError, StoreError
from ...tasks.tables import make_table
from ..event import failed_event
from ..results.activity import event_counter
from ..runtime.progress import progress
from .plan import Plan, Verdict
from .workers import measure_step, solve_step

if TYPE_CHECKING:  # Dask is slow to import, and a run with nothing to do needs none
    from distributed import Future

    from ..runtime.cluster import Cluster

# The dashboard shows only what is committed, but a commit writes the whole day anew.
_COMMIT_SECONDS, _COMMIT_SHARE, _COMMIT_ROWS = 2.0, 0.05, 1_000_000


@dataclass(frozen=True)
class Outcome:
    """What came of a part of the plan."""

    records: Mapping[str, Record]
    """Of the events that were processed."""
    failed: Mapping[str, str]
    """The reason of each event, file or flight that failed."""
    removed: frozenset[str] = frozenset()
    """The events that have become part of another."""


def records_after(plan: Plan, outcomes: Iterable[Outcome]) -> Shelf[Record]:
    """What the store has on record once these outcomes are in it."""
    records = Shelf(plan.inventory.records)
    for outcome in outcomes:
        records.put(outcome.records)
        for event in outcome.removed:
            records.pop(event, None)
    return records


def record_refused(store: Store, plan: Plan) -> Outcome:
    """Give each file that cannot be read a row, unless the run sees only a part of the archive."""
    if plan.inventory.absent or plan.selection.flights_only:
        return Outcome({}, {})
    rows = [{"event": name, "reason": reason} for name, reason in plan.refused]
    table = to_arrow("events", make_table("events", rows, status="failed"))
    tables_of(store, "events").write("refused", table)
    return Outcome({}, dict(plan.refused))


def process_events(
    store: Store, plan: Plan, cluster: "Cluster", part: slice, *, of_flights: bool = False
) -> Outcome:
    """Do this part of the events that the plan has to do."""
    todo, config = plan.todo(of_flights=of_flights), plan.config
    batch, drone_clocks = todo[part], store.table("drone_clocks")

    def submit(verdict: Verdict) -> "Future":
        record, group, measured = verdict.record, event_path(store, verdict.record.event), None
        if verdict.files:
            headers = plan.inventory.headers(verdict.files.paths)
            arguments = verdict.files, record, group, config, plan.selection.force, headers
            measured = cluster.submit(f"measure-{record.event}", measure_step, *arguments)
        after = record, group, config, drone_clocks, measured
        return cluster.submit(f"solve-{record.event}", solve_step, *after, priority=1)

    left = Counter(verdict.record.day for verdict in batch)
    records: dict[str, Record] = {}
    waiting: list[tuple[Record, Rows]] = []
    rows, due = 0, time.monotonic() + _COMMIT_SECONDS
    finished = cluster.fan_out(batch, submit)
    count = event_counter(store, len(todo), part.start or 0)
    with progress("events", len(todo), part.start or 0, cluster.say) as advance:
        for verdict, future in finished:
            record, tables = _result(verdict, future)
            records[record.event] = record
            waiting.append((record, tables))
            rows += sum(table.num_rows for table in tables.values())
            left[record.day] -= 1
            # A day is written once if it can be, and in pieces if it is long.
            if not left[record.day] or rows > _COMMIT_ROWS or time.monotonic() > due:
                day, began = None if left[record.day] else record.day, time.monotonic()
                commit(store, [result for result in waiting if day in (None, result[0].day)])
                waiting = [result for result in waiting if day not in (None, result[0].day)]
                pause_s = max(_COMMIT_SECONDS, (time.monotonic() - began) / _COMMIT_SHARE)
                rows, due = 0, time.monotonic() + pause_s
            advance()
            count()
    failed = {event: record.failure for event, record in records.items() if record.failure}
    # Only now is all that they were made of in the store a second time.
    absorbed = [old for v in batch if v.record.event not in failed for old in v.absorbs]
    for old in absorbed:
        remove(store, old)
    return Outcome(Shelf(records), failed, frozenset(old.event for old in absorbed))


def _result(verdict: Verdict, future: "Future") -> tuple[Record, Rows]:
    """An event's record and rows. Bad input stays failed until it changes; all else is retried."""
    from distributed import KilledWorker

    record = verdict.record
    try:
        return record, future.result()
    except (StoreError, CancelledError):  # of the run and not of the event: a full disk, no cluster
        raise
    except Exception as error:
        if isinstance(error, KilledWorker):
            error = RuntimeError("its workers died; it may need more memory or time than they have")
        files = verdict.files or EventFiles(record.event, record.start_ns, record.start_ns, (), ())
        row = failed_event(files, error)
        solved = record.solved if isinstance(error, InputError) else ""
        failed = replace(record, solved=solved, failure=row["reason"].iloc[0])
        return failed, {"events": to_arrow("events", row)}
