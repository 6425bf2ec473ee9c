"""What every reader makes of a file: the traces of its dipoles, with no sample read yet."""

from dataclasses import dataclass, field
from io import RawIOBase
from math import nan
from typing import Protocol

import numpy as np

from ...tasks.errors import InputError
from .source import Source

# Both LOFAR and LOPES digitize with 12 bits.
FULL_SCALE = 2047

# Writers fill lost frames with zeros. Receiver noise never gives this many in a row.
LOST_RUN = 512


class Samples(Protocol):
    """Where a trace's samples are. Holds no open file, so it can be pickled and shared."""

    def read(self, start: int, stop: int) -> np.ndarray:
        """A new array of the samples as stored, with zeros for any that are not there."""


@dataclass(frozen=True)
class ContiguousSamples:
    """Little-endian 16-bit samples that lie in one piece, from byte `offset` on."""

    source: Source
    offset: int

    def read(self, start: int, stop: int) -> np.ndarray:
        samples = np.empty(stop - start, "<i2")
        with self.source.open() as file:
            read_exactly(self.source, file, self.offset + 2 * start, samples)
        return samples


@dataclass(frozen=True, eq=False)
class Trace:
    """One stretch of one dipole in one file. What the file does not say is NaN, 0 or empty."""

    dipole: str
    station: str
    rate_hz: int
    start: int
    """Recorded time of the first sample, counted in samples since 1970."""
    length: int
    samples: Samples
    lost: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))
    """The [begin, end) ranges that are known to be bad without reading them."""
    board: int = -1
    rcu: int | None = None
    antenna_set: str = ""
    filter: str = ""
    nyquist_zone: int = 0
    position_m: tuple[float, ...] = (nan, nan, nan)
    calibration_delay_ns: float = nan
    clock_offset_ns: float = nan

    @property
    def stop(self) -> int:
        return self.start + self.length

    @property
    def start_ns(self) -> int:
        return to_ns(self.start, self.rate_hz)

    @property
    def stop_ns(self) -> int:
        return to_ns(self.stop, self.rate_hz)

    def read_into(self, out: np.ndarray, start: int) -> None:
        """Fill `out` from the trace's sample `start` on, with NaN where data were lost."""
        stop = start + len(out)
        # The margin shows whether zeros at the edge belong to a long run.
        first, last = max(start - LOST_RUN, 0), min(stop + LOST_RUN, self.length)
        stored = self.samples.read(first, last)
        ranges = self._lost_within(first, last) if len(self.lost) else []
        for begin, end in ranges:
            stored[begin:end] = 1  # or a true zero next to a flagged range would be lost with it
        margin = start - first
        out[:] = stored[margin : stop - first]
        for begin, end in ranges + _zero_runs(stored):
            out[max(begin - margin, 0) : max(end - margin, 0)] = np.nan

    def _lost_within(self, first: int, last: int) -> list[list[int]]:
        """The known ranges that reach into these samples, counted from `first`."""
        lost = self.lost[(self.lost[:, 0] < last) & (self.lost[:, 1] > first)] - first
        return lost.clip(0).tolist()


@dataclass(frozen=True)
class Recording:
    """The traces of one file, what was repaired to get them, and the other files they need."""

    traces: tuple[Trace, ...]
    format: str
    notes: tuple[str, ...] = ()
    companions: tuple[Source, ...] = ()


def read_exactly(source: Source, file: RawIOBase, offset: int, out: np.ndarray) -> None:
    """Fill `out` with bytes that were in the source's open file when it was surveyed."""
    file.seek(offset)
    left = out.nbytes - (count := file.readinto(out.data) or 0)
    while left and count:  # a file system may give less than is asked for
        left -= (count := file.readinto(out.view(np.uint8)[-left:].data) or 0)
    if left:
        raise InputError(f"{source}: became shorter while it was being read; try again")


def to_ns(samples: int, rate_hz: int) -> int:
    """A count of samples in whole nanoseconds. Floats cannot hold times since 1970 that well."""
    return (samples * 10**9 + rate_hz // 2) // rate_hz


def true_runs(mask: np.ndarray) -> np.ndarray:
    """The [begin, end) of each run of true values, as rows."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _zero_runs(samples: np.ndarray) -> list[list[int]]:
    # Any long run covers a whole block of half its length, and few blocks even begin with a zero.
    half = LOST_RUN // 2
    blocks = samples[: len(samples) // half * half].reshape(-1, half)
    if blocks[blocks[:, 0] == 0].any(axis=1).all():
        return []
    runs = true_runs(samples == 0)
    return runs[runs[:, 1] - runs[:, 0] >= LOST_RUN].tolist()
