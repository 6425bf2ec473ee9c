"""Steps, drifts and unstable days of the dipoles and the clock of one station."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..changes import Series, find_drifts, find_steps, with_daily_scatter
from ..settings import MonitoringSettings
from .rows import Alert, alert, runs

_DAY_TO_DAY_NS = 0.01


def timing_alerts(
    delays: pd.DataFrame, clock: pd.DataFrame, settings: MonitoringSettings
) -> list[Alert]:
    """Steps, drifts and unstable days of one station, from its finished series."""
    unstable = (~delays["stable"]).groupby(delays["day"]).mean() > 0.5
    size = delays["own_std_ns"].groupby(delays["day"]).median()
    alerts = list(_unstable(unstable, size, None, "its dipoles have"))
    blamed = unstable.index[unstable.to_numpy(bool)]
    series = [(key[0], own) for key, own in delays.groupby(["dipole", "antenna_set"])]
    for dipole, own in [*series, *([(None, clock)] if len(clock) else [])]:
        # A clock is the median of its dipoles, so on their unstable days it is steady by chance.
        sound = (own["stable"] | _lone(own, blamed)) & ~own["day"].isin(blamed)
        changes = list(_changes(own[sound], dipole, settings))
        alerts += changes
        if not own["stable"].all():
            # The events of a step's day disagree too, but the step says more.
            explained = [*blamed, *(a["time"] for a in changes if a["kind"] == "step")]
            own = own.set_index("day")
            left = ~own["stable"] & ~own.index.isin(explained)
            alerts += _unstable(
                left, own["own_std_ns"], dipole, "it has" if dipole else "its clock has"
            )
    return alerts


def _lone(own: pd.DataFrame, blamed: pd.Index) -> pd.Series:
    """Unstable days that may just hold a step: those of this series alone, between stable ones."""
    stable = own["stable"]
    between = stable.shift(1, fill_value=False) & stable.shift(-1, fill_value=True)
    return between & ~own["day"].isin(blamed)


def _changes(
    own: pd.DataFrame, dipole: str | None, settings: MonitoringSettings
) -> Iterator[Alert]:
    if own.empty:
        return
    day = own["day"].array
    # A day's own deviation is a noisy number, so it may raise the usual error but not lower it.
    scatter = np.fmax(own["std_ns"].to_numpy(float), own["error_ns"].to_numpy(float))
    usual = float(np.median(scatter))
    error = scatter.clip(min=usual) / np.sqrt(own["count"].to_numpy(float))
    series = Series(
        day=own["day"].to_numpy("datetime64[D]").astype(float),
        mean=own["mean_ns"].to_numpy(),
        error=np.hypot(error, _DAY_TO_DAY_NS),
        last=own["last_ns"].to_numpy(),
        event_error=usual,
    )
    series = with_daily_scatter(series)
    what = "the delay" if dipole else "the clock"
    steps = find_steps(series, settings.step_ns)
    for first, _, size_ns in steps:
        detail = f"{what} stepped by {size_ns:+.2f} ns"
        if first and series.day[first] - series.day[first - 1] > 1:
            detail += f" since {day[first - 1]:%Y-%m-%d}"
        if "followed" in own and not own["followed"].iloc[first]:
            detail += ", give or take whole periods"
        yield alert("step", dipole, day[first], day[first], size_ns, detail)
    for first, last, size_ns in find_drifts(series, steps, settings.drift_ns):
        detail = f"{what} drifted by {size_ns:+.2f} ns"
        yield alert("drift", dipole, day[first], day[last], size_ns, detail)


def _unstable(
    unstable: pd.Series, size: pd.Series, dipole: str | None, who: str
) -> Iterator[Alert]:
    position = np.flatnonzero(unstable)
    for members in runs(position):
        days = unstable.index[position[members]]
        detail = f"{who} no stable solution on {len(days)} day{'s' * (len(days) > 1)}"
        yield alert("unstable", dipole, days[0], days[-1], size[days].dropna().median(), detail)
