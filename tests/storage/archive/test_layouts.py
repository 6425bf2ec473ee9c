"""How an event is split, ordered and laid out in files changes nothing."""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from made_files import (
    FRAME,
    RATE,
    Dipole,
    first_sample,
    frames,
    read,
    signal,
    write_frames,
    write_hdf5,
)

from steadyphase.flows.local.calibration import calibrate
from steadyphase.flows.local.cleaning import list_rfi
from steadyphase.simulation.event import simulate_event
from steadyphase.simulation.scene import Scene
from steadyphase.storage import write_tbb, write_zarr

FRAMES = 12
LAYOUTS = {
    "frames": {},
    "dal1": {"layout": "dal1"},
    "dal1 of 2009": {"layout": "dal1", "added_512": "even", "chunks": (FRAME,)},
    "dal2": {"compression": "gzip"},
    "dal2 with raw files": {"raw": True},
}


@st.composite
def events(draw):
    """Two stations whose dipoles start up to a frame apart, maybe just before a new second."""
    frame = draw(st.integers(1, 2)) * RATE // FRAME - draw(st.integers(0, FRAMES + 2))
    return [
        Dipole(rcu, station, (frame + draw(st.integers(0, 1))) * FRAME, FRAMES * FRAME)
        for station in (2, 142)
        for rcu in range(3)
    ]


@st.composite
def scattered(draw, dipoles):
    """Each dipole in up to three stretches of time, and each of those in one file or two."""
    files = defaultdict(list)
    for dipole in dipoles:
        cuts = sorted(draw(st.sets(st.integers(1, FRAMES - 1), max_size=2)))
        for turn, (begin, end) in enumerate(pairwise([0, *cuts, FRAMES])):
            piece = replace(
                dipole, start=dipole.start + begin * FRAME, length=(end - begin) * FRAME
            )
            for layout in draw(st.sets(st.sampled_from(list(LAYOUTS)), min_size=1, max_size=2)):
                files[layout, 0 if layout == "frames" else turn].append(piece)
    return draw(st.permutations(sorted(files.items())))


@given(dipoles=events(), draws=st.data(), seed=st.integers(0, 9))
def test_samples_and_labels_stay_the_same(tmp_path_factory, dipoles, draws, seed):
    folder = tmp_path_factory.mktemp("event")
    whole = read(write_hdf5(folder / "whole.h5", dipoles))
    for number, ((layout, _), pieces) in enumerate(draws.draw(scattered(dipoles))):
        path = folder / "parts" / str(number)
        if layout == "frames":
            made = [frame for piece in pieces for frame in frames(piece)]
            order = np.random.default_rng(seed).permutation(len(made))
            write_frames(path, [made[index] for index in order])
        else:
            write_hdf5(path, pieces, **LAYOUTS[layout])

    parts = read(folder / "parts", antenna_set="LBA_OUTER")
    xr.testing.assert_equal(parts, whole)
    for name in ("event", "time", "spans", "sample_rate_mhz", "nyquist_zone"):
        assert parts.attrs[name] == whole.attrs[name]
    inner = parts["voltage"][:, FRAME : (FRAMES - 1) * FRAME]  # where every dipole has samples
    start = first_sample(parts) + FRAME
    assert (inner == [signal(dipole.id, start, inner.shape[1]) for dipole in dipoles]).all()


@cache
def simulated():
    scene = Scene(stations=("CS002", "CS026"), antennas=4, blocks=16, offsets_ns={"CS026": 2.0})
    voltages = simulate_event(scene).voltages
    return voltages, results(voltages)


def results(source):
    tables = list_rfi(source) | calibrate(source)
    return [tables[name] for name in ("rfi_lines", "antenna_delays", "station_clocks")]


@settings(max_examples=5)
@given(
    order=st.permutations(range(16)),
    cuts=st.sets(st.integers(1, 15), max_size=3),
    layouts=st.permutations(["dal1", "dal2", "dal1", "dal2"]) | st.just(["zarr"]),
)
def test_lines_delays_and_clocks_stay_the_same(tmp_path_factory, order, cuts, layouts):
    folder = tmp_path_factory.mktemp("event")
    voltages, expected = simulated()
    if layouts == ["zarr"]:
        write_zarr(voltages.isel(antenna=order), folder / "a.zarr")
    else:
        for part, rows in enumerate(np.split(order, sorted(cuts))):
            write_tbb(voltages.isel(antenna=rows), folder / str(part), layouts[part])
    for found, table in zip(results(folder), expected, strict=True):
        assert len(table) >= 2
        pd.testing.assert_frame_equal(found, table, rtol=0, atol=1e-6)
