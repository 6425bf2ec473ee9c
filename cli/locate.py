"""Find the direction that each steady line comes from."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace

from .common import (
    add_block_size,
    add_config,
    add_json,
    add_paths,
    add_plot,
    add_threads,
    configuration,
    names,
    plot_file,
)

_SHOWN = {
    "transmitters": "event frequency_mhz azimuth_deg azimuth_error_deg odds distance_m doubtful",
    "events": "event status reason notes",
}


def add_arguments(parser: ArgumentParser) -> None:
    add_paths(parser)
    parser.add_argument(
        "--together",
        type=_frequencies,
        default=[],
        metavar="MHZ,MHZ",
        help="locate only these lines, as one source; use it for lines that share a mast",
    )
    add_config(parser)
    add_block_size(parser)
    add_threads(parser)
    add_json(parser)
    add_plot(parser, "the directions")


def run(arguments: Namespace) -> int:
    from ..flows.local.locating import locate
    from .output import print_json, print_table, report_failures

    config = configuration(arguments, rfi={"block_size": arguments.block_size})
    plot = plot_file(arguments)
    tables = locate(arguments.paths, config, together=arguments.together, threads=arguments.threads)
    if arguments.json:
        print_json(tables)
    else:
        for name, columns in _SHOWN.items():
            print_table(name, tables[name], columns.split())
    if plot:
        plot.save_transmitters(tables)
    return report_failures(tables)


def _frequencies(text: str) -> list[float]:
    try:
        return [float(name) for name in names(text)]
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list of MHz such as 88.0,90.8") from None
