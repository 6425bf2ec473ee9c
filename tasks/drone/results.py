"""A fit as rows: delays and clock offsets by medians, as for the beacon, and positions."""

from typing import Any

import numpy as np
import pandas as pd

from ..geometry import geodetic
from ..timing.circle import robust_deviation
from ..timing.station_clocks import OFFSET_COLUMN
from .fit import Fit
from .model import LOOSE_NS

_MEDIAN_ERROR = np.sqrt(np.pi / 2)  # of a Gaussian sample's median, over that of its mean
_FEW = 8  # dipoles tell too little of their own scatter, and take that of the flight
_AXES = ("east", "north", "up")


class Medians:
    """The median of each station and polarization with two dipoles or more, in every draw.

    `dipoles` has a row for each dipole of the fit, with its `station` and `polarization`.
    """

    def __init__(self, dipoles: pd.DataFrame, fit: Fit) -> None:
        timed = dipoles.reset_index(drop=True)[np.isfinite(fit.late_ns)]
        members = timed.groupby(["station", "polarization"]).groups
        self.rows = {key: rows.to_numpy() for key, rows in members.items() if len(rows) > 1}
        self.late_ns, self.draws_ns = {}, {}
        columns = ["delay_ns", "error_ns", "geometry_error_ns"]
        values = np.full((len(dipoles), len(columns)), np.nan)
        for key, rows in self.rows.items():
            late_ns, geometry_ns = fit.late_ns[rows], fit.geometry_draws_ns[:, rows]
            errors_ns = geometry_ns + fit.noise_draws_ns[:, rows]
            self.late_ns[key] = np.median(late_ns)
            self.draws_ns[key] = np.median(late_ns + errors_ns, axis=1) - self.late_ns[key]
            error_ns = _rms(errors_ns - self.draws_ns[key][:, None]).clip(min=fit.noise_ns[rows])
            geometry_error_ns = _rms(geometry_ns - geometry_ns.mean(axis=1, keepdims=True))
            values[rows] = np.transpose(
                [late_ns - self.late_ns[key], error_ns, np.minimum(geometry_error_ns, error_ns)]
            )
        self.delays = dipoles.assign(**dict(zip(columns, values.T, strict=True)))

    def scatter_ns(self, station: str) -> float:
        """The robust deviation of a station's delays."""
        timed = self.delays.dropna(subset="delay_ns")
        own = timed[timed["station"] == station]
        return robust_deviation((own if len(own) >= _FEW else timed)["delay_ns"].to_numpy())


def clock_rows(
    medians: Medians, known_ns: pd.Series, period_ns: float, wanted: str
) -> list[dict[str, Any]]:
    """A row for each station in `known_ns`, which holds the known clock offsets."""
    timed = pd.Series([station for station, _ in medians.rows]).value_counts().sort_index()
    reference = wanted if wanted in timed.index else timed.idxmax()
    rows = []
    for station, known_offset_ns in known_ns.items():
        row = {"station": station, "reference": reference, "known_offset_ns": known_offset_ns}
        row |= _offset(medians, str(station), reference, period_ns)
        row["resolved"] = "offset_ns" in row and (
            station == reference or bool(known_ns[[station, reference]].notna().all())
        )
        if "offset_ns" in row and not row["resolved"]:
            row["reason"] = (
                f"without known clock offsets of {station} and {reference}, whole pulse periods "
                f"of {period_ns:.0f} ns are open"
            )
        rows.append(row)
    return rows


def _offset(medians: Medians, station: str, reference: str, period_ns: float) -> dict[str, Any]:
    """The mean, over the polarizations, of the station's median minus the reference's."""
    own = [key for key in medians.rows if key[0] == station]
    if not own:
        return {"reason": "the pulses time no two dipoles of one polarization"}
    offsets: dict[str, float] = {}
    draws, sampling = [], 0.0
    for key in own:
        if (other := (reference, key[1])) not in medians.rows:
            continue
        draw = medians.draws_ns[key] - medians.draws_ns[other]
        if draw.std() < LOOSE_NS / 10:
            apart_ns = medians.late_ns[key] - medians.late_ns[other]
            near_ns = next(iter(offsets.values()), 0.0)  # both polarizations in the same period
            offsets[key[1]] = apart_ns - period_ns * np.rint((apart_ns - near_ns) / period_ns)
            draws.append(draw)
            sampling += sum(
                medians.scatter_ns(k[0]) ** 2 / len(medians.rows[k]) for k in (key, other)
            )
    row = {
        "scatter_ns": medians.scatter_ns(station),
        "dipoles": sum(len(medians.rows[k]) for k in own),
    }
    if not offsets:
        return row | {"reason": f"no event, or chain of events, links it with {reference}"}
    fit_error_ns = _rms(np.mean(draws, axis=0))
    sampling_ns = _MEDIAN_ERROR * np.sqrt(sampling) / len(offsets) * (station != reference)
    return row | {
        "offset_ns": np.mean(list(offsets.values())),
        "error_ns": np.hypot(fit_error_ns, sampling_ns),
        "fit_error_ns": fit_error_ns,
        **{OFFSET_COLUMN[name]: value for name, value in offsets.items() if name in OFFSET_COLUMN},
    }


def position_columns(fit: Fit, gps_error_m: float) -> dict[str, Any]:
    """The columns of `drone_positions`, for each event of the fit."""
    errors_m = np.sqrt(np.diagonal(fit.covariance_m2, axis1=1, axis2=2))
    columns = dict(zip(("latitude", "longitude", "height_m"), geodetic(fit.drone_m).T, strict=True))
    for axis, shift_m, error_m in zip(_AXES, fit.shift_m.T, errors_m.T, strict=True):
        columns |= {f"shift_{axis}_m": shift_m, f"error_{axis}_m": error_m}
    open_axes = errors_m > gps_error_m / 2
    return columns | {
        "shift_m": np.linalg.norm(fit.shift_m, axis=1),
        "error_m": np.linalg.norm(errors_m, axis=1),
        "undetermined": [", ".join(np.array(_AXES)[chosen]) for chosen in open_axes],
    }


def _rms(draws: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(draws**2, axis=0))
