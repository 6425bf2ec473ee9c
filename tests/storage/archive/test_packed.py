"""Tar and gzip files are read in place, and nothing in them is lost in silence."""

import gzip
import pickle
import subprocess
import tarfile
import tempfile
import tracemalloc
import zlib

import numpy as np
import pytest
from cachetools import LRUCache
from made_files import (
    assert_true,
    dipoles,
    frames,
    read,
    refusal,
    write_frames,
    write_hdf5,
    write_lopes,
)
from packed_files import gzipped, tar_of, tarred

from steadyphase.cli import main
from steadyphase.storage import write_zarr
from steadyphase.storage.archive.listing import survey_all
from steadyphase.storage.archive.survey import Survey
from steadyphase.storage.recordings import gzipped as gzip_module
from steadyphase.storage.recordings import views
from steadyphase.storage.recordings.source import LocalFile
from steadyphase.storage.settings.input import InputSettings

PACKINGS = {
    "gnu": lambda folder: tarred(folder.with_suffix(".tar"), folder, tarfile.GNU_FORMAT),
    "pax": lambda folder: tarred(folder.with_suffix(".tar"), folder),
    "misnamed": lambda folder: tarred(folder.with_suffix(".h5"), folder),
    "tgz": lambda folder: tarred(folder.with_suffix(".tgz"), folder),
    "gz": lambda folder: [gzipped(path) for path in sorted(folder.rglob("*.*"))],
    "raw.gz": lambda folder: [gzipped(path) for path in sorted(folder.rglob("*.raw"))],
    "gz in tgz": lambda folder: (PACKINGS["gz"](folder), PACKINGS["tgz"](folder)),
}


def station(tmp_path, number, **storage):
    path = write_hdf5(tmp_path / f"{number}.h5", dipoles(2, station=number), **storage)
    content = path.read_bytes()
    path.unlink()
    return path.name, content


def kinds(*paths):
    return {
        each.reason or each.path.label: each.kind for each in survey_all(paths, InputSettings())
    }


@pytest.mark.parametrize("packing", PACKINGS)
def test_every_station_is_read_in_every_layout(packing, tmp_path, monkeypatch):
    folder = tmp_path / "event" / ("één long name " * 9)
    write_hdf5(folder / "a.h5", dipoles(2), raw=True)
    write_hdf5(folder / "b.h5", dipoles(2, station=3), "dal1")
    write_hdf5(folder / "c.h5", dipoles(2, station=4), compression="gzip")
    write_frames(folder / "rw_1.dat", [f for each in dipoles(2, station=5) for f in frames(each)])
    loose = read(tmp_path).load()
    PACKINGS[packing](folder.parent)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "no scratch space"))
    before = set(tmp_path.rglob("*"))

    voltages = pickle.loads(pickle.dumps(read(tmp_path)))
    assert_true(voltages)
    assert voltages.sizes["antenna"] == 8 and voltages.identical(loose)
    surveys = survey_all(tmp_path, InputSettings())
    assert sorted(each.kind for each in surveys) == 2 * ["companion"] + 4 * ["recording"]
    assert [Survey.model_validate_json(each.model_dump_json()) for each in surveys] == surveys
    assert set(tmp_path.rglob("*")) == before


def test_a_gzipped_lopes_event(tmp_path):
    assert_true(read(gzipped(write_lopes(tmp_path / "a.event"))))


