"""Keeps libhdf5 away from a damaged heap of strings, which it would walk for ever.

Strings of variable length lie in global heap collections, which have no checksum. On an entry of
size zero libhdf5 (as of 2.0) makes no progress, and no signal or timeout reaches it there.
"""

import io
import struct
from typing import Any

# HDF5 File Format Specification, section III.E. Both headers take 16 bytes, and end in a size.
_SIGNATURE = b"GCOL\x01"
_HEADER = struct.Struct("<H6xQ")
_MOST_BYTES = 2**26


class HeapCheckingFile:
    """A file for h5py that raises `ValueError` instead of handing over a damaged collection."""

    def __init__(self, file: io.RawIOBase) -> None:
        self.read, self.seek, self.tell, self._file = file.read, file.seek, file.tell, file

    def readinto(self, buffer: Any, /) -> int:
        count = self._file.readinto(buffer) or 0
        if count >= _HEADER.size and bytes(buffer[: len(_SIGNATURE)]) == _SIGNATURE:
            _, size = _HEADER.unpack_from(buffer)
            self.seek(-count, io.SEEK_CUR)  # h5py seeks before each of its reads
            collection = self.read(min(size, _MOST_BYTES)) or b""
            if len(collection) < size or not _entries_fit(collection):
                raise ValueError("its heap of strings is broken")
        return count


def _entries_fit(collection: bytes) -> bool:
    place = _HEADER.size
    while place + _HEADER.size <= len(collection):
        index, size = _HEADER.unpack_from(collection, place)
        # Entry 0 is the free space, and its size includes its header. Others are padded to 8.
        step = _HEADER.size + size + -size % 8 if index else size
        if not step:
            return False
        place += step
    return place <= len(collection)
