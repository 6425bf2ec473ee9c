"""Puts the traces of an event on one axis of samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..notes import Notes
from ..recordings.trace import Trace

# How many samples of two copies of a dipole are compared before one may fill in for the other.
_COMPARED = 4096


@dataclass(frozen=True)
class Row:
    """One dipole on the event's axis, where it may have samples from `first` up to `last`."""

    traces: tuple[Trace, ...]
    """The best first. The others only fill its gaps."""
    origin: int
    """The recorded time of the axis' sample 0, in samples since 1970."""
    first: int
    last: int

    def read_into(self, out: np.ndarray, start: int) -> None:
        for rank, trace in enumerate(self.traces):
            lead = trace.start - self.origin
            begin = max(start, self.first, lead)
            end = max(begin, min(start + len(out), self.last, lead + trace.length))
            part = out[begin - start : end - start]
            if rank == 0:
                out[: begin - start] = out[end - start :] = np.nan
                if len(part):
                    trace.read_into(part, begin - lead)
            elif (gaps := np.isnan(part)).any():
                spare = np.empty_like(part)
                trace.read_into(spare, begin - lead)
                part[gaps] = spare[gaps]


@dataclass(frozen=True)
class AlignedSamples:
    """The `ReadSamples` of an event."""

    rows: tuple[Row, ...]

    def __call__(self, rows: np.ndarray, start: int, stop: int) -> np.ndarray:
        samples = np.empty((len(rows), stop - start), np.float32)
        for out, row in zip(samples, rows, strict=True):
            self.rows[row].read_into(out, start)
        return samples


def usable_copies(copies: Sequence[Trace], notes: Notes) -> tuple[Trace, ...]:
    """The traces of one dipole, fullest first, without those that contradict a fuller one."""
    if len(copies) == 1:
        return tuple(copies)
    kept: list[Trace] = []
    for trace in sorted(copies, key=lambda t: (int(np.diff(t.lost).sum()) - t.length, t.start)):
        if all(_agree(trace, other) for other in kept):
            kept.append(trace)
        else:
            notes.add("copies of a dipole differ; the fullest, or first, is used", trace.dipole)
    if len(kept) > 1:
        notes.add("dipoles that are in several files are used once", kept[0].dipole)
    return tuple(kept)


def common_span(dipoles: Sequence[Sequence[Trace]], notes: Notes) -> tuple[int, int]:
    """The [start, stop) that a station's dipoles share, in recorded samples since 1970.

    A dipole that starts much later or ends much earlier than the others does not count.
    """
    # Medians are floats, which are only exact near zero.
    origin = sorted(traces[0].start for traces in dipoles)[len(dipoles) // 2]
    starts = np.array([min(trace.start for trace in traces) - origin for traces in dipoles])
    stops = np.array([max(trace.stop for trace in traces) - origin for traces in dipoles])
    length = float(np.median(stops - starts))
    start, stop = _latest_usual(starts, length), -_latest_usual(-stops, length)
    if stop <= start:
        start, stop = int(np.median(starts)), int(np.median(stops))
    for traces, own_start, own_stop in zip(dipoles, starts, stops, strict=True):
        if own_start >= stop or own_stop <= start:
            notes.add("dated outside the span of their station, and masked", traces[0].dipole)
        elif own_start > start or own_stop < stop:
            notes.add("late or short, and masked where they have no samples", traces[0].dipole)
        elif own_start < start or own_stop > stop:
            notes.add("dipoles are trimmed to the span that they share", traces[0].station)
    return origin + start, origin + stop


def _latest_usual(times: np.ndarray, length: float) -> int:
    """The latest time within the usual scatter: it may cost 1 % of the length, and never 25 %."""
    excess = times - np.median(times)
    allowed = np.clip(5 * np.median(np.abs(excess)), 0.01 * length, 0.25 * length)
    return int(times[excess <= allowed].max())


def _agree(one: Trace, other: Trace) -> bool:
    start, stop = max(one.start, other.start), min(one.stop, other.stop)
    count = min(stop - start, _COMPARED)
    if count <= 0:
        return True
    samples = np.empty((2, count), np.float32)
    for at in (start, (start + stop - count) // 2, stop - count):
        one.read_into(samples[0], at - one.start)
        other.read_into(samples[1], at - other.start)
        if (np.abs(samples[0] - samples[1]) > 0).any():
            return False
    return True
