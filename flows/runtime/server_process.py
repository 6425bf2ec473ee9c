"""Start and stop a Prefect server of our own. Prefect is not imported here, which takes seconds."""

import os
import secrets
import socket
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from ...tasks.errors import SteadyphaseError

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
# Logs still reach the server. On the console they would bury our one-line errors in tracebacks.
QUIET = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL"}
USER = "steadyphase:"  # Prefect takes a user's name and a password as one string
STOP_SECONDS = 10

_LOOPBACK, _USUAL_PORT = "127.0.0.1", 4200
_START_SECONDS = 300  # the first start builds a database, and login nodes can be very slow
_SILENT_SECONDS = 30


@dataclass(frozen=True)
class ServerProcess:
    page: str
    password: str = field(repr=False)
    process: subprocess.Popen[bytes]
    report: socket.socket

    def wait_until_up(self, home: Path) -> None:
        self.report.settimeout(_SILENT_SECONDS)
        for _ in range(_START_SECONDS // _SILENT_SECONDS):
            try:
                line = self.report.recv(4096).decode(errors="replace")
            except TimeoutError:
                print(
                    f"Waiting for Prefect's server to start on {home}", file=sys.stderr, flush=True
                )
                continue
            if line == "\n":
                return
            cause = line.strip() or f"its process ended with status {self.process.wait()}"
            raise SteadyphaseError(f"Prefect's server did not start: {cause}")
        raise SteadyphaseError(
            f"Prefect's server did not start within {_START_SECONDS} s; "
            f"if {home} is on a slow disk, name a folder on a local one in PREFECT_HOME"
        )

    def stop(self) -> None:
        try:
            with suppress(subprocess.TimeoutExpired):
                if self.process.returncode is None:
                    self.process.communicate(timeout=STOP_SECONDS)
        finally:
            self.process.kill()
            self.process.wait()


def new_password() -> str:
    return USER + secrets.token_urlsafe(24)


@contextmanager
def head_start() -> Iterator[ServerProcess | None]:
    """A temporary server that starts while this process imports Prefect, if one may be needed.

    Before that import, nothing can have given Prefect settings that the server would not find.
    """
    if "prefect" in sys.modules or os.environ.get("PREFECT_API_URL"):
        yield None
        return
    with launched(False, new_password(), {}) as process:
        yield process


@contextmanager
def launched(lasting: bool, password: str, settings: Mapping[str, str]) -> Iterator[ServerProcess]:
    """A server on loopback, which is not up yet. `settings` are Prefect's, as variables."""
    _bypass_proxy()
    environment = {
        # Blocks are for the web pages, and registering them slows the first start.
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": str(lasting),
        **QUIET,
        **os.environ,
        **settings,
        **NO_TELEMETRY,
        "PREFECT_SERVER_API_AUTH_STRING": password,  # only its owner can read an environment
        "PREFECT_SERVER_UI_API_URL": "/api",  # holds through an SSH tunnel too
        "PREFECT__SERVER_EPHEMERAL": "" if lasting else "1",
    }
    report, its_end = socket.socketpair()
    with report:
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
        server = ServerProcess(page, password, process, report)
        try:
            yield server
        finally:
            server.stop()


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