@pytest.mark.parametrize("format", ["gnu", "pax", "v7"])
def test_what_gnu_tar_writes(format, tmp_path):
    folder = tmp_path / "event"
    write_hdf5(folder / "a.h5", dipoles(2), raw=True)
    write_hdf5(folder / ".hidden" / "b.h5", dipoles(2, station=3))
    (folder / "a_002000000.raw").rename(folder / "z.bin")
    (folder / "a_002000000.raw").symlink_to("z.bin")
    (folder / "again.h5").hardlink_to(folder / "a.h5")
    (folder / "gone.h5").symlink_to("/data/elsewhere.h5")
    (folder / "notes.log").write_text("cloudy")
    subprocess.run(["tar", "-cf", "../e", "-H", format, "--sort=name", "."], cwd=folder, check=True)
    assert kinds(tmp_path / "e") == {
        "e/a.h5": "recording",
        "e/z.bin: holds samples of e/a.h5": "companion",
        "e/a_002000001.raw: holds samples of e/a.h5": "companion",
        "e/gone.h5: is a link that leads out of its tar file": "refused",
        "e/notes.log: is not a recording": "stray",
    }
    assert_true(read(tmp_path / "e"))


def test_names_that_lead_elsewhere_are_only_names(tmp_path):
    (_, first), (_, second) = station(tmp_path, 2), station(tmp_path, 3)
    (folder := tmp_path / "in").mkdir()
    (folder / "a.tar").write_bytes(tar_of([("../2.h5", first), (f"{tmp_path}/3.h5", second)]))
    assert read(folder).sizes["antenna"] == 4
    assert set(tmp_path.rglob("*")) == {folder, folder / "a.tar"}

    outside = station(tmp_path, 4, raw="../4_004000000.raw")
    (folder / "a.tar").write_bytes(tar_of([outside]))
    assert "outside its folder" in next(iter(kinds(folder)))


def test_joined_and_updated_tar_files(tmp_path):
    two, three = station(tmp_path, 2), station(tmp_path, 3)
    (tmp_path / "a.tar").write_bytes(tar_of([(two[0], two[1][:999]), three]) + tar_of([two]))
    assert kinds(tmp_path) == {
        "a.tar/2.h5": "recording",
        "a.tar/3.h5": "recording",
        "a.tar/2.h5~1: is replaced by a later member of the same name": "stray",
    }
    assert_true(read(tmp_path))


@pytest.mark.parametrize("harm", ["first header", "header", "cut at header", "cut in data"])
def test_a_damaged_tar_file_fails_and_gives_what_is_whole(harm, tmp_path):
    content = tar_of([station(tmp_path, number) for number in (2, 3, 4)])
    at = 0 if harm == "first header" else content.index(b"3.h5")
    rest = b"?" * 512 + content[at + 512 :] if "cut" not in harm else b""
    (tmp_path / "a.tar").write_bytes(content[: at + 9000 * (harm == "cut in data")] + rest)
    found = kinds(tmp_path)
    assert [k for why, k in found.items() if "a.tar: is a tar file that is cut" in why] == [
        "refused"
    ]
    assert [why for why, k in found.items() if k == "recording"] == ["a.tar/2.h5"] * bool(at)


def test_what_cannot_be_read_in_place_is_refused(tmp_path):
    folder = tmp_path / "event"
    write_zarr(read(write_hdf5(folder / "a.h5", dipoles(2))), folder / "b.zarr")
    with (folder / "a.h5").open("ab") as file:
        file.truncate(2**22)
    subprocess.run(["tar", "-cSf", "e.tar", "event"], cwd=tmp_path, check=True)
    found = kinds(tmp_path / "e.tar")
    assert found.pop("e.tar/event/b.zarr: is a Zarr store in a tar file; unpack it first")
    # A file system without holes gives a plain member.
    assert found in (
        {"e.tar/event/a.h5: is stored sparse; pack it again without --sparse": "refused"},
        {"e.tar/event/a.h5": "recording"},
    )


def test_damaged_gzip_is_refused_before_any_sample_is_used(tmp_path):
    content = gzip.compress(station(tmp_path, 2)[1], 0)
    (path := tmp_path / "a.h5.gz").write_bytes(content[:-100])
    assert "cut short" in refusal(path)
    path.write_bytes(content[:-100] + bytes([content[-100] ^ 1]) + content[-99:])
    assert "is a damaged gzip file" in refusal(path)


