"""Station clock offsets: the medians of the stations against that of a reference station."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from .antennas.delays import SHARED_ECHO
from .antennas.station import StationSolution
from .circle import weighted_mean, wrap
from .evidence import Evidence, basis_of
from .outcomes import Reason, Why
from .settings import TimingSettings
from .whole_periods import RESOLVING_ODDS, Choice, Claim, Prior, choose_periods

_MEDIAN_FACTOR = np.pi / 2  # the variance of a median over that of a mean
_POOLED_DIPOLES = 8  # the weight of the whole event's scatter in that of one station
_EVEN_NS = 0.1  # beacons that are more precise than this weigh alike in their mean
_EDGE_NS = 6.0  # the search ends half a period beyond its range
OFFSET_COLUMN = {
    "X": "offset_x_ns",
    "even": "offset_x_ns",
    "Y": "offset_y_ns",
    "odd": "offset_y_ns",
}

Row = dict[str, Any]


@dataclass(frozen=True)
class _Median:
    """A station's phase by witness, in one polarization, or the difference of two stations'."""

    value_ns: np.ndarray
    variance: np.ndarray
    """Of each witness against the others."""
    common: float
    """The variance that all witnesses share, since the antennas' delays scatter."""
    shared: np.ndarray
    """The variance that the place of each witness and the air add."""

    def __sub__(self, other: "_Median") -> "_Median":
        return _Median(
            self.value_ns - other.value_ns,
            self.variance + other.variance,
            self.common + other.common,
            self.shared + other.shared,
        )


def reference_station(stations: Mapping[str, StationSolution], settings: TimingSettings) -> str:
    """The station that the settings name, or the first by name that has delays."""
    solved = [name for name, solution in stations.items() if solution.fits]
    return settings.reference_station if settings.reference_station in solved else solved[0]


def clock_offsets(
    measured: xr.Dataset,
    stations: Mapping[str, StationSolution],
    main: Evidence,
    others: Evidence,
    reference: str,
    settings: TimingSettings,
    echo_ns: float = 0.0,
) -> dict[str, Row]:
    """The timing columns of `station_clocks`, for each station that has delays.

    The stations were solved from the `main` witnesses. The `others` have no period, and only count
    the whole ones.
    """
    fits = [fit for solution in stations.values() for fit in solution.fits.values()]
    pooled = np.average(
        [fit.scatter**2 for fit in fits], weights=[fit.healthy.sum() - 1 for fit in fits]
    )
    medians = {name: _medians(own, main, pooled) for name, own in stations.items() if own.fits}
    period_ns, home = main["period_ns"].values, stations[reference]
    rows: dict[str, Row] = {
        name: {"resolved": False, "basis": _basis(main, stations[name])} for name in medians
    }
    rows[reference] |= _reference_row(home, period_ns)
    joined, claims = {}, {}
    for name in [name for name in medians if name != reference]:
        against = {
            p: own - medians[reference][p] for p, own in medians[name].items() if p in home.fits
        }
        against = {p: d for p, d in against.items() if np.isfinite(d.value_ns).any()}
        if not against:
            rows[name]["reason"] = Reason(Why.UNLINKED, (reference,))
            continue
        joint, apart_ns = _join_polarizations(against, period_ns)
        rows[name]["period_ns"] = main_ns = period_ns[np.isfinite(joint.value_ns).argmax()]
        if (gap_ns := np.ptp(list(apart_ns.values()))) > main_ns / 4:
            rows[name]["reason"] = Reason(Why.POLARIZATIONS_APART, (gap_ns,))
            continue
        is_apart = gap_ns > 3 * np.sqrt(sum(part.common for part in against.values()))
        joined[name] = joint, apart_ns, is_apart * (gap_ns / 2) ** 2
        is_known = rows[name]["basis"] != "geometry" or _are_known(measured, stations[name], home)
        search_ns = settings.search_ns if is_known else np.inf
        priors = _priors(others, stations[name], home, joint, search_ns)
        claims[name] = Claim(joint.value_ns, joint.variance, priors, search_ns)

    # Reference phases leave far less of a station's echoes, so each basis is a site of its own.
    choices: dict[str, Choice] = {}
    for basis in {rows[name]["basis"] for name in claims} if np.isfinite(period_ns).all() else ():
        names = [name for name in claims if rows[name]["basis"] == basis]
        floor_ns = np.hypot(settings.dispersion_floor_ns, echo_ns * (basis == "geometry"))
        found = choose_periods([claims[name] for name in names], period_ns, floor_ns)
        choices |= zip(names, found, strict=True)
    for name, claim in claims.items():
        heard = ", ".join(main["witness"].values[np.isfinite(claim.offset_ns)]).replace(
            " MHz,", ","
        )
        told = [str(prior) for prior in claim.priors if prior.kind != "modulation"]
        rows[name] |= {"evidence": "; ".join([heard, *told])} | _verdict(claim, choices.get(name))
        rows[name] |= _offset(*joined[name], period_ns, choices.get(name), rows[name]["resolved"])
    # Zero is exact, but it only pins down whole periods once another station is tied to it.
    is_tied = any(row["resolved"] for row in rows.values())
    rows[reference] |= {"resolved": True} if is_tied else {"reason": Reason(Why.LONE_REFERENCE)}
    return rows


