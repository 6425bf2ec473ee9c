"""Speed and results against NuRadioReco, on a simulated file of 96 dipoles and 2 ms.

python benchmarks/rfi_speed.py PEER_PYTHON METADATA_FOLDER

The peer is `nuradiomc==3.1.0` with `six` and `numpy<2.3`, in an environment of its own. Times are
processor seconds after the imports, the best of several rounds in which both sides take turns.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import scipy.fft
from targets import report

from steadyphase.flows.local.cleaning import clean
from steadyphase.flows.local.events import open_event
from steadyphase.simulation.event import simulate_event
from steadyphase.simulation.scene import Scene
from steadyphase.tasks.rfi.cleaning import remove_rfi
from steadyphase.tasks.rfi.detect import find_rfi
from steadyphase.tasks.rfi.settings import RfiSettings

BLOCK = 8192  # at 8000 the peer flags nothing
ROUNDS = 5
TARGETS = {"reference": 25, "baselines": 15, "eigen": 10}

Peer = Callable[[str, Path], dict[str, np.ndarray]]


def ask_peer(python: str, metadata: str, job: str, path: Path) -> dict[str, np.ndarray]:
    output = path.parent / "peer.npz"
    script = Path(__file__).with_name("rfi_peer.py")
    one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [python, script, job, path, metadata, output]
    done = subprocess.run(command, env=one_core, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    with np.load(output) as arrays:
        return dict(arrays)


def flag_file(path: Path, method: str, threads: int = 1) -> None:
    find_rfi(open_event(path), RfiSettings(method=method, block_size=BLOCK), threads=threads)


def read_and_transform(path: Path) -> None:
    for trace in open_event(path)["voltage"].variable:
        scipy.fft.rfft(trace.values[: trace.size // BLOCK * BLOCK].reshape(-1, BLOCK))


def best(job: Callable[[], None], clock: Callable[[], float] = time.process_time) -> float:
    seconds = []
    for _ in range(3):
        start = clock()
        job()
        seconds.append(clock() - start)
    return min(seconds)


def compare_speed(path: Path, peer: Peer) -> None:
    jobs = {method: partial(flag_file, path, method) for method in TARGETS}
    rounds = defaultdict(list)
    for _ in range(ROUNDS):
        rounds["peer"].append(float(peer("find", path)["seconds"]))
        for name, job in {**jobs, "bare": partial(read_and_transform, path)}.items():
            rounds[name].append(best(job))
    seconds = {name: min(times) for name, times in rounds.items()}
    print(f"NuRadioReco {seconds['peer']:.2f} s; reading and FFT alone {seconds['bare']:.3f} s")
    for method, target in TARGETS.items():
        ratio = seconds["peer"] / seconds[method]
        figure = f"{method}: {seconds[method]:.3f} s, {ratio:.1f} times as fast (target {target})"
        report(figure, ratio >= target)
    over = {method: seconds[method] / seconds["bare"] for method in TARGETS}
    figure = ", ".join(f"{method} {ratio:.2f}" for method, ratio in over.items())
    report(f"over reading and FFT: {figure} (aim 2 for baselines)", over["baselines"] <= 2)
    one, two = (best(partial(flag_file, path, "baselines", n), time.perf_counter) for n in (1, 2))
    print(f"two threads, by the wall clock: {one / two:.2f} times as fast as one")


def compare_results(path: Path, peer: Peer) -> None:
    theirs = peer("find", path)
    for names, variances, flags in zip(
        theirs["names"], theirs["variances"], theirs["flags"], strict=True
    ):
        voltages = open_event(path).sel(antenna=names)
        row = variances.mean(axis=1).argmin()
        median = np.median(np.delete(variances, row, axis=0), axis=0)
        alike = {"method": "reference", "average": "median", "reference": (names[row],)}
        same, usual = (
            find_rfi(voltages, RfiSettings(**alike, block_size=BLOCK, remove_offset=remove)).isel(
                group=0, channel=slice(-1)
            )
            for remove in (False, True)
        )
        worst = abs(same["phase_variance"] - median).max().item()
        figure = (
            f"against {names[row]}, phase variances differ by {worst:.1e} at most (target 1e-4)"
        )
        report(figure, worst <= 1e-4)
        apart = usual["channel"][abs(usual["phase_variance"] - median) > 1e-4].max().item()
        print(f"  with the ADC offset removed, as by default, they agree above {apart:.1f} MHz")
        shared = (same["flag"].values & flags).sum()
        print(f"  we flag {same['flag'].sum().item()} channels, with {shared} of its {flags.sum()}")


def compare_cleaned(path: Path, peer: Peer) -> None:
    _, (cleaned,) = clean(path, path.parent / "cleaned")
    raw = open_event(path)
    ours = remove_rfi(raw, find_rfi(raw))["voltage"]
    theirs = peer("read", cleaned)
    same = sum(np.array_equal(np.rint(ours.loc[name].values), theirs[name]) for name in theirs)
    report(f"the peer reads our samples from a cleaned file in {same} of 96 dipoles", same == 96)


def main(python: str, metadata: str) -> None:
    peer = partial(ask_peer, python, metadata)
    with tempfile.TemporaryDirectory() as folder:
        (path,) = simulate_event(Scene(stations=["CS002"]), seed=1).write(folder, "dal1")
        compare_results(path, peer)
        compare_cleaned(path, peer)
        compare_speed(path, peer)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
