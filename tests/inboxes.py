"""A webhook and a mail server on loopback, which keep what they are sent."""

import email
import email.policy
import json
import socket
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from types import SimpleNamespace

from aiosmtpd.controller import Controller

TOKEN = "t0ken4hook"


@contextmanager
def webhook():
    """It answers with its `status`, and keeps a message only if that is 200."""
    hook = SimpleNamespace(messages=[], status=200, calls=0)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            hook.calls += 1
            hook.messages += [message] * (hook.status == 200)
            self.send_response(hook.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        hook.url = f"json://127.0.0.1:{server.server_port}/{TOKEN}"
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield hook
        finally:
            server.shutdown()


@contextmanager
def mailbox():
    box = SimpleNamespace(messages=[])

    class Handler:
        async def handle_DATA(self, server, session, envelope):
            box.messages.append(
                email.message_from_bytes(envelope.content, policy=email.policy.default)
            )
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = Controller(Handler(), "127.0.0.1", port, ready_timeout=60, server_hostname="localhost")
    box.url = f"mailto://127.0.0.1:{port}?from=array@example.org&to=operator@example.org"
    server.start()
    try:
        yield box
    finally:
        server.stop()
