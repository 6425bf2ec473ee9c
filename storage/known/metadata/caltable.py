"""LOFAR's CalTables: a complex gain for each subband and receiver, whose slope is a delay."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....tasks.errors import InputError
from ...file_cache import until_changed

_SUBBANDS = 512
_MOST_BYTES = 2**21  # 192 RCUs take 1.5 MiB
_MODES = {
    "1": ("LBA_OUTER", "10_90"),
    "2": ("LBA_OUTER", "30_90"),
    "3": ("LBA_INNER", "10_90"),
    "4": ("LBA_INNER", "30_90"),
    "5": ("HBA", "110_190"),
    "6": ("HBA", "170_230"),
    "7": ("HBA", "210_250"),
}
_NAME = re.compile(
    r"CALTABLE[-_](?:[A-Z]{2})?(\d{3})[-_](?:MODE([1-7])|([LH]BA[A-Z_]*)[-_](\d+_\d+))\.DAT"
)


class Purpose(NamedTuple):
    """What a CalTable is for."""

    station_number: str
    """The digits of the station's name, not its id: 302 for CS302."""
    antennas: str
    """A low-band antenna set, or HBA."""
    band: str
    """The filter's edges in MHz, such as 10_90."""


def purpose_of(name: str) -> Purpose | None:
    """From `CalTable_002_mode1.dat` or `CalTable-002-LBA_OUTER-10_90.dat`; None for other names."""
    found = _NAME.fullmatch(name.upper())
    if not found:
        return None
    number, mode, antennas, band = found.groups()
    if mode:
        return Purpose(number, *_MODES[mode])
    return Purpose(number, "HBA" if antennas.startswith("HBA") else antennas, band)


@until_changed
def read_caltable(path: Path) -> np.ndarray:
    """The delay of each RCU in ns, positive if late: d(phase) / d(frequency) / 2 pi.

    NaN for an RCU whose gains are all zero or missing.
    """
    gains = _read_gains(path)
    gains = np.where(np.isfinite(gains), gains, 0)
    # The turn from one subband to the next needs no unwrapping. Subtracting two phases instead is
    # 5120 ns off whenever they lie on either side of pi.
    turn = np.sum(gains[1:] * gains[:-1].conj(), axis=0)
    purpose = purpose_of(path.name)
    is_slow_clock = purpose is not None and purpose.band in ("10_70", "30_70", "170_230")
    subband_mhz = (160 if is_slow_clock else 200) / (2 * _SUBBANDS)
    return np.where(turn != 0, 1e3 * np.angle(turn) / (2 * np.pi * subband_mhz), np.nan)


def _read_gains(path: Path) -> np.ndarray:
    try:
        with path.open("rb") as file:
            raw = file.read(_MOST_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    header = re.match(rb"HeaderStart.*?HeaderStop\r?\n", raw, re.DOTALL)
    body = raw[header.end() :] if header else raw
    if len(body) not in (16 * _SUBBANDS * 96, 16 * _SUBBANDS * 192):
        raise InputError(
            f"{path}: {len(body)} bytes of gains are not {_SUBBANDS} subbands of 96 or 192 RCUs; "
            "replace the file with a whole one"
        )
    gains = np.frombuffer(body, "<c16").reshape(_SUBBANDS, -1)
    if (np.abs(gains[np.isfinite(gains)].view(float)) > 1e6).any():
        raise InputError(f"{path}: these numbers are no gains; replace the file with a sound one")
    return gains
