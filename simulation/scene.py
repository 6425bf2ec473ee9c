"""The description of a simulated event, and the hardware that follows from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
import pandas as pd

from ..storage import lofar
from ..tasks.errors import ConfigError
from ..tasks.geometry import REFRACTIVE_INDEX
from .sources import OTHER_LINES, SMILDE, Source

PlantedFault = Literal[
    "dead",
    "weak",
    "loud",
    "saturated",
    "lost_data",
    "gain_curve",
    "unstable_phase",
    "swapped_polarizations",
    "reversed_polarity",
    "sample_slip",
    "board_slip",
]


@dataclass(frozen=True)
class Echo:
    """Something on the ground that reflects every transmitter."""

    amplitude: float
    """Against the direct wave."""
    azimuth_deg: float
    distance_m: float
    station: str = ""
    """The station that it lies beside, and that alone hears it. If none is named, its place counts
    from the first station, and all hear it."""
    extra_ns: float = 0.0
    """A delay beyond that of its longer path."""


@dataclass(frozen=True, kw_only=True)
class Scene:
    """LOFAR stations, what they hear, and what is wrong with them. Positive is late."""

    stations: Sequence[str] = ("CS002", "CS003", "CS026")
    antennas: int = 48
    """In each station, with two dipoles each."""
    antenna_set: str = "LBA_OUTER"
    time: str | pd.Timestamp = "2014-05-13T16:53:20Z"
    blocks: int = 50
    block_size: int = 8000
    sample_rate_mhz: float = 200.0
    nyquist_zone: int = 1
    noise_counts: float = 20.0
    """The rms of the noise, in ADC counts."""
    sources: Sequence[Source] = (*SMILDE, *OTHER_LINES)

    offsets_ns: Mapping[str, float] = field(default_factory=dict)
    """By station: the clock offset that is to be found."""
    known_offsets_ns: Mapping[str, float] = field(default_factory=dict)
    """By station: the clock offset written in the file. Others get 5 to 20 microseconds."""
    delay_scatter_ns: float = 0.38
    """The rms of the antenna delays that are to be found."""
    delays_ns: Mapping[str, float] = field(default_factory=dict)
    """By dipole: a delay on top of that."""
    dispersion_ns: float = 0.0
    """The rms of a further delay, which differs from source to source in each dipole."""
    faults: Mapping[str, PlantedFault] = field(default_factory=dict)
    """By dipole. A swap takes the antenna's other dipole along, and a board's slip all eight."""
    hardware_seed: int = 0
    """Scenes that share this share their delays, gains and known calibration."""

    slips: Mapping[str, int] = field(default_factory=dict)
    """By dipole: a jump by this many samples."""
    echoes: Sequence[Echo] = ()
    station_dispersion_ns: float = 0.0
    """The rms of a delay that a whole station has, and that differs from transmitter to
    transmitter."""
    station_filter_ns: float = 0.0
    """The rms of one that it has alike at all transmitters, and that is not its clock's."""
    station_phases_ns: Mapping[str, Sequence[float]] = field(default_factory=dict)
    """By station: a further delay at each of the first sources."""
    misplaced_m: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)
    """By station: how far east, north and up of the truth its files put it."""
    refractive_index: float = REFRACTIVE_INDEX
    with_known_delays: bool = True
    """If not, the files hold no delays, and `delay_scatter_ns` is the rms of the whole cables."""
    with_known_offsets: bool = True
    """If not, the files hold no clock offsets, and `offsets_ns` are the whole ones."""


def hardware(scene: Scene) -> pd.DataFrame:
    """One row for each dipole, with all that is true of it in every event."""
    if not 1 <= scene.antennas <= 48:
        raise ConfigError(f"a simulated station has 1 to 48 antennas, not {scene.antennas}")
    if not scene.stations or scene.blocks < 1:
        raise ConfigError("a simulated event needs at least one station and one block")
    dipoles = pd.concat([_station(scene, name) for name in sorted(set(scene.stations))])
    for planted, known in (
        (
            {
                *scene.offsets_ns,
                *scene.known_offsets_ns,
                *scene.station_phases_ns,
                *scene.misplaced_m,
            },
            dipoles["station"],
        ),
        ({echo.station for echo in scene.echoes} - {""}, dipoles["station"]),
        ({*scene.delays_ns, *scene.faults, *scene.slips}, dipoles.index),
        (set(scene.faults.values()), get_args(PlantedFault)),
    ):
        if unknown := set(planted) - set(known):
            raise ConfigError(f"the simulated array has no {', '.join(sorted(unknown))}")
    return dipoles


def _station(scene: Scene, station: str) -> pd.DataFrame:
    if not lofar.is_station(station):
        raise ConfigError(f"{station} is no LOFAR station; their names look like CS002")
    rcus = np.arange(2 * scene.antennas)
    ids = [lofar.dipole_id(station, rcu) for rcu in rcus.tolist()]
    position = lofar.table_positions(station, scene.antenna_set, rcus, pd.Timestamp(scene.time))
    if np.isnan(position).any():
        raise ConfigError(f"no positions are known for {station} with {scene.antenna_set}")
    rng = np.random.default_rng([scene.hardware_seed, lofar.station_id(station)])
    known_offset_ns = rng.uniform(5e3, 20e3)
    delay, calibration, gain_db, adc_offset = rng.normal(size=(len(rcus), 4)).T
    extra = [scene.delays_ns.get(dipole, 0.0) for dipole in ids]
    faults = _spread_faults(ids, scene.faults)
    slips = [
        scene.slips.get(dipole, int(fault == "sample_slip"))
        for dipole, fault in zip(ids, faults, strict=True)
    ]
    columns = {
        "station": station,
        "polarization": [
            lofar.polarization(scene.antenna_set, rcu, station) for rcu in rcus.tolist()
        ],
        "board": rcus // 8,
        **dict(zip("xyz", position.T, strict=True)),
        "delay_ns": scene.delay_scatter_ns * delay + extra,
        "offset_ns": scene.offsets_ns.get(station, 0.0),
        "calibration_delay_ns": 1.5 * calibration if scene.with_known_delays else np.nan,
        "clock_offset_ns": scene.known_offsets_ns.get(station, known_offset_ns)
        if scene.with_known_offsets
        else np.nan,
        "gain": 10 ** (0.7 * gain_db / 20),
        "adc_offset": 4 * adc_offset,
        "fault": [
            fault or "sample_slip" * bool(slip) for fault, slip in zip(faults, slips, strict=True)
        ],
        "slip": slips,
        "dispersion_seed": rng.integers(2**31) + rcus,
    }
    return pd.DataFrame(columns, pd.Index(ids, name="dipole"))


def _spread_faults(ids: list[str], planted: Mapping[str, PlantedFault]) -> list[str]:
    faults = [""] * len(ids)
    for rcu, dipole in enumerate(ids):
        if fault := planted.get(dipole):
            size = {"swapped_polarizations": 2, "board_slip": 8}.get(fault, 1)
            for member in range(rcu - rcu % size, min(rcu - rcu % size + size, len(ids))):
                faults[member] = "sample_slip" if fault == "board_slip" else fault
    return faults
