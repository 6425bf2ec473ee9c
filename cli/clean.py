"""Write recordings without their interference, as TBB HDF5 or Zarr."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .rfi import add_detection, detection_config, show


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help=(
            "the folder to write to; for a single event, it may be a name that ends in .h5 or .zarr"
        ),
    )
    parser.add_argument(
        "--format",
        choices=("dal1", "dal2", "zarr"),
        help="the format to write (default: the nearest to that of the input)",
    )
    parser.add_argument(
        "--length",
        type=int,
        metavar="N",
        help="the number of samples in the transform that removes the lines (default: 65536)",
    )
    add_detection(parser)


def run(arguments: Namespace) -> int:
    from ..flows.local.cleaning import clean
    from ..tasks.rfi.cleaning import TRANSFORM_LENGTH
    from .output import complain, say

    tables, written = clean(
        arguments.paths,
        arguments.output,
        detection_config(arguments),
        format=arguments.format,
        length=TRANSFORM_LENGTH if arguments.length is None else arguments.length,
        threads=arguments.threads,
    )
    show(tables, "rfi_summary", "events")
    for path in written:
        say(f"wrote {path}")
    left = tables["events"][tables["events"]["status"] != "ok"]
    for event in left.itertuples():
        complain(f"{event.event} is not cleaned: {event.reason}")
    return int(len(left) > 0)
