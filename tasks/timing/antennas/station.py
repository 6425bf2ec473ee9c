"""The delays and phase faults of each station, from what its dipoles hear."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from ...signal.health import Fault
from ...signal.voltages import groups
from ..circle import circular_median, robust_deviation, weighted_mean, wrap
from ..evidence import Evidence
from ..settings import TimingSettings
from .agreement import Agreement, agreement
from .delays import DelayFit, first_fit, fit_delays
from .faults import Deviations, Swap, Verdict, phase_faults

KEEP_THEIR_DELAY = ("", "weak", "loud", "lost_data", "sample_slip", "reversed_polarity")

# What a fault must stand out from at the least, however well a station seems to agree.
_MIN_SCATTER_NS, _MIN_DISPERSION_NS, _MIN_POWER_SCATTER = 0.35, 0.03, 0.2
_SAME_ANTENNA_M = 0.2


@dataclass(frozen=True)
class StationSolution:
    """By polarization: the event's rows that it holds, and their fit, unless it has none."""

    rows: dict[str, np.ndarray]
    fits: dict[str, DelayFit]
    faults: dict[int, Fault]
    """By the event's row."""
    agreement: dict[tuple[str, int], Agreement]
    """By polarization and witness."""


def solve_stations(
    measured: xr.Dataset, evidence: Evidence, settings: TimingSettings
) -> dict[str, StationSolution]:
    """Solve each station alone. A witness whose delays do not cluster there is left out."""
    fault = measured["fault"].values
    usable = np.isin(fault, KEEP_THEIR_DELAY)
    rows_of: dict[str, dict[str, np.ndarray]] = {}
    trusted = {}
    for station, polarization, rows in groups(measured):
        rows_of.setdefault(station, {})[polarization] = rows
        sound = rows[fault[rows] == ""]
        trusted[station, polarization] = sound if len(sound) >= 2 else rows[usable[rows]]

    delay_ns = evidence["delay_ns"].values
    residual = np.full(delay_ns.shape, np.nan)
    agreed: dict[str, dict[tuple[str, int], Agreement]] = {station: {} for station in rows_of}
    for ((station, polarization), witness), found in agreement(
        evidence, trusted, settings.max_scatter_ns
    ).items():
        agreed[station][polarization, witness] = found
        if not found.objection:
            rows = rows_of[station][polarization]
            residual[rows[usable[rows]], witness] = delay_ns[rows[usable[rows]], witness]
    relied_on = np.isin(np.arange(len(fault)), np.concatenate(list(trusted.values())))
    relied_on &= np.isfinite(residual).any(axis=1)
    return {
        station: StationSolution(
            own, *_solve_station(measured, evidence, residual, own, relied_on), agreed[station]
        )
        for station, own in rows_of.items()
    }


def _solve_station(
    measured: xr.Dataset,
    evidence: Evidence,
    residual: np.ndarray,
    rows_of: dict[str, np.ndarray],
    trusted: np.ndarray,
) -> tuple[dict[str, DelayFit], dict[int, Fault]]:
    """Fit each polarization, name the faulty dipoles, and fit again without them."""
    periods, sound = evidence["period_ns"].values, measured["fault"].values == ""
    fits = {
        polarization: first_fit(
            residual[rows], evidence["error_ns"].values[rows], periods, trusted[rows]
        )
        for polarization, rows in rows_of.items()
        if trusted[rows].sum() >= 2
    }
    if not fits:
        return {}, {}

    everyone = np.concatenate([rows_of[polarization] for polarization in fits])
    verdict = _judge(measured, evidence, residual, everyone, fits, rows_of)
    faults = {row: f for row, f in zip(everyone, verdict.faults, strict=True) if f and sound[row]}
    kinds = np.array([fault.kind if fault else "" for fault in verdict.faults])
    residual[everyone] -= verdict.inverted[:, None] * periods / 2
    residual[everyone[~np.isin(kinds, KEEP_THEIR_DELAY)]] = np.nan
    for polarization in list(fits):
        rows = rows_of[polarization]
        own = np.isin(everyone, rows)
        fit = (kinds[own] == "") & np.isfinite(residual[rows]).any(axis=1)
        healthy = fit & sound[rows] if (fit & sound[rows]).sum() >= 2 else fit
        del fits[polarization]
        if healthy.sum() >= 2:
            fits[polarization] = fit_delays(
                residual[rows],
                evidence["error_ns"].values[rows],
                periods,
                healthy,
                verdict.expected_ns[own],
            )
    return fits, faults


def _judge(
    measured: xr.Dataset,
    evidence: Evidence,
    residual: np.ndarray,
    everyone: np.ndarray,
    fits: dict[str, DelayFit],
    rows_of: dict[str, np.ndarray],
) -> Verdict:
    deviation, variance, scatter = [], [], []
    for polarization, fit in fits.items():
        rows = rows_of[polarization]
        # Of two dipoles that differ, there is no telling which is wrong.
        judged = 1.0 if np.isfinite(fit.delay).sum() > 2 else np.nan
        deviation.append(judged * wrap(residual[rows] - fit.centre, evidence["period_ns"].values))
        spread = max(fit.dispersion, _MIN_DISPERSION_NS)
        variance.append(evidence["error_ns"].values[rows] ** 2 + spread**2 + fit.centre_error**2)
        # The median and the scatter of a few dipoles are themselves uncertain.
        allowed = max(fit.scatter, _MIN_SCATTER_NS) * np.sqrt(1 + 3 / fit.healthy.sum())
        scatter.append(np.full(len(rows), allowed))
    parts = (np.concatenate(part) for part in (deviation, variance, scatter))
    seen = Deviations(next(parts), next(parts), next(parts), evidence["period_ns"].values)
    swaps = []
    if len(fits) == 2:
        first, second = (rows_of[polarization] for polarization in fits)
        swaps = _possible_swaps(measured["position_m"].values, evidence, first, second)
    sample_ns = 1e3 / measured.attrs["sample_rate_mhz"]
    return phase_faults(seen, sample_ns, measured["board"].values[everyone], swaps)


def _possible_swaps(
    position_m: np.ndarray, evidence: Evidence, first: np.ndarray, second: np.ndarray
) -> list[Swap]:
    """For each antenna with two dipoles: what it would show if each heard what the other should."""
    apart_m = np.linalg.norm(position_m[first, None] - position_m[second], axis=2)
    ones, others = np.nonzero(apart_m < _SAME_ANTENNA_M)
    between = (
        evidence["across_ns"].values[second[others]] - evidence["across_ns"].values[first[ones]]
    )
    shift_ns, log_odds = np.full(between.shape[1], np.nan), np.full(between.shape, np.nan)
    for beacon, period in enumerate(evidence["period_ns"].values):
        both = np.isfinite(between[:, beacon])
        if both.sum() < 3:
            continue
        shift_ns[beacon] = circular_median(between[both, beacon], period)
        snr = evidence["snr"].values[:, beacon].clip(min=1e-6)
        ratio = np.log(snr[second[others[both]]] / snr[first[ones[both]]])
        usual = np.median(ratio)
        spread = max(robust_deviation(ratio - usual), _MIN_POWER_SCATTER)
        log_odds[both, beacon] = -2 * ratio * usual / spread**2
    # Powers have long tails, so they may tip the scales but not decide alone.
    power = weighted_mean(log_odds, np.ones(1)).clip(-6, 6)
    return [
        Swap((one, len(first) + other), shift_ns, odds)
        for one, other, odds in zip(ones.tolist(), others.tolist(), power, strict=True)
        if np.isfinite(odds)
    ]
