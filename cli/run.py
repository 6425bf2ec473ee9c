"""Process the new and changed events of an archive, and keep their results in a store."""

import os
import sys
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .common import add_config, add_selection, count

if TYPE_CHECKING:
    from ..flows.campaign.announce import RunSummary
    from ..flows.campaign.plan import Plan


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser)
    add_selection(parser)
    add = parser.add_argument
    add(
        "--force",
        action="store_true",
        help="also redo the events that are up to date or have failed",
    )
    add("--dry-run", action="store_true", help="say what would be done, and write nothing")
    add(
        "--performance-report",
        type=Path,
        metavar="FILE",
        help="save Dask's report on the run's performance in this HTML file",
    )


def add_campaign(parser: ArgumentParser) -> None:
    """The arguments that `run` and `serve` share."""
    add = parser.add_argument
    add("archive", nargs="+", metavar="ARCHIVE", help="a folder of recordings, as a path or a URL")
    add(
        "--store",
        type=Path,
        required=True,
        metavar="DIR",
        help="the folder in which the results are kept; it is made if it does not exist",
    )
    add_config(parser)
    add(
        "--workers",
        type=count,
        metavar="N",
        help="the number of worker processes (default: one for each core)",
    )
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="use the Dask cluster at this address, and start none",
    )
    add("--yes", action="store_true", help="do not ask before stored events are measured again")


def run(arguments: Namespace) -> int:
    names = "since", "until", "stations", "force"
    selection = {name: getattr(arguments, name) for name in names}
    if arguments.dry_run:
        from ..flows.campaign.status import states_of
        from .output import say
        from .status import show

        plan, lines = _preview(arguments, selection)
        say(lines)
        show(states_of(plan, passed_over=True))
        return 0
    if not confirmed(arguments, selection):
        return 2

    from ..flows.runtime.allocator import importing

    with importing():
        from ..flows.campaign.start import run_campaign

    summary = run_campaign(
        arguments.archive,
        arguments.store,
        arguments.config,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
        performance_report=arguments.performance_report,
        **selection,
    )
    return conclude(summary)


def confirmed(arguments: Namespace, selection: dict[str, Any] | None = None) -> bool:
    """False if the run would measure stored events again, and a person at a terminal says no."""
    if arguments.yes or not _at_a_terminal() or not any(arguments.store.glob("events/*.zarr")):
        return True
    from ..flows.campaign.telling.briefing import measured_again
    from .output import complain

    plan, lines = _preview(arguments, selection or {})
    if not (number := measured_again(plan)):
        return True
    question = f"Measure {number} of the stored events again, and replace their results? [y/N] "
    print(lines, question, sep="\n", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() in ("y", "yes"):
        return True
    complain("nothing was done; give the --config of the earlier runs, or --yes to go on")
    return False


def _at_a_terminal() -> bool:
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return False
    with suppress(OSError):  # a job in the background would be stopped by reading an answer
        return os.tcgetpgrp(sys.stdin.fileno()) in (0, os.getpgrp())
    return True


def _preview(arguments: Namespace, selection: dict[str, Any]) -> tuple["Plan", str]:
    """The plan of the run, and the same in words."""
    from ..flows.campaign.plan import Selection
    from ..flows.campaign.status import plan_only
    from ..flows.campaign.telling.briefing import describe_plan
    from ..storage.store.folder import Store

    plan = plan_only(arguments.store, arguments.archive, arguments.config, Selection(**selection))
    store = Store(arguments.store) if plan.inventory.records else None
    file = arguments.config and str(arguments.config.absolute())
    return plan, "\n".join(describe_plan(store, plan, file))


def conclude(summary: "RunSummary") -> int:
    """Say how a run went, and return the exit status."""
    from .output import complain, say

    for reason in summary.failed.values():
        complain(reason)
    statuses = summary.store.table("events", columns=["status"])["status"].value_counts()
    say(str(summary))
    held = ", ".join(f"{number} {status}" for status, number in statuses.items())
    say(f"In the store: {held or 'nothing'}.")
    if summary.report:
        say(f"Report: {summary.report}")
    return int(bool(summary.failed))
