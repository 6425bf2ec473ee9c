"""Beacons and stations that are gone for too long to be chance."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .rows import Alert, alert, runs

_MISSING_CHANCE = 1e-3


def beacon_alerts(daily: pd.DataFrame) -> Iterator[Alert]:
    """Runs of days without a beacon that was heard before, if too long to be chance."""
    for frequency_mhz, own in daily.groupby("frequency_mhz"):
        events, detected = own["events"].to_numpy(int), own["detected"].to_numpy(int)
        heard = detected > 0
        missed = 1 - min(0.9, detected.sum() / max(1, events[heard].sum()))
        silent = np.flatnonzero(~heard & (heard.cumsum() > 0))
        for members in runs(silent, respite=0):
            gone = silent[members]
            if missed ** events[gone].sum() <= _MISSING_CHANCE:
                first, last = own["day"].iloc[gone[[0, -1]]]
                detail = f"{frequency_mhz:g} MHz was not heard in {events[gone].sum()} events"
                yield alert("beacon_missing", None, first, last, None, detail) | {
                    "frequency_mhz": frequency_mhz
                }
