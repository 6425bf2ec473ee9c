"""A drone that hovers over the array and sends pulses, with the answers to expect."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from ..tasks.errors import ConfigError, expect
from ..tasks.geometry import earth_centred, geodetic, local_axes, travel_time_ns
from .event import SimulatedEvent, simulate_event
from .scene import Scene, hardware
from .sources import Arrival, Band, Wave

_PEAK_AT_M = 50.0
_HOVER_S = 60  # at each point, with the event in the middle
_GUST_S = 20.0  # the period of the swaying
_QUIET_US = 2.0  # at each end of a recording, whose transform would carry a pulse to the other end


@dataclass(frozen=True, kw_only=True)
class Pulser:
    """The transmitter under a drone. Its pulse is t exp(-t / rise) cos(2 pi f t), before the
    dipole's response, and falls off as one over the distance."""

    peak: float = 75.0
    """Its height over the rms of the noise, in an X dipole 50 m away."""
    period_us: float = 8.0
    jitter_ns: float = 3.0
    """The rms by which a pulse is off the beat."""
    skipped: float = 0.0
    """The share of pulses that fail to fire."""
    frequency_mhz: float = 58.0
    rise_ns: float = 30.0
    """With the low band's own resonance, 30 makes a pulse that rises in about 50 ns."""
    y_gain: float = 0.9
    """What a Y dipole receives, relative to an X dipole."""


@dataclass(frozen=True)
class Drone:
    """A pulser at one place, as a source of a `Scene`."""

    latitude: float
    longitude: float
    height_m: float
    pulser: Pulser = Pulser()

    def emit(self, band: Band, rng: np.random.Generator) -> Wave:
        """The train starts at a random moment."""
        pulser, mhz = self.pulser, band.frequency_mhz
        shape = (1 + 2e-3j * np.pi * (mhz - pulser.frequency_mhz) * pulser.rise_ns) ** -2
        envelope = abs(np.fft.ifft(shape * band.response, band.samples, norm="ortho"))
        shape *= pulser.peak / (2 * envelope.max())
        end_us = band.samples / band.sample_rate_mhz - _QUIET_US
        times_us = np.arange(_QUIET_US + rng.random() * pulser.period_us, end_us, pulser.period_us)
        times_us += rng.normal(0, pulser.jitter_ns / 1e3, len(times_us))
        fired = times_us[rng.random(len(times_us)) >= pulser.skipped]
        spectrum = shape * sum(np.exp(-2j * np.pi * mhz * time_us) for time_us in fired)
        spectrum = spectrum.astype(np.complex64)
        site = earth_centred(self.latitude, self.longitude, self.height_m)
        to_centre_ns = travel_time_ns(site, band.centre_m)

        def wave(position_m: np.ndarray, polarization: str) -> Arrival:
            gain = _PEAK_AT_M / float(np.linalg.norm(position_m - site))
            gain *= pulser.y_gain if polarization == "Y" else 1
            late_ns = float(travel_time_ns(site, position_m) - to_centre_ns)
            return Arrival(slice(None), gain * spectrum, late_ns)

        return wave


@dataclass(frozen=True, kw_only=True)
class FlightPlan:
    """Where a drone hovers, a minute at each point, and how well it knows that."""

    over: Sequence[str] = ()
    """The stations over whose middle it hovers, in order. By default, each of the scene's."""
    height_m: float = 50.0
    """Above the station."""
    wind_m: float = 0.5
    """The rms by which it sways along each axis. The track follows this."""
    gps_error_m: float = 1.5
    """How far off the track is: in another direction at each point."""
    blocks: int = 8
    """The length of each event, in place of the scene's. 8 hold 40 pulses."""
    pulser: Pulser = Pulser()


@dataclass(frozen=True)
class SimulatedFlight:
    """An event at each hover point, the track that GPS gave, and the truth."""

    events: list[SimulatedEvent]
    track: pd.DataFrame
    """`time`, `latitude`, `longitude` and `height_m`, once a second."""
    positions: pd.DataFrame
    """The same columns and `event`: where the drone really was."""

    @property
    def truth(self) -> pd.DataFrame:
        """The planted delays and offsets, as in `SimulatedEvent`."""
        return self.events[0].truth

    def write(self, folder: str | Path, layout: Literal["dal1", "dal2"] = "dal2") -> list[Path]:
        """Write a TBB HDF5 file for each event and station."""
        return [path for event in self.events for path in event.write(folder, layout)]

    def write_track(self, path: str | Path) -> Path:
        """Write the track as CSV."""
        self.track.to_csv(path, index=False, date_format="%Y-%m-%dT%H:%M:%S.%fZ")
        return Path(path)


def simulate_flight(
    scene: Scene | None = None, plan: FlightPlan | None = None, seed: int = 0
) -> SimulatedFlight:
    """Fly over a scene, whose other sources shine on. The first event is at the scene's time."""
    expect(scene, Scene | None, "the scene", "a Scene")
    expect(plan, FlightPlan | None, "the plan", "a FlightPlan")
    scene, plan = scene or Scene(), plan or FlightPlan()
    middles = hardware(scene).groupby("station")[["x", "y", "z"]].mean()
    if unknown := set(plan.over) - set(middles.index):
        raise ConfigError(f"the simulated array has no {', '.join(sorted(unknown))} to hover over")
    rng = np.random.default_rng(seed)
    start = pd.to_datetime(scene.time, utc=True)
    seconds = np.arange(-_HOVER_S // 2, _HOVER_S // 2) + 0.3  # the fixes miss the event
    events, fixes, positions = [], [], []
    for index, station in enumerate(plan.over or scene.stations):
        time = start + pd.Timedelta(seconds=index * _HOVER_S)
        middle = middles.loc[station].to_numpy()
        turns = np.append(0, seconds)[:, None] / _GUST_S + rng.random(3)
        local = [0, 0, plan.height_m] + np.sqrt(2) * plan.wind_m * np.sin(2 * np.pi * turns)
        path = middle + local @ local_axes(middle)
        direction = rng.normal(size=3)
        error = plan.gps_error_m * direction / np.linalg.norm(direction)
        fixes.append(_places(time + pd.to_timedelta(seconds, "s").round("ms"), path[1:] + error))

        latitude, longitude, height_m = geodetic(path[0])
        sources = (*scene.sources, Drone(latitude, longitude, height_m, plan.pulser))
        moment = replace(scene, time=time, blocks=plan.blocks, sources=sources)
        events.append(simulate_event(moment, int(rng.integers(2**63))))
        event = events[-1].voltages.attrs["event"]
        positions.append(_places(pd.DatetimeIndex([time]), path[:1]).assign(event=event))
    track, truth = (pd.concat(parts, ignore_index=True) for parts in (fixes, positions))
    return SimulatedFlight(events, track, truth)


def _places(times: pd.DatetimeIndex, position_m: np.ndarray) -> pd.DataFrame:
    columns = dict(zip(("latitude", "longitude", "height_m"), geodetic(position_m).T, strict=True))
    return pd.DataFrame({"time": times.as_unit("ns"), **columns})
