"""What does a campaign cost beyond reading and transforming its samples, now and in a release?

    python benchmarks/throughput.py FOLDER [--release PYTHON] [--events 8] [--stations 4]

PYTHON is that of an environment in which the release is installed. One event is simulated and
copied to other times. FOLDER takes 77 MB a station and event, and what it holds already is reused.
Needs Linux. Times on the clock need two idle cores; those of the processor suffer less.
"""

import os

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

import argparse
import ctypes
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from rfi_timing import flagging_seconds, meets_targets, print_flagging
from station_files import postpone, read_and_transform, write_event
from targets import report

from steadyphase import Config, find_rfi, open_event
from steadyphase.flows.event import measure_event, solve_event
from steadyphase.flows.runtime.allocator import reuse_freed_memory
from steadyphase.simulation import Scene, simulate_event

SUPERTERP = ["CS002", "CS003", "CS004", "CS005", "CS006", "CS007"]
APART_S = 4 * 3600
WORKERS = 2
_PR_SET_CHILD_SUBREAPER = 36  # from linux/prctl.h


class Cost(NamedTuple):
    """Of a command and every process that it starts."""

    clock_s: float
    processor_s: float
    peak_gb: float
    """Of the largest process."""


class Figures(NamedTuple):
    flagging: dict[str, float]
    station: np.ndarray
    """Core-seconds a station by the clock, and by the processor, over the yardstick's."""
    start: Cost
    idle: Cost


def make_archives(folder: Path, events: int, stations: int) -> tuple[list[Path], list[Path]]:
    """Full events, and an event a worker that is too small to count. Each is a folder."""
    full = [folder / f"{stations}-stations" / f"{index:04}" for index in range(events)]
    tiny = [folder / "tiny" / f"{index:04}" for index in range(WORKERS)]
    for archive in (full, tiny):
        for index, own in enumerate(archive):
            if own.exists():
                continue
            shutil.rmtree(aside := own.with_name(".writing"), ignore_errors=True)
            if index:
                for path in shutil.copytree(archive[0], aside).iterdir():
                    postpone(path, index * APART_S)
            elif archive is full:
                write_event(aside, SUPERTERP[:stations])
            else:
                simulate_event(Scene(stations=SUPERTERP[:2], antennas=4, blocks=16)).write(aside)
            aside.rename(own)
    return full, tiny


def run(python: str, events: list[Path], store: Path) -> Cost:
    command = [python, "-m", "steadyphase", "run", *events, "--store", store]
    started, processor_s, peak_kb = time.perf_counter(), 0.0, 0
    with (log := store.with_suffix(".log")).open("w") as out:
        first = subprocess.Popen(
            [*command, "--workers", str(WORKERS)], stdin=subprocess.DEVNULL, stdout=out, stderr=out
        )
    with suppress(ChildProcessError):
        while True:
            pid, status, usage = os.wait4(-1, 0)
            processor_s += usage.ru_utime + usage.ru_stime
            peak_kb = max(peak_kb, usage.ru_maxrss)
            if pid == first.pid:
                clock_s, first.returncode = time.perf_counter() - started, status
    statuses = [] if first.returncode else pd.read_parquet(store / "tables" / "events")["status"]
    if list(statuses) != ["ok"] * len(events):
        raise SystemExit(f"not every event was solved; see {log}")
    return Cost(clock_s, processor_s, peak_kb * 1024e-9)


def yardstick_s(files: list[Path]) -> float:
    """The mean of one file. It also leaves them all in the page cache, for every contender."""
    for path in files:
        path.read_bytes()
    started = time.process_time()
    for path in files:
        read_and_transform(path)
    return (time.process_time() - started) / len(files)


