"""SLURM as far as it goes without SLURM: the job script, and how it is handed to `sbatch`."""

import os
import shlex
import subprocess

import pytest

from steadyphase import ConfigError, load_config
from steadyphase.flows.runtime.cluster import batch_cluster, check_cluster, connected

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
def settings(tmp_path):
    (tmp_path / "config.toml").write_text(CONFIG)
    return load_config(tmp_path / "config.toml").cluster


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Puts a shell script in the place of one of SLURM's commands."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")

    def write(name, body):
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)

    return write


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
    command("sbatch", f"echo $$ >> {submitted}; echo Submitted batch job $$")
    command("scancel", f"echo $1 >> {cancelled}")
    check_cluster(settings)
    assert not submitted.exists()
    with connected(settings):
        jobs = set(submitted.read_text().split())
    assert len(jobs) == 2
    assert set(cancelled.read_text().split()) == jobs
    assert "Waiting for workers" in capsys.readouterr().err


def test_a_refused_job_ends_the_run(settings, command):
    command("sbatch", "echo invalid partition specified >&2; exit 1")
    with pytest.raises(ConfigError, match=r"slurm refuses.*invalid partition"), connected(settings):
        pass


def test_a_machine_without_slurm_is_refused(settings, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ConfigError, match="needs the command sbatch"):
        check_cluster(settings)


def test_a_misspelt_job_setting_is_refused(settings):
    misspelt = settings.model_copy(update={"jobs": {**settings.jobs, "waltime": "1:00:00"}})
    with pytest.raises(ConfigError, match="waltime"):
        check_cluster(misspelt)
