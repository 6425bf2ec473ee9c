"""Event files of the LOPES array: 80 MHz sampling of the band from 40 to 80 MHz."""

import struct

from ...tasks.errors import InputError
from ..notes import Notes
from .limits import MAX_DIPOLES
from .source import Source
from .trace import ContiguousSamples, Recording, Trace

# File length, version, Unix second, ticks, type, class, samples of a channel, five more.
_HEADER = struct.Struct("<7I20x")
_CHANNEL = struct.Struct("<2I")
_RATE_HZ = 80_000_000

# The sub-second stamp counts at 5 MHz, as the milliseconds in the names of the files bear out.
_TICKS_A_SECOND = 5_000_000


def holds_lopes(head: bytes) -> bool:
    """The format has no signature, but its three lengths must agree."""
    if len(head) < _HEADER.size + _CHANNEL.size:
        return False
    size, *_, length = _HEADER.unpack_from(head)
    channels, rest = divmod(size - _HEADER.size, _CHANNEL.size + 2 * length)
    first_length = _CHANNEL.unpack_from(head, _HEADER.size)[1]
    return length == first_length > 0 and channels > 0 and rest == 0


def read_lopes(source: Source) -> Recording:
    notes, size = Notes(source.name), source.size()
    traces: dict[str, Trace] = {}
    with source.open() as file:
        claimed, _, second, ticks, _, _, length = _HEADER.unpack(file.read(_HEADER.size))
        places = range(_HEADER.size, claimed, _CHANNEL.size + 2 * length)
        if len(places) > MAX_DIPOLES:
            raise InputError(f"claims {len(places)} channels; the limit is {MAX_DIPOLES}")
        if size != claimed:
            notes.add(f"has {size} bytes where its header says {claimed}; read as far as both go")
        if ticks >= _TICKS_A_SECOND:
            notes.add("the sub-second time stamp is out of range and taken as 0")
            ticks = 0
        start = second * _RATE_HZ + ticks * (_RATE_HZ // _TICKS_A_SECOND)
        for place in places:
            present = min(length, (size - place - _CHANNEL.size) // 2)
            if present <= 0:
                break
            file.seek(place)
            number, count = _CHANNEL.unpack(file.read(_CHANNEL.size))
            dipole = str(number)
            if count != length or dipole in traces:
                notes.add("channel dropped for a damaged header", dipole)
                continue
            samples = ContiguousSamples(source, place + _CHANNEL.size)
            traces[dipole] = Trace(
                dipole, "LOPES", _RATE_HZ, start, present, samples, nyquist_zone=2
            )
    if not traces:
        raise InputError("is a LOPES event cut off before its first sample")
    return Recording(tuple(traces.values()), "lopes", tuple(notes.lines()))
