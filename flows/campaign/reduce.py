"""Step 3 of a campaign: the monitoring tables, from the first month that has changed."""

import json
import shutil
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pyarrow.compute as pc

from ...storage.aside import written_aside
from ...storage.settings.alerts import AlertSettings
from ...storage.settings.config import Config
from ...storage.store.alerts import recall, remember, with_identities, write_silences
from ...storage.store.fingerprints import digest
from ...storage.store.folder import Store, read_note, tables_of, write_note
from ...storage.store.parquet_tables import storing, to_arrow
from ...storage.store.provenance import Record
from ...tasks.drone.compare import cross_check
from ...tasks.monitoring.alerts.arrivals import Arrivals, usual_patience
from ...tasks.monitoring.following.monitor import MONITOR_VERSION, Monitor
from ...tasks.monitoring.reduce import DAY_ROWS, READS, conclude, reduce_days
from ...tasks.tables import Tables, join_tables, make_table

_CROSS_CHECK = pd.Timedelta(days=3)  # beacon events this near to a flight are held against it


def reduce_store(store: Store, records: Iterable[Record], config: Config, force: bool) -> bool:
    """Bring the daily tables, the alerts and the cross-check up to date. False if they were."""
    months: dict[str, list[Record]] = defaultdict(list)
    for record in sorted(records, key=lambda record: record.event):
        months[record.day[:7]].append(record)
    timing = config.timing
    following = timing.reference_station, config.monitoring.clock_drift_ns_per_day, timing.search_ns

    # Each month's fingerprint holds that of the month before, as its state does.
    cache, folders = store.path / "cache" / "months", {}
    chain = digest(MONITOR_VERSION, READS, DAY_ROWS, following)
    for month, own in months.items():
        chain = digest(chain, [(record.event, record.solved, record.failure) for record in own])
        folders[cache / f"{month}-{chain}"] = own
    fingerprint = digest(chain, config.monitoring, read_note(store, "flights"))
    if read_note(store, "reduced") == fingerprint and not force:
        return False
    write_note(store, "reduced", "")
    for folder in cache.glob("*"):
        if force or folder not in folders:
            _discard(folder)

    monitor, state = Monitor(*following), None
    for folder, own in folders.items():
        if not folder.exists():
            if state:
                monitor = Monitor(*following)
                monitor.load(json.loads(state.read_bytes()))
            _reduce_month(store, monitor, own, folder)
        state = folder / "state.json"
    parts = ({f.stem: pd.read_parquet(f) for f in folder.glob("*.parquet")} for folder in folders)
    tables = conclude(join_tables(parts), config.monitoring)
    days = sorted({record.day for own in months.values() for record in own})
    tables["alerts"] = with_identities(store, tables["alerts"], pd.to_datetime(days, utc=True))
    for name, table in (tables | {"cross_check": _cross_check(store)}).items():
        tables_of(store, name).write("all", to_arrow(name, table))
    write_note(store, "reduced", fingerprint)
    return True


def watch_archive(
    store: Store,
    settings: AlertSettings,
    starts_ns: Sequence[int],
    *,
    scheduled: bool,
    empty: bool,
    gone: int = 0,
) -> None:
    """Raise or end `no_data`. A store that has once run on a schedule expects data from then on.

    Takes the start of each stored event, whether the archive is `empty` or lacks a part, and the
    number of stored events whose files are `gone` from it.
    """
    before, hours = recall(store, Arrivals), settings.no_data_hours
    if not (scheduled or hours or before.times):
        return
    now = datetime.now(UTC).replace(microsecond=0)
    arrivals = before.counting(len(starts_ns), now)
    if not empty and (before.is_emptied or (before.lasting and before.lasting.empty)):
        # A mount comes back with its files, and a folder that is emptied on purpose does not.
        arrivals.is_emptied = gone >= (1 if before.is_emptied else max(1, before.events))
    usual = usual_patience(arrivals.times, starts_ns)
    arrivals.patience = usual if hours is None else timedelta(hours=hours)
    arrivals = arrivals.at(now, empty and not arrivals.is_emptied)
    if arrivals != before:
        remember(store, arrivals)
    write_silences(store, arrivals, now)


def _reduce_month(store: Store, monitor: Monitor, records: list[Record], folder: Path) -> None:
    def read(day: str) -> tuple[str, Tables]:
        # A watch may be halfway through the tables with a newer event, which must not count yet.
        own = pc.field("event").isin([record.event for record in records if record.day == day])
        return day, {n: tables_of(store, n).read([day], filter=own).to_pandas() for n in READS}

    rows = reduce_days(monitor, map(read, sorted({record.day for record in records})))
    with storing(folder), written_aside([folder], overwrite=True) as (aside,):
        aside.mkdir()
        (aside / "state.json").write_text(json.dumps(monitor.dump()))
        for name, table in rows.items():
            table.to_parquet(aside / f"{name}.parquet")


def _discard(folder: Path) -> None:
    """Out of sight first: half of a month must never pass for the whole."""
    shutil.rmtree(folder.rename(folder.with_name(f".writing-old-{folder.name}")))


def _cross_check(store: Store) -> pd.DataFrame:
    delays, clocks = store.table("drone_delays"), store.table("drone_clocks")
    parts = [make_table("cross_check")]
    for _, own in delays.groupby("flight"):
        time = own["time"].iloc[0]
        near = [
            store.table(name, since=time - _CROSS_CHECK, until=time + _CROSS_CHECK)
            for name in ("antenna_delays", "station_clocks")
        ]
        parts.append(cross_check({"drone_delays": own, "drone_clocks": clocks}, *near))
    return pd.concat(parts, ignore_index=True)
