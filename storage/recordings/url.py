"""A file or a folder on an S3 or HTTP server, read through fsspec a block at a time."""

import errno
import html
import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import cached_property
from io import RawIOBase
from types import SimpleNamespace
from typing import Any, NamedTuple, NoReturn
from urllib.parse import quote, unquote, urlsplit

from cachetools import TTLCache

from ...tasks.errors import ConfigError, InputError, SteadyphaseError
from ..aside import unwritable_url
from ..notes import printable
from .limits import MAX_UNRANGED_BYTES
from .source import File, within_folder
from .views import BLOCK_BYTES, Recent, blocks, in_blocks

_OPTIONS: dict[str, dict[str, Any]] = {
    "s3": {},
    # A web server may call a .gz file an encoding, and its bytes are wanted as they are stored.
    "http": {
        "simple_links": False,
        "headers": {"Accept-Encoding": "identity"},
        "client_kwargs": {"auto_decompress": False, "trust_env": True},
    },
}
_UNRANGED_BLOCKS = 96  # kept from each pass over a file whose server sends only the whole

# A reader asks for the size and the version of a file for each of its dipoles.
_just_asked = Recent(TTLCache(2**12, ttl=1.0))


class _Facts(NamedTuple):
    is_folder: bool
    size: int
    changed_ns: int
    tag: str

    @classmethod
    def of(cls, info: dict[str, Any]) -> "_Facts":
        time = info.get("LastModified") or info.get("Last-Modified")
        time = parsedate_to_datetime(time) if time and isinstance(time, str) else time
        # Whole seconds, since a listing may give finer times than a question about one file.
        changed_ns = int(time.timestamp()) * 10**9 if time else 0
        size = -1 if info["size"] is None else info["size"]
        return cls(info["type"] == "directory", size, changed_ns, info.get("ETag", ""))


