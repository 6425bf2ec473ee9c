"""A server of our own for the dashboard, on loopback and on a thread of this process."""

import asyncio
import socket
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from threading import Thread

from tornado import web
from tornado.httpserver import HTTPServer

from .routes import ROOT, Site

LOOPBACK = "127.0.0.1"


def link_to(port: int) -> str:
    return f"http://{LOOPBACK}:{port}/{ROOT}"


@contextmanager
def served(site: Site, port: int, dask_link: str = "") -> Iterator[str]:
    """Yields the link. A busy port becomes a free one."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError:
        listener = socket.create_server((LOOPBACK, 0))
    listener.setblocking(False)
    home = ("/(?:status)?", web.RedirectHandler, {"url": ROOT, "permanent": False})
    stop: Future[None] = Future()

    async def serve() -> None:
        server = HTTPServer(web.Application([*site.routes(dask_link), home], log_function=_quiet))
        server.add_socket(listener)
        await asyncio.wrap_future(stop)
        await shut(server)

    link = link_to(listener.getsockname()[1])
    (thread := Thread(target=asyncio.run, args=[serve()], daemon=True)).start()
    try:
        yield link
    finally:
        stop.set_result(None)
        thread.join()


async def shut(server: HTTPServer) -> None:
    """A browser would go on asking through a connection that nobody listens to any more."""
    server.stop()
    await server.close_all_connections()


def _quiet(_request: web.RequestHandler) -> None:
    """Tornado would print a line for each request that is refused."""
