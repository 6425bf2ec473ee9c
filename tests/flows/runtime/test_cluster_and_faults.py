"""Runs on a Prefect server and a Dask cluster that were started apart, and what can befall them."""

import errno
import json
import os
import re
import resource
import shutil
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from pathlib import Path

import psutil
import pytest
from campaigns import run_plain
from dask.utils import key_split
from distributed import get_task_stream
from running import Command, assert_same_tables, wait_for

from steadyphase import ConfigError, Store, StoreError, campaign_status, run_campaign
from steadyphase.cli import main
from steadyphase.flows.campaign import campaign
from steadyphase.flows.campaign import workers as steps
from steadyphase.simulation import FlightPlan, Scene, simulate_flight
from steadyphase.storage.archive import listing

linux = pytest.mark.skipif(not psutil.LINUX, reason="limits another process")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


@pytest.fixture
def run(small, store, prefect_api, dask_cluster):
    def run(archive=small.archive):
        return run_campaign(archive, store, small.config, scheduler=dask_cluster.scheduler.address)

    return run


def has_a_day(store):
    """With its rows in every table, which the second day's first file proves."""
    return len(list(store.glob("tables/provenance/2*.parquet"))) > 1


def test_both_workers_of_a_running_cluster_do_tasks_named_by_step_and_event(
    run, small, store, dask_cluster
):
    with get_task_stream(dask_cluster) as stream:
        summary = run()
    assert_same_tables(store, small.store)
    assert summary.dashboard == dask_cluster.dashboard_link
    keys = [task["key"] for task in stream.data]
    bars = {"survey", "measure", "solve", "reduce"}  # of the dashboard
    assert {key_split(key) for key in keys} == bars
    keys = [key for key in keys if key_split(key) in ("measure", "solve")]
    assert {key.split("-")[1] for key in keys} == set(small.store.table("events")["event"])
    assert {task["worker"] for task in stream.data} == set(dask_cluster.nthreads())
    assert len(dask_cluster.nthreads()) == 2


def test_a_killed_run_leaves_nothing_in_the_way_of_the_next(run, small, store, tmp_path):
    arguments = small.archive, "--store", store, "--config", small.config, "--workers", 1
    with Command(tmp_path / "log", "steadyphase", "run", *arguments) as first:
        first.until(lambda: "dashboard" in first.output)
        first.until(lambda: has_a_day(store), pause_s=0.01)
        first.process.suspend()
        with pytest.raises(StoreError, match=f"being written by process {first.process.pid} on"):
            run()
        os.killpg(first.process.pid, signal.SIGKILL)
        assert first.end() == -signal.SIGKILL, first.output
    summary = run()
    assert summary.up_to_date > 0
    assert summary.processed > 0
    assert_same_tables(store, small.store)


@linux
def test_a_full_disk_stops_the_run_and_blames_no_event(run, small, store, dask_cluster):
    workers = [psutil.Process(pid) for pid in dask_cluster.run(os.getpid).values()]
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    try:
        for worker in workers:
            worker.rlimit(psutil.RLIMIT_FSIZE, (10_000, usual[1]))
        with pytest.raises(StoreError, match=r"\.zarr: cannot be written: File too large"):
            run()
        # The next task of each worker comes after those that it had begun.
        for address in dask_cluster.nthreads():
            dask_cluster.submit(os.getpid, workers=address, pure=False).result()
    finally:
        for worker in workers:
            worker.rlimit(psutil.RLIMIT_FSIZE, usual)
    assert set(campaign_status(store)["state"]) == {"new"}
    run()
    assert_same_tables(store, small.store)


