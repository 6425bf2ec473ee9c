"""Open files over bytes that are no file of their own: a part of one, or blocks that cost work."""

import errno
import io
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any

from cachetools import Cache, LRUCache

BLOCK_BYTES = 2**20


class Recent:
    """What was used last, up to a limit, for all threads of a process."""

    def __init__(self, cache: Cache) -> None:
        self._cache, self._lock = cache, Lock()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            return self._cache.get(key)

    def keep(self, key: Hashable, value: Any) -> Any:
        with self._lock:
            self._cache[key] = value
        return value


blocks = Recent(LRUCache(128))
"""By (identity of the content, number). They are an eighth of the memory that a worker needs."""


class View(io.RawIOBase):
    """A file of `size` bytes, whose `fill(position, out)` says how many of them it has given."""

    def __init__(
        self, size: int, fill: Callable[[int, memoryview], int], under: io.IOBase | None = None
    ) -> None:
        self._size, self._fill, self._under, self._position = size, fill, under, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if whence:
            offset += self._position if whence == io.SEEK_CUR else self._size
        if offset < 0:
            raise OSError(errno.EINVAL, "Seek before the start")
        self._position = offset
        return offset

    def read(self, size: int = -1, /) -> bytes:
        left = max(self._size - self._position, 0)
        out = bytearray(left if size < 0 else min(size, left))
        return bytes(memoryview(out)[: self.readinto(out)])

    def readinto(self, buffer: Any, /) -> int:
        if self._position >= self._size:
            return 0
        out = memoryview(buffer).cast("B")[: self._size - self._position]
        count = self._fill(self._position, out)
        self._position += count
        return count

    def close(self) -> None:
        if self._under:
            self._under.close()
        super().close()


def in_blocks(
    identity: Hashable, size: int, fetch: Callable[[int], bytes], under: io.IOBase | None = None
) -> View:
    """A file whose blocks come from `fetch(number)`, unless they were used a moment ago."""

    def fill(position: int, out: memoryview) -> int:
        done = 0
        while done < len(out):
            number, skip = divmod(position + done, BLOCK_BYTES)
            block = blocks.get((identity, number)) or blocks.keep((identity, number), fetch(number))
            piece = memoryview(block)[skip : skip + len(out) - done]
            if not piece:
                break
            out[done : done + len(piece)] = piece
            done += len(piece)
        return done

    return View(size, fill, under)
