"""Hold a beacon's place against the delays that it gave.

A mast that stands aside from where it is said to tilts the delays across the line of sight, alike
in every station. One broadcast from another antenna tilts against the others. An echo from near the
mast tilts each broadcast differently in each station. Within a station all three are small, but
between stations they are nanoseconds.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import chdtri, expit

from ....geometry import earth_centred, local_axes, ns_per_metre
from ...antennas.station import StationSolution
from ...circle import robust_deviation, weighted_mean
from ...evidence import DIMS, Evidence, from_home_m
from ...outcomes import Reason, Why
from ...settings import Beacon, TimingSettings

# A mast's place is taken to be good to a map's accuracy, or else, rarely, to be a mistake.
_SURVEYED_M, _MISTAKEN_M, _MISTAKEN_SHARE = 15.0, 300.0, 0.05
_SURE = 0.99
_CHANCE = 1e-4
_AIR = 3e-5  # the rms of the refractive index over the seasons, which move it by +-4e-5
# An echo that tilts the phase in a station has its crests some 600 m apart or less, and one of
# 30 % moves a phase by 0.37 ns rms.
_ECHO_REACH_M, _MOST_ECHO_NS = 100.0, 0.37


class Geometry(NamedTuple):
    """The evidence with its shared errors, and without the tilts that are certain."""

    evidence: Evidence
    is_corrected: bool
    echo_ns: float
    """By how much, at the least, echoes make the beacons disagree in a station."""
    notes: list[Reason]


class _Tilts(NamedTuple):
    """In ns/m across the line of sight, by station."""

    slope: np.ndarray
    error: np.ndarray

    def mean(self) -> tuple[float, float]:
        """The error grows if the stations disagree."""
        weight = self.error**-2.0
        mean = float(np.average(self.slope, weights=weight))
        chi2 = weight @ (self.slope - mean) ** 2 / max(1, len(weight) - 1)
        return mean, float(np.sqrt(max(1, chi2) / weight.sum()))


def check_geometry(
    measured: xr.Dataset,
    evidence: Evidence,
    beacons: Sequence[Beacon],
    stations: Mapping[str, StationSolution],
    settings: TimingSettings,
) -> Geometry:
    """Test the place of each mast, and of each broadcast on it."""
    by_geometry = evidence["basis"].values == "geometry"
    delay_ns, misfit_ns = np.full((2, *by_geometry.shape), np.nan)
    for solution in stations.values():
        for polarization, fit in solution.fits.items():
            rows = solution.rows[polarization][fit.healthy]
            misfit_ns[rows] = np.where(by_geometry[rows], fit.misfit[fit.healthy], np.nan)
            delay_ns[rows] = misfit_ns[rows] + fit.delay[fit.healthy, None]
    members = [np.concatenate(list(solution.rows.values())) for solution in stations.values()]
    weight = np.nan_to_num(1 / (evidence["error_ns"].values ** 2 + 0.01))
    way_m, position_m = from_home_m(measured, settings), measured["position_m"].values
    middle_m = np.full(way_m.shape, np.nan)
    for rows in members:
        middle_m[rows] = weighted_mean(way_m[rows], np.ones(1), axis=0)

    turn_ns, within_ns, between_ns = np.zeros((3, *by_geometry.shape))
    notes, echoes = [], [0.0]
    for place, own in _masts(beacons).items() if np.isfinite(way_m).any() else ():
        home_m = np.nanmedian(position_m - way_m, axis=0)
        towards_m = earth_centred(*place) - home_m
        distance_m, axes = np.linalg.norm(towards_m), local_axes(home_m)
        right = np.cross(towards_m, axes[2])
        right /= max(np.linalg.norm(right), 1e-9)
        across_m, middle_across_m = way_m @ right, middle_m @ right
        # A mast that stands further right is nearer to the dipoles on the right.
        ns_per_m2 = -ns_per_metre() / distance_m
        bearing_deg = np.degrees(np.arctan2(*(axes[:2] @ right)))

        slopes, errors = np.zeros((2, len(own)))
        if len(own) > 1:
            slopes, errors, echo_ns = _own_tilts(misfit_ns[:, own], across_m, members)
            echoes.append(echo_ns)
        for witness, slope, error in zip(own, slopes, errors, strict=True):
            if slope:
                figures = _aside(slope / ns_per_m2, abs(error / ns_per_m2), bearing_deg)
                notes.append(
                    Reason(Why.BROADCAST_ASIDE, (beacons[witness].frequency_mhz, *figures))
                )
        shared_ns = weighted_mean(delay_ns[:, own] - np.outer(across_m, slopes), weight[:, own])
        aside_m, doubt_m = _mast_offset(_tilts(shared_ns, across_m, members), ns_per_m2)
        if aside_m:
            mhz = ", ".join(f"{beacons[witness].frequency_mhz:g}" for witness in own)
            notes.append(Reason(Why.MAST_ASIDE, (mhz, *_aside(aside_m, doubt_m, bearing_deg))))
        turn_ns[:, own] = np.outer(across_m, slopes + aside_m * ns_per_m2)
        doubt = np.hypot(errors, doubt_m * ns_per_m2)
        air_ns = _AIR * ns_per_metre() * (middle_m @ towards_m) / distance_m
        within_ns[:, own] = np.outer(across_m - middle_across_m, doubt) * by_geometry[:, own]
        of_mast_ns = np.outer(middle_across_m, doubt) * by_geometry[:, own]
        between_ns[:, own] = np.hypot(of_mast_ns, air_ns[:, None])

    checked = evidence.assign(
        delay_ns=(DIMS, evidence["delay_ns"].values - np.nan_to_num(turn_ns) * by_geometry),
        shared_error_ns=(DIMS, abs(np.nan_to_num(within_ns))),
        shared_link_error_ns=(DIMS, np.nan_to_num(between_ns)),
    )
    if echo_ns := max(echoes):
        notes.append(Reason(Why.ECHO))
    return Geometry(checked, bool(np.nan_to_num(turn_ns).any()), echo_ns, notes)


def _masts(beacons: Sequence[Beacon]) -> dict[tuple[float, float, float], list[int]]:
    masts: dict[tuple[float, float, float], list[int]] = {}
    for witness, beacon in enumerate(beacons):
        if beacon.latitude is not None and beacon.longitude is not None:
            masts.setdefault((beacon.latitude, beacon.longitude, beacon.height_m), []).append(
                witness
            )
    return masts


def _tilts(delay_ns: np.ndarray, across_m: np.ndarray, members: list[np.ndarray]) -> _Tilts:
    """The slope in each station that has enough dipoles, without those that lie far off it."""
    parts = []
    for rows in members:
        rows = rows[np.isfinite(delay_ns[rows] + across_m[rows])]
        if len(rows) > 4 and np.ptp(across_m[rows]) > 1:
            away = abs(delay_ns[rows] - np.median(delay_ns[rows]))
            rows = rows[away <= max(5 * robust_deviation(away), 1e-9)]
            x, y = across_m[rows] - across_m[rows].mean(), delay_ns[rows] - delay_ns[rows].mean()
            if len(rows) > 4 and x.any():
                parts.append(
                    (x @ y / (x @ x), x @ x, y @ y - (x @ y) ** 2 / (x @ x), len(rows) - 3)
                )
    slope, lever, left, free = np.reshape(parts, (-1, 4)).T
    # Few dipoles do not show their own scatter well, so the stations share one.
    variance = left.sum() / max(1, free.sum() - 2) + 1e-8
    return _Tilts(slope, np.sqrt(variance / lever))


def _own_tilts(
    misfit_ns: np.ndarray, across_m: np.ndarray, members: list[np.ndarray]
) -> tuple[np.ndarray, np.ndarray, float]:
    """Each broadcast's tilt against the others, if certain, with its error; and the echoes' size.

    The dipoles' own delays drop out of these differences.
    """
    slopes, errors = np.zeros((2, misfit_ns.shape[1]))
    each = [_tilts(column, across_m, members) for column in misfit_ns.T]
    heard = [witness for witness, tilts in enumerate(each) if len(tilts.slope)]
    if len(heard) < 2:
        return slopes, errors, 0.0
    # Against the one in the middle, so that a single broadcast that is aside takes the blame.
    middle = sorted(heard, key=lambda witness: each[witness].mean()[0])[(len(heard) - 1) // 2]
    chi2, excess = [], []
    for witness in set(heard) - {middle}:
        tilts = _tilts(misfit_ns[:, witness] - misfit_ns[:, middle], across_m, members)
        if len(tilts.slope):
            slope, error = tilts.mean()
            if (slope / error) ** 2 > chdtri(1, _CHANCE / 10):
                slopes[witness], errors[witness] = slope, error
            # What all stations share is put right. With two or fewer, that may be an echo as well.
            left = tilts.slope - slopes[witness] * (len(tilts.slope) > 2)
            chi2 += ((left / tilts.error) ** 2).tolist()
            excess += (left**2 - tilts.error**2).tolist()
    # The differences share the middle broadcast's noise, which widens their chi-square.
    if not chi2 or sum(chi2) < 2 * chdtri(len(chi2) / 2, _CHANCE):
        return slopes, errors, 0.0
    return (
        slopes,
        errors,
        min(_MOST_ECHO_NS, _ECHO_REACH_M * np.sqrt(max(0.0, float(np.mean(excess))) / 2)),
    )


def _mast_offset(tilts: _Tilts, ns_per_m2: float) -> tuple[float, float]:
    """How far right the mast stands, if that is certain, and the rms of what is then left.

    Always fitting it would add the fit's noise to every clock, so it is tested for first.
    """
    slope, error = tilts.mean() if len(tilts.slope) else (0.0, 1e3)
    aside_m, error_m = slope / ns_per_m2, abs(error / ns_per_m2)
    prior = np.array([_SURVEYED_M, _MISTAKEN_M]) ** 2
    log_density = -(aside_m**2) / (prior + error_m**2) / 2 - np.log(prior + error_m**2) / 2
    mistaken = expit(np.diff(log_density)[0] + np.log(_MISTAKEN_SHARE / (1 - _MISTAKEN_SHARE)))
    if mistaken > _SURE:
        return aside_m, error_m
    gain = prior / (prior + error_m**2)
    return 0.0, float(
        np.sqrt([1 - mistaken, mistaken] @ ((gain * aside_m) ** 2 + gain * error_m**2))
    )


def _aside(right_m: float, error_m: float, bearing_deg: float) -> tuple[float, float, float]:
    """A distance, its error and its bearing."""
    return abs(right_m), error_m, (bearing_deg + 180 * (right_m < 0)) % 360
