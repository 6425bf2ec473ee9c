"""From the correlations of a bright source to delays, if it lies where a known source is."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import fdtrc

from ....geometry import local_axes, ns_per_metre
from ....signal.voltages import groups, known_delay_ns
from ...circle import circular_median, robust_deviation, wrap
from ...evidence import Evidence, evidence, from_home_m
from ...outcomes import Reason, Why
from ...settings import TimingSettings
from .sources import SkySource, sky_sources

_LOWEST_DEG = 3.0
_NAMING_ODDS, _MISFIT_CHANCE = 100.0, 5e-4
_ROUGHEST_DEG = 20.0  # a direction that is rougher than this fits much of the sky
_LEAST_SCATTER_NS = 0.1
# The ionosphere's phase differs by a radian over this distance at 150 MHz, and grows with its power
# 5/6. LOFAR's nights have 3.5 to 30 km (Mevius et al. 2016), and bursts come by day.
_DIFFRACTIVE_M, _DIFFRACTIVE_MHZ = 5000.0, 150.0
_EARTH_OVER_LAYER = 6371 / 6671  # for a layer at 300 km
_BETWEEN_BANDS_NS = 0.3
_REVERSED_SHARE, _TELLING_ODDS, _LEAST_TURN = 0.01, 20.0, 0.04


class _Timed(NamedTuple):
    """By antenna, in ns, with no geometry taken out."""

    delay: np.ndarray
    error: np.ndarray
    link_error: np.ndarray
    inverted: np.ndarray


class _Sighting(NamedTuple):
    """The delays held against one source's direction."""

    source: SkySource
    odds: float
    """That this is the source, and not one anywhere else. Zero if its direction does not fit."""
    apart_deg: float
    error_deg: float
    residual_ns: np.ndarray
    covariance: np.ndarray
    """Of the slope that is left in them, in ns/m east and north."""


def sky_evidence(measured: xr.Dataset, settings: TimingSettings) -> tuple[Evidence, Reason | None]:
    """The evidence of the source that outshines the band, and what there is to say of it."""
    nothing = evidence(measured, "sky", [])
    if "sky" not in measured:
        is_old = "broadband" in measured["status"].values
        return nothing, Reason(Why.SKY_NOT_KEPT) if is_old else None
    timed, position_m = _time_dipoles(measured), measured["position_m"].values
    known = np.isfinite(timed.delay) & np.isfinite(position_m).all(axis=1)
    members = [own for *_, rows in groups(measured) if len(own := rows[known[rows]]) > 1]
    if sum(len(rows) - 1 for rows in members) < 5:
        return nothing, Reason(Why.SKY_UNPLACED)

    local_m = from_home_m(measured, settings) @ local_axes(position_m[known].mean(axis=0)).T
    late_ns = np.where(known, timed.delay - known_delay_ns(measured), np.nan)
    sources = sky_sources(measured.attrs["time"], position_m[known].mean(axis=0))
    sightings = [
        _sight(source, late_ns, local_m, members, settings.refractive_index)
        for source in sources
        if source.elevation_deg > _LOWEST_DEG
    ]
    best = max(sightings, key=lambda sighting: sighting.odds, default=None)
    if (
        not best
        or best.error_deg > _ROUGHEST_DEG
        or best.odds < _NAMING_ODDS * (1 + sum(s.odds for s in sightings if s is not best))
    ):
        near = min(sightings, key=lambda s: s.apart_deg / s.error_deg, default=None)
        if near and near.odds:
            return nothing, Reason(Why.SKY_IN_DOUBT, (near.source.name, near.error_deg))
        return nothing, Reason(Why.SKY_UNKNOWN)

    def of_slope(offset_m: np.ndarray) -> np.ndarray:
        return np.sqrt(np.einsum("ai,ij,aj->a", offset_m[:, :2], best.covariance, offset_m[:, :2]))

    middle_m = np.full(local_m.shape, np.nan)
    for rows in members:
        middle_m[rows] = local_m[rows].mean(axis=0)
    mhz = float(np.average(measured["band"].values, weights=measured["sky_channels"].values))
    within, between = (
        np.hypot(of_slope(way_m), _ionosphere_ns(way_m, mhz, best.source.elevation_deg))
        for way_m in (local_m - middle_m, middle_m)
    )
    values = {
        "delay_ns": best.residual_ns,
        "error_ns": np.hypot(timed.error, within),
        "link_error_ns": np.hypot(timed.link_error, between),
        "inverted": timed.inverted,
    }
    columns = {name: column[:, None] for name, column in values.items()}
    said = Reason(Why.SKY_NAMED, (best.source.name, best.apart_deg, best.error_deg))
    return evidence(measured, "sky", [best.source.name], basis="sky", **columns), said


