"""The scheduler that batch jobs join, and the description of such a job."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask

from ....storage.settings.config import ClusterSettings
from ....tasks.errors import ConfigError
from ..keys import keys_on_disk, pages_that_only_show

_BATCH_SYSTEMS = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "htcondor": "HTCondorCluster",
    "oar": "OARCluster",
}
# A worker always serves HTTP, and by default to the whole network.
_NO_PAGES = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def batch_cluster(settings: ClusterSettings, shared: Path | None = None) -> Iterator[Any]:
    """The `dask-jobqueue` cluster of these settings, with no job submitted.

    Its key lies in `shared`, which the jobs must see. By default that is the working directory.
    """
    kind, jobs = _cluster_class(settings.kind), dict(settings.jobs)

    def given(name: str) -> Any:
        configured = f"jobqueue.{jobs.get('config_name', settings.kind)}.{name}"
        return jobs.get(name, dask.config.get(configured, None))

    if str(jobs.get("protocol", "tls")).removesuffix("://") not in ("tcp", "tls"):
        raise ConfigError("[cluster.jobs]: the cluster always talks TLS; leave out protocol")
    folder = os.path.expandvars(given("shared_temp_directory") or "") or shared or Path.cwd()
    with keys_on_disk(Path(folder).expanduser()) as keys:
        # HDF5 has one lock for all threads of a process, so each core gets a process.
        jobs.setdefault("processes", jobs.get("cores"))
        try:
            jobs |= {
                "n_workers": 0,
                "security": keys,
                "protocol": "tls",  # given "tls://", a worker may name the wrong interface
                "job_cls": _without_secrets(kind.job_cls),
                "worker_extra_args": _NO_PAGES + (given("worker_extra_args") or []),
                "scheduler_options": {"dashboard_address": settings.dashboard}
                | jobs.get("scheduler_options", {}),
            }
            with pages_that_only_show():
                cluster = kind(**jobs)
        except (TypeError, ValueError, RuntimeError) as error:
            raise ConfigError(
                f"[cluster.jobs] does not suit a {settings.kind} cluster: {error}"
            ) from None
        with cluster:
            yield cluster


def check_batch_system(settings: ClusterSettings) -> None:
    """Refuse jobs that could never be submitted. None is submitted here."""
    with tempfile.TemporaryDirectory() as aside, batch_cluster(settings, Path(aside)) as cluster:
        command = cluster.job_cls.submit_command.split()[0]
    if not shutil.which(command):
        raise ConfigError(
            f"a {settings.kind} cluster needs the command {command}; "
            "run on a machine that may submit jobs"
        )


def _cluster_class(kind: str) -> Any:
    try:
        import dask_jobqueue
    except ImportError:
        raise ConfigError(f"a {kind} cluster needs the package dask-jobqueue") from None
    return getattr(dask_jobqueue, _BATCH_SYSTEMS[kind])


def _without_secrets(job_class: Any) -> type:
    """Batch systems keep the environment of a submission, and some list it for anyone.

    That of a scheduled run holds the password of Prefect's server, which no worker needs.
    """

    async def call(command: list[str], **options: Any) -> str:
        kept = {name: text for name, text in os.environ.items() if not name.startswith("PREFECT_")}
        return await job_class._call(command, env=kept, **options)

    return type(job_class.__name__, (job_class,), {"_call": staticmethod(call)})
