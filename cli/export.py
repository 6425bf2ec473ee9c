"""Write a store's results for LoSoTo and DP3, for LOFAR-LIM, for NuRadioReco, or as reference
phases."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path

from .common import add_selection, add_store, count

_OPTIONS = {
    "h5parm": ("since", "until", "stations", "daily", "antenna_set", "trust_unresolved"),
    "lolim": ("event", "day", "antenna_set", "trust_unresolved"),
    "flags": ("event", "length"),
    "reference-phases": ("since", "until", "stations", "event"),
}


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_store(parser)
    add(
        "--format",
        choices=_OPTIONS,
        required=True,
        help=(
            "h5parm: station clocks; lolim: a calibration for LOFAR-LIM; flags: flagged channels "
            "as JSON; reference-phases: the phases of a span in which the calibration was right"
        ),
    )
    add("--output", type=Path, required=True, metavar="FILE", help="a new file to write")
    add_selection(parser)
    add(
        "--daily",
        action="store_true",
        help="h5parm: a value for each day, as DP3 should get it, in place of one for each event",
    )
    add("--event", metavar="ID", help="lolim, flags, reference-phases: the event")
    add("--day", metavar="DAY", help="lolim: the mean of this day's events")
    add("--antenna-set", metavar="NAME", help="h5parm, lolim: only events with this antenna set")
    add("--length", type=count, metavar="N", help="flags: samples in the transform (65536)")
    add(
        "--trust-unresolved",
        action="store_true",
        help="h5parm, lolim: take a clock that is known only modulo a period as right",
    )


def run(arguments: Namespace) -> int:
    from ..flows.results.export import (
        export_flags,
        export_h5parm,
        export_lolim,
        export_reference_phases,
    )
    from ..tasks.errors import ConfigError
    from .output import say

    options = {name for own in _OPTIONS.values() for name in own}
    given = {name: value for name in options if (value := getattr(arguments, name))}
    if stray := sorted(set(given) - set(_OPTIONS[arguments.format])):
        flag = f"--{stray[0].replace('_', '-')}"
        raise ConfigError(f"{flag} does not go with --format {arguments.format}; leave it out")
    exports: dict[str, Callable[..., list[str]]] = {
        "h5parm": export_h5parm,
        "lolim": export_lolim,
        "flags": export_flags,
        "reference-phases": export_reference_phases,
    }
    for note in exports[arguments.format](arguments.store, arguments.output, **given):
        say(note)
    say(f"wrote {arguments.output}")
    return 0
