"""The dashboard's addresses. They answer only to GET, and only to this machine."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from ipaddress import ip_address
from typing import Any

from tornado import web
from tornado.ioloop import IOLoop

from ....reports.web.views import PAGES, STATION_PAGES
from ....storage.store.folder import Store
from ....tasks.errors import SteadyphaseError
from .content import Content

ROOT = "steadyphase"


class Site:
    """The pages of one store, for any number of servers."""

    def __init__(self, store: Store) -> None:
        self.name, self.content = store.path.name, Content(store)
        self.polled_at, self.viewed_stamp = -float("inf"), ""
        # The server's loop may be the scheduler's, which must never wait for a table.
        self.thread = ThreadPoolExecutor(1, "dashboard")

    def routes(self, dask_link: str) -> list[Any]:
        given = {"site": self, "dask_link": dask_link}
        handlers = {"": _Frame, "/view": _View, "/activity": _Activity}
        routes = [(f"/{ROOT}{path}", handler, given) for path, handler in handlers.items()]
        return [*routes, (f"/{ROOT}/", web.RedirectHandler, {"url": f"../{ROOT}"})]


class _Handler(web.RequestHandler):
    def initialize(self, site: Site, dask_link: str) -> None:
        self.site, self.dask_link = site, dask_link

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("X-Content-Type-Options", "nosniff")

    def prepare(self) -> None:
        # A foreign page can have its own name resolve to this machine, but not hide that name.
        if not all(map(_is_loopback, (self.request.host_name, self.request.remote_ip or ""))):
            self.refuse(403, "These pages are served only at 127.0.0.1; use an SSH tunnel.")

    def refuse(self, status: int, why: str) -> None:
        self.set_status(status)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        self.finish(why.encode(errors="replace"))

    async def answer(self, make: Callable[[], Any]) -> Any:
        try:
            self.write(made := await IOLoop.current().run_in_executor(self.site.thread, make))
        except (SteadyphaseError, OSError) as error:
            return self.refuse(500, str(error))
        return made


class _Frame(_Handler):
    async def get(self) -> None:
        def frame() -> str:
            from ....reports.web.document import live_frame  # Bokeh is slow to import

            return live_frame(self.site.name, self.dask_link)

        await self.answer(frame)


class _View(_Handler):
    async def get(self) -> None:
        page = self.get_argument("page", "")
        station = self.get_argument("station", None, strip=False)
        if page not in (PAGES if station is None else STATION_PAGES):
            self.refuse(404, "There is no such view.")
        elif made := await self.answer(lambda: self.site.content.view(page, station)):
            self.site.viewed_stamp = made["stamp"]


class _Activity(_Handler):
    async def get(self) -> None:
        asked_at = time.monotonic()
        await self.answer(self.site.content.activity)
        self.site.polled_at = asked_at


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
