"""List the transmitters in recordings, found by the steadiness of their phases."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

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

if TYPE_CHECKING:
    from ..storage.settings.config import Config
    from ..tasks.tables import Tables

_SHOWN = {
    "rfi_lines": "event station polarization frequency_mhz low_mhz high_mhz phase_variance "
    "significance",
    "antenna_faults": "event station dipole fault detail",
    "rfi_summary": "event station polarization status antennas blocks flagged_fraction",
    "events": "event status reason notes",
}


def add_arguments(parser: ArgumentParser) -> None:
    add_detection(parser)
    add_json(parser)
    add_plot(parser, "spectra and phase variance")


def run(arguments: Namespace) -> int:
    from ..flows.local.cleaning import list_rfi
    from .output import print_json, report_failures

    config, plot = detection_config(arguments), plot_file(arguments)
    each = plot.add_flags if plot else None
    tables = list_rfi(arguments.paths, config, arguments.threads, on_flags=each)
    if arguments.json:
        print_json(tables)
    else:
        show(tables, *_SHOWN)
    if plot:
        plot.save_rfi(tables)
    return report_failures(tables)


def add_detection(parser: ArgumentParser) -> None:
    """The arguments that `rfi` and `clean` share."""
    add_paths(parser)
    add_config(parser)
    parser.add_argument(
        "--method",
        choices=("reference", "baselines", "eigen"),
        help=(
            "use the pairs of antennas with one reference, the mean of all pairs, or their "
            "largest eigenvalue (default: baselines)"
        ),
    )
    add_block_size(parser)
    parser.add_argument(
        "--sigma",
        type=float,
        metavar="K",
        help="flag a channel that stands out by this many standard deviations (default: 6)",
    )
    parser.add_argument(
        "--window",
        choices=("none", "tukey", "hann"),
        help="the taper that each block gets before its transform (default: tukey)",
    )
    parser.add_argument(
        "--threshold",
        choices=("floor", "theory", "paper", "percentile"),
        help=(
            "compare each channel with the channels around it (floor, the default), with pure "
            "noise (theory), or with the whole band"
        ),
    )
    add_threads(parser)


def detection_config(arguments: Namespace) -> "Config":
    names = ("method", "block_size", "sigma", "window", "threshold")
    return configuration(arguments, rfi={name: getattr(arguments, name) for name in names})


def show(tables: "Tables", *names: str) -> None:
    from .output import print_table

    for name in names:
        print_table(name, tables[name], _SHOWN[name].split())
