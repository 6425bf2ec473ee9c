"""Keep a store up to date on a schedule, as a Prefect deployment."""

from argparse import ArgumentParser, Namespace

from .run import add_campaign


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser)
    parser.add_argument(
        "--cron", required=True, metavar="EXPR", help="when, in UTC: '30 2 * * *' is 02:30 each day"
    )


def run(arguments: Namespace) -> int:
    from ..flows.service.schedule import serve_campaign
    from .output import say

    serve_campaign(
        arguments.archive,
        arguments.store,
        arguments.config,
        arguments.cron,
        arguments.workers,
        arguments.scheduler,
        say,
    )
    return 0
