"""How large is a store, and what do years of events cost a run, now and in a release?

    python benchmarks/store.py FOLDER [size] [years] [--release PYTHON] [--events 10000]

PYTHON is that of an environment in which the release is installed. `size` runs one event of two
full stations. `years` runs one small event, copies it to other times with replicas.py, and measures
a run with one new day and runs with nothing to do. Needs Linux, and 0.5 GB in FOLDER.
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from campaign import CONFIG, SCENE
from replicas import DAYS, FIRST
from targets import report

from steadyphase import Store, calibrate
from steadyphase.simulation import Scene, simulate_archive

NEW_DAY = pd.date_range(DAYS[-1] + pd.Timedelta(days=1), periods=4, freq="6h")
# The kernel knows the peak of this one process; `getrusage` would mix it with its children's.
RUN = """
import pathlib, re, sys
from steadyphase.cli import main
status = main(sys.argv[1:])
print(re.search(r"VmHWM:\\s*(\\d+)", pathlib.Path("/proc/self/status").read_text())[1])
sys.exit(status)
"""


class Cost(NamedTuple):
    clock_s: float
    processor_s: float
    peak_gb: float

    def __str__(self) -> str:
        return "{:.1f} s, {:.1f} s of the processor, first process {:.2f} GB".format(*self)


def run(python: str, folder: Path, processed: int, store: str = "store") -> Cost:
    """`steadyphase run` in a folder. It must process just so many events."""
    call = "run", "archive", "--store", store, "--config", "config.toml", "--workers", "2"
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_API")}
    environment["PREFECT_HOME"] = str(folder.parent / "prefect")
    began, before = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
    ran = subprocess.run(
        [python, "-c", RUN, *call], cwd=folder, env=environment, text=True, capture_output=True
    )
    if ran.returncode or f"Events: {processed} processed" not in ran.stdout:
        raise SystemExit(
            f"{folder}: the run is not what was to be measured\n{ran.stdout}{ran.stderr}"
        )
    used_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
    return Cost(time.monotonic() - began, used_s, int(ran.stdout.split()[-1]) * 1024 / 1e9)


def size(folder: Path, pythons: dict[str, str], _: int) -> None:
    shutil.rmtree(folder := folder / "size", ignore_errors=True)
    simulate_archive(folder / "archive", [FIRST], Scene(stations=["CS002", "CS003"]))
    raw = sum(file.stat().st_size for file in folder.glob("archive/**/*.h5"))
    for name, python in (pythons | {"packed": sys.executable}).items():
        packing = "campaign.pack_events = true" * (name == "packed")
        (folder / "config.toml").write_text(f"campaign.report = false\n{packing}")
        run(python, folder, 1, name)
        group = list((folder / name / "events").rglob("*"))
        files = [path for path in group if path.is_file()]
        kept = [*files, *(folder / name).glob("tables/*/[0-9]*.parquet")]
        share = sum(path.stat().st_size for path in kept) / raw
        on_disk = sum(512 * path.stat().st_blocks for path in {*kept, *group}) / raw
        report(f"{name}: {share:.2%} of raw, {on_disk:.2%} in blocks of the disk", on_disk < 0.02)
        report(
            f"{name}: {len(files)} files an event, {len(group) - len(files)} folders",
            len(files) <= 12,
        )
    store, tables = Store(folder / "now"), calibrate(folder / "archive")
    columns = {"antenna_delays": "delay_ns", "station_clocks": "offset_ns"}
    moved = max((store.table(n)[c] - tables[n][c]).abs().max() for n, c in columns.items())
    report(f"delays and clocks differ from calibrate's by up to {moved:.4f} ns", moved < 0.005)


def years(folder: Path, pythons: dict[str, str], events: int) -> None:
    idle = {}
    for name, python in pythons.items():
        shutil.rmtree(own := folder / f"{name}-{events}", ignore_errors=True)
        simulate_archive(own / "archive", [FIRST], SCENE)
        (own / "config.toml").write_text(CONFIG)
        run(python, own, 1)
        idle[name] = [run(python, own, 0)]
        print(f"{name}, 1 event, nothing to do: {idle[name][0]}", flush=True)
        script = Path(__file__).with_name("replicas.py")
        subprocess.run([python, script, own, str(events)], check=True)
        simulate_archive(own / "archive", NEW_DAY, SCENE)
        cost = run(python, own, len(NEW_DAY))
        report(f"{name}, {events} events, one new day: {cost}", cost.peak_gb < 1)
        for when in ("the first time", "again"):
            idle[name].append(cost := run(python, own, 0))
            print(f"{name}, {events} events, nothing to do, {when}: {cost}", flush=True)
    cases = "1 event", f"{events} events, the first time", f"{events} events, again"
    for case, now, then in zip(cases, idle["now"], idle.get("release", ()), strict=False):
        share = now.processor_s / then.processor_s
        report(f"nothing to do, {case}: {share:.2f} of the release's processor time", share <= 0.25)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (size, years)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--release", metavar="PYTHON")
    parser.add_argument("--events", type=int, default=10_000)
    arguments = parser.parse_args()
    released = {"release": arguments.release} if arguments.release else {}
    for name in arguments.parts:
        parts[name](
            arguments.folder.absolute(), {"now": sys.executable} | released, arguments.events
        )
