"""Whatever stops a run, does the next one give the tables of an undisturbed run?

    unshare -rm python benchmarks/crashes.py FOLDER [kills] [signals] [disk] [corrupt]
        [--kills 100] [--release PYTHON]

With the PYTHON of an environment that has the first release, a third of the kills strike the first
run into a store of format 1.

What FOLDER holds already is reused, so take a new one after a change to the science.

Needs Linux. `unshare` lets the part `disk` mount a tiny file system, seen by nobody else. To save
start-ups, most runs share a Prefect server, most reruns a cluster, and the runs of `kills` are
forked with their imports done. Each is still the command itself, with its flow and a worker.
"""

import argparse
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import dask
import numpy as np
import pandas as pd
import psutil
from distributed import LocalCluster

from steadyphase import Store, StoreError, run_campaign
from steadyphase.cli import main
from steadyphase.flows.campaign.announce import RunSummary
from steadyphase.flows.runtime.prefect_setup import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_URL,
    server,
    temporary_settings,
)
from steadyphase.simulation import (
    SMILDE,
    Breakdown,
    FlightPlan,
    Scene,
    simulate_archive,
    simulate_flight,
)
from steadyphase.tasks.tables import SCHEMAS

SCENE = Scene(stations=["CS002", "CS003"], antennas=4, block_size=1000, blocks=16, sources=SMILDE)
TIMES = pd.date_range("2014-05-31T06:00Z", periods=4, freq="12h")
CONFIG = """
rfi.block_size = 1000
campaign.report = false
flights = [{ name = "flight", track = "track.csv" }]
"""
OLD_CONFIG = (
    f"{CONFIG}rfi.sigma = 8\ntiming.reference_station = 'CS003'\ncampaign.pack_events = true\n"
)

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["warmed"])
HERE = Path(__file__).absolute().parent

Start = Literal["plain", "forked", "own server"]
Blow = Callable[[psutil.Process, list[psutil.Process]], None]
"""What is done to a run, given its first process and the others."""


@dataclass
class Trials:
    folder: Path
    scheduler: str
    kills: int
    release: str | None
    wrong: int = 0

    def prepare(self) -> None:
        if not (self.folder / "track.csv").exists():
            simulate(self.folder)
        (self.folder / "config.toml").write_text(OLD_CONFIG)
        self.run(self.folder / "outdated")
        (self.folder / "config.toml").write_text(CONFIG)
        self.run(self.folder / "undisturbed")
        self.writes = dict.fromkeys(("", "outdated"), written(self.folder / "undisturbed", 0))
        if self.release:
            self.prepare_format_1(self.release)
        if not self.differences(self.folder / "outdated"):
            raise SystemExit("other settings give the same tables, so nothing could be shown")

    def prepare_format_1(self, python: str) -> None:
        """The release's store of the first half, and what an undisturbed run makes of that."""
        call = "run", "archive", "--store", "format 1", "--config", "config.toml", "--workers", "1"
        command = python, "-m", "steadyphase", *call, "--until", f"{TIMES[0]:%F}"
        own = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        subprocess.run(command, cwd=self.folder, env=own, check=True, capture_output=True)
        shutil.rmtree(upgraded := self.folder / "upgraded", ignore_errors=True)
        shutil.copytree(self.folder / "format 1", upgraded)
        since = time.time_ns()
        self.run(upgraded)
        self.writes["format 1"] = written(upgraded, since)

    def run(self, store: Path) -> RunSummary:
        archive, config = self.folder / "archive", self.folder / "config.toml"
        return run_campaign(archive, store, config, scheduler=self.scheduler)

    def new_store(self, like: str = "") -> Path:
        shutil.rmtree(store := self.folder / "store", ignore_errors=True)
        return shutil.copytree(self.folder / like, store) if like else store

    def start(self, store: Path, how: Start) -> multiprocessing.process.BaseProcess:
        ours = () if how == "own server" else (PREFECT_API_URL, PREFECT_API_AUTH_STRING)
        api = {setting.name: setting.value() for setting in ours if setting.value()}
        process = FORKS.Process(target=be_the_run, args=(self.folder, store, api, how))
        process.start()
        return process

    def strike(
        self, what: str, blow: Blow, share: float, status: int, how: Start = "plain", like: str = ""
    ) -> None:
        """Strike once the run has written this share of its files. It is to end with `status`.

        Progress marks the moment, and not the clock, so that no blow is lost on start-up.
        """
        store, since = self.new_store(like), time.time_ns()
        run = self.start(store, how)
        driver, others = psutil.Process(run.pid), []
        while run.is_alive() and written(store, since) < max(1, share * self.writes[like]):
            time.sleep(0.03 if others else 0.2)
            if not others and written(store, since):
                others = driver.children(recursive=True)
        if run.is_alive():
            blow(driver, others := others or driver.children(recursive=True))
        run.join()
        problems = [] if run.exitcode == status else [f"exit status {run.exitcode}"]
        problems += [f"process {process.pid} is left" for process in survivors(others)]
        if "Traceback" in (output := (self.folder / "log").read_text()):
            problems.append(output)
        torn = len(list(store.rglob(".writing-*")))
        if how == "own server":
            (again := self.start(store, how)).join()
            problems += ["the command failed when given again"] if again.exitcode else []
        self.judge(f"{what} at {share:.0%}, {torn} half written", store, problems, like)

    def judge(self, what: str, store: Path, problems: list[str], like: str = "") -> None:
        summary = self.run(store)
        problems = [*problems, *summary.failed.values(), *self.differences(store, like)]
        problems += [f"{path.name} is left" for path in store.rglob(".writing-*")]
        self.wrong += bool(problems)
        outcome = f"WRONG: {'; '.join(problems)}" if problems else "same tables"
        print(f"{what:72} rerun does {summary.processed:2} events: {outcome}", flush=True)

    def differences(self, store: Path, like: str = "") -> list[str]:
        def results(path: Path, name: str) -> pd.DataFrame:
            return Store(path).table(name).drop(columns="first_seen", errors="ignore")

        # The spectra in a group of format 1 are not rounded, so its rows differ in the last digits.
        expected = self.folder / ("upgraded" if like == "format 1" else "undisturbed")
        return [
            f"{n} differs" for n in SCHEMAS if not results(store, n).equals(results(expected, n))
        ]


