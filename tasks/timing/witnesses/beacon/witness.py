"""The beacons' phases as evidence."""

import numpy as np
import xarray as xr

from ...evidence import Evidence, evidence


def beacon_evidence(measured: xr.Dataset, phases: xr.Dataset) -> Evidence:
    """What is left of each phase after geometry, where both positions are known."""
    mhz = phases["frequency_mhz"].values
    kept = {name: phases[name].values for name in ("error_ns", "link_error_ns", "across_ns", "snr")}
    delay_ns = np.where(phases["placed"].values, phases["delay_ns"].values, np.nan)
    names = [f"{each:g} MHz" for each in mhz]
    return evidence(measured, "beacon", names, 1e3 / mhz, delay_ns=delay_ns, **kept)


def modulation_evidence(measured: xr.Dataset, phases: xr.Dataset) -> Evidence:
    """A broadcast's programme has no period, and shows a clock that is off by microseconds."""
    lag_ns = np.nan_to_num(phases["lag_ns"].values)
    largest = np.take_along_axis(lag_ns, abs(lag_ns).argmax(axis=1, keepdims=True), axis=1)
    return evidence(measured, "modulation", ["modulation"], delay_ns=largest, link_error_ns=0.0)
