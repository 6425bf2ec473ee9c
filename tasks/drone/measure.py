"""From the voltages of one event to the time at which each dipole sees the drone's pulses."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr

from ..rfi.detect import find_rfi
from ..rfi.settings import RfiSettings
from ..signal.health import HealthSettings
from ..signal.voltages import groups
from .pulses.cutouts import Cutouts, cut_out, delay
from .pulses.maxima import average_maxima, first_maxima_ns, unaveraged
from .pulses.stacks import FEWEST_PULSES, Stacks, emission_shifts_ns, stack
from .pulses.template import Timing, time_by_template
from .pulses.train import NoTrain, Train, find_train
from .settings import DroneSettings

MEASURE_VERSION = 1
MEASURE_SETTINGS = frozenset({"period_us", "pulses", "method", "fraction"})
"""The fields of `DroneSettings` that `measure_pulses` depends on."""

FAULTS = (
    "",
    "dead",
    "lost_data",
    "saturated",
    "no_pulse",
    "unstable",
    "misshapen",
    "ambiguous",
    "wrong_maximum",
)
"""What the numbers in `fault` stand for."""


@dataclass(frozen=True)
class _Group:
    """One station and polarization, between averaging and timing."""

    rows: np.ndarray
    lag_ns: float
    frequency_mhz: np.ndarray
    flagged: np.ndarray
    healthy: np.ndarray
    stacks: Stacks


def measure_pulses(
    voltages: xr.Dataset,
    settings: DroneSettings | None = None,
    rfi: RfiSettings | None = None,
    health: HealthSettings | None = None,
) -> xr.Dataset:
    """When each dipole sees the same pulses, on average. Needs no track and no positions.

    Returns, by antenna: `arrival_ns` on the axis of the samples, with one arbitrary zero for each
    polarization; its `error_ns`; the number of `pulses` in it; whether they are `inverted`; and a
    `fault`, an index into `FAULTS`, which says why a time is NaN. The attributes gain `status`,
    `reason`, `duration_us`, `pulses`, and if there are any, `period_ns` and `jitter_ns`.
    """
    settings = settings or DroneSettings()
    count = voltages.sizes["antenna"]
    found = {
        "arrival_ns": np.full(count, np.nan),
        "error_ns": np.full(count, np.nan),
        "pulses": np.zeros(count, np.int16),
        "inverted": np.zeros(count, bool),
        "fault": np.full(count, FAULTS.index("no_pulse"), np.int8),
    }
    try:
        train = find_train(voltages, settings)
        times_ns = _emission_times_ns(voltages, train)
    except NoTrain as error:
        return _dataset(voltages, found, status="no_pulses", reason=str(error), pulses=0)

    notes = list(voltages.attrs["notes"])
    for polarization in sorted(set(voltages["polarization"].values)):
        parts = []
        for station, own, rows in groups(voltages):
            if own == polarization:
                lag_ns = train.lags[station] * 1e3 / voltages.attrs["sample_rate_mhz"]
                cutouts = cut_out(voltages, rows, times_ns + lag_ns, train.period)
                flags = _gap_flags(voltages, rows, cutouts, rfi, health)
                if flags["status"].item() in ("broadband", "too_few_blocks"):
                    why = flags["status"].item()
                    notes.append(f"{station}/{own}: nothing is flagged between pulses ({why})")
                parts.append(_average(rows, lag_ns, cutouts, flags))
        rows = np.concatenate([part.rows for part in parts])
        for name, values in _time(voltages, parts, times_ns, train, settings).items():
            found[name][rows] = values

    period_ns = train.period * 1e3 / voltages.attrs["sample_rate_mhz"]
    number = np.append(0, np.cumsum(np.rint(np.diff(times_ns) / period_ns)))
    beat = np.polynomial.Polynomial.fit(number, times_ns, 1).convert()
    timed = np.count_nonzero(found["fault"] == 0)
    return _dataset(
        voltages,
        found,
        status="ok" if timed >= 2 else "too_few_antennas",
        reason=""
        if timed >= 2
        else f"there are pulses, but {timed} of {count} dipoles can be timed",
        pulses=len(times_ns),
        period_ns=float(beat.coef[1]),
        jitter_ns=float(np.std(times_ns - beat(number), ddof=2)),
        notes=notes,
    )


def _emission_times_ns(voltages: xr.Dataset, train: Train) -> np.ndarray:
    """The time of each pulse, up to a constant, from the station that sees them best."""
    rows = next(rows for _, _, rows in groups(voltages) if train.leader in rows)
    rough_ns = train.samples * 1e3 / voltages.attrs["sample_rate_mhz"]
    times_ns = rough_ns + emission_shifts_ns(cut_out(voltages, rows, rough_ns, train.period))
    if np.isfinite(times_ns).sum() < FEWEST_PULSES:
        raise NoTrain("there are impulses at the right pace, but no two are alike")
    return times_ns[np.isfinite(times_ns)]


def _gap_flags(
    voltages: xr.Dataset,
    rows: np.ndarray,
    cutouts: Cutouts,
    rfi: RfiSettings | None,
    health: HealthSettings | None,
) -> xr.Dataset:
    labels = ("antenna", "station", "polarization")
    coords: dict[str, Any] = {name: ("antenna", voltages[name].values[rows]) for name in labels}
    coords["frequency"] = cutouts.frequency_mhz
    gaps = xr.DataArray(cutouts.off, coords, ("antenna", "block", "frequency"))
    return find_rfi(gaps, rfi, health)


def _average(rows: np.ndarray, lag_ns: float, cutouts: Cutouts, flags: xr.Dataset) -> _Group:
    flagged, fault = flags["flag"].values[0], flags["fault"].values
    stacks = stack(cutouts, flagged)
    stacks.fault[(fault == "dead") & np.isfinite(cutouts.off).any(axis=(1, 2))] = "dead"
    return _Group(rows, lag_ns, cutouts.frequency_mhz, flagged, fault == "", stacks)


def _time(
    voltages: xr.Dataset,
    parts: list[_Group],
    times_ns: np.ndarray,
    train: Train,
    settings: DroneSettings,
) -> dict[str, np.ndarray]:
    """The variables of the result, for all stations of one polarization."""
    stacks = Stacks(
        *(
            np.concatenate([getattr(p.stacks, field.name) for p in parts])
            for field in fields(Stacks)
        )
    )
    frequency_mhz = parts[0].frequency_mhz
    timing = time_by_template(stacks, frequency_mhz, np.concatenate([p.healthy for p in parts]))
    time_ns, error_ns, fault = timing.time_ns, timing.error_ns, timing.fault
    pulses = stacks.used.sum(axis=1)
    if settings.method == "paper" and (fault == "").any():
        power = np.sum(stacks.weight * abs(stacks.pulse) ** 2 * (fault == "")[:, None], axis=0)
        cycle_ns = 1e3 / np.average(frequency_mhz, weights=power)
        maxima_ns = _maxima_ns(voltages, parts, timing, times_ns, train, settings.fraction)
        maxima_ns[~stacks.used | (fault != "")[:, None]] = np.nan
        mean_ns, error_ns, pulses = average_maxima(maxima_ns, error_ns * np.sqrt(pulses), cycle_ns)
        time_ns, error_ns = time_ns + mean_ns, error_ns * unaveraged(stacks, frequency_mhz)
        fault = np.where((fault == "") & (pulses < FEWEST_PULSES), "wrong_maximum", fault)
    timed = fault == ""
    lag_ns = np.concatenate([np.full(len(part.rows), part.lag_ns) for part in parts])
    return {
        "arrival_ns": np.where(timed, lag_ns + time_ns, np.nan),
        "error_ns": np.where(timed, error_ns, np.nan),
        "pulses": pulses * timed,
        "inverted": (timing.amplitude < 0) & timed,
        "fault": np.array([*map(FAULTS.index, fault)]),
    }


def _maxima_ns(
    voltages: xr.Dataset,
    parts: list[_Group],
    timing: Timing,
    times_ns: np.ndarray,
    train: Train,
    fraction: float,
) -> np.ndarray:
    """Every pulse's first maximum as (antenna, pulse), counted from the template's time."""
    frequency_mhz = parts[0].frequency_mhz
    # A notch reshapes a pulse a little, so all stations get the same notches.
    keep = ~np.any([part.flagged for part in parts], axis=0)
    align = keep * np.sign(timing.amplitude)[:, None] * delay(frequency_mhz, -timing.time_ns)
    pulses = (
        dipole
        for part in parts
        for dipole in cut_out(voltages, part.rows, times_ns + part.lag_ns, train.period).on
    )
    return np.array(
        [
            first_maxima_ns(np.nan_to_num(spectra) * factor, frequency_mhz, fraction)
            for spectra, factor in zip(pulses, align.astype(np.complex64), strict=True)
        ]
    )


def _dataset(voltages: xr.Dataset, found: dict[str, np.ndarray], **attrs: Any) -> xr.Dataset:
    labels = {name: c.variable for name, c in voltages.coords.items() if "antenna" in c.dims}
    variables = {name: ("antenna", values) for name, values in found.items()}
    attrs["duration_us"] = voltages.sizes["sample"] / voltages.attrs["sample_rate_mhz"]
    return xr.Dataset(variables, labels, {**voltages.attrs, **attrs})
