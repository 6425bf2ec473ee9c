"""Do two workers go twice as fast as a plain loop, on full-size files, in little memory?

    python benchmarks/throughput.py FOLDER [--events 18] [--stations 6]

One event is simulated and copied to other times. FOLDER takes 77 MB a station and event, and what
it holds already is reused. Needs Linux and two idle cores.
"""

import os

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

import argparse
import re
import shutil
import time
from collections.abc import Callable
from pathlib import Path

import dask
import h5py
import numpy as np
from targets import verdict

from steadyphase import Config, Store, calibrate, run_campaign
from steadyphase.flows.runtime.cluster import connected
from steadyphase.flows.runtime.prefect_setup import server
from steadyphase.simulation import Scene, simulate_event
from steadyphase.storage.settings.config import ClusterSettings

SUPERTERP = ["CS002", "CS003", "CS004", "CS005", "CS006", "CS007"]
APART_S = 4 * 3600
CONFIG = Config(campaign={"report": False})  # the plain loop draws none either


def make_archive(folder: Path, events: int, stations: int) -> list[Path]:
    """A folder for each event. Each appears whole, so that an interrupted call can be repeated."""
    folders = [folder / f"{index:04}" for index in range(events)]
    for index, own in enumerate(folders):
        if own.exists():
            continue
        shutil.rmtree(aside := folder / ".writing", ignore_errors=True)
        if index == 0:
            simulate_event(Scene(stations=SUPERTERP[:stations])).write(aside)
        else:
            for path in shutil.copytree(folders[0], aside).iterdir():
                postpone(path, index * APART_S)
        aside.rename(own)
    return folders


def postpone(path: Path, seconds: int) -> None:
    with h5py.File(path, "r+") as file:
        for station in file.values():
            for dipole in station.values():
                dipole.attrs["TIME"] += np.uint32(seconds)


def timed(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def peak_gb(pid: int) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024e-9


def measure(events: list[Path], store: Path) -> None:
    raw = [path for event in events for path in event.iterdir()]
    for path in raw:  # so that no contender finds more in the page cache than another
        path.read_bytes()
    with server(), connected(ClusterSettings(workers=2)) as client:
        keys = client.security.get_tls_config_for_role("client")  # for the runs to get in
        dask.config.set(
            distributed__comm__tls__ca_file=keys["ca_file"], distributed__comm__tls__client=keys
        )

        def campaign(archive: list[Path]) -> float:
            shutil.rmtree(store, ignore_errors=True)
            address = client.scheduler.address
            return timed(lambda: run_campaign(archive, store, CONFIG, scheduler=address))

        # Start-up: imports, compiled kernels, and the server's first requests.
        calibrate(events[0])
        campaign(events[:2])
        together = campaign(events)
        peak = max(map(peak_gb, client.run(os.getpid).values()))
        halves = events[::2], events[1::2]
        ceiling = timed(lambda: client.gather(client.map(calibrate, halves)))
    alone = timed(lambda: calibrate(events))

    statuses = list(Store(store).table("events")["status"])
    if statuses != ["ok"] * len(events):
        raise SystemExit(f"not every event was solved: {statuses}")
    print(f"{len(raw)} station files in {len(events)} events")
    for what, seconds in (("a plain loop", alone), ("two at once", ceiling), ("run", together)):
        rate = f"{len(raw) / seconds:.2f} files a second"
        print(f"{what:12} {seconds:6.1f} s, {rate}, {alone / seconds / 2:.0%} of twice the loop")
    enough = "" if len(raw) >= 100 else ", but on under 100 files"
    print(f"75 % of twice the loop: {verdict(alone / together / 2 >= 0.75)}{enough}")
    print(f"a worker's peak memory: {peak:.2f} GB: {verdict(peak < 1)}")

    stored = list(store.rglob("*"))
    files = [path for path in stored if path.is_file()]
    size, raw_size = (sum(path.stat().st_size for path in own) for own in (files, raw))
    share, each = size / raw_size, len(files) / len(events)
    print(
        f"store: {size / len(raw) / 1e6:.2f} MB a file, {share:.1%} of raw: {verdict(share < 0.1)}"
    )
    with_folders = len(stored) / len(events)
    print(f"{each:.1f} files an event, {with_folders:.1f} with folders: {verdict(each <= 50)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--events", type=int, default=18)
    parser.add_argument("--stations", type=int, default=6, choices=range(1, 7))
    arguments = parser.parse_args()
    folder = arguments.folder / f"{arguments.stations}-stations"
    measure(
        make_archive(folder / "archive", arguments.events, arguments.stations), folder / "store"
    )
