"""Raw frames of LOFAR's transient buffer boards, in any order and from any number of dipoles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....tasks.errors import InputError
from ...lofar import join_dipole_id, station_name
from ...notes import Notes
from ...settings.input import InputSettings
from ..limits import MAX_DIPOLES
from ..source import Source
from ..trace import Recording, Trace, read_exactly
from .checksums import crc16, crc32
from .conventions import CLOCKS_MHZ, FRAME_SAMPLES, HALF_FRAME

FRAME = np.dtype(
    [
        ("station", "u1"),
        ("rsp", "u1"),
        ("rcu", "u1"),
        ("clock_mhz", "u1"),
        ("sequence", "<u4"),
        ("second", "<u4"),
        ("sample", "<u4"),
        ("count", "<u2"),
        ("bands", "<u2"),
        ("spare", "V66"),
        ("header_crc", "<u2"),
        ("samples", "<i2", FRAME_SAMPLES),
        ("crc", "<u4"),
    ]
)
_ENTRY = np.dtype(
    [("sender", "<u4"), ("start", "i8"), ("place", "i8"), ("crc", "u4"), ("doubted", "?")]
)
_FRAMES_AT_ONCE = 1024

# Fewer frames than this, far in time from the rest of their dipole, are misdated and not a dump.
_SHORTEST_DUMP = 4


@dataclass(frozen=True, eq=False)
class FrameSamples:
    """Frame `slots[i]` of the trace is frame `places[i]` of the file. Slots ascend."""

    source: Source
    slots: np.ndarray
    places: np.ndarray

    def read(self, start: int, stop: int) -> np.ndarray:
        first, last = start // FRAME_SAMPLES, -(-stop // FRAME_SAMPLES)
        wanted = slice(*np.searchsorted(self.slots, [first, last]))
        slots, places = self.slots[wanted] - first, self.places[wanted]
        samples = np.zeros((last - first, FRAME_SAMPLES), np.int16)
        offsets = places * FRAME.itemsize + FRAME.fields["samples"][1]  # type: ignore[index]
        with self.source.open() as file:
            for slot, offset in zip(slots.tolist(), offsets.tolist(), strict=True):
                read_exactly(self.source, file, offset, samples[slot])
        return samples.ravel()[start - first * FRAME_SAMPLES : stop - first * FRAME_SAMPLES]


def holds_frames(head: bytes) -> bool:
    """Whether a file that begins so has frames of a time series, even if the first is damaged."""
    return bool(_is_time_series(_frames_in(head)).any())


def holds_subbands(head: bytes) -> bool:
    """Whether a file that begins so has frames in subband mode."""
    first = _frames_in(head)[:1]
    in_bands = np.isin(first["clock_mhz"], CLOCKS_MHZ) & (first["bands"] > 0)
    return bool((in_bands & _header_is_intact(first)).any())


def read_frames(source: Source, settings: InputSettings) -> Recording:
    """Check every frame, and sort the good ones into a trace for each dipole and dump."""
    notes = Notes(source.name)
    count, rest = divmod(source.size(), FRAME.itemsize)
    if rest:
        notes.add(f"the last frame is cut short; its {rest} bytes are dropped")
    entries = _index(source, count, notes)
    entries = entries[np.lexsort((entries["doubted"], entries["start"], entries["sender"]))]
    edges = np.flatnonzero(np.diff(entries["sender"])) + 1
    if len(edges) >= MAX_DIPOLES:
        raise InputError(f"has more than the limit of {MAX_DIPOLES} dipoles")
    senders = np.split(entries, edges) if len(entries) else []
    traces = [trace for own in senders for trace in _traces(source, own, settings, notes)]
    if not traces:
        raise InputError(f"has no usable frame: {notes.summary()}")
    return Recording(tuple(traces), "tbb-frames", tuple(notes.lines()))


def _frames_in(head: bytes) -> np.ndarray:
    return np.frombuffer(head + bytes(-len(head) % FRAME.itemsize), FRAME)


def _is_time_series(frames: np.ndarray) -> np.ndarray:
    clock_mhz = frames["clock_mhz"].astype(np.int64)
    sized = (frames["count"] == FRAME_SAMPLES) & (frames["bands"] == 0)
    return sized & np.isin(clock_mhz, CLOCKS_MHZ) & (frames["sample"] < clock_mhz * 10**6)


def _header_is_intact(frames: np.ndarray) -> np.ndarray:
    words = frames.view("<u2").reshape(-1, FRAME.itemsize // 2)[:, :43].copy()
    words[:, 2:4] = 0  # the sequence number is filled in after the checksum
    return crc16(words) == frames["header_crc"]


def _index(source: Source, count: int, notes: Notes) -> np.ndarray:
    """An entry for each frame with good samples. `sender` is its first four bytes."""
    pieces, unreadable, corrupt, blank = [np.empty(0, _ENTRY)], 0, 0, 0
    for first in range(0, count, _FRAMES_AT_ONCE):
        frames = np.empty(min(_FRAMES_AT_ONCE, count - first), FRAME)
        with source.open() as file:
            read_exactly(source, file, first * FRAME.itemsize, frames)
        readable = _is_time_series(frames)
        intact = readable & (crc32(frames["samples"].view("<u2")) == frames["crc"])
        good = intact & frames["samples"].any(axis=1)
        unreadable += int((~readable).sum())
        corrupt += int((readable & ~intact).sum())
        blank += int((intact & ~good).sum())

        second, clock_mhz = frames["second"].astype(np.int64), frames["clock_mhz"].astype(np.int64)
        half_frame = HALF_FRAME * (second % 2) * (clock_mhz == 200)
        entries = np.empty(len(frames), _ENTRY)
        entries["sender"] = frames.view("<u4")[:: FRAME.itemsize // 4]
        entries["start"] = second * clock_mhz * 10**6 + frames["sample"] + half_frame
        entries["place"] = first + np.arange(len(frames))
        entries["crc"] = frames["crc"]
        entries["doubted"] = ~_header_is_intact(frames)
        pieces.append(entries[good])
    notes.count(unreadable, "frames dropped for an unreadable header")
    notes.count(corrupt, "frames dropped for a bad checksum")
    notes.count(blank, "frames dropped for being all zeros")
    return np.concatenate(pieces)


def _traces(
    source: Source, entries: np.ndarray, settings: InputSettings, notes: Notes
) -> Iterator[Trace]:
    """The dumps of one dipole, from its entries in order of time."""
    station, rsp, rcu, clock_mhz = int(entries["sender"][0]).to_bytes(4, "little")
    dipole, rate_hz = join_dipole_id(station, rsp, rcu), clock_mhz * 10**6
    if (np.diff(entries["place"]) < 0).any():
        notes.add("frames were out of order", dipole)
    entries = _trusted(_once_each(entries, dipole, notes), dipole, notes)
    if not len(entries):
        return
    # Even with no gap allowed between events, a few lost frames do not end a dump.
    longest_gap = max(settings.event_gap_s, 1e-3) * rate_hz
    dumps = np.split(entries, np.flatnonzero(np.diff(entries["start"]) > longest_gap) + 1)
    fewest = min(_SHORTEST_DUMP, max(map(len, dumps)))
    for dump in dumps:
        if len(dump) < fewest:
            notes.count(len(dump), "frames dropped for a date far from the others", dipole)
            continue
        slots = (dump["start"] - dump["start"][0]) // FRAME_SAMPLES
        gaps = np.flatnonzero(np.diff(slots) > 1)
        notes.count(int(slots[-1]) + 1 - len(slots), "frames missing and masked", dipole)
        yield Trace(
            dipole=dipole,
            station=station_name(station),
            rate_hz=rate_hz,
            start=int(dump["start"][0]),
            length=(int(slots[-1]) + 1) * FRAME_SAMPLES,
            samples=FrameSamples(source, slots, dump["place"].copy()),
            lost=np.column_stack([slots[gaps] + 1, slots[gaps + 1]]) * FRAME_SAMPLES,
            board=rsp,
            rcu=rcu,
        )


def _once_each(entries: np.ndarray, dipole: str, notes: Notes) -> np.ndarray:
    """One frame for each time, or none if equally credible frames contradict each other."""
    _, firsts, group = np.unique(entries["start"], return_index=True, return_inverse=True)
    best = entries[firsts]
    rivals = (entries["crc"] != best["crc"][group]) & (entries["doubted"] == best["doubted"][group])
    disputed = np.unique(group[rivals])
    notes.count(len(entries) - len(best), "repeated frames dropped", dipole)
    notes.count(len(disputed), "frames dropped because their repeats differ", dipole)
    return np.delete(best, disputed)


def _trusted(entries: np.ndarray, dipole: str, notes: Notes) -> np.ndarray:
    """The frames whose time can be believed.

    Some firmware sent wrong header checksums on good frames, so such a frame is kept if it joins
    on to another. A header that is really damaged points somewhere else.
    """
    if not len(entries):
        return entries
    joins = np.diff(entries["start"]) == FRAME_SAMPLES
    believed = ~entries["doubted"] | np.append(joins, False) | np.append(False, joins)
    phase = entries["start"] % FRAME_SAMPLES
    keep = believed & (phase == np.bincount(phase).argmax())
    kept_in_doubt = int((keep & entries["doubted"]).sum())
    notes.count(kept_in_doubt, "frames kept that fit in despite a wrong header checksum", dipole)
    notes.count(int((~keep).sum()), "frames dropped for a header that does not fit in", dipole)
    return entries[keep]
