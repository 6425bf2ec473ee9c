"""Say what a store has done, what is stale and what failed, and why."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from .common import add_config, add_json, add_selection, add_store

if TYPE_CHECKING:
    import pandas as pd

_MOST_FAILURES = 50


def add_arguments(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument("--archive", type=Path, metavar="DIR", help="in place of the last run's")
    add_config(parser)
    add_selection(parser)
    add_json(parser)


def run(arguments: Namespace) -> int:
    from ..flows.campaign.status import campaign_status
    from ..storage.store.folder import Store
    from .output import print_json, print_table

    store = Store(arguments.store)
    days = {"since": arguments.since, "until": arguments.until}
    states = campaign_status(
        store.path, arguments.archive, arguments.config, stations=arguments.stations, **days
    )
    if arguments.json:
        print_json({"status": states})
        return 0
    show(states)
    results = store.table("events", columns=["status"], **days).value_counts()
    print_table("results", results.reset_index(name="events"))
    return 0


def show(states: "pd.DataFrame") -> None:
    from .output import print_table, say

    if states.empty:
        say("There are no events.")
    failed = states["state"] == "failed"
    kinds = states.assign(reason=states["reason"].mask(failed, "")).groupby(["state", "reason"])
    counts = kinds["event"].agg(events="size", first="first", last="last").reset_index()
    print_table("events", counts, ["state", "events", "first", "last", "reason"])
    print_table("failed", states[failed].head(_MOST_FAILURES), ["event", "reason"])
    if failed.sum() > _MOST_FAILURES:
        say(f"and {failed.sum() - _MOST_FAILURES} more; `status --json` lists all")
