"""Simulated files as real stations write them, and the plainest thing that can be done with one."""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np
import scipy.fft

from steadyphase.simulation import Scene, simulate_event

FRAME = 1024
SAMPLES = 400_000  # 2 ms, which all dipoles of a station share
_RATE_HZ = 200_000_000


def write_event(folder: Path, stations: Sequence[str], layout: str = "dal2") -> list[Path]:
    """Full stations, whose clocks are microseconds apart and whose dipoles start frames apart."""
    rng = np.random.default_rng(0)
    paths = simulate_event(Scene(stations=stations, blocks=52), seed=1).write(folder, layout)
    for path in paths:
        whole, lead = path.rename(path.with_suffix(".whole")), rng.integers(4000)
        with h5py.File(whole) as old, h5py.File(path, "w", libver=("v108", "v108")) as new:
            new.attrs.update(old.attrs)
            for name, station in old.items():
                (group := new.create_group(name)).attrs.update(station.attrs)
                for label, dipole in station.items():
                    _copy_from(dipole, lead + FRAME * rng.integers(3), group, label)
        whole.unlink()
    return paths


def _copy_from(dipole: h5py.Dataset, first: int, group: h5py.Group, label: str) -> None:
    copy = group.create_dataset(label, data=dipole[first : first + SAMPLES + 2 * FRAME])
    copy.attrs.update(dipole.attrs)
    seconds, sample = np.divmod(dipole.attrs["SAMPLE_NUMBER"] + np.uint32(first), _RATE_HZ)
    copy.attrs["TIME"] += seconds
    copy.attrs["SAMPLE_NUMBER"] = sample
    copy.attrs["DATA_LENGTH"] = np.full_like(dipole.attrs["DATA_LENGTH"], len(copy))


def postpone(path: Path, seconds: int) -> None:
    with h5py.File(path, "r+") as file:
        for station in file.values():
            for dipole in station.values():
                dipole.attrs["TIME"] += np.uint32(seconds)


def read_and_transform(path: Path, block: int = 8000) -> None:
    """The yardstick: h5py and SciPy's float32 FFT, with no header read and no window."""
    with h5py.File(path) as file:
        for station in file.values():
            for dipole in station.values():
                samples = dipole[: SAMPLES // block * block].astype(np.float32)
                scipy.fft.rfft(samples.reshape(-1, block))
