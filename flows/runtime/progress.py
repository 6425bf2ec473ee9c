"""A progress bar in a terminal, and a line now and then anywhere else."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

_LOG_SECONDS = 30.0


class Advance(Protocol):
    def __call__(self, count: int = 1) -> None: ...


@contextmanager
def progress(what: str, total: int, done: int, say: Callable[[str], None]) -> Iterator[Advance]:
    """Call what this yields as the work gets done."""
    console = Console(stderr=True)
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    live = console.is_terminal
    due = time.monotonic() + _LOG_SECONDS
    with Progress(*columns, console=console, transient=True, disable=not live) as bar:
        task = bar.add_task(what, total=total, completed=done)

        def advance(count: int = 1) -> None:
            nonlocal done, due
            done += count
            bar.update(task, completed=done)
            if done == total or (not live and time.monotonic() > due):
                say(f"{done} of {total} {what}")
                due = time.monotonic() + _LOG_SECONDS

        yield advance
