"""Which files make an event, and what its id is."""

import os
import shutil

import pytest
from made_files import (
    FRAME,
    RATE,
    assert_true,
    dipoles,
    events_in,
    frames,
    noted,
    read,
    refusal,
    write_frames,
    write_hdf5,
    write_lopes,
)

from steadyphase.storage.archive.listing import find_events, survey_all
from steadyphase.storage.archive.reading import read_event
from steadyphase.storage.archive.survey import Survey, survey
from steadyphase.storage.known.apply import apply_known
from steadyphase.storage.recordings.source import LocalFile
from steadyphase.storage.settings.input import InputSettings
from steadyphase.storage.settings.known import KnownSettings
from steadyphase.tasks.errors import ConfigError, InputError

SETTINGS = InputSettings()
MILLISECOND = RATE // 1000


def contents(*paths, **settings):
    return {event.id[9:]: event.stations for event in events_in(*paths, **settings)}


def test_an_untidy_folder(tmp_path):
    archive = tmp_path / "archive"
    write_hdf5(archive / "2014/mei 13/één.h5", dipoles(2), raw=True)
    write_hdf5(archive / "misnamed.txt", dipoles(2, station=3))
    write_hdf5(tmp_path / "elsewhere/b.h5", dipoles(2, station=4))
    write_hdf5(archive / ".hidden/c.h5", dipoles(2, station=5))
    (archive / "linked").symlink_to(tmp_path / "elsewhere")
    (archive / "again.h5").symlink_to(archive / "misnamed.txt")
    (archive / "2014/circle").symlink_to(archive)
    (archive / "broken.h5").symlink_to(tmp_path / "gone")
    (archive / "notes.log").write_text("cloudy")
    (archive / "empty.h5").touch()
    (archive / "x.h5").write_text("404 Not Found")
    os.mkfifo(archive / "pipe")

    (event,), others = find_events([archive, archive / "2014"], SETTINGS)
    assert [path.name for path in event.paths] == ["één.h5", "b.h5", "misnamed.txt"]
    assert {other.reason: other.kind for other in others} == {
        "broken.h5: is a link that leads nowhere": "refused",
        "empty.h5: is empty": "refused",
        "notes.log: is not a recording": "stray",
        "pipe: is not a regular file": "stray",
        "x.h5: is named like a recording, but is not HDF5, TBB frames or a LOPES event": "refused",
    }
    raw = [each for each in survey_all([archive], SETTINGS) if each.kind == "companion"]
    assert tuple(each.path for each in raw) == event.companions
    assert raw[0].reason == "één_002000000.raw: holds samples of één.h5"
    voltages = read(archive)
    assert_true(voltages)
    assert voltages.attrs["notes"] == []


def test_a_name_in_a_legacy_code_page(tmp_path):
    path = write_hdf5(tmp_path / os.fsdecode(b"caf\xe9.h5"), dipoles(2), raw=True)
    assert_true(read(tmp_path))
    found = survey(LocalFile(path), SETTINGS)
    assert Survey.model_validate_json(found.model_dump_json()) == found


def test_a_stray_file_is_refused_if_it_is_asked_for(tmp_path):
    write_hdf5(tmp_path / "a.h5", dipoles(1), raw=True)
    assert "read through their HDF5 file" in refusal(tmp_path / "a_002000000.raw")


def test_an_error_that_no_reader_foresaw_refuses_that_file_alone(tmp_path, monkeypatch):
    write_hdf5(tmp_path / "a.h5", dipoles(1))
    monkeypatch.setattr("steadyphase.storage.recordings.formats.read_tbb_hdf5", lambda *_: 1 / 0)
    assert "a.h5: cannot be read: ZeroDivisionError" in refusal(tmp_path / "a.h5")


def test_a_path_that_does_not_exist(tmp_path):
    with pytest.raises(ConfigError, match="absent: no such file or folder"):
        find_events([tmp_path / "absent"], SETTINGS)


def test_times_in_the_data_count_and_those_in_names_do_not(tmp_path):
    write_hdf5(tmp_path / "L1_D20140513T165320.000Z_CS002_R000_tbb.h5", dipoles(2))
    later = dipoles(2, station=3, start=3 * MILLISECOND)
    write_hdf5(tmp_path / "L1_CS003_D20140513T165321.003Z_R000_tbb.h5", later)
    assert contents(tmp_path) == {"165320.000Z": ("CS002", "CS003")}
    assert contents(tmp_path, event_gap_s=0.001) == {
        "165320.000Z": ("CS002",),
        "165320.003Z": ("CS003",),
    }


