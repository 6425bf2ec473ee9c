"""Say what a store has done, what is stale, what failed and why, and which alerts are ongoing."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from .common import add_config, add_json, add_selection, add_store, check_stations

if TYPE_CHECKING:
    import pandas as pd

    from ..storage.store.folder import Store

_MOST_FAILURES = 50


def add_arguments(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument(
        "--archive",
        type=Path,
        metavar="DIR",
        help="compare the store with this archive, and not with that of its last run",
    )
    add_config(parser)
    add_selection(parser)
    add_json(parser)
    parser.add_argument(
        "--check",
        action="store_true",
        help="for cron or Nagios: exit with 1 if an alert is ongoing or an event has failed",
    )


def run(arguments: Namespace) -> int:
    from ..flows.campaign.plan import Selection
    from ..flows.campaign.status import plan_only, states_of
    from ..flows.campaign.telling.briefing import EMPTY_ARCHIVE, is_empty
    from ..flows.campaign.telling.messages import alert_lines
    from ..storage.store.folder import Store
    from .output import print_json, print_table, say

    store = Store(arguments.store)
    if not arguments.archive:
        check_stations(arguments.stations, store)
    days = {"since": arguments.since, "until": arguments.until}
    alerts = _alerts(store, arguments.stations)
    verdict = _check(store, alerts, arguments) if arguments.check else []
    status = int(len(verdict) > 1)
    if verdict and not arguments.json:
        say("\n".join([*verdict, *_undelivered(store)]).replace("|", "/"))  # Nagios cuts at a bar
        return status
    selection = Selection(stations=tuple(arguments.stations), **days)
    plan = plan_only(store, arguments.archive, arguments.config, selection)
    states = states_of(plan, passed_over=True)
    if arguments.json:
        events, files = _apart(states)
        print_json({"status": events, "passed_over": files, "alerts": alerts})
        return status
    show(states)
    results = store.table("events", columns=["status"], **days).value_counts()
    print_table("results", results.reset_index(name="events"))
    if is_empty(plan):
        say(EMPTY_ARCHIVE)
    ongoing = alerts[alerts["ongoing"]]
    say(f"Alerts: {len(ongoing)} ongoing, {len(alerts) - len(ongoing)} ended.")
    for line in (*alert_lines(ongoing, advice=True), *_undelivered(store)):
        say(line)
    return 0


def _alerts(store: "Store", stations: list[str]) -> "pd.DataFrame":
    from ..storage.store.alerts import current_alerts
    from ..tasks.monitoring.alerts.advice import by_urgency

    alerts = by_urgency(current_alerts(store))
    chosen = alerts["station"].isna() | alerts["station"].isin(stations)
    return alerts[chosen] if stations else alerts


def _check(store: "Store", alerts: "pd.DataFrame", arguments: Namespace) -> list[str]:
    """The verdict, and a line for each thing that is wrong. It does not wait for the archive."""
    from ..flows.campaign.status import last_config
    from ..flows.campaign.telling.messages import alert_lines
    from ..storage.notes import printable
    from ..storage.settings.config import load_config

    config = load_config(arguments.config) if arguments.config else last_config(store)
    alerts = alerts[alerts["ongoing"] & ~alerts["id"].isin(config.alerts.acknowledged)]
    days = {"since": arguments.since, "until": arguments.until}
    events = store.table("events", columns=["status", "reason"], **days)
    reasons = events.loc[events["status"] == "failed", "reason"]
    wrong = alert_lines(alerts) + [f"failed: {printable(why)}" for why in reasons[:_MOST_FAILURES]]
    word = "CRITICAL" if "critical" in set(alerts["severity"]) else "WARNING" if wrong else "OK"
    counts = (len(alerts), "ongoing alert"), (len(reasons), "failed event")
    said = ", ".join(f"{number or 'no'} {what}{'s' * (number > 1)}" for number, what in counts)
    return [f"{word}: {said}", *wrong]


def _undelivered(store: "Store") -> list[str]:
    from ..storage.store.alerts import Recipients, recall

    return [own.failure for own in recall(store, Recipients).by_key.values() if own.failure]


def show(states: "pd.DataFrame") -> None:
    from .output import print_table, say

    states, passed_over = _apart(states)
    if states.empty:
        say("There are no events.")
    failed = states["state"] == "failed"
    kinds = states.assign(reason=states["reason"].mask(failed, "")).groupby(["state", "reason"])
    counts = kinds["event"].agg(events="size", first="first", last="last").reset_index()
    print_table("events", counts, ["state", "events", "first", "last", "reason"])
    for title, rows in {
        "failed": states.loc[failed, ["event", "reason"]],
        "files passed over": passed_over[["reason"]],
    }.items():
        print_table(title, rows.head(_MOST_FAILURES))
        if len(rows) > _MOST_FAILURES:
            say(f"and {len(rows) - _MOST_FAILURES} more; `status --json` lists all")


def _apart(states: "pd.DataFrame") -> tuple["pd.DataFrame", "pd.DataFrame"]:
    """The events, and the files that were passed over."""
    is_file = states["state"] == "passed_over"
    return states[~is_file], states[is_file].drop(columns="state").rename(columns={"event": "file"})
