"""What each dipole hears of each beacon: its phase as a delay, after geometry and calibration.

The result is a dataset on `(antenna, witness)`, in ns, and NaN where a beacon gave no phase. It
has the variables of `evidence`, and:

    model_ns    the geometry and known calibration that were taken out
    placed      whether both positions were known, so that the model holds the geometry
    jitter_ns   the wander of an unstable dipole
    lag_ns      how late the station's modulation is, where that is a microsecond or more, and its
                `lag_error_ns`
    silence     the `Reason` why the dipole's station and polarization have no phases, or None
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import xarray as xr

from ....geometry import earth_centred, travel_time_ns
from ....signal.median import median
from ....signal.spectra import taper
from ....signal.voltages import groups, known_delay_ns
from ...evidence import DIMS
from ...outcomes import Reason, Why
from ...settings import Beacon, TimingSettings
from . import eigen
from .band import BeaconBand
from .between_stations import alike, link_beams
from .single_channel import single_channel_phases
from .spectra import beacon_spectra

Group = tuple[str, str]
"""A station and a polarization."""
Columns = dict[str, np.ndarray]

_MAX_PHASE_ERROR = 0.5  # radians; beyond it an error bar no longer describes a phase
_MIN_BLOCKS = 4
_UNSTABLE_SIGMAS = 5.0
_TELLING_SNR = 20.0  # from here on, a beacon would show any wander that matters
_NUMBERS = "delay_ns error_ns link_error_ns across_ns snr model_ns jitter_ns lag_ns lag_error_ns"
_TYPES = dict.fromkeys(_NUMBERS.split(), np.nan) | {
    "placed": False,
    "steady": False,
    "silence": None,
}


@dataclass(frozen=True)
class _Channels:
    """One beacon's part of an event. Arrays are by antenna first."""

    band: BeaconBand
    spectra: np.ndarray
    model_ns: np.ndarray
    fault: np.ndarray
    independent: float
    """The share of a block's channels that its window leaves independent."""

    @property
    def ns_per_radian(self) -> float:
        return 1e3 / (2 * np.pi * self.band.beacon.frequency_mhz)


class _Beam(NamedTuple):
    """What one station and polarization hears of a beacon."""

    rows: np.ndarray
    columns: Columns
    signal: np.ndarray
    channels: float
    """The number of independent values in that signal."""


def beacon_phases(
    measured: xr.Dataset, beacons: Sequence[Beacon], settings: TimingSettings
) -> xr.Dataset:
    """Measure every beacon in the `spectra` of an event that has its known calibration."""
    rows_of = {(station, pol): rows for station, pol, rows in groups(measured)}
    is_outshone = "sky" in measured or "broadband" in measured["status"].values
    bands = beacon_spectra(measured, beacons)
    window = taper(measured.attrs["window"], measured.attrs["block_size"]).astype(float)
    independent = np.mean(window**2) ** 2 / np.mean(window**4)

    shape = measured.sizes["antenna"], len(beacons)
    out = {name: np.full(shape, blank) for name, blank in _TYPES.items()}
    for index, beacon in enumerate(beacons):
        column = {name: values[:, index] for name, values in out.items()}
        model_ns, column["placed"][:] = _model(measured, rows_of, beacon, settings)
        column["model_ns"][:] = model_ns
        if index not in bands:
            column["silence"].fill(Reason(Why.OUTSIDE_BAND))
            continue
        fault = measured["fault"].values
        part = _Channels(*bands[index], model_ns - median(model_ns), fault, independent)
        found = {
            group: _within(part, rows, settings, is_outshone) for group, rows in rows_of.items()
        }
        if (pulled := Reason(Why.BURST)) in found.values():
            found = dict.fromkeys(found, pulled)
        beams = {group: own for group, own in found.items() if isinstance(own, _Beam)}
        for group in found.keys() - beams.keys():
            column["silence"][rows_of[group]] = found[group]
        for beam in _tied_together(beams, part, settings):
            for name, values in beam.columns.items():
                column[name][beam.rows] = values

    period_ns = np.array([1e3 / beacon.frequency_mhz for beacon in beacons])
    spoilt = ~(out["error_ns"] < _MAX_PHASE_ERROR * period_ns / (2 * np.pi))
    # A dipole wanders at every beacon. At some alone, it hears another signal in their channels.
    spoilt |= np.isfinite(out["jitter_ns"])
    out["jitter_ns"][out.pop("steady").any(axis=1)] = np.nan
    spoilt |= np.isfinite(out["jitter_ns"]).any(axis=1, keepdims=True)
    out["delay_ns"][spoilt] = out["across_ns"][spoilt] = np.nan
    coords = {"frequency_mhz": ("witness", [beacon.frequency_mhz for beacon in beacons])}
    return xr.Dataset({name: (DIMS, values) for name, values in out.items()}, coords)