@dataclass(frozen=True)
class Url(File):
    """It also does what reading a store asks of a `Path`, and refuses to be made into one."""

    url: str

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, name: str) -> "Url":
        part = quote(name, errors="surrogateescape") if self._is_web else name
        return Url(f"{self._bare}/{part}")

    def __fspath__(self) -> NoReturn:
        raise unwritable_url(self.url)

    @property
    def name(self) -> str:
        last = self._bare.rpartition("/")[2]
        return unquote(last, errors="surrogateescape") if self._is_web else last

    def open(self) -> RawIOBase:
        facts = self._current()
        if facts.is_folder or facts.size < 0:
            raise OSError(errno.EIO, "the server does not tell its size", self.url)
        return in_blocks((self.url, facts), facts.size, lambda number: self._block(facts, number))

    def size(self) -> int:
        return self._current().size

    def version(self) -> object:
        try:
            return self._current()
        except FileNotFoundError:
            return None

    def beside(self, name: str) -> "Url":
        return Url(self._bare.rpartition("/")[0]) / within_folder(name)

    def entries(self) -> dict[str, File] | None:
        try:
            if not self._facts.is_folder:
                return None
        except FileNotFoundError:
            return None
        with self._server() as server:
            rows = server.ls(f"{self._bare}/", detail=True)
        found: dict[str, File] = {}
        for row in rows:
            if name := self._name_in(row["name"]):
                found[name] = entry = self / name
                if not self._is_web:  # S3 lists all that there is to know, which saves asking
                    vars(entry)["_facts"] = _just_asked.keep(entry.url, _Facts.of(row))
        return found

    def exists(self) -> bool:
        """A server that does not answer is an error, and not an archive that is gone."""
        try:
            return bool(self._facts)
        except FileNotFoundError:
            return False
        except OSError as error:
            raise InputError(
                f"{self}: cannot be read: {error.strerror}; check the address and the credentials"
            ) from error

    def stamp(self) -> tuple[int, int]:
        if not self._facts.is_folder:
            return self._facts.size, self._facts.changed_ns
        stamps = [file.stamp() for file in self.below().values()]
        return sum(size for size, _ in stamps), max((time for _, time in stamps), default=0)

    def stat(self) -> SimpleNamespace:
        size, changed_ns = self.stamp()
        return SimpleNamespace(st_ino=0, st_size=size, st_mtime_ns=changed_ns, st_ctime_ns=0)

    @property
    def _is_web(self) -> bool:
        return self.url.startswith("http")

    @property
    def _bare(self) -> str:
        return (self.url.partition("?")[0] if self._is_web else self.url).rstrip("/")

    @cached_property
    def _facts(self) -> _Facts:
        """As they were when it was listed. Reading goes by the current ones."""
        return self._ask()

    def _current(self) -> _Facts:
        return _just_asked.get(self.url) or self._ask()

    def _ask(self) -> _Facts:
        with self._server() as server:
            info = server.info(self.url)
            # To a web server, a folder is a page of links.
            is_page = info.get("mimetype") == "text/html" and "." not in self.name
            if self._is_web and (is_page or urlsplit(info["url"]).path[-1:] in ("", "/")):
                info["type"] = "directory"
            return _just_asked.keep(self.url, _Facts.of(info))

    def _name_in(self, listed: str) -> str:
        """The name of an entry of this folder, or "" for a link that sorts or leads elsewhere."""
        if not self._is_web:
            return listed.removeprefix(self._bare.removeprefix("s3://")).strip("/")
        link = html.unescape(listed.removeprefix(f"{self._bare}/"))
        name = unquote(posixpath.normpath(link), errors="surrogateescape")
        return (
            "" if re.search(r"^[a-z]+:|[?#]", link) or "/" in name or not name.strip(".") else name
        )

    def _block(self, facts: _Facts, number: int) -> bytes:
        start, stop = number * BLOCK_BYTES, min((number + 1) * BLOCK_BYTES, facts.size)
        if len(block := self._range(facts, start, stop)) != stop - start:
            raise OSError(errno.EIO, "the server sent other bytes than were asked for", self.url)
        return block

    def _range(self, facts: _Facts, start: int, stop: int) -> bytes:
        with self._server() as server:
            if not self._is_web:
                return server.cat_file(self.url, start=start, end=stop)
            # Unlike `cat_file`, this notices a server that answers a range with the whole file.
            with server.open(self.url, size=facts.size, cache_type="none") as file:
                file.seek(start)
                try:
                    return file.read(stop - start)
                except ValueError:
                    return self._block_from_start(server, facts, start // BLOCK_BYTES)

    def _block_from_start(self, server: Any, facts: _Facts, wanted: int) -> bytes:
        if facts.size > MAX_UNRANGED_BYTES:
            raise InputError(
                f"is over {MAX_UNRANGED_BYTES >> 20} MiB, and its server cannot send a part of a "
                "file; copy it, or use a server that takes range requests"
            )
        found = b""
        with server.open(self.url, size=facts.size, block_size=0) as stream:
            for number in range(min(wanted + _UNRANGED_BLOCKS, -(-facts.size // BLOCK_BYTES))):
                block = bytearray()
                while len(block) < BLOCK_BYTES and (piece := stream.read(BLOCK_BYTES - len(block))):
                    block += piece
                if len(block) == min(BLOCK_BYTES, facts.size - number * BLOCK_BYTES):
                    kept = blocks.keep(((self.url, facts), number), bytes(block))
                    found = kept if number == wanted else found
        return found

    @contextmanager
    def _server(self) -> Iterator[Any]:
        """fsspec's file system. Its clients' errors of every kind become those of a local one."""
        import fsspec  # with its clients it takes a second to import

        protocol = "http" if self._is_web else "s3"
        try:
            yield fsspec.filesystem(protocol, use_listings_cache=False, **_OPTIONS[protocol])
        except ImportError:
            raise ConfigError(f"{self}: to read URLs, install steadyphase[remote]") from None
        except SteadyphaseError:
            raise
        except Exception as error:
            # fsspec calls a file missing whenever a web server fails to answer.
            cause = (error.__cause__ or error) if self._is_web else error
            status = getattr(cause, "status", None)
            if status in (404, 410) or isinstance(cause, FileNotFoundError):
                raise FileNotFoundError(errno.ENOENT, "No such file", self.url) from error
            is_denied = status in (401, 403) or isinstance(cause, PermissionError)
            words = printable(str(cause) or type(cause).__name__, 300)
            raise OSError(errno.EACCES if is_denied else errno.EIO, words, self.url) from error
