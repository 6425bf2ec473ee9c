"""Make years of a campaign out of its first event, without processing any. For store.py.

    PYTHON benchmarks/replicas.py FOLDER EVENTS

FOLDER holds `archive`, `store` and `config.toml` of one event, which PYTHON's steadyphase has run.
Copies under other times get links as files and groups, a survey in the cache, a record and
rows. Each month but the last gets the first day's daily rows. A run opens none of the linked files,
so it cannot tell that they all hold the first time.
"""

import re
import shutil
import sys
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace
from typing import TextIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from steadyphase import Config, load_config

DAYS = pd.date_range("2011-06-01", "2015-06-02", tz="UTC")
FIRST = DAYS[0] + pd.Timedelta(minutes=1)
# A run reads no other table further back than the report's month.
ALL_DAYS, RECENT_DAYS = ("provenance", "events", "station_clocks"), 45
MOST_LINKS = 50_000  # ext4 allows 65,000


def fingerprints(config: Config) -> SimpleNamespace:
    """What the fingerprints of files, events and months begin from, in this steadyphase."""
    timing = config.timing
    following = timing.reference_station, config.monitoring.clock_drift_ns_per_day, timing.search_ns
    try:
        from steadyphase.flows.campaign.reduce import method_mark
        from steadyphase.storage.recordings.formats import READERS_VERSION
        from steadyphase.storage.store.fingerprints import Fingerprints, digest
    except ImportError:  # the first release
        from steadyphase.storage.fingerprints import Fingerprints, digest
        from steadyphase.tasks.monitoring.follow import MONITOR_VERSION

        measuring, months = Fingerprints(config).measure, digest(MONITOR_VERSION, following)
        reading = digest(config.input)
    else:
        measuring, months = Fingerprints(config)._measure, method_mark(config)
        reading = digest(READERS_VERSION, config.input)
    solve = Fingerprints(config).solve
    return SimpleNamespace(
        digest=digest, measuring=measuring, solve=solve, reading=reading, months=months
    )


class Replicas:
    def __init__(self, folder: Path) -> None:
        self.archive, self.store = folder / "archive", folder / "store"
        self.prints = fingerprints(load_config(folder / "config.toml"))
        parts = self.store.glob(f"tables/*/{FIRST:%F}.parquet")
        self.tables = {part.parent.name: pq.read_table(part) for part in parts}
        (self.record,) = self.tables["provenance"].to_pylist()
        self.files = sorted(self.archive.rglob("*.h5"))
        lines = (self.store / "cache" / "surveys.jsonl").read_text().splitlines()
        self.surveys = [next(s for s in lines if f.name in s).partition(" ")[2] for f in self.files]
        self.sources, self.count = list(self.files), 0

    def event(self, time: pd.Timestamp, cache: TextIO) -> dict:
        """Its files, its surveys and its group. Returns its record."""
        self.count += 1
        if not self.count % MOST_LINKS:
            self.sources = [
                shutil.copy2(f, self.archive.parent / f"{self.count}-{f.name}") for f in self.files
            ]
        stamp, later_ns = f"{time:%Y%m%dT%H%M%S}.000Z", (time - FIRST).value
        (folder := self.archive / f"{time:%Y/%m-%d}").mkdir(parents=True, exist_ok=True)
        digest, first = self.prints.digest, self.record["event"]
        signatures = self.record["files"].replace(first, stamp).splitlines()
        for file, source, survey, signature in zip(
            self.files, self.sources, self.surveys, signatures, strict=True
        ):
            (path := folder / file.name.replace(first, stamp)).hardlink_to(source)
            moved = re.sub(r"\b\d{19}\b", lambda ns: str(int(ns[0]) + later_ns), survey)
            cache.write(f"\n{digest(self.prints.reading, [signature])} ")
            cache.write(moved.replace(str(file), str(path)))
        (self.store / "events" / f"{stamp}.zarr").symlink_to(f"{first}.zarr")
        measured = digest(self.prints.measuring, signatures, self.record["stations"].splitlines())
        own = {"event": stamp, "start_ns": self.record["start_ns"] + later_ns}
        own |= {"files": "\n".join(signatures), "measured": measured}
        return self.record | own | {"solved": digest(measured, self.prints.solve, [])}

    def write_day(self, day: pd.Timestamp, times: pd.DatetimeIndex, records: list[dict]) -> None:
        for name, rows in self.tables.items():
            if name == "provenance":
                own = pa.Table.from_pylist(records, rows.schema)
            elif name in ALL_DAYS or day == DAYS[0] or day >= DAYS[-RECENT_DAYS]:
                own = rows.take(np.tile(np.arange(len(rows)), len(records)))
                labels = {"event": pd.Index([record["event"] for record in records]), "time": times}
                for key in labels.keys() & own.column_names:
                    cells = pa.array(labels[key].repeat(len(rows))).cast(own.field(key).type)
                    own = own.set_column(own.column_names.index(key), own.field(key), cells)
            else:
                continue
            pq.write_table(own, self.store / "tables" / name / f"{day:%F}.parquet")

    def write_months(self, months: dict[str, list[tuple]]) -> None:
        (seed,) = (self.store / "cache" / "months").iterdir()
        tables = {file.name: pd.read_parquet(file) for file in seed.glob("*.parquet")}
        chain = self.prints.months
        for month, own in list(months.items())[:-1]:
            chain = self.prints.digest(chain, own)
            (folder := seed.with_name(f"{month}-{chain}")).mkdir()
            shutil.copy(seed / "state.json", folder)
            days = DAYS[DAYS.strftime("%Y-%m") == month].as_unit("ns")
            for name, rows in tables.items():
                copies = rows.iloc[np.tile(np.arange(len(rows)), len(days))]
                copies.assign(day=days.repeat(len(rows))).to_parquet(folder / name, index=False)


def replicate(folder: Path, events: int) -> None:
    replicas, months = Replicas(folder), defaultdict(list)
    ends = np.linspace(0, events, len(DAYS) + 1).round().astype(int)
    with (replicas.store / "cache" / "surveys.jsonl").open("a") as cache:
        for day, count in zip(DAYS, np.diff(ends), strict=True):
            times = pd.date_range(FIRST + (day - DAYS[0]), periods=count, freq="5min")
            records = [replicas.record if t == FIRST else replicas.event(t, cache) for t in times]
            replicas.write_day(day, times, records)
            months[f"{day:%Y-%m}"] += [(r["event"], r["solved"], "") for r in records]
    replicas.write_months(months)


if __name__ == "__main__":
    replicate(Path(sys.argv[1]), int(sys.argv[2]))
