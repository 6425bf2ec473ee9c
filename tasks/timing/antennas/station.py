"""The delays and phase faults of each station, from the evidence on its dipoles."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ...signal.health import Fault
from ...signal.voltages import groups
from ..circle import ENDLESS_NS, wrap
from ..evidence import Evidence
from ..settings import TimingSettings
from .agreement import Agreement, Group, agreement
from .delays import DelayFit, first_fit, fit_delays
from .faults import Deviations, Verdict, phase_faults
from .first_guess import Guess, Phases, first_guesses
from .swaps import possible_swaps

KEEP_THEIR_DELAY = ("", "weak", "loud", "lost_data", "sample_slip", "reversed_polarity")

# What a fault must stand out from at the least, however well a station seems to agree.
_MIN_SCATTER_NS, _MIN_DISPERSION_NS = 0.35, 0.03
_CABLED_NS = 1.5  # delays that scatter by more hold whole cables


@dataclass(frozen=True)
class StationSolution:
    """By polarization: the event's rows that it holds, and their fit, unless it has none."""

    rows: dict[str, np.ndarray]
    agreement: dict[tuple[str, int], Agreement]
    """By polarization and witness."""
    fits: dict[str, DelayFit]
    faults: dict[int, Fault]
    """By the event's row."""
    withheld: tuple[int, ...] = ()
    """The rows that show no fault, but whose whole periods the witnesses leave open."""


def solve_stations(
    measured: xr.Dataset, evidence: Evidence, settings: TimingSettings
) -> dict[str, StationSolution]:
    """Solve each station alone. A witness whose delays do not cluster there is left out."""
    fault, period_ns = measured["fault"].values, evidence["period_ns"].values
    usable = np.isin(fault, KEEP_THEIR_DELAY)
    residual = np.where(usable[:, None], evidence["delay_ns"].values, np.nan)
    rows_of = {(station, polarization): rows for station, polarization, rows in groups(measured)}
    trusted = np.zeros(len(fault), bool)
    for rows in rows_of.values():
        trusted[rows] = fault[rows] == "" if (fault[rows] == "").sum() >= 2 else usable[rows]

    names = dict.fromkeys(station for station, _ in rows_of)
    members = {name: {g[1]: rows for g, rows in rows_of.items() if g[0] == name} for name in names}

    def guess(station: str) -> dict[Group, Guess]:
        # Cables are solved for only if they are not known, or the settings allow that much.
        own = np.concatenate(list(members[station].values()))
        is_known = np.isfinite(measured["calibration_delay_ns"].values[own]).mean() > 0.5
        is_known |= (evidence["basis"].values[own] == "reference_phases").any()
        phases = {
            polarization: Phases(
                residual[rows], evidence["error_ns"].values[rows], period_ns, trusted[rows]
            )
            for polarization, rows in members[station].items()
        }
        sample_ns = 1e3 / measured.attrs["sample_rate_mhz"]
        found = first_guesses(phases, sample_ns, settings.max_scatter_ns if is_known else np.inf)
        return {(station, polarization): own for polarization, own in found.items()}

    guesses = {group: own for station in names for group, own in guess(station).items()}
    left = {
        g: (residual[rows] - guesses[g].expected_ns[:, None])[trusted[rows]]
        for g, rows in rows_of.items()
    }
    agreed = agreement(left, period_ns, settings.max_scatter_ns)
    refused = [key for key, own in agreed.items() if own.objection]
    for group, witness in refused:
        residual[rows_of[group], witness] = np.nan
    for station in {station for (station, _), _ in refused}:
        guesses |= guess(station)
    trusted &= np.isfinite(residual).any(axis=1)

    stations = {}
    for station, own in members.items():
        verdicts = {
            (group[1], witness): found._replace(
                scatter_ns=np.hypot(found.scatter_ns, guesses[group].cables_ns)
            )
            for (group, witness), found in agreed.items()
            if group[0] == station
        }
        expected = {pol: guesses[station, pol].expected_ns for pol in own}
        blank = StationSolution(own, verdicts, {}, {})
        stations[station] = _solve_station(measured, evidence, residual, blank, trusted, expected)
    return stations


