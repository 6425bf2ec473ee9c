"""A gzip stream, read at any place with no scratch space.

Deflate can only be read forwards. So the state of the decompressor is kept at marks along the way,
and a read resumes at the nearest one before it. The marks take a fixed amount of memory: forgetting
one only costs time.
"""

import re
import zlib
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field, replace
from io import RawIOBase
from itertools import count
from typing import Any

from cachetools import LRUCache

from ...tasks.errors import InputError
from .limits import ALWAYS_UNPACKED_BYTES, MAX_EXPANSION
from .source import File, Source
from .views import BLOCK_BYTES, Recent, blocks, in_blocks

_FEED_BYTES = 2**15
_MARKS_A_FILE = 256

# A state takes some 60 kB. Marks are spread over a file, and stops are where the latest reads
# ended: one for each dipole of a station that is read side by side.
_marks, _stops = Recent(LRUCache(768)), Recent(LRUCache(256))
_sizes = Recent(LRUCache(2**14))


class ExpansionError(InputError):
    def __init__(self) -> None:
        super().__init__(
            f"unpacks to over {MAX_EXPANSION} times its file's size and over "
            f"{ALWAYS_UNPACKED_BYTES >> 20} MiB, the limit; if it is sound, unpack it first"
        )


def holds_gzip(head: bytes) -> bool:
    return head.startswith(b"\x1f\x8b\x08")


def most_unpacked(file: File) -> int:
    """How many bytes all gzip streams in this file may come to."""
    return max(ALWAYS_UNPACKED_BYTES, MAX_EXPANSION * file.size())


@dataclass(frozen=True)
class Gunzipped(Source):
    packed: Source

    def __str__(self) -> str:
        return str(self.packed)

    @property
    def name(self) -> str:
        return re.sub(r"(?i)\.gz$", "", re.sub(r"(?i)\.tgz$", ".tar", self.packed.name))

    @property
    def label(self) -> str:
        return self.packed.label

    @property
    def file(self) -> File:
        return self.packed.file

    def open(self) -> RawIOBase:
        identity = self, self.version()
        size, packed = self._size(identity), self.packed.open()
        return in_blocks(identity, size, lambda n: _block(identity, packed, n), packed)

    def size(self) -> int:
        return self._size((self, self.version()))

    def _size(self, identity: Hashable) -> int:
        """Only a pass over the whole tells it. That also checks the checksum, before any use."""
        if (size := _sizes.get(identity)) is None:
            size, most = 0, most_unpacked(self.file)
            with self.packed.open() as packed:
                for _, block in _inflate(identity, packed, 0, _State()):
                    if (size := size + len(block)) > most:
                        raise ExpansionError
            _sizes.keep(identity, size)
        return size

    def version(self) -> object:
        return self.packed.version()

    def beside(self, name: str) -> Source:
        return self.packed.beside(name)

    def resolved(self) -> Source:
        return Gunzipped(self.packed.resolved())


def forms_beside(source: Source, name: str) -> list[Source]:
    """A companion as it is and gzipped; or just the one of these that exists."""
    if (plain := source.beside(name)).version():
        return [plain]
    gzipped = Gunzipped(source.beside(f"{name}.gz"))
    return [gzipped] if gzipped.version() else [plain, gzipped]


@dataclass
class _State:
    """A decompressor, and the first packed byte that it has not taken."""

    stream: Any = field(default_factory=lambda: zlib.decompressobj(16 + zlib.MAX_WBITS))
    offset: int = 0

    def copy(self) -> "_State":
        return replace(self, stream=self.stream.copy())

    def take(self, file: RawIOBase, most: int) -> bytes | None:
        """Up to so many unpacked bytes, or None at the end."""
        file.seek(self.offset)
        packed = file.read(_FEED_BYTES) or b""
        if self.stream.eof:  # padding may follow, or another stream, as from bgzip or `cat`
            self.offset += len(packed) - len(rest := packed.lstrip(b"\0"))
            self.stream = _State().stream if rest else self.stream
            return b"" if packed else None
        try:
            piece = self.stream.decompress(packed, most)
        except zlib.error as error:
            raise InputError(f"is a damaged gzip file ({error}); copy it again") from None
        if not (packed or piece or self.stream.eof):
            raise InputError("is a gzip file that was cut short; copy it again")
        unused = self.stream.unused_data if self.stream.eof else self.stream.unconsumed_tail
        self.offset += len(packed) - len(unused)
        return piece


def _block(identity: Hashable, file: RawIOBase, wanted: int) -> bytes:
    first, state = 0, _State()
    for number in range(wanted, 0, -1):
        if kept := _stops.get((identity, number)) or _marks.get((identity, number)):
            first, state = number, kept.copy()
            break
    for number, block in _inflate(identity, file, first, state):
        if number == wanted:
            _stops.keep((identity, number + 1), state)
            return block
    return b""


def _inflate(
    identity: Hashable, file: RawIOBase, first: int, state: _State
) -> Iterator[tuple[int, bytes]]:
    """The blocks from `first` on, at whose start `state` stands. It moves along with them."""
    # Noise shrinks to about half.
    stride = 1 + 2 * file.seek(0, 2) // (_MARKS_A_FILE * BLOCK_BYTES)
    for number in count(first):
        if number and number % stride == 0:
            _marks.keep((identity, number), state.copy())
        pieces, left = [], BLOCK_BYTES
        while left and (piece := state.take(file, left)) is not None:
            pieces.append(piece)
            left -= len(piece)
        yield number, blocks.keep((identity, number), b"".join(pieces))
        if left:
            return
