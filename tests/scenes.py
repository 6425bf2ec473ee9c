"""Small scenes, and the settings that go with them."""

from dataclasses import replace

import numpy as np

from steadyphase import Config, calibrate
from steadyphase.simulation import SMILDE, Scene, simulate_event

PERIOD_NS = 1e3 / 88
SMALL = Scene(stations=("CS002", "CS003"), antennas=12, block_size=1600, blocks=24, sources=SMILDE)


def config_for(scene, beacons=4, **timing):
    """`beacons` is a list of them, or how many of Smilde's to use."""
    beacons = Config().beacons[:beacons] if isinstance(beacons, int) else beacons
    return Config(rfi={"block_size": scene.block_size}, beacons=beacons, timing=timing)


def solved(beacons=4, timing=None, seed=0, **changes):
    """The tables and the truth of the small scene, with some changes."""
    scene = replace(SMALL, **changes)
    event = simulate_event(scene, seed)
    return calibrate(event.voltages, config_for(scene, beacons, **timing or {})), event.truth


def misses(tables, truth):
    """The rows of `antenna_delays`, each with its `miss_ns` from the truth."""
    found = tables["antenna_delays"].set_index("dipole")
    return found.assign(
        miss_ns=found["delay_ns"] - truth.set_index("dipole")["expected_ns"][found.index]
    )


def clock(tables, station="CS003"):
    return tables["station_clocks"].set_index("station").loc[station]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