@pytest.mark.parametrize(("apart", "second_id"), [(0.2, "000Z-2"), (5, "005Z"), (600, "600Z")])
def test_two_events_in_one_second(tmp_path, apart, second_id):
    start = round(apart * MILLISECOND)
    for station in (2, 3):
        write_hdf5(tmp_path / f"a{station}.h5", dipoles(2, station=station))
    for station in (2, 3, 4):
        write_hdf5(tmp_path / f"b{station}.h5", dipoles(2, station=station, start=start))
    assert contents(tmp_path) == {
        "165320.000Z": ("CS002", "CS003"),
        f"165320.{second_id}": ("CS002", "CS003", "CS004"),
    }
    for event in events_in(tmp_path):
        assert_true(read_event(event, SETTINGS, KnownSettings()))


def test_the_same_event_twice_and_in_two_formats(tmp_path):
    write_hdf5(tmp_path / "a/event.h5", dipoles(2))
    shutil.copytree(tmp_path / "a", tmp_path / "backup")
    write_frames(tmp_path / "rw.dat", [f for dipole in dipoles(2) for f in frames(dipole)])
    voltages = read(tmp_path)
    assert_true(voltages)
    assert (voltages.sizes["antenna"], voltages.attrs["formats"]) == (2, ["tbb-dal2", "tbb-frames"])
    assert noted(voltages, "used once")


def test_only_remote_and_international_stations(tmp_path):
    write_hdf5(tmp_path / "a.h5", dipoles(2, station=106))
    write_hdf5(tmp_path / "b.h5", dipoles(192, station=201, length=8 * FRAME)[-2:])
    known = apply_known(read(tmp_path), KnownSettings())
    assert list(known["station"].values) == ["DE601", "DE601", "RS106", "RS106"]
    assert list(known["polarization"].values) == ["X", "Y", "Y", "X"]
    assert set(known["position_source"].values) == {"lofarantpos"}
    assert noted(known, "no known clock offset for DE601, RS106")


def test_both_bands_and_another_array_in_one_archive(tmp_path):
    write_hdf5(tmp_path / "low.h5", dipoles(2, start=RATE))
    root = {"ANTENNA_SET": "HBA_DUAL", "FILTER_SELECTION": "HBA_210_250"}
    write_hdf5(tmp_path / "high.h5", dipoles(2, start=2 * RATE), root=root)
    write_lopes(tmp_path / "a.event")
    events = [read_event(event, SETTINGS, KnownSettings()) for event in events_in(tmp_path)]
    bands = [(event.attrs["sample_rate_mhz"], event.attrs["nyquist_zone"]) for event in events]
    assert bands == [(80, 2), (200, 1), (200, 3)]


def test_ids_stay_when_the_archive_moves_or_grows(tmp_path):
    for number in (1, 3):
        write_hdf5(tmp_path / f"old/{number}.h5", dipoles(2, start=number * RATE))
    before = contents(tmp_path / "old")
    moved = (tmp_path / "old").rename(tmp_path / "new")
    (moved / "1.h5").rename(moved / "renamed.h5")
    assert contents(moved) == before == {"165321.000Z": ("CS002",), "165323.000Z": ("CS002",)}

    for number in (0, 2):
        write_hdf5(moved / f"{number}.h5", dipoles(2, start=number * RATE))
    write_hdf5(moved / "late arrival.h5", dipoles(2, station=1, start=RATE - 7000))
    grown = contents(moved)
    assert (grown["165321.000Z"], grown["165323.000Z"]) == (("CS001", "CS002"), ("CS002",))


def test_files_that_go_or_change_after_the_survey(tmp_path):
    paths = [write_hdf5(tmp_path / f"{n}.h5", dipoles(2, station=n)) for n in (2, 3, 4)]
    (event,) = events_in(tmp_path)
    paths[1].unlink()
    write_hdf5(paths[2], dipoles(2, station=4, start=RATE))
    voltages = read_event(event, SETTINGS, KnownSettings())
    assert set(voltages["station"].values) == {"CS002"}
    assert noted(voltages, "3.h5: cannot be read") and noted(voltages, "4.h5: has changed")
    paths[0].write_bytes(b"")
    with pytest.raises(InputError, match=r"2\.h5: became shorter"):
        voltages.load()
    with pytest.raises(InputError, match=r"nothing can be read: 2\.h5: is empty"):
        read_event(event, SETTINGS, KnownSettings())


def test_lopes_events(tmp_path):
    path = write_lopes(tmp_path / "a.event", ticks=2_500_000)
    voltages = read(path)
    assert_true(voltages)
    assert voltages.attrs["time"] == "2014-05-13T16:53:20.500000000Z"
    assert list(voltages["polarization"].values) == ["all"] * 3

    path.write_bytes(path.read_bytes()[:-8000])
    assert_true(read(path), lost=[(2, -4000, None)])
    assert noted(read(path), "a.event: has", "bytes where its header says")
    path.write_bytes(path.read_bytes()[:56])
    assert "cut off before its first sample" in refusal(path)
