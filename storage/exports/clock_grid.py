"""Station clocks on a grid of times and antennas: one time for each event, or for each day.

An antenna is a field of a station, as a Measurement Set names it. Each cell has a `status`, and
those in `USABLE` are the ones that another program should apply.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ...tasks.timing.circle import wrap
from .totals import common_clocks, disagree

USABLE = ("ok", "bridged", "trusted", "rough")
ROUGH_NS = 1.0  # an error of 0.4 rad at 60 MHz, as a clock from the Sun may have
LONGEST_BRIDGE_DAYS = 7

_EARS = {"HBA_ZERO": ["HBA0"], "HBA_ONE": ["HBA1"], "HBA_DUAL": ["HBA0", "HBA1"]}


class Grid(NamedTuple):
    """Two frames of (time, antenna)."""

    offset_ns: pd.DataFrame
    status: pd.DataFrame

    def trusting(self) -> "Grid":
        """With offsets that are known only modulo a period taken as right."""
        return self._replace(status=self.status.replace("unresolved", "trusted"))


def by_antenna(clocks: pd.DataFrame) -> pd.DataFrame:
    """The rows of `station_clocks`, once for each `ant`, with their `day` and `reference_ant`."""
    sets = clocks["antenna_set"].fillna("")
    return clocks.assign(
        antenna_set=sets,
        ant=list(map(_fields, clocks["station"], sets)),
        reference_ant=[fields[0] for fields in map(_fields, clocks["reference"], sets)],
        day=clocks["time"].dt.floor("D"),
    ).explode("ant", ignore_index=True)


def each_event(rows: pd.DataFrame, reference: str, trust_unresolved: bool) -> Grid:
    """A time for each event in the rows of `by_antenna`."""
    own = rows[rows["reference"] == reference].drop_duplicates(["time", "ant"])
    cells = _marking_rough(own.assign(status=_statuses(own))).set_index(["time", "ant"])
    grid = _spread(cells, pd.DatetimeIndex(rows["time"].unique()).sort_values(), rows["time"])
    return grid.trusting() if trust_unresolved else grid


def each_day(rows: pd.DataFrame, reference: str, trust_unresolved: bool) -> Grid:
    """A time for each day from the first to the last, with short gaps in steady clocks bridged."""
    own = rows[rows["reference"] == reference].sort_values("time", kind="stable")
    own = own.assign(delay_ns=own["offset_ns"], status=_statuses(own))
    keys, days = ["day", "ant"], pd.date_range(rows["day"].min(), rows["day"].max())
    zero_ns = own[own["station"] == reference].groupby("event")["known_offset_ns"].first()
    own["known_ns"] = own["known_offset_ns"].fillna(0) - own["event"].map(zero_ns).fillna(0)
    last = own.groupby(keys)[["status", "known_ns"]].last()
    cells = common_clocks(own, keys).rename(columns={"delay_ns": "offset_ns"}).reindex(last.index)
    cells["status"] = cells["status"].fillna(last["status"])
    cells["offset_ns"] = cells["offset_ns"].mask(cells["status"] == "unstable_clock")
    error_ns, known_ns = (c.unstack().reindex(days) for c in (cells["error_ns"], last["known_ns"]))
    grid = _bridged(_spread(_marking_rough(cells), days, rows["day"]), error_ns, known_ns, rows)
    return _bridged(grid.trusting(), error_ns, known_ns, rows) if trust_unresolved else grid


def _statuses(rows: pd.DataFrame) -> pd.Series:
    status = rows["resolved"].map({True: "ok", False: "unresolved"})
    return status.mask(rows["offset_ns"].isna(), "no_clock").mask(rows["misfit"], "misfit")


def _marking_rough(cells: pd.DataFrame) -> pd.DataFrame:
    is_rough = (cells["status"] == "ok") & (cells["error_ns"] > ROUGH_NS)
    return cells.assign(status=cells["status"].mask(is_rough, "rough"))


def _spread(cells: pd.DataFrame, times: pd.DatetimeIndex, of_events: pd.Series) -> Grid:
    offset_ns, status = (cells[name].unstack().reindex(times) for name in Grid._fields)
    status = status.astype(object)
    lacks_reference = status.isna().all(axis=1)
    status.loc[lacks_reference] = "other_reference"
    status.loc[~times.isin(of_events)] = "no_event"
    return Grid(offset_ns.astype(float), status.fillna("no_clock"))


def _bridged(
    grid: Grid, error_ns: pd.DataFrame, known_ns: pd.DataFrame, rows: pd.DataFrame
) -> Grid:
    """Fill the days between two that agree, unless the events of such a day say otherwise."""
    measured = grid.status.isin(["ok", "trusted"])
    day = measured.mul(np.arange(len(measured)), axis=0)
    offset_ns, error_ns, known_ns, day = (
        frame.astype(float).where(measured) for frame in (grid.offset_ns, error_ns, known_ns, day)
    )

    def across(frame: pd.DataFrame) -> pd.DataFrame:
        """The change from the last measured day before each day, to it or to the next."""
        return frame.bfill() - frame.ffill().shift()

    errors_ns = (error_ns.bfill() ** 2 + error_ns.ffill().shift() ** 2) ** 0.5
    agree = ~disagree(across(offset_ns), errors_ns) & across(offset_ns).notna()
    # A clock that wanders comes back to the same value now and then, by chance.
    is_steady = 2 * (agree & measured).sum() >= measured.sum() - 1
    open_days = ~measured & ~grid.status.isin(["bridged", "unstable_clock"])
    bridge = open_days & agree & is_steady & (across(day) <= LONGEST_BRIDGE_DAYS + 1)
    bridge &= ~disagree(across(known_ns), 0.0)

    filled_ns = grid.offset_ns.mask(bridge, offset_ns.interpolate(limit_area="inside"))
    trusted_ns = filled_ns.where(bridge | grid.status.isin(USABLE))
    bridge &= ~_contradicted(trusted_ns, rows)
    return Grid(grid.offset_ns.mask(bridge, filled_ns), grid.status.mask(bridge, "bridged"))


def _contradicted(offset_ns: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """The cells that an event does not fit, whichever its reference, and modulo a period or not."""
    cells = offset_ns.stack()
    ends = [pd.MultiIndex.from_frame(rows[["day", name]]) for name in ("ant", "reference_ant")]
    miss_ns = rows["offset_ns"] - (cells.reindex(ends[0]).values - cells.reindex(ends[1]).values)
    miss_ns = miss_ns.where(rows["resolved"], wrap(miss_ns, rows["period_ns"]))
    wrong = (disagree(miss_ns, rows["error_ns"].fillna(0)) | rows["misfit"]).to_numpy()
    # An event does not tell which of the two clocks has moved.
    blamed = cells.index.isin(ends[0][wrong]) | cells.index.isin(ends[1][wrong])
    return pd.Series(blamed, cells.index).unstack()


def _fields(station: str, antenna_set: str) -> list[str]:
    """The names in a Measurement Set, where the two ears of a core station share its clock."""
    ears = _EARS.get(antenna_set.removesuffix("_INNER")) if station.startswith("CS") else None
    band = antenna_set[:3] if antenna_set.startswith(("LBA", "HBA")) else ""
    return [station + field for field in ears or [band]]
