"""Conventions that all files from LOFAR's transient buffer boards share."""

import re
from collections.abc import Iterable

CLOCKS_MHZ = (160, 200)
FRAME_SAMPLES = 1024

# At 200 MHz a second holds 195,312.5 frames and the board's counter restarts every second, so the
# frames of an odd second truly begin half a frame later than it says.
HALF_FRAME = 512

# A root attribute by which our own files say that their sample numbers need no repair.
TRUE_SAMPLE_NUMBERS = "SAMPLE_NUMBER_IS_TRUE"

# What to add to a sample number of an (even, odd) second, by when its writer added half a frame.
REPAIRS = {"odd": (0, 0), "even": (-HALF_FRAME, HALF_FRAME), "never": (0, HALF_FRAME)}


def guess_added_512(starts: Iterable[tuple[int, int]]) -> str | None:
    """The key of `REPAIRS` that puts most (second, sample number) pairs on the start of a frame.

    None if no convention explains a majority of them.
    """
    pairs = list(starts)
    fits = {
        name: sum(
            (sample + repair[second % 2]) % FRAME_SAMPLES == HALF_FRAME * (second % 2)
            for second, sample in pairs
        )
        for name, repair in REPAIRS.items()
    }
    best = max(fits, key=lambda name: fits[name])
    return best if 2 * fits[best] > len(pairs) else None


def zone_of_filter(name: str, clock_mhz: float) -> int:
    """The Nyquist zone that a filter such as HBA_110_190 passes, or 0 if the name does not tell."""
    band = re.search(r"([0-9]{2,3})[_-]([0-9]{2,3})$", name)
    zone = int((int(band[1]) + int(band[2])) // clock_mhz) + 1 if band else 0
    return zone if zone <= 3 else 0


def filter_of_zone(zone: int, clock_mhz: float) -> str:
    """The widest of LOFAR's filters in a Nyquist zone, or "" if it has none there."""
    filters = {
        200: {1: "LBA_10_90", 2: "HBA_110_190", 3: "HBA_210_250"},
        160: {1: "LBA_10_70", 3: "HBA_170_230"},
    }
    return filters[round(clock_mhz)].get(zone, "")
