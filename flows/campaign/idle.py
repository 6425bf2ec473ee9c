"""A run that finds nothing to do. It ends before any server is started, or Prefect imported.

Once a plan has shown that there is no work, the store notes a digest of all that the plan was made
from. While that holds, later runs only list the archive.
"""

import os
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import islice
from typing import Any, cast

from ...storage.archive.listing import survey_file
from ...storage.recordings.addresses import as_file
from ...storage.recordings.formats import READERS_VERSION
from ...storage.recordings.source import File
from ...storage.settings.config import Config
from ...storage.store.catalogue import Catalogue, Listing
from ...storage.store.fingerprints import Fingerprints, digest
from ...storage.store.folder import Store, read_note, write_note
from ...storage.store.provenance import Record
from ...storage.store.survey_cache import stamp_of
from ..results.activity import note_activity
from ..results.report import update_report
from .announce import RunSummary, announce_alerts, has_news, summarize
from .flights import flights_are_solved
from .inventory import TooManyToSurveyError, take_inventory
from .plan import Selection, make_plan
from .process import record_refused
from .reduce import is_reduced, method_mark, watch_archive
from .status import check_plan
from .telling.briefing import describe_plan, is_empty, remember_run

_NOTE = "idle"
_MOST_OUTSIDE, _MOST_TRIED = 10_000, 5


@dataclass(frozen=True)
class _Finding:
    """What a plan without work came to."""

    lines: list[str]
    summary: dict[str, Any]
    starts_ns: list[int]
    empty: bool
    gone: int
    outside: dict[str, Any]
    refused: dict[str, list[str]]
    mark: str = ""


def run_if_idle(
    archive: Sequence[File],
    store: Store,
    config: Config,
    selection: Selection,
    parameters: dict[str, Any],
) -> RunSummary | None:
    """The whole of a run, as the store's one writer. None if there is work for the flow."""
    if selection.force or not read_note(store, "reduced"):
        return None
    listing = Listing(present := [part for part in archive if part.exists()])
    if _has_new_recording(listing, store, config):
        return None
    call = list(map(str, archive)), list(map(str, present)), parameters["config"]
    given = digest(call, str(selection), config, _method(config))
    found = _noted(store, config, digest(given, listing.mark, _state(store)))
    if not (found := found or _plan(archive, store, config, selection, parameters, given)):
        return None
    if not selection.flights_only:
        facts: dict[str, Any] = {"scheduled": False, "empty": found.empty, "gone": found.gone}
        watch_archive(store, config.alerts, found.starts_ns, **facts)
    if has_news(store):  # which Prefect is to hear of too
        return None
    for line in found.lines:
        _say(line)
    report = update_report(store, False, _say) if config.campaign.report else None
    news = announce_alerts(store, config.alerts, _say)
    note_activity(store, "finished")
    summary = RunSummary(**found.summary)
    return replace(summary, store=store, report=report, ongoing_alerts=len(news.ongoing))


def _has_new_recording(listing: Listing, store: Store, config: Config) -> bool:
    """The usual work shows early, which spares making the plan twice. Else all is listed."""
    last_run, tried = stamp_of(as_file(store.path / "cache" / "last_run.json")), 0
    for file, stamp in listing:
        if last_run and stamp and last_run[1] < stamp[1] <= time.time_ns() and tried < _MOST_TRIED:
            tried += 1
            if any(survey.spans for survey in survey_file(file, config.input)):
                return True
    return False


def _noted(store: Store, config: Config, mark: str) -> _Finding | None:
    note = read_note(store, _NOTE)
    if not note or note["mark"] != mark:
        return None
    found = _Finding(**note)
    stamps = {path: stamp_of(as_file(path)) for path in found.outside}
    reasons = {
        path: [survey.reason for survey in survey_file(as_file(path), config.input)]
        for path in found.refused
    }
    return found if digest(stamps, reasons) == digest(found.outside, found.refused) else None


def _plan(
    archive: Sequence[File],
    store: Store,
    config: Config,
    selection: Selection,
    parameters: dict[str, Any],
    given: str,
) -> _Finding | None:
    try:
        held = take_inventory(archive, store.path, config, writes=True)
    except TooManyToSurveyError:
        return None
    plan, lines = make_plan(held, config, selection), list[str]()
    check_plan(plan, lines.append)
    if plan.todo(of_flights=False) or plan.todo(of_flights=True) or not flights_are_solved(plan):
        return None
    if not is_reduced(store, held.records.values(), config):
        return None
    source = parameters["config"]
    first_lines = lines + describe_plan(store, plan, source)
    if not selection.flights_only:
        remember_run(store, parameters["archive"], source, config)
    summary = summarize(store, plan, [record_refused(store, plan)], "", None)
    catalogue = cast(Catalogue, held.surveys)
    found = _Finding(
        lines=lines + describe_plan(store, plan, source),  # as the next run would say them
        summary=vars(summary) | {"store": None},
        starts_ns=[record.start_ns for record in held.records.values()],
        empty=is_empty(plan) or bool(held.absent),
        gone=plan.census.gone,
        outside=dict(islice(catalogue.outside(), _MOST_OUTSIDE)),
        refused=catalogue.refused,
        mark=digest(given, catalogue.mark, _state(store)),
    )
    if len(found.outside) < _MOST_OUTSIDE:
        write_note(store, _NOTE, vars(found))
    return replace(found, lines=first_lines)


def _method(config: Config) -> list[Any]:
    """The versions of each step, and the content of the files that the settings name."""
    prints = Fingerprints(config)
    measuring = [prints.measured(Record("", 0, (), (), flight)) for flight in ("", "flight")]
    flights = [prints.flight(flight, []) for flight in config.flights]
    steps = [READERS_VERSION, measuring, prints.solve, flights, method_mark(config)]
    return [version("steadyphase"), *steps]


def _state(store: Store) -> str:
    """Of all in the store that a plan looks at."""
    tables = store.path / "tables"
    parts = *sorted((tables / "provenance").iterdir()), tables / "events" / "refused.parquet"
    notes = [read_note(store, name) for name in ("flights", "reduced", "last_run")]
    stamps = [(part.name, stamp_of(as_file(part))) for part in parts]
    return digest(stamps, notes, sorted(os.listdir(store.path / "events")))  # noqa: PTH208 (quick)


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
