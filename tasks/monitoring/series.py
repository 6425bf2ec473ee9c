"""Finish daily series: which days are stable, their deviations, and the reference epoch."""

import numpy as np
import pandas as pd

from .settings import MonitoringSettings

FULL_DAY = 5  # events; with fewer, a day's own deviation says little (Corstanje et al. 2016)
_DOUBTED_DAYS = 3  # days with data; doubt reaches no further from an unstable one


def mend_periods(clocks: pd.DataFrame) -> pd.DataFrame:
    """The clocks' rows by day, with whole periods that were settled later added to the days in
    doubt."""
    clocks = clocks.sort_values(["station", "day"], ignore_index=True)
    doubted, mended = clocks["doubted"] > 0, clocks["mended_ns"] != 0
    # A spell of doubt ends with the day that settles it.
    spell = (
        ~doubted | mended.shift(fill_value=False) | (clocks["station"] != clocks["station"].shift())
    ).cumsum()
    mended_ns = clocks["mended_ns"].groupby(spell).transform("sum") * doubted
    return clocks.assign(
        mean_ns=clocks["mean_ns"] + mended_ns * clocks["doubted"],
        last_ns=clocks["last_ns"] + mended_ns,
    )


def finish_series(
    days: pd.DataFrame, keys: list[str], settings: MonitoringSettings
) -> pd.DataFrame:
    """Take the rows of `Monitor.day` for one station, in which `keys` name a series.

    Adds `stable` and the day's own deviation `own_std_ns`. Days of under five events get as
    `std_ns` the median of the fuller days. `zero_ns` is the level at the reference epoch, and
    is null in a series that has no stable day from then on.
    """
    days = days.sort_values([*keys, "day"], ignore_index=True)
    series = days.groupby(keys, sort=False).ngroup()
    days["stable"] = _stable(days, series, settings.unstable_ns)
    days["own_std_ns"] = days["std_ns"]
    full = days["count"] >= FULL_DAY
    typical = days["std_ns"].where(full).groupby(series).transform("median")
    days["std_ns"] = days["std_ns"].where(full, typical)

    since = days["stable"].copy()
    if settings.reference_epoch:
        since &= days["day"] >= pd.Timestamp(settings.reference_epoch, tz="UTC")
    first = since & (since.groupby(series).cumsum() <= settings.reference_days)
    days["zero_ns"] = days["mean_ns"].where(first).groupby(series).transform("median")
    return days


def _stable(days: pd.DataFrame, series: pd.Series, limit_ns: float) -> pd.Series:
    # With few events, noise alone can scatter well beyond its expected size.
    allowed = 1 + 5 * np.sqrt(2 / (days["count"] - 1).clip(lower=1))
    unstable = days["unrest_ns"] ** 2 > limit_ns**2 + allowed * days["error_ns"] ** 2
    # If most of a station has no stable solution, the rest agree by chance.
    unstable |= unstable.groupby(days["day"]).transform("mean") > 0.5
    # One or two events cannot show that a day is stable; between unstable days, it is not.
    judged = unstable.astype(float).where(unstable | (days["count"] > 2)).groupby(series)
    before, after = judged.ffill(), judged.bfill()
    between = (before.fillna(after) == 1) & (after.fillna(before) == 1)
    near = (judged.ffill(limit=_DOUBTED_DAYS) == 1) | (judged.bfill(limit=_DOUBTED_DAYS) == 1)
    return ~(between & near)
