"""Where the samples of an HDF5 dataset are: in one piece, in a raw file beside it, or in chunks."""

import errno
import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import h5py
import numpy as np
from h5py import h5d, h5t

from ....tasks.errors import InputError
from ...notes import printable
from ..contiguous import ContiguousSamples
from ..limits import MAX_CHUNK_BYTES, MAX_SAMPLES
from ..trace import Samples

# h5py turns libhdf5's complaints about a damaged file into any of these.
DAMAGE = (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError)

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LibrarySamples:
    """Samples that only libhdf5 can unpack. A chunk that it cannot is lost data."""

    path: Path
    name: bytes
    chunk: int

    def read(self, start: int, stop: int) -> np.ndarray:
        samples = np.empty(stop - start, np.float32)
        with open_hdf5(self.path) as file:
            if not self._unpack(file, start, samples):
                for edge in range(start - start % self.chunk, stop, self.chunk):
                    first = max(edge, start)
                    piece = samples[first - start : edge + self.chunk - start]
                    if not self._unpack(file, first, piece):
                        piece[:] = np.nan
                _log.warning("%s: masked damaged chunks of %r", self.path, self.name)
        samples[np.isinf(samples)] = np.nan
        return samples

    def _unpack(self, file: h5py.File, start: int, out: np.ndarray) -> bool:
        try:
            file[self.name].read_direct(out, np.s_[start : start + len(out)])
        except DAMAGE as error:
            raise_if_file_system(error)
            return False
        return True


def open_hdf5(source: Path | IO[bytes]) -> h5py.File:
    try:
        # Archives are often on read-only or network file systems, where locks fail.
        return h5py.File(source, "r", locking=False)
    except DAMAGE as error:
        raise_if_file_system(error)
        if "truncated file" in str(error):
            raise InputError("is an HDF5 file that was cut short; copy it again") from error
        raise InputError(f"is a damaged HDF5 file: {printable(error)}") from error


def raise_if_file_system(error: Exception) -> None:
    """Let through what a retry may cure. Seeks to a damaged address also come with an errno."""
    if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL, errno.EOVERFLOW):
        raise error


def locate(
    path: Path, name: bytes, dataset: h5d.DatasetID, companions: list[Path]
) -> tuple[Samples, int, int]:
    """The samples, how many the dataset claims, and how many of them are there.

    A raw file that they should be in is added to `companions`, even if it is missing.
    """
    shape, stored = dataset.shape, dataset.get_type()
    if len(shape or ()) != 1 or not isinstance(stored, h5t.TypeIntegerID | h5t.TypeFloatID):
        raise InputError("is not a series of real samples")
    (length,) = shape
    if length > MAX_SAMPLES:
        raise InputError(f"claims {length} samples, and the limit is {MAX_SAMPLES}")
    plain = stored == h5t.STD_I16LE
    layout = dataset.get_create_plist()
    if layout.get_layout() == h5d.VIRTUAL:
        raise InputError("is a virtual dataset, which could read from anywhere")
    if layout.get_external_count():
        if layout.get_external_count() > 1 or not plain:
            raise InputError("has external samples that are not 16-bit integers in one raw file")
        raw_name, offset, size = layout.get_external(0)
        raw = _beside(path, os.fsdecode(raw_name))
        companions.append(raw)
        if not os.path.isfile(raw):  # noqa: PTH113 (Path.is_file raises on overlong names)
            raise InputError("has lost its .raw file, which belongs in the same folder")
        present = min(size, raw.stat().st_size - offset) // 2 if offset >= 0 else 0
        return ContiguousSamples(raw, offset), length, min(length, present)
    if not dataset.get_storage_size():
        return LibrarySamples(path, name, length), length, 0
    if layout.get_layout() == h5d.CHUNKED:
        chunk = layout.get_chunk()[0]
        if chunk * stored.get_size() > MAX_CHUNK_BYTES:
            raise InputError(f"has chunks above the limit of {MAX_CHUNK_BYTES} bytes")
        _require_filters(layout)
        return LibrarySamples(path, name, chunk), length, _end_of_chunks(dataset, chunk, length)
    present = min(length, dataset.get_storage_size() // stored.get_size())
    offset = dataset.get_offset()
    if plain and offset is not None:
        present = min(present, (path.stat().st_size - offset) // 2)
        return ContiguousSamples(path, offset), length, present
    return LibrarySamples(path, name, length), length, present


def _end_of_chunks(dataset: h5d.DatasetID, chunk: int, length: int) -> int:
    """Where the last chunk that was written ends. The rest would read as zeros, however long."""
    if dataset.get_num_chunks() * chunk >= length:
        return length
    starts: list[int] = []
    dataset.chunk_iter(lambda info: starts.append(info.chunk_offset[0]))
    return min(max(starts, default=-chunk) + chunk, length)


def _require_filters(layout: h5py.h5p.PropDCID) -> None:
    for index in range(layout.get_nfilters()):
        code = layout.get_filter(index)[0]
        if not h5py.h5z.filter_avail(code):
            raise InputError(f"needs HDF5 filter {code}; name its folder in HDF5_PLUGIN_PATH")


def _beside(path: Path, name: str) -> Path:
    """The raw file in the folder of `path`, or in that of the file that `path` links to."""
    folders = [path.parent.resolve(), path.resolve().parent]
    candidates = [Path(os.path.realpath(folder / name)) for folder in folders]
    inside = [raw for raw in candidates if any(map(raw.is_relative_to, folders))]
    if not inside:
        raise InputError(f"names the raw file '{printable(name, 200)}' outside its folder")
    return next(filter(os.path.isfile, inside), inside[0])
