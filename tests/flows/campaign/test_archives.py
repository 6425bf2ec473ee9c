"""Archives as they are kept: packed, on a server, and filling up in no order."""

import json
import os
import shutil
import time
from dataclasses import replace

import pandas as pd
import pytest
import xarray as xr
from campaigns import run_plain
from packed_files import Ranged, Whole, assert_same_results, pack_days, served, tarred

from steadyphase import (
    ConfigError,
    InputError,
    Store,
    StoreError,
    campaign_status,
    export_flags,
    open_event,
    run_campaign,
)
from steadyphase.cli import main
from steadyphase.flows.campaign import process
from steadyphase.simulation import simulate_archive
from steadyphase.storage import inspect_files, write_zarr
from steadyphase.storage.store import parquet_tables
from steadyphase.tasks.solve import EVENT_TABLES

pytestmark = pytest.mark.usefixtures("no_proxy")


@pytest.fixture
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


def states(done):
    found = campaign_status(done.store, done.archive, done.config)
    return dict(zip(found["event"], found["state"], strict=True))


def test_packed_events_give_the_same_tables_from_disk_and_from_the_web(done, tmp_path, monkeypatch):
    pack_days(done.archive)
    (done.archive / "README").write_text("May")
    with served(tmp_path) as url:
        for name, archive in {"disk": done.archive, "web": f"{url}/archive"}.items():
            summary = run_plain(archive, tmp_path / name, done.settings())
            assert str(summary).endswith(
                "3 processed, 0 up to date, 0 failed. Files passed over: 1."
            )
            assert_same_results(summary.store, Store(done.store))
            with monkeypatch.context() as patch:
                patch.setattr("steadyphase.storage.archive.listing.unpack", None)  # opens nothing
                found = campaign_status(summary.store, archive, done.settings(), passed_over=True)
            assert found["state"].tolist() == 3 * ["done"] + ["passed_over"]
            assert found["reason"].iloc[-1] == "README: is not a recording"
    with pytest.raises(InputError, match=f"{url}/archive: cannot be read"):
        run_plain(f"{url}/archive", tmp_path / "web", done.settings())


