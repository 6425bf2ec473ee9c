"""Where the samples of an HDF5 dataset are: in one piece, in a raw file beside it, or in chunks."""

import errno
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import h5py
import numpy as np
from h5py import h5d, h5t

from ....tasks.errors import InputError
from ...notes import printable
from ..gzipped import forms_beside
from ..limits import MAX_CHUNK_BYTES, MAX_SAMPLES
from ..source import Source
from ..trace import ContiguousSamples, Samples

_log = logging.getLogger(__name__)


class DamageError(InputError):
    """What libhdf5 says of a damaged file."""


@contextmanager
def told_apart() -> Iterator[None]:
    """Raise damage as `DamageError`, and let through what a retry may cure."""
    try:
        yield
    # h5py turns libhdf5's complaints into any of these.
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError) as error:
        # Seeks to a damaged address also come with an errno.
        if getattr(error, "errno", None) not in (None, errno.EINVAL, errno.EOVERFLOW):
            raise
        if "truncated file" in str(error):
            raise DamageError("is an HDF5 file that was cut short; copy it again") from error
        raise DamageError(f"is a damaged HDF5 file: {printable(error)}") from error


@dataclass(frozen=True)
class LibrarySamples:
    """Samples that only libhdf5 can unpack. A chunk that it cannot is lost data."""

    source: Source
    name: bytes
    chunk: int

    def read(self, start: int, stop: int) -> np.ndarray:
        samples = np.empty(stop - start, np.float32)
        # Archives are often on read-only or network file systems, where locks fail.
        with (
            self.source.open() as raw,
            told_apart(),
            h5py.File(self.source.local or raw, locking=False) as file,
        ):
            if not self._unpack(file, start, samples):
                for edge in range(start - start % self.chunk, stop, self.chunk):
                    first = max(edge, start)
                    piece = samples[first - start : edge + self.chunk - start]
                    if not self._unpack(file, first, piece):
                        piece[:] = np.nan
                _log.warning("%s: masked damaged chunks of %r", self.source, self.name)
        samples[np.isinf(samples)] = np.nan
        return samples

    def _unpack(self, file: h5py.File, start: int, out: np.ndarray) -> bool:
        with suppress(DamageError), told_apart():
            file[self.name].read_direct(out, np.s_[start : start + len(out)])
            return True
        return False


def locate(
    source: Source, name: bytes, dataset: h5d.DatasetID, companions: list[Source]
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
        raw, *_ = forms = forms_beside(source, os.fsdecode(raw_name))
        companions += forms
        if not raw.version():
            raise InputError("has lost its .raw file, which belongs in the same folder")
        present = min(size, raw.size() - offset) // 2 if offset >= 0 else 0
        return ContiguousSamples(raw, offset), length, min(length, present)
    if not dataset.get_storage_size():
        return LibrarySamples(source, name, length), length, 0
    if layout.get_layout() == h5d.CHUNKED:
        chunk = layout.get_chunk()[0]
        if chunk * stored.get_size() > MAX_CHUNK_BYTES:
            raise InputError(f"has chunks above the limit of {MAX_CHUNK_BYTES} bytes")
        _require_filters(layout)
        return LibrarySamples(source, name, chunk), length, _end_of_chunks(dataset, chunk, length)
    present = min(length, dataset.get_storage_size() // stored.get_size())
    offset = dataset.get_offset()
    if plain and offset is not None:
        present = min(present, (source.size() - offset) // 2)
        return ContiguousSamples(source, offset), length, present
    return LibrarySamples(source, name, length), length, present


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
