"""Real processes, and what they leave behind."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pandas as pd
import psutil

from steadyphase import Store
from steadyphase.tasks.tables import SCHEMAS

PATIENCE_S = 300  # only against hanging for ever


def wait_for(condition, pause_s=0.05):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(pause_s)
    return value


class Command:
    """`python -m ...` in a process group of its own, like a job of a shell."""

    def __init__(self, log, *arguments, **environment):
        self._log = log
        with log.open("w") as file:
            self.process = psutil.Popen(
                [sys.executable, "-m", *map(str, arguments)],
                cwd=log.parent,
                env=os.environ | environment,
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
                # A shell's background jobs ignore Ctrl-C, and would hand that down.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        self.family = {self.process}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.alive():
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.wait()

    @property
    def output(self):
        return self._log.read_text()

    def alive(self):
        """The command and all that it was ever seen to start, as far as they still run."""
        found = []
        with suppress(psutil.NoSuchProcess):
            self.family |= set(self.process.children(recursive=True))
        for process in self.family:
            with suppress(psutil.NoSuchProcess):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    def listening(self):
        addresses = set()
        for process in self.alive():
            with suppress(psutil.Error):
                addresses |= {c.laddr for c in process.net_connections() if c.status == "LISTEN"}
        return addresses

    def until(self, condition, pause_s=0.1):
        def met():
            running = self.process in self.alive()
            value = condition()
            assert value or running, self.output
            return value

        return wait_for(met, pause_s)

    def end(self):
        """The exit status, once every one of its processes has ended by itself."""
        wait_for(lambda: not self.alive())
        return self.process.wait()


def results(store, name):
    """A table without what depends on when the runs took place."""
    return store.table(name).drop(columns=["id", "first_seen"] * (name == "alerts"))


def assert_same_tables(store, expected):
    assert len(expected.table("daily_delays"))
    for name in SCHEMAS:
        pd.testing.assert_frame_equal(
            results(Store(store), name), results(expected, name), check_exact=True, obj=name
        )
    assert not list(store.rglob(".writing-*"))