def _model(
    measured: xr.Dataset, rows_of: dict[Group, np.ndarray], beacon: Beacon, settings: TimingSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Each dipole's expected delay, and whether that includes its geometry."""
    travel_ns = np.full(measured.sizes["antenna"], np.nan)
    if beacon.latitude is not None and beacon.longitude is not None:
        site = earth_centred(beacon.latitude, beacon.longitude, beacon.height_m)
        travel_ns = travel_time_ns(site, measured["position_m"].values, settings.refractive_index)
    placed = np.isfinite(travel_ns)
    # A dipole with no position is put among its neighbours, to stay in step with them.
    for rows in (*rows_of.values(), np.arange(len(placed))):
        if placed[rows].any():
            lacking = rows[np.isnan(travel_ns[rows])]
            travel_ns[lacking] = median(travel_ns[rows][placed[rows]])
    return np.nan_to_num(travel_ns) + known_delay_ns(measured), placed


def _within(
    part: _Channels, rows: np.ndarray, settings: TimingSettings, is_outshone: bool
) -> _Beam | Reason:
    """Each dipole of one station and polarization against the beam of the others."""
    band, spectra, fault = part.band, part.spectra[rows], part.fault[rows]
    good = np.isfinite(spectra[:, :, 0])
    blocks = good.sum(axis=1)
    use = (fault == "") & (blocks >= _MIN_BLOCKS)
    if use.sum() < 2:
        use |= (fault == "lost_data") & (blocks >= _MIN_BLOCKS)
    if use.sum() < 2:
        return Reason(Why.TOO_FEW_DIPOLES, (_MIN_BLOCKS,))

    power = np.nansum(abs(spectra) ** 2, axis=1) / blocks.clip(min=1)[:, None]
    noise = np.sort(power, axis=1)[:, power.shape[1] // 4].clip(min=1e-30)
    station_ns = median(part.model_ns[rows])
    fine = band.join(spectra * (noise.astype(np.float32) ** -0.5)[:, None, None])
    fine *= band.advance(part.model_ns[rows] - station_ns)
    channels = blocks[use].min() * 2 * band.half_width_mhz / band.channel_mhz * part.independent
    if is_outshone and eigen.is_pulled(fine[use], band, channels):
        return Reason(Why.BURST)
    if why := eigen.undetected(fine[use], band, channels):
        return Reason(why)

    found = eigen.solve(fine, band, use, good)
    jitter_ns = found.wander * part.ns_per_radian
    unstable = (found.wander_sigmas > _UNSTABLE_SIGMAS) & (jitter_ns > settings.jitter_ns)
    if (use & unstable).any() and (use & ~unstable).sum() >= 2:
        found = eigen.solve(fine, band, use & ~unstable, good)
    if median(found.error[use]) >= _MAX_PHASE_ERROR:
        return Reason(Why.TOO_WEAK)
    columns = {
        "delay_ns": -found.phase * part.ns_per_radian,
        "error_ns": found.error * part.ns_per_radian,
        "snr": found.snr,
        "jitter_ns": np.where(unstable, jitter_ns, np.nan),
        "steady": (found.snr > _TELLING_SNR) & (jitter_ns < settings.jitter_ns / 2),
    }
    return _Beam(rows, columns, found.beam * band.advance(station_ns), channels)


def _tied_together(
    beams: dict[Group, _Beam], part: _Channels, settings: TimingSettings
) -> list[_Beam]:
    """The beams, with their phases against the other polarization and the other stations."""
    first: dict[str, np.ndarray] = {}
    by_polarization: dict[str, list[_Beam]] = {}
    for (station, polarization), beam in beams.items():
        # The only comparison of X with Y. It serves to tell swapped cables, and nothing else.
        other = first.setdefault(station, beam.signal)
        if alike(beam.signal, other, beam.channels):
            turn_ns = np.angle(np.vdot(other, beam.signal)) * part.ns_per_radian
            beam = _with(beam, across_ns=beam.columns["delay_ns"] - turn_ns)
        by_polarization.setdefault(polarization, []).append(beam)

    tied = []
    for own in by_polarization.values():
        signals, channels = np.array([b.signal for b in own]), min(b.channels for b in own)
        links = link_beams(signals, part.band, channels)
        linked = [
            _with(
                own[row],
                delay_ns=own[row].columns["delay_ns"] - link.phase * part.ns_per_radian,
                link_error_ns=link.error * part.ns_per_radian,
                lag_ns=link.lag_ns,
                lag_error_ns=link.lag_error_ns,
            )
            for row, link in links.items()
        ]
        for same in (linked, *([beam] for row, beam in enumerate(own) if row not in links)):
            tied += [_single_channel(same, part)] if settings.estimator == "paper" else same
    return tied


def _with(beam: _Beam, **columns: np.ndarray | float) -> _Beam:
    whole = {name: np.broadcast_to(values, len(beam.rows)) for name, values in columns.items()}
    return beam._replace(columns=beam.columns | whole)


def _single_channel(beams: list[_Beam], part: _Channels) -> _Beam:
    """These beams as one, with the paper's phases: geometry goes out at the channel's centre."""
    rows, band = np.concatenate([beam.rows for beam in beams]), part.band
    columns = {
        name: np.concatenate([b.columns.get(name, np.full(len(b.rows), blank)) for b in beams])
        for name, blank in _TYPES.items()
        if any(name in beam.columns for beam in beams)
    }
    channel = abs(band.frequency_mhz - band.beacon.frequency_mhz).argmin()
    turns = band.frequency_mhz[channel] * part.model_ns[rows] / 1e3
    values = part.spectra[rows, :, channel] * np.exp(2j * np.pi * turns)[:, None]
    healthy = (part.fault[rows] == "") & np.isnan(columns["jitter_ns"])
    reference = int(np.argmax(columns["snr"] * healthy))
    phase, error = single_channel_phases(values, reference)
    # The power lies off the channel's centre, by a tenth of a channel in FM radio.
    apart_ns = part.model_ns[rows] - part.model_ns[rows[reference]]
    off_centre = 0.1 * band.channel_mhz / band.beacon.frequency_mhz
    columns |= {
        "delay_ns": -phase * part.ns_per_radian,
        "error_ns": error * part.ns_per_radian,
        "link_error_ns": np.hypot(columns.get("link_error_ns", np.nan), off_centre * apart_ns),
    }
    return beams[0]._replace(rows=rows, columns=columns)
