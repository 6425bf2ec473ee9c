"""The members of a tar file, read where they lie. Their names are labels, never paths to write."""

import errno
import posixpath
import tarfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from io import RawIOBase
from typing import Any

from ...tasks.errors import InputError
from ..notes import printable
from .limits import MAX_MEMBERS
from .source import File, Source, within_folder
from .views import View

_MOST_HEADER_BYTES = 2**20  # of a long name or a pax header, which tarfile reads whole
_MOST_LINKS = 8


def holds_tar(head: bytes) -> bool:
    """By the signature, so that a damaged header counts too, or else by the header's checksum."""
    try:
        return head[257:262] == b"ustar" or bool(
            tarfile.TarInfo.frombuf(head[:512], "ascii", "ignore")
        )
    except tarfile.HeaderError:
        return False


@dataclass
class Contents:
    """What the headers of a tar file say. Of members with one name the last counts, as in `tar`."""

    files: dict[str, tuple[int, int]] = field(default_factory=dict)
    """The offset and the size of each."""
    links: dict[str, str] = field(default_factory=dict)
    unread: dict[str, str] = field(default_factory=dict)
    """The members that cannot be read in place, and why."""
    replaced: list[str] = field(default_factory=list)
    damage: str = ""
    """Why there may be more members than these."""

    def target(self, path: str) -> str:
        for _ in range(_MOST_LINKS):
            path = self.links.get(path, path)
        return path

    def add(self, member: tarfile.TarInfo, tar_size: int) -> None:
        path = _plain(member.name)
        if self.files.pop(path, None):
            self.replaced.append(path)
        self.links.pop(path, None)
        self.unread.pop(path, None)
        if member.issparse():
            self.unread[path] = "is stored sparse; pack it again without --sparse"
        elif member.islnk() or member.issym():
            folder = posixpath.dirname(path) if member.issym() else ""
            self.links[path] = _plain(posixpath.join(folder, member.linkname))
        elif member.isreg():
            self.files[path] = member.offset_data, min(member.size, tar_size - member.offset_data)
        elif member.size:
            self.unread[path] = "is not a whole file, as in a later volume; unpack the tar file"


@dataclass(frozen=True)
class Member(Source):
    tar: Source
    path: str

    def __str__(self) -> str:
        return f"{self.tar}/{self.path}"

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def label(self) -> str:
        return f"{self.tar.label}/{printable(self.path, 500)}"

    @property
    def file(self) -> File:
        return self.tar.file

    def open(self) -> RawIOBase:
        (offset, size), file = self._place(), self.tar.open()

        def fill(position: int, out: memoryview) -> int:
            file.seek(offset + position)
            return file.readinto(out) or 0

        return View(size, fill, file)

    def size(self) -> int:
        return self._place()[1]

    def version(self) -> object:
        version = self.tar.version()
        return version if version and self.path in _contents(self.tar, version).files else None

    def beside(self, name: str) -> Source:
        path = posixpath.join(posixpath.dirname(self.path), within_folder(name))
        return Member(self.tar, contents(self.tar).target(path))

    def _place(self) -> tuple[int, int]:
        if place := contents(self.tar).files.get(self.path):
            return place
        raise FileNotFoundError(errno.ENOENT, "No such member", str(self))


def contents(tar: Source) -> Contents:
    """Read once for as long as the file stays the same. Callers must not alter it."""
    return _contents(tar, tar.version())


@lru_cache(maxsize=16)
def _contents(tar: Source, _version: object) -> Contents:
    found, size, where = Contents(), tar.size(), "at its start"
    with tar.open() as file:
        try:
            for number, member in enumerate(_members(_Headers(file))):
                if number >= MAX_MEMBERS:
                    raise InputError(f"has more than the limit of {MAX_MEMBERS} members")
                found.add(member, size)
                where = f"in or after {printable(member.name, 200)}"
        except (tarfile.TarError, ValueError, IndexError, OverflowError, RecursionError):
            found.damage = f"is a tar file that is cut short or damaged {where}; copy it again"
    return found


def _members(file: Any) -> Iterator[tarfile.TarInfo]:
    """tarfile takes a damaged header for the end, and so it does the join of two tar files."""
    while True:
        with tarfile.TarFile(fileobj=file) as tar:
            while member := tar.next():
                if member.size < 0 or tar.offset <= member.offset:
                    raise tarfile.ReadError("a header leads backwards")
                yield member
                tar.members.clear()  # type: ignore[attr-defined]
        end = place = file.seek(tar.offset)
        while (padding := file.read(2**16)) and not padding.strip(b"\0"):
            place += len(padding)
        place += (len(padding) - len(padding.lstrip(b"\0"))) // 512 * 512
        if place == end:
            raise tarfile.ReadError("the zeros that end a tar file are missing")
        if not padding:
            return
        file.seek(place)


class _Headers:
    def __init__(self, file: RawIOBase) -> None:
        self.seek, self.tell, self._file = file.seek, file.tell, file

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _MOST_HEADER_BYTES:
            raise tarfile.ReadError(f"a header claims {size} bytes")
        return self._file.read(size) or b""


def _plain(path: str) -> str:
    return posixpath.normpath(f"/{path}").lstrip("/")
