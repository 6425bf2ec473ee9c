"""Station clock offsets: the medians of the stations against that of a reference station."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .antennas.station import StationSolution
from .circle import weighted_mean, wrap
from .evidence import Evidence
from .outcomes import Reason, Why
from .settings import TimingSettings
from .whole_periods import RESOLVING_ODDS, Prior, choose_periods

_MEDIAN_FACTOR = np.pi / 2  # the variance of a median over that of a mean
_POOLED_DIPOLES = 8  # the weight of the whole event's scatter in that of one station
_LAG_ERROR_NS = 500.0
OFFSET_COLUMN = {
    "X": "offset_x_ns",
    "even": "offset_x_ns",
    "Y": "offset_y_ns",
    "odd": "offset_y_ns",
}

Row = dict[str, Any]


@dataclass(frozen=True)
class _Median:
    """A station's phase by beacon, in one polarization, or the difference of two stations'."""

    value_ns: np.ndarray
    variance: np.ndarray
    """Of each beacon against the others."""
    common: float
    """The variance that all beacons share, since the antennas' delays scatter."""

    def __sub__(self, other: "_Median") -> "_Median":
        return _Median(
            self.value_ns - other.value_ns,
            self.variance + other.variance,
            self.common + other.common,
        )


def reference_station(stations: dict[str, StationSolution], settings: TimingSettings) -> str:
    """The station that the settings name, or the first by name that has delays."""
    solved = [name for name, solution in stations.items() if solution.fits]
    return settings.reference_station if settings.reference_station in solved else solved[0]


def clock_offsets(
    stations: dict[str, StationSolution],
    periodic: Evidence,
    others: Evidence,
    reference: str,
    settings: TimingSettings,
) -> dict[str, Row]:
    """The timing columns of `station_clocks`, for each station that has delays.

    The stations were solved from `periodic`. The `others` have no period, and count the whole ones.
    """
    fits = [fit for solution in stations.values() for fit in solution.fits.values()]
    pooled = np.average(
        [fit.scatter**2 for fit in fits], weights=[fit.healthy.sum() - 1 for fit in fits]
    )
    medians = {name: _medians(own, periodic, pooled) for name, own in stations.items() if own.fits}
    rows = {}
    for name, own in medians.items():
        against = {
            pol: own[pol] - medians[reference][pol] for pol in own.keys() & medians[reference]
        }
        against = {p: d for p, d in sorted(against.items()) if np.isfinite(d.value_ns).any()}
        if name == reference:
            rows[name] = _reference_row(stations[name], periodic)
        elif against:
            priors = _priors(others, stations[name], stations[reference])
            rows[name] = _offset(against, periodic, priors, settings)
        else:
            reason = Reason(Why.UNLINKED, (reference,))
            rows[name] = {"resolved": False, "reason": reason}
    # Zero is exact, but it only pins down whole periods once another station is tied to it.
    rows[reference]["resolved"] = any(row["resolved"] for row in rows.values())
    return rows


def _medians(station: StationSolution, periodic: Evidence, pooled: float) -> dict[str, _Median]:
    medians = {}
    for polarization, fit in station.fits.items():
        rows, count = station.rows[polarization], fit.healthy.sum()
        link_ns = np.median(periodic["link_error_ns"].values[rows], axis=0)
        weights = count - 1, _POOLED_DIPOLES
        scatter2 = np.average([fit.scatter**2, pooled], weights=weights)
        medians[polarization] = _Median(
            value_ns=np.where(np.isfinite(link_ns), fit.centre, np.nan),
            variance=fit.centre_error**2 + link_ns**2,
            # The median of a few is nearer to their mean: of two it is their mean.
            common=float(_MEDIAN_FACTOR * scatter2 / (count + 1.14)),
        )
    return medians


def _priors(others: Evidence, station: StationSolution, reference: StationSolution) -> list[Prior]:
    """What each witness without a period says of this station against the reference."""
    rows = [min(rows[0] for rows in own.rows.values()) for own in (station, reference)]
    offsets = -np.diff(others["delay_ns"].values[rows], axis=0)[0]
    errors = np.hypot(*others["link_error_ns"].values[rows])
    said = zip(offsets, errors, others["witness"].values, others["kind"].values, strict=True)
    return [Prior(*each) for each in said if np.isfinite(each[0])]


def _reference_row(station: StationSolution, periodic: Evidence) -> Row:
    main = np.isfinite([fit.centre for fit in station.fits.values()]).any(axis=0).argmax()
    zeros = {OFFSET_COLUMN[pol]: 0.0 for pol in station.fits if pol in OFFSET_COLUMN}
    period_ns = periodic["period_ns"].values[main]
    return {"offset_ns": 0.0, "error_ns": 0.0, "period_ns": period_ns, "resolved": False, **zeros}


def _offset(
    against: dict[str, _Median], periodic: Evidence, priors: list[Prior], settings: TimingSettings
) -> Row:
    joint, apart_ns = _join_polarizations(against, periodic["period_ns"].values)
    used = np.flatnonzero(np.isfinite(joint.value_ns))
    value, variance, period = (
        joint.value_ns[used],
        joint.variance[used],
        periodic["period_ns"].values[used],
    )
    row: Row = {"period_ns": period[0], "resolved": False}
    gap_ns = np.ptp(list(apart_ns.values()))
    if gap_ns > period[0] / 4:
        return row | {"reason": Reason(Why.POLARIZATIONS_APART, (gap_ns,))}

    floor_ns, search_ns = settings.dispersion_floor_ns, settings.search_ns
    lag_ns = sum(prior.offset_ns for prior in priors if prior.kind == "modulation")
    # A pulse far outside the range is another pulse, and no evidence on this station.
    priors = [
        prior
        for prior in priors
        if prior.kind == "drone"
        or (prior.kind == "shower" and abs(prior.offset_ns) <= search_ns + 3 * prior.error_ns)
    ]
    choice = choose_periods(value, np.sqrt(variance), period, floor_ns, search_ns, *priors)
    names = ", ".join(periodic["witness"].values[used]).replace(" MHz,", ",")
    row["evidence"] = "; ".join([names, *map(str, priors)])
    if abs(lag_ns) > search_ns + _LAG_ERROR_NS:
        row["reason"] = Reason(Why.FAR_OFF, (lag_ns / 1e3,))
    elif not choice.fits:
        row["reason"] = Reason(Why.NOTHING_FITS, (search_ns,))
    else:
        row |= {"odds": choice.odds, "resolved": choice.odds >= RESOLVING_ODDS}
        row["reason"] = None if row["resolved"] else Reason(Why.SEVERAL_FIT)

    offset_ns, own = choice.offset_ns, choice.variance
    if not row["resolved"]:
        # Without the count of periods the beacons cannot be averaged, so the main one speaks.
        offset_ns, own = float(wrap(value[0], period[0])), variance[0]
    # The scatter of the delays already holds the noise of all beacons combined.
    total = joint.common + max(0.0, own - 1 / np.sum(1 / variance))
    if gap_ns > 3 * np.sqrt(sum(part.common for part in against.values())):
        total = max(total, (gap_ns / 2) ** 2)
    each = {
        OFFSET_COLUMN[p]: offset_ns + shift for p, shift in apart_ns.items() if p in OFFSET_COLUMN
    }
    return row | each | {"offset_ns": offset_ns, "error_ns": np.sqrt(total)}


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
    )
    return joint, apart
