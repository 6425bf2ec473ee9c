"""Step 3 of a campaign: the monitoring tables, from the first month that has changed.

Each month goes on from the state of the one before, and then the stations are concluded side by
side. Workers only read. This process writes, as it does all tables.
"""

import json
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...storage.aside import written_aside
from ...storage.settings.alerts import AlertSettings
from ...storage.settings.config import Config
from ...storage.store.alerts import recall, remember, with_identities, write_silences
from ...storage.store.fingerprints import digest
from ...storage.store.folder import Store, read_note, tables_of, write_note
from ...storage.store.parquet_tables import packed, storing, to_arrow
from ...storage.store.provenance import Record
from ...tasks.drone.compare import cross_check
from ...tasks.errors import SteadyphaseError
from ...tasks.monitoring.alerts.no_data import Arrivals, usual_patience
from ...tasks.monitoring.alerts.rows import Alert
from ...tasks.monitoring.following.monitor import MONITOR_VERSION, Monitor
from ...tasks.monitoring.reduce import (
    DAY_ROWS,
    READS,
    STATION_TABLES,
    conclude_array,
    conclude_station,
    reduce_days,
    stations_in,
)
from ...tasks.tables import Tables, make_table

if TYPE_CHECKING:
    from ..runtime.cluster import Cluster

T = TypeVar("T")
Days = dict[str, list[str]]
"""The events of each day of a month."""

_CROSS_CHECK = pd.Timedelta(days=3)  # beacon events this near to a flight are held against it
_ROW_GROUP = 4096  # rows; a month is in order of station, so that one is read without the others
_STATIONS = {name: {"columns": ["station"]} for name in ("delays", "faults")}


def reduce_store(
    store: Store,
    records: Iterable[Record],
    config: Config,
    force: bool,
    cluster: "Cluster | None" = None,
) -> bool:
    """Bring the daily tables, the alerts and the cross-check up to date. False if they were."""
    folders, fingerprint = _months(store, records, config)
    if read_note(store, "reduced") == fingerprint and not force:
        return False
    write_note(store, "reduced", "")
    for folder in (store.path / "cache" / "months").glob("*"):
        if force or folder not in folders:
            _discard(folder)

    months, cluster = list(folders), cluster if folders else None
    for before, folder in zip([None, *months], months, strict=False):
        if not folder.exists():
            (files,) = _each(cluster, _month_step, [(store, config, folders[folder], before)])
            with storing(folder), written_aside([folder], overwrite=True) as (aside,):
                aside.mkdir()
                for name, content in files.items():
                    (aside / name).write_bytes(content)

    stations = {s for month in months for s in stations_in(_day_rows([month], _STATIONS))}
    own = _each(cluster, _station_step, [(name, months, config) for name in sorted(stations)])
    (tables,) = _each(
        cluster, _array_step, [(store, months, [a for _, found in own for a in found])]
    )
    days = pd.to_datetime([day for month in folders.values() for day in month], utc=True)
    tables["alerts"] = with_identities(store, tables["alerts"], days)
    for name in STATION_TABLES:
        tables_of(store, name).write_joined("all", [rows[name] for rows, _ in own if name in rows])
    for name, table in tables.items():
        tables_of(store, name).write("all", to_arrow(name, table))
    write_note(store, "reduced", fingerprint)
    return True


def is_reduced(store: Store, records: Iterable[Record], config: Config) -> bool:
    return read_note(store, "reduced") == _months(store, records, config)[1]


def method_mark(config: Config) -> str:
    """The fingerprint of how days are reduced."""
    return digest(MONITOR_VERSION, READS, DAY_ROWS, _following(config))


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


def _following(config: Config) -> tuple[str, float, float]:
    timing = config.timing
    return timing.reference_station, config.monitoring.clock_drift_ns_per_day, timing.search_ns


def _months(
    store: Store, records: Iterable[Record], config: Config
) -> tuple[dict[Path, Days], str]:
    """The folder that each month should have in the cache, and the fingerprint of the whole."""
    months: dict[str, list[tuple[str, ...]]] = defaultdict(list)
    for record in records:
        months[record.day[:7]].append((record.event, record.solved, record.failure, record.day))
    # Each month's fingerprint holds that of the month before, as its state does.
    chain, folders = method_mark(config), dict[Path, Days]()
    for month, own in sorted(months.items()):
        own.sort()
        chain = digest(chain, [entry[:3] for entry in own])
        days = folders[store.path / "cache" / "months" / f"{month}-{chain}"] = {}
        for event, *_, day in own:
            days.setdefault(day, []).append(event)
    return folders, digest(chain, config.monitoring, read_note(store, "flights"))


def _each(cluster: "Cluster | None", work: Callable[..., T], calls: list[tuple]) -> list[T]:
    """The results in order: from the workers, or without a cluster from this process."""
    if not cluster:
        return [work(*arguments) for arguments in calls]
    from distributed import KilledWorker

    results = {}
    for at, future in cluster.fan_out(
        range(len(calls)), lambda at: cluster.submit(f"reduce-{at}", work, *calls[at])
    ):
        try:
            results[at] = future.result()
        except KilledWorker:
            raise SteadyphaseError(
                "the events are stored, but workers died making the daily tables; "
                "run again with more memory or time for each"
            ) from None
    return [results[at] for at in range(len(calls))]


def _month_step(store: Store, config: Config, days: Days, before: Path | None) -> dict[str, bytes]:
    """The files of a month's folder, by name."""

    def read(day: str) -> tuple[str, Tables]:
        # A watch may be halfway through the tables with a newer event, which must not count yet.
        own = pc.field("event").isin(days[day])
        return day, {n: tables_of(store, n).read([day], filter=own).to_pandas() for n in READS}

    monitor, files = Monitor(*_following(config)), {}
    if before:
        monitor.load(json.loads((before / "state.json").read_bytes()))
    for name, rows in reduce_days(monitor, map(read, days)).items():
        rows = rows.sort_values("station", kind="stable") if name == "delays" else rows
        files[f"{name}.parquet"] = rows.to_parquet(index=False, row_group_size=_ROW_GROUP)
    return files | {"state.json": json.dumps(monitor.dump()).encode()}


def _station_step(
    station: str, months: list[Path], config: Config
) -> tuple[dict[str, pa.Buffer], list[Alert]]:
    own = {"filters": [("station", "==", station)]}
    days = _day_rows(months, {"delays": own, "faults": own, "clocks": {}})
    tables, alerts = conclude_station(station, days, config.monitoring)
    return {name: packed(to_arrow(name, rows)) for name, rows in tables.items()}, alerts


def _array_step(store: Store, months: list[Path], alerts: list[Alert]) -> Tables:
    wanted: dict[str, Any] = {name: {} for name in DAY_ROWS}
    wanted["delays"] = {"columns": ["day", "station", "dipole"]}
    return conclude_array(_day_rows(months, wanted), alerts) | {"cross_check": _cross_check(store)}


def _day_rows(months: list[Path], wanted: dict[str, Any]) -> Tables:
    """Of each kind that is wanted, what its options for `pyarrow.parquet.read_table` choose."""
    days = {}
    for name, options in wanted.items():
        files = (file for month in months if (file := month / f"{name}.parquet").exists())
        if parts := [pq.read_table(file, **options).to_pandas() for file in files]:
            days[name] = pd.concat(parts, ignore_index=True)
    return days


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