def _solve_station(
    measured: xr.Dataset,
    evidence: Evidence,
    residual: np.ndarray,
    station: StationSolution,
    trusted: np.ndarray,
    expected: dict[str, np.ndarray],
) -> StationSolution:
    """Fit each polarization, name the faulty dipoles, and fit again without them."""
    periods, error = evidence["period_ns"].values.clip(max=ENDLESS_NS), evidence["error_ns"].values
    sound = measured["fault"].values == ""
    fits = {
        polarization: first_fit(
            residual[rows], error[rows], periods, trusted[rows], expected[polarization]
        )
        for polarization, rows in station.rows.items()
        if trusted[rows].sum() >= 2
    }
    if not fits:
        return station

    everyone = np.concatenate([station.rows[polarization] for polarization in fits])
    cabled = max(fit.scatter for fit in fits.values()) > _CABLED_NS
    verdict = _judge(measured, evidence, residual, station.rows, fits, cabled)
    kinds = np.array([fault.kind if fault else "" for fault in verdict.faults], object)
    # Among whole cables, a dipole whose period is in doubt is like any other.
    in_doubt = cabled & np.isin(kinds, ("ambiguous_delay", "slip_or_reversal"))
    blamed = sound[everyone] & ~in_doubt
    faults = {
        row: f
        for row, f, own in zip(everyone.tolist(), verdict.faults, blamed, strict=True)
        if f and own
    }
    for row in everyone[
        evidence["inverted"].values[everyone].any(axis=1) & sound[everyone]
    ].tolist():
        faults[row] = Fault(
            "reversed_polarity", 180.0, "half a cycle from its station across the band"
        )
    residual = residual.copy()
    residual[everyone] -= verdict.inverted[:, None] * periods / 2
    residual[everyone[~np.isin(kinds, KEEP_THEIR_DELAY)]] = np.nan
    final = {}
    for polarization in fits:
        rows = station.rows[polarization]
        own = np.isin(everyone, rows)
        fit = (kinds[own] == "") & np.isfinite(residual[rows]).any(axis=1)
        healthy = fit & sound[rows] if (fit & sound[rows]).sum() >= 2 else fit
        # If most are in doubt, so is the median that the rest would be counted from.
        if healthy.sum() >= max(2, in_doubt[own].sum()):
            final[polarization] = fit_delays(
                residual[rows], error[rows], periods, healthy, verdict.expected_ns[own]
            )
    return replace(station, fits=final, faults=faults, withheld=tuple(everyone[in_doubt].tolist()))


def _judge(
    measured: xr.Dataset,
    evidence: Evidence,
    residual: np.ndarray,
    rows_of: dict[str, np.ndarray],
    fits: dict[str, DelayFit],
    cabled: bool,
) -> Verdict:
    periods, parts = evidence["period_ns"].values.clip(max=ENDLESS_NS), []
    for polarization, fit in fits.items():
        rows, count = rows_of[polarization], fit.healthy.sum()
        # Of two dipoles that differ, there is no telling which is wrong.
        judged = 1.0 if np.isfinite(fit.delay).sum() > 2 else np.nan
        spread = max(fit.dispersion, _MIN_DISPERSION_NS)
        # The median and the scatter of a few dipoles are themselves uncertain.
        allowed = max(fit.scatter, _MIN_SCATTER_NS) * np.sqrt(1 + 3 / count)
        parts.append(
            (
                judged * wrap(residual[rows] - fit.centre, periods),
                evidence["error_ns"].values[rows] ** 2 + spread**2 + fit.centre_error**2,
                np.full(len(rows), allowed),
                np.full(len(rows), (count - 1) * (np.isfinite(fit.centre).sum() - 1)),
            )
        )
    deviation, variance, scatter, freedom = map(np.concatenate, zip(*parts, strict=True))
    members = [rows_of[polarization] for polarization in fits]
    swaps = (
        possible_swaps(measured["position_m"].values, evidence, *members)
        if len(fits) == 2 and not cabled
        else []
    )
    boards = measured["board"].values[np.concatenate(members)]
    seen = Deviations(deviation, variance, scatter, freedom, periods)
    return phase_faults(seen, 1e3 / measured.attrs["sample_rate_mhz"], boards, swaps, cabled)
