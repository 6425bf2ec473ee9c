"""From what remains after the known calibration to whole delays, for an event or for a day.

A signal in the file of dipole j, in station s and polarization p, is late by

    (calibration_delay_j + delay_j + offset_sp - offset_s) + (offset_s - known_offset_s)

The first bracket is the dipole's total and the second the station's. A day takes the mean of its
events, weighted by their errors.
"""

from typing import TypeVar

import pandas as pd

from ...tasks.signal.correction import Calibration
from ...tasks.tables import Tables
from ...tasks.timing.circle import wrap
from .selection import of_events

# Events further than this, plus three errors, from their mean do not share a value. The paper's
# antennas stayed within 0.5 ns for years, and a slip is 5 ns.
_AGREE_NS = 1.0
_LEAST_ERROR_NS = 1e-3  # the reference station has none
_REPAIRED = ("sample_slip", "reversed_polarity")
_WIRING = ("reversed_polarity", "swapped_polarizations")

Values = TypeVar("Values", pd.Series, pd.DataFrame)


def totals(tables: Tables) -> Calibration:
    """The calibration that the rows of some events have in common."""
    clocks = vetted(tables["station_clocks"])
    reference = commonest_reference(clocks)
    clocks = clocks[clocks["reference"] == reference]
    # Against another reference, even the delay between a station's X and Y has another zero.
    tables = of_events(tables, list(clocks["event"].unique()))
    heard = tables["rfi_summary"][["event", "station"]].drop_duplicates()
    events = heard["station"].value_counts().sort_index()
    dipoles = _dipoles(tables["antenna_delays"], clocks, tables["antenna_faults"], events)
    stations = _stations(clocks, reference).reindex(events.index).fillna({"status": "no_clock"})
    return Calibration(dipoles, stations, reference, sorted(set(heard["event"])))


def commonest_reference(clocks: pd.DataFrame) -> str:
    return clocks["reference"][clocks["station"] == clocks["reference"]].mode().iloc[0]


def vetted(clocks: pd.DataFrame) -> pd.DataFrame:
    """The rows of `station_clocks`, without an offset where it is a `misfit`."""
    # The reference's zero is exact, whether or not another station is tied to it.
    resolved = clocks["resolved"].fillna(False) | (clocks["station"] == clocks["reference"])
    resolved = resolved.astype(bool)
    # Without odds no number of periods fits, so the offset is not even a candidate.
    misfit = ~resolved & clocks["odds"].isna() & clocks["offset_ns"].notna()
    return clocks.assign(
        resolved=resolved, misfit=misfit, offset_ns=clocks["offset_ns"].mask(misfit)
    )


def _dipoles(
    delays: pd.DataFrame, clocks: pd.DataFrame, faults: pd.DataFrame, events: pd.Series
) -> pd.DataFrame:
    offsets = clocks[["event", "station", "offset_ns", "offset_x_ns", "offset_y_ns"]]
    rows = delays.merge(offsets, "left", ["event", "station"])
    x, y = (rows["polarization"].isin(names) for names in (["X", "even"], ["Y", "odd"]))
    own_ns = rows["offset_x_ns"].where(x, rows["offset_y_ns"].where(y))
    total_ns = rows["calibration_delay_ns"].fillna(0) + rows["delay_ns"]
    total_ns += (own_ns - rows["offset_ns"]).fillna(0)
    common = _common(total_ns, rows, [rows["dipole"]])

    dipoles = pd.concat([delays, faults]).groupby("dipole")[["station"]].first()
    dipoles["delay_ns"] = common["delay_ns"]
    counts = faults.groupby(["dipole", "fault"]).size().sort_values().reset_index(name="events")
    share = counts["events"] / events[dipoles["station"][counts["dipole"]]].to_numpy()
    fault = counts[share >= 0.5].groupby("dipole")["fault"].last().reindex(dipoles.index)
    rewired = counts["dipole"][counts["fault"].isin(_WIRING) & (share < 1)]
    unstable = dipoles.index.isin([*common.index[common["unstable"]], *rewired])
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
    recorded_ns = clocks["known_offset_ns"].where(clocks["clock_source"] == "file")
    stations = recorded_ns.groupby(clocks["station"]).median().to_frame("recorded_offset_ns")
    return stations.join(common_clocks(clocks, ["station"]))


def common_clocks(clocks: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """By `keys`, the `delay_ns` that the rows share, with `error_ns`, `period_ns` and `status`."""
    timed = clocks[clocks["delay_ns"].notna()]
    groups = [timed[key] for key in keys]
    late_ns, resolved = timed["delay_ns"], timed["resolved"].astype(bool)
    anchor_ns = late_ns.where(resolved).groupby(groups).transform("median")
    anchor_ns = anchor_ns.fillna(late_ns.groupby(groups).transform("first"))
    late_ns = late_ns.where(resolved, anchor_ns + wrap(late_ns - anchor_ns, timed["period_ns"]))
    common = _common(late_ns, timed, groups)
    status = resolved.groupby(groups).any().map({True: "ok", False: "unresolved"})
    return common.assign(
        period_ns=timed["period_ns"].groupby(groups).first(),
        status=status.mask(common["unstable"], "unstable_clock"),
    )


def _common(late_ns: pd.Series, rows: pd.DataFrame, groups: list[pd.Series]) -> pd.DataFrame:
    """Of each group the weighted mean, or the median if its events are `unstable`."""
    # What the beacons share says how far to trust an event, but it cancels between two events.
    total_ns = rows.get("total_error_ns", rows["error_ns"]).fillna(rows["error_ns"])
    weight = total_ns.fillna(_AGREE_NS).clip(lower=_LEAST_ERROR_NS) ** -2
    weight = weight.where(late_ns.notna())
    mean_ns = (weight * late_ns).groupby(groups).transform("sum")
    mean_ns /= weight.groupby(groups).transform("sum")
    unstable = disagree(late_ns - mean_ns, rows["error_ns"]).groupby(groups).any()
    median_ns = late_ns.groupby(groups).median()
    return pd.DataFrame(
        {
            "delay_ns": mean_ns.groupby(groups).first().mask(unstable, median_ns),
            "error_ns": rows["error_ns"].groupby(groups).min().fillna(0),
            "unstable": unstable,
        }
    )


def disagree(deviation_ns: Values, error_ns: Values | float) -> Values:
    """Where a difference is too large for two values to be the same. Never where it is NaN."""
    return abs(deviation_ns) > _AGREE_NS + 3 * error_ns
