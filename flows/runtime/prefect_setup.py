"""Prefect, set up before its first import: no telemetry, and a server of our own only if needed."""

import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from http import HTTPStatus
from typing import Any

from .server_process import NO_TELEMETRY, QUIET, STOP_SECONDS, ServerProcess, launched, new_password

os.environ.update({**QUIET, **os.environ, **NO_TELEMETRY})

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

from ...tasks.errors import ConfigError
from .password import lasting_password

__all__ = ["artifacts", "flow", "get_client", "say", "server", "step", "subflow"]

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
def server(
    lasting: bool = False,
    meanwhile: Callable[[], object] = lambda: None,
    early: ServerProcess | None = None,
) -> Iterator[str]:
    """Use the server at PREFECT_API_URL, or else one of our own on loopback, with a password.

    Only a `lasting` one of our own fires schedules and has web pages. Yields their address.
    `meanwhile` is called while one of our own starts. `early` is one from `head_start`.
    """
    if url := PREFECT_API_URL.value():
        if early:  # it could not know of the owner's profile
            early.stop()
        _check_server(url)
        yield PREFECT_UI_URL.value() or url
        return
    with nullcontext(early) if early else _own_server(lasting) as own:
        meanwhile()
        own.wait_until_up(get_current_settings().home)
        with temporary_settings(
            {
                PREFECT_API_URL: f"{own.page}/api",
                PREFECT_UI_URL: own.page,
                PREFECT_API_AUTH_STRING: own.password,
            }
        ):
            try:
                yield own.page
            finally:
                # Their threads would go on knocking at a server that is gone. On a thread with an
                # event loop, as a notebook's, `drain_all` would not wait for them.
                with ThreadPoolExecutor(1) as aside:
                    for worker in (APILogWorker, EventsWorker):
                        aside.submit(worker.drain_all, timeout=STOP_SECONDS).result()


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
def _own_server(lasting: bool) -> Iterator[ServerProcess]:
    settings = get_current_settings()
    variables = {
        # By default the pages are unpacked into the installation, which may be read-only.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(settings.home / "ui"),
        **os.environ,
        **settings.to_environment_variables(exclude_unset=True),
        "PREFECT_HOME": str(settings.home),
    }
    with (
        lasting_password() if lasting else nullcontext(new_password()) as password,
        launched(lasting, password, variables) as process,
    ):
        yield process
