"""A thread beside the run. It keeps batch jobs going, and says what the run is waiting for."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from datetime import timedelta

from distributed import Client

from .batch.jobs import Jobs

_TICK_S, _ANSWER_S = 0.5, 20.0
_FIRST_WORD_S, _LONGEST_SILENCE_S = 30.0, 600.0
_MOST_NAMED = 3


@contextmanager
def watching(client: Client, jobs: Jobs | None, say: Callable[[str], None]) -> Iterator[None]:
    """If the watch must give up, the client is closed under the run, which then gets the cause."""
    ended, failures = threading.Event(), []

    def watch() -> None:
        try:
            _watch(client, jobs, say, ended)
        except Exception as error:
            failures.append(error)
            client.close()

    # `say` may write to the log of a flow's run, which Prefect finds through the context.
    thread = threading.Thread(target=copy_context().run, args=[watch], name="watch", daemon=True)
    thread.start()
    try:
        yield
    except Exception:
        if failures:
            raise failures[0] from None
        raise
    finally:
        ended.set()
        thread.join()


def _watch(
    client: Client, jobs: Jobs | None, say: Callable[[str], None], ended: threading.Event
) -> None:
    before: set[str] = set()
    since, due_s = time.monotonic(), _FIRST_WORD_S
    while not ended.wait(_TICK_S):
        if jobs:
            jobs.tend()
        pending = {key for key, task in client.futures.copy().items() if task.status == "pending"}
        if not pending or pending != before:
            before, since, due_s = pending, time.monotonic(), _FIRST_WORD_S
        elif (waited_s := time.monotonic() - since) > due_s:
            waited = timedelta(seconds=round(waited_s))
            say(f"Waiting for {_awaited(client, jobs)}. No task has finished for {waited}.")
            due_s = waited_s + min(waited_s, _LONGEST_SILENCE_S)


def _awaited(client: Client, jobs: Jobs | None) -> str:
    if not (scheduler := client.scheduler):
        return "the Dask scheduler, which is gone"
    try:
        busy = client.sync(scheduler.processing, workers=None, callback_timeout=_ANSWER_S)
    except OSError:
        return f"the Dask scheduler {scheduler.address}, which does not answer"
    if not busy:
        return f"workers to join {scheduler.address}" + (f"; {jobs}" if jobs else "")
    tasks = sorted(f"{key} on {worker}" for worker, keys in busy.items() for key in keys)
    if not tasks:
        return "a worker to take a task; Dask pauses those that are short of memory"
    more = f" and {len(tasks) - _MOST_NAMED} more" if len(tasks) > _MOST_NAMED else ""
    return ", ".join(tasks[:_MOST_NAMED]) + more
