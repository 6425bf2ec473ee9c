"""Write a store's report: one HTML file that works offline."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .common import add_store


def add_arguments(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument(
        "--output",
        type=Path,
        metavar="FILE",
        help="the file or the folder to write the report to (default: STORE/report.html)",
    )


def run(arguments: Namespace) -> int:
    from ..flows.results.report import write_report
    from .output import say

    say(f"Report: {write_report(arguments.store, arguments.output)}")
    return 0
