"""Bring a store up to date with an archive, through Prefect and Dask."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from .common import add_config, add_selection, count

if TYPE_CHECKING:
    from ..flows.campaign.announce import RunSummary


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser)
    add_selection(parser)
    add = parser.add_argument
    add("--force", action="store_true", help="also redo what is up to date")
    add("--dry-run", action="store_true", help="say what would be done, and write nothing")
    add("--performance-report", type=Path, metavar="FILE", help="save Dask's report, as HTML")


def add_campaign(parser: ArgumentParser) -> None:
    """The arguments that `run` and `serve` share."""
    add = parser.add_argument
    add("archive", nargs="+", type=Path, metavar="ARCHIVE", help="a folder of recordings")
    add("--store", type=Path, required=True, metavar="DIR", help="where the results are kept")
    add_config(parser)
    add("--workers", type=count, metavar="N", help="worker processes; by default one a core")
    add("--scheduler", metavar="ADDRESS", help="use this running Dask cluster")


def run(arguments: Namespace) -> int:
    names = "since", "until", "stations", "force"
    selection = {name: getattr(arguments, name) for name in names}
    if arguments.dry_run:
        from ..flows.campaign.status import campaign_status
        from .status import show

        show(campaign_status(arguments.store, arguments.archive, arguments.config, **selection))
        return 0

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
