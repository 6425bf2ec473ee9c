"""What does a campaign cost beyond reading and transforming its samples, now and in a release?

    python benchmarks/throughput.py FOLDER [--release PYTHON] [--events 24] [--stations 4]
        [--rounds 3]

PYTHON is that of an environment in which the release is installed. One event is simulated and
copied to other times. FOLDER takes 77 MB a station and event, and what it holds already is reused.
Needs Linux. Times on the clock need two idle cores; those of the processor suffer less.
A shared host can change speed from minute to minute, so each figure is the median of some rounds,
in which this code and the release take turns.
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
from itertools import product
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
_YARDSTICK_FILES = 48
_STATION = "a station over h5py and FFT"
_START, _IDLE = "seconds to start and end", "seconds with nothing to do"
_PR_SET_CHILD_SUBREAPER = 36  # from linux/prctl.h


class Cost(NamedTuple):
    """Of a command and every process that it starts."""

    clock_s: float
    processor_s: float
    peak_gb: float
    """Of the largest process."""


class Round(NamedTuple):
    yardstick_s: float
    station_s: np.ndarray
    """Core-seconds a station, by the clock and by the processor."""
    start: Cost
    idle: Cost
    peak_gb: float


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
    started, timed = time.process_time(), files[:_YARDSTICK_FILES]
    for path in timed:
        read_and_transform(path)
    return (time.process_time() - started) / len(timed)


def afresh(python: str, events: list[Path], store: Path) -> Cost:
    shutil.rmtree(store, ignore_errors=True)
    return run(python, events, store)


def one_round(python: str, full: list[Path], tiny: list[Path], store: Path) -> Round:
    files = [path for event in full for path in sorted(event.iterdir())]
    start, before = afresh(python, tiny, store), yardstick_s(files)
    whole, after = afresh(python, full, store), yardstick_s(files)
    station_s = np.subtract(whole[:2], start[:2]) * (WORKERS, 1) / len(files)
    return Round((before + after) / 2, station_s, start, run(python, full, store), whole.peak_gb)


def summed_up(whose: str, rounds: list[Round]) -> dict[str, np.ndarray]:
    """Print and return the medians, each by the clock and by the processor."""
    rows = {
        "core-seconds a station": [own.station_s for own in rounds],
        _STATION: [own.station_s / own.yardstick_s for own in rounds],
        _START: [own.start[:2] for own in rounds],
        _IDLE: [own.idle[:2] for own in rounds],
    }
    print(f"{whose}, `run` on {WORKERS} workers, by the clock and by the processor:")
    print("  seconds of h5py and FFT:", ", ".join(f"{own.yardstick_s:.3f}" for own in rounds))
    medians = {what: np.median(values, axis=0) for what, values in rows.items()}
    for what, (clock, processor) in medians.items():
        each = ", ".join(f"{own[0]:.2f}" for own in rows[what])
        print(f"  {what}: {clock:.2f} (of {each}), {processor:.2f}")
    print(f"  the largest process peaks at {max(own.peak_gb for own in rounds):.2f} GB", flush=True)
    return medians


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


def main(folder: Path, release: str | None, events: int, stations: int, rounds: int) -> None:
    # Workers outlive their parents, and only the time of a process that is waited for is counted.
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    # Both sides start from compiled code, as an installed program does, and write it here.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    os.environ.setdefault("PYTHONPYCACHEPREFIX", str(folder / "bytecode"))
    os.environ.setdefault("NUMBA_CACHE_DIR", str(folder / "kernels"))
    reuse_freed_memory()  # or the yardstick would pay for page faults that the workers are spared
    with ProcessPoolExecutor(1) as aside:  # because commands inherit this process's peak memory
        full, tiny = aside.submit(make_archives, folder, events, stations).result()
    pythons = {"This code": sys.executable} | ({"The release": release} if release else {})
    flagging, taken = {}, {whose: [] for whose in pythons}
    for whose, python in pythons.items():
        afresh(python, [full[0], tiny[1]], folder / "store")  # compiles the modules and the kernels
        flagging[whose] = flagging_seconds(python, min(full[0].iterdir()))
        print_flagging(flagging[whose], whose)
    for _, (whose, python) in product(range(rounds), pythons.items()):
        taken[whose].append(one_round(python, full, tiny, folder / "store"))
    ours, *others = [summed_up(*entry) for entry in taken.items()]
    print_steps(full[:4])

    report(f"{_STATION}: {ours[_STATION][0]:.2f} (target 3)", ours[_STATION][0] <= 3)
    for target, met in meets_targets(flagging["This code"]).items():
        report(target, met)
    for theirs in others:
        print("Over the release, by the clock and by the processor:")
        print("  a station: {:.2f}, {:.2f}".format(*ours[_STATION] / theirs[_STATION]))
        for what, target in ((_START, 0.5), (_IDLE, 0.25)):
            clock, processor = ours[what] / theirs[what]
            report(f"  {what}: {clock:.2f}, {processor:.2f} (target {target})", clock <= target)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--release", metavar="PYTHON")
    parser.add_argument("--events", type=int, default=24)
    parser.add_argument("--stations", type=int, default=4, choices=range(1, 7))
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    main(given.folder.absolute(), given.release, given.events, given.stations, given.rounds)
