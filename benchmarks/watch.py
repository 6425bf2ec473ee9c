"""How soon `serve --watch` has a new event in the store and on the page, and whether it can last.

    python benchmarks/watch.py latency FOLDER
    python benchmarks/watch.py memory FOLDER

Both copy simulated events into a new archive in FOLDER, which the real command watches with one
worker. `latency` takes events of three whole stations, with the clocks' page open in Chromium.
`memory` takes 1,000 tiny ones, ten at a time, and asks for a view after each ten.
"""

import argparse
import re
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pandas as pd
from targets import report

from steadyphase import Store
from steadyphase.simulation import SMILDE, Scene, simulate_archive

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from browser import chromium, marks, watched_page
from running import Command

_SETTLE_S, _TARGET_S, _FLAT = 1.0, 5.0, 1.1
_WHOLE = Scene(stations=["CS002", "CS003", "CS004"])
_TINY = Scene(stations=["CS002", "CS003"], antennas=4, block_size=1000, blocks=16, sources=SMILDE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["latency", "memory"])
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    (arguments.folder / "archive").mkdir(parents=True)
    (latency if arguments.what == "latency" else memory)(arguments.folder.absolute())


def latency(folder: Path, events: int = 5) -> None:
    rows_s, pages_s, cpu_s = [], [], []
    with _watched(folder, _WHOLE, _SETTLE_S) as (serve, link), chromium() as browser:
        with watched_page(browser, link) as page:
            page.goto(f"{link}#clocks")
            for count, when in enumerate(_times(events), 1):
                settled = _arrive(folder, _WHOLE, [when]) + _SETTLE_S
                before_s = _cpu_s(serve)
                serve.until(lambda n=count: _rows(folder) == n)
                rows_s.append(time.monotonic() - settled)
                serve.until(lambda n=count: len(_drawn(page)) == n)
                pages_s.append(time.monotonic() - settled)
                cpu_s.append(_cpu_s(serve) - before_s)
        size = sum(file.stat().st_size for file in folder.glob("archive/**/*.h5")) / events
    print(f"{events} events of {size / 1e6:.0f} MB; seconds from the last byte, beyond settle_s:")
    print(f"CPU of the command and its worker meanwhile: {' '.join(f'{s:.1f}' for s in cpu_s)}")
    for what, seconds in (("row", rows_s), ("page", pages_s)):
        figure = f"to the {what}: median {np.median(seconds):.1f}, at most {max(seconds):.1f}"
        report(f"{figure} ({' '.join(f'{s:.1f}' for s in seconds)})", max(seconds) < _TARGET_S)


def memory(folder: Path, events: int = 1000, at_once: int = 10) -> None:
    times, held_mb, taken_s = _times(events), {}, []
    with _watched(folder, _TINY, 0) as (serve, link):
        for first in range(0, events, at_once):
            came, count = _arrive(folder, _TINY, times[first : first + at_once]), first + at_once
            serve.until(lambda n=count: _rows(folder) == n, pause_s=0.25)
            taken_s.append(time.monotonic() - came)
            build_opener(ProxyHandler({})).open(f"{link}/view?page=summary").read()
            if count % 100 == 0:
                own = serve.process.memory_info().rss / 1e6
                held_mb[count] = sum(each.memory_info().rss for each in serve.alive()) / 1e6
                print(
                    f"{count} events: {own:.0f} MB, with its workers {held_mb[count]:.0f} MB; "
                    f"ten rows take {np.median(taken_s[-100 // at_once :]):.1f} s",
                    flush=True,
                )
    growth = held_mb[events] / held_mb[events // 5]
    report(f"memory after {events} events over that after a fifth: {growth:.2f}", growth < _FLAT)


@contextmanager
def _watched(folder: Path, scene: Scene, settle_s: float) -> Iterator[tuple[Command, str]]:
    (config := folder / "config.toml").write_text(
        f"rfi.block_size = {scene.block_size}\ncampaign.settle_s = {settle_s}\n"
        'cluster = { dashboard = "127.0.0.1:0", workers = 1 }\n'
    )
    call = "serve", folder / "archive", "--store", folder / "store", "--config", config, "--watch"
    with Command(folder / "log", "steadyphase", *call) as serve:
        serve.until(lambda: "Watching" in serve.output)
        yield serve, re.search(r"Dashboard: (\S+)", serve.output)[1]


def _times(events: int) -> pd.DatetimeIndex:
    return pd.date_range("2014-05-01T00:00Z", periods=events, freq="3h")


def _arrive(folder: Path, scene: Scene, times: list[pd.Timestamp]) -> float:
    """Copy events in, and return when their last byte was written."""
    simulate_archive(folder / "made", times, scene)
    shutil.copytree(folder / "made", folder / "archive", dirs_exist_ok=True)
    came = time.monotonic()
    shutil.rmtree(folder / "made")
    return came


def _rows(folder: Path) -> int:
    """The number of events that are in every table."""
    return Store(folder / "store").table("provenance", columns=["solved"])["solved"].count()


def _cpu_s(serve: Command) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in serve.alive())


def _drawn(page: object) -> list[float]:
    return (marks(page, "clocksByEvent", "CS003") or {"y": []})["y"]


if __name__ == "__main__":
    main()
