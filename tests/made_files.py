"""Small recordings, written from the descriptions of their formats and not by our own writers.

Every sample is a function of its dipole and its time, so `assert_true` can tell of any dataset
whether each sample sits where it belongs.
"""

import struct
from dataclasses import dataclass, field
from functools import cache

import h5py
import numpy as np
import pandas as pd

from steadyphase.storage.archive.listing import find_events
from steadyphase.storage.archive.reading import read_event
from steadyphase.storage.settings.input import InputSettings
from steadyphase.storage.settings.known import KnownSettings

SECOND = 1_400_000_000  # 2014-05-13T16:53:20Z, an even second
RATE = 200_000_000
FRAME = 1024
LENGTH = 8 * FRAME


@dataclass(frozen=True)
class Dipole:
    rcu: int
    station: int = 2
    start: int = 0
    """True samples since `SECOND`."""
    length: int = LENGTH
    clock_mhz: int = 200
    attrs: dict = field(default_factory=dict)
    """These replace the usual HDF5 attributes, and None removes one."""
    zeros: slice = field(default_factory=lambda: slice(0))

    @property
    def id(self):
        return f"{self.station:03d}{self.rcu // 8:03d}{self.rcu:03d}"

    @property
    def samples(self):
        samples = signal(self.id, self.start, self.length)
        samples[self.zeros] = 0
        return samples

    def stamp(self, offset=0, added_512="never"):
        """The second and sample number. The board counts 512 too few in odd seconds."""
        second, sample = divmod(self.start + offset, self.clock_mhz * 10**6)
        if self.clock_mhz == 200:
            sample += 512 * (added_512 == ("even", "odd")[second % 2]) - 512 * (second % 2)
        return SECOND + second, sample


def dipoles(count=4, **shared):
    return [Dipole(rcu, **shared) for rcu in range(count)]


def signal(dipole, start, length):
    """12-bit samples that are never zero, and that no shift or other dipole repeats."""
    time = (np.arange(length) + start + 7919 * int(dipole)) % 1_000_003
    return ((time * time % 1_000_003 % 2000 + 1) * (-1) ** (time % 2)).astype("<i2")


def write_hdf5(path, members, layout="dal2", root=(), station=(), added_512="odd", **storage):
    """`storage` goes to `create_dataset`, except `raw=True`, which makes external files."""
    old, raw = layout == "dal1", storage.pop("raw", False)
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        _put(file, {"ANTENNA_SET": "LBA_OUTER", "FILTER_SELECTION": "LBA_10_90", **dict(root)}, old)
        for dipole in members:
            name = f"Station{dipole.station:03d}" if old else f"STATION_CS{dipole.station:03d}"
            group = file.require_group(name)
            _put(group, dict(station), old)
            name = dipole.id if old else f"DIPOLE_{dipole.id}"
            if raw:
                raw_path = path.with_name(f"{path.stem}_{dipole.id}.raw")
                dipole.samples.tofile(raw_path)
                external = [(raw_path.name if raw is True else raw, 0, h5py.h5f.UNLIMITED)]
                dataset = group.create_dataset(name, (dipole.length,), "<i2", external=external)
            else:
                dataset = group.create_dataset(name, data=dipole.samples, **storage)
            second, sample = dipole.stamp(added_512=added_512)
            usual = {
                "STATION_ID": np.uint32(dipole.station),
                "RSP_ID": np.uint32(dipole.rcu // 8),
                "RCU_ID": np.uint32(dipole.rcu),
                "TIME": np.uint32(second),
                "SAMPLE_NUMBER": np.uint32(sample),
                "DATA_LENGTH": np.uint64(dipole.length),
                "NYQUIST_ZONE": np.uint32(1),
                "SAMPLE_FREQUENCY": float(dipole.clock_mhz),
                "SAMPLE_FREQUENCY_UNIT": "MHz",
            }
            _put(dataset, usual | dipole.attrs, old)
    return path


def _put(owner, attrs, old):
    for name, value in attrs.items():
        if value is None:
            continue
        if old and name in ("SAMPLE_FREQUENCY", "ANTENNA_POSITION", "DIPOLE_CALIBRATION_DELAY"):
            name += "_VALUE"
        owner.attrs[name] = [value] if old and np.ndim(value) == 0 else value


def frames(dipole, bands=0, header_crc_error=0):
    """The dipole's raw frames, as a list of bytes."""
    made = []
    for number, samples in enumerate(dipole.samples.reshape(-1, FRAME)):
        source = bytes([dipole.station, dipole.rcu // 8, dipole.rcu, dipole.clock_mhz])
        rest = struct.pack("<IIHH66x", *dipole.stamp(number * FRAME), FRAME, bands)
        check = crc(source + bytes(4) + rest, 0x8005, 16) ^ header_crc_error
        header = source + struct.pack("<I", number) + rest + struct.pack("<H", check)
        payload = samples.tobytes()
        made.append(header + payload + struct.pack("<I", crc(payload, 0x04C11DB7, 32)))
    return made


def write_frames(path, made):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(b"".join(made))
    return path


def crc(data, polynomial, bits):
    """Long division, a byte at a time, with the high byte of each 16-bit word first."""
    table, mask, value = _remainders(polynomial, bits), 2**bits - 1, 0
    for byte in np.frombuffer(data, "<u2").astype(">u2").tobytes():
        value = (value << 8 & mask) ^ table[value >> bits - 8 ^ byte]
    return value


@cache
def _remainders(polynomial, bits):
    table = []
    for byte in range(256):
        value = byte << bits - 8
        for _ in range(8):
            value = (value << 1 ^ polynomial * (value >> bits - 1)) % 2**bits
        table.append(value)
    return table


def write_lopes(path, channels=(10101, 10102, 20101), length=LENGTH, ticks=0):
    body = b"".join(
        struct.pack("<2I", channel, length) + signal(channel, 16 * ticks, length).tobytes()
        for channel in channels
    )
    path.write_bytes(struct.pack("<7I20x", 48 + len(body), 1, SECOND, ticks, 0, 0, length) + body)
    return path


def events_in(*paths, **settings):
    return find_events(paths, InputSettings(**settings))[0]


def read(*paths, known=None, stations=(), **settings):
    """The one event in these paths."""
    (event,) = events_in(*paths, **settings)
    return read_event(event, InputSettings(**settings), known or KnownSettings(), stations)


def refusal(path, **settings):
    """Why this file is refused."""
    events, (survey,) = find_events([path], InputSettings(**settings))
    assert not events and survey.kind == "refused" and survey.reason.startswith(f"{path.name}: ")
    return survey.reason


def first_sample(voltages):
    """The time of the axis' sample 0, in samples since `SECOND`."""
    since_ns = pd.Timestamp(voltages.attrs["time"]).value - SECOND * 10**9
    return round(since_ns * voltages.attrs["sample_rate_mhz"] / 1e3)


def assert_true(voltages, length=LENGTH, lost=()):
    """Every sample is the right one, except just the `lost` (row, begin, end), which are NaN."""
    shifts = voltages["shift_ns"].values * voltages.attrs["sample_rate_mhz"] / 1e3
    expected = np.array(
        [
            signal(dipole, first_sample(voltages) - round(shift), length)
            for dipole, shift in zip(voltages["antenna"].values, shifts, strict=True)
        ],
        np.float32,
    )
    for row, begin, end in lost:
        expected[row, begin:end] = np.nan
    np.testing.assert_array_equal(voltages["voltage"].values, expected, strict=True)


def noted(dataset, *parts):
    """Whether one note holds all these parts."""
    return any(all(part in note for part in parts) for note in dataset.attrs["notes"])
