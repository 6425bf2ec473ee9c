"""Find the direction of the transmitters in recordings."""

from collections.abc import Sequence

import xarray as xr

from ...storage.known.apply import apply_known, check_known
from ...storage.settings.config import load_config
from ...tasks.rfi.detect import detect_in_voltages
from ...tasks.rfi.lines import rfi_tables
from ...tasks.rfi.locate import locate_lines
from ...tasks.tables import Tables
from .events import Paths, Settings, each_event


def locate(
    source: Paths | xr.Dataset,
    config: Settings = None,
    *,
    together: Sequence[float] = (),
    threads: int = 1,
) -> Tables:
    """The tables `transmitters` and `events`: where each steady line of each event comes from.

    `together` names lines, in MHz, that come from one mast. They are then located as one, which
    rules out directions that fit a single line by chance.
    """
    settings = load_config(config)
    check_known(settings.known)

    def work(voltages: xr.Dataset) -> Tables:
        stations = set(voltages["station"].values)
        flags, _ = detect_in_voltages(
            voltages, settings.rfi, settings.health, threads, phases_of=stations
        )
        flags = apply_known(flags, settings.known)
        return {
            "events": rfi_tables(flags)["events"],
            "transmitters": locate_lines(flags, together),
        }

    return each_event(source, settings, work, ["transmitters"])
