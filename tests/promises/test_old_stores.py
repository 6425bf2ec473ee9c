"""A store that a release wrote opens whole, and goes on working with its raw files gone."""

import json
import runpy
import tarfile
from pathlib import Path

import pandas as pd
import pytest
from campaigns import run_plain

from steadyphase import Store, campaign_status, export_h5parm, write_report
from steadyphase.tasks.measure import would_gain

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/store.tar.xz"))
digests = runpy.run_path(str(HERE / "write_store.py"))["digests"]


@pytest.fixture(params=RELEASES)
def old(request, tmp_path):
    with tarfile.open(HERE / request.param / "store.tar.xz") as packed:
        packed.extractall(tmp_path, filter="data")
    (tmp_path / "archive").mkdir()
    return tmp_path


def assert_events_are_whole(folder):
    store = Store(folder / "store")
    for event, written in json.loads((folder / "events.json").read_text()).items():
        assert written.items() <= digests(store.event(event)[list(written)]).items()
        for name, variable in store.event(event).variables.items():
            assert "long_name" in variable.attrs, name
            assert "units" in variable.attrs or variable.dtype.kind not in "fc", name


def test_it_opens_whole(old):
    store = Store(old / "store")
    tables = {path.name: pd.read_parquet(path) for path in (old / "store" / "tables").iterdir()}
    assert sum(len(rows) > 0 for rows in tables.values()) >= 17
    for name, written in tables.items():
        pd.testing.assert_frame_equal(store.table(name)[written.columns], written)
    assert_events_are_whole(old)
    assert export_h5parm(store, old / "clocks.h5")
    assert write_report(store).stat().st_size


def test_it_is_solved_again_without_its_raw_files(old):
    store = Store(old / "store")
    before = store.table("antenna_delays").set_index(["event", "dipole"])["delay_ns"]
    drone = store.table("drone_delays")
    with (old / "delays.csv").open("a") as delays:
        delays.write("003000002,-1.25\n")

    summary = run_plain(old / "archive", store.path, old / "config.toml")

    assert not summary.failed and summary.processed >= 2
    states = campaign_status(store.path, old / "archive", old / "config.toml")
    states = states.merge(store.table("events"), on="event")
    assert set(states.query("status not in ('broadband', 'too_few_blocks')")["state"]) == {"done"}
    assert states["status"].tolist() == ["flight", "ok", "ok", "broadband", "too_few_blocks"]
    rows = store.table("antenna_delays").set_index(["event", "dipole"])
    assert rows.index.equals(before.index)
    assert set(rows["calibration_delay_ns"].xs("003000002", level="dipole")) == {-1.25}
    untouched = (rows["station"] == "CS002") | (rows["polarization"] == "X")
    assert rows["delay_ns"][untouched].to_numpy() == pytest.approx(before[untouched], abs=0.02)
    assert "older release" in store.table("events")["reason"].iloc[3]
    assert len(store.table("drone_delays")) == len(drone)
    assert len(store.table("daily_clocks")) == 4
    assert_events_are_whole(old)


def test_only_its_broadband_and_short_events_would_gain_from_their_raw_files(old):
    store = Store(old / "store")
    events = store.table("events").query("status != 'flight'")
    gains = [would_gain(store.event(event)) for event in events["event"]]
    assert events["status"][gains].tolist() == ["broadband", "too_few_blocks"]
