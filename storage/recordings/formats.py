"""Tells a file's format from its content, and hands it to the reader of that format."""

import re

from ...tasks.errors import InputError
from ..settings.input import InputSettings
from .lopes import holds_lopes, read_lopes
from .source import Source
from .tar import holds_tar
from .tbb.frames import holds_frames, holds_subbands, read_frames
from .tbb.hdf5 import holds_hdf5, read_tbb_hdf5
from .trace import Recording

READERS_VERSION = 1  # goes up when a file is read otherwise, so that stores look at theirs again

_HEAD_BYTES = 2**17

# Content decides how a file is read. Its name only decides whether failing to is worth an alarm.
_RECORDING = re.compile(r".*\.(h5|hdf5|event)|rw_.*\.dat", re.IGNORECASE | re.DOTALL)
_PACKING = re.compile(r"(\.(tar|t?gz|t?bz2?|t?xz|t?zst|lz4|lzma|z|zip|7z|rar))+$", re.IGNORECASE)


class NotARecordingError(InputError):
    """A file that nothing suggests was meant to be read, such as a log or a table."""


def unreadable(source: Source, why: str) -> InputError:
    """A failure if the name is a recording's, or a bundle's that may hold some; else harmless."""
    inner, packings = _PACKING.subn("", source.name)
    is_bundle = packings and not re.search(r"\.(?!raw$)[a-z]{1,6}$", inner)
    return (InputError if is_bundle or _RECORDING.fullmatch(inner) else NotARecordingError)(why)


def open_recording(source: Source, settings: InputSettings) -> Recording:
    """Read a file's headers. The message of an `InputError` is a sentence less the file's name."""
    if source.is_special():
        raise NotARecordingError("is not a regular file")
    with source.open() as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError("is empty")
    if holds_tar(head):  # HDF5 would take its header for a user block, and read the first member
        raise InputError("has changed, and is a tar file now")
    if holds_hdf5(head):
        return read_tbb_hdf5(source, settings)
    if holds_lopes(head):
        return read_lopes(source)
    if holds_subbands(head):
        raise InputError("holds TBB frames in subband mode, not a voltage time series")
    if holds_frames(head):
        return read_frames(source, settings)
    if _PACKING.search(source.name):
        raise unreadable(source, "is packed, but not with tar or gzip; unpack it first")
    if _RECORDING.fullmatch(source.name):
        raise InputError("is named like a recording, but is not HDF5, TBB frames or a LOPES event")
    if source.name.endswith(".raw"):
        raise NotARecordingError("may hold bare samples, which are read through their HDF5 file")
    raise NotARecordingError("is not a recording")
