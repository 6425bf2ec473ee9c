"""Turn a scene into voltages, with the answers that a right solution gives."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import scipy.fft
import xarray as xr

from ..storage import lofar
from ..storage.exports.tbb import write_tbb
from ..tasks.errors import expect
from ..tasks.geometry import local_axes, ns_per_metre
from ..tasks.signal.spectra import sky_order
from ..tasks.signal.voltages import as_voltages
from .scene import Echo, Scene, hardware
from .sources import Arrival, Band, Transmitter, Wave

_FULL_SCALE = 2047  # 12 bits
_FAULT_GAIN_DB = {"dead": -35, "weak": -10, "loud": 10, "saturated": 36}


@dataclass(frozen=True)
class SimulatedEvent:
    """Voltages in the labelled form, and the truth behind them."""

    voltages: xr.Dataset
    truth: pd.DataFrame
    """A row for each dipole: `time`, `station`, `dipole`, `polarization`, `fault`, its `delay_ns`
    and its station's `offset_ns` as they were planted, and `expected_ns`: that delay against the
    median of the healthy dipoles of its station and polarization, as a solution gives it."""

    def write(self, folder: str | Path, layout: Literal["dal1", "dal2"] = "dal2") -> list[Path]:
        """Write one TBB HDF5 file for each station."""
        return write_tbb(self.voltages, Path(folder), layout)


def simulate_event(scene: Scene | None = None, seed: int = 0) -> SimulatedEvent:
    """Noise and sources, delayed by true geometry and the hardware, and then digitized."""
    expect(scene, Scene | None, "the scene", "a Scene")
    scene = scene or Scene()
    dipoles = hardware(scene)
    position = dipoles[["x", "y", "z"]].to_numpy()
    centre = position[(dipoles["station"] == scene.stations[0]).to_numpy()].mean(axis=0)
    samples = scene.blocks * scene.block_size
    time = pd.to_datetime(scene.time, utc=True)
    band = Band(
        samples,
        scene.block_size,
        scene.sample_rate_mhz,
        scene.nyquist_zone,
        centre,
        time,
        scene.refractive_index,
    )
    rng = np.random.default_rng(seed)
    waves = [source.emit(band, rng) for source in scene.sources]

    sample_ns = 1e3 / scene.sample_rate_mhz
    dipoles["shift_ns"] = np.round(dipoles["clock_offset_ns"].fillna(0) / sample_ns) * sample_ns
    voltage = np.empty((len(dipoles), samples), np.float32)
    recorded = position.copy()
    for station, rows in dipoles.groupby("station").indices.items():
        heard = _as_heard(waves, band, scene, station, position[rows].mean(axis=0))
        for row, dipole in zip(rows, dipoles.iloc[rows].itertuples(), strict=True):
            voltage[row] = _digitize(
                _receive(dipole, heard, band, scene, rng), dipole, band, scene, rng
            )
        recorded[rows] += np.array(scene.misplaced_m.get(station, (0, 0, 0))) @ local_axes(centre)

    labels = ("station", "polarization", "board", "calibration_delay_ns", "clock_offset_ns")
    coords: dict[str, Any] = {n: ("antenna", dipoles[n].to_numpy()) for n in (*labels, "shift_ns")}
    coords |= {
        "antenna": dipoles.index.to_numpy(),
        "antenna_set": scene.antenna_set,
        "position_m": (("antenna", "axis"), recorded),
    }
    attrs = {
        "event": f"{time:%Y%m%dT%H%M%S}.{time.microsecond // 1000:03d}Z",
        "time": time.isoformat(),
        "sample_rate_mhz": scene.sample_rate_mhz,
        "nyquist_zone": scene.nyquist_zone,
        "full_scale": _FULL_SCALE,
    }
    voltages = as_voltages(xr.Dataset({"voltage": (("antenna", "sample"), voltage)}, coords, attrs))
    truth = dipoles.reset_index().assign(time=time)
    healthy = truth["delay_ns"].where(truth["fault"] == "")
    medians = healthy.groupby([truth["station"], truth["polarization"]]).transform("median")
    truth["expected_ns"] = truth["delay_ns"] - medians + sample_ns * truth["slip"]
    names = ["time", "station", "dipole", "polarization", "fault"]
    return SimulatedEvent(voltages, truth[[*names, "delay_ns", "offset_ns", "expected_ns"]])


def _as_heard(
    waves: list[Wave], band: Band, scene: Scene, station: str, middle_m: np.ndarray
) -> list[list[Wave]]:
    """For each source, its direct wave and its echoes, as they pass one station's filters."""
    rng = np.random.default_rng([scene.hardware_seed, lofar.station_id(station), 1])
    alike_ns, planted_ns = (
        rng.normal(0, scene.station_filter_ns),
        scene.station_phases_ns.get(station, ()),
    )
    ns_per_m = ns_per_metre(scene.refractive_index)

    def path(wave: Wave, late_ns: float, echo: Echo | None = None) -> Wave:
        def arrive(position_m: np.ndarray, polarization: str) -> Arrival:
            if echo is None:
                channels, spectrum, travel_ns = wave(position_m, polarization)
                return Arrival(channels, spectrum, travel_ns + late_ns)
            place_m = band.towards(echo.azimuth_deg, 90, echo.distance_m)
            place_m += middle_m - band.centre_m if echo.station else 0
            channels, spectrum, travel_ns = wave(place_m, polarization)
            travel_ns += float(np.linalg.norm(position_m - place_m)) * ns_per_m + echo.extra_ns
            return Arrival(channels, spectrum * echo.amplitude, travel_ns + late_ns)

        return arrive

    heard = []
    for number, (source, wave) in enumerate(zip(scene.sources, waves, strict=True)):
        late_ns, echoes = planted_ns[number] if number < len(planted_ns) else 0.0, []
        if isinstance(source, Transmitter):
            late_ns += alike_ns + rng.normal(0, scene.station_dispersion_ns)
            echoes = [echo for echo in scene.echoes if echo.station in ("", station)]
        heard.append([path(wave, late_ns, echo) for echo in (None, *echoes)])
    return heard


