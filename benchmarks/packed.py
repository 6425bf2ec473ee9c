"""What does it cost to read an event from a tar or gzip file, beside the loose files?

    python benchmarks/packed.py [--stations 2] [--rounds 5]

Each round finds the event and reads all its samples, with nothing remembered from the last. Times
are processor seconds, the least of the rounds, with the files in the page cache.
"""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

from targets import report

from steadyphase import open_event
from steadyphase.simulation import Scene, simulate_event

SUPERTERP = ["CS002", "CS003", "CS004", "CS005", "CS006", "CS007"]
TARGET = 1.2


def read_all(path: Path) -> float:
    for file in (path, *path.glob("*")):
        os.utime(file)  # a file that has changed is parsed and unpacked anew
    time.sleep(0.05)
    start = time.process_time()
    for dipole in open_event(path)["voltage"].variable:
        dipole.load()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        simulate_event(Scene(stations=SUPERTERP[: arguments.stations])).write(folder / "loose")
        subprocess.run(["tar", "-cf", "event.tar", "loose"], cwd=folder, check=True)
        subprocess.run(["gzip", "-k1", "event.tar"], cwd=folder, check=True)
        print(f"{(folder / 'event.tar').stat().st_size / 1e6:.0f} MB")
        forms = "loose", "event.tar", "event.tar.gz"
        rounds = [[read_all(folder / form) for form in forms] for _ in range(arguments.rounds)]
    loose, tar, _ = least = [min(times) for times in zip(*rounds, strict=True)]
    for form, seconds in zip(forms, least, strict=True):
        print(f"{form}: {seconds:.3f} s, {seconds / loose:.2f} times the loose files")
    report(f"a plain tar costs under {TARGET} times the loose files", tar < TARGET * loose)


if __name__ == "__main__":
    main()
