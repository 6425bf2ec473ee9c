"""Flights. They go before the other events, because they settle the whole periods of those."""

from dataclasses import replace
from pathlib import Path
from types import MappingProxyType

from ...storage.store.fingerprints import Fingerprints, digest
from ...storage.store.folder import Store, event_path, read_note, tables_of, write_note
from ...storage.store.parquet_tables import to_arrow
from ...storage.store.provenance import Record
from ...tasks.drone.solve import TABLES
from ...tasks.errors import StoreError
from ...tasks.tables.frames import Tables, make_table
from ..runtime.cluster import Cluster
from .plan import Plan, make_plan
from .process import Outcome, records_after
from .workers import flight_step


def solve_flights(store: Store, plan: Plan, cluster: Cluster, measured: Outcome) -> Outcome:
    """Solve each flight whose events or settings have changed, now that its events are measured."""
    events: dict[str, dict[Path, Record]] = {}
    for event, record in sorted(records_after(plan, [measured]).items()):
        if record.flight and not record.failure:
            events.setdefault(record.flight, {})[event_path(store, event)] = record
    before, prints, failed = plan.inventory.flights, Fingerprints(plan.config), {}
    wanted = {
        f: prints.flight(f, events[f.name].values())
        for f in plan.config.flights
        if f.name in events
    }
    stale = [f for f, mark in wanted.items() if plan.selection.force or before.get(f.name) != mark]
    for name in [*(before.keys() - events.keys()), *(flight.name for flight in stale)]:
        _write_flight(store, name, {}, "")
    for flight, future in cluster.fan_out(
        stale,
        lambda f: cluster.submit(f"flight-0{f.name}", flight_step, f, events[f.name], plan.config),
    ):
        try:
            _write_flight(store, flight.name, future.result(), wanted[flight])
        except StoreError:
            raise
        except Exception as error:
            failed[flight.name] = f"the flight {flight.name}: {error}"
    return replace(measured, failed={**measured.failed, **failed})


def plan_after_flights(store: Store, plan: Plan, flown: Outcome) -> Plan:
    """The events near a flight that has changed must settle their periods anew."""
    flights = read_note(store, "flights") or {}
    if flights == plan.inventory.flights:
        return plan
    records = MappingProxyType(records_after(plan, [flown]))
    held = replace(plan.inventory, records=records, flights=flights)
    return make_plan(held, plan.config, plan.selection)


def _write_flight(store: Store, name: str, tables: Tables, fingerprint: str) -> None:
    """Its fingerprint is on record only while all of its tables are whole."""
    others = {k: mark for k, mark in (read_note(store, "flights") or {}).items() if k != name}
    write_note(store, "flights", others)
    for table in TABLES:
        rows = to_arrow(table, tables.get(table, make_table(table)))
        tables_of(store, table).write(f"flight-{digest(name)}", rows)
    if fingerprint:
        write_note(store, "flights", others | {name: fingerprint})