def test_a_damaged_raw_file_is_named(tmp_path):
    write_hdf5(tmp_path / "a.h5", dipoles(2), raw=True)
    packed = gzipped(tmp_path / "a_002000001.raw")
    packed.write_bytes(packed.read_bytes()[:-100])
    assert kinds(tmp_path)[f"{packed.name}: is a gzip file that was cut short; copy it again"]
    assert read(tmp_path).sizes["antenna"] == 1


@pytest.fixture
def few_blocks(monkeypatch):
    monkeypatch.setattr(views.blocks, "_cache", LRUCache(2))


def test_expansion_stops_at_its_limit_in_little_memory(tmp_path, few_blocks):
    (path := tmp_path / "a.h5.gz").write_bytes(gzip.compress(bytes(2**22)) * 600 + b"never read")
    tracemalloc.start()
    try:
        assert "over 100 times its file's size and over 256 MiB" in refusal(path)
        assert tracemalloc.get_traced_memory()[1] < 40e6
    finally:
        tracemalloc.stop()


def test_the_limit_is_for_all_streams_of_a_file(tmp_path, monkeypatch):
    monkeypatch.setattr(gzip_module, "ALWAYS_UNPACKED_BYTES", 3 * 2**20)
    small = gzip.compress(bytes(2**20))
    (tmp_path / "a.tar").write_bytes(tar_of([(f"{number}.log.gz", small) for number in range(5)]))
    assert list(kinds(tmp_path).values()) == 3 * ["stray"] + 2 * ["refused"]

    (tmp_path / "a.tar").unlink()
    for _ in range(4):
        small = gzip.compress(small)
    (tmp_path / "deep").write_bytes(small)
    assert "more than 4 times over" in refusal(tmp_path / "deep")


def test_gzip_is_read_at_any_place_without_starting_over(tmp_path, few_blocks, monkeypatch):
    rng = np.random.default_rng(0)
    content = rng.integers(0, 16, 8 * 2**20, np.uint8).tobytes()
    cut = 3_000_001
    packed = zlib.compress(content[:cut], 1, 31) + bytes(7) + zlib.compress(content[cut:], 1, 31)
    (path := tmp_path / "a.gz").write_bytes(packed + bytes(100))
    taken, take = [], gzip_module._State.take
    with gzip_module.Gunzipped(LocalFile(path)).open() as file:
        monkeypatch.setattr(
            gzip_module._State, "take", lambda *a: taken.append(take(*a)) or taken[-1]
        )
        for start in [len(content) - 10, cut - 5, *rng.integers(0, len(content), 6).tolist()]:
            taken.clear()
            file.seek(start)
            assert file.read(2**19) == content[start : start + 2**19]
            assert sum(len(piece or b"") for piece in taken) <= 2 * 2**20


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *((name, "refused") for name in ("a_tbb.h5.bz2", "A.H5", "a.h5.gz", "a_tbb.raw")),
        *((name, "refused") for name in ("2014.05.13.zip", "day.tar.xz", "day.tar")),
        *((name, "stray") for name in ("a_tbb.h5.md5", "run.log.xz", "photo.raw", "rw_1.nfo")),
    ],
)
def test_what_is_named_like_a_recording_is_a_failure(name, kind, tmp_path):
    (tmp_path / name).write_text("something else")
    assert list(kinds(tmp_path).values()) == [kind]


@pytest.mark.parametrize("command", ["rfi", "calibrate"])
def test_commands_say_what_they_pass_over(command, tmp_path, capsys):
    (tmp_path / "a.tar").write_bytes(tar_of([station(tmp_path, 2), ("notes.log", b"cloudy")]))
    (tmp_path / "README").write_text("May")
    assert main([command, str(tmp_path), "--json"]) == 0
    assert "Files passed over: 2 (README, a.tar/notes.log)." in capsys.readouterr().err
