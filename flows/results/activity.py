"""What a store's writer is doing. It is noted in the store, so that any process can show it."""

import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

from ...storage.store.folder import Store, read_note, write_note
from ...tasks.errors import StoreError

Stage = Literal["planning", "events", "reducing", "watching", "finished", "stopped"]

_NOTE_SECONDS = 1.0


def note_activity(
    store: Store, stage: Stage, trouble: str = "", done: int = 0, total: int = 0, per_s: float = 0
) -> None:
    who = {"host": socket.gethostname(), "pid": os.getpid(), "time": time.time()}
    what = {"stage": stage, "trouble": trouble, "done": done, "total": total, "per_s": per_s}
    with suppress(StoreError):  # a full disk is for the writing of results to report
        write_note(store, "activity", who | what)


def read_activity(store: Store) -> dict[str, Any] | None:
    """The latest note. A process of this machine that was killed counts as stopped."""
    note = read_note(store, "activity")
    if note and note["stage"] != "finished" and note["host"] == socket.gethostname():
        try:
            os.kill(note["pid"], 0)  # which only asks whether it is there
        except ProcessLookupError:
            note["stage"] = "stopped"
        except PermissionError:
            pass
    return note


@contextmanager
def noted_run(store: Store) -> Iterator[None]:
    """Note that a run has begun, and how it ends."""
    note_activity(store, "planning")
    try:
        yield
    except BaseException as error:
        note_activity(store, "stopped", str(error) if isinstance(error, Exception) else "")
        raise
    note_activity(store, "finished")


def event_counter(store: Store, total: int, done: int) -> Callable[[], None]:
    """Call what this returns after each event."""
    before, began, due = done, time.monotonic(), 0.0
    note_activity(store, "events", done=done, total=total)

    def count() -> None:
        nonlocal done, due
        done += 1
        if (now := time.monotonic()) > due:
            per_s = (done - before) / (now - began)
            note_activity(store, "events", done=done, total=total, per_s=per_s)
            due = now + _NOTE_SECONDS

    return count
