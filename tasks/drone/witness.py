"""A flight as a witness of the station clocks in the events around it."""

import numpy as np
import pandas as pd
import xarray as xr

from ..timing.evidence import Evidence, evidence, of_stations, together
from .settings import DroneSettings

# The drone rings near 58 MHz and the beacons lie near 90. The delays of LOFAR's antennas differ by
# up to 0.4 ns between such measurements (Corstanje et al. 2016); a station is allowed as much.
_BETWEEN_BANDS_NS = 0.4


def drone_evidence(
    measured: xr.Dataset, reference: str, drone_clocks: pd.DataFrame, settings: DroneSettings
) -> Evidence:
    """For each station, the nearest flight within `settle_hours` that timed it and the reference.

    Its offsets are moved from the known offsets of the flight to those of this event.
    """
    now = pd.to_datetime(measured.attrs["time"], utc=True)
    rows = drone_clocks.assign(hours=abs(drone_clocks["time"] - now) / pd.Timedelta(hours=1))
    rows = rows[rows["resolved"].fillna(False) & (rows["hours"] <= settings.settle_hours)]
    known_ns = pd.Series(measured["clock_offset_ns"].values).groupby(measured["station"].values)
    rows["offset_ns"] += known_ns.median().reindex(rows["station"]).fillna(0).to_numpy()
    rows["offset_ns"] -= rows["known_offset_ns"].fillna(0)
    parts, taken = [evidence(measured, "drone", [])], {reference}
    for flight, own in rows.sort_values("hours").groupby("flight", sort=False):
        own = own.set_index("station")
        if reference in own.index:
            drift_ns = settings.drift_ns_per_hour * own["hours"]
            own["error_ns"] = np.hypot(
                own["error_ns"],
                np.hypot(drift_ns, _BETWEEN_BANDS_NS).mask(own.index == reference, 0),
            )
            told = [reference, *own.index.difference(list(taken))]
            offsets = {name: tuple(own.loc[name, ["offset_ns", "error_ns"]]) for name in told}
            parts.append(of_stations(measured, "drone", f"flight {flight}", offsets))
            taken |= set(own.index)
    return together(parts)
