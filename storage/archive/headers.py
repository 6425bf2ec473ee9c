"""The headers that this process has parsed lately, and their way to the one that reads the samples.

Parsing a station's headers takes half as long as reading and transforming its samples.
"""

import pickle
import zlib
from collections.abc import Iterable
from typing import NamedTuple

from cachetools import LRUCache

from ..recordings.formats import open_recording
from ..recordings.source import Source
from ..recordings.trace import Recording
from ..recordings.views import Recent
from ..settings.input import InputSettings


class _Parsed(NamedTuple):
    source: Source
    settings: InputSettings
    versions: list[object]
    """Of the source, and then of its companions."""
    recording: Recording


_recent = Recent(LRUCache(256))


def recording_in(source: Source, settings: InputSettings) -> Recording:
    """As `open_recording`, but a file is parsed again only if it or its settings have changed."""
    known, own = _recent.get(source), source.version()
    if known and (known.settings, known.versions) == (settings, _versions(own, known.recording)):
        return known.recording
    recording = open_recording(source, settings)
    _recent.keep(source, _Parsed(source, settings, _versions(own, recording), recording))
    return recording


def packed_headers(source: Source) -> bytes | None:
    """For `take_over` in another process of the same run. They are pickles, so never store them."""
    known = _recent.get(source)
    return zlib.compress(pickle.dumps(known), 1) if known else None


def take_over(headers: Iterable[bytes]) -> None:
    for packed in headers:
        known = pickle.loads(zlib.decompress(packed))
        _recent.keep(known.source, known)


def _versions(own: object, recording: Recording) -> list[object]:
    return [own, *(companion.version() for companion in recording.companions)]
