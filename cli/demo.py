"""Simulate a small archive with a drone's flight, run a campaign, and compare with the truth."""

import shutil
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from .common import count

if TYPE_CHECKING:
    from ..storage.store.folder import Store

_MARKER = ".steadyphase-demo"


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "folder",
        nargs="?",
        type=Path,
        default="steadyphase-demo",
        metavar="DIR",
        help=(
            "where to write the simulated archive and its store, about 250 MB (default: "
            "steadyphase-demo)"
        ),
    )
    add(
        "--workers",
        type=count,
        default=2,
        metavar="N",
        help="the number of worker processes (default: 2)",
    )


def run(arguments: Namespace) -> int:
    from ..flows.campaign.start import run_campaign
    from .run import conclude

    folder = arguments.folder
    _simulate(folder)
    summary = run_campaign(
        folder / "archive", folder / "store", folder / "config.toml", workers=arguments.workers
    )
    _compare(summary.store, folder / "truth.csv")
    return conclude(summary)


def _simulate(folder: Path) -> None:
    from ..simulation.demo import write_demo
    from ..tasks.errors import ConfigError
    from .output import say

    if folder.exists() and not (folder / _MARKER).exists() and any(folder.iterdir()):
        raise ConfigError(f"{folder}: holds other files; name a new folder")
    if not (folder / "truth.csv").exists():
        say(f"Simulating eight events and a flight in {folder} ...")
        shutil.rmtree(folder / "archive", ignore_errors=True)  # of a demo that was interrupted
        folder.mkdir(parents=True, exist_ok=True)
        (folder / _MARKER).touch()
        write_demo(folder)


def _compare(store: "Store", truth_file: Path) -> None:
    import pandas as pd

    from .output import print_table, say

    truth = pd.read_csv(truth_file, dtype={"dipole": str})
    # A station's clock is the time of its median antenna.
    late = (truth["offset_ns"] + truth["delay_ns"] - truth["expected_ns"]).rename("true_ns")
    late = late.groupby([truth["event"], truth["station"]]).mean()
    true = late.sub(late.xs("CS002", level="station"), level="event")
    clocks = store.table("station_clocks").join(true, on=["event", "station"])
    clocks = clocks[clocks["station"] != clocks["reference"]].rename(
        columns={"offset_ns": "found_ns"}
    )
    columns = ["event", "station", "true_ns", "found_ns", "total_error_ns", "resolved"]
    print_table("Station clocks against CS002", clocks.sort_values(["station", "event"]), columns)
    delays = store.table("antenna_delays").merge(truth[["event", "dipole", "expected_ns"]])
    miss_ns = ((delays["delay_ns"] - delays["expected_ns"]) ** 2).mean() ** 0.5
    say(
        f"{len(delays)} antenna delays are within {miss_ns:.3f} ns rms of the truth, echoes "
        f"included.\n"
    )

    check = store.table("cross_check")
    columns = ["station", "drone_ns", "beacon_ns", "difference_ns", "error_ns", "agrees"]
    print_table("Drone against beacon", check[check["dipole"].isna()], columns)
    dipoles = check[check["dipole"].notna()]
    say(
        f"For {dipoles['agrees'].sum()} of {len(dipoles)} dipoles they agree within three errors, "
        f"to {dipoles['difference_ns'].std():.3f} ns rms.\n"
    )
    print_table("Alerts", store.table("alerts"), ["time", "station", "dipole", "kind", "detail"])
