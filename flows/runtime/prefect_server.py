"""Prefect's server as a process that lasts exactly as long as the one that started it.

    python -m steadyphase.flows.prefect_server SOCKET

It serves on the inherited socket until its standard input closes, which also happens when its
parent is killed. Prefect's own ways to start a server leave an orphan then.
"""

import gc
import os
import signal
import socket
import sys
import threading


def _stop_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


def _serve(listener: socket.socket) -> None:
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    gc.disable()  # starting makes many lasting objects, and no garbage worth looking for
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(final=True)
    gc.freeze()
    gc.enable()
    config = uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=3)
    uvicorn.Server(config).run([listener])


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
