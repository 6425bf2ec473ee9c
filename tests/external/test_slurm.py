"""A campaign on a real SLURM. Its first job is killed, and its second reaches its wall time."""

import ipaddress
import re
from types import SimpleNamespace

import pandas as pd
import psutil
import pytest
from campaigns import run_plain
from distributed import Client
from one_node_slurm import one_node_slurm
from running import Command, assert_same_tables, wait_for

from steadyphase.simulation import SMILDE, Breakdown, Scene, simulate_archive

SCENE = Scene(stations=["CS002", "CS026"], antennas=4, block_size=1000, blocks=16, sources=SMILDE)
EVENTS = 30
SCIENCE = "rfi.block_size = 1000\ntiming.use_pulse = false\ncampaign.report = false\n"
CLUSTER = """
[cluster]
kind = "slurm"
workers = 2
dashboard = "127.0.0.1:0"

[cluster.jobs]
cores = 2
memory = "4GiB"
walltime = "00:01:00"
log_directory = "logs"
interface = "lo"
worker_extra_args = ["--preload", "slow_disk.py"]
"""
# SLURM's shortest wall time is a minute, and it looks twice a minute. A slow disk makes the
# campaign longer than that, without keeping a core busy.
SLOW_DISK = """
import os, time
from steadyphase.flows.campaign import workers

def slowly(*arguments, measure=workers.measure_event, **options):
    time.sleep({"1": 5, "2": 10}.get(os.environ["SLURM_JOB_ID"], 0))
    return measure(*arguments, **options)

workers.measure_event = slowly
"""


def listening(processes):
    sockets = (each for process in processes for each in process.net_connections())
    return {each.laddr for each in sockets if each.status == "LISTEN"}


def processes_of_job(slurm, job):
    pids = re.findall(r"^(\d+)", slurm("scontrol", "listpids", job), re.MULTILINE)
    return [psutil.Process(int(pid)) for pid in pids]


@pytest.fixture(scope="module")
def ran(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slurm")
    times = pd.date_range("2014-05-13T06:00Z", periods=EVENTS, freq="D")
    simulate_archive(
        folder / "archive", times, SCENE, [Breakdown("002000007", "dead", "2014-06-01")]
    )
    (folder / "local.toml").write_text(SCIENCE)
    (folder / "slurm.toml").write_text(SCIENCE + CLUSTER)
    (folder / "slow_disk.py").write_text(SLOW_DISK)
    call = "steadyphase", "run", "archive", "--store", "store", "--config", "slurm.toml"
    seen = SimpleNamespace(folder=folder)

    def days_done():
        return len(list(folder.glob("store/tables/provenance/2*.parquet")))

    with one_node_slurm() as slurm, Command(folder / "log", *call, **slurm.environment) as run:
        run.until(days_done)
        job = processes_of_job(slurm, "1")
        seen.listening = listening([*slurm.daemons, *job]) | run.listening()
        (key,) = folder.glob("store/cache/.keys-*/key.pem")
        seen.key, seen.mode = key.read_text().splitlines()[1], key.stat().st_mode & 0o777
        seen.script = slurm("scontrol", "write", "batch_script", "1", "-")
        seen.listed = slurm("scontrol", "--details", "show", "job", "1")
        seen.listed += " ".join(word for each in job + run.alive() for word in each.cmdline())
        address = re.findall(r"tls://\S+:\d+", seen.script)[0]
        with pytest.raises(OSError):
            Client(address.replace("tls:", "tcp:"), timeout=1, set_as_default=False)

        slurm("scancel", "--full", "--signal=KILL", "1")
        seen.local = run_plain(folder / "archive", folder / "local", folder / "local.toml").store
        run.until(lambda: "wall time" in run.output)
        seen.done_by_then = days_done()
        seen.status, seen.output = run.end(), run.output
        run_out = ("RUNNING", "COMPLETING")
        seen.states = wait_for(lambda: (now := slurm.states())[-1] not in run_out and now, 0.5)
    return seen


def test_the_campaign_outlives_its_jobs_and_gives_the_tables_of_a_local_run(ran):
    assert ran.status == 0, ran.output
    assert ran.states[1] == "TIMEOUT"
    assert 0 < ran.done_by_then < EVENTS
    assert f"{EVENTS} processed, 0 up to date, 0 failed" in ran.output
    assert_same_tables(ran.folder / "store", ran.local)


def test_it_says_what_became_of_each_job_and_leaves_none(ran):
    assert re.search("Job 1 (has failed|was cancelled); submitting another", ran.output)
    assert "Job 2 has reached its wall time; submitting another" in ran.output
    assert ran.states[2:] == ["CANCELLED"]
    assert not re.search("Traceback|Warning|ERROR", ran.output), ran.output


def test_the_key_is_private_and_in_no_listing_script_or_log(ran):
    logs = [path.read_text() for path in (ran.folder / "logs").iterdir()]
    assert "--tls-key" in ran.script
    assert any("Registered to" in log for log in logs)
    assert ran.mode == 0o600
    assert ran.key not in "".join([ran.script, ran.listed, ran.output, *logs])
    assert not list(ran.folder.rglob("*.pem"))


def test_everything_listens_on_loopback(ran):
    # Two daemons, Prefect, the scheduler and its dashboard, and three ports for each worker.
    assert len(ran.listening) == 11
    assert all(ipaddress.ip_address(address.ip).is_loopback for address in ran.listening)
