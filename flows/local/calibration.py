"""Calibrate events in this process: measure, then solve."""

import xarray as xr

from ...storage.known.apply import check_known
from ...storage.settings.config import load_config
from ...tasks.solve import EVENT_TABLES
from ...tasks.tables import Tables
from ..event import measure_event, solve_event
from .events import Paths, Settings, each_event


def calibrate(source: Paths | xr.Dataset, config: Settings = None, *, threads: int = 1) -> Tables:
    """Antenna delays, station clock offsets and faults, as a dictionary of tables.

    Takes files and folders with any number of events, or the voltages of one. The table `events`
    says of each whether it gave a solution, and why not.
    """
    settings = load_config(config)
    check_known(settings.known)

    def work(voltages: xr.Dataset) -> Tables:
        return solve_event(measure_event(voltages, settings, threads=threads), settings)

    return each_event(source, settings, work, EVENT_TABLES)
