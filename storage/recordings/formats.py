"""Tells a file's format from its content, and hands it to the reader of that format."""

import os
import stat
from functools import lru_cache
from pathlib import Path

from ...tasks.errors import InputError
from ..file_cache import version
from ..settings.input import InputSettings
from .lopes import holds_lopes, read_lopes
from .tbb.frames import holds_frames, holds_subbands, read_frames
from .tbb.hdf5 import holds_hdf5, read_tbb_hdf5
from .trace import Recording

_HEAD_BYTES = 2**17

# Content decides how a file is read. Its name only decides whether failing to is worth an alarm.
_NAMES_OF_RECORDINGS = ("*.h5", "*.hdf5", "*.event", "rw_*.dat")


class NotARecordingError(InputError):
    """A file that nothing suggests was meant to be read, such as a log or a table."""


def open_recording(path: Path, settings: InputSettings) -> Recording:
    """Read a file's headers. The message of an `InputError` is a sentence less the file's name.

    Recent answers are remembered for as long as the files stay the same, so that surveying a file
    and then reading it parses it once.
    """
    recording, companions = _parse(path, _state(path), settings)
    is_current = companions == [_state(companion) for companion in recording.companions]
    return recording if is_current else _read(path, settings)


@lru_cache(maxsize=256)
def _parse(path: Path, _version: object, settings: InputSettings) -> tuple[Recording, list[object]]:
    recording = _read(path, settings)
    return recording, [_state(companion) for companion in recording.companions]


def _state(path: Path) -> object:
    try:
        return version(path)
    except InputError:
        return None


def _read(path: Path, settings: InputSettings) -> Recording:
    if path.is_symlink() and not os.path.exists(path):  # noqa: PTH110 (also false for a loop)
        raise InputError("is a link that leads nowhere")
    mode = path.stat().st_mode
    if not stat.S_ISREG(mode) and not stat.S_ISDIR(mode):
        raise NotARecordingError("is not a regular file")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError("is empty")
    if holds_hdf5(head):
        return read_tbb_hdf5(path, settings)
    if holds_lopes(head):
        return read_lopes(path)
    if holds_subbands(head):
        raise InputError("holds TBB frames in subband mode, not a voltage time series")
    if holds_frames(head):
        return read_frames(path, settings)
    if any(map(path.match, _NAMES_OF_RECORDINGS)):
        raise InputError("is named like a recording, but is not HDF5, TBB frames or a LOPES event")
    if path.suffix == ".raw":
        raise NotARecordingError("may hold bare samples, which are read through their HDF5 file")
    raise NotARecordingError("is not a recording")
