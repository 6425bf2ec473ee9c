"""The one form in which every witness says how late a dipole or a station is.

Evidence is a dataset on `(antenna, witness)`, in ns, and NaN where a witness says nothing:

    delay_ns       how late the dipole is beyond the known calibration, modulo the witness's
                   period, and up to one constant for each polarization and witness
    error_ns       its own standard error; NaN if the witness speaks of whole stations only
    link_error_ns  what comparing it with another station adds; NaN if the constant above is the
                   station's own, so that it cannot be compared
    basis          what the delay is held against: `geometry`, `reference_phases` or `sky`

These may be left out:

    shared_error_ns, shared_link_error_ns
                   what the witness's place and the air add to the two errors
    inverted       the signal is upside down, and the delay allows for it
    across_ns      like `delay_ns`, but with one constant for both polarizations of a station
    snr            the witness's strength in the dipole; this and the last tell swapped cables

Each witness has a name, a `kind`, and a `period_ns`, which is infinite if it has no ambiguity.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .settings import TimingSettings

Evidence = xr.Dataset
Kind = Literal["beacon", "sky", "modulation", "shower", "drone", "known"]

DIMS = "antenna", "witness"
_BLANK: dict[str, Any] = {
    **dict.fromkeys(("delay_ns", "error_ns", "link_error_ns", "across_ns", "snr"), np.nan),
    **dict.fromkeys(("shared_error_ns", "shared_link_error_ns"), 0.0),
    "inverted": False,
    "basis": "",
}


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
        "antenna": measured.variables["antenna"],
        "witness": np.array(names, object),
        "kind": ("witness", np.full(len(names), kind, object)),
        "period_ns": ("witness", np.broadcast_to(period_ns, len(names))),
    }
    return xr.Dataset(variables, coords)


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


def basis_of(evidence: Evidence, rows: np.ndarray) -> list[str]:
    """For each of these dipoles, all that its delays are held against."""
    bases, heard = evidence["basis"].values[rows], np.isfinite(evidence["delay_ns"].values[rows])
    return [", ".join(sorted(set(own[said]))) for own, said in zip(bases, heard, strict=True)]


def from_home_m(measured: xr.Dataset, settings: TimingSettings) -> np.ndarray:
    """Each dipole's place against the middle of the station that clocks will be compared with.

    What a witness's geometry adds to a clock's error grows with this distance.
    """
    position_m, stations = measured["position_m"].values, measured["station"].values
    placed = np.isfinite(position_m).all(axis=1)
    if not placed.any():
        return position_m
    home = min(stations[placed], key=lambda name: (name != settings.reference_station, name))
    return position_m - position_m[placed & (stations == home)].mean(axis=0)
