"""A cluster of processes on this machine."""

import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import forkserver, resource_tracker
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Nanny

from ...storage.settings.config import ClusterSettings
from .keys import keys_in_memory, pages_that_only_show

_METHOD = "distributed.worker.multiprocessing-method"
# Dask's own intervals suit tasks of milliseconds, and take a twentieth of the cores from ours.
_CALMER = {
    "distributed.admin.tick.interval": "500ms",
    "distributed.worker.profile.interval": "100ms",
}


class _Nanny(Nanny):
    """Its worker has no pages of its own, which take a second to import and nobody visits."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options | {"dashboard": False})


@contextmanager
def local_cluster(settings: ClusterSettings) -> Iterator[LocalCluster]:
    with _main_hidden(), dask.config.set(_unless_chosen(_CALMER)):
        with pages_that_only_show():
            cluster = LocalCluster(
                n_workers=settings.workers or CPU_COUNT,
                threads_per_worker=1,
                worker_class=_Nanny,
                host="127.0.0.1",
                security=keys_in_memory(),
                dashboard_address=settings.dashboard,
                worker_dashboard_address="127.0.0.1:0",
                silence_logs=logging.CRITICAL,  # what goes wrong with an event is in its row
            )
        with cluster:
            yield cluster


def shield_from_ctrl_c(client: Client) -> None:
    """A terminal sends it to our workers too. They are closed in order, and not with tracebacks."""

    def ignore() -> None:  # nested, so that it travels without an import of this package
        signal.signal(signal.SIGINT, signal.SIG_IGN)

    client.run(ignore)


@contextmanager
def workers_prepared(settings: ClusterSettings, prepare: Callable[[], object]) -> Iterator[None]:
    """Call a function in the background now, once for all workers of a cluster started within.

    They are forked from the process that did. Otherwise each takes seconds to import its module.
    """
    server: Any = forkserver._forkserver  # Python has no public way to ask for it or to end it
    local = settings.kind == "local" and not settings.scheduler
    spawns = dask.config.get(_METHOD) == "spawn"  # anything else is the user's choice
    with ExitStack() as stack:
        # Only on Linux do all libraries bear a fork. A server that runs already is the user's.
        if local and spawns and sys.platform == "linux" and server._forkserver_pid is None:
            stack.callback(server.set_forkserver_preload, server._preload_modules)
            server.set_forkserver_preload([f"{__package__}.preload"])
            with suppress(OSError):  # TMPDIR may be too long for the name of a socket
                _start_fork_server(f"{prepare.__module__}:{prepare.__name__}")
                stack.callback(server._stop)
                stack.callback(lambda: os.kill(server._forkserver_pid, signal.SIGKILL))
                stack.enter_context(dask.config.set({_METHOD: "forkserver"}))
        yield


def _unless_chosen(settings: Mapping[str, str]) -> dict[str, str]:
    """Those that the user's configuration of Dask leaves at their defaults."""
    defaults = dask.config.merge(*dask.config.defaults)
    return {
        key: value
        for key, value in settings.items()
        if dask.config.get(key) == dask.config.get(key, config=defaults)
    }


def _start_fork_server(function: str) -> None:
    """With what a nanny would give a new worker, and deaf to Ctrl-C as it will be."""
    given = dask.config.get("distributed.nanny.pre-spawn-environ")
    variables = {
        "PYTHONHASHSEED": os.environ.get("PYTHONHASHSEED", "1"),  # the same in every run
        **{name: str(value) for name, value in given.items() if value is not None},
        # It must import what we would, and by default it looks in the working directory first.
        "PYTHONPATH": os.pathsep.join(sys.path),
        "PYTHONSAFEPATH": "1",
        "STEADYPHASE_PRELOAD": function,
    }
    resource_tracker.ensure_running()  # first, because it unblocks the signal
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        with _environment(variables):
            forkserver.ensure_running()
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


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
