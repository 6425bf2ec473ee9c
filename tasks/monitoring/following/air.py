"""Tell the air from a clock.

A change of the refractive index moves every station's phase in proportion to how much further it is
from the beacon than the reference station. A clock moves alone.
"""

import numpy as np
import pandas as pd

from ...geometry import ns_per_metre

# The seasons move the index by +-4e-5 (Corstanje et al. 2016), and a day's weather by far less.
_MOST_CHANGE = {"drift": 1e-4, "step": 2e-5}
_TELLING_NS = 0.1  # another station that the air would move by less says nothing
_DAYS = 10  # to each side, over which the others' levels are taken


def is_the_air(alert: dict, station: str, clocks: pd.DataFrame) -> bool:
    """Whether the air can explain a station's step or drift, and no other station contradicts that.

    `clocks` holds the rows of all stations by day, with their `distance_m` from the beacons.
    """
    if alert["dipole"] is not None or alert["kind"] not in _MOST_CHANGE:
        return False
    reach = pd.Timedelta(days=_DAYS)
    before = clocks[
        clocks["day"].between(
            alert["time"] - reach,
            alert["time"],
            inclusive="left" if alert["kind"] == "step" else "both",
        )
    ]
    after = clocks[clocks["day"].between(alert["until"], alert["until"] + reach)]
    own = after[after["station"] == station]
    distance_m = pd.concat([before, after]).groupby("station")["distance_m"].median()
    if own.empty or (reference := own["reference"].iloc[0]) not in distance_m:
        return False
    lever_ns = (distance_m - distance_m[reference]) * ns_per_metre()
    if not abs(alert["size_ns"]) < _MOST_CHANGE[alert["kind"]] * abs(lever_ns[station]):
        return False
    expected_ns = (lever_ns * alert["size_ns"] / lever_ns[station]).drop(station)
    moved_ns = (
        after.groupby("station")["mean_ns"].median() - before.groupby("station")["mean_ns"].median()
    )
    shares = (moved_ns / expected_ns[abs(expected_ns) > _TELLING_NS]).dropna()
    return bool(shares.empty or np.median(shares) > 0.5)
