"""Where bytes come from."""

import os
import stat
from dataclasses import dataclass
from io import RawIOBase
from pathlib import Path

from ...tasks.errors import InputError
from ..file_cache import version
from ..notes import printable


@dataclass(frozen=True, order=True)
class Source:
    """The address of some bytes. It holds no open file, so it can be pickled and shared."""

    path: Path

    def __str__(self) -> str:
        return str(self.path)

    @property
    def name(self) -> str:
        return self.path.name

    def open(self) -> RawIOBase:
        return self.path.open("rb", buffering=0)

    def size(self) -> int:
        return self.path.stat().st_size

    def stamp(self) -> tuple[int, int]:
        """The size and the time of change, in Unix nanoseconds. Of a folder, those of all in it."""
        stats = [f.stat() for f in (self.path.rglob("*") if self.path.is_dir() else [self.path])]
        return sum(s.st_size for s in stats), max((s.st_mtime_ns for s in stats), default=0)

    def version(self) -> object:
        """Something that differs whenever the content does. None if there is no such file."""
        return version(self.path) if os.path.isfile(self.path) else None  # noqa: PTH113 (long names)

    def is_special(self) -> bool:
        """Whether it is a pipe, a device or the like, which to open could take for ever."""
        if self.path.is_symlink() and not os.path.exists(self.path):  # noqa: PTH110 (for a loop)
            raise InputError("is a link that leads nowhere")
        return stat.S_IFMT(self.path.stat().st_mode) not in (stat.S_IFREG, stat.S_IFDIR)

    def beside(self, name: str) -> "Source":
        """A companion in the same folder, or in that of the file that this one links to."""
        folders = [self.path.parent.resolve(), self.path.resolve().parent]
        candidates = [Path(os.path.realpath(folder / name)) for folder in folders]
        inside = [raw for raw in candidates if any(map(raw.is_relative_to, folders))]
        if not inside:
            raise InputError(f"names the raw file '{printable(name, 200)}' outside its folder")
        return Source(next(filter(os.path.isfile, inside), inside[0]))
