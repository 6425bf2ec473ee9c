"""Hold the beacon's results against a flight's."""

import numpy as np
import pandas as pd

from ..tables import Tables, make_table

_AGREES = 3.0  # standard errors
_GROUP = ["station", "polarization"]


def cross_check(
    drone: Tables, antenna_delays: pd.DataFrame, station_clocks: pd.DataFrame
) -> pd.DataFrame:
    """Drone against beacon, for each dipole and each station's clock that both have measured.

    A dipole's beacon delay is its mean over the events given. A clock can drift, so it is taken
    from the event nearest in time. Both are put on the flight's zero points: the median of the
    dipoles that the two share, its known calibration and, unless resolved, its whole periods.
    """
    parts = [make_table("cross_check")]
    for flight, delays in drone["drone_delays"].groupby("flight"):
        clocks = drone["drone_clocks"][drone["drone_clocks"]["flight"] == flight]
        beacon = antenna_delays.dropna(subset="delay_ns")
        pairs = _pairs(delays, beacon, station_clocks)
        if len(pairs):
            constants = {"flight": flight, "time": delays["time"].iloc[0]}
            rows = pd.concat([_dipole_rows(pairs), _clock_rows(clocks, station_clocks, pairs)])
            rows["difference_ns"] = rows["drone_ns"] - rows["beacon_ns"]
            rows["error_ns"] = np.hypot(rows["drone_error_ns"], rows["beacon_error_ns"])
            rows["agrees"] = abs(rows["difference_ns"]) <= _AGREES * rows["error_ns"]
            parts.append(make_table("cross_check", rows, **constants))
    return pd.concat(parts, ignore_index=True)


def _pairs(delays: pd.DataFrame, beacon: pd.DataFrame, clocks: pd.DataFrame) -> pd.DataFrame:
    """A row for each beacon event and dipole that the drone timed too.

    `zero_ns` is what was added to the beacon's delays of a station and polarization to make the
    median of the shared dipoles the drone's.
    """
    keys = [*_GROUP, "dipole", "antenna_set"]
    columns = [*keys, "delay_ns", "error_ns", "calibration_delay_ns"]
    # Echoes and the mast's place are the same in every event, so no mean makes them smaller.
    shared_ns = np.sqrt((beacon["total_error_ns"] ** 2 - beacon["error_ns"] ** 2).clip(lower=0))
    pairs = (
        beacon[["event", *columns]]
        .assign(shared_ns=shared_ns.fillna(0))
        .merge(delays[columns], on=keys, suffixes=("", "_drone"))
    )
    periods = clocks[["event", "station", "period_ns"]].drop_duplicates(["event", "station"])
    pairs = pairs.merge(periods, "left", ["event", "station"])
    by_group = ["event", *_GROUP]
    pairs = pairs[pairs.groupby(by_group)["dipole"].transform("size") > 1]

    def medians(values: pd.Series) -> pd.Series:
        return values.groupby([pairs[key] for key in by_group]).transform("median")

    known = pairs[["calibration_delay_ns", "calibration_delay_ns_drone"]].fillna(0).to_numpy()
    beacon_ns = pairs["delay_ns"] + known[:, 0] - known[:, 1]
    apart_ns = pairs["delay_ns_drone"] - beacon_ns
    periods = np.rint((apart_ns - medians(apart_ns)) / pairs["period_ns"]).fillna(0)
    beacon_ns += (periods * pairs["period_ns"]).fillna(0)
    # The median of the differences is steadier than the difference of two medians.
    zero_ns = medians(pairs["delay_ns_drone"] - beacon_ns)
    return pairs.assign(beacon_ns=beacon_ns + zero_ns, zero_ns=zero_ns, periods=periods)


def _dipole_rows(pairs: pd.DataFrame) -> pd.DataFrame:
    weight = pairs["error_ns"].clip(lower=1e-3) ** -2
    dipoles = pairs.assign(weight=weight, term=weight * pairs["beacon_ns"]).groupby(
        ["station", "dipole"]
    )
    total, count = dipoles["weight"].sum(), dipoles.size()
    from_scatter = dipoles["beacon_ns"].sem().where(count >= 5, 0)
    columns = {
        "drone_ns": dipoles["delay_ns_drone"].first(),
        "drone_error_ns": dipoles["error_ns_drone"].first(),
        "beacon_ns": dipoles["term"].sum() / total,
        "beacon_error_ns": np.hypot(
            np.maximum(total**-0.5, from_scatter), dipoles["shared_ns"].median()
        ),
        "periods": dipoles["periods"].median().round(),
        "beacon_events": count,
    }
    return pd.DataFrame(columns).reset_index()


def _clock_rows(drone: pd.DataFrame, beacon: pd.DataFrame, pairs: pd.DataFrame) -> pd.DataFrame:
    """Offsets against the flight's reference station, from the nearest event that has both."""
    zero_ns = pairs.groupby(["event", *_GROUP])["zero_ns"].first().groupby(level=[0, 1]).mean()
    beacon = beacon.dropna(subset="offset_ns").merge(zero_ns.reset_index(), on=["event", "station"])
    beacon = beacon.assign(
        raw_ns=beacon["offset_ns"] - beacon["zero_ns"] - beacon["known_offset_ns"].fillna(0),
        resolved=beacon["resolved"].fillna(False),
        error_ns=beacon["total_error_ns"].fillna(beacon["error_ns"]),
    )
    reference = drone["reference"].iloc[0]
    is_reference = beacon["station"] == reference
    both = beacon[~is_reference].merge(beacon[is_reference], on="event", suffixes=("", "_0"))
    away = abs(both["time"] - drone["time"].iloc[0])
    both = both.iloc[away.argsort(kind="stable")].drop_duplicates("station")

    drone = drone.dropna(subset="offset_ns").set_index("station")
    both = both[both["station"].isin(drone.index)].set_index("station").sort_index()
    known_ns = drone["known_offset_ns"].fillna(0)
    beacon_ns = both["raw_ns"] - both["raw_ns_0"] + known_ns[both.index] - known_ns[reference]
    drone = drone.loc[both.index]
    periods = np.rint((drone["offset_ns"] - beacon_ns) / both["period_ns"])
    periods = periods.mask(both["resolved"] & both["resolved_0"] & drone["resolved"], 0)
    columns = {
        "drone_ns": drone["offset_ns"],
        "drone_error_ns": drone["fit_error_ns"],
        "beacon_ns": beacon_ns + periods * both["period_ns"],
        "beacon_error_ns": np.hypot(both["error_ns"], both["error_ns_0"]),
        "periods": periods,
        "beacon_events": 1,
    }
    return pd.DataFrame(columns).reset_index()
