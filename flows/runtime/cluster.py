"""The Dask cluster of a run: our own on this machine, jobs of a batch system, or someone else's."""

import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

from distributed import Client, Future, LocalCluster, Scheduler, as_completed, performance_report
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError

from ...storage.settings.config import ClusterSettings
from ...tasks.errors import ConfigError, SteadyphaseError
from .batch.jobs import Jobs
from .batch.scheduler import batch_cluster, check_batch_system
from .local import local_cluster, shield_from_ctrl_c
from .supervisor import watching

T = TypeVar("T")

# At the end of a round a thread idles for half a task. An event's rows take 65 kB a station.
_LEAST_ROUND, _ROUND_PER_THREAD = 200, 25


class Cluster(ExitStack):
    """Workers that are started when the first task needs them, and closed with this context.

    `on_start` gets the dashboard's link, and the scheduler unless that is someone else's. The
    scheduler runs on a thread of its own, so change it only through its `loop.add_callback`.
    `shared` is a folder that batch jobs see, in which they find the cluster's key.
    """

    def __init__(
        self,
        settings: ClusterSettings,
        say: Callable[[str], None],
        on_start: Callable[[str, Scheduler | None], None] | None = None,
        profile: str | None = None,
        shared: Path | None = None,
    ) -> None:
        super().__init__()
        self.say, self.dashboard = say, ""
        self._settings, self._on_start, self._profile = settings, on_start, profile
        self._shared = shared

    @cached_property
    def client(self) -> Client:
        client = self.enter_context(connected(self._settings, self.say, self._shared))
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
        # Under a key that it knows, from us or from others, Dask would hand back the old result.
        key = f"{name}-{uuid.uuid4().hex[:6]}"
        return self.client.submit(work, *arguments, key=key, priority=priority)

    def fan_out(
        self, items: Sequence[T], submit: Callable[[T], Future]
    ) -> Iterator[tuple[T, Future]]:
        """Each item with its finished future. They are submitted in rounds, which bounds memory.

        A round's futures are held until it ends, because the dashboard's bars count only what is
        held. Not so in batch jobs: Dask would compute all of them again whenever a job ends.
        """
        first, in_jobs = 0, self._settings.kind != "local"
        while first < len(items):
            size = max(_LEAST_ROUND, _ROUND_PER_THREAD * self.threads)  # batch jobs come and go
            item_of = {submit(item): item for item in items[first : first + size]}
            for future in as_completed(item_of, loop=self.client.loop):
                if future.cancelled():
                    raise CancelledError(future.key)  # the cluster's failure, and not the item's
                yield item_of[future], future
                if in_jobs:
                    future.release()
            item_of.clear()
            first += size


@contextmanager
def connected(
    settings: ClusterSettings, say: Callable[[str], None] = print, shared: Path | None = None
) -> Iterator[Client]:
    """A client of the cluster that the settings describe. Only a cluster of our own is closed."""
    with ExitStack() as stack:
        stack.enter_context(_port_may_be_busy())
        target: Any = settings.scheduler
        jobs = None
        if not target and settings.kind == "local":
            target = stack.enter_context(local_cluster(settings))
        elif not target:
            target = stack.enter_context(batch_cluster(settings, shared))
            jobs = Jobs(target, settings, say)
            stack.callback(jobs.cancel)
            jobs.start()
        try:
            client = stack.enter_context(Client(target, timeout=20, set_as_default=False))
        except (OSError, ValueError) as error:
            raise ConfigError(f"{target}: no Dask scheduler answers there ({error})") from None
        address = settings.scheduler or target.scheduler_address
        if isinstance(target, LocalCluster):
            shield_from_ctrl_c(client)
        if not client.nthreads():
            say(f"Waiting for workers to join {address}" + (f"; {jobs}" if jobs else ""))
        try:
            with watching(client, jobs, say):
                yield client
        except (CancelledError, CommClosedError, ClosedClientError):
            raise SteadyphaseError(
                f"{address}: the Dask scheduler is gone; run again, which goes on from here"
            ) from None


def check_cluster(settings: ClusterSettings) -> None:
    """Refuse a cluster that could never start."""
    if settings.kind != "local" and not settings.scheduler:
        with _port_may_be_busy():
            check_batch_system(settings)


def prepare_scheduler(settings: ClusterSettings) -> None:
    """Import the dashboard of a scheduler of our own, for a caller who has a second to spare."""
    if not settings.scheduler:
        with suppress(ImportError):  # Dask then goes without
            import_module("distributed.dashboard.scheduler")


@contextmanager
def _port_may_be_busy() -> Iterator[None]:
    """The dashboard then takes another, and its real link is printed."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Port .* is already in use")
        yield
