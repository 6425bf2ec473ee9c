"""Keeps as many batch jobs going as are asked for. `dask-jobqueue` submits each only once."""

import itertools
import math
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ....storage.settings.config import ClusterSettings
from ....tasks.errors import ConfigError, SteadyphaseError
from .slurm import State, read_queue

_COMMAND_SECONDS = 120
_GONE_SECONDS = 60.0  # a nanny brings a dead worker back well within this
_LEAST_PAUSE_S, _MOST_PAUSE_S = 1.0, 30.0  # between questions to a batch system that many share
_TRIES = 3  # for each job, while no worker at all joins


@dataclass
class _Job:
    handle: Any
    """The job of `dask-jobqueue`."""
    state: State | None = None
    last_seen: float | None = None
    """When it last had a worker."""


class Jobs:
    """Call `start` once, `tend` every second or so, and `cancel` at the end."""

    def __init__(self, cluster: Any, settings: ClusterSettings, say: Callable[[str], None]) -> None:
        self._cluster, self._kind, self._say = cluster, settings.kind, say
        self._wanted = math.ceil((settings.workers or 1) / self._describe("").worker_processes)
        self._jobs: dict[str, _Job] = {}
        self._names = (f"job{number}" for number in itertools.count())
        self._failures, self._last_failure, self._refusal = 0, "", ""
        self._changed = self._asked = time.monotonic()

    def start(self) -> None:
        if refusal := self._fill():
            raise ConfigError(f"{self._kind} refuses the job of [cluster.jobs]: {refusal}")

    def tend(self) -> None:
        """Replace the jobs that have ended. Raises if none ever brings a worker."""
        now, idle = time.monotonic(), self._without_workers()
        pause_s = min(max(_LEAST_PAUSE_S, (now - self._changed) / 5), _MOST_PAUSE_S)
        if (not idle and len(self._jobs) == self._wanted) or now < self._asked + pause_s:
            return
        self._asked, queue = now, read_queue() if self._kind == "slurm" else None
        for name in idle:
            if ending := _ending(self._jobs[name], queue):
                self._drop(name, ending)
        if self._failures < _TRIES * self._wanted:
            before, self._refusal = self._refusal, self._fill()
            if self._refusal and not before:
                self._say(f"{self._kind} refuses a new job, and is asked again: {self._refusal}")
        elif not self._jobs:
            raise SteadyphaseError(
                f"{self._failures} {self._kind} jobs in a row ended before a worker joined. "
                f"{self._last_failure}. Check [cluster.jobs], and that the nodes see this "
                f"Python and the store, and reach {self._cluster.scheduler_address}"
            )

    def cancel(self) -> None:
        while self._jobs:
            self._close(self._jobs.popitem()[1])

    def __str__(self) -> str:
        """Why there may be no workers."""
        states = Counter(str(job.state or "submitted") for job in self._jobs.values())
        parts = [f"{count} {state}" for state, count in states.items()]
        parts += [f"a new one is refused ({self._refusal})"] if self._refusal else []
        ids = " ".join(job.handle.job_id for job in self._jobs.values())
        return f"{self._kind} jobs {ids}".strip() + f": {', '.join(parts)}"

    def _without_workers(self) -> list[str]:
        workers = list(self._cluster.scheduler.workers.values())
        present = {str(worker.name).partition("-")[0] for worker in workers}  # job3-0, job3-1
        for name in present & self._jobs.keys():
            if self._jobs[name].last_seen is None:
                self._failures = 0
            self._jobs[name].last_seen = time.monotonic()
        idle = [name for name in self._jobs if name not in present]
        if not idle and not self._refusal:
            self._changed = time.monotonic()
        return idle

    def _drop(self, name: str, ending: str) -> None:
        job = self._jobs.pop(name)
        self._close(job)  # whatever is left of it
        news = f"Job {job.handle.job_id} {ending}"
        if job.last_seen is None:
            self._failures += 1
            news = self._last_failure = news + _last_words(job.handle)
        again = self._failures < _TRIES * self._wanted
        self._say(f"{news}; submitting another" if again else news)

    def _fill(self) -> str:
        """Submit the jobs that are missing. Returns the cause if one is refused."""
        while len(self._jobs) < self._wanted:
            handle = self._describe(name := next(self._names))
            try:
                self._cluster.sync(handle.start, callback_timeout=_COMMAND_SECONDS)
            except TimeoutError:
                return f"{handle.submit_command} gives no answer"
            except (RuntimeError, ValueError, OSError) as error:
                return " ".join(str(error).rpartition("stderr:")[2].split()) or "it gives no cause"
            self._jobs[name], self._changed = _Job(handle), time.monotonic()
        return ""

    def _describe(self, name: str) -> Any:
        scheduler, spec = self._cluster.scheduler, self._cluster.new_spec
        address = scheduler.contact_address or scheduler.address
        return spec["cls"](address, name=name, **spec["options"])

    def _close(self, job: _Job) -> None:
        with suppress(OSError):  # its workers end by themselves once the scheduler is gone
            self._cluster.sync(job.handle.close, callback_timeout=_COMMAND_SECONDS)


def _ending(job: _Job, queue: dict[str, State] | None) -> str:
    """How a job without workers has ended, and nothing if they may still come."""
    if queue is not None:
        # One that was never listed may have been sent to another of the site's clusters.
        listed_before, job.state = job.state, queue.get(job.handle.job_id)
        if job.state and job.state.ending:
            return job.state.ending
        if listed_before and not job.state:
            return "has left the queue"
    if job.last_seen is not None and time.monotonic() > job.last_seen + _GONE_SECONDS:
        return "has lost its workers"
    return ""


def _last_words(handle: Any) -> str:
    """The end of a job's log. Batch systems name it after the job, each in its own way."""
    folder = Path(handle.log_directory or Path.cwd())
    for pattern in (f"*[-.]{handle.job_id}.err", f"*.e{handle.job_id}", f"*-{handle.job_id}.out"):
        for path in folder.glob(pattern):
            with suppress(OSError, IndexError):
                return f" ({path} ends: {path.read_text(errors='replace').splitlines()[-1]})"
    return ""
