"""Large claims and large files take little memory, and random damage only gives our own errors."""

import os
import struct
import subprocess
import sys
import tracemalloc
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
import zarr
from made_files import (
    FRAME,
    SECOND,
    Dipole,
    dipoles,
    frames,
    read,
    refusal,
    write_frames,
    write_hdf5,
)

from steadyphase.storage.archive.inspection import inspect_files
from steadyphase.storage.recordings.limits import MAX_DIPOLES, MAX_SAMPLES
from steadyphase.tasks.errors import InputError

FIRST = "STATION_CS002/DIPOLE_002000000"


@contextmanager
def little_memory(megabytes=20):
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < megabytes * 1e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("shape", "chunk", "message"),
    [(MAX_SAMPLES + 1, FRAME, f"the limit is {MAX_SAMPLES}"), (2**30, 2**30, "chunks above")],
)
def test_hdf5_that_claims_too_much(tmp_path, shape, chunk, message):
    with h5py.File(write_hdf5(tmp_path / "a.h5", dipoles(1)), "r+") as file:
        attrs = dict(file[FIRST].attrs)
        del file[FIRST]
        dataset = file.create_dataset(FIRST, (shape,), "i2", chunks=(chunk,), compression="gzip")
        dataset.id.write_direct_chunk((0,), b"anything")
        dataset.attrs.update(attrs)
    with little_memory():
        assert message in refusal(tmp_path / "a.h5")


def test_lopes_that_claims_too_much(tmp_path):
    header = struct.pack("<7I20x2I", 48 + 10 * 10**8, 1, SECOND, 0, 0, 0, 1, 10101, 1)
    (tmp_path / "a.event").write_bytes(header)
    with little_memory():
        assert f"100000000 channels; the limit is {MAX_DIPOLES}" in refusal(tmp_path / "a.event")


@pytest.mark.parametrize("shape", [(10**9, 8), (2, 2**40)])
def test_zarr_that_claims_too_much(tmp_path, shape):
    group = zarr.open_group(tmp_path / "a.zarr", attributes={"sample_rate_mhz": 200})
    names = ("antenna", "sample")
    group.create_array("voltage", shape=shape, chunks=(1, 8), dtype="i2", dimension_names=names)
    with little_memory():
        assert f"has {max(shape)} along" in refusal(tmp_path / "a.zarr")


def test_frames_that_span_too_much(tmp_path):
    made = [frames(Dipole(0, start=n * 1_000_000 * FRAME, length=FRAME))[0] for n in range(6)]
    with little_memory(), pytest.raises(InputError, match=f"the limit is {MAX_SAMPLES}"):
        read(write_frames(tmp_path / "rw_1.dat", made), event_gap_s=10)


def test_a_dump_of_200_ms_is_read_in_flat_memory(tmp_path):
    length = 40_000_000  # 160 MB as float32
    write_hdf5(tmp_path / "a.h5", dipoles(1), raw=True)
    inspect_files(tmp_path)  # loads the tables of positions
    (raw,) = tmp_path.glob("*.raw")
    np.tile(np.int16([-3, 5]), length // 2).tofile(raw)
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        attrs = dict(file[FIRST].attrs)
        del file[FIRST]
        external = [(raw.name, 0, 2 * length)]
        file.create_dataset(FIRST, (length,), "<i2", external=external).attrs.update(attrs)
    with little_memory():
        tables = inspect_files(tmp_path)
    raw.unlink()
    assert tables["stations"]["samples"].item() == length
    assert tables["dipoles"][["mean", "std"]].to_numpy().tolist() == [[1, 4]]


def test_random_damage(tmp_path):
    script = Path(__file__).parents[3] / "benchmarks" / "damage.py"
    environment = {**os.environ, "TMPDIR": str(tmp_path), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, script, "--trials", "6"]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" refused") == done.stdout.count("at most") == 8
