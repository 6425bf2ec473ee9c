"""Sources from what users give, and in the form in which a store remembers them."""

import os
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

import xarray as xr

from ...tasks.errors import ConfigError, expect
from ...tasks.section import Section
from ..aside import url_in
from .gzipped import Gunzipped
from .source import File, LocalFile, Source
from .tar import Member
from .url import Url

Address = str | Path | File
"""A path, or a URL that begins with s3://, http:// or https://."""

_NOT_LISTS = str, bytes, Section, xr.Dataset, xr.DataArray


def as_file(address: Address, what: str = "a recording") -> File:
    if isinstance(address, File):
        return address
    expect(address, str | os.PathLike, what, "the path of a file or a folder")
    url = url_in(address)
    if not url:
        return LocalFile(Path(address).absolute())
    if not url.startswith(("s3://", "http://", "https://")):
        raise ConfigError(f"{url}: of URLs, only s3://, http:// and https:// are read; give a path")
    return Url(url)


def as_files(addresses: Address | Iterable[Address]) -> list[File]:
    is_list = isinstance(addresses, Iterable) and not isinstance(addresses, _NOT_LISTS)
    return list(map(as_file, addresses if is_list else [addresses]))  # type: ignore[arg-type]


def to_steps(source: Source) -> list[str | None]:
    """A file, and the way into it: a member's path, or None for gzip.

    JSON cannot hold a name in a legacy code page, so each is quoted like a URL.
    """
    if isinstance(source, Gunzipped):
        return [*to_steps(source.packed), None]
    if isinstance(source, Member):
        return [*to_steps(source.tar), quote(os.fsencode(source.path))]
    return [quote(os.fsencode(str(source)))]


def from_steps(steps: list[str | None]) -> Source:
    first, *rest = (step and os.fsdecode(unquote_to_bytes(step)) for step in steps)
    source: Source = as_file(str(first))
    for step in rest:
        source = Gunzipped(source) if step is None else Member(source, step)
    return source
