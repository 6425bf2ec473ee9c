"""Measure antenna delays and station clock offsets from the pulses of a drone."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .common import add_config, add_json, add_paths, add_plot, configuration, plot_file


def add_arguments(parser: ArgumentParser) -> None:
    add_paths(parser)
    add = parser.add_argument
    add(
        "--track",
        type=Path,
        required=True,
        metavar="FILE",
        help="the GPS track of the drone, as CSV or GPX",
    )
    add(
        "--height-offset",
        type=float,
        metavar="M",
        help=("add this many metres to the track's heights, to put them above the WGS84 ellipsoid"),
    )
    add(
        "--solve",
        choices=("known", "scratch"),
        help=(
            "fit the drone's places against the known calibration (the default), or solve all "
            "delays from scratch"
        ),
    )
    add(
        "--method",
        choices=("template", "paper"),
        help=(
            "time each pulse against the average of all dipoles (template, the default), or by "
            "its first maximum (paper)"
        ),
    )
    add(
        "--pulses",
        type=int,
        metavar="N",
        help="average at most this many pulses of each event (default: 64)",
    )
    add(
        "--store", type=Path, metavar="DIR", help="also keep the results in the store of a campaign"
    )
    add_config(parser)
    add_json(parser)
    add_plot(parser, "the delays")


def run(arguments: Namespace) -> int:
    from ..flows.local.flight import flight_of, time_flight
    from ..storage.typed.toml import validate
    from .output import print_json, print_table, report_failures

    config = configuration(
        arguments, drone={"method": arguments.method, "pulses": arguments.pulses}
    )
    plot = plot_file(arguments)
    flight = flight_of(arguments.track, config)
    options = {"height_offset_m": arguments.height_offset, "solve": arguments.solve}
    given = {key: value for key, value in options.items() if value is not None}
    flight = validate(type(flight), flight.model_dump() | given, "the command line")
    if arguments.store:
        from ..flows.campaign.start import store_flight  # Prefect takes seconds to import

        tables = store_flight(arguments.paths, flight, arguments.store, config)
    else:
        tables = time_flight(arguments.paths, flight, config)
    if arguments.json:
        print_json(tables)
    else:
        faults = tables["drone_faults"].groupby(["event", "station", "fault"], as_index=False)
        shown = {
            "drone_delays": "station dipole polarization delay_ns error_ns events pulses",
            "drone_positions": "event shift_east_m shift_north_m shift_up_m error_m undetermined",
            "drone_clocks": "station offset_ns error_ns resolved reference reason",
            "drone_events": "event status pulses dipoles reason notes",
        }
        print_table("dipoles not timed", faults.agg(dipoles=("dipole", "size")))
        for name, columns in shown.items():
            print_table(name, tables[name], columns.split())
    if plot:
        plot.save_drone(tables)
    return report_failures({"events": tables["drone_events"]})
