"""A campaign that does not end: it takes each event as soon as its files are complete.

    look -> plan -> process        at once, for the few events that the new files belong to
    reduce -> announce             beside that, as often as its cost allows

These are the steps of the Prefect flow, without the seconds that a flow takes to start.
"""

import signal
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path

import dask

from ...storage.notes import listed
from ...storage.recordings.addresses import as_files
from ...storage.recordings.source import File
from ...storage.settings.config import Config
from ...storage.store.folder import Store, writing
from ...tasks.errors import ConfigError, SteadyphaseError
from ..campaign.flights import plan_after_flights, solve_flights
from ..campaign.inventory import as_parameter, take_inventory
from ..campaign.plan import Selection, make_plan
from ..campaign.process import process_events, record_refused
from ..campaign.start import checked_campaign
from ..campaign.status import check_plan
from ..campaign.telling.briefing import describe_plan, remember_run
from ..campaign.workers import warm_up
from ..local.events import Paths
from ..results.activity import note_activity, noted_run
from ..results.dashboard.of_run import Dashboard
from ..runtime.cluster import Cluster
from ..runtime.local import workers_prepared
from .conclusions import Conclusions
from .kept_inventory import KeptInventory
from .new_files import Lookout

_LOOK_S, _LOOK_SHARE = 0.5, 0.2  # of the time, on a file system that is slow to answer
_PASS_S, _PASS_SHARE = 3600.0, 0.01
_RETRY_S, _SIGN_OF_LIFE_S = 60.0, 30.0
_MOST_FILES = 500  # at once; more are surveyed by the workers, in a pass over the whole


def watch_campaign(
    archive: Paths,
    store: Path,
    config: Path | None,
    workers: int | None,
    scheduler: str | None,
    say: Callable[[str], None],
) -> None:
    """Catch up with the archive, and then follow it until Ctrl-C or SIGTERM."""
    roots = as_files(archive)
    if remote := [root for root in roots if not root.local]:
        raise ConfigError(f"{remote[0]}: only folders can be watched; for a URL use --cron")
    settings, parameters = checked_campaign(archive, store, config, workers, scheduler)

    def say_when(message: str) -> None:
        say(f"{datetime.now(UTC):%F %T} {message}")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        # Dask's profiler hoards call trees in each process, which come to hundreds of MB.
        stack.enter_context(dask.config.set({"distributed.worker.profile.enabled": False}))
        stack.enter_context(workers_prepared(settings.cluster, warm_up))
        opened = stack.enter_context(writing(store))
        pages = stack.enter_context(Dashboard(opened, say_when))
        stack.enter_context(noted_run(opened))
        conclusions = stack.enter_context(Conclusions(opened, settings, say_when))
        cluster = stack.enter_context(pages.cluster(settings.cluster))
        _ = cluster.client  # which starts the workers and the dashboard, so that no event waits
        watch = Watch(roots, opened, settings, parameters["config"], cluster)
        say_when(f"Watching {listed(map(str, roots))}. Ctrl-C stops.")
        watch.follow(conclusions)


class Watch:
    """It begins with a pass over the whole archive, as a run would make."""

    def __init__(
        self, roots: list[File], store: Store, config: Config, source: object, cluster: Cluster
    ) -> None:
        self._roots, self._store, self._config, self._source = roots, store, config, source
        self._cluster, self._say = cluster, cluster.say
        self._told: dict[str, str] = {}
        self._lookout = Lookout(roots, config.campaign.settle_s)  # first, so that it misses nothing
        self._pass_at = 0.0
        self.ledger = self._catch_up(first=True)

    def follow(self, conclusions: Conclusions) -> None:
        trouble, noted_at = "", 0.0
        while True:
            pause_s = _LOOK_S
            try:
                worked, look_s = self.step()
                pause_s = max(_LOOK_S, look_s / _LOOK_SHARE) - look_s
                trouble = ""
            except (SteadyphaseError, OSError) as error:  # a full disk, a table that is half typed
                self._say(trouble := f"Stopped for {_RETRY_S:.0f} s: {error}")
                worked, pause_s, self._pass_at = True, _RETRY_S, 0.0
            if worked:
                conclusions.outdate()
            conclusions.tend(self.ledger)
            if worked or time.monotonic() > noted_at + _SIGN_OF_LIFE_S:
                note_activity(self._store, "watching", trouble or conclusions.trouble)
                noted_at = time.monotonic()
            time.sleep(pause_s)

    def step(self) -> tuple[bool, float]:
        """Look once, and do what follows. Returns whether anything did, and the look's seconds."""
        began = time.monotonic()
        settled, gone = self._lookout.look()
        look_s = time.monotonic() - began
        if began > self._pass_at or len(settled) > _MOST_FILES:
            self.ledger = self._catch_up()
            return True, look_s
        if settled or gone:
            self._take(settled, gone)
        return bool(settled or gone), look_s

    def _take(self, settled: set[File], gone: set[File]) -> None:
        plan = self.ledger.plan(settled, gone, self._lookout.unsettled)
        if plan.todo(of_flights=True):  # a flight is solved as a whole, and changes other events
            self.ledger = self._catch_up()
            return
        self._tell_refused(record_refused(self._store, plan).failed)
        if todo := plan.todo(of_flights=False):
            self._say(f"Taking {listed(verdict.record.event for verdict in todo)}")
            self.ledger.note(
                outcome := process_events(self._store, plan, self._cluster, slice(None))
            )
            for reason in outcome.failed.values():
                self._say(f"Failed: {reason}")

    def _catch_up(self, first: bool = False) -> KeptInventory:
        """It also tries failed events again, and finds a known calibration that has changed."""
        store, config, cluster, began = self._store, self._config, self._cluster, time.monotonic()
        note_activity(store, "planning")
        inventory = take_inventory(self._roots, store.path, config, cluster)
        plan = make_plan(inventory, config, Selection(settle_s=config.campaign.settle_s))
        planning_s = time.monotonic() - began
        if first or any(verdict.todo for verdict in plan.verdicts.values()):
            check_plan(plan, self._say)
            for line in describe_plan(store, plan, self._source):
                self._say(line)
            remember_run(store, as_parameter(self._roots, store), self._source, config)
        self._tell_refused(record_refused(store, plan).failed)
        outcomes = []
        if config.flights or inventory.flights:
            measured = process_events(store, plan, cluster, slice(None), of_flights=True)
            outcomes.append(flown := solve_flights(store, plan, cluster, measured))
            plan = plan_after_flights(store, plan, flown)
        if plan.todo(of_flights=False):
            outcomes.append(process_events(store, plan, cluster, slice(None)))
        for reason in (reason for outcome in outcomes for reason in outcome.failed.values()):
            self._say(f"Failed: {reason}")
        self._pass_at = time.monotonic() + max(_PASS_S, planning_s / _PASS_SHARE)
        return KeptInventory(store, plan, outcomes, set(self._roots))

    def _tell_refused(self, refused: Mapping[str, str]) -> None:
        for name, reason in refused.items():
            if self._told.get(name) != reason:
                self._say(f"Failed: {reason}")
        self._told = dict(refused)
