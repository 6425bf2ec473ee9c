"""The headers that this process has parsed lately, and their way to the one that reads the samples.

Parsing a station's headers takes more than half as long as reading and transforming its samples.
"""

import pickle
import zlib
from collections.abc import Callable, Iterable
from threading import Lock
from typing import NamedTuple

from cachetools import LRUCache

from ..settings.input import InputSettings
from .source import Source
from .trace import Recording


class _Parsed(NamedTuple):
    source: Source
    settings: InputSettings
    versions: list[object]
    """Of the source, and then of its companions."""
    recording: Recording


_recent: LRUCache[Source, _Parsed] = LRUCache(256)
_lock = Lock()


def recall(source: Source, settings: InputSettings) -> Recording | None:
    """None unless it was parsed with these settings, and none of its files has changed since."""
    with _lock:
        known = _recent.get(source)
    if not known or known.settings != settings:
        return None
    files = source, *known.recording.companions
    return known.recording if known.versions == [file.version() for file in files] else None


def remember(
    source: Source, settings: InputSettings, parse: Callable[[Source, InputSettings], Recording]
) -> Recording:
    before = source.version()
    recording = parse(source, settings)
    versions = [before, *(companion.version() for companion in recording.companions)]
    with _lock:
        _recent[source] = _Parsed(source, settings, versions, recording)
    return recording


def packed_headers(source: Source) -> bytes | None:
    """For `take_over` in another process of the same run. They are pickles, so never store them."""
    with _lock:
        known = _recent.get(source)
    return zlib.compress(pickle.dumps(known), 1) if known else None


def take_over(headers: Iterable[bytes]) -> None:
    for packed in headers:
        known = pickle.loads(zlib.decompress(packed))
        with _lock:
            _recent[known.source] = known
