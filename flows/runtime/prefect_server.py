"""Prefect's server as a process that lasts exactly as long as the one that started it.

    python -m steadyphase.flows.runtime.prefect_server SOCKET REPORT

It serves on the inherited socket until its standard input closes, which also happens when its
parent is killed. Prefect's own ways to start a server leave an orphan then. To the socket
REPORT it writes one line: an empty one when it is up, or else why it is not.
"""

import asyncio
import gc
import os
import signal
import socket
import sys
import threading
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from importlib.metadata import version
from typing import Any

_DATABASE_LIBRARIES = ("sqlite3", "sqlalchemy", "alembic", "asyncpg")


def _stop_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


def _serve(listener: socket.socket, report: int) -> None:
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    gc.disable()  # starting makes many lasting objects, and no garbage worth looking for
    with _failure_to(report):
        import uvicorn
        from prefect.server.api.server import create_app

        gc.freeze()  # or `create_app` would look all the same
        app = create_app(final=True)
    prefects_own = app.router.lifespan_context

    @asynccontextmanager
    async def lifespan(app: Any) -> AsyncIterator[None]:
        async with AsyncExitStack() as stack:
            with _failure_to(report):
                await stack.enter_async_context(prefects_own(app))
                await asyncio.create_task(_try_a_request(app))  # this task counts as a request
            gc.freeze()
            gc.enable()
            with suppress(BrokenPipeError):
                os.write(report, b"\n")
            yield

    app.router.lifespan_context = lifespan
    config = uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=3)
    uvicorn.Server(config).run([listener])


async def _try_a_request(app: Any) -> None:
    """Libraries that do not fit each other may show it only now. Here the cause is raised."""
    import httpx

    user, _, password = os.environ["PREFECT_SERVER_API_AUTH_STRING"].partition(":")
    transport = httpx.ASGITransport(app)
    async with httpx.AsyncClient(transport=transport, auth=(user, password)) as client:
        await client.get("http://127.0.0.1/api/hello")


@contextmanager
def _failure_to(report: int) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        with suppress(BrokenPipeError):
            os.write(report, f"{_explained(error)}\n".encode(errors="replace"))
        os._exit(1)  # threads of a half-started server would keep it alive


def _explained(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    first_line = str(error).strip().partition("\n")[0]
    cause = f"{type(error).__name__}: {first_line}"
    if isinstance(error, OSError) or type(error).__module__.startswith(_DATABASE_LIBRARIES):
        home = os.environ.get("PREFECT_HOME", "~/.prefect")
        return (
            f"{cause}. Its files are in {home}; name a new folder on a local disk in PREFECT_HOME"
        )
    if isinstance(error, ImportError | AttributeError | TypeError):
        installed = " and ".join(f"{name} {version(name)}" for name in ("prefect", "fastapi"))
        return f"{cause}. Its libraries may not fit each other ({installed}); upgrade prefect"
    return cause


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]))
