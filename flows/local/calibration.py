"""Calibrate events in this process: measure, then solve."""

import xarray as xr

from ...storage.known.apply import apply_known, check_known
from ...storage.settings.config import Config, load_config
from ...tasks.measure import measure
from ...tasks.solve import EVENT_TABLES, solve
from ...tasks.tables import Tables
from .events import Paths, Settings, each_event


def calibrate(source: Paths | xr.Dataset, config: Settings = None, *, threads: int = 1) -> Tables:
    """Antenna delays, station clock offsets and faults, as a dictionary of tables.

    Takes files and folders with any number of events, or the voltages of one. The table `events`
    says of each whether it gave a solution, and why not.
    """
    settings = load_config(config)
    check_known(settings.known)

    def work(voltages: xr.Dataset) -> Tables:
        return solve_measured(measure_voltages(voltages, settings, threads), settings)

    return each_event(source, settings, work, EVENT_TABLES)


def measure_voltages(voltages: xr.Dataset, config: Config, threads: int = 1) -> xr.Dataset:
    """Step 1, with its part of the configuration."""
    with_pulse = config.timing.use_pulse
    return measure(voltages, config.beacons, config.rfi, config.health, with_pulse, threads)


def solve_measured(measured: xr.Dataset, config: Config) -> Tables:
    """Step 2, against the best known calibration."""
    return solve(apply_known(measured, config.known), config.beacons, config.timing)
