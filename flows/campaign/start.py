"""Start a campaign from Python or the command line: check the call, find a server, run the flow."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

from ...storage.known.apply import check_known
from ...storage.known.track import read_track
from ...storage.recordings.addresses import as_files
from ...storage.settings.config import Config, load_config
from ...storage.store.folder import Day, Store, day_range, local_path, writing
from ...tasks.drone.settings import Flight
from ...tasks.drone.solve import TABLES
from ...tasks.drone.track import not_covered
from ...tasks.errors import ConfigError
from ...tasks.tables.frames import Tables
from ..local.events import Paths, Settings, events_in
from ..local.flight import with_failures
from ..runtime.allocator import importing
from ..runtime.server_process import head_start
from .announce import RunSummary
from .idle import run_if_idle
from .inventory import as_parameter
from .plan import Selection
from .telling.notify import addresses
from .workers import warm_up


def run_campaign(
    archive: Paths,
    store: str | Path | Store,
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
    Dask cluster of its own. `since` and `until` are days in UTC, both included. With nothing to
    do it starts neither.
    """
    day_range(since, until)
    archive = as_files(archive)
    if performance_report and not Path(performance_report).absolute().parent.is_dir():
        raise ConfigError(f"{performance_report}: its folder does not exist")
    settings, parameters = checked_campaign(archive, store, config, workers, scheduler)
    stations = [stations] if isinstance(stations, str) else list(stations)
    # A server of the user's needs no starting, and its pages are to show every run.
    if not (os.environ.get("PREFECT_API_URL") or performance_report):
        selection = Selection(since, until, tuple(stations), force, flights_only=flights_only)
        with writing(parameters["store"]) as opened:
            if summary := run_if_idle(archive, opened, settings, selection, parameters):
                return summary

    with _servers(settings):
        from .flow import campaign

        return campaign(
            **parameters,
            since=str(since) if since else None,
            until=str(until) if until else None,
            stations=stations,
            force=force,
            performance_report=str(performance_report) if performance_report else None,
            flights_only=flights_only,
        )


@contextmanager
def _servers(settings: Config) -> Iterator[None]:
    """Prefect's server, the workers and this process each take seconds to import, so they overlap.

    The slowest goes first.
    """

    def import_the_rest() -> None:
        with importing():
            import_module(".flow", __package__)
            import_module("fastapi")  # which Prefect would import as the flow begins
            prepare_scheduler(settings.cluster)
            if settings.campaign.report:
                import_module("...reports.web.document", __package__)

    with head_start() as early:
        with importing():
            from ..runtime.cluster import prepare_scheduler
            from ..runtime.local import workers_prepared
        with workers_prepared(settings.cluster, warm_up):
            with importing():
                from ..runtime.prefect_setup import server
            with server(meanwhile=import_the_rest, early=early):
                yield


def checked_campaign(
    archive: Paths,
    store: str | Path | Store,
    config: Settings,
    workers: int | None,
    scheduler: str | None,
) -> tuple[Config, dict[str, Any]]:
    """The settings, and parameters of `campaign` that hold from any working directory.

    Whatever can be refused is refused now, before any server is waited for.
    """
    parts, path = as_files(archive), local_path(store)
    loaded = load_config(config)
    settings = loaded.changed("the call", cluster={"workers": workers, "scheduler": scheduler})
    check_known(settings.known)
    if settings.cluster.kind != "local":
        from ..runtime.cluster import check_cluster  # Dask is slow to import

        check_cluster(settings.cluster)
    for address in addresses(settings.alerts.notify):
        address.check()
    if not path.exists() and (absent := [part for part in parts if not part.exists()]):
        raise ConfigError(f"{absent[0]}: no such file or folder")
    with writing(path) as opened:
        named = as_parameter(parts, opened)
    # Prefect records its parameters, and only a `Config` hides the addresses for alerts.
    given = None if config is None else loaded
    return settings, {
        "archive": named,
        "store": str(path),
        "config": str(Path(config).absolute()) if isinstance(config, str | Path) else given,
        "workers": workers,
        "scheduler": scheduler,
    }


def store_flight(paths: Paths, flight: Flight, store: Path, config: Config) -> Tables:
    """Add the events that the track covers to a campaign's store, and return the flight's rows."""
    fixes = read_track(flight.track, flight.height_offset_m)
    starts = pd.to_datetime([event.start_ns for event in events_in(paths, config)[0]], utc=True)
    if len(starts) and not pd.Series(starts).between(*fixes["time"].agg(["min", "max"])).any():
        raise not_covered(fixes, str(flight.track), "any event", starts.min(), starts.max())
    others = (other for other in config.flights if other.name != flight.name)
    config = config.model_copy(update={"flights": (*others, flight)})
    summary = run_campaign(paths, store, config, flights_only=True)
    stored = {name: summary.store.table(name) for name in TABLES}
    tables = {name: rows[rows["flight"] == flight.name] for name, rows in stored.items()}
    return with_failures(
        tables, pd.DataFrame(summary.failed.items(), columns=["event", "reason"]), flight
    )
