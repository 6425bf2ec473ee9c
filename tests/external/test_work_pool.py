"""The commands at the head of prefect.yaml, with a real work pool and worker."""

import os
import re
import shutil
import signal
from pathlib import Path

import pandas as pd
from campaigns import run_plain
from running import Command

from steadyphase import Store
from steadyphase.simulation import FlightPlan, Scene, simulate_archive, simulate_flight
from steadyphase.tasks.tables import SCHEMAS

SCENE = Scene(stations=["CS002", "CS003"], antennas=12, blocks=8, offsets_ns={"CS003": 37.0})
CONFIG = """
campaign.report = false
cluster = { workers = 1, dashboard = "127.0.0.1:0" }
flights = [{ name = "may", track = "track.csv" }]
"""


def test_a_worker_runs_both_deployments(tmp_path, shared_server):
    archive, store, config = tmp_path / "archive", tmp_path / "store", tmp_path / "config.toml"
    simulate_archive(archive, pd.to_datetime(["2014-05-13T06:00Z"]), SCENE)
    flight = simulate_flight(SCENE, FlightPlan(blocks=3))
    flight.write(archive / "flight")
    flight.write_track(tmp_path / "track.csv")
    config.write_text(CONFIG)
    for path in archive.rglob("*"):
        os.utime(path, (0, 0))  # or a scheduled run would wait for them to settle
    shutil.copy(Path(__file__).parents[2] / "prefect.yaml", tmp_path)
    paths = {"ARCHIVE": archive, "STORE": store, "CONFIG": config}
    variables = {f"STEADYPHASE_{name}": str(path) for name, path in paths.items()}
    variables |= {"PREFECT_API_URL": shared_server, "PREFECT_WORKER_QUERY_SECONDS": "1"}

    def prefect(line):
        with Command(tmp_path / "log", "prefect", *line.split(), **variables) as command:
            assert command.end() == 0, command.output

    *setting_up, working = re.findall(r"#   prefect (.*)", (tmp_path / "prefect.yaml").read_text())
    for line in setting_up:
        prefect(line)
    with Command(tmp_path / "worker.log", "prefect", *working.split(), **variables) as worker:
        prefect("deployment run steadyphase/flights --watch --watch-interval 1 --watch-timeout 280")
        assert set(Store(store).table("events")["status"]) == {"flight"}
        assert abs(Store(store).table("drone_clocks")["offset_ns"][1] - 37) < 1
        prefect(
            "deployment run steadyphase/campaign --watch --watch-interval 1 --watch-timeout 280"
        )
        worker.alive()
        os.killpg(worker.process.pid, signal.SIGINT)
        worker.end()

    local = run_plain(archive, tmp_path / "local", config).store
    assert set(local.table("events")["status"]) == {"flight", "ok"}
    for name in SCHEMAS:
        pd.testing.assert_frame_equal(Store(store).table(name), local.table(name), obj=name)
