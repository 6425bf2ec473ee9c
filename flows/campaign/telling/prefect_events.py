"""What a flow tells Prefect beside its log: warnings, and events that automations can act on."""

import sys
from typing import Any

from ...runtime import prefect_setup  # noqa: F401  (sets Prefect up, so it goes first)

# isort: split
from prefect import get_run_logger
from prefect.events import emit_event


def warn(message: str, quietly: bool = False) -> None:
    """A warning in the log of the flow's run and, unless `quietly`, a line on the terminal."""
    if not quietly:
        print(message, file=sys.stderr, flush=True)
    get_run_logger().warning(message)


def emit(event: str, resource: str, labels: dict[str, str], payload: dict[str, Any]) -> None:
    named = {f"steadyphase.{name}": value for name, value in labels.items()}
    about = {"prefect.resource.id": f"steadyphase.{resource}", **named}
    emit_event(f"steadyphase.{event}", about, payload=payload)
