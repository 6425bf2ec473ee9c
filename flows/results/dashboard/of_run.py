"""The dashboard of a run: in its scheduler's own dashboard if that is ours, and else beside it."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from distributed import Scheduler
from distributed.utils import sync
from tornado import web

from ....storage.settings.config import ClusterSettings
from ....storage.store.folder import Store
from ...runtime.cluster import Cluster
from .routes import ROOT, Site
from .server import LOOPBACK, link_to, served, shut

_WATCHED_S, _LAST_LOOK_S = 15.0, 10.0  # an open page asks every 5 s at the least


class Dashboard(ExitStack):
    """It comes up with the cluster, and lasts until this context ends."""

    def __init__(self, store: Store, say: Callable[[str], None]) -> None:
        super().__init__()
        self.site, self._say = Site(store), say
        self._shared = store.path / "cache"  # every worker sees the store
        self.callback(self.site.thread.shutdown, wait=False, cancel_futures=True)

    def cluster(
        self,
        settings: ClusterSettings,
        on_link: Callable[[str], None] | None = None,
        profile: str | None = None,
    ) -> Cluster:
        """`on_link` gets the address of our pages."""

        def on_start(dask_link: str, scheduler: Scheduler | None) -> None:
            if scheduler and scheduler.http_server.address in (LOOPBACK, "0.0.0.0"):
                link = self._join(scheduler, cluster)
            else:
                port = settings.dashboard.rpartition(":")[2]
                link = self._serve(int(port) if port.isdecimal() else 0, dask_link)
            self._say(f"Dashboard: {link}")
            if on_link:
                on_link(link)

        cluster = Cluster(settings, self._say, on_start, profile, self._shared)
        return cluster

    def _join(self, scheduler: Scheduler, cluster: Cluster) -> str:
        server, routes = scheduler.http_server, self.site.routes("status")

        async def add() -> None:
            _add_to_menu(scheduler.http_application)
            scheduler.http_application.add_application(web.Application(routes))

        def take_over(error_type: Any, *_: Any) -> None:
            """The workers are let go before the daily tables are made, but the pages stay."""
            if error_type is None:
                sync(scheduler.loop, shut, server)
                self._serve(server.port, "")

        sync(scheduler.loop, add)
        cluster.push(take_over)
        return link_to(server.port)

    def _serve(self, port: int, dask_link: str) -> str:
        link = self.enter_context(served(self.site, port, dask_link))
        self.callback(self._allow_last_look)
        return link

    def _allow_last_look(self) -> None:
        """If a page is open, let it fetch how the run ended. It then keeps showing that."""
        site, ended = self.site, time.monotonic()
        while ended - site.polled_at < _WATCHED_S and time.monotonic() < ended + _LAST_LOOK_S:
            if site.polled_at > ended and site.viewed_stamp == site.content.stamp():
                return
            time.sleep(0.1)


def _add_to_menu(application: Any) -> None:
    """Dask has no public way to do this. Should this one go, only the link is lost."""
    for part in application.applications:
        with suppress(AttributeError, LookupError):
            status = part._applications["/status"].application.handlers[0]
            status._func.args[1]["pages"].insert(0, ROOT)
