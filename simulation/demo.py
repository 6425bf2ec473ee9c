"""The small archive that `steadyphase demo` works on."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from .archive import Breakdown, Drift, simulate_archive
from .flight import FlightPlan, simulate_flight
from .scene import Scene
from .site import realistic

# Whole stations, but a tenth of a real recording's length.
_SCENE = realistic(
    Scene(
        stations=("CS002", "CS003", "CS004"),
        block_size=2000,
        blocks=20,
        offsets_ns={"CS003": 0.7, "CS004": -1.2},
    )
)
_TIMES = pd.date_range("2014-05-13T12:00Z", periods=8, freq="D")
_CHANGES = (Drift("CS003", 2.0, "2014-05-17"), Breakdown("004002017", "dead", "2014-05-18"))
_CONFIG = f"""\
[rfi]
block_size = {_SCENE.block_size}

[known]
clock_error_ns = 1.5  # these stations share one clock

[monitoring]
reference_days = 3

[[flights]]
name = "demo"
track = "track.csv"
"""


def write_demo(folder: Path) -> None:
    """Write `archive/`, `track.csv`, `config.toml` and, last of all, `truth.csv`."""
    truth = simulate_archive(folder / "archive", _TIMES, _SCENE, _CHANGES)
    before = replace(_SCENE, time=_TIMES[0] - pd.Timedelta(hours=1))
    flight = simulate_flight(before, FlightPlan(blocks=24))
    flight.write(folder / "archive" / "flight")
    flight.write_track(folder / "track.csv")
    (folder / "config.toml").write_text(_CONFIG)
    truth.to_csv(folder / "truth.csv", index=False)
