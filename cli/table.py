"""Print a table of a store as CSV."""

import sys
from argparse import ArgumentParser, Namespace

from .common import add_selection, add_store, check_stations

# A spreadsheet would run a cell that begins with one of these, and text can come from a file.
_FORMULA = r"^([=+\-@\t\r])"
_CONTROL = r"[\x00-\x08\x0b-\x1f\x7f-\x9f]"


def add_arguments(parser: ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument(
        "name",
        metavar="NAME",
        help="the name of the table, such as events, station_clocks or alerts",
    )
    add_selection(parser)


def run(arguments: Namespace) -> int:
    from ..storage.store.folder import Store

    check_stations(arguments.stations, store := Store(arguments.store))
    table = store.table(
        arguments.name, since=arguments.since, until=arguments.until, stations=arguments.stations
    )
    for name, column in table.select_dtypes("str").items():
        plain = column.str.replace(_CONTROL, "?", regex=True)
        table[name] = plain.str.replace(_FORMULA, r"'\1", regex=True)
    table.to_csv(sys.stdout, index=False)
    return 0
