"""From what remains after the known calibration to whole delays, for an event or for a day.

A signal in the file of dipole j, in station s and polarization p, is late by

    (calibration_delay_j + delay_j + offset_sp - offset_s) + (offset_s - known_offset_s)

The first bracket is the dipole's total and the second the station's. A day takes medians.
"""

import numpy as np
import pandas as pd

from ...tasks.signal.correction import Calibration
from ...tasks.tables import Tables
from ...tasks.timing.circle import wrap
from .selection import of_events

# Events further than this, plus three errors, from their median do not share a value. The paper's
# antennas stayed within 0.5 ns for years, and a slip is 5 ns.
_AGREE_NS = 1.0
_REPAIRED = ("sample_slip", "reversed_polarity")
_WIRING = ("reversed_polarity", "swapped_polarizations")


def totals(tables: Tables) -> Calibration:
    """The calibration that the rows of some events have in common."""
    clocks, reference = against_one_reference(tables["station_clocks"])
    # Against another reference, even the delay between a station's X and Y has another zero.
    tables = of_events(tables, list(clocks["event"].unique()))
    heard = tables["rfi_summary"][["event", "station"]].drop_duplicates()
    events = heard["station"].value_counts().sort_index()
    dipoles = _dipoles(tables["antenna_delays"], clocks, tables["antenna_faults"], events)
    stations = _stations(clocks, reference).reindex(events.index).fillna({"status": "no_clock"})
    return Calibration(dipoles, stations, reference, sorted(set(heard["event"])))


def against_one_reference(clocks: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The rows of `station_clocks` that have the commonest reference, and its name."""
    at_reference = clocks["station"] == clocks["reference"]
    reference = clocks["reference"][at_reference].mode().iloc[0]
    # Its zero is exact, whether or not another station is tied to it.
    resolved = clocks["resolved"].fillna(False) | at_reference
    # Without odds no number of periods fits, so the offset is not even a candidate.
    offset_ns = clocks["offset_ns"].where(resolved | clocks["odds"].notna())
    clocks = clocks.assign(resolved=resolved, offset_ns=offset_ns)
    return clocks[clocks["reference"] == reference], reference


def _dipoles(
    delays: pd.DataFrame, clocks: pd.DataFrame, faults: pd.DataFrame, events: pd.Series
) -> pd.DataFrame:
    offsets = clocks[["event", "station", "offset_ns", "offset_x_ns", "offset_y_ns"]]
    rows = delays.merge(offsets, "left", ["event", "station"])
    x, y = (rows["polarization"].isin(names) for names in (["X", "even"], ["Y", "odd"]))
    own_ns = rows["offset_x_ns"].where(x, rows["offset_y_ns"].where(y))
    total_ns = rows["calibration_delay_ns"].fillna(0) + rows["delay_ns"]
    total_ns += (own_ns - rows["offset_ns"]).fillna(0)
    by_dipole = total_ns.groupby(rows["dipole"])
    apart = _disagree(total_ns - by_dipole.transform("median"), rows["error_ns"])

    dipoles = pd.concat([delays, faults]).groupby("dipole")[["station"]].first()
    dipoles["delay_ns"] = by_dipole.median()
    counts = faults.groupby(["dipole", "fault"]).size().sort_values().reset_index(name="events")
    share = counts["events"] / events[dipoles["station"][counts["dipole"]]].to_numpy()
    fault = counts[share >= 0.5].groupby("dipole")["fault"].last().reindex(dipoles.index)
    rewired = counts["dipole"][counts["fault"].isin(_WIRING) & (share < 1)]
    unstable = dipoles.index.isin([*rows["dipole"][apart], *rewired])
    status = fault.mask(fault.isin(_REPAIRED), "repaired").fillna("ok").mask(unstable, "unstable")
    unmeasured = dipoles["delay_ns"].isna() & status.isin(["ok", "repaired"])
    return dipoles.assign(
        fault=fault.mask(unstable).fillna(""), status=status.mask(unmeasured, "unmeasured")
    )


def _stations(clocks: pd.DataFrame, reference: str) -> pd.DataFrame:
    known_ns = clocks["known_offset_ns"].fillna(0)
    at_reference = clocks["station"] == reference
    zero_ns = known_ns[at_reference].set_axis(clocks["event"][at_reference])
    # Each edition of the known offsets has its own zero point, so all go to one.
    known_ns += zero_ns.median() - clocks["event"].map(zero_ns)
    clocks = clocks.assign(delay_ns=clocks["offset_ns"] - known_ns)
    rows = {name: _station(own) for name, own in clocks.groupby("station")}
    return pd.DataFrame.from_dict(rows, orient="index")


def _station(clocks: pd.DataFrame) -> dict[str, object]:
    recorded = clocks["known_offset_ns"][clocks["clock_source"] == "file"]
    row = {"recorded_offset_ns": recorded.median() if len(recorded) else np.nan}
    timed = clocks[clocks["delay_ns"].notna()]
    if timed.empty:
        return row | {"delay_ns": np.nan, "period_ns": np.nan, "status": "no_clock"}
    late_ns, resolved = timed["delay_ns"].to_numpy(), timed["resolved"].to_numpy(bool)
    anchor_ns = np.median(late_ns[resolved]) if resolved.any() else late_ns[0]
    nearest_ns = anchor_ns + wrap(late_ns - anchor_ns, timed["period_ns"].to_numpy())
    late_ns = np.where(resolved, late_ns, nearest_ns)
    status = "ok" if resolved.any() else "unresolved"
    if _disagree(late_ns - np.median(late_ns), timed["error_ns"]).any():
        status = "unstable_clock"
    period_ns = timed["period_ns"].iloc[0]
    return row | {"delay_ns": np.median(late_ns), "period_ns": period_ns, "status": status}


def _disagree(deviation_ns: pd.Series | np.ndarray, error_ns: pd.Series) -> pd.Series:
    return _AGREE_NS + 3 * error_ns < abs(deviation_ns)
