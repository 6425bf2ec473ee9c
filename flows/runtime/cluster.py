"""The Dask cluster of a run: our own on this machine, jobs of a batch system, or someone else's."""

import logging
import shutil
import signal
import sys
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any, TypeVar

from dask.system import CPU_COUNT
from distributed import Client, Future, LocalCluster, Scheduler, as_completed, performance_report
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError

from ...storage.settings.config import ClusterSettings
from ...tasks.errors import ConfigError, SteadyphaseError

T = TypeVar("T")

_BATCH_SYSTEMS = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "htcondor": "HTCondorCluster",
    "oar": "OARCluster",
}
# At the end of a round a thread idles for half a task. An event's rows take 65 kB a station.
_LEAST_ROUND, _ROUND_PER_THREAD = 200, 25


class Cluster(ExitStack):
    """Workers that are started when the first task needs them, and closed with this context.

    `on_start` gets the dashboard's link, and the scheduler unless that is someone else's. The
    scheduler runs on a thread of its own, so change it only through its `loop.add_callback`.
    """

    def __init__(
        self,
        settings: ClusterSettings,
        say: Callable[[str], None],
        on_start: Callable[[str, Scheduler | None], None] | None = None,
        profile: str | None = None,
    ) -> None:
        super().__init__()
        self.say, self.dashboard = say, ""
        self._settings, self._on_start, self._profile = settings, on_start, profile
        self._token = uuid.uuid4().hex[:6]  # on a shared scheduler, others may use the same names

    @cached_property
    def client(self) -> Client:
        client = self.enter_context(connected(self._settings))
        if self._profile:
            self.enter_context(client.as_current())
            self.enter_context(performance_report(self._profile))
        if link := client.dashboard_link:
            self.dashboard = link
            self.say(f"Dask dashboard: {link}")
        if self._on_start:
            self._on_start(self.dashboard, client.cluster.scheduler if client.cluster else None)
        return client

    @property
    def threads(self) -> int:
        return sum(self.client.nthreads().values())

    def submit(
        self, name: str, work: Callable[..., object], *arguments: object, priority: int = 0
    ) -> Future:
        """The dashboard groups tasks by the first word of their names."""
        return self.client.submit(work, *arguments, key=f"{name}-{self._token}", priority=priority)

    def fan_out(
        self, items: Sequence[T], submit: Callable[[T], Future]
    ) -> Iterator[tuple[T, Future]]:
        """Each item with its finished future. They are submitted in rounds, which bounds memory.

        A round's futures are all held until it ends: the dashboard's bars count only what is held.
        """
        first = 0
        while first < len(items):
            size = max(_LEAST_ROUND, _ROUND_PER_THREAD * self.threads)  # batch jobs come and go
            item_of = {submit(item): item for item in items[first : first + size]}
            for future in as_completed(item_of, loop=self.client.loop):
                yield item_of[future], future
            item_of.clear()
            first += size


@contextmanager
def connected(settings: ClusterSettings) -> Iterator[Client]:
    """A client of the cluster that the settings describe. Only a cluster of our own is closed."""
    with ExitStack() as stack:
        stack.enter_context(_port_may_be_busy())
        target: Any = settings.scheduler
        if not target:
            stack.enter_context(_main_hidden())
            target = stack.enter_context(_own_cluster(settings))
            if settings.kind != "local":
                target.sync(_submit_jobs, target, settings)
        try:
            client = Client(target, timeout=20, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ConfigError(f"{target}: no Dask scheduler answers there ({error})") from None
        with client:
            address = settings.scheduler or target.scheduler_address
            if isinstance(target, LocalCluster):
                _shield_from_ctrl_c(client)
            if not client.nthreads():
                print(f"Waiting for workers to join {address}", file=sys.stderr, flush=True)
            try:
                yield client
            except (CancelledError, CommClosedError, ClosedClientError):
                raise SteadyphaseError(
                    f"{address}: the Dask scheduler is gone; run again, which goes on from here"
                ) from None


def check_cluster(settings: ClusterSettings) -> None:
    """Refuse jobs that could never be submitted. None is submitted here."""
    if settings.kind != "local" and not settings.scheduler:
        with _port_may_be_busy(), batch_cluster(settings) as cluster:
            command = cluster.job_cls.submit_command.split()[0]
        if not shutil.which(command):
            raise ConfigError(
                f"a {settings.kind} cluster needs the command {command}; "
                "run on a machine that may submit jobs"
            )


def batch_cluster(settings: ClusterSettings) -> Any:
    """The `dask-jobqueue` cluster of these settings, with no job submitted yet."""
    try:
        import dask_jobqueue
    except ImportError:
        raise ConfigError(f"a {settings.kind} cluster needs the package dask-jobqueue") from None
    jobs = dict(settings.jobs)
    # HDF5 has one lock for all threads of a process, so each core gets a process.
    jobs.setdefault("processes", jobs.get("cores"))
    options = {"dashboard_address": settings.dashboard, **jobs.pop("scheduler_options", {})}
    try:
        return getattr(dask_jobqueue, _BATCH_SYSTEMS[settings.kind])(
            scheduler_options=options, **jobs
        )
    except (TypeError, ValueError) as error:
        raise ConfigError(
            f"[cluster.jobs] does not suit a {settings.kind} cluster: {error}"
        ) from None


def _own_cluster(settings: ClusterSettings) -> Any:
    if settings.kind != "local":
        return batch_cluster(settings)
    return LocalCluster(
        n_workers=settings.workers or CPU_COUNT,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=settings.dashboard,
        worker_dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,  # what goes wrong with an event is in its row
    )


def _shield_from_ctrl_c(client: Client) -> None:
    """A terminal sends it to our workers too. They are closed in order, and not with tracebacks."""

    def ignore() -> None:  # nested, so that it travels without an import of this package
        signal.signal(signal.SIGINT, signal.SIG_IGN)

    client.run(ignore)


async def _submit_jobs(cluster: Any, settings: ClusterSettings) -> None:
    """`scale` alone would only log that a job was refused, and the run would wait for ever."""
    cluster.scale(settings.workers or 1)
    try:
        await cluster  # which brings its jobs into line with the number asked for
    except RuntimeError as error:
        cause = str(error).rpartition("stderr:")[2].strip()
        raise ConfigError(f"{settings.kind} refuses the job of [cluster.jobs]: {cause}") from None


@contextmanager
def _port_may_be_busy() -> Iterator[None]:
    """The dashboard then takes another, and its real link is printed."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Port .* is already in use")
        yield


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep new workers from running the user's script again. They need nothing from it."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {
        name: main.pop(name) for name in ("__file__", "__spec__") if name in main
    }
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)
