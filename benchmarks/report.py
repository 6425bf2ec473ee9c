"""How long the report of 24 stations x 96 dipoles x four years takes to write, and how long each
view takes to open, in the report and in the dashboard.

    python benchmarks/report.py FOLDER [--stations 3] [--pictures FOLDER]

The store in FOLDER is made once, from tables of random numbers rather than from voltages. Writing
is the whole command, with its imports. Opening is timed in a new Chromium, until the page and its
charts are drawn; the median of three. Its CPU time includes that of the dashboard's server.
"""

import argparse
import os
import subprocess
import sys
import time
from multiprocessing import Process
from pathlib import Path

import psutil
from targets import report

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from browser import chromium, watched_page

_REPEATS, _TARGET_S = 3, 2.0
_VIEWS = (
    *("summary", "alerts", "clocks", "dipoles", "interference", "events"),
    *("interference=CS003", "station=CS003", "station=CS003&dipole=003000001"),
)
_STEADYPHASE = [sys.executable, "-m", "steadyphase"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--stations", type=int, default=24)
    parser.add_argument("--pictures", type=Path, help="save a screenshot of each view there")
    arguments = parser.parse_args()
    folder = arguments.folder.absolute()
    if not folder.exists():
        # Elsewhere, because a child's peak memory starts from its parent's.
        (maker := Process(target=_make, args=[folder, arguments.stations])).start()
        maker.join()

    start = time.perf_counter()
    writer = subprocess.Popen([*_STEADYPHASE, "report", folder], stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(writer.pid, 0)
    if status:
        sys.exit("the report was not written")
    file = folder / "report.html"
    print(
        f"{file.stat().st_size / 1e6:.1f} MB written in {time.perf_counter() - start:.1f} s, with "
        f"{used.ru_utime + used.ru_stime:.1f} s of CPU and {used.ru_maxrss / 1e3:.0f} MB"
    )
    _time_views("report", file.as_uri(), arguments.pictures)

    start, command = time.perf_counter(), [*_STEADYPHASE, "dashboard", folder, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            link = server.stdout.readline().split()[-1]
            print(f"the dashboard is up after {time.perf_counter() - start:.1f} s")
            _time_views("dashboard", link, arguments.pictures)
            print(f"its server holds {psutil.Process(server.pid).memory_info().rss / 1e6:.0f} MB")
        finally:
            server.terminate()


def _make(folder: Path, stations: int) -> None:
    from made_tables import made_store, made_tables

    made_store(folder, made_tables(stations, dipoles=96, days=1461))


def _time_views(name: str, address: str, pictures: Path | None) -> None:
    for view in _VIEWS:
        picture = pictures and pictures / f"{name}-{view}.png"
        seconds, cpu = sorted(_open(address, view, picture) for _ in range(_REPEATS))[_REPEATS // 2]
        figure = f"{name}: #{view} opens in {seconds:.2f} s, with {cpu:.2f} s of CPU"
        report(figure, seconds < _TARGET_S)


def _open(address: str, view: str, picture: Path | None) -> tuple[float, float]:
    server = address if address.startswith("http") else None
    with chromium() as browser, watched_page(browser, server) as page:
        start, cpu = time.perf_counter(), _childrens_cpu()
        page.goto(f"{address}#{view}")
        page.wait_for_selector("body[aria-busy=false]")
        page.evaluate("new Promise(requestAnimationFrame)")
        taken = time.perf_counter() - start, _childrens_cpu() - cpu
        if picture and not picture.exists():
            top = {"x": 0, "y": 0, "width": 1280, "height": 1600}
            page.screenshot(path=picture, full_page=True, clip=top)
        return taken


def _childrens_cpu() -> float:
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


if __name__ == "__main__":
    main()
