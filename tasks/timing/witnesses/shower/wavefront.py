"""Clock offsets from a pulse: its direction in each station predicts when it reaches the next.

A direction is fitted within one station, where clocks do not matter. With s the slowness (n / c
along the way the pulse travels), the time from station A to station B is

    t_B - t_A = (s_A + s_B) / 2 . (x_B - x_A)

This is exact for a wavefront of constant curvature. The bend (s_B - s_A) . (x_B - x_A) bounds what
any other shape can add, and grows with the square of the distance, so a far station is reached
through its neighbours.
"""

from itertools import combinations
from operator import itemgetter
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.sparse.csgraph import dijkstra

from ....geometry import local_axes, ns_per_metre
from ....signal.voltages import groups, known_delay_ns
from ...circle import robust_deviation
from ...evidence import Evidence, evidence, of_stations
from ...settings import TimingSettings

_MIN_DIPOLES = 6
_MAX_SCATTER_NS = 5.0  # about a plane; more means that the peaks are not of one pulse
_SHAPE_NS = 0.7  # a pulse's shape changes over the ground, and with it the peak of its envelope


class _Plane(NamedTuple):
    centre_m: np.ndarray
    time_ns: float
    time_variance: float
    slowness: np.ndarray
    covariance: np.ndarray


def shower_evidence(
    measured: xr.Dataset, use: np.ndarray, reference: str, settings: TimingSettings
) -> Evidence:
    """Each station's clock offset by the pulse in the dipoles `use`, against the reference."""
    if "pulse_ns" not in measured or not settings.use_pulse:
        return evidence(measured, "shower", [])
    time_ns = measured["pulse_ns"].values - known_delay_ns(measured)
    position, snr = measured["position_m"].values, measured["pulse_snr"].values
    use = use & np.isfinite(time_ns) & np.isfinite(position).all(axis=1)
    planes: dict[str, dict[str, _Plane]] = {}
    for station, polarization, rows in groups(measured):
        own = rows[use[rows]]
        if plane := _fit_plane(position[own], time_ns[own], snr[own], settings.refractive_index):
            planes.setdefault(polarization, {})[station] = plane
    best = {reference: (0.0, 0.0)}
    for seen in planes.values():
        for station, offset in _chain(seen, reference, settings.wavefront_share).items():
            best[station] = min(offset, best.get(station, offset), key=itemgetter(1))
    return of_stations(measured, "shower", "pulse", best)


def _fit_plane(
    position_m: np.ndarray, time_ns: np.ndarray, snr: np.ndarray, refractive_index: float
) -> _Plane | None:
    if len(time_ns) < _MIN_DIPOLES:
        return None
    centre = position_m.mean(axis=0)
    axes, speed = local_axes(centre), ns_per_metre(refractive_index)
    local = (position_m - centre) @ axes.T
    design = np.c_[np.ones(len(local)), local[:, :2]] * snr[:, None]
    near, down = np.ones(len(local), bool), -speed
    for _ in range(5):
        flat = (time_ns - local[:, 2] * down) * snr
        fit, _, rank, _ = np.linalg.lstsq(design[near], flat[near])
        # A flat station cannot measure the vertical part; the pulse comes from above.
        down = -np.sqrt(max(speed**2 - fit[1:] @ fit[1:], 0))
        miss = flat - design @ fit
        near = abs(miss) <= 4 * robust_deviation(miss) + 1e-6
    count = near.sum()
    if rank < 3 or count < _MIN_DIPOLES or -down < 0.1 * speed:
        return None
    # With few dipoles the scatter is itself uncertain, which Student's t allows for.
    variance = miss[near] @ miss[near] / (count - 3) * (count - 2) / (count - 5)
    if np.sqrt(variance) / np.median(snr) > _MAX_SCATTER_NS:
        return None
    covariance = variance * np.linalg.inv(design[near].T @ design[near])
    slowness = np.array([*fit[1:], down]) @ axes
    return _Plane(
        centre, fit[0], covariance[0, 0], slowness, axes[:2].T @ covariance[1:, 1:] @ axes[:2]
    )


def _chain(
    planes: dict[str, _Plane], reference: str, share: float
) -> dict[str, tuple[float, float]]:
    """Each station's offset and its error, along the path of least error from the reference."""
    if reference not in planes:
        return {}
    names = list(planes)
    offset, error = np.zeros((2, len(names), len(names)))
    for (i, a), (j, b) in combinations(enumerate(planes.values()), 2):
        way = b.centre_m - a.centre_m
        offset[i, j] = b.time_ns - a.time_ns - (a.slowness + b.slowness) @ way / 2
        noise = a.time_variance + b.time_variance + way @ (a.covariance + b.covariance) @ way / 4
        bend = (b.slowness - a.slowness) @ way
        error[i, j] = np.sqrt(noise + (share * bend) ** 2 + _SHAPE_NS**2)
    offset -= offset.T
    # Hops share their stations' directions, so their errors add up, and not in quadrature.
    start = names.index(reference)
    total, before = dijkstra(error, directed=False, indices=start, return_predecessors=True)
    reached = {start: 0.0}
    for index in np.argsort(total)[1:]:
        reached[index] = reached[before[index]] + offset[before[index], index]
    return {names[i]: (value, total[i]) for i, value in reached.items() if i != start}
