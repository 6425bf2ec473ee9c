"""Show what files hold, and all that is dropped or repaired in reading them."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .common import add_config, add_json, add_paths, configuration

_STATION_COLUMNS = "event station antenna_set samples sample_rate_mhz nyquist_zone clock_offset_ns"
_DIPOLE_COLUMNS = "station dipole polarization lost_samples mean std calibration_delay_ns"


def add_arguments(parser: ArgumentParser) -> None:
    add_paths(parser)
    add_config(parser)
    parser.add_argument(
        "--headers-only",
        action="store_true",
        help="do not read the samples; this is quick, but misses data that were lost as zeros",
    )
    add_json(parser)


def run(arguments: Namespace) -> int:
    from ..storage.archive.inspection import inspect_files
    from .output import complain, print_json, print_table, report_failures, say

    tables = inspect_files(arguments.paths, configuration(arguments), arguments.headers_only)
    files, events, dipoles = tables["files"], tables["events"], tables["dipoles"]
    if arguments.json:
        print_json(tables)
    else:
        recordings = files[files["kind"] == "recording"]
        names = [Path(file).name for file in recordings["file"]]
        print_table("files", recordings.assign(file=names), ["file", "format", "events"])
        print_table("other files", files[files["kind"] != "recording"], ["kind", "reason"])
        print_table("events", events, ["event", "status", "stations", "dipoles", "reason"])
        print_table("stations", tables["stations"], _STATION_COLUMNS.split())
        for event, own in dipoles.groupby("event"):
            print_table(f"dipoles of {event}", own, [*_DIPOLE_COLUMNS.split(), "position_source"])
        for event, notes in events.set_index("event")["notes"].dropna().items():
            say("\n- ".join([f"notes on {event}", *notes.split("\n")]))

    failures = list(files["reason"][files["kind"] == "refused"])
    if events.empty and not failures:
        failures.append(f"{', '.join(map(str, arguments.paths))}: holds no recording")
    for reason in failures:
        complain(reason)
    return max(report_failures(tables), int(bool(failures)))
