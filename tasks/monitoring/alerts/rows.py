"""What every kind of alert is built from."""

from typing import Any

import numpy as np

Alert = dict[str, Any]
"""Some columns of a row of the table `alerts`, and what else it takes to tell its cause."""

PHASE_FAULTS = [
    "sample_slip",
    "reversed_polarity",
    "slip_or_reversal",
    "ambiguous_delay",
    "inconsistent_phases",
]
"""Noise decides which of these a dipole is called on a given day."""

RESPITE_DAYS = 3  # observed days without it, after which a condition has ended


def alert(
    kind: str, dipole: str | None, first: Any, last: Any, size_ns: float | None, detail: str
) -> Alert:
    names = "kind", "dipole", "time", "until", "size_ns", "detail"
    return dict(zip(names, (kind, dipole, first, last, size_ns, detail), strict=True))


def family(fault: str | None) -> str | None:
    return PHASE_FAULTS[0] if fault in PHASE_FAULTS else fault


def runs(position: np.ndarray, respite: int = RESPITE_DAYS) -> list[np.ndarray]:
    """The indices of rising positions, split where more than `respite` are skipped."""
    breaks = np.flatnonzero(np.diff(position) > respite + 1) + 1
    return np.split(np.arange(len(position)), breaks) if len(position) else []
