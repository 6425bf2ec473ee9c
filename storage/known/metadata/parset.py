"""LOFAR's `StationCalibration.parset`: the clock offset of each antenna field."""

import math
import re
from collections import defaultdict
from pathlib import Path

from ....tasks.errors import InputError
from ...file_cache import until_changed
from ...typed import read_text

_DELAY = re.compile(r"\s*PIC\.Core\.(\w+)\.(\w+)\.(\w+)\.delay\.([XY])\s*=([^#]*)")

Offsets = dict[str, dict[tuple[str, str], float]]
"""Nanoseconds by field (such as CS002HBA0), and then by antenna set and filter."""


@until_changed
def read_parset(path: Path) -> Offsets:
    """The mean of X and Y, which is what Cobalt writes into recordings as CLOCK_OFFSET."""
    seconds: dict[tuple[str, str, str], dict[str, float]] = defaultdict(dict)
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if found := _DELAY.match(line):
            field, antenna_set, filter, polarization, value = found.groups()
            try:
                offset_s = float(value)
            except ValueError:
                offset_s = math.nan
            if not abs(offset_s) < 1:
                raise InputError(
                    f"{path}, line {number}: {value.strip()!r} is not a clock offset; "
                    "give seconds, like 6.895e-06"
                )
            seconds[field, antenna_set, filter][polarization] = offset_s
    if not seconds:
        raise InputError(
            f"{path}: has no lines PIC.Core.<field>.<antenna set>.<filter>.delay.X; "
            "replace it with an edition that has, or give clock_offsets as a table"
        )
    offsets: Offsets = {}
    for (field, antenna_set, filter), pair in seconds.items():
        offsets.setdefault(field, {})[antenna_set, filter] = 1e9 * sum(pair.values()) / len(pair)
    return offsets


def field_offset_ns(offsets: Offsets, field: str, antenna_set: str, filter: str) -> float:
    """The offset for this antenna set and filter, or else the one that all others agree on.

    NaN if the field is not listed or its entries disagree.
    """
    entries = offsets.get(field, {})
    if (antenna_set, filter) in entries:
        return entries[antenna_set, filter]
    of_set = {offset for (name, _), offset in entries.items() if name == antenna_set}
    candidates = of_set or set(entries.values())
    return candidates.pop() if len(candidates) == 1 else math.nan
