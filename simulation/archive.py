"""Archives of many events, in which things change over time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, TypeAlias

import numpy as np
import pandas as pd

from .event import simulate_event
from .scene import PlantedFault, Scene, hardware
from .sources import Transmitter

Time: TypeAlias = str | pd.Timestamp


class Change(Protocol):
    """Anything that makes a scene differ from one event to the next."""

    def apply(self, scene: Scene, rng: np.random.Generator) -> Scene:
        """The scene as it is at its own time."""


@dataclass(frozen=True)
class Drift:
    """A dipole's delay or a station's clock moves steadily. With no `end` it steps."""

    of: str
    size_ns: float
    start: Time
    end: Time | None = None

    def apply(self, scene: Scene, rng: np.random.Generator) -> Scene:
        now, start = _utc(scene.time), _utc(self.start)
        share = float(np.clip((now - start) / (_utc(self.end) - start), 0, 1)) if self.end else 1
        return _later(scene, {self.of: self.size_ns * share}) if now >= start else scene


@dataclass(frozen=True)
class Unstable:
    """From `start` to `end`, every dipole has another delay in every event."""

    start: Time
    end: Time
    rms_ns: float = 1.0

    def apply(self, scene: Scene, rng: np.random.Generator) -> Scene:
        if not _during(scene, self.start, self.end):
            return scene
        return _later(scene, {name: rng.normal(0, self.rms_ns) for name in hardware(scene).index})


@dataclass(frozen=True)
class Breakdown:
    """A dipole has a fault from `start` on, or until `end`."""

    dipole: str
    fault: PlantedFault
    start: Time
    end: Time | None = None

    def apply(self, scene: Scene, rng: np.random.Generator) -> Scene:
        broken = _during(scene, self.start, self.end)
        return replace(scene, faults={**scene.faults, self.dipole: self.fault}) if broken else scene


@dataclass(frozen=True)
class Outage:
    """A transmitter is off the air from `start` on, or until `end`."""

    frequency_mhz: float
    start: Time
    end: Time | None = None

    def apply(self, scene: Scene, rng: np.random.Generator) -> Scene:
        if not _during(scene, self.start, self.end):
            return scene
        off = self.frequency_mhz
        on = [s for s in scene.sources if not isinstance(s, Transmitter) or s.frequency_mhz != off]
        return replace(scene, sources=on)


@dataclass(frozen=True)
class Wander:
    """In every event, each station has another delay at each source, as its filters and echoes
    change."""

    rms_ns: float

    def apply(self, scene: Scene, rng: np.random.Generator) -> Scene:
        phases = {}
        for station in scene.stations:
            phases[station] = rng.normal(0, self.rms_ns, len(scene.sources))
            steady = scene.station_phases_ns.get(station, ())
            phases[station][: len(steady)] += steady
        return replace(
            scene, station_phases_ns={name: own.tolist() for name, own in phases.items()}
        )


@dataclass(frozen=True)
class Seasons:
    """The refractive index swings by this much over the year, and is highest in humid August."""

    amplitude: float = 4e-5

    def apply(self, scene: Scene, rng: np.random.Generator) -> Scene:
        season = np.cos(2 * np.pi * (_utc(scene.time).dayofyear - 215) / 365.25)
        return replace(scene, refractive_index=scene.refractive_index + self.amplitude * season)


def simulate_archive(
    folder: str | Path,
    times: Iterable[Time],
    scene: Scene | None = None,
    changes: Sequence[Change] = (),
    seed: int = 0,
) -> pd.DataFrame:
    """Write an event at each time, as TBB files in a folder for each day, and return the truth.

    An event depends only on the seed and its own time, so an archive can be made in pieces.
    """
    truths = []
    for time in map(_utc, times):
        rng = np.random.default_rng([seed, time.value])
        moment = replace(scene or Scene(), time=time)
        for change in changes:
            moment = change.apply(moment, rng)
        event = simulate_event(moment, int(rng.integers(2**63)))
        event.write(Path(folder) / f"{time:%Y/%m-%d}")
        truths.append(event.truth.assign(event=event.voltages.attrs["event"]))
    return pd.concat(truths, ignore_index=True)


def _later(scene: Scene, by_ns: dict[str, float]) -> Scene:
    offsets, delays = dict(scene.offsets_ns), dict(scene.delays_ns)
    for name, size_ns in by_ns.items():
        own = offsets if name in scene.stations else delays
        own[name] = own.get(name, 0.0) + size_ns
    return replace(scene, offsets_ns=offsets, delays_ns=delays)


def _during(scene: Scene, start: Time, end: Time | None) -> bool:
    return _utc(start) <= _utc(scene.time) and (end is None or _utc(scene.time) < _utc(end))


def _utc(time: Time) -> pd.Timestamp:
    stamp = pd.Timestamp(time)
    return stamp.tz_convert("UTC") if stamp.tz else stamp.tz_localize("UTC")
