"""Serve a store's results as live pages on this machine, with or without a run going."""

import signal
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import suppress

from .common import add_store


def add_arguments(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument(
        "--port",
        type=_port,
        default=8787,
        metavar="N",
        help="the port to serve the pages on (default: 8787, or a free one if that is busy)",
    )


def run(arguments: Namespace) -> int:
    from ..flows.results.dashboard.routes import Site
    from ..flows.results.dashboard.server import served
    from ..storage.store.folder import Store
    from .output import say

    site = Site(Store(arguments.store))
    site.content.view("summary", None)  # the first reading is slow, and may find damage
    with served(site, arguments.port) as link, suppress(KeyboardInterrupt):
        say(f"Dashboard: {link}")
        say("Ctrl-C stops.")
        while True:
            signal.pause()
    return 0


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)
