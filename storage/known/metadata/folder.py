"""Find LOFAR's metadata files in a folder, by their names and at any depth."""

import filecmp
import os
import re
from collections import defaultdict
from pathlib import Path

from ....tasks.errors import ConfigError
from ...file_cache import version
from .caltable import Purpose, purpose_of

_Role = str | Purpose
_SETS, _PARSET = "ANTENNASETS.CONF", "STATIONCALIBRATION.PARSET"


class Metadata:
    """The files of a metadata folder that we have a use for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._versions: dict[Path, tuple[int, ...]] = {}
        self._paths: dict[_Role, list[Path]] = defaultdict(list)
        if not folder.is_dir():
            raise ConfigError(f"{folder}: is not a folder; correct metadata under [known]")
        self._search(folder, visited=set())
        if not self._paths:
            raise ConfigError(
                f"{folder}: holds no AntennaField.conf, CalTable or StationCalibration.parset; "
                "correct metadata under [known]"
            )

    @property
    def files(self) -> list[Path]:
        return sorted(path for paths in self._paths.values() for path in paths)

    @property
    def antenna_sets(self) -> Path | None:
        return self._only(_SETS)

    @property
    def parset(self) -> Path | None:
        return self._only(_PARSET)

    def antenna_field(self, station: str) -> Path | None:
        return self._only(f"{station}-ANTENNAFIELD.CONF")

    def caltable(self, purpose: Purpose) -> Path | None:
        return self._only(purpose)

    def check(self) -> None:
        """Raise if two different files claim the same role."""
        for role in self._paths:
            self._only(role)

    def is_current(self) -> bool:
        """Whether no file has come or gone since the search."""
        return all(path.is_dir() and version(path) == seen for path, seen in self._versions.items())

    def _only(self, role: _Role) -> Path | None:
        if role not in self._paths:
            return None
        first, *others = self._paths[role]
        for other in others:
            if not filecmp.cmp(first, other, shallow=False):
                raise ConfigError(
                    f"{first} and {other} serve the same purpose but differ; remove one, or set "
                    "metadata under [known] to a folder that holds only one"
                )
        return first

    def _search(self, folder: Path, visited: set[Path]) -> None:
        if folder.resolve() in visited:  # links can lead in a circle
            return
        visited.add(folder.resolve())
        self._versions[folder] = version(folder)
        try:
            entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
        except OSError as error:
            raise ConfigError(f"{folder}: cannot be read: {error.strerror}") from None
        for entry in entries:
            if entry.name.startswith("."):
                continue
            if entry.is_dir():
                self._search(folder / entry.name, visited)
            elif role := _role(entry.name):
                self._paths[role].append(folder / entry.name)


_searched: dict[Path, Metadata] = {}


def find_metadata(folder: Path) -> Metadata:
    """Search a folder, unless it is as it was at the last search."""
    if folder not in _searched or not _searched[folder].is_current():
        _searched[folder] = Metadata(folder)
    return _searched[folder]


def _role(name: str) -> _Role | None:
    name = name.upper()
    if name in (_SETS, _PARSET) or re.fullmatch(r"[A-Z]{2}\d{3}-ANTENNAFIELD\.CONF", name):
        return name
    return purpose_of(name)
