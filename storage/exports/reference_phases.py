"""A table of reference phases, from a span of a store in which the calibration was right."""

from pathlib import Path

import numpy as np
import pandas as pd

from ...tasks.tables import Tables
from ...tasks.timing.circle import weighted_mean, wrap
from ..notes import listed

READS = ("beacon_phases", "beacons", "antenna_delays", "antenna_faults", "station_clocks")

# Further off than this, and three errors, a clock or a dipole is plainly not as it is known to be.
_CLOCK_NS, _DIPOLE_NS = 1.0, 1.5
_STEADY_NS = 0.5  # rms from event to event, beyond three times the noise
_LINE = ["antenna_set", "polarization", "frequency_mhz", "valid_from", "valid_until"]
_NUMBERS = ["phase_deg", "calibration_delay_ns", "clock_offset_ns"]
_COLUMNS = ["dipole", "frequency_mhz", *_NUMBERS, "antenna_set", "valid_from", "valid_until"]


def reference_phases(tables: Tables) -> tuple[pd.DataFrame, list[str]]:
    """Each dipole's mean phase against one other of its polarization, and notes on them.

    What the span shows to be plainly wrong is taken out, whole periods included. So later events
    report it too, and do not take it for their zero.
    """
    dates = tables["beacons"][["event", "frequency_mhz", "valid_from", "valid_until"]]
    rows = tables["beacon_phases"].merge(dates.drop_duplicates(["event", "frequency_mhz"]))
    delays = tables["antenna_delays"]
    rows = rows.merge(delays[["event", "dipole", "calibration_delay_ns"]], "left")
    clocks = tables["station_clocks"].rename(columns={"known_offset_ns": "clock_offset_ns"})
    rows = rows.merge(clocks[["event", "station", "clock_offset_ns"]], "left")
    # A known calibration that changed within the span must not pass for a change of the array.
    for column, sign in (("calibration_delay_ns", 1), ("clock_offset_ns", -1)):
        usual = rows.groupby(["dipole", rows["antenna_set"].fillna("")])[column].transform("median")
        rows["relative_delay_ns"] -= sign * (rows[column] - usual).fillna(0)
        rows[column] = usual

    faults = tables["antenna_faults"]
    inverted = rows.merge(
        faults[faults["fault"] == "reversed_polarity"][["event", "dipole", "fault"]], "left"
    )["fault"].notna()
    rows["relative_delay_ns"] -= inverted * 500 / rows["frequency_mhz"]
    far = delays[abs(delays["delay_ns"]) > np.fmax(_DIPOLE_NS, 3 * delays["total_error_ns"])]
    rows["relative_delay_ns"] -= rows.merge(far[["event", "dipole", "delay_ns"]], "left")[
        "delay_ns"
    ].fillna(0)
    offset_ns, notes = _plain_offsets(clocks)
    rows["relative_delay_ns"] -= rows["station"].map(offset_ns).fillna(0)
    if len(far):
        notes.append(f"their delays in this span are taken out: {listed(set(far['dipole']))}")
    unsure = faults["fault"].isin(
        ["slip_or_reversal", "ambiguous_delay", "inconsistent_phases", "swapped_polarizations"]
    )
    keep = (
        rows["linked"]
        & rows.merge(faults[unsure][["event", "dipole", "fault"]], "left")["fault"].isna()
    )

    home = clocks["reference"].mode().iloc[0] if len(clocks) else rows["station"].min()
    parts = [_mean_phases(own, home) for _, own in rows[keep].groupby(_LINE, dropna=False)]
    table = pd.concat(parts) if parts else rows.iloc[:0].assign(phase_deg=0.0)
    if left_out := set(rows["dipole"]) - set(table["dipole"]):
        notes.append(
            f"left out, for they are faulty or not steady in this span: {listed(left_out)}"
        )
    return table.sort_values(["dipole", "frequency_mhz"])[_COLUMNS], notes


def write_reference_phases(path: Path, table: pd.DataFrame) -> None:
    """As CSV, without the columns that say nothing."""
    table.dropna(axis=1, how="all").round(dict.fromkeys(_NUMBERS, 4)).to_csv(
        path, index=False, date_format="%Y-%m-%dT%H:%M:%SZ"
    )


def _plain_offsets(clocks: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """By station, the offsets that are resolved and plainly not zero."""
    if clocks.empty:
        return pd.Series(dtype=float), [
            "no clock was timed in this span, so later offsets count from it"
        ]
    clocks = clocks[clocks["reference"] == clocks["reference"].mode().iloc[0]]
    is_resolved = clocks["resolved"].fillna(False)
    medians = [
        part.groupby("station")[["offset_ns", "total_error_ns"]].median()
        for part in (clocks[is_resolved], clocks)
    ]
    sure, any_count = (
        own["offset_ns"][abs(own["offset_ns"]) > np.fmax(_CLOCK_NS, 3 * own["total_error_ns"])]
        for own in medians
    )
    notes = [
        f"{name} was {value:+.2f} ns off its known offset, which later events will show too"
        for name, value in sure.items()
    ]
    if open_count := set(any_count.index) - set(medians[0].index):
        notes.append(
            f"{listed(open_count)}: off the known offset by an unresolved amount, so later offsets "
            "count from this span and not from the known offset"
        )
    return sure, notes


def _mean_phases(rows: pd.DataFrame, home: str) -> pd.DataFrame:
    """Of one beacon and polarization. Each event has a phase of its own, which goes first."""
    period_ns = 1e3 / rows["frequency_mhz"].iloc[0]
    wide = rows.pivot(index="event", columns="dipole", values=["relative_delay_ns", "error_ns"])
    delay_ns, error_ns = (wide[name].to_numpy(float) for name in ("relative_delay_ns", "error_ns"))
    labels = rows.drop_duplicates("dipole").set_index("dipole").loc[wide["error_ns"].columns]
    phasors = np.nan_to_num(np.exp(2j * np.pi * delay_ns / period_ns))
    # By the reference station if the event has it, so that a clock that moves does not move all.
    weight = np.where(labels["station"] == home, 1, 1e-6)
    mean = phasors[np.isfinite(delay_ns).sum(axis=1).argmax()]
    for _ in range(4):
        event = phasors @ (weight * np.exp(-1j * np.angle(mean)) * (mean != 0))
        turned = phasors * (np.exp(-1j * np.angle(event)) * (event != 0))[:, None]
        mean = turned.sum(axis=0)
    left_ns = (
        np.where(turned != 0, np.angle(turned * mean.conj()), np.nan) * period_ns / (2 * np.pi)
    )
    steady = weighted_mean(left_ns**2 - 9 * error_ns**2, np.ones(1), axis=0) < _STEADY_NS**2
    zero = mean[(steady * weight).argmax()]
    return labels.assign(phase_deg=wrap(-np.degrees(np.angle(mean * zero.conj())), 360) + 0.0)[
        steady
    ].reset_index()
