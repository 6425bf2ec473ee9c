"""The cluster and the Prefect server that we start: whom they let in, and what they say."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import dask
import httpx
import psutil
import pytest
from distributed import Client, Security
from distributed.core import rpc
from running import wait_for

from steadyphase import SteadyphaseError
from steadyphase.flows.campaign.workers import warm_up
from steadyphase.flows.runtime import supervisor
from steadyphase.flows.runtime.cluster import Cluster
from steadyphase.flows.runtime.keys import keys_in_memory
from steadyphase.flows.runtime.local import _unless_chosen, workers_prepared
from steadyphase.flows.runtime.prefect_setup import (
    lasting_password,
    server,
    temporary_settings,
)
from steadyphase.storage.settings.config import ClusterSettings

ROUTES = "distributed.scheduler.http.routes"


@pytest.fixture(scope="module")
def own():
    """One worker, for a user who has switched on Dask's HTTP API."""
    settings, seen = ClusterSettings(workers=1, dashboard="127.0.0.1:0"), SimpleNamespace(said=[])
    routes = [*dask.config.get(ROUTES), "distributed.http.scheduler.api"]
    with (
        workers_prepared(settings, warm_up),
        Cluster(settings, seen.said.append, lambda _, s: vars(seen).update(scheduler=s)) as cluster,
    ):
        with dask.config.set({ROUTES: routes}):
            seen.cluster, seen.client = cluster, cluster.client
        yield seen


@pytest.mark.parametrize("door", ["scheduler", "worker", "nanny"])
def test_only_the_holder_of_the_key_gets_an_answer(own, door):
    (worker,) = own.scheduler.workers.values()
    doors = {"scheduler": own.scheduler.address, "worker": worker.address, "nanny": worker.nanny}

    async def ask(address, **arguments):
        async with rpc(address, connection_args=arguments, timeout=0.5) as remote:
            return (await remote.identity())["type"]

    def trusting(keys):
        """It takes the cluster's word, so that any refusal is the cluster's."""
        mine = {"tls_client_key": keys.tls_client_key, "tls_client_cert": keys.tls_client_cert}
        return Security(tls_ca_file=own.client.security.tls_ca_file, **mine)

    with pytest.raises(OSError):
        own.client.sync(ask, doors[door].replace("tls:", "tcp:"))
    with pytest.raises(OSError):
        own.client.sync(
            ask, doors[door], **trusting(keys_in_memory()).get_connection_args("client")
        )
    owner = trusting(own.client.security).get_connection_args("client")

    def answer():
        with suppress(OSError):  # on a busy machine, half a second may be too short
            return own.client.sync(ask, doors[door], **owner)

    assert wait_for(answer).endswith(door.title())


def test_a_client_with_the_keys_of_another_run_is_refused(own):
    with pytest.raises((OSError, RuntimeError)):
        Client(own.scheduler.address, security=keys_in_memory(), timeout=1, set_as_default=False)


def test_the_dashboard_shows_and_does_not_act(own):
    with httpx.Client(
        base_url=own.cluster.dashboard.removesuffix("/status"), trust_env=False
    ) as http:
        assert http.get("/json/counts.json", timeout=60).json()["workers"] == 1
        assert http.get("/api/v1").status_code == 404
        port = own.scheduler.http_server.port
        assert http.get(f"/proxy/{port}/127.0.0.1/health").status_code == 404


def test_a_name_that_is_used_again_gives_the_new_result(own):
    futures = [own.cluster.submit("measure-1", abs, number) for number in (-1, -2)]
    assert [future.result() for future in futures] == [1, 2]


def test_a_long_task_is_named_while_the_run_waits_for_it(own, monkeypatch, tmp_path):
    def slow(done):
        while not done.exists():
            time.sleep(0.05)

    monkeypatch.setattr(supervisor, "_FIRST_WORD_S", 0.1)
    future = own.cluster.submit("measure-7", slow, tmp_path / "done")
    wait_for(lambda: own.said[-1].startswith(f"Waiting for {future.key} on tls://127.0.0.1"))
    (tmp_path / "done").touch()
    future.result()


