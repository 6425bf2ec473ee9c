"""A rerun does what is new or has changed, and nothing else."""

import shutil
from dataclasses import replace

import pandas as pd
import pytest
from campaigns import run_plain
from running import results

from steadyphase import ConfigError, Store, calibrate, campaign_status
from steadyphase.simulation import simulate_archive
from steadyphase.tasks.tables import SCHEMAS


def written(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def states(done, config=None, **selection):
    found = campaign_status(done.store, done.archive, config or done.settings(), **selection)
    return list(zip(found["state"], found["reason"], strict=True))


def assert_as_from_scratch(done, config=None):
    anew = run_plain(done.archive, done.store.with_name("anew"), config or done.settings()).store
    for name in SCHEMAS:
        pd.testing.assert_frame_equal(
            results(Store(done.store), name), results(anew, name), obj=name
        )


def test_a_moved_archive_leaves_nothing_to_do(done):
    before = written(done.store / "events") | written(done.store / "tables") | written(done.archive)
    summary = done.run()
    assert (summary.processed, summary.up_to_date) == (0, 3)
    assert before.items() <= written(done.store.parent).items()


@pytest.mark.parametrize("time", ["2014-05-20T01Z", "2014-06-01T18Z"])
def test_a_new_event_is_the_only_one_processed_wherever_it_falls(done, time):
    simulate_archive(done.archive, [time], done.scene)
    assert sorted(state for state, _ in states(done)) == ["done", "done", "done", "new"]
    assert done.run().processed == 1
    assert_as_from_scratch(done)


def test_a_station_that_arrives_late_joins_its_event(done):
    late = replace(done.scene, stations=["CS002", "CS003", "CS004"], offsets_ns={"CS004": -1.0})
    other = done.store.with_name("other")
    for own in (done.archive, other):
        simulate_archive(own, ["2014-06-02T12Z"], late)
    next(done.archive.rglob("*CS004*")).unlink()
    done.run()
    shutil.copy(next(other.rglob("*CS004*")), done.archive)
    assert states(done)[-1] == ("stale", "its files have changed")
    summary = done.run()
    assert summary.processed == 1
    assert summary.store.table("events")["stations"].tolist() == [2, 2, 2, 3]
    assert_as_from_scratch(done)


def test_a_new_calibration_is_solved_from_zarr_and_makes_no_jump(done, tmp_path):
    before = {name: Store(done.store).table(name) for name in SCHEMAS}
    groups = written(done.store / "events")
    shutil.rmtree(done.archive)
    known_ns = before["station_clocks"].groupby("station")["known_offset_ns"].first()
    (table := tmp_path / "clocks.csv").write_text(
        "station,clock_offset_ns,valid_from,valid_until\n"
        f"CS002,{known_ns['CS002']},,\n"
        f"CS003,{known_ns['CS003']},,2014-06-01\n"
        f"CS003,{known_ns['CS003'] - 1.5},2014-06-01,\n"
    )
    store = done.run(done.settings(known={"clock_offsets": table})).store

    moved = store.table("station_clocks")["offset_ns"] - before["station_clocks"]["offset_ns"]
    assert moved.tolist() == pytest.approx([0, 0, 0, 0, 0, -1.5], abs=0.01)
    for name in ("daily_clocks", "daily_delays"):
        means = store.table(name)["mean_ns"].tolist()
        assert means == pytest.approx(before[name]["mean_ns"].tolist(), abs=0.01)
    assert store.table("alerts").empty
    assert written(done.store / "events") == groups


def test_a_beacon_moves_with_the_archive_absent(done):
    beacons = [beacon.model_dump() | {"latitude": 52.91} for beacon in done.settings().beacons]
    before = Store(done.store).table("station_clocks")
    expected = calibrate(done.archive, done.settings(beacons=beacons))["station_clocks"]
    # The slope of the delays shows most of the move, and that part is allowed for.
    assert (expected["offset_ns"] - before["offset_ns"]).abs().max() > 0.5
    shutil.rmtree(done.archive)
    found = done.run(done.settings(beacons=beacons)).store.table("station_clocks")
    # The stored spectra are rounded.
    pd.testing.assert_series_equal(found.pop("odds"), expected.pop("odds"), rtol=0.02)
    pd.testing.assert_frame_equal(found, expected, atol=0.005)


def test_new_settings_for_measuring_need_the_raw_files_and_lose_nothing_without(done):
    finer = done.settings(rfi={"block_size": 2000})
    assert set(states(done, finer)) == {("stale", "the settings for measuring have changed")}
    before = Store(done.store).table("antenna_delays")
    shutil.rmtree(done.archive / "2014" / "05-30")
    summary = done.run(finer)
    assert (summary.processed, summary.stuck) == (2, 1)
    pd.testing.assert_frame_equal(
        summary.store.table("antenna_delays", until="2014-05-30"), before[:16]
    )


def test_settings_of_monitoring_redo_no_event(done):
    epoch = done.settings(monitoring={"reference_epoch": "2014-06-01"})
    summary = done.run(epoch)
    assert summary.processed == 0
    on_the_day = summary.store.table("daily_delays", since="2014-06-01")["mean_ns"]
    assert on_the_day.tolist() == pytest.approx([0] * 16, abs=1e-6)


def test_force_redoes_only_the_chosen_days(done):
    days = {"since": "2014-05-31", "until": "2014-05-31", "force": True}
    assert states(done, **days) == [("stale", "forced")]
    assert done.run(**days).processed == 1
    assert_as_from_scratch(done)


def test_a_choice_of_stations_adds_to_a_store_and_never_takes_away(done):
    shutil.rmtree(done.store)
    assert set(done.run(stations=("CS003",)).store.table("antenna_delays")["station"]) == {"CS003"}
    assert done.run(stations=("CS002",)).processed == 3
    assert done.run(stations=("CS003",)).processed == 0
    assert_as_from_scratch(done)
    with pytest.raises(ConfigError, match="no event has CS009; there are CS002, CS003"):
        done.run(stations=("CS009",))


def test_a_broken_file_is_named_until_it_is_mended(done):
    simulate_archive(done.archive, ["2014-06-02T12Z"], done.scene)
    file = next((done.archive / "2014" / "06-02").glob("*CS003*.h5"))
    whole = file.read_bytes()
    file.write_bytes(whole[:5000])
    summary = done.run()
    assert [file.name in reason for reason in summary.failed.values()] == [True]
    assert summary.store.table("events")["status"].tolist().count("ok") == 4
    assert [state for state, _ in states(done)].count("failed") == 1
    file.write_bytes(whole)
    assert done.run().failed == {}
    assert_as_from_scratch(done)


def test_a_lost_chunk_is_noticed_and_measured_again(done):
    group = done.store / "events" / f"{done.events[1]}.zarr"
    next(path for path in (group / "spectra").iterdir() if path.name != "zarr.json").unlink()
    other = done.settings(timing={"refractive_index": 1.0003})
    assert done.run(other).failed == {}
    assert_as_from_scratch(done, other)


def test_looking_at_the_status_writes_nothing(done):
    simulate_archive(done.archive, ["2014-06-02T12Z"], done.scene)
    before = written(done.store)
    assert states(done)[-1] == ("new", "")
    assert written(done.store) == before