def _receive(
    dipole: Any, waves: list[list[Wave]], band: Band, scene: Scene, rng: np.random.Generator
) -> np.ndarray:
    """The spectrum of a whole trace, before the dipole's response."""
    polarization = dipole.polarization
    if dipole.fault == "swapped_polarizations":
        polarization = "Y" if polarization == "X" else "X"
    # A clock whose readings need +offset to become true time stamps each signal early.
    late_ns = dipole.delay_ns + dipole.offset_ns + np.nan_to_num(dipole.calibration_delay_ns)
    late_ns += dipole.shift_ns - np.nan_to_num(dipole.clock_offset_ns)
    late_ns += dipole.slip * 1e3 / band.sample_rate_mhz
    dispersion = np.zeros(len(waves))
    if scene.dispersion_ns:
        own = np.random.default_rng(dipole.dispersion_seed)
        dispersion = own.normal(0, scene.dispersion_ns, len(waves))

    spectrum = band.noise(rng)
    position = np.array([dipole.x, dipole.y, dipole.z])
    for wave, extra_ns in (
        (w, ns) for paths, ns in zip(waves, dispersion, strict=True) for w in paths
    ):
        channels, signal, travel_ns = wave(position, polarization)
        turns = band.frequency_mhz[channels] * ((travel_ns + late_ns + extra_ns) / 1e3)
        angle = (-2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        spectrum[channels] += signal * (np.cos(angle) + 1j * np.sin(angle))
    return spectrum


def _digitize(
    spectrum: np.ndarray, dipole: Any, band: Band, scene: Scene, rng: np.random.Generator
) -> np.ndarray:
    gain = dipole.gain * 10 ** (_FAULT_GAIN_DB.get(dipole.fault, 0) / 20)
    if dipole.fault == "reversed_polarity":
        gain = -gain
    spectrum *= band.response * np.float32(gain * scene.noise_counts)
    if dipole.fault == "gain_curve":  # the ripple of a reflection in a damaged cable
        spectrum *= 10 ** (6 * np.cos(2 * np.pi * band.frequency_mhz / 25) / 20)
    trace = scipy.fft.irfft(sky_order(spectrum, band.nyquist_zone), norm="ortho")
    if dipole.fault == "unstable_phase":  # a sampling clock that keeps losing its lock
        for piece in np.array_split(trace, max(1, scene.blocks // 2)):
            piece[:] = np.roll(piece, rng.integers(-2, 3))
    trace = np.rint(trace + np.float32(dipole.adc_offset)).clip(-_FULL_SCALE - 1, _FULL_SCALE)
    if dipole.fault == "lost_data":
        start = rng.integers(len(trace) * 2 // 3)
        trace[start : start + len(trace) // 3] = np.nan
    return trace