@pytest.mark.skipif(not psutil.LINUX, reason="workers are forked only there")
def test_workers_come_prepared_and_so_does_one_that_replaces_another(own):
    def state():
        return (
            os.getpid(),
            {"dask.array", "numba.np.arraymath"} <= set(sys.modules),
            psutil.Process().environ(),
        )

    first, _, _ = own.client.submit(state, pure=False).result()
    os.kill(first, signal.SIGKILL)
    second, imported, environment = own.client.submit(state, pure=False).result()
    assert second != first
    assert imported
    assert environment["STEADYPHASE_PRELOAD"] == "steadyphase.flows.campaign.workers:warm_up"
    assert environment["OPENBLAS_NUM_THREADS"] == "1"
    assert "STEADYPHASE_PRELOAD" not in os.environ


def test_dasks_intervals_are_widened_unless_the_user_has_chosen_them(own):
    key = "distributed.worker.profile.interval"
    assert own.client.submit(lambda: dask.config.get(key)).result() == "100ms"
    with dask.config.set({key: "10ms"}):
        assert _unless_chosen({key: "100ms"}) == {key: "100ms"}
    with dask.config.set({key: "1ms"}):
        assert _unless_chosen({key: "100ms"}) == {}


def test_a_server_that_was_started_early_gives_way_to_the_one_in_the_profile(
    shared_server, tmp_path
):
    profiles = tmp_path / "profiles.toml"
    settings = (Path(os.environ["PREFECT_HOME"]) / "profiles.toml").read_text()
    profiles.write_text(
        settings.replace(
            "PREFECT_API_AUTH", f'PREFECT_API_URL = "{shared_server}"\nPREFECT_API_AUTH'
        )
    )
    script = (
        "from steadyphase.flows.runtime.server_process import head_start\n"
        "with head_start() as early:\n"
        "    from steadyphase.flows.runtime.prefect_setup import server\n"
        "    with server(early=early) as page:\n"
        "        print(page, early.process.poll() is not None)"
    )
    environment = os.environ | {"PREFECT_PROFILES_PATH": str(profiles)}
    page, has_ended = subprocess.check_output(
        [sys.executable, "-c", script], env=environment, text=True
    ).split()
    assert shared_server.startswith(page)
    assert has_ended == "True"


def test_a_broken_library_is_named_and_the_home_is_not_blamed(tmp_path, monkeypatch):
    (tmp_path / "uvicorn.py").write_text("from os import routes")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    cause = r"did not start: ImportError: cannot import name 'routes'.*prefect \d.*fastapi \d"
    with pytest.raises(SteadyphaseError, match=cause) as raised, server():
        pass
    assert "PREFECT_HOME" not in str(raised.value)


def test_a_damaged_database_is_named(tmp_path):
    (tmp_path / "prefect.db").write_text("These are no tables. " * 100)
    url = f"sqlite+aiosqlite:///{tmp_path}/prefect.db"
    damaged = temporary_settings({"PREFECT_SERVER_DATABASE_CONNECTION_URL": url})
    named = pytest.raises(SteadyphaseError, match=r"file is not a database.*PREFECT_HOME")
    with damaged, named, server():
        pass


def test_a_wrong_password_for_a_running_server_is_named(prefect_api):
    wrong = temporary_settings({"PREFECT_API_AUTH_STRING": "some:guess"})
    named = pytest.raises(SteadyphaseError, match="refuses us; give its password")
    with wrong, named, server():
        pass


def test_servers_of_one_home_share_a_password_until_the_last_ends(tmp_path):
    profiles = tmp_path / "profiles.toml"
    profiles.write_text('active = "ephemeral"\n[profiles.mine]\nPREFECT_API_AUTH_STRING = "me:own"')
    profiles.chmod(0o644)
    with temporary_settings({"PREFECT_HOME": tmp_path, "PREFECT_PROFILES_PATH": profiles}):
        with lasting_password() as first:
            with lasting_password() as second:
                assert second == first
            assert first in profiles.read_text()
            assert profiles.stat().st_mode & 0o777 == 0o600
        assert first not in profiles.read_text()
        assert "me:own" in profiles.read_text()
        with lasting_password() as later:
            assert later != first
        with temporary_settings({"PREFECT_API_AUTH_STRING": "me:own"}), lasting_password() as own:
            assert own == "me:own"
