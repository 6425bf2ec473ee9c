"""Whether a beacon's delays cluster in a station, as they do only if the geometry is right."""

from typing import NamedTuple

import numpy as np

from .circle import circular_median, robust_deviation, wrap
from .witnesses.beacon.phases import Group, Reception

_CLUSTERED = 10.0  # N |mean phasor|^2, which random phases pass once in 20,000


class Screening(NamedTuple):
    """Of one beacon in one station and polarization."""

    scatter_ns: float
    objection: str
    """Why its delays are not to be used, or "" if they are."""


def screen(
    heard: Reception, trusted: dict[Group, np.ndarray], limit_ns: float
) -> dict[tuple[Group, int], Screening]:
    """Judge each beacon in each group, by the rows in `trusted`.

    A few random phases often lie close together. So a small scatter counts only if that is the rule
    in its station, and for its beacon in most stations. Many dipoles that cluster need no support.
    """
    scatter, decisive = {}, {}
    for group, rows in trusted.items():
        for beacon, period in enumerate(heard.period_ns):
            own = heard.residual_ns[rows, beacon][heard.placed[rows, beacon]]
            if len(own := own[np.isfinite(own)]) >= 2:
                key = group, beacon
                scatter[key] = robust_deviation(wrap(own - circular_median(own, period), period))
                phasor = np.exp(2j * np.pi * own / period).sum()
                decisive[key] = abs(phasor) ** 2 / len(own) > _CLUSTERED

    in_station: dict[str, list[bool]] = {}
    of_beacon: dict[int, dict[str, bool]] = {}
    for key, scatter_ns in scatter.items():
        (station, _), beacon = key
        close = decisive[key] or scatter_ns <= limit_ns
        in_station.setdefault(station, []).append(close)
        stations = of_beacon.setdefault(beacon, {})
        stations[station] = stations.get(station, False) or close

    def objection(group: Group, beacon: int) -> str:
        if decisive[group, beacon]:
            return ""
        found = f"its delays scatter by {scatter[group, beacon]:.1f} ns"
        if scatter[group, beacon] <= limit_ns:
            elsewhere = list(of_beacon[beacon].values())
            if np.mean(in_station[group[0]]) >= 0.5 and np.mean(elsewhere) > 0.5:
                return ""
            found += ", which is chance in so few dipoles, as others scatter widely"
        return (
            f"{found}; check the positions of the beacon and the antennas, the antenna set and "
            "the known calibration"
        )

    return {key: Screening(scatter_ns, objection(*key)) for key, scatter_ns in scatter.items()}
