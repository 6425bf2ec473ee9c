"""How each dipole stands. The events know it before the daily tables do, and to the hour."""

import numpy as np
import pandas as pd

from ...tasks.tables import Tables
from ..selection import joined, latest

DIPOLE = ["station", "dipole"]

# Any recording shows whether these are gone. For all others it takes one that timed the station.
_SIGNAL_FAULTS = ["dead", "weak", "loud", "saturated", "lost_data", "gain_curve"]
_SPELL = [*DIPOLE, "fault", "first_day", "last_day", "events", "detail"]


def standing_faults(tables: Tables) -> pd.DataFrame:
    """A row for each dipole that was faulty in the latest event that could have shown it."""
    seen, spells = tables["antenna_faults"], tables["fault_history"]
    spells = spells[spells["ongoing"].fillna(False)]
    counts = seen.groupby([*DIPOLE, "fault"])["time"].agg(first_day="min", events="size")
    last = latest(seen, DIPOLE, "time").rename(columns={"time": "last_day"})
    last = joined(last, counts.reset_index(), [*DIPOLE, "fault"])
    last = last[~(last["last_day"] < _last_judged(tables, last))]

    unseen = ~pd.MultiIndex.from_frame(spells[DIPOLE]).isin(pd.MultiIndex.from_frame(seen[DIPOLE]))
    old = spells[unseen & ~(spells["last_day"] < _last_judged(tables, spells).dt.floor("D"))]
    # A spell reaches further back than the recent events.
    whole = spells.groupby(DIPOLE)[["first_day", "events"]].first().add_prefix("spell_")
    last = joined(last, whole.reset_index(), DIPOLE)
    last = last.assign(
        first_day=last["spell_first_day"].fillna(last["first_day"]),
        events=last["spell_events"].fillna(last["events"]),
    )
    faults = pd.concat([last[_SPELL], old[_SPELL]]).drop_duplicates(DIPOLE)
    return faults.assign(ongoing=True).sort_values(DIPOLE, ignore_index=True)


def latest_values(tables: Tables) -> pd.DataFrame:
    """A row for each dipole that was ever timed or faulty. A beacon last timed it at `timed`."""
    daily = latest(tables["daily_delays"], DIPOLE, "day")
    measured = latest(tables["antenna_delays"], DIPOLE, "time")
    named = pd.concat(
        [tables[n][DIPOLE] for n in ("fault_history", "antenna_faults", "sky_delays")]
    )
    rows = joined(daily.rename(columns={"polarization": "usual"}), measured, DIPOLE, "outer")
    rows = joined(rows, named.drop_duplicates(), DIPOLE, "outer")
    return rows.assign(
        polarization=rows["polarization"].fillna(rows["usual"]),
        timed=rows["time"].mask(~(rows["time"] >= rows["day"]) & rows["day"].notna(), rows["day"]),
    ).drop(columns="usual")


def with_states(
    dipoles: pd.DataFrame, faults: pd.DataFrame, alerts: pd.DataFrame, stations: pd.DataFrame
) -> pd.DataFrame:
    """Adds the `fault`, the `kind` of an alert, and a `state`: fault, alert, fine or silent."""
    rows = joined(dipoles, faults[[*DIPOLE, "fault"]], DIPOLE)
    rows = joined(rows, alerts.groupby(DIPOLE)["kind"].first().reset_index(), DIPOLE)
    due = joined(rows[["station"]], stations[["station", "due"]], ["station"])["due"]
    cases = [rows["fault"].notna(), rows["kind"].notna(), rows["timed"] >= due]
    return rows.assign(state=np.select(cases, ["fault", "alert", "fine"], "silent"))


def _last_judged(tables: Tables, faults: pd.DataFrame) -> pd.Series:
    """For each fault, the time of its station's latest event that could have shown it."""
    timed, recorded = (
        tables[name].groupby("station")["time"].max().reindex(faults["station"])
        for name in ("antenna_delays", "rfi_summary")
    )
    by_timing = ~faults["fault"].isin(_SIGNAL_FAULTS).to_numpy() | recorded.isna().to_numpy()
    return timed.set_axis(faults.index).where(by_timing, recorded.set_axis(faults.index))
