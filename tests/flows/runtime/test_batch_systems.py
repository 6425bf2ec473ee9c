"""Batch jobs, with stand-ins for SLURM's commands. tests/external has the real one."""

import asyncio
import os
import shlex
import subprocess
from pathlib import Path

import pytest
from distributed import Worker
from running import wait_for

from steadyphase import ConfigError, SteadyphaseError, load_config
from steadyphase.flows.runtime import supervisor
from steadyphase.flows.runtime.batch import jobs
from steadyphase.flows.runtime.batch.scheduler import batch_cluster
from steadyphase.flows.runtime.cluster import Cluster, check_cluster, connected

CONFIG = """
[cluster]
kind = "slurm"
workers = 8
dashboard = "127.0.0.1:0"

[cluster.jobs]
cores = 4
memory = "8GiB"
queue = "normal"
walltime = "04:00:00"
job_script_prologue = ["module load python"]
scheduler_options = { host = "127.0.0.1" }
"""


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(supervisor, "_TICK_S", 0.02)
    monkeypatch.setattr(jobs, "_LEAST_PAUSE_S", 0.02)
    (tmp_path / "config.toml").write_text(CONFIG)
    return load_config(tmp_path / "config.toml").cluster


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Puts a shell script in the place of one of SLURM's commands."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def write(name, body):
        (aside := tmp_path / "aside").write_text(f"#!/bin/sh\n{body}\n")
        aside.chmod(0o755)
        aside.rename(tmp_path / name)  # the old one may be running

    write("sbatch", "echo $$ >> submitted; env > environment; echo Submitted batch job $$")
    write("scancel", "echo $1 >> cancelled")
    write("squeue", "exit 1")
    return write


def all_jobs_are(state):
    return f"sed 's/$/|{state}/' submitted"


def test_the_job_script_asks_for_what_is_set_and_starts_a_process_a_core(settings):
    with batch_cluster(settings) as cluster:
        script, address = cluster.job_script(), cluster.scheduler_address
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)
    lines = script.strip().splitlines()
    for option in ("-p normal", "--cpus-per-task=4", "--mem=8G", "-t 04:00:00"):
        assert f"#SBATCH {option}" in lines
    assert lines[-2] == "module load python"
    worker = shlex.split(lines[-1])
    assert address in worker
    options = [worker[worker.index(name) + 1] for name in ("--nworkers", "--nthreads")]
    assert options == ["4", "1"]


def test_enough_jobs_are_submitted_and_all_are_cancelled(settings, command, tmp_path, capsys):
    submitted, cancelled = tmp_path / "submitted", tmp_path / "cancelled"
    check_cluster(settings)
    assert not submitted.exists()
    with connected(settings):
        ids = set(submitted.read_text().split())
    assert len(ids) == 2
    assert set(cancelled.read_text().split()) == ids
    assert "Waiting for workers" in capsys.readouterr().out


def test_a_job_gets_the_name_of_a_private_key_and_no_secret(settings, command, monkeypatch):
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", "owner:password")
    abandoned = Path("shared/.keys-of-a-killed-run")
    abandoned.mkdir(parents=True)
    (abandoned / "lock").touch()
    with connected(settings, shared=Path("shared")) as client:
        script = client.cluster.job_script()
        words = shlex.split(script)
        key = Path(words[words.index("--tls-key") + 1])
        assert not abandoned.exists()
        with batch_cluster(settings, Path("shared")) as other:
            assert Path(other.security.tls_worker_key).read_text() != key.read_text()
        assert [path.stat().st_mode & 0o777 for path in (key, key.parent)] == [0o600, 0o700]
        assert key.read_text().splitlines()[1] not in script
    assert "--no-dashboard --dashboard-address 127.0.0.1:0" in script
    names = {line.partition("=")[0] for line in Path("environment").read_text().splitlines()}
    assert {"PATH", "PREFECT_API_AUTH_STRING"} & names == {"PATH"}
    assert not list(Path("shared").iterdir())


def test_a_wait_in_the_queue_is_explained_again_and_again(settings, command, monkeypatch):
    monkeypatch.setattr(supervisor, "_FIRST_WORD_S", 0.1)
    command("squeue", all_jobs_are("PENDING|PartitionTimeLimit"))
    said = []
    with Cluster(settings, said.append) as cluster:
        _held = cluster.submit("task", abs, 1)
        wait_for(lambda: sum("2 pending (PartitionTimeLimit)" in line for line in said) > 1)
    assert len(Path("submitted").read_text().split()) == 2


def test_jobs_that_never_bring_a_worker_end_the_run_with_their_last_words(settings, command):
    command("sbatch", "echo $$ >> submitted; echo module: not found > slurm-$$.out; echo job $$")
    command("squeue", all_jobs_are("FAILED|NonZeroExitCode"))
    ends = pytest.raises(SteadyphaseError, match=r"6 slurm jobs in a row .* module: not found")
    with ends, Cluster(settings, print) as cluster:
        list(cluster.fan_out([1], lambda number: cluster.submit("task", abs, number)))


def test_a_replacement_that_is_refused_is_asked_for_again(settings, command):
    said = []
    with connected(settings, said.append):
        command("sbatch", "echo controller is down >&2; exit 1")
        command("squeue", all_jobs_are("NODE_FAIL|None"))
        wait_for(lambda: "controller is down" in said[-1])
        command("sbatch", "echo $$ >> again; echo job $$")
        wait_for(lambda: Path("again").exists() and len(Path("again").read_text().split()) == 2)


def test_a_job_whose_workers_are_gone_is_replaced_without_word_from_the_queue(
    settings, command, monkeypatch
):
    monkeypatch.setattr(jobs, "_GONE_SECONDS", 0.1)
    said = []
    with connected(settings, said.append) as client:

        async def come_and_go():
            own = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "name": "job1-0"}
            async with Worker(client.scheduler.address, security=client.security, **own):
                await asyncio.sleep(1)

        client.sync(come_and_go)
        wait_for(lambda: len(Path("submitted").read_text().split()) == 3)
        second = Path("submitted").read_text().split()[1]
        assert said[-1] == f"Job {second} has lost its workers; submitting another"


def test_a_refused_job_ends_the_run(settings, command):
    command("sbatch", "echo invalid partition specified >&2; exit 1")
    with pytest.raises(ConfigError, match=r"slurm refuses.*invalid partition"), connected(settings):
        pass


def test_a_machine_without_slurm_is_refused(settings, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ConfigError, match="needs the command sbatch"):
        check_cluster(settings)


@pytest.mark.parametrize(("name", "value"), [("waltime", "1:00:00"), ("protocol", "ucx")])
def test_a_job_setting_that_cannot_hold_is_refused(settings, name, value):
    wrong = settings.model_copy(update={"jobs": {**settings.jobs, name: value}})
    with pytest.raises(ConfigError, match=name):
        check_cluster(wrong)