def test_status_lists_the_files_that_were_passed_over(done, capsys):
    (done.archive / "notes.log").write_text("cloudy")
    status = ["status", str(done.store), "--archive", str(done.archive)]
    assert main(status) == 0
    assert "notes.log: is not a recording" in capsys.readouterr().out.split("passed over")[1]
    assert main([*status, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert len(found["status"]) == 3 and [row["file"] for row in found["passed_over"]] == [
        "notes.log"
    ]


def test_a_server_that_sends_only_whole_files(done, tmp_path):
    day = min(done.archive.glob("*/*"))
    loose = open_event(day).load()
    write_zarr(loose, tmp_path / "copy.zarr")
    (day / "0.log").write_bytes(b"." * 1_500_000)  # so that the samples are not in the first block
    tarred(tmp_path / "day.tar", day)
    with served(tmp_path, Whole) as url:
        xr.testing.assert_identical(open_event(f"{url}/day.tar"), loose)
        assert open_event(f"{url}/copy.zarr")["voltage"].variable.equals(loose["voltage"].variable)
        with pytest.raises(ConfigError, match="absent: no such file"):
            open_event(f"{url}/absent")


def test_a_failing_server_is_not_taken_for_a_missing_file(done, tmp_path):
    class Failing(Ranged):
        def do_GET(self):
            return self.send_error(503) if "CS003" in self.path else super().do_GET()

    with served(tmp_path, Failing) as url:
        files = inspect_files(f"{url}/archive/2014/05-30/")["files"]
    (reason,) = files["reason"][files["kind"] == "refused"]
    assert "CS003" in reason and "503" in reason


def test_a_store_is_read_at_a_url(done, tmp_path, capsys):
    here, event = Store(done.store), done.events[0]
    with served(tmp_path) as url:
        there = Store(f"{url}/store")
        assert_same_results(there, here)
        xr.testing.assert_identical(there.event(event).load(), here.event(event).load())
        for name, store in {"here": here, "there": f"{url}/store"}.items():
            export_flags(store, tmp_path / f"{name}.json", event=event)
        assert (tmp_path / "here.json").read_text() == (tmp_path / "there.json").read_text()
        assert main(["table", f"{url}/store", "events", "--since", "2014-06-01"]) == 0
        assert capsys.readouterr().out.count("Z,") == 1
        assert main(["report", f"{url}/store"]) == 2
        assert "--output FILE" in capsys.readouterr().err
        next((done.store / "events" / f"{event}.zarr" / "spectra").glob("c*")).unlink()
        with pytest.raises(StoreError, match="is damaged"):
            there.event(event)
        with pytest.raises(StoreError, match="is not a steadyphase store"):
            Store(f"{url}/archive")


def test_nothing_is_written_to_a_url(done, tmp_path, monkeypatch, capsys):
    (empty := tmp_path / "empty").mkdir()
    monkeypatch.chdir(empty)
    url, archive, store = "s3://tbb/out", str(done.archive), str(done.store)
    for call in (
        ["run", archive, "--store", url],
        ["run", archive, "--store", url, "--dry-run"],
        ["serve", archive, "--store", url, "--cron", "0 0 * * *"],
        ["export", store, "--format", "flags", "--event", done.events[0], "--output", url],
        ["report", store, "--output", url],
        ["clean", archive, "--block-size", "1600", "--output", url],
    ):
        assert main(call) == 2
        assert "is a URL, and steadyphase writes only to local paths" in capsys.readouterr().err
    with pytest.raises(ConfigError, match=f"{url}: is a URL"):
        run_campaign(archive, url)
    assert not list(empty.iterdir())


def test_thousands_of_paths_get_past_the_limit_of_prefect(done, prefect_api):
    paths = [*done.archive.rglob("*.h5"), *(done.archive / f"{n:060}.h5" for n in range(8000))]
    summary = run_campaign(paths, done.store, done.settings(campaign={"report": False}))
    assert (summary.up_to_date, summary.failed) == (3, {})
    assert campaign_status(done.store)["state"].tolist() == 3 * ["done"]


@pytest.mark.parametrize("name", [None, "CS003.h5.part"])
def test_a_file_that_is_being_copied_holds_its_event_back(done, name):
    simulate_archive(done.archive, ["2014-06-02T12Z", "2014-06-03T12Z"], done.scene)
    for path in done.archive.rglob("*.*"):
        if "06-02" in str(path) or "06-03" in str(path):
            os.utime(path, (time.time() - 3600,) * 2)
    late = next((done.archive / "2014" / "06-02").glob("*CS003*.h5"))
    whole = late.read_bytes()
    late.unlink()
    (part := late.with_name(name or late.name)).write_bytes(whole[:5000])
    (late.parent.with_name("06-03") / "copy.log").write_text("busy")

    summary = done.run(settle_s=600, since="2014-06-02")
    assert (summary.processed, summary.waiting, summary.failed) == (1, 1, {})
    assert summary.store.table("events", since="2014-06-02", until="2014-06-02").empty
    part.write_bytes(whole)
    assert done.run().store.table("events")["stations"].tolist() == 5 * [2]


@pytest.fixture
def bridged(done):
    """Two stored events, and then a file that lies halfway between them."""
    shutil.rmtree(done.archive)
    shutil.rmtree(done.store)
    done.config = done.settings(input={"event_gap_s": 4e-4})
    for station, late_us in {"CS002": 0, "CS004": 900, "CS003": 450}.items():
        if station == "CS003":
            assert done.run(done.config).processed == 2
        when = pd.Timestamp("2014-06-02T12Z") + pd.Timedelta(microseconds=late_us)
        scene = replace(done.scene, stations=[station], offsets_ns={})
        simulate_archive(done.archive / station, [when], scene)
    return done


def assert_merged(done):
    anew = run_plain(done.archive, done.store.with_name("anew"), done.config).store
    assert_same_results(Store(done.store), anew)
    assert anew.table("events")["stations"].tolist() == [3]
    groups = [{path.name for path in (s / "events").iterdir()} for s in (done.store, anew.path)]
    assert groups[0] == groups[1]
    assert list(states(done).values()) == ["done"]


def test_a_late_file_merges_two_stored_events_wherever_the_run_is_killed(bridged, monkeypatch):
    assert list(states(bridged).values()) == ["stale"]
    write, remove = parquet_tables.TableFolder.write, process.remove

    def killed_after(writes):
        def dying(store, record):
            left = iter(range(writes))

            def write_or_die(*arguments):
                if next(left, None) is None:
                    raise InterruptedError
                write(*arguments)

            with monkeypatch.context() as patch:
                patch.setattr(parquet_tables.TableFolder, "write", write_or_die)
                remove(store, record)

        return dying

    # Before the first write, among the tables, and before the last write.
    for writes in (0, 3, 1 + len(EVENT_TABLES)):
        monkeypatch.setattr(process, "remove", killed_after(writes))
        with pytest.raises(InterruptedError):
            bridged.run(bridged.config)
    monkeypatch.undo()
    assert bridged.run(bridged.config).processed == 1
    assert_merged(bridged)


def test_an_event_whose_files_are_gone_is_not_merged_away(bridged):
    before = Store(bridged.store).table("rfi_summary", stations=["CS004"])
    shutil.rmtree(bridged.archive / "CS004")
    store = bridged.run(bridged.config).store
    assert len(before) and store.table("rfi_summary", stations=["CS004"]).equals(before)