def measure(whose: str, python: str, full: list[Path], tiny: list[Path], store: Path) -> Figures:
    def afresh(events: list[Path]) -> Cost:
        shutil.rmtree(store, ignore_errors=True)
        return run(python, events, store)

    files = [path for event in full for path in sorted(event.iterdir())]
    print_flagging(flagging := flagging_seconds(python, files[0]), whose)
    afresh([full[0], tiny[1]])  # compiles the modules and the kernels
    start, before = afresh(tiny), yardstick_s(files)
    whole, after = afresh(full), yardstick_s(files)
    idle = run(python, full, store)
    station_s = np.subtract(whole[:2], start[:2]) * (WORKERS, 1) / len(files)
    station = station_s / np.mean([before, after])
    print(f"{whose}, `run` on {WORKERS} workers, by the clock and by the processor:")
    print(f"  core-seconds a station, of {len(files)}: {station_s[0]:.2f}, {station_s[1]:.2f}")
    yardstick = f"h5py and FFT ({before:.3f} s before, {after:.3f} s after)"
    print(f"  over {yardstick}: {station[0]:.2f}, {station[1]:.2f}")
    for what, cost in (("starting and ending", start), ("nothing to do", idle)):
        print(f"  {what}: {cost.clock_s:.1f} s, {cost.processor_s:.1f} s")
    print(f"  the largest process peaks at {whole.peak_gb:.2f} GB", flush=True)
    return Figures(flagging, station, start, idle)


def print_steps(events: list[Path]) -> None:
    """Where the time of an event goes, in one process. Each step counts at its quickest."""
    config, best = Config(), {}

    def timed(step: str, work: Callable[..., Any], *arguments: Any) -> Any:
        started = time.process_time()
        result = work(*arguments)
        best[step] = min(best.get(step, np.inf), time.process_time() - started)
        return result

    for event in events:
        timed("yardstick", list, map(read_and_transform, event.iterdir()))
        voltages = timed("headers, once", open_event, event)
        timed("flags", find_rfi, voltages)
        timed("solve", solve_event, timed("measure", measure_event, voltages, config), config)
    best["beacon channels and pulse"] = best.pop("measure") - best["flags"]
    yardstick = best.pop("yardstick")
    steps = "; ".join(f"{step} {seconds / yardstick:.2f}" for step, seconds in best.items())
    print(f"This code in one process, over h5py and FFT: {steps}")


def main(folder: Path, release: str | None, events: int, stations: int) -> None:
    # Workers outlive their parents, and only the time of a process that is waited for is counted.
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    # Both sides start from compiled code, as an installed program does, and write it here.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ.setdefault("PYTHONPYCACHEPREFIX", str(folder / "bytecode"))
    os.environ.setdefault("NUMBA_CACHE_DIR", str(folder / "kernels"))
    reuse_freed_memory()  # or the yardstick would pay for page faults that the workers are spared
    with ProcessPoolExecutor(1) as aside:  # because commands inherit this process's peak memory
        archives = aside.submit(make_archives, folder, events, stations).result()
    ours = measure("This code", sys.executable, *archives, folder / "store")
    theirs = release and measure("The release", release, *archives, folder / "store")
    print_steps(archives[0][:4])

    report(f"a station at most 3 times h5py and FFT: {ours.station[0]:.2f}", ours.station[0] <= 3)
    for target, met in meets_targets(ours.flagging).items():
        report(target, met)
    if theirs:
        print("Over the release, by the clock and by the processor:")
        print("  a station: {:.2f}, {:.2f}".format(*ours.station / theirs.station))
        for what, own, other, target in (
            ("starting and ending", ours.start, theirs.start, 0.5),
            ("nothing to do", ours.idle, theirs.idle, 0.25),
        ):
            clock, processor = np.divide(own[:2], other[:2])
            report(f"  {what}: {clock:.2f}, {processor:.2f} (target {target})", clock <= target)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--release", metavar="PYTHON")
    parser.add_argument("--events", type=int, default=8)
    parser.add_argument("--stations", type=int, default=4, choices=range(1, 7))
    given = parser.parse_args()
    main(given.folder.absolute(), given.release, given.events, given.stations)