def _medians(station: StationSolution, main: Evidence, pooled: float) -> dict[str, _Median]:
    medians = {}
    for polarization, fit in station.fits.items():
        rows, count = station.rows[polarization][fit.healthy], fit.healthy.sum()
        link_ns, shared_ns = (
            np.median(main[name].values[rows], axis=0)
            for name in ("link_error_ns", "shared_link_error_ns")
        )
        scatter2 = np.average([fit.scatter**2, pooled], weights=(count - 1, _POOLED_DIPOLES))
        medians[polarization] = _Median(
            value_ns=np.where(np.isfinite(link_ns), fit.centre, np.nan),
            variance=fit.centre_error**2 + link_ns**2,
            # The median of a few is nearer to their mean: of two it is their mean.
            common=float(_MEDIAN_FACTOR * scatter2 / (count + 1.14)),
            shared=shared_ns**2,
        )
    return medians


def _basis(main: Evidence, station: StationSolution) -> str:
    """Reference phases, if they time the station's median dipole at any beacon."""
    rows = np.concatenate(list(station.rows.values()))
    each = basis_of(main, rows)
    return max(
        ("reference_phases", "geometry", "sky"), key=lambda basis: sum(basis in own for own in each)
    )


def _are_known(measured: xr.Dataset, *stations: StationSolution) -> bool:
    """Whether the clocks of these stations are known to within the search."""
    rows = [min(rows[0] for rows in station.rows.values()) for station in stations]
    names = [name for name in ("clock_offset_ns", "clock_error_ns") if name in measured.variables]
    return bool(np.isfinite([measured[name].values[rows] for name in names]).any(axis=0).all())


def _priors(
    others: Evidence,
    station: StationSolution,
    home: StationSolution,
    joint: _Median,
    search_ns: float,
) -> list[Prior]:
    """What each witness without a period says of this station's median against the reference's."""
    delay_ns, link_ns = others["delay_ns"].values, others["link_error_ns"].values
    priors = []
    for column, (name, kind) in enumerate(
        zip(others["witness"].values, others["kind"].values, strict=True)
    ):
        said = []
        for polarization in station.fits.keys() & home.fits.keys():
            ends = []
            for own in (station, home):
                rows, fit = own.rows[polarization], own.fits[polarization]
                late_ns = delay_ns[rows, column] - fit.delay * (kind == "sky")
                if (use := fit.healthy & np.isfinite(late_ns + link_ns[rows, column])).any():
                    ends.append((np.median(late_ns[use]), np.median(link_ns[rows[use], column])))
            if len(ends) == 2:
                said.append((ends[0][0] - ends[1][0], np.hypot(ends[0][1], ends[1][1])))
        if said:
            offset_ns, error_ns = np.mean(said, axis=0)
            # The beacons' own offset is no surer than this.
            error_ns = np.sqrt(
                error_ns**2 + joint.common + np.nanmin(joint.variance + joint.shared) + _EVEN_NS**2
            )
            # A pulse far outside the range is another pulse, and no evidence on this station.
            if kind != "shower" or abs(offset_ns) <= search_ns + 3 * error_ns:
                priors.append(Prior(offset_ns, error_ns, name, kind))
    return priors


def _reference_row(station: StationSolution, period_ns: np.ndarray) -> Row:
    main = np.isfinite([fit.centre for fit in station.fits.values()]).any(axis=0).argmax()
    zeros = [OFFSET_COLUMN[pol] for pol in station.fits if pol in OFFSET_COLUMN]
    return dict.fromkeys(["offset_ns", "error_ns", "total_error_ns", *zeros], 0.0) | {
        "period_ns": period_ns[main]
    }


