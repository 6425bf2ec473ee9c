"""The recipes of docs/exports.md, as they stand there, in the real DP3 and NuRadioReco."""

import json
import re
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from campaigns import run_plain
from peers import peer

from steadyphase import Config, export_flags, export_h5parm
from steadyphase.simulation import Burst, Scene, Transmitter, simulate_event

HERE = Path(__file__).parent
MANUAL = (HERE.parents[1] / "docs" / "exports.md").read_text()
DP3_CALL = re.search(r"^DP3 (msin=.*)", MANUAL, re.M)[1].split()

LINES_MHZ = (88.0, 88.6, 90.8, 94.8)
SCENE = Scene(
    stations=("CS002", "CS003", "CS004"),
    antennas=8,
    block_size=2000,
    blocks=24,
    sources=tuple(Transmitter(mhz, snr=400) for mhz in LINES_MHZ),
    offsets_ns={"CS003": 1.7, "CS004": -23.2},
    faults={"002000003": "dead"},
)
STEPPED = {"offsets_ns": {"CS003": 6.7, "CS004": -23.2}}
EVENTS = {
    "2014-05-13T08:00Z": {},
    "2014-05-14T08:00Z": {"stations": ("CS002", "CS003"), "offsets_ns": {"CS003": 1.7}},
    "2014-05-15T08:00Z": STEPPED,
    "2014-05-15T20:00Z": {"sources": (Burst(),)},
}
# The observation runs over midnight, and has a station that the campaign lacks.
NAMES = ["CS002LBA", "CS003LBA", "CS004LBA", "RS106LBA"]
PAIRS = np.array(list(combinations(range(4), 2)))
TIMES = pd.date_range("2014-05-14T23:45Z", periods=4, freq="10min")
LATE_NS = np.array([[0, 1.7, -23.2, 0]] * 2 + [[0, 6.7, -23.2, 0]] * 2)
HZ = np.linspace(30e6, 78e6, 9)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("campaign")
    for seed, (time, changes) in enumerate(EVENTS.items()):
        simulate_event(replace(SCENE, time=time, **changes), seed).write(folder / "archive")
    run_plain(folder / "archive", folder / "store", Config(rfi={"block_size": SCENE.block_size}))
    return folder / "store"


def measurement_set(*arguments, folder):
    peer("python", HERE / "in_peers" / "measurement_set.py", *arguments, cwd=folder)


@pytest.fixture
def observation(tmp_path):
    """A folder with `x.MS`, of a source in the phase centre. A visibility is conj(X_p) X_q."""
    spectra = np.exp(-2j * np.pi * HZ * LATE_NS[..., None] / 1e9)
    data = spectra[:, PAIRS[:, 0]].conj() * spectra[:, PAIRS[:, 1]]
    mjd_s = (TIMES - pd.Timestamp("1858-11-17T00:00Z")).total_seconds()
    np.savez(tmp_path / "in.npz", names=NAMES, pairs=PAIRS, hz=HZ, times=mjd_s, data=data)
    measurement_set("write", "x.MS", "in.npz", folder=tmp_path)
    return tmp_path


def corrected(folder):
    """After the manual's call: the delays that are left, and the flags, by time and baseline."""
    peer("DP3.py", *DP3_CALL, cwd=folder)
    measurement_set("read", "x.MS", "out.npz", folder=folder)
    out = np.load(folder / "out.npz")
    data, flag = (out[name].reshape(len(TIMES), len(PAIRS), -1) for name in ("data", "flag"))
    return abs(np.angle(data) / (2 * np.pi * HZ) * 1e9).max(axis=2), flag.any(axis=2)


def test_dp3_takes_the_daily_clocks_out_and_flags_nothing(store, observation):
    export_h5parm(store, observation / "clocks.h5", daily=True)
    left_ns, flag = corrected(observation)
    assert not flag.any()
    assert left_ns.max() < 0.3


def test_dp3_flags_a_station_that_the_nearest_event_lacks(store, observation):
    notes = export_h5parm(store, observation / "clocks.h5", until="2014-05-14", since="2014-05-13")
    _, flag = corrected(observation)
    assert (flag == (NAMES.index("CS004LBA") == PAIRS).any(axis=1)).all()
    assert any(note.startswith("gap, not measured: CS004LBA") for note in notes)


def test_dp3_takes_a_single_day_however_far_off(store, observation):
    export_h5parm(store, observation / "clocks.h5", daily=True, until="2014-05-13")
    left_ns, flag = corrected(observation)
    assert not flag.any()
    assert left_ns[:, 0] == pytest.approx([0, 0, 5, 5], abs=0.3)


def test_dp3_needs_its_option_and_the_name(store, observation):
    export_h5parm(store, observation / "clocks.h5", daily=True)
    without = [word for word in DP3_CALL if "missingantenna" not in word]
    assert "RS106LBA" in peer("DP3.py", *without, cwd=observation, fails=True)
    (observation / "clocks.h5").rename(observation / "clocks.parm")
    renamed = [word.replace(".h5", ".parm") for word in DP3_CALL]
    peer("DP3.py", *renamed, cwd=observation, fails=True)


def test_nuradioreco_loses_the_lines_the_offset_and_the_faulty_antenna(store, tmp_path):
    (tmp_path / "recipe.py").write_text(re.search(r"^```py\n(.*?)^```", MANUAL, re.M | re.S)[1])
    voltages = simulate_event(replace(SCENE, time=next(iter(EVENTS)))).voltages
    traces = {dipole.antenna.item(): dipole.values + 7 for dipole in voltages["voltage"][:16]}
    np.savez(tmp_path / "traces.npz", **traces)
    length = voltages.sizes["sample"]
    export_flags(store, tmp_path / "good", event="20140513T080000.000Z", length=length)
    export_flags(store, tmp_path / "null", event="20140515T200000.000Z", length=length)
    export_flags(store, tmp_path / "short", event="20140513T080000.000Z", length=1024)

    script = HERE / "in_peers" / "nuradio_station.py"
    said = peer("python", script, "good", "null", "short", cwd=tmp_path)
    outcomes = json.loads(said.splitlines()[-1])

    assert outcomes["good"] == {"2000002": ["dead"], "2000003": ["dead"]}
    cleaned = np.load(tmp_path / "good.npz")
    assert set(traces) - set(cleaned) == {"002000002", "002000003"}
    gone = [0, 1, *(round(mhz / 200 * length) for mhz in LINES_MHZ)]
    for dipole, trace in cleaned.items():
        before, after = np.fft.rfft(traces[dipole].astype(float)), np.fft.rfft(trace)
        assert abs(after[gone]).max() < 1e-6
        assert np.isclose(after, before).mean() > 0.9
    assert "could not be searched" in outcomes["null"] and "--length" in outcomes["short"]
    for refused in ("null", "short"):
        np.testing.assert_equal(dict(np.load(tmp_path / f"{refused}.npz")), traces)
