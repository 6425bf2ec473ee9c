"""From one file to all that is packed in it. Nothing is written, and no member goes unmentioned."""

import posixpath
from collections.abc import Iterator
from pathlib import PurePosixPath

from ...tasks.errors import InputError
from ..recordings.formats import NotARecordingError, unreadable
from ..recordings.generic import ZARR_MARKERS, is_zarr
from ..recordings.gzipped import ExpansionError, Gunzipped, holds_gzip, most_unpacked
from ..recordings.limits import MAX_LAYERS
from ..recordings.source import File, Source
from ..recordings.tar import Contents, Member, contents, holds_tar

STORE_MARKER = "steadyphase.json"

Found = tuple[Source, InputError | None]
"""Something to hand to the readers, or with the reason why it cannot be."""


def unpack(file: File) -> list[Found]:
    """The file itself, or what it holds if it is a tar or gzip file."""
    return list(_Unpacker(file).within(file, 0))


class _Unpacker:
    def __init__(self, file: File) -> None:
        self._file, self._unpacked = file, 0

    def within(self, source: Source, layers: int) -> Iterator[Found]:
        try:
            head = b""
            if not source.is_special() and not is_zarr(source):
                with source.open() as file:
                    head = file.read(512) or b""
            # HDF5 would take a tar header, even a ruined one, for a block of its own.
            is_tar = holds_tar(head) or (head and source.name.lower().endswith(".tar"))
            if not is_tar and not holds_gzip(head):
                yield source, None
            elif layers == MAX_LAYERS:
                raise InputError(f"is packed more than {MAX_LAYERS} times over; unpack it first")
            elif holds_gzip(head):
                yield from self.within(self._gunzipped(source), layers + 1)
            else:
                yield from self._members(source, contents(source), layers + 1)
        except InputError as error:
            yield source, error

    def _gunzipped(self, packed: Source) -> Source:
        """The limit is for the file as a whole, or many small streams would get round it."""
        source, most = Gunzipped(packed), most_unpacked(self._file)
        try:
            self._unpacked += source.size() if self._unpacked <= most else 0
        except ExpansionError:
            self._unpacked += most + 1
        if self._unpacked > most:
            raise ExpansionError
        return source

    def _members(self, tar: Source, held: Contents, layers: int) -> Iterator[Found]:
        paths = [*held.files, *held.links, *held.unread]
        zarrs, wanted = _as_in_folders(paths)
        folders = {str(folder) for path in paths for folder in PurePosixPath(path).parents}
        for path in wanted:
            member, target = Member(tar, path), held.target(path)
            if path in held.files:
                yield from self.within(member, layers)
            elif path in held.unread:
                yield member, unreadable(member, held.unread[path])
            elif target not in held.files and target not in folders:
                yield member, unreadable(member, "is a link that leads out of its tar file")
            elif target in held.files and target not in wanted:
                yield from self.within(Member(tar, target), layers)
        for path in zarrs:
            yield Member(tar, path), InputError("is a Zarr store in a tar file; unpack it first")
        for number, path in enumerate(held.replaced, 1):
            why = "is replaced by a later member of the same name"
            yield Member(tar, f"{path}~{number}"), NotARecordingError(why)
        if held.damage:
            yield tar, InputError(held.damage)
        elif not wanted and not zarrs:
            yield tar, NotARecordingError("is a tar file with nothing to read")


def _as_in_folders(paths: list[str]) -> tuple[list[str], dict[str, None]]:
    """The Zarr stores, and the other paths that a search of the same folders on disk would find."""
    parts = [posixpath.split(path) for path in paths]
    stores = {folder for folder, name in parts if name == STORE_MARKER}
    zarrs = {folder for folder, name in parts if name in ZARR_MARKERS}
    top = posixpath.commonpath([folder for folder, _ in parts] or [""])
    found: set[str] = set()
    wanted: dict[str, None] = {}
    for path in paths:
        folders = ["", *map(str, PurePosixPath(path).parents[-2::-1])]
        whole = next((folder for folder in folders if folder in stores or folder in zarrs), None)
        if whole is None and "/." not in f"/{path.removeprefix(top)}":
            wanted[path] = None
        elif whole is not None and whole not in stores:
            found.add(whole)
    return sorted(found), wanted
