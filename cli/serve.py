"""Keep a store up to date: on a schedule, as a Prefect deployment, or as files arrive."""

from argparse import ArgumentParser, Namespace

from .run import add_campaign, confirmed


def add_arguments(parser: ArgumentParser) -> None:
    add_campaign(parser)
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--cron", metavar="EXPR", help="run on this schedule, in UTC: '30 2 * * *' is 02:30 daily")
    add("--watch", action="store_true", help="take each event as soon as its files are complete")


def run(arguments: Namespace) -> int:
    from .output import say

    if not confirmed(arguments):
        return 2
    campaign = arguments.archive, arguments.store, arguments.config
    if arguments.watch:
        from ..flows.service.watch import watch_campaign

        watch_campaign(*campaign, arguments.workers, arguments.scheduler, say)
    else:
        from ..flows.service.schedule import serve_campaign

        serve_campaign(*campaign, arguments.cron, arguments.workers, arguments.scheduler, say)
    return 0
