"""Parse a file once, and again when it changes."""

import time
from collections.abc import Callable
from functools import lru_cache, wraps
from pathlib import Path
from typing import TypeVar

from ..tasks.errors import InputError

T = TypeVar("T")

_TICK_NS = 20_000_000  # twice the coarsest tick with which Linux stamps files


def version(path: Path) -> tuple[int, ...]:
    """Something that differs whenever the content of a file, or the list of a folder, does."""
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    now_ns = time.time_ns()
    # What was written in this tick can be written again without getting a new time.
    unsettled = now_ns if abs(now_ns - status.st_ctime_ns) < _TICK_NS else 0
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns, unsettled


def until_changed(read: Callable[[Path], T]) -> Callable[[Path], T]:
    """Keep what `read(path)` returns while the file stays the same. Callers must not alter it."""

    @lru_cache(maxsize=512)
    def read_version(path: Path, _version: tuple[int, ...]) -> T:
        return read(path)

    @wraps(read)
    def read_current(path: Path) -> T:
        return read_version(path, version(path))

    return read_current
