"""A file's headers are parsed once in a run, and never used for a file that has changed."""

import time

import pytest
from cachetools import LRUCache
from campaigns import run_plain

from steadyphase.simulation import Scene, simulate_archive
from steadyphase.storage.archive import headers
from steadyphase.storage.recordings.source import LocalFile
from steadyphase.storage.recordings.views import Recent
from steadyphase.storage.settings.input import InputSettings
from steadyphase.storage.store import catalogue

SCENE = Scene(stations=["CS002"], antennas=2, block_size=1000, blocks=12)


@pytest.fixture
def files(tmp_path):
    simulate_archive(tmp_path / "archive", [f"2014-05-13T0{hour}:00Z" for hour in range(7)], SCENE)
    time.sleep(0.03)  # or they might still change within the same tick
    return [LocalFile(path) for path in sorted(tmp_path.rglob("*.h5"))]


@pytest.fixture
def parsed(monkeypatch):
    """The files that get parsed, by a process that remembers only the last."""
    seen, parse = [], headers.open_recording
    monkeypatch.setattr(headers, "_recent", Recent(LRUCache(1)))
    monkeypatch.setattr(headers, "open_recording", lambda f, s: seen.append(f) or parse(f, s))
    return seen


@pytest.mark.parametrize("has_room", [True, False])
def test_a_campaign_parses_each_file_once_if_there_is_room(
    files, parsed, tmp_path, monkeypatch, has_room
):
    if not has_room:
        monkeypatch.setattr(catalogue, "_MOST_HEADER_BYTES", 0)
    summary = run_plain(tmp_path / "archive", tmp_path / "store", {"rfi": {"block_size": 1000}})
    assert (summary.processed, summary.failed) == (len(files), {})
    assert (sorted(parsed) == files) == has_room


def test_headers_from_elsewhere_hold_only_for_the_same_file_and_settings(files, parsed):
    (first, second, *_), settings = files, InputSettings()

    def start_after_hand_over(settings):
        headers.recording_in(second, settings)
        headers.take_over([packed])
        parsed.clear()
        return headers.recording_in(first, settings).traces[0].start

    start = headers.recording_in(first, settings).traces[0].start
    packed = headers.packed_headers(first)
    assert (start_after_hand_over(settings), parsed) == (start, [])
    assert (start_after_hand_over(InputSettings(event_gap_s=2)), parsed) == (start, [first])
    first.path.write_bytes(second.read_bytes())
    assert start_after_hand_over(settings) == start + 3600 * 200_000_000
