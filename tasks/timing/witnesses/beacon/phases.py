"""What each dipole hears of each beacon: its phase as a delay, after geometry and calibration."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from ....geometry import earth_centred, travel_time_ns
from ....signal.spectra import taper
from ....signal.voltages import groups, known_delay_ns
from ...settings import Beacon, TimingSettings
from . import eigen
from .band import BeaconBand, beacon_band
from .between_stations import alike, link_beams
from .single_channel import single_channel_phases

Group = tuple[str, str]
"""A station and a polarization."""

_MAX_PHASE_ERROR = 0.5  # radians; beyond it an error bar no longer describes a phase
_MIN_BLOCKS = 4
_UNSTABLE_SIGMAS = 5.0
_TELLING_SNR = 20.0  # from here on, a beacon would show any wander that matters


@dataclass
class Reception:
    """Arrays are (dipole, beacon), in ns, and NaN where a beacon gave no phase."""

    frequency_mhz: np.ndarray
    model_ns: np.ndarray
    """The geometry and known calibration that were taken out."""
    placed: np.ndarray
    """Whether both positions were known, so that the model holds the geometry."""
    steady: np.ndarray
    """Whether the beacon is strong, and shows that the dipole does not wander."""
    residual_ns: np.ndarray
    """What is left, modulo the period, and up to a constant for each polarization and beacon."""
    error_ns: np.ndarray
    snr: np.ndarray
    jitter_ns: np.ndarray
    """The wander of an unstable dipole; NaN for the others."""
    across_ns: np.ndarray
    """Like `residual_ns`, but with one constant for both polarizations of a station."""
    link_error_ns: np.ndarray
    """What comparing with another station adds; NaN if the constant is the station's own."""
    lag_ns: np.ndarray
    """How late the station's modulation is, where that is a microsecond or more."""
    reasons: dict[tuple[Group, int], str] = field(default_factory=dict)
    """Why a station and polarization got no phases, or no delays, from a beacon."""
    scatter_ns: dict[tuple[Group, int], float] = field(default_factory=dict)
    """How widely a beacon's delays lie around their median."""

    @property
    def period_ns(self) -> np.ndarray:
        return 1e3 / self.frequency_mhz


def receive(measured: xr.Dataset, beacons: Sequence[Beacon], settings: TimingSettings) -> Reception:
    """Measure every beacon in the `spectra` of an event that has its known calibration."""
    shape = measured.sizes["antenna"], len(beacons)
    frequencies = np.array([beacon.frequency_mhz for beacon in beacons])
    blank = [np.full(shape, np.nan) for _ in range(7)]
    heard = Reception(frequencies, np.zeros(shape), *np.zeros((2, *shape), bool), *blank)
    channels, blocks = measured["channel"].values, measured.sizes["block"]
    bands = [beacon_band(beacon, channels, blocks) for beacon in beacons]
    event = _Event(measured, bands)
    for index, (beacon, band) in enumerate(zip(beacons, bands, strict=True)):
        heard.model_ns[:, index], heard.placed[:, index] = event.model(beacon, settings)
        if band is None:
            heard.reasons |= {(group, index): "outside the band" for group in event.groups}
        else:
            _BeaconRun(event, band, settings, heard, index).run()
    # A dipole wanders at every beacon. At some alone, it hears another signal in their channels.
    spoilt = np.isfinite(heard.jitter_ns)
    heard.jitter_ns[heard.steady.any(axis=1)] = np.nan
    spoilt |= np.isfinite(heard.jitter_ns).any(axis=1, keepdims=True)
    heard.residual_ns[spoilt] = heard.across_ns[spoilt] = np.nan
    return heard


