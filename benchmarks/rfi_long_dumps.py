"""Time and peak memory for a simulated station of 2, 20 and 200 ms. Needs 8 GB in TMPDIR.

python benchmarks/rfi_long_dumps.py
"""

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from targets import report

from steadyphase.flows.local.cleaning import clean
from steadyphase.flows.local.events import open_event
from steadyphase.simulation.event import simulate_event
from steadyphase.simulation.scene import Scene
from steadyphase.storage import write_tbb
from steadyphase.tasks.rfi.detect import find_rfi
from steadyphase.tasks.rfi.settings import RfiSettings
from steadyphase.tasks.signal.voltages import lazy_samples

LENGTHS_MS = (2, 20, 200)
JOBS = ("reference", "baselines", "eigen")


def write(folder: Path, milliseconds: int) -> None:
    """Each dipole is its own stretch of one long run of noise."""
    labels = simulate_event(Scene(stations=["CS002"], blocks=1)).voltages.drop_dims("sample")
    samples = milliseconds * 200_000
    noise = 20 * np.random.default_rng(0).standard_normal(samples + 96 * 10_000, np.float32)

    def read(rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        return np.array([noise[10_000 * row :][start:stop] for row in rows])

    write_tbb(labels.assign(voltage=lazy_samples((96, samples), read)), folder)


def measure(folder: Path, job: str) -> tuple[float, float]:
    """Processor seconds and the peak of resident memory in GB."""
    settings = RfiSettings() if job == "clean" else RfiSettings(method=job)
    find_rfi(open_event(folder).isel(sample=slice(80_000)), settings)  # loads the compiled code
    start = time.process_time()
    if job == "clean":
        clean(folder, folder.with_name("cleaned"))
    else:
        find_rfi(open_event(folder), settings)
    return time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Run in a fresh process, whose peak memory is its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def main() -> None:
    results = {}
    for milliseconds in LENGTHS_MS:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch) / "raw"
            apart(write, folder, milliseconds)
            for job in (*JOBS, "clean") if milliseconds <= 20 else JOBS:
                seconds, peak = results[job, milliseconds] = apart(measure, folder, job)
                print(f"{milliseconds:3} ms, {job:9}: {seconds:6.2f} s, {peak:.2f} GB", flush=True)
    for job in JOBS:
        growth = results[job, 200][0] / results[job, 20][0]
        report(f"{job}: ten times the data take {growth:.1f} times as long", growth <= 12.5)
    peak = max(peak for _, peak in results.values())
    report(f"peak memory {peak:.2f} GB (target 1)", peak < 1)


if __name__ == "__main__":
    main()
