"""The one form in which every witness says how late a dipole or a station is.

Evidence is a dataset on `(antenna, witness)`, in ns, and NaN where a witness says nothing:

    delay_ns       how late the dipole is beyond the known calibration, modulo the witness's
                   period, and up to one constant for each polarization and witness
    error_ns       its own standard error; NaN if the witness speaks of whole stations only
    link_error_ns  what comparing it with another station adds; NaN if the constant above is the
                   station's own, so that it cannot be compared
    across_ns      like `delay_ns`, but with one constant for both polarizations of a station
    snr            the witness's strength in the dipole; these two tell swapped cables

Each witness has a name, a `kind`, and a `period_ns`, which is infinite if it has no ambiguity.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

Evidence = xr.Dataset
Kind = Literal["beacon", "modulation", "shower", "drone"]

DIMS = "antenna", "witness"
_BLANK: dict[str, Any] = dict.fromkeys(
    ("delay_ns", "error_ns", "link_error_ns", "across_ns", "snr"), np.nan
)


def evidence(
    measured: xr.Dataset,
    kind: Kind,
    names: Sequence[str],
    period_ns: ArrayLike = np.inf,
    **values: ArrayLike,
) -> Evidence:
    """The evidence of some witnesses of one kind. The values broadcast to (antenna, witness)."""
    shape = measured.sizes["antenna"], len(names)
    variables = {
        name: (DIMS, np.broadcast_to(own, shape)) for name, own in (_BLANK | values).items()
    }
    coords = {
        "witness": np.array(names, object),
        "kind": ("witness", np.full(len(names), kind, object)),
        "period_ns": ("witness", np.broadcast_to(period_ns, len(names))),
    }
    return xr.Dataset(variables, coords).assign_coords(antenna=measured["antenna"].variable)


def of_stations(
    measured: xr.Dataset, kind: Kind, name: str, offsets: dict[str, tuple[float, float]]
) -> Evidence:
    """The evidence of one witness that gives some stations an offset and its error, in ns."""
    rows = [offsets.get(station, (np.nan, np.nan)) for station in measured["station"].values]
    offset_ns, error_ns = np.array(rows).T[:, :, None]
    return evidence(measured, kind, [name], delay_ns=offset_ns, link_error_ns=error_ns)


def together(parts: Iterable[Evidence]) -> Evidence:
    """The evidence of all these witnesses."""
    return xr.concat(list(parts), "witness", join="override", coords="minimal", compat="override")
