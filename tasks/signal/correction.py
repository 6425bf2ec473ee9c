"""Take a calibration out of voltages."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import InputError
from .labels import labelled
from .voltages import as_voltages, lazy_samples

USABLE = ("ok", "repaired")

# This Kaiser window leaves the response exact to 1e-4 up to 0.6 % of the sample rate from the edges
# of the band: 1.2 MHz for LOFAR, whose beacons lie 5 to 12 MHz from the upper one.
_REACH, _KAISER_BETA = 256, 9.0
_SAME_OFFSET_NS = 1.0


@dataclass(frozen=True)
class Calibration:
    """Whole delays, positive if late, which replace the known calibration. NaN if not measured."""

    dipoles: pd.DataFrame
    """By dipole: `station`, `delay_ns`, `fault` or "", and `status`."""
    stations: pd.DataFrame
    """By station: `delay_ns` against true time, `status`, the `period_ns` of an unresolved one,
    and the `recorded_offset_ns` in the files that it was made of."""
    reference: str
    events: list[str]

    def statuses(self, dipoles: pd.Index, stations: np.ndarray) -> np.ndarray:
        """Of each dipole, what is wrong with it, or else what is wrong with its station's clock."""
        own = self.dipoles["status"].reindex(dipoles).fillna("unmeasured").to_numpy(object)
        clock = self.stations["status"].reindex(stations).fillna("no_clock").to_numpy(object)
        return np.where(np.isin(own, USABLE) & (clock != "ok"), clock, own)


def correct(voltages: xr.Dataset, calibration: Calibration) -> xr.Dataset:
    """The voltages moved earlier by their delays, v(t + tau), and computed when they are read.

    That is a factor exp(+2 pi i f tau) at the sky frequency f, in any Nyquist zone. What the
    calibration has not measured is taken from the known calibration of the voltages.
    """
    form, name = as_voltages(voltages), voltages.attrs.get("event", "the voltages")
    if "calibration_events" in voltages.attrs:
        raise InputError(f"{name}: is calibrated already; start from the raw voltages")
    ids, stations = pd.Index(form["antenna"].values), form["station"].values
    dipoles, clocks = calibration.dipoles.reindex(ids), calibration.stations.reindex(stations)
    if dipoles["delay_ns"].isna().all():
        raise InputError(f"{name}: the calibration has none of its dipoles; name another event")
    offset_ns, shift_ns = form["clock_offset_ns"].values, form["shift_ns"].values
    late_ns = shift_ns + _or(dipoles["delay_ns"], form["calibration_delay_ns"].values)
    late_ns += _or(clocks["delay_ns"], -offset_ns)
    signs = np.where(dipoles["fault"] == "reversed_polarity", -1, 1)

    status = calibration.statuses(ids, stations)
    # LOFAR enters a new offset when a station's clock has been changed.
    moved = (offset_ns != 0) & (
        abs(offset_ns - clocks["recorded_offset_ns"].to_numpy()) > _SAME_OFFSET_NS
    )
    status[moved & np.isin(status, (*USABLE, "unresolved"))] = "changed_clock"

    raw, steps = form["voltage"].variable, late_ns * form.attrs["sample_rate_mhz"] / 1e3
    read = partial(_read_advanced, raw, steps, signs, form.attrs["nyquist_zone"])
    extras = voltages.drop_vars(list(form.variables), errors="ignore")
    corrected = form.assign(extras.data_vars).assign_coords(extras.coords)
    corrected = corrected.assign_coords(
        calibration_delay_ns=("antenna", np.zeros(len(ids))),
        clock_offset_ns=("antenna", shift_ns),
        applied_delay_ns=("antenna", late_ns),
        calibration_status=("antenna", status),
    )
    samples = lazy_samples((raw.shape[0], raw.shape[1]), read)
    corrected = corrected.assign(voltage=samples)
    return labelled(corrected.assign_attrs(calibration_events=calibration.events))


def _or(measured_ns: pd.Series, known_ns: np.ndarray) -> np.ndarray:
    return np.where(measured_ns.isna(), np.nan_to_num(known_ns), measured_ns)


def _read_advanced(
    raw: xr.Variable,
    steps: np.ndarray,
    signs: np.ndarray,
    zone: int,
    rows: np.ndarray,
    start: int,
    stop: int,
) -> np.ndarray:
    """A sample is lost if the nearest recorded one is."""
    from scipy.signal import oaconvolve  # takes a second to import

    out = np.empty((len(rows), stop - start), np.float32)
    for index, row in enumerate(rows if stop > start else ()):
        whole = round(steps[row])
        first, end = start + whole - _REACH, stop + whole + _REACH
        samples = np.full(end - first, np.nan, np.float32)
        if (low := max(first, 0)) < (high := min(end, raw.shape[1])):
            samples[low - first : high - first] = raw[row, low:high].values
        kernel = signs[row] * _kernel(steps[row] - whole, zone)
        out[index] = oaconvolve(np.nan_to_num(samples), kernel.astype(np.float32), "valid")
        out[index, np.isnan(samples[_REACH:-_REACH])] = np.nan
    return out


def _kernel(fraction: float, zone: int) -> np.ndarray:
    """The pulse whose spectrum is 1 in the Nyquist zone, a fraction of a sample early."""
    time = np.arange(-_REACH, _REACH + 1) + fraction
    pulse = zone * np.sinc(zone * time) - (zone - 1) * np.sinc((zone - 1) * time)
    return (
        pulse * np.i0(_KAISER_BETA * np.sqrt(1 - (time / (_REACH + 1)) ** 2)) / np.i0(_KAISER_BETA)
    )
