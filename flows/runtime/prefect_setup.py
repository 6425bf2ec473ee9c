"""Prefect, set up before its first import: no telemetry, and a server of our own only if needed."""

import os
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext, suppress
from http import HTTPStatus
from typing import Any

os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
os.environ["PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"] = "false"
os.environ["PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT"] = "false"
# Logs still reach the server. On the console they would bury our one-line errors in tracebacks.
os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")

from httpx import HTTPStatusError
from prefect import Flow, artifacts, flow, get_client, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_URL,
    PREFECT_UI_URL,
    get_current_settings,
    temporary_settings,
)

from ...tasks.errors import ConfigError, SteadyphaseError
from .password import lasting_password, new_password

__all__ = ["artifacts", "flow", "get_client", "say", "server", "step", "subflow"]

_LOOPBACK, _USUAL_PORT = "127.0.0.1", 4200
_START_SECONDS = 300  # the first start builds a database, and login nodes can be very slow
_SILENT_SECONDS, _STOP_SECONDS = 30, 10

# Fingerprints decide what reruns, and not Prefect's cache.
step = task(cache_policy=NO_CACHE, persist_result=False)


def subflow(function: Callable[..., Any]) -> Any:
    """A flow that only another calls. Its parameters are live values, and stay in this process."""

    class Subflow(Flow):
        def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
            return {name: type(value).__name__ for name, value in parameters.items()}

    return Subflow(function, validate_parameters=False, persist_result=False)


def say(message: str) -> None:
    """To the terminal, and to the log of the flow's run."""
    print(message, file=sys.stderr, flush=True)
    get_run_logger().info(message)


@contextmanager
def server(lasting: bool = False, meanwhile: Callable[[], object] = lambda: None) -> Iterator[str]:
    """Use the server at PREFECT_API_URL, or else one of our own on loopback, with a password.

    Only a `lasting` one of our own fires schedules and has web pages. Yields their address.
    `meanwhile` is called while one of our own starts.
    """
    if url := PREFECT_API_URL.value():
        _check_server(url)
        yield PREFECT_UI_URL.value() or url
        return
    with (
        lasting_password() if lasting else nullcontext(new_password()) as password,
        _own_server(lasting, password, meanwhile) as page,
        temporary_settings(
            {
                PREFECT_API_URL: f"{page}/api",
                PREFECT_UI_URL: page,
                PREFECT_API_AUTH_STRING: password,
            }
        ),
    ):
        try:
            yield page
        finally:
            # Their threads would go on knocking at a server that is gone.
            # On a thread with an event loop, as a notebook's, `drain_all` would not wait for them.
            with ThreadPoolExecutor(1) as aside:
                for worker in (APILogWorker, EventsWorker):
                    aside.submit(worker.drain_all, timeout=_STOP_SECONDS).result()


def _check_server(url: str) -> None:
    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise ConfigError(
                f"{url}: no Prefect server answers there ({error}); "
                "start it, or unset PREFECT_API_URL"
            )
        try:
            client.hello()  # the check of health needs no password
        except HTTPStatusError as refusal:
            if refusal.response.status_code == HTTPStatus.UNAUTHORIZED:
                raise ConfigError(
                    f"{url}: the Prefect server there refuses us; "
                    "give its password in PREFECT_API_AUTH_STRING, or unset PREFECT_API_URL"
                ) from None


@contextmanager
def _own_server(
    lasting: bool, password: str, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[str]:
    """The address of a server that is up."""
    _bypass_proxy()
    settings = get_current_settings()
    environment = {
        # By default the pages are unpacked into the installation, which may be read-only.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(settings.home / "ui"),
        # Blocks are for the web pages, and registering them slows the first start.
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(lasting),
        **os.environ,
        **settings.to_environment_variables(exclude_unset=True),
        "PREFECT_HOME": str(settings.home),
        "PREFECT_SERVER_API_AUTH_STRING": password,  # only its owner can read an environment
        "PREFECT_SERVER_UI_API_URL": "/api",  # holds through an SSH tunnel too
        "PREFECT__SERVER_EPHEMERAL": "" if lasting else "1",
    }
    report, its_end = socket.socketpair()
    with _listener(_USUAL_PORT if lasting else 0) as listener, its_end:
        page = f"http://{_LOOPBACK}:{listener.getsockname()[1]}"
        inherited = listener.fileno(), its_end.fileno()
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.prefect_server", *map(str, inherited)],
            stdin=subprocess.PIPE,
            env=environment,
            pass_fds=inherited,
            start_new_session=True,  # out of reach of Ctrl-C, to record how the run ended
        )
    try:
        with report:
            meanwhile()
            _wait_until_up(process, report)
        yield page
    finally:
        try:
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=_STOP_SECONDS)
        finally:
            process.kill()
            process.wait()


def _wait_until_up(process: subprocess.Popen[bytes], report: socket.socket) -> None:
    home = get_current_settings().home
    report.settimeout(_SILENT_SECONDS)
    for _ in range(_START_SECONDS // _SILENT_SECONDS):
        try:
            line = report.recv(4096).decode(errors="replace")
        except TimeoutError:
            print(f"Waiting for Prefect's server to start on {home}", file=sys.stderr, flush=True)
            continue
        if line == "\n":
            return
        cause = line.strip() or f"its process ended with status {process.wait()}"
        raise SteadyphaseError(f"Prefect's server did not start: {cause}")
    raise SteadyphaseError(
        f"Prefect's server did not start within {_START_SECONDS} s; "
        f"if {home} is on a slow disk, name a folder on a local one in PREFECT_HOME"
    )


def _listener(port: int) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError:
        return socket.create_server((_LOOPBACK, 0))


def _bypass_proxy() -> None:
    """Many clusters set `http_proxy`, and no proxy can reach our loopback."""
    direct = os.environ.get("no_proxy", os.environ.get("NO_PROXY", ""))
    if direct != "*" and _LOOPBACK not in direct.split(","):
        os.environ["no_proxy"] = f"{direct},{_LOOPBACK}".lstrip(",")
