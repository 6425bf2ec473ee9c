"""Notice the files that come to an archive by looking: network file systems send no word of them.

A look costs the same whatever the size of the archive. It covers the folders and files that changed
last, where the next change is likely, and a few of the others in turn.
"""

import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import PurePath

from ...storage.archive.listing import to_visit
from ...storage.recordings.source import File

_BUSY_FOLDERS, _BUSY_FILES = 100, 100
_OTHER_FOLDERS, _OTHER_FILES = 20, 100  # at two looks a second, 2,400 and 12,000 a minute


class Lookout:
    """It begins by listing all that is there, of which only what changed lately counts as new."""

    def __init__(self, roots: Collection[File], settle_s: float) -> None:
        self._roots, self._settle_s = set(roots), settle_s
        self._folders: dict[File, set[File]] = {}
        self._stamps: dict[File, tuple[int, int]] = {}
        self._parents: dict[File, File] = {}
        self._targets: dict[PurePath, File] = {_target(root): root for root in roots}
        self._busy_folders: dict[File, None] = {}
        self._busy_files: dict[File, None] = {}
        self._other_folders, self._other_files = _in_turn(self._folders), _in_turn(self._stamps)
        self._gone: set[File] = set()
        self._changed_at: dict[File, float] = {}
        for root in roots:
            self._visit(root)
        self._changed_at.clear()
        for file, (_, changed_ns) in sorted(self._stamps.items(), key=lambda item: item[1][1]):
            self._mark_busy(file)
            if abs(time.time() - changed_ns / 1e9) < settle_s:
                self._changed_at[file] = time.monotonic()

    @property
    def unsettled(self) -> Collection[File]:
        """The files that may still be growing."""
        return self._changed_at.keys()

    def look(self) -> tuple[set[File], set[File]]:
        """The files that have now stayed the same for `settle_s`, and those that are gone.

        That goes by our own clock. A file server's may differ, and a copy may keep an old time.
        """
        began = time.monotonic()
        places = {*self._busy_folders, *self._busy_files, *self._changed_at}
        places |= self._roots - self._stamps.keys()
        places.update(filter(None, islice(self._other_folders, _OTHER_FOLDERS)))
        places.update(filter(None, islice(self._other_files, _OTHER_FILES)))
        for place in places:
            if place in self._parents or place in self._roots:
                self._visit(place)
        settled = {file for file, at in self._changed_at.items() if began - at >= self._settle_s}
        for file in settled:
            del self._changed_at[file]
        gone, self._gone = self._gone - self._stamps.keys(), set()
        return settled, gone

    def _visit(self, place: File) -> None:
        entries = to_visit(place)
        if entries is None:
            return self._visit_file(place)
        if place in self._stamps:
            self._forget(place)
        before, self._folders[place] = self._folders.get(place, set()), set(entries)
        for entry in before.difference(entries):
            self._forget(entry)
            self._parents.pop(entry, None)
        for entry in self._folders[place] - before:
            if self._is_own(entry):
                self._parents[entry] = place
                self._mark_busy(place)
                self._visit(entry)
        return None

    def _visit_file(self, file: File) -> None:
        stamp = (0, 0) if file.exists() else None  # what cannot be read must still be reported
        with suppress(OSError):
            stamp = file.stamp()
        if stamp is None or file in self._folders:
            self._forget(file)
        if stamp and stamp != self._stamps.get(file):
            self._stamps[file], self._changed_at[file] = stamp, time.monotonic()
            self._mark_busy(file)

    def _is_own(self, entry: File) -> bool:
        """False for a link to what is reached another way, as `list_files` has it."""
        if not entry.is_link():
            return True
        target = _target(entry)
        for other in filter(None, map(self._targets.get, (target, *target.parents))):
            if other != entry and (other in self._parents or other in self._roots):
                return False
        self._targets[target] = entry
        return True

    def _forget(self, place: File) -> None:
        for entry in self._folders.pop(place, ()):
            self._forget(entry)
            self._parents.pop(entry, None)
        if self._stamps.pop(place, None):
            self._gone.add(place)
        for known in (self._changed_at, self._busy_files, self._busy_folders):
            known.pop(place, None)

    def _mark_busy(self, place: File | None) -> None:
        """And the folders above it, in which the folder of the next day or year will appear."""
        while place:
            is_file = place in self._stamps
            busy = self._busy_files if is_file else self._busy_folders
            busy.pop(place, None)
            busy[place] = None
            if len(busy) > (_BUSY_FILES if is_file else _BUSY_FOLDERS):
                del busy[next(iter(busy))]
            place = self._parents.get(place)


def _target(place: File) -> PurePath:
    return PurePath(str(place.resolved()))


def _in_turn(places: Collection[File]) -> Iterator[File | None]:
    """For ever, with those that are added meanwhile. None ends a round, which may be empty."""
    while True:
        yield from [*places, None]
