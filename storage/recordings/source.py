"""Where bytes come from: what every reader takes, and its plainest kind, the local file."""

import os
import stat
from abc import ABC, abstractmethod
from dataclasses import dataclass
from io import FileIO, RawIOBase
from pathlib import Path

from ...tasks.errors import InputError
from ..file_cache import version
from ..notes import printable


class Source(ABC):
    """The address of some bytes. It holds no open file, so it can be pickled and shared."""

    @abstractmethod
    def __str__(self) -> str:
        """Where it is, in full."""

    def __lt__(self, other: "Source") -> bool:
        return self.parts() < other.parts()

    def parts(self) -> list[str]:
        """Sources sort by these, as paths do."""
        return str(self).split("/")

    @property
    @abstractmethod
    def name(self) -> str:
        """What it would be called as a loose file."""

    @property
    def label(self) -> str:
        """For a message: the name of the file that the user has, and where in it this is."""
        return printable(self.name)

    @property
    def file(self) -> "File":
        """The file that it is packed in, or itself."""
        assert isinstance(self, File)
        return self

    @property
    def local(self) -> Path | None:
        """A path under which any library can open it, if there is one."""
        return None

    @abstractmethod
    def open(self) -> RawIOBase:
        """A binary file that can seek."""

    @abstractmethod
    def size(self) -> int: ...

    @abstractmethod
    def version(self) -> object:
        """Something that differs whenever the content does. None if there is no such file."""

    @abstractmethod
    def beside(self, name: str) -> "Source":
        """A companion in the same folder, which need not exist."""

    def entries(self) -> "dict[str, File] | None":
        """What it holds, by name. None if it is no folder."""
        return None

    def resolved(self) -> "Source":
        """The same bytes, reached through no link."""
        return self

    def is_special(self) -> bool:
        """Whether it is a pipe, a device or the like, which to open could take for ever."""
        return False

    def read_bytes(self) -> bytes:
        with self.open() as file:
            return file.read() or b""


class File(Source):
    """A source that is not packed in another: what a user names, or a folder lists."""

    @abstractmethod
    def exists(self) -> bool: ...

    @abstractmethod
    def stamp(self) -> tuple[int, int]:
        """The size and the time of change, in Unix nanoseconds. Of a folder, those of all in it."""

    def is_link(self) -> bool:
        return False

    def below(self) -> "dict[str, File]":
        """The files at any depth of this folder, by their paths within it."""
        found = {}
        for name, entry in (self.entries() or {}).items():
            if entry.entries() is None:
                found[name] = entry
            else:
                found |= {f"{name}/{rest}": file for rest, file in entry.below().items()}
        return found


@dataclass(frozen=True)
class LocalFile(File):
    path: Path

    def __str__(self) -> str:
        return str(self.path)

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def local(self) -> Path:
        return self.path

    def open(self) -> RawIOBase:
        return FileIO(self.path)

    def size(self) -> int:
        return self.path.stat().st_size

    def version(self) -> object:
        return version(self.path) if os.path.isfile(self.path) else None  # noqa: PTH113 (long names)

    def beside(self, name: str) -> "LocalFile":
        """It may also lie in the folder of the file that this one links to."""
        folders = [self.path.parent.resolve(), self.path.resolve().parent]
        candidates = [Path(os.path.realpath(folder / name)) for folder in folders]
        inside = [raw for raw in candidates if any(map(raw.is_relative_to, folders))]
        if not inside:
            raise outside_folder(name)
        return LocalFile(next(filter(os.path.isfile, inside), inside[0]))

    def entries(self) -> dict[str, File] | None:
        try:
            return {path.name: LocalFile(path) for path in self.path.iterdir()}
        except (FileNotFoundError, NotADirectoryError):
            return None

    def resolved(self) -> "LocalFile":
        return LocalFile(Path(os.path.realpath(self.path)))

    def is_special(self) -> bool:
        if self.is_link() and not os.path.exists(self.path):  # noqa: PTH110 (also false for a loop)
            raise InputError("is a link that leads nowhere")
        return stat.S_IFMT(self.path.stat().st_mode) not in (stat.S_IFREG, stat.S_IFDIR)

    def exists(self) -> bool:
        return os.path.lexists(self.path)

    def stamp(self) -> tuple[int, int]:
        stats = [f.stat() for f in (self.path.rglob("*") if self.path.is_dir() else [self.path])]
        return sum(s.st_size for s in stats), max((s.st_mtime_ns for s in stats), default=0)

    def is_link(self) -> bool:
        return os.path.islink(self.path)  # noqa: PTH114 (Path's raises in a closed folder)


def within_folder(name: str) -> str:
    """A companion's name in its shortest form. It must not lead out of its folder."""
    plain = os.path.normpath(name)
    if plain.split("/")[0] in ("", ".."):
        raise outside_folder(name)
    return plain


def outside_folder(name: str) -> InputError:
    return InputError(f"names the raw file '{printable(name, 200)}' outside its folder")
