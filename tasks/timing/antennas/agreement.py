"""Whether a beacon's delays cluster in a station, as they do only if the geometry is right."""

from typing import NamedTuple

import numpy as np

from ..circle import circular_median, robust_deviation, wrap
from ..outcomes import Reason, Why

Group = tuple[str, str]
"""A station and a polarization."""

_CLUSTERED = 10.0  # N |mean phasor|^2, which random phases pass once in 20,000


class Agreement(NamedTuple):
    """Of one witness in one station and polarization."""

    scatter_ns: float
    objection: Reason | None
    """Why its delays are not to be used."""


def agreement(
    delays: dict[Group, np.ndarray], periods: np.ndarray, limit_ns: float
) -> dict[tuple[Group, int], Agreement]:
    """Judge each beacon in each group, by its (dipole, beacon) delays.

    A few random phases often lie close together. So a small scatter counts only if that is the rule
    in its station, and for its beacon in most stations. Many dipoles that cluster need no support.
    """
    scatter, decisive = {}, {}
    for group, columns in delays.items():
        for beacon, (own, period) in enumerate(zip(columns.T, periods, strict=True)):
            if len(own := own[np.isfinite(own)]) >= 2:
                key = group, beacon
                scatter[key] = robust_deviation(wrap(own - circular_median(own, period), period))
                phasor = np.exp(2j * np.pi * own / period).sum()
                decisive[key] = abs(phasor) ** 2 / len(own) > _CLUSTERED or np.isinf(period)

    in_station: dict[str, list[bool]] = {}
    of_beacon: dict[int, dict[str, bool]] = {}
    for key, scatter_ns in scatter.items():
        (station, _), beacon = key
        close = decisive[key] or scatter_ns <= limit_ns
        in_station.setdefault(station, []).append(close)
        stations = of_beacon.setdefault(beacon, {})
        stations[station] = stations.get(station, False) or close

    def objection(group: Group, beacon: int) -> Reason | None:
        if decisive[group, beacon]:
            return None
        if scatter[group, beacon] > limit_ns:
            return Reason(Why.SCATTERED, (scatter[group, beacon],))
        elsewhere = list(of_beacon[beacon].values())
        if np.mean(in_station[group[0]]) >= 0.5 and np.mean(elsewhere) > 0.5:
            return None
        return Reason(Why.CLOSE_BY_CHANCE, (scatter[group, beacon],))

    return {key: Agreement(scatter_ns, objection(*key)) for key, scatter_ns in scatter.items()}
