"""Write simulated LOFAR events as TBB files, with their true delays and offsets in truth.csv."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from .common import count, names


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="the folder to write the files to")
    add("--events", type=count, default=1, metavar="N", help="the number of events (default: 1)")
    add(
        "--start",
        type=_time,
        default="2014-05-13T16:53:20",
        metavar="TIME",
        help="the time of the first event, in UTC (default: 2014-05-13T16:53:20)",
    )
    add(
        "--hours",
        type=float,
        default=4.0,
        metavar="H",
        help="the hours from one event to the next (default: 4)",
    )
    add(
        "--stations",
        type=names,
        default="CS002,CS003,CS026",
        metavar="A,B",
        help="the LOFAR stations that record (default: CS002,CS003,CS026)",
    )
    add(
        "--antennas",
        type=count,
        default=48,
        metavar="N",
        help="the number of antennas in each station (default: 48)",
    )
    add(
        "--antenna-set",
        default="LBA_OUTER",
        metavar="NAME",
        help="the antenna set that the stations use (default: LBA_OUTER)",
    )
    add(
        "--blocks",
        type=count,
        default=50,
        metavar="N",
        help="the length of each event, in blocks of 8000 samples (default: 50)",
    )
    pairs: dict[str, Any] = {"type": _pair, "action": "append", "default": []}
    add(
        "--offset",
        **pairs,
        metavar="STATION=NS",
        help=(
            "make a station's clock this late; stations that you do not name get a random offset"
        ),
    )
    add(
        "--fault",
        **pairs,
        metavar="DIPOLE=KIND",
        help="give a dipole a fault of the table antenna_faults, as in 002000003=reversed_polarity",
    )
    add("--shower", action="store_true", help="add the pulse of an air shower")
    add(
        "--realistic",
        action="store_true",
        help="add the echoes, filters and impulses of a real site",
    )
    add(
        "--flight",
        action="store_true",
        help="also write the flight of a drone, with its GPS track in track.csv",
    )
    add(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="the seed of the random noise and hardware (default: 0)",
    )


def run(arguments: Namespace) -> int:
    from dataclasses import replace

    import numpy as np

    from ..simulation import Scene, Shower, realistic, simulate_archive, simulate_flight
    from ..tasks.errors import ConfigError
    from .output import say

    folder, seed = arguments.folder, arguments.seed
    if seed < 0 or not arguments.hours > 0:
        raise ConfigError("--seed cannot be negative, and --hours must be above 0")
    if (folder / "truth.csv").exists():
        raise ConfigError(f"{folder}: holds a simulation already; name another folder")
    drawn = np.random.default_rng(seed).uniform(-5, 5, len(arguments.stations)).round(2)
    offsets = dict(zip(arguments.stations[1:], drawn, strict=False))
    try:
        offsets |= {station: float(value) for station, value in arguments.offset}
    except ValueError as error:
        raise ConfigError(f"--offset: {error}") from None
    scene = Scene(
        stations=arguments.stations,
        antennas=arguments.antennas,
        antenna_set=arguments.antenna_set,
        blocks=arguments.blocks,
        offsets_ns=offsets,
        faults=dict(arguments.fault),
        hardware_seed=seed,
    )
    if arguments.shower:
        scene = replace(scene, sources=[*scene.sources, Shower()])
    if arguments.realistic:
        scene = realistic(scene)
    times = [
        arguments.start + timedelta(hours=n * arguments.hours) for n in range(arguments.events)
    ]
    simulate_archive(folder, times, scene, seed=seed).to_csv(folder / "truth.csv", index=False)
    say(f"Wrote {len(times)} event{'s' * (len(times) > 1)} and truth.csv to {folder}")
    if arguments.flight:
        flight = simulate_flight(replace(scene, time=times[0] - timedelta(hours=1)), seed=seed)
        flight.write(folder / "flight")
        say(
            f"Wrote a flight to {folder / 'flight'}, and {flight.write_track(folder / 'track.csv')}"
        )
    return 0


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip(), value.strip()


def _time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a time like 2014-05-13T16:53:20") from None
