"""Flights. They go before the other events, because they settle the whole periods of those."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from ...storage.store.fingerprints import Fingerprints, digest
from ...storage.store.folder import Store, event_path, read_note, tables_of, write_note
from ...storage.store.parquet_tables import to_arrow
from ...storage.store.provenance import Record
from ...tasks.drone.settings import Flight
from ...tasks.drone.solve import TABLES
from ...tasks.errors import StoreError
from ...tasks.tables.frames import Tables, make_table
from .plan import Plan, make_plan
from .process import Outcome, records_after
from .workers import flight_step

if TYPE_CHECKING:
    from distributed import Future

    from ..runtime.cluster import Cluster


def solve_flights(store: Store, plan: Plan, cluster: "Cluster", measured: Outcome) -> Outcome:
    """Solve each flight whose events or settings have changed, now that its events are measured."""
    events = _events_of_flights(records_after(plan, [measured]).values())
    before, wanted, failed = plan.inventory.flights, _fingerprints(plan, events), {}
    stale = [f for f, mark in wanted.items() if plan.selection.force or before.get(f.name) != mark]
    for name in [*(before.keys() - events.keys()), *(flight.name for flight in stale)]:
        _write_flight(store, name, {}, "")

    def submit(flight: Flight) -> "Future":
        groups = {event_path(store, record.event): record for record in events[flight.name]}
        return cluster.submit(f"flight-0{flight.name}", flight_step, flight, groups, plan.config)

    for flight, future in cluster.fan_out(stale, submit):
        try:
            _write_flight(store, flight.name, future.result(), wanted[flight])
        except StoreError:
            raise
        except Exception as error:
            failed[flight.name] = f"the flight {flight.name}: {error}"
    return replace(measured, failed={**measured.failed, **failed})


def flights_are_solved(plan: Plan) -> bool:
    """Whether `solve_flights` would change nothing, if no event is measured."""
    before = plan.inventory.flights
    if not (plan.config.flights or before):
        return True
    events = _events_of_flights(plan.inventory.records.values())
    wanted = _fingerprints(plan, events).items()
    return before.keys() <= events.keys() and all(before.get(f.name) == own for f, own in wanted)


def plan_after_flights(store: Store, plan: Plan, flown: Outcome) -> Plan:
    """The events near a flight that has changed must settle their periods anew."""
    flights = read_note(store, "flights") or {}
    if flights == plan.inventory.flights:
        return plan
    held = replace(plan.inventory, records=records_after(plan, [flown]), flights=flights)
    return make_plan(held, plan.config, plan.selection)


def _events_of_flights(records: Iterable[Record]) -> dict[str, list[Record]]:
    events: dict[str, list[Record]] = {}
    flown = (record for record in records if record.flight and not record.failure)
    for record in sorted(flown, key=lambda record: record.event):
        events.setdefault(record.flight, []).append(record)
    return events


def _fingerprints(plan: Plan, events: dict[str, list[Record]]) -> dict[Flight, str]:
    prints = Fingerprints(plan.config)
    return {f: prints.flight(f, events[f.name]) for f in plan.config.flights if f.name in events}


def _write_flight(store: Store, name: str, tables: Tables, fingerprint: str) -> None:
    """Its fingerprint is on record only while all of its tables are whole."""
    others = {k: mark for k, mark in (read_note(store, "flights") or {}).items() if k != name}
    write_note(store, "flights", others)
    for table in TABLES:
        rows = to_arrow(table, tables.get(table, make_table(table)))
        tables_of(store, table).write(f"flight-{digest(name)}", rows)
    if fingerprint:
        write_note(store, "flights", others | {name: fingerprint})
