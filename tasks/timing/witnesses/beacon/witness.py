"""The beacons' phases as evidence: against reference phases where there are any, or geometry."""

import numpy as np
import xarray as xr

from ....signal.voltages import groups
from ...antennas.station import StationSolution
from ...circle import circular_medians, weighted_mean, wrap
from ...evidence import Evidence, evidence
from ...outcomes import Failure, Reason, Why
from ...settings import SAME_LINE_MHZ, TimingSettings

# What echoes and filters add to a phase that is held against geometry, where others are free of
# them: LOFAR's scatter within a station, and what it leaves for a whole one (Corstanje et al.
# 2016).
_DIPOLE_NS, _STATION_NS = 0.38, 0.22


def beacon_evidence(measured: xr.Dataset, phases: xr.Dataset, settings: TimingSettings) -> Evidence:
    """How late each dipole is by each beacon, and on which `basis`."""
    mhz, period_ns = phases["frequency_mhz"].values, 1e3 / phases["frequency_mhz"].values
    values = {name: phases[name].values.copy() for name in ("error_ns", "link_error_ns", "snr")}
    residual_ns, turned_ns = phases["delay_ns"].values, _against_reference(measured, phases)
    delay_ns = np.where(phases["placed"].values, residual_ns, np.nan)
    covered = np.isfinite(residual_ns + turned_ns)
    if covered.any():
        # Both bases leave a constant open. The dipoles that have both tie the two together: those
        # of the same station, or else those of the station that it will be compared with.
        apart_ns = np.where(covered & phases["placed"].values, turned_ns, np.nan)
        members = sorted(groups(measured), key=lambda g: g[0] != settings.reference_station)
        ties = {g[:2]: circular_medians(apart_ns[g[2]], period_ns) for g in members}
        for station, polarization, rows in members:
            tie_ns = ties[station, polarization]
            if covered[rows].any():
                values["error_ns"][rows] = np.hypot(
                    values["error_ns"][rows], _DIPOLE_NS * ~covered[rows]
                )
                by_geometry = ~covered[rows].any(axis=0)
                values["link_error_ns"][rows] = np.hypot(
                    values["link_error_ns"][rows], _STATION_NS * by_geometry
                )
            for (_, other), theirs_ns in ties.items():
                tie_ns = np.where(np.isnan(tie_ns) & (other == polarization), theirs_ns, tie_ns)
            is_alone = ~covered[measured["polarization"].values == polarization].any(axis=0)
            delay_ns[rows] += np.where(is_alone, 0, tie_ns)
        delay_ns = np.where(covered, residual_ns + turned_ns, delay_ns)
    # Swapped cables show in the constant between the polarizations, which reference phases hide.
    across_ns = np.where(phases["placed"].values, phases["across_ns"].values, np.nan)
    basis = np.where(covered, "reference_phases", "geometry").astype(object)
    names = [f"{each:g} MHz" for each in mhz]
    return evidence(
        measured,
        "beacon",
        names,
        period_ns,
        delay_ns=delay_ns,
        across_ns=across_ns,
        basis=basis,
        **values,
    )


def modulation_evidence(measured: xr.Dataset, phases: xr.Dataset) -> Evidence:
    """A broadcast's programme has no period, and shows a clock that is off by microseconds."""
    lag_ns = np.where(phases["placed"].values, phases["lag_ns"].values, np.nan)
    # Each beacon counts from the station that hears it best, so all are brought to one.
    polarization = measured["polarization"].values
    for own in (polarization == name for name in set(polarization)):
        lag_ns[own] -= lag_ns[own][np.isfinite(lag_ns[own]).sum(axis=1).argmax()]
    error_ns = phases["lag_error_ns"].values
    weight = np.where(np.isfinite(lag_ns), error_ns**-2.0, 0)
    mean_ns, total = weighted_mean(lag_ns, weight), weight.sum(axis=1)
    # Each error is a bound more than a deviation, so the best alone counts, unless they disagree.
    best_ns = np.where(total > 0, weight.max(axis=1, initial=0), np.nan) ** -0.5
    spread_ns = np.sqrt(weighted_mean((lag_ns - mean_ns[:, None]) ** 2, weight))
    link_ns = np.fmax(best_ns, spread_ns)[:, None]
    return evidence(
        measured, "modulation", ["modulation"], delay_ns=mean_ns[:, None], link_error_ns=link_ns
    )


def why_silent(
    measured: xr.Dataset,
    phases: xr.Dataset,
    heard: Evidence,
    station: StationSolution,
    of_sky: Reason | None,
) -> Failure:
    """Why the beacons gave a station no delays."""
    rows = np.concatenate(list(station.rows.values()))
    if np.isfinite(heard["delay_ns"].values[rows]).any():
        objections = [own.objection for own in station.agreement.values() if own.objection]
        if station.withheld:
            objections = [
                Reason(
                    Why.CABLES_OPEN, (max(own.scatter_ns for own in station.agreement.values()),)
                )
            ]
        return Failure(
            "inconsistent", str(objections[0] if objections else Reason(Why.FEW_HEALTHY))
        )
    if np.isfinite(phases["delay_ns"].values[rows]).any():
        return Failure("no_position", str(Reason(Why.NO_POSITION)))
    name = measured["station"].values[rows[0]]
    ours = [group.rsplit("/", 1)[0] == name for group in measured["group"].values]
    if "ok" not in (statuses := measured["status"].values[ours]):
        return Failure(
            statuses[0],
            "; ".join(map(str, [measured["reason"].values[ours][0], *filter(None, [of_sky])])),
        )
    by_reason: dict[Reason, list[str]] = {}
    for mhz, why in zip(
        phases["frequency_mhz"].values, phases["silence"].values[rows[-1]], strict=True
    ):
        by_reason.setdefault(why or Reason(Why.TOO_WEAK), []).append(f"{mhz:g}")
    listed = [f"{', '.join(mhz)} MHz {why}" for why, mhz in by_reason.items()]
    return Failure("no_beacon", " and ".join(listed) or "no beacon is configured for this time")


def _against_reference(measured: xr.Dataset, phases: xr.Dataset) -> np.ndarray:
    """(antenna, witness): what turns a residual of the model into one of the reference phase."""
    turned_ns = np.full(phases["model_ns"].shape, np.nan)
    if "reference_ns" not in measured:
        return turned_ns
    recorded_ns = phases["model_ns"].values - measured["shift_ns"].values[:, None]
    listed_mhz = measured["reference_mhz"].values
    for witness, mhz in enumerate(phases["frequency_mhz"].values):
        apart_mhz = abs(listed_mhz - mhz)
        for line in np.argsort(-apart_mhz)[np.sort(apart_mhz)[::-1] <= SAME_LINE_MHZ]:
            # The table's frequency is the one at which its phases hold.
            own_ns = recorded_ns[:, witness] - measured["reference_ns"].values[:, line]
            own_ns = wrap(own_ns * listed_mhz[line] / mhz, 1e3 / mhz)
            turned_ns[:, witness] = np.where(np.isnan(own_ns), turned_ns[:, witness], own_ns)
    return turned_ns