def _time_dipoles(measured: xr.Dataset) -> _Timed:
    """The slope of a dipole's phase over the band picks the cycle, and the phase gives the delay.

    The two differ by some ns in real receivers. What is usual in a station is therefore taken as
    right, and a dipole half a cycle from that is inverted.
    """
    count, references = measured.sizes["antenna"], measured["sky_reference"].values
    delay, error, link_error = np.full((3, count), np.nan)
    timed = _Timed(delay, error, link_error, np.zeros(count, bool))
    mhz, channels = measured["band"].values, measured["sky_channels"].values
    sky, usable = (
        measured["sky"].values,
        (references >= 0) & (measured["fault"].values != "saturated"),
    )
    step_ns = 1e3 / measured.attrs["sample_rate_mhz"]
    tried_ns = np.linspace(-2, 2, 401) * step_ns
    advance = np.exp(2j * np.pi * np.outer(mhz, tried_ns) / 1e3)
    for _, polarization, rows in groups(measured):
        if usable[rows].sum() < 2:
            continue
        reference = np.bincount(references[rows[usable[rows]]]).argmax()
        rows = rows[usable[rows] & (references[rows] == reference)]
        weight = channels * np.median(abs(sky[rows]), axis=0) ** 2
        period_ns = 1e3 / np.average(mhz, weights=weight)
        sums = (np.exp(1j * np.angle(sky[rows])) * weight) @ advance
        peak = abs(sums).argmax(axis=1)
        phase = np.angle(sums[np.arange(len(rows)), peak])
        turn = wrap(phase / (2 * np.pi) - circular_median(phase / (2 * np.pi), 1), 1)
        spread = max(robust_deviation(turn), _LEAST_TURN)
        # Student's t with four degrees of freedom, about no turn and about half of one.
        upright, inverted = ((4 + (t / spread) ** 2) ** -2.5 for t in (turn, 0.5 - abs(turn)))
        odds = _REVERSED_SHARE * inverted / upright
        timed.inverted[rows] = odds > _TELLING_ODDS
        turn = np.where(
            odds < 1 / _TELLING_ODDS,
            turn,
            np.where(odds > _TELLING_ODDS, wrap(turn + 0.5, 1), np.nan),
        )
        timed.delay[rows] = measured["sky_lag_ns"].values[rows] + tried_ns[peak] - turn * period_ns

        # Ripples in a receiver's phase are some four to a band, and average out no better.
        left = np.angle(sky[rows] * advance[:, peak].T * np.exp(-1j * phase)[:, None])
        ripple = np.average((left - np.median(left, axis=0)) ** 2, axis=1, weights=weight)
        timed.error[rows] = np.sqrt(ripple / 4) * period_ns / (2 * np.pi)
        same = references[usable & (measured["polarization"].values == polarization)]
        if reference == np.bincount(same).argmax():
            of_median = (
                1.25 * robust_deviation(np.nan_to_num(turn)) * period_ns / np.sqrt(len(rows))
            )
            timed.link_error[rows] = np.hypot(of_median, _BETWEEN_BANDS_NS)
    return timed


def _sight(
    source: SkySource,
    late_ns: np.ndarray,
    local_m: np.ndarray,
    members: list[np.ndarray],
    refractive_index: float,
) -> _Sighting:
    """Fit a slope to what is left after the source's geometry, within the stations alone.

    Unknown cables only add scatter. The odds are the density of that slope if the source is right,
    over its density if the direction could be any.
    """
    slowness, flat = ns_per_metre(1.0), source.direction[:2]
    up = np.sqrt(refractive_index**2 - flat @ flat)
    residual_ns = late_ns + slowness * local_m @ [*flat, up]
    places, delays = [], []
    for rows in members:
        away = abs(residual_ns[rows] - np.median(residual_ns[rows]))
        limit = max(3.5 * robust_deviation(away), np.quantile(away, 0.75, method="higher"))
        rows = rows[away <= limit]
        places.append(local_m[rows, :2] - local_m[rows, :2].mean(axis=0))
        delays.append(residual_ns[rows] - residual_ns[rows].mean())
    x, y = np.concatenate(places), np.concatenate(delays)
    free = max(1, len(y) - len(members) - 2)
    left = y - x @ np.linalg.lstsq(x, y)[0]
    variance = max(left @ left / free, _LEAST_SCATTER_NS**2)
    # No slope is steeper than light's, which bounds the error of antennas in a row.
    measured = np.linalg.inv(x.T @ x / variance + 2 * np.eye(2) / slowness**2)
    slope = measured @ x.T @ y / variance
    allowed = (np.radians(source.doubt_deg) * slowness) ** 2 * (np.eye(2) - np.outer(flat, flat))
    both = np.linalg.inv(measured + allowed)
    chi2 = slope @ both @ slope
    density = np.sqrt(np.linalg.det(both)) / (2 * np.pi) * (1 + chi2 / free) ** (-free / 2 - 1)
    fits = fdtrc(2, free, chi2 / 2) > _MISFIT_CHANCE
    return _Sighting(
        source,
        odds=float(fits * source.prior_odds * density * np.pi * slowness**2),
        apart_deg=float(np.degrees(np.linalg.norm(slope) / slowness)),
        error_deg=float(np.degrees(np.sqrt(np.trace(measured)) / slowness)),
        residual_ns=residual_ns - local_m[:, :2] @ allowed @ both @ slope,
        covariance=allowed - allowed @ both @ allowed,
    )


def _ionosphere_ns(way_m: np.ndarray, mhz: float, elevation_deg: float) -> np.ndarray:
    """The rms by which the ionosphere's delay differs between two places this far apart."""
    radians = (np.linalg.norm(way_m, axis=1) / _DIFFRACTIVE_M) ** (5 / 6) * _DIFFRACTIVE_MHZ / mhz
    slant = (1 - (_EARTH_OVER_LAYER * np.cos(np.radians(elevation_deg))) ** 2) ** -0.5
    return radians * slant * 1e3 / (2 * np.pi * mhz)