def simulate(folder: Path) -> None:
    simulate_archive(folder / "archive", TIMES, SCENE, [Breakdown("002000007", "dead", TIMES[2])])
    before = replace(SCENE, time=TIMES[0] - pd.Timedelta(hours=1))
    flight = simulate_flight(before, FlightPlan(blocks=24))
    flight.write(folder / "archive" / "flight")
    flight.write_track(folder / "track.csv")


def be_the_run(folder: Path, store: Path, api: dict[str, str], how: Start) -> None:
    """Become `steadyphase run`, in a process group of its own like a job of a shell."""
    os.setsid()
    os.chdir(folder)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job would go on ignoring it
    with Path("log").open("w") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    call = ["run", "archive", "--store", str(store), "--config", "config.toml"]
    call += ["--workers", "1" if how == "forked" else "2"]
    if how != "forked":
        environment = os.environ | api
        os.execve(sys.executable, [sys.executable, "-m", "steadyphase", *call], environment)
    dask.config.set({"distributed.worker.multiprocessing-method": "fork"})
    with temporary_settings({"PREFECT_API_URL": ""} | api):
        sys.exit(main(call))


def written(store: Path, since_ns: int) -> int:
    """How many groups, parts of tables and months are newer than that."""
    count = 0
    for pattern in ("events/[!.]*", "tables/*/[!.e]*", "cache/months/[!.]*"):
        with suppress(FileNotFoundError):
            count += sum(path.stat().st_mtime_ns > since_ns for path in store.glob(pattern))
    return count


def survivors(processes: list[psutil.Process]) -> list[psutil.Process]:
    def runs(process: psutil.Process) -> bool:
        with suppress(psutil.NoSuchProcess):
            # Its files stay open until the last of its threads has gone.
            ended = process.status() == psutil.STATUS_ZOMBIE and process.num_threads() <= 1
            return process.is_running() and not ended
        return False

    deadline = time.monotonic() + 30
    while (left := list(filter(runs, processes))) and time.monotonic() < deadline:
        time.sleep(0.2)
    return left


def kill_all(driver: psutil.Process, others: list[psutil.Process]) -> None:
    os.killpg(driver.pid, signal.SIGKILL)
    for process in others:  # a Prefect server has a group of its own
        with suppress(psutil.NoSuchProcess):
            process.kill()


