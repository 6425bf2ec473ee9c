"""Imported by the process that workers are forked from, while Prefect's server starts.

It does once what each worker would otherwise do in its first event, which takes two seconds.
"""

import dask.array  # noqa: F401  (xarray imports it when it makes its first variable)

from ...storage.lofar import station_centres_m
from ...tasks.signal.simd import aligned
from . import workers  # noqa: F401

aligned(1)  # Numba sets itself up at its first call
station_centres_m()  # reads the table of all antennas
