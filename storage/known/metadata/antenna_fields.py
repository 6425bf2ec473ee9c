"""LOFAR's `AntennaField.conf` and `AntennaSets.conf`."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....tasks.errors import InputError
from ...file_cache import until_changed
from ...lofar import canonical_antenna_set
from ...typed import read_text

# The field's name, its centre, and each dipole's offset from that. The shape before each bracket
# is `96 x 2 x 3` in older files and `(0,95) x (0,1) x (0,2)` in newer ones.
_SHAPE = r"[\d\s(),x]+"
_FIELD = re.compile(rf"^[ \t]*(LBA|HBA)\b{_SHAPE}\[([^]]*)\]({_SHAPE})\[([^]]*)\]", re.MULTILINE)
_RUN = r"(\d{1,3})([hlH.]{1,8})"


class AntennaField(NamedTuple):
    """The positions of one station."""

    position_m: dict[str, np.ndarray]
    """For LBA and HBA, the ITRF positions (antenna, 3) of the antennas or tiles."""
    year: float | None
    """The epoch of those positions, if the file states it."""


@until_changed
def read_antenna_field(path: Path) -> AntennaField:
    """Read a station's file, in either notation."""
    text = read_text(path)
    year = re.search(r"target_date\s*=\s*(\d{4}(\.\d+)?)", text)
    text = re.sub(r"#.*", "", text)
    fields = {}
    for name, centre, shape, offsets in _FIELD.findall(text):
        bounds = re.match(r"\s*(?:\(\s*0\s*,\s*(\d+)|(\d+))", shape)
        count = 0 if not bounds else int(bounds[1]) + 1 if bounds[1] else int(bounds[2])
        try:
            centre_m = np.array(centre.split(), float).reshape(3)
            offset_m = np.array(offsets.split(), float).reshape(count, 2, 3)
        except ValueError:
            raise InputError(
                f"{path}: {name} is not {count} x 2 x 3 numbers; replace the file with a whole one"
            ) from None
        fields[name] = centre_m + offset_m.mean(axis=1)  # X and Y share their position
    if not fields or set(fields) != set(re.findall(r"^[ \t]*(LBA|HBA)\s*$", text, re.MULTILINE)):
        raise InputError(f"{path}: its antennas are missing or cut; replace it with a whole file")
    return AntennaField(fields, float(year[1]) if year else None)


@until_changed
def read_antenna_sets(path: Path) -> dict[tuple[str, str], str]:
    """The input of each RCU (h, l, H, or . if unused), by antenna set and type of station."""
    inputs = {}
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        words = line.partition("#")[0].split()
        if not words:
            continue
        # An older edition has no column for the field.
        if len(words) not in (3, 4) or not re.fullmatch(f"({_RUN})+", words[-1]):
            raise InputError(
                f"{path}, line {number}: {line.strip()[:200]!r} is not an antenna set; "
                "write it like LBA_OUTER LBA Core 96l"
            )
        runs = (int(count) * letters for count, letters in re.findall(_RUN, words[-1]))
        inputs[canonical_antenna_set(words[0]) or words[0], words[-2]] = "".join(runs)
    return inputs