def kill_worker(_: psutil.Process, others: list[psutil.Process]) -> None:
    """Workers are the children of the process that they are forked from."""
    parents = {process.pid for process in others}
    next(process for process in others if process.ppid() in parents).kill()


def to_group(number: int, driver: psutil.Process, _: object) -> None:
    os.killpg(driver.pid, number)


def kills(trials: Trials) -> None:
    """Random moments all through the writing of a new store, an outdated one, and an upgrade."""
    count, starts = trials.kills, list(trials.writes)
    shares = (np.arange(count) + np.random.default_rng(0).random(count)) / count
    for index in np.random.default_rng(1).permutation(count):
        share, like = shares[index], starts[index % len(starts)]
        what = f"kill -9 of the command, {like or 'new'} store"
        trials.strike(what, kill_all, share, -signal.SIGKILL, "forked", like)


def signals(trials: Trials) -> None:
    trials.strike("a killed worker", kill_worker, 0.3, 0)
    trials.strike("Ctrl-C", partial(to_group, signal.SIGINT), 0.4, 130)
    trials.strike("SIGTERM", partial(to_group, signal.SIGTERM), 0.3, -signal.SIGTERM)
    trials.strike("kill -9 of the driver alone", lambda p, _: p.kill(), 0.4, -signal.SIGKILL)
    trials.strike("kill -9 with its Prefect server", kill_all, 0.5, -signal.SIGKILL, "own server")


def disk(trials: Trials) -> None:
    files = [path for path in (trials.folder / "undisturbed").rglob("*") if path.is_file()]
    pages = sum(-(-path.stat().st_size // 4096) for path in files)
    (tiny := trials.folder / "disk").mkdir(exist_ok=True)
    for share in (0.002, 0.02, 0.2, 0.4, 0.6, 0.8, 0.9, 0.95, 0.98, 0.995):
        size = f"size={4 * int(1 + share * pages)}k"
        subprocess.run(["mount", "-t", "tmpfs", "-o", size, "tmpfs", tiny], check=True)
        try:
            trials.run(tiny / "store")
            problems = ["the run did not notice"]
        except StoreError as error:
            problems = [] if "No space left" in str(error) else [str(error)]
        subprocess.run(["mount", "-o", "remount,size=100m", tiny], check=True)
        trials.judge(f"a disk that is full at {share:.1%}", tiny / "store", problems)
        subprocess.run(["umount", "--lazy", tiny], check=True)


def corrupt(trials: Trials) -> None:
    """A raw file is damaged for one run, and then comes back from the backup."""
    archive, backup = trials.folder / "archive", trials.folder / "backup"
    damages: dict[str, Callable[[bytes], bytes]] = {
        "cut in half": lambda content: content[: len(content) // 2],
        "with a garbled header": lambda content: content[:64] + b"\xff" * 999 + content[1063:],
    }
    for path in (sorted(archive.glob("2014/*/*.h5"))[3], min(archive.glob("flight/*.h5"))):
        for name, damage in damages.items():
            path.write_bytes(damage(path.rename(backup).read_bytes()))
            try:
                failed = trials.run(store := trials.new_store()).failed
            finally:
                backup.replace(path)
            named = [path.name in reason for reason in failed.values()] == [True]
            problems = [] if named else [f"the failures were {failed}"]
            trials.judge(f"a file in {path.parent.name} {name}", store, problems)


if __name__ == "__main__":
    # As in a worker: the last digits of a fit depend on the number of threads.
    one_thread = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL")}
    if not one_thread.items() <= os.environ.items():
        os.execve(sys.executable, sys.orig_argv, os.environ | one_thread)
    parts = {part.__name__: part for part in (kills, signals, disk, corrupt)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--release", metavar="PYTHON")
    arguments = parser.parse_args()
    os.environ["CRASHES_FOLDER"] = str(arguments.folder.absolute())
    os.environ["PYTHONPATH"] = os.pathsep.join([str(HERE), *sys.path])  # for the fork server
    loopback = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    with server(), LocalCluster(n_workers=1, threads_per_worker=1, **loopback) as cluster:
        trials = Trials(
            arguments.folder.absolute(),
            cluster.scheduler_address,
            arguments.kills,
            arguments.release,
        )
        trials.prepare()
        for name in arguments.parts:
            parts[name](trials)
    raise SystemExit(f"{trials.wrong} went wrong" if trials.wrong else 0)
