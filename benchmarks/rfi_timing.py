"""Processor seconds from a file to flags. It uses public names alone, so any release can run it.

python benchmarks/rfi_timing.py FILE

Each figure is the best of several rounds, in which the jobs take turns. The imports and the file's
headers are paid for in a first round, so they count nowhere.
"""

import json
import os
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import scipy.fft
from station_files import read_and_transform

from steadyphase import Config, find_rfi, open_event

BLOCK = 8192  # at 8000 NuRadioReco flags nothing
TARGETS = {"reference": 1.4, "baselines": 2.0, "eigen": 2.5}  # over our reader and the FFT
ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ROUNDS = 8


def flag_file(path: Path, method: str, threads: int = 1) -> None:
    settings = Config(rfi={"method": method, "block_size": BLOCK}).rfi
    find_rfi(open_event(path), settings, threads=threads)


def open_and_transform(path: Path) -> None:
    for trace in open_event(path)["voltage"].variable:
        scipy.fft.rfft(trace.values[: trace.size // BLOCK * BLOCK].reshape(-1, BLOCK))


def flagging_seconds(python: str, path: Path) -> dict[str, float]:
    """By method, and of the yardsticks `reader` and `h5py`, in the environment of this Python."""
    command = [python, __file__, path]
    return json.loads(subprocess.check_output(command, env=os.environ | ONE_CORE))


def print_flagging(seconds: dict[str, float], whose: str) -> None:
    print(f"{whose}, from a file to flags by {', '.join(TARGETS)}:")
    print("  seconds:", ", ".join(f"{seconds[method]:.3f}" for method in TARGETS))
    for yardstick in ("reader", "h5py"):
        ratios = ", ".join(f"{seconds[method] / seconds[yardstick]:.2f}" for method in TARGETS)
        print(f"  over {yardstick} and FFT ({seconds[yardstick]:.3f} s): {ratios}")


def meets_targets(seconds: dict[str, float]) -> dict[str, bool]:
    return {
        f"{method} at most {target} times reader and FFT": seconds[method] / seconds["reader"]
        <= target
        for method, target in TARGETS.items()
    }


def main(path: Path) -> None:
    jobs = {method: partial(flag_file, path, method) for method in TARGETS}
    jobs["reader"] = partial(open_and_transform, path)
    jobs["h5py"] = partial(read_and_transform, path, BLOCK)
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(1 + _ROUNDS):
        for name, job in jobs.items():
            start = time.process_time()
            job()
            best[name] = min(best[name], time.process_time() - start)
    print(json.dumps(best))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
