"""Damage each binary format at random, and count what the readers make of it.

python benchmarks/damage.py [--trials 400] [--seed 0] [--formats dal1 frames ...]

Each trial runs in a process of its own under a cap on time and memory, so that a crash or a hang
inside a library counts too. The target is that every trial is read or refused with one of our own
errors. Frames have checksums, so there each sample that is read must also be the true one.
"""

import argparse
import logging
import os
import resource
import shutil
import signal
import sys
import tempfile
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
from targets import report

from steadyphase.storage import write_tbb, write_zarr
from steadyphase.storage.archive.inspection import inspect_files
from steadyphase.storage.archive.listing import find_events
from steadyphase.storage.archive.reading import read_event
from steadyphase.storage.known.metadata.caltable import read_caltable
from steadyphase.storage.settings.config import Config
from steadyphase.tasks.errors import SteadyphaseError

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import made_files as made

CAP_S = 10  # of processor time, which a busy machine does not use up
CAP_BYTES = 2**29  # of address space, above what the process had before
OUTCOMES = ("read", "refused", "wrong samples", "out of memory", "traceback")
CALTABLE = "CalTable_002_mode1.dat"

# Few samples, so that most damage lands in what describes them.
_ATTRS = {
    "ANTENNA_POSITION": [3826579.4, 461005.2, 5064892.6],
    "ANTENNA_POSITION_UNIT": "m",
    "DIPOLE_CALIBRATION_DELAY": 1e-9,
    "FLAG_OFFSETS": [[8, 16]],
}
_DIPOLES = made.dipoles(3, length=256, attrs=_ATTRS)


def _hdf5(folder: Path, layout: str = "dal2", **storage: object) -> Path:
    station = {"CLOCK_OFFSET": 7e-6}
    return made.write_hdf5(folder / "a.h5", _DIPOLES, layout, station=station, **storage)


def _frames(folder: Path) -> Path:
    dipoles = made.dipoles(2, length=4 * made.FRAME)
    return made.write_frames(folder / "rw_1.dat", [f for d in dipoles for f in made.frames(d)])


def _caltable(folder: Path) -> int:
    gains = np.exp(1j * np.outer(np.arange(512), np.linspace(-0.01, 0.01, 96)))
    return (folder / CALTABLE).write_bytes(b"HeaderStart\nHeaderStop\n" + gains.tobytes())


FORMATS: dict[str, Callable[[Path], object]] = {
    "frames": _frames,
    "dal1": lambda folder: _hdf5(folder, "dal1"),
    "dal2-raw": lambda folder: _hdf5(folder, raw=True),
    "dal2-gzip": lambda folder: _hdf5(folder, chunks=(64,), maxshape=(None,), compression="gzip"),
    "dal2-ours": lambda folder: write_tbb(made.read(_hdf5(folder.parent)), folder),
    "lopes": lambda folder: made.write_lopes(folder / "a.event", length=32),
    "zarr": lambda folder: write_zarr(made.read(_hdf5(folder.parent)), folder / "a.zarr"),
    "caltable": _caltable,
}


def damaged(whole: bytes, rng: np.random.Generator) -> bytes:
    """With bits flipped, stretches overwritten, a stretch lost or repeated, or the end cut off."""
    data, way = bytearray(whole), rng.integers(8)
    for _ in range(rng.choice([1, 3, 10, 30]) if way < 5 else 1):
        at, size = rng.integers(len(data)), rng.choice([1, 2, 4, 8, 64])
        stretch = slice(at, at + size)
        if way < 2:
            data[at] ^= 1 << rng.integers(8)
        elif way < 5:
            data[stretch] = (bytes(size), b"\xff" * size, rng.bytes(size))[way - 2]
        elif way < 7:
            data[stretch] = data[stretch] * (0, 2)[way - 5]
        else:
            del data[at:]
    return bytes(data)


def outcome(format: str, folder: Path) -> str:
    """Read all that a user would."""
    try:
        if format == "caltable":
            read_caltable(folder / CALTABLE)
            return "read"
        tables = inspect_files(folder)
        if format == "frames" and not _frames_are_true(folder):
            return "wrong samples"
    except SteadyphaseError:
        return "refused"
    except Exception:
        traceback.print_exc()
        return "traceback"
    # The Zarr reader takes any error for damage, but without the cap this one might not occur.
    said = [*tables["files"]["reason"].dropna(), *tables["events"]["reason"].dropna()]
    if any("MemoryError" in reason for reason in said):
        return "out of memory"
    return "read" if len(tables["dipoles"]) else "refused"


def _frames_are_true(folder: Path) -> bool:
    config = Config()
    for event in find_events([folder], config.input)[0]:
        voltages = read_event(event, config.input, config.known)
        for dipole, samples in zip(
            voltages["antenna"].values, voltages["voltage"].values, strict=True
        ):
            true = made.signal(dipole, made.first_sample(voltages), len(samples))
            if not ((samples == true) | np.isnan(samples)).all():
                return False
    return True


def capped_outcome(format: str, folder: Path) -> tuple[str, float, float]:
    """The outcome, the seconds of processor time and the peak megabytes of a child process."""
    if not (child := os.fork()):
        memory = psutil.Process().memory_info().vms + CAP_BYTES
        resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (CAP_S, CAP_S + 1))
        signal.alarm(6 * CAP_S)
        os._exit(OUTCOMES.index(outcome(format, folder)))
    _, status, usage = os.wait4(child, 0)
    code = os.waitstatus_to_exitcode(status)
    name = OUTCOMES[code] if code >= 0 else signal.Signals(-code).name
    return name, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3


def run(format: str, trials: int, seed: int, scratch: Path) -> bool:
    """Print a format's counts, and return whether it meets the target."""
    folder = scratch / format
    folder.mkdir()
    FORMATS[format](folder)
    if outcome(format, folder) != "read":
        raise RuntimeError(f"the undamaged {format} file is not read")
    files = sorted(path for path in folder.rglob("*") if path.is_file() and path.suffix != ".raw")
    counts: Counter[str] = Counter()
    most_s = most_mb = 0.0
    for trial in range(trials):
        rng = np.random.default_rng([seed, trial])
        path = files[rng.integers(len(files))]
        whole = path.read_bytes()
        path.write_bytes(damaged(whole, rng))
        name, seconds, megabytes = capped_outcome(format, folder)
        if name not in ("read", "refused"):
            kept = shutil.copytree(folder, Path(tempfile.mkdtemp(prefix="damage-")) / format)
            print(f"{format}, trial {trial}: {name}; the files are kept in {kept}", flush=True)
        path.write_bytes(whole)
        counts[name] += 1
        most_s, most_mb = max(most_s, seconds), max(most_mb, megabytes)
    tally = ", ".join(f"{count} {name}" for name, count in sorted(counts.items()))
    print(f"{format:10} {tally}; at most {most_s:.2f} s and {most_mb:.0f} MB", flush=True)
    return set(counts) <= {"read", "refused"}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400, help="for each format")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=list(FORMATS))
    arguments = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        met = [
            run(name, arguments.trials, arguments.seed, Path(scratch)) for name in arguments.formats
        ]
    report("only results and our own errors", all(met))
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
