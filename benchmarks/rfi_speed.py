"""Speed and results against NuRadioReco, on a simulated file of 96 dipoles and 2 ms.

python benchmarks/rfi_speed.py PEER_PYTHON METADATA_FOLDER [RELEASE_PYTHON]

The peer is `nuradiomc==3.1.0` with `six` and `numpy<2.3`, in an environment of its own. Times are
processor seconds after the imports, the best of several rounds in which all sides take turns.
The dipoles of the file start at different samples.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from rfi_timing import BLOCK, ONE_CORE, flag_file, flagging_seconds, meets_targets, print_flagging
from station_files import write_event
from targets import report

from steadyphase.flows.local.cleaning import clean
from steadyphase.flows.local.events import open_event
from steadyphase.tasks.rfi.cleaning import remove_rfi
from steadyphase.tasks.rfi.detect import find_rfi
from steadyphase.tasks.rfi.settings import RfiSettings

ROUNDS = 2
TARGETS = {"reference": 25, "baselines": 15, "eigen": 10}

Peer = Callable[[str, Path], dict[str, np.ndarray]]


def ask_peer(python: str, metadata: str, job: str, path: Path) -> dict[str, np.ndarray]:
    output = path.parent / "peer.npz"
    script = Path(__file__).with_name("rfi_peer.py")
    command = [python, script, job, path, metadata, output]
    done = subprocess.run(command, env=os.environ | ONE_CORE, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    with np.load(output) as arrays:
        return dict(arrays)


def on_the_clock(job: Callable[[], None]) -> float:
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        job()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def compare_speed(path: Path, peer: Peer, pythons: dict[str, str]) -> None:
    peer_s, seconds = np.inf, {whose: {} for whose in pythons}
    for _ in range(ROUNDS):
        peer_s = min(peer_s, float(peer("find", path)["seconds"]))
        for whose, python in pythons.items():
            for name, taken in flagging_seconds(python, path).items():
                seconds[whose][name] = min(taken, seconds[whose].get(name, np.inf))
    for whose, own in seconds.items():
        print_flagging(own, whose)
    for target, met in meets_targets(ours := seconds["This code"]).items():
        report(target, met)
    print(f"NuRadioReco: {peer_s:.2f} s")
    for method, target in TARGETS.items():
        ratio = peer_s / ours[method]
        report(f"{method}: {ratio:.1f} times as fast (target {target})", ratio >= target)
    one, two = (on_the_clock(partial(flag_file, path, "baselines", n)) for n in (1, 2))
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


def main(python: str, metadata: str, release: str = "") -> None:
    pythons = {"This code": sys.executable} | ({"The release": release} if release else {})
    peer = partial(ask_peer, python, metadata)
    with tempfile.TemporaryDirectory() as folder:
        (path,) = write_event(Path(folder), ["CS002"], "dal1")
        compare_results(path, peer)
        compare_cleaned(path, peer)
        compare_speed(path, peer, pythons)


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(*sys.argv[1:])