def test_a_corrupt_file_fails_alone_until_it_is_mended(run, small, store, tmp_path):
    archive = shutil.copytree(small.archive, tmp_path / "archive")
    path = sorted(archive.rglob("*.h5"))[5]
    os.truncate(path, path.stat().st_size // 2)
    summary = run(archive)
    (reason,) = summary.failed.values()
    assert path.name in reason
    assert (summary.store.table("events")["status"] == "ok").sum() >= small.events - 1

    shutil.copy2(small.archive / path.relative_to(archive), path)
    summary = run(archive)
    assert (summary.processed, summary.failed) == (1, {})
    assert_same_tables(store, small.store)


def test_a_scheduled_run_leaves_a_growing_file_to_the_next(
    small, store, tmp_path, prefect_api, dask_cluster
):
    archive = tmp_path / "archive"
    archive.mkdir()
    for path in sorted(small.archive.rglob("*.h5"))[:4]:
        os.utime(shutil.copy(path, archive), (0, 0))
    growing = max(archive.iterdir())
    growing.touch()
    call = {"scheduler": dask_cluster.scheduler.address, "scheduled": True}
    first = campaign([str(archive)], str(store), str(small.config), **call)
    assert (first.processed, first.waiting, first.failed) == (1, 1, {})
    os.utime(growing, (0, 0))
    second = campaign([str(archive)], str(store), str(small.config), **call)
    assert (second.processed, second.up_to_date, second.waiting) == (1, 1, 0)


def test_drone_keeps_a_flight_in_a_store(store, tmp_path, prefect_api, dask_cluster, capsys):
    scene = Scene(stations=["CS002", "CS003"], antennas=12, offsets_ns={"CS003": 37.0})
    flight = simulate_flight(scene, FlightPlan(blocks=3))
    flight.write(tmp_path / "flight")
    track, config = flight.write_track(tmp_path / "may.csv"), tmp_path / "config.toml"
    config.write_text(
        f'campaign.report = false\ncluster.scheduler = "{dask_cluster.scheduler.address}"'
    )
    call = tmp_path / "flight", "--track", track, "--store", store, "--config", config, "--json"
    assert main(["drone", *map(str, call)]) == 0
    printed = json.loads(capsys.readouterr().out)["drone_clocks"]
    stored = Store(store).table("drone_clocks")
    assert list(stored["flight"]) == ["may", "may"]
    assert [row["offset_ns"] for row in printed] == pytest.approx(list(stored["offset_ns"]))
    assert stored["offset_ns"][1] == pytest.approx(37, abs=1)


def test_a_killed_worker_does_not_stop_the_run(run, small, store, dask_cluster):
    before = dask_cluster.run(os.getpid)
    with ThreadPoolExecutor() as thread:
        running = thread.submit(copy_context().run, run)
        busy = wait_for(lambda: [w for w, keys in dask_cluster.processing().items() if keys], 0.01)
        os.kill(before[busy[0]], signal.SIGKILL)
        assert not running.done()
        assert running.result().failed == {}
    assert_same_tables(store, small.store)
    dask_cluster.wait_for_workers(2)


@pytest.mark.parametrize("function", ["survey", "read_event", "write_measured", "read_measured"])
def test_a_passing_io_error_is_retried(function, small, store, monkeypatch):
    module = listing if function == "survey" else steps
    real, errors = getattr(module, function), [OSError(errno.ESTALE, "Stale file handle")] * 2

    def flaky(*arguments):
        if errors:
            raise errors.pop()
        return real(*arguments)

    monkeypatch.setattr(module, function, flaky)
    monkeypatch.setattr(steps, "_FIRST_PAUSE_S", 0)
    summary = run_plain(min(small.archive.rglob("*.h5")), store, small.config)
    assert not errors
    assert list(summary.store.table("events")["status"]) == ["ok"]


def test_a_lasting_io_error_is_recorded_and_tried_again_next_run(small, store, monkeypatch):
    def broken(*_):
        raise OSError(errno.EIO, "Input/output error")

    path = min(small.archive.rglob("*.h5"))
    with monkeypatch.context() as patch:
        patch.setattr(steps, "read_event", broken)
        patch.setattr(steps, "_FIRST_PAUSE_S", 0)
        run_plain(path, store, small.config)
    (reason,) = Store(store).table("events")["reason"]
    assert re.search(f"{path.name}.*Input/output error", reason)
    assert list(run_plain(path, store, small.config).store.table("events")["status"]) == ["ok"]


def test_a_newer_store_is_refused_by_name_and_left_alone(small, store, capsys):
    store.mkdir()
    (store / "steadyphase.json").write_text(json.dumps({"format": 99}))
    assert main(["run", str(small.archive), "--store", str(store)]) == 1
    assert f"{store}: is a store of format 99" in capsys.readouterr().err
    assert [path.name for path in store.iterdir()] == ["steadyphase.json"]


def test_a_prefect_server_that_is_down_is_named(small, store):
    from prefect.settings import temporary_settings

    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{silent.getsockname()[1]}/api"
        refused = pytest.raises(ConfigError, match=f"{url}: no Prefect server answers")
        with temporary_settings({"PREFECT_API_URL": url}), refused:
            run_campaign(small.archive, store, small.config)


def test_prefect_yaml_deploys_the_flow(small, store, tmp_path, prefect_api, monkeypatch):
    from prefect import get_client
    from prefect.client.schemas.actions import WorkPoolCreate
    from prefect.utilities.importtools import import_object

    paths = {"ARCHIVE": small.archive, "STORE": store, "CONFIG": small.config}
    for name, path in paths.items():
        monkeypatch.setenv(f"STEADYPHASE_{name}", str(path))
    shutil.copy(Path(__file__).parents[3] / "prefect.yaml", tmp_path)
    with get_client(sync_client=True) as client:
        client.create_work_pool(WorkPoolCreate(name="steadyphase", type="process"))
        with Command(tmp_path / "log", "prefect", "--no-prompt", "deploy", "--all") as deploy:
            assert deploy.end() == 0, deploy.output
        nightly = client.read_deployment_by_name("steadyphase/campaign")
        flights = client.read_deployment_by_name("steadyphase/flights")
    assert import_object(nightly.entrypoint) is campaign
    assert [entry.schedule.cron for entry in nightly.schedules] == ["30 2 * * *"]
    assert nightly.global_concurrency_limit.limit == 1
    assert nightly.concurrency_options.collision_strategy == "CANCEL_NEW"
    assert flights.parameters == nightly.parameters | {"flights_only": True}
    assert nightly.parameters == {
        "archive": [str(small.archive)],
        "store": str(store),
        "config": str(small.config),
        "scheduled": True,
    }
