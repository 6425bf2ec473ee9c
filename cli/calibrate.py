"""Measure antenna delays, station clock offsets and faults from transmitters or the Sun."""

from argparse import ArgumentParser, Namespace

from .common import (
    add_block_size,
    add_config,
    add_json,
    add_paths,
    add_plot,
    add_threads,
    configuration,
    plot_file,
)

_SHOWN = {
    "antenna_delays": "event station dipole polarization delay_ns error_ns total_error_ns fault",
    "sky_delays": "event station dipole source delay_ns error_ns fault",
    "antenna_faults": "event station dipole fault detail",
    "station_clocks": "event station offset_ns error_ns total_error_ns resolved reference reason",
    "beacon_candidates": "event frequency_mhz phase_variance",
    "events": "event status reason notes",
}


def add_arguments(parser: ArgumentParser) -> None:
    add_paths(parser)
    add_config(parser)
    add_block_size(parser)
    parser.add_argument(
        "--estimator",
        choices=("eigen", "paper"),
        help=(
            "measure phases from all channels and pairs (eigen, the default), or from one channel "
            "against one dipole (paper)"
        ),
    )
    add_threads(parser)
    add_json(parser)
    add_plot(parser, "the delays")


def run(arguments: Namespace) -> int:
    from ..flows.local.calibration import calibrate
    from .output import print_json, print_table, report_failures

    config = configuration(
        arguments,
        rfi={"block_size": arguments.block_size},
        timing={"estimator": arguments.estimator},
    )
    plot = plot_file(arguments)
    tables = calibrate(arguments.paths, config, threads=arguments.threads)
    if arguments.json:
        print_json(tables)
    else:
        for name, columns in _SHOWN.items():
            print_table(name, tables[name], columns.split())
    if plot:
        plot.save_beacon(tables)
    return report_failures(tables)
