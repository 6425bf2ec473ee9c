"""`steadyphase serve` with the server that it starts, on a schedule faster than any run."""

import json
import os
import re
import shutil
import signal
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import httpx
import psutil
import pytest
from running import Command
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

from steadyphase import Store

EVERY_FIVE_SECONDS = "* * * * * */5"


@pytest.fixture(scope="module")
def served(small, tmp_path_factory):
    """What the server knew after the first run, with Ctrl-C pressed during the second."""
    folder = tmp_path_factory.mktemp("serve")
    *settled, growing = sorted(shutil.copytree(small.archive, folder / "archive").rglob("*.h5"))
    for path in settled:
        os.utime(path, (0, 0))
    growing.touch()
    (folder / "track.csv").write_text(
        "time,latitude,longitude,height_m\n"
        "2020-01-01T12:00:00,52.915,6.87,100\n2020-01-01T12:01:00,52.915,6.87,100\n"
    )
    (folder / "config.toml").write_text(
        f"{small.config.read_text()}campaign.settle_s = 3600\n"
        'flights = [{ name = "planned", track = "track.csv" }]'
    )
    arguments = "archive", "--store", "store", "--config", "config.toml", "--workers", 1
    arguments += "--cron", EVERY_FIVE_SECONDS
    home = str(folder / "prefect")  # which knows no run of another test
    with Command(folder / "log", "steadyphase", "serve", *arguments, PREFECT_HOME=home) as serve:
        (page,) = serve.until(lambda: re.findall(r"Prefect: (\S+)\n", serve.output))
        password = Path(*re.findall(r"password in (\S+)", serve.output)).read_text().strip()
        owner = tuple(password.split(":"))
        with httpx.Client(base_url=page, auth=owner, trust_env=False, timeout=60) as http:

            def read(kind, **body):
                return http.post(f"/api/{kind}/filter", json=body).raise_for_status().json()

            serve.until(lambda: "dashboard" in serve.output)
            seen = SimpleNamespace(folder=folder, listening=serve.listening(), password=password)
            seen.commands, seen.holders = command_lines(serve), holders(folder, password)
            seen.strangers = [
                http.post("/api/deployments/filter", auth=auth).status_code
                for auth in (None, (owner[0], "wrong"))
            ]
            seen.sockets = [socket_admits(page, token) for token in (None, "wrong", password)]
            own = {"PREFECT_HOME": home, "PREFECT_API_URL": f"{page}/api", "COLUMNS": "200"}
            with Command(folder / "ls", "prefect", "deployment", "ls", **own) as listing:
                seen.listing = listing.end(), listing.output
            serve.until(lambda: re.search("Completed|Failed|Crashed", serve.output))
            seen.page = http.get("/", headers={"accept": "text/html"}, follow_redirects=True)
            seen.runs = read("flow_runs", sort="EXPECTED_START_TIME_ASC")
            seen.deployments, seen.artifacts = read("deployments"), read("artifacts")
            seen.logs, seen.tasks = read("logs"), serve.until(lambda: read("task_runs"))
            under_way = {"state": {"type": {"any_": ["PENDING", "RUNNING"]}}}
            serve.until(lambda: read("flow_runs", flow_runs=under_way), pause_s=0.5)
        serve.alive()
        os.killpg(serve.process.pid, signal.SIGINT)
        seen.status, seen.output = serve.end(), serve.output
    return seen


def command_lines(command):
    words = []
    for process in command.alive():
        with suppress(psutil.Error):
            words += process.cmdline()
    return " ".join(words)


def holders(folder, password):
    """The permissions of each file that holds the password."""
    found = {}
    for path in folder.rglob("*"):
        with suppress(IsADirectoryError, FileNotFoundError):
            if password.encode() in path.read_bytes():
                found[path.name] = path.stat().st_mode & 0o777
    return found


def socket_admits(page, token):
    url = f"{page.replace('http', 'ws')}/api/events/out"
    with suppress(WebSocketException), connect(url, subprotocols=["prefect"], proxy=None) as socket:
        socket.send(json.dumps({"type": "auth", "token": token}))
        return json.loads(socket.recv(60))["type"] == "auth_success"
    return False


def completed(served):
    runs = [run for run in served.runs if run["state_type"] == "COMPLETED"]
    assert runs, served.output
    return runs[0]


def test_the_schedule_fires_and_a_growing_file_waits(served, small):
    assert completed(served)["auto_scheduled"]
    assert len(Store(served.folder / "store").table("events")) == small.events - 1
    assert "Completed. Events: 7 processed, 0 up to date, 1 waiting, 0 failed." in served.output


def test_runs_that_fall_due_during_another_are_dropped(served):
    run = completed(served)
    during = [r for r in served.runs if r["expected_start_time"] < run["start_time"] and r != run]
    assert during
    assert {(r["state_type"], r["run_count"]) for r in during} == {("CANCELLED", 0)}


def test_a_run_leaves_its_summary_its_alerts_and_the_dashboard_link(served):
    own = completed(served)["id"]
    left = {a["key"]: str(a["data"]) for a in served.artifacts if a["flow_run_id"] == own}
    assert "7 processed" in left["summary"]
    assert "002000007" in left["alerts"]
    assert re.findall(r"Dashboard: (\S+)", served.output)[0] in left["dashboard"]


def test_flights_have_a_deployment_to_start_by_hand(served):
    kinds = {(d["parameters"].get("flights_only"), len(d["schedules"])) for d in served.deployments}
    assert kinds == {(None, 1), (True, 0)}


def test_the_server_has_its_pages_on_loopback_only(served):
    assert "<title>Prefect" in served.page.text
    assert {address.ip for address in served.listening} == {"127.0.0.1"}


def test_a_client_without_the_password_is_refused(served):
    assert served.strangers == [401, 401]
    assert served.sockets == [False, False, True]


def test_the_owners_prefect_commands_need_no_set_up(served):
    status, output = served.listing
    assert status == 0, output
    assert all(deployment["name"] in output for deployment in served.deployments)


def test_a_run_gets_its_steps_and_its_log_through_to_the_server(served):
    assert any(task["name"].startswith("take_inventory") for task in served.tasks)
    assert any("Dask dashboard" in line["message"] for line in served.logs)


def test_only_the_owner_can_read_the_password_and_it_ends_with_the_server(served):
    assert served.holders == {"steadyphase-password": 0o600, "profiles.toml": 0o600}
    assert "prefect_server" in served.commands
    assert served.password not in served.commands + served.output
    assert not holders(served.folder, served.password)


def test_ctrl_c_ends_every_process(served):
    assert served.status == 0, served.output
