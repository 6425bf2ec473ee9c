"""A stated uncertainty of the known clock offsets, as with a common clock, is evidence too."""

import numpy as np
import xarray as xr

from ..evidence import Evidence, evidence


def known_clock_evidence(measured: xr.Dataset) -> Evidence:
    """Each station that has a `clock_error_ns` is on time to within that."""
    if "clock_error_ns" not in measured.variables:
        return evidence(measured, "known", [])
    error_ns = measured["clock_error_ns"].values[:, None]
    on_time = np.where(np.isfinite(error_ns), 0.0, np.nan)
    return evidence(measured, "known", ["known offset"], delay_ns=on_time, link_error_ns=error_ns)