class _Event:
    """What all beacons of an event share."""

    def __init__(self, measured: xr.Dataset, bands: list[BeaconBand | None]) -> None:
        self.measured = measured
        self.groups = {(station, pol): rows for station, pol, rows in groups(measured)}
        statuses = dict(zip(measured["group"].values, measured["status"].values, strict=True))
        self.broadband = {g for g in self.groups if statuses["/".join(g)] == "broadband"}
        self.fault = measured["fault"].values
        # In one go, because a stored chunk holds all frequencies.
        stored = measured["frequency"].values
        wanted = np.concatenate([[], *(band.frequency_mhz for band in bands if band)])
        read = np.flatnonzero(np.isin(stored, wanted))
        self._frequency, self._spectra = (
            stored[read],
            measured["spectra"].variable[..., read].values,
        )
        window = taper(measured.attrs["window"], measured.attrs["block_size"]).astype(float)
        self.independent = np.mean(window**2) ** 2 / np.mean(window**4)

    def model(self, beacon: Beacon, settings: TimingSettings) -> tuple[np.ndarray, np.ndarray]:
        """Each dipole's expected delay, and whether that includes its geometry."""
        travel_ns = np.full(len(self.fault), np.nan)
        if beacon.latitude is not None and beacon.longitude is not None:
            site = earth_centred(beacon.latitude, beacon.longitude, beacon.height_m)
            position = self.measured["position_m"].values
            travel_ns = travel_time_ns(site, position, settings.refractive_index)
        placed = np.isfinite(travel_ns)
        # A dipole with no position is put among its neighbours, to stay in step with them.
        for rows in (*self.groups.values(), np.arange(len(placed))):
            if placed[rows].any():
                lacking = rows[np.isnan(travel_ns[rows])]
                travel_ns[lacking] = np.median(travel_ns[rows][placed[rows]])
        return np.nan_to_num(travel_ns) + known_delay_ns(self.measured), placed

    def spectra(self, band: BeaconBand) -> np.ndarray:
        return self._spectra[..., np.searchsorted(self._frequency, band.frequency_mhz)]