def _verdict(claim: Claim, choice: Choice | None) -> Row:
    """Whether the whole periods are known, and if not, why."""
    if choice is None:  # the witness has no period
        return {"resolved": True}
    lag = next((prior for prior in claim.priors if prior.kind == "modulation"), None)
    is_vouched = any(prior.kind in ("sky", "drone") for prior in claim.priors)
    if lag and abs(lag.offset_ns) > claim.search_ns + 3 * lag.error_ns and not is_vouched:
        return {"reason": Reason(Why.FAR_OFF, (lag.offset_ns / 1e3,))}
    if not choice.fits:
        return {"reason": Reason(Why.NOTHING_FITS)}
    if choice.conflicts:
        return {"reason": Reason(Why.CONFLICT, (choice.conflicts[0],))}
    is_sure = choice.odds >= RESOLVING_ODDS
    if abs(choice.offset_ns) > claim.search_ns + _EDGE_NS and not is_vouched:
        why = Why.OUT_OF_RANGE if is_sure else Why.NONE_IN_RANGE
        return {"reason": Reason(why, (choice.offset_ns, claim.search_ns))}
    if is_sure:
        return {"odds": choice.odds, "resolved": True}
    if np.isinf(claim.search_ns):
        reason = Reason(Why.NO_KNOWN_OFFSET)
    elif np.isfinite(claim.offset_ns).sum() == 1:
        reason = Reason(Why.ONE_BEACON)
    else:
        reason = Reason(Why.SEVERAL_FIT, (choice.dispersion_ns,))
    return {"odds": choice.odds, "reason": reason}


def _offset(
    joint: _Median,
    apart_ns: dict[str, float],
    least: float,
    period_ns: np.ndarray,
    choice: Choice | None,
    is_resolved: bool,
) -> Row:
    """The offset and its errors. `least` is the variance by the polarizations' disagreement."""
    used = np.isfinite(joint.value_ns)
    value, variance, period = joint.value_ns[used], joint.variance[used], period_ns[used]
    echoes = 2 * choice.dispersion_ns**2 if choice else 0.0
    if choice and is_resolved:
        share = 1 / (variance + max(echoes, _EVEN_NS**2))
        share /= share.sum()
        value = choice.offset_ns + wrap(value - choice.offset_ns, period)
    else:
        # Without the count of periods the beacons cannot be averaged, so the main one speaks.
        share, value = np.eye(len(value))[0], wrap(value, period)
    offset_ns = float(share @ value)
    own = max(share**2 @ variance, share @ (value - offset_ns) ** 2 / max(1, len(value) - 1))
    # The scatter of the delays already holds the noise of all beacons combined.
    noise = 1 / np.sum(1 / variance) if choice else 0.0
    error = max(joint.common + max(0.0, own - noise), least)
    more = (
        max(0.0, share**2 @ (variance + echoes) - own)
        + SHARED_ECHO**2 * echoes
        + share @ joint.shared[used]
    )
    each = {
        OFFSET_COLUMN[p]: offset_ns + shift for p, shift in apart_ns.items() if p in OFFSET_COLUMN
    }
    return each | {
        "offset_ns": offset_ns,
        "error_ns": np.sqrt(error),
        "total_error_ns": np.sqrt(error + more),
    }


def _join_polarizations(
    against: dict[str, _Median], periods: np.ndarray
) -> tuple[_Median, dict[str, float]]:
    """Their weighted mean, and how far each lies from it.

    That distance is taken out first, or a beacon that only one of them hears would look dispersed.
    """
    first = max(against.values(), key=lambda part: np.isfinite(part.value_ns).sum())
    apart = {
        pol: float(weighted_mean(wrap(p.value_ns - first.value_ns, periods), 1 / p.variance))
        for pol, p in against.items()
    }
    apart = {pol: shift for pol, shift in apart.items() if np.isfinite(shift)}
    parts = [against[pol] for pol in apart]
    precision = np.array([1 / max(part.common, 1e-12) for part in parts])
    middle = float(np.average(list(apart.values()), weights=precision))
    apart = {pol: shift - middle for pol, shift in apart.items()}

    values = np.array([against[pol].value_ns - shift for pol, shift in apart.items()])
    weights = np.nan_to_num(np.isfinite(values) / np.array([part.variance for part in parts]))
    best = weights.argmax(axis=0), np.arange(len(periods))
    total = weights.sum(axis=0)
    joint = _Median(
        value_ns=values[best]
        + weighted_mean(wrap(values - values[best], periods), weights, axis=0),
        variance=1 / np.where(total > 0, total, np.nan),
        common=float(1 / precision.sum()),
        shared=np.max([part.shared for part in parts], axis=0),
    )
    return joint, apart
