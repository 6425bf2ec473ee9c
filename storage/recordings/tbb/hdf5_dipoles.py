"""From the attributes of TBB datasets to traces, making good what can be known for certain."""

from collections.abc import Iterator
from contextlib import suppress
from math import isclose, isfinite, isnan, nan

import numpy as np
from h5py import h5d

from ....tasks.errors import InputError
from ...lofar import canonical_antenna_set, join_dipole_id, split_dipole_id, station_name
from ...notes import Notes, printable
from ...settings.input import InputSettings
from ...typed.numbers import METRES, NANOSECONDS, Units
from ..source import Source
from ..trace import Trace
from .conventions import CLOCKS_MHZ, zone_of_filter
from .hdf5_attributes import Attributes
from .hdf5_samples import DamageError, locate, told_apart

_TO_NS: Units = {**NANOSECONDS, "": 1e9}  # with no unit, the format's seconds


class DipoleReader:
    """Reads the dipoles of one file, given the attributes of its root."""

    def __init__(
        self, source: Source, root: Attributes, settings: InputSettings, notes: Notes
    ) -> None:
        self.companions: list[Source] = []
        self.stamps: dict[Trace, tuple[int, int]] = {}
        """Each trace's second and sample number, which may point past the end of that second."""
        self._source, self._root, self._settings, self._notes = source, root, settings, notes
        self._filter = root.text("FILTER_SELECTION")
        named = root.text("ANTENNA_SET")
        self._antenna_set = canonical_antenna_set(named)
        if named and not self._antenna_set:
            way_out = "" if settings.force_antenna_set else "; set input.antenna_set"
            notes.add(f"ANTENNA_SET '{named}' is unknown{way_out}")
        elif named != self._antenna_set:
            notes.add(f"ANTENNA_SET '{named}' is read as {self._antenna_set}")

    def station(
        self, name: bytes, station: Attributes, datasets: dict[bytes, h5d.DatasetID]
    ) -> Iterator[Trace]:
        """The traces of those datasets of a station's group that can be used."""
        (offset_ns,) = self._quantity(station, "CLOCK_OFFSET", _TO_NS, 1)
        clocks = {member: _clock_mhz(Attributes(item)) for member, item in datasets.items()}
        for member, dataset in datasets.items():
            label = label_of(member).removeprefix("DIPOLE_")
            try:
                clock_mhz = clocks[member] or self._assumed_clock(set(clocks.values()), label)
                with told_apart():
                    yield self._trace(name + b"/" + member, label, dataset, clock_mhz, offset_ns)
            except InputError as error:
                fault = "is damaged" if isinstance(error, DamageError) else error
                self._notes.add(f"dropped a dipole that {fault}", label)

    def _trace(
        self, name: bytes, label: str, dataset: h5d.DatasetID, clock_mhz: int, offset_ns: float
    ) -> Trace:
        # First, so that the raw file of a dipole that is dropped still has an owner.
        samples, claimed, length = locate(self._source, name, dataset, self.companions)
        attributes, rate_hz = Attributes(dataset), clock_mhz * 10**6
        station, rsp, rcu = split_dipole_id(label) or (
            _whole(attributes, key, 1000) for key in ("STATION_ID", "RSP_ID", "RCU_ID")
        )
        dipole = join_dipole_id(station, rsp, rcu)
        second, sample = (_whole(attributes, key, 2**32) for key in ("TIME", "SAMPLE_NUMBER"))
        if length <= 0:
            raise InputError("has no samples")
        if length < claimed:
            self._notes.add("the samples end early, as in a .raw file that is cut short", dipole)
        stated = attributes.number("DATA_LENGTH")
        if stated != claimed and not isnan(stated):
            self._notes.add("DATA_LENGTH disagrees with the data and is ignored", dipole)
        position_m = self._quantity(attributes, "ANTENNA_POSITION", METRES, 3)
        (delay_ns,) = self._quantity(attributes, "DIPOLE_CALIBRATION_DELAY", _TO_NS, 1)
        trace = Trace(
            dipole=dipole,
            station=station_name(station),
            rate_hz=rate_hz,
            start=second * rate_hz + sample,
            length=length,
            samples=samples,
            lost=self._flagged(attributes, length, dipole),
            board=rsp,
            rcu=rcu,
            antenna_set=self._antenna_set,
            filter=self._filter,
            nyquist_zone=self._zone(attributes, clock_mhz),
            position_m=position_m if any(position_m) else (nan, nan, nan),
            calibration_delay_ns=delay_ns,
            clock_offset_ns=offset_ns,
        )
        self.stamps[trace] = second, sample
        return trace

    def _assumed_clock(self, of_station: set[int | None], label: str) -> int:
        """The root's clock comes last: files exist in which it contradicts the dipoles."""
        others = of_station - {None}
        choices = {
            "the other dipoles": others.pop() if len(others) == 1 else None,
            "input.sample_rate_mhz": self._settings.sample_rate_mhz,
            "the root's CLOCK_FREQUENCY": _clock_mhz(self._root, "CLOCK_FREQUENCY"),
        }
        for origin, clock_mhz in choices.items():
            if clock_mhz:
                self._notes.add(f"no valid SAMPLE_FREQUENCY; {clock_mhz} MHz by {origin}", label)
                return clock_mhz
        raise InputError("has no SAMPLE_FREQUENCY of 160 or 200 MHz; set input.sample_rate_mhz")

    def _zone(self, attributes: Attributes, clock_mhz: int) -> int:
        stated, passed = attributes.number("NYQUIST_ZONE"), zone_of_filter(self._filter, clock_mhz)
        if passed and stated != passed:
            fault = "is absent" if isnan(stated) else f"says {stated:g}"
            self._notes.add(f"NYQUIST_ZONE {fault}; zone {passed} follows from {self._filter}")
        antenna_set = self._settings.force_antenna_set or self._antenna_set
        possible = (2, 3) if antenna_set.startswith("HBA") else (1, 2, 3)
        return passed or (int(stated) if stated in possible else 0)

    def _flagged(self, attributes: Attributes, length: int, dipole: str) -> np.ndarray:
        edges = attributes.numbers("FLAG_OFFSETS")
        if not len(edges):
            return np.empty((0, 2), np.int64)
        if len(edges) % 2 or not (edges >= 0).all() or (edges[::2] > edges[1::2]).any():
            raise InputError("has FLAG_OFFSETS that are not [begin, end) pairs")
        ranges = edges.clip(0, length).astype(np.int64).reshape(-1, 2)
        self._notes.count(int(np.diff(ranges).sum()), "samples masked by FLAG_OFFSETS", dipole)
        return ranges

    def _quantity(
        self, attributes: Attributes, name: str, units: Units, count: int
    ) -> tuple[float, ...]:
        try:
            values = attributes.quantity(name, units)
        except LookupError as error:
            self._notes.add(printable(error))
            values = []
        if len(values) == count and all(map(isfinite, values)):
            return tuple(values)
        if values:
            self._notes.add(f"{name} is ignored where it is not {count} finite number(s)")
        return (nan,) * count


def label_of(name: bytes) -> str:
    """The name of a group or dataset, for a note."""
    return printable(name.decode(errors="replace"), 40)


def _clock_mhz(attributes: Attributes, name: str = "SAMPLE_FREQUENCY") -> int | None:
    """With only two clocks the digits tell which it is, whatever the unit is said to be."""
    value = nan
    with suppress(DamageError), told_apart():
        value = attributes.number(name)
    per_mhz = (1, 1e6, 1e3, 1e-3)
    return next((c for c in CLOCKS_MHZ for unit in per_mhz if isclose(value, c * unit)), None)


def _whole(attributes: Attributes, name: str, limit: int) -> int:
    value = attributes.number(name)
    if not (0 <= value < limit and value.is_integer()):
        raise InputError(f"has no valid {name}")
    return int(value)
