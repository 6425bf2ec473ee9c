import json
from contextlib import ExitStack
from types import SimpleNamespace

import pandas as pd
import pytest
from campaigns import run_plain
from distributed import Client
from running import Command

from steadyphase.simulation import SMILDE, Breakdown, Scene, simulate_archive

SCENE = Scene(stations=["CS002", "CS026"], antennas=4, block_size=1000, blocks=16, sources=SMILDE)
CONFIG = """
rfi.block_size = 1000
timing.use_pulse = false
campaign.report = false
cluster.dashboard = "127.0.0.1:0"
"""


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """An event on each of eight days, and the store of an undisturbed run."""
    folder = tmp_path_factory.mktemp("small")
    archive, config = folder / "archive", folder / "config.toml"
    times = pd.date_range("2014-05-13T06:00Z", periods=8, freq="D")
    simulate_archive(archive, times, SCENE, [Breakdown("002000007", "dead", "2014-05-17")])
    config.write_text(CONFIG)
    store = run_plain(archive, folder / "store", config).store
    return SimpleNamespace(archive=archive, config=config, store=store, events=len(times))


@pytest.fixture
def prefect_api(shared_server, monkeypatch):
    """This process and its children use one running Prefect server."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import Settings, temporary_settings

    monkeypatch.setenv("PREFECT_API_URL", shared_server)
    password = Settings().api.auth_string
    with temporary_settings(
        {"PREFECT_API_URL": shared_server, "PREFECT_API_AUTH_STRING": password}
    ):
        yield shared_server
        APILogWorker.drain_all()
        EventsWorker.drain_all()


@pytest.fixture(scope="session")
def dask_cluster(tmp_path_factory):
    """A client of a `dask scheduler` with two `dask worker` processes."""
    folder = tmp_path_factory.mktemp("dask")
    file = folder / "scheduler.json"
    own = "--scheduler-file", file, "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"
    with ExitStack() as stack:

        def start(name, *arguments):
            return stack.enter_context(Command(folder / f"{name}.log", "dask", *arguments, *own))

        scheduler = start("scheduler", "scheduler", "--port", 0)
        scheduler.until(lambda: file.exists() and file.read_text().endswith("}"))
        for name in "ab":
            start(name, "worker", "--nthreads", 1, "--name", name)
        address = json.loads(file.read_text())["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        scheduler.until(lambda: len(client.nthreads()) == 2)
        yield client