class _BeaconRun:
    """One beacon: each station and polarization alone, and then the stations together."""

    def __init__(
        self, event: _Event, band: BeaconBand, settings: TimingSettings, out: Reception, index: int
    ) -> None:
        self.event, self.band, self.settings, self.out = event, band, settings, out
        self.index = index
        self.ns_per_radian = 1e3 / (2 * np.pi * band.beacon.frequency_mhz)
        self.model_ns = out.model_ns[:, index] - np.median(out.model_ns[:, index])
        self.spectra = event.spectra(band)
        self.good = np.isfinite(self.spectra[:, :, 0])
        self.beams: dict[Group, np.ndarray] = {}
        self.channels: dict[Group, float] = {}

    def run(self) -> None:
        for group, rows in self.event.groups.items():
            if reason := self._within(group, rows):
                self.out.reasons[group, self.index] = reason
        self._across_polarizations()
        for polarization in sorted({group[1] for group in self.beams}):
            heard = [group for group in self.beams if group[1] == polarization]
            linked = self._between(heard)
            if self.settings.estimator == "paper":
                for together in (linked, *([group] for group in heard if group not in linked)):
                    self._single_channel(together)
        noisy = ~(self.out.error_ns[:, self.index] < _MAX_PHASE_ERROR * self.ns_per_radian)
        self.out.residual_ns[noisy, self.index] = self.out.across_ns[noisy, self.index] = np.nan

    def _within(self, group: Group, rows: np.ndarray) -> str:
        if group in self.event.broadband:
            return "one source dominates the whole band"
        good, fault = self.good[rows], self.event.fault[rows]
        blocks = good.sum(axis=1)
        use = (fault == "") & (blocks >= _MIN_BLOCKS)
        if use.sum() < 2:
            use |= (fault == "lost_data") & (blocks >= _MIN_BLOCKS)
        if use.sum() < 2:
            return f"needs two healthy dipoles with {_MIN_BLOCKS} blocks"

        power = np.nansum(abs(self.spectra[rows]) ** 2, axis=1) / blocks.clip(min=1)[:, None]
        noise = np.sort(power, axis=1)[:, power.shape[1] // 4].clip(min=1e-30)
        station_ns = np.median(self.model_ns[rows])
        fine = self.band.join(self.spectra[rows] / np.sqrt(noise, dtype=np.float32)[:, None, None])
        fine *= self.band.advance(self.model_ns[rows] - station_ns)
        width = 2 * self.band.half_width_mhz / self.band.channel_mhz
        channels = blocks[use].min() * width * self.event.independent
        if reason := eigen.undetected(fine[use], self.band, channels):
            return reason

        found = eigen.solve(fine, self.band, use, good)
        jitter_ns = found.wander * self.ns_per_radian
        unstable = (found.wander_sigmas > _UNSTABLE_SIGMAS) & (jitter_ns > self.settings.jitter_ns)
        if (use & unstable).any() and (use & ~unstable).sum() >= 2:
            found = eigen.solve(fine, self.band, use & ~unstable, good)
        if np.median(found.error[use]) >= _MAX_PHASE_ERROR:
            return "too weak to give phases"
        at = rows, self.index
        self.out.residual_ns[at] = -found.phase * self.ns_per_radian
        self.out.error_ns[at] = found.error * self.ns_per_radian
        self.out.snr[at] = found.snr
        self.out.jitter_ns[at] = np.where(unstable, jitter_ns, np.nan)
        self.out.steady[at] = (found.snr > _TELLING_SNR) & (jitter_ns < self.settings.jitter_ns / 2)
        self.beams[group] = found.beam * self.band.advance(station_ns)
        self.channels[group] = channels
        return ""

    def _across_polarizations(self) -> None:
        """The only comparison of X with Y. It serves to tell swapped cables, and nothing else."""
        first: dict[str, np.ndarray] = {}
        for group, beam in self.beams.items():
            other = first.setdefault(group[0], beam)
            if alike(beam, other, self.channels[group]):
                at = self.event.groups[group], self.index
                turn_ns = np.angle(np.vdot(other, beam)) * self.ns_per_radian
                self.out.across_ns[at] = self.out.residual_ns[at] - turn_ns

    def _between(self, heard: list[Group]) -> list[Group]:
        beams = np.array([self.beams[group] for group in heard])
        links = link_beams(beams, self.band, min(self.channels[group] for group in heard))
        for row, link in links.items():
            at = self.event.groups[heard[row]], self.index
            self.out.residual_ns[at] -= link.phase * self.ns_per_radian
            self.out.link_error_ns[at] = link.error * self.ns_per_radian
            self.out.lag_ns[at] = link.lag_ns
        return [heard[row] for row in links]

    def _single_channel(self, together: list[Group]) -> None:
        """Replace the phases by the paper's, which takes geometry out at the channel's centre."""
        rows = np.concatenate([self.event.groups[group] for group in together])
        at = rows, self.index
        channel = abs(self.band.frequency_mhz - self.band.beacon.frequency_mhz).argmin()
        turns = self.band.frequency_mhz[channel] * self.model_ns[rows] / 1e3
        values = self.spectra[rows, :, channel] * np.exp(2j * np.pi * turns)[:, None]
        healthy = (self.event.fault[rows] == "") & np.isnan(self.out.jitter_ns[at])
        reference = int(np.argmax(self.out.snr[at] * healthy))
        phase, error = single_channel_phases(values, reference)
        self.out.residual_ns[at] = -phase * self.ns_per_radian
        self.out.error_ns[at] = error * self.ns_per_radian
        # The power lies off the channel's centre, by a tenth of a channel in FM radio.
        apart_ns = self.model_ns[rows] - self.model_ns[rows[reference]]
        off_centre = 0.1 * self.band.channel_mhz / self.band.beacon.frequency_mhz
        self.out.link_error_ns[at] = np.hypot(self.out.link_error_ns[at], off_centre * apart_ns)
