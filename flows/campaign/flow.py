"""The Prefect flow of a campaign.

    raw files --measure--> events/<id>.zarr --solve--> tables --reduce--> daily tables, alerts

A Prefect task costs as much as the science of a station. So Prefect's tasks are the steps and the
batches, and each event is a pair of plain Dask tasks within them.
"""

import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ...storage.known.apply import check_known
from ...storage.settings.config import Config, load_config
from ...storage.store.folder import Day, Store, day_range, write_note, writing
from ...storage.typed.toml import validate
from ...tasks.errors import ConfigError
from ..local.events import Paths, Settings, as_paths
from ..results.report import update_report
from ..runtime.cluster import check_cluster
from ..runtime.prefect_setup import NO_CACHE, flow, get_run_logger, server, task
from .announce import publish_dashboard, publish_results
from .process import Run, RunSummary
from .verdicts import Selection

_BATCH_EVENTS = 1000

step = task(cache_policy=NO_CACHE, persist_result=False)


def run_campaign(
    archive: Paths,
    store: str | Path,
    config: Settings = None,
    *,
    since: Day = None,
    until: Day = None,
    stations: Sequence[str] = (),
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    performance_report: str | Path | None = None,
    flights_only: bool = False,
) -> RunSummary:
    """Bring a store up to date with an archive, doing only what is new or has changed.

    It runs on the Prefect server at PREFECT_API_URL, or on a temporary one, and by default on a
    Dask cluster of its own. `since` and `until` are days in UTC, both included.
    """
    day_range(since, until)
    if performance_report and not Path(performance_report).absolute().parent.is_dir():
        raise ConfigError(f"{performance_report}: its folder does not exist")
    _, parameters = checked_campaign(archive, store, config, workers, scheduler)
    with server():
        return campaign(
            **parameters,
            since=str(since) if since else None,
            until=str(until) if until else None,
            stations=[stations] if isinstance(stations, str) else list(stations),
            force=force,
            performance_report=str(performance_report) if performance_report else None,
            flights_only=flights_only,
        )


def checked_campaign(
    archive: Paths, store: str | Path, config: Settings, workers: int | None, scheduler: str | None
) -> tuple[Config, dict[str, Any]]:
    """The settings, and parameters of `campaign` that hold from any working directory.

    Whatever can be refused is refused now, before any server is waited for.
    """
    parts, path = [part.absolute() for part in as_paths(archive)], Path(store).absolute()
    settings = _with_cluster(load_config(config), workers, scheduler)
    check_known(settings.known)
    check_cluster(settings.cluster)
    if not path.exists() and (absent := [part for part in parts if not os.path.lexists(part)]):
        raise ConfigError(f"{absent[0]}: no such file or folder")
    with writing(path):
        pass
    return settings, {
        "archive": [str(part) for part in parts],
        "store": str(path),
        "config": str(Path(config).absolute()) if isinstance(config, str | Path) else config,
        "workers": workers,
        "scheduler": scheduler,
    }


@flow(name="steadyphase", persist_result=False)
def campaign(
    archive: list[str],
    store: str,
    config: str | Config | None = None,
    since: str | None = None,
    until: str | None = None,
    stations: list[str] | None = None,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    performance_report: str | None = None,
    flights_only: bool = False,
    scheduled: bool = False,
) -> RunSummary:
    """Find interference, calibrate and monitor all events of an archive that are not done yet."""
    settings = _with_cluster(load_config(config), workers, scheduler)
    check_known(settings.known)
    settle_s = settings.campaign.settle_s if scheduled else 0.0
    selection = Selection(since, until, tuple(stations or ()), force, settle_s, flights_only)
    profile = Path(performance_report) if performance_report else None

    with writing(Path(store)) as opened:
        with ExitStack() as cluster:
            run = Run(opened, settings, selection, cluster, _say, _announce, profile)
            survey(run, [Path(part).absolute() for part in archive])
            if not flights_only:
                _remember(opened, archive, config, settings)
            time_flights(run)
            for first in range(0, len(run.todo(flights=False)), _BATCH_EVENTS):
                measure_and_solve(run, first)
        reduce(run)
        summary = run.summary(report(run) if settings.campaign.report else None)
    publish_results(summary)
    return summary


@step
def survey(run: Run, archive: list[Path]) -> None:
    run.survey(archive)


@step
def time_flights(run: Run) -> None:
    """They go first, because they settle the whole periods of the events around them."""
    if events := run.todo(flights=True):
        run.process(events)
    run.solve_flights()


@step
def measure_and_solve(run: Run, first: int) -> None:
    events = run.todo(flights=False)
    run.process(events[first : first + _BATCH_EVENTS], first, len(events))


@step
def reduce(run: Run) -> None:
    run.reduce()


@step
def report(run: Run) -> Path | None:
    return update_report(run.store, run.selection.force, _say)


def _with_cluster(config: Config, workers: int | None, scheduler: str | None) -> Config:
    given = {"workers": workers, "scheduler": scheduler}
    values = config.cluster.model_dump() | {k: v for k, v in given.items() if v is not None}
    return config.model_copy(update={"cluster": validate(type(config.cluster), values, "the call")})


def _remember(store: Store, archive: list[str], source: object, config: Config) -> None:
    """So that `status` needs no more than the store."""
    dumped = config.model_dump(mode="json", exclude_defaults=True)
    file = source if isinstance(source, str) else ""
    write_note(store, "last_run", {"archive": archive, "file": file, "config": dumped})


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
    get_run_logger().info(message)


def _announce(dashboard: str) -> None:
    if dashboard:
        _say(f"Dask dashboard: {dashboard}")
        publish_dashboard(dashboard)
