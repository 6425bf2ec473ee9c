"""`steadyphase run` as a new user meets it: real recordings, no server, no cluster."""

import re
from types import SimpleNamespace

import httpx
import pandas as pd
import pytest
import xarray as xr
from running import Command

from steadyphase.cli import main


@pytest.fixture(scope="module")
def ran(data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    (folder / "archive").mkdir()
    for name in ("cs011-frames", "lopes", "known-delays"):
        (folder / "archive" / name).symlink_to(data / name)
    arguments = "archive", "--store", "store", "--workers", 1, "--performance-report", "dask.html"
    listening, answers = set(), set()
    with Command(folder / "log", "steadyphase", "run", *arguments) as run:

        def ended():
            listening.update(run.listening())
            if not answers and "dashboard" in run.output:
                answers.update(asked_without_password(run))
            return run.process.poll() is not None

        run.until(ended, pause_s=0.3)
        left = [" ".join(process.cmdline()) for process in run.alive()]
        assert run.end() == 0, run.output
    return SimpleNamespace(
        folder=folder,
        answers=answers,
        output=run.output,
        listening=listening,
        left=left,
        family=run.family,
    )


def asked_without_password(run):
    """The statuses with which the run's Prefect server answers a request for its flows."""
    for process in run.alive():
        if any("prefect_server" in word for word in process.cmdline()):
            for own in process.net_connections():
                if own.status == "LISTEN":
                    url = f"http://127.0.0.1:{own.laddr.port}/api/flows/filter"
                    yield httpx.post(url, trust_env=False, timeout=60).status_code


def test_its_server_refuses_a_client_without_the_password(ran):
    assert ran.answers == {401}


def test_each_event_has_its_row_and_status(ran):
    events = pd.read_parquet(ran.folder / "store/tables/events").sort_values("time")
    assert list(events["time"].dt.year[:2]) == [2007, 2011]
    assert list(events["status"]) == ["no_beacon", "no_beacon", "ok"]  # LOPES, in shorter blocks
    assert "3 processed, 0 up to date, 0 failed" in ran.output


def test_the_store_opens_in_plain_pandas_and_xarray(ran, data):
    truth = pd.read_csv(data / "known-delays/truth.csv", dtype={"dipole": str})
    delays = pd.read_parquet(ran.folder / "store/tables/antenna_delays").set_index("dipole")
    miss_ns = delays["delay_ns"] - truth.set_index("dipole")["delay_ns"]
    assert (miss_ns.abs() < 0.15).all()

    paths = sorted((ran.folder / "store/events").iterdir())
    groups = [xr.open_zarr(path, consolidated=False) for path in paths]
    assert [group.sizes["antenna"] for group in groups] == [30, 4, 24]
    assert groups[-1]["spectra"].dims == ("antenna", "block", "frequency")
    assert abs(groups[-1]["spectra"]).mean() > 0


def test_it_listens_on_loopback_only_and_prints_the_link(ran):
    assert len(ran.listening) >= 4  # Prefect, the scheduler, its dashboard, a worker
    assert {address.ip for address in ran.listening} == {"127.0.0.1"}
    (port,) = re.findall(r"Dask dashboard: http://127.0.0.1:(\d+)/status", ran.output)
    assert int(port) in {address.port for address in ran.listening}


def test_it_leaves_no_process_and_no_noise(ran):
    assert len(ran.family) >= 3
    # Python's own helper of multiprocessing ends a moment after its parent.
    assert not [command for command in ran.left if command and "resource_tracker" not in command]
    assert not re.search("Traceback|Warning|ERROR", ran.output)


def test_the_performance_report_names_steps_and_events(ran):
    page = (ran.folder / "dask.html").read_text()
    for event in pd.read_parquet(ran.folder / "store/tables/events")["event"]:
        assert f"measure-{event}" in page
        assert f"solve-{event}" in page


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("run absent", "absent: no such file or folder"),
        ("run . --performance-report absent/dask.html", "its folder does not exist"),
        ("serve absent --cron @daily", "absent: no such file or folder"),
        ("serve . --cron nightly", "'nightly' names no time"),
    ],
)
def test_a_wrong_call_is_refused_before_anything_is_made(
    call, message, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    assert main([*call.split(), "--store", "store"]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
