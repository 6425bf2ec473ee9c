"""The inspect command."""

import json

import pytest
from made_files import FRAME, Dipole, dipoles, frames, write_frames, write_hdf5

from steadyphase.cli import main


@pytest.fixture
def inspect(capsys):
    def run(*arguments):
        status = main(["inspect", *map(str, arguments)])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in arguments else out, err

    return run


def column(rows, name):
    return [row[name] for row in rows]


def test_real_frames(inspect, data):
    status, tables, err = inspect(data / "cs011-frames", "--json")
    assert (status, err, list(tables)) == (0, "", ["files", "events", "stations", "dipoles"])
    assert column(tables["files"], "kind") == ["recording", "stray"] * 4
    assert column(tables["events"], "status") == ["ok"]
    assert column(tables["stations"], "clock_offset_ns") == [None]
    assert column(tables["dipoles"], "dipole") == [f"0110010{rcu}" for rcu in range(10, 14)]
    assert column(tables["dipoles"], "mean") == pytest.approx([-4.7, 7.4, 2.6, -0.7], abs=0.06)
    assert " 1016832 " in inspect(data / "cs011-frames")[1]


def test_one_dipole_can_be_inspected_but_not_flagged(inspect, data):
    status, tables, _ = inspect(data / "dal1", "--json")
    (event,) = tables["events"]
    assert (status, event["status"], event["dipoles"]) == (0, "too_few_antennas", 1)
    assert "cannot be flagged" in event["reason"] and "two of one polarization" in event["reason"]
    assert "cannot be flagged" in inspect(data / "dal1")[1]


def test_all_that_was_dropped_or_repaired_is_shown(inspect, tmp_path):
    write_hdf5(tmp_path / "a.h5", [*dipoles(3), Dipole(3, zeros=slice(FRAME, 2 * FRAME))])
    made = frames(Dipole(4))
    write_frames(tmp_path / "rw_1.dat", made + made[:1])
    status, tables, _ = inspect(tmp_path, "--json")
    (event,) = tables["events"]
    assert (status, event["status"]) == (0, "ok")  # in shorter blocks, as `rfi` would take
    assert column(tables["dipoles"], "lost_samples") == [0, 0, 0, FRAME, 0]
    notes = event["notes"].split("\n")
    assert "rw_1.dat: repeated frames dropped: 1 (002000004)" in notes
    assert "some samples are lost, and masked (002000003)" in notes
    shown = inspect(tmp_path)[1]
    assert all(note in shown for note in notes)
    quick = inspect(tmp_path, "--json", "--headers-only")[1]
    assert column(quick["dipoles"], "lost_samples") == [None] * 5


def test_the_configuration_settles_what_files_leave_open(inspect, tmp_path):
    path = write_frames(tmp_path / "rw_1.dat", frames(Dipole(0)) + frames(Dipole(2)))
    config = tmp_path / "my.toml"
    config.write_text("rfi.block_size = 512\ninput.antenna_set = 'HBA_ONE'\n")
    status, tables, err = inspect(path, "--config", config, "--json")
    assert (status, column(tables["events"], "status")) == (1, ["failed"])
    assert "rw_1.dat" in err and "set input.nyquist_zone" in err
    config.write_text(config.read_text() + "input.nyquist_zone = 2")
    status, tables, _ = inspect(path, "--config", config, "--json")
    assert (status, column(tables["events"], "status")) == (0, ["ok"])


def test_exit_status(inspect, data, tmp_path):
    status, tables, err = inspect(data / "subband-frames", data / "lopes", "--json")
    assert (status, len(tables["events"])) == (1, 1)
    assert "sb99-100dupl.dat: holds TBB frames in subband mode" in err
    assert inspect(tmp_path)[::2] == (1, f"steadyphase: {tmp_path}: holds no recording\n")
    assert inspect(tmp_path / "absent")[0] == 2


def test_text_from_files_stays_text(inspect, tmp_path):
    root = {"ANTENNA_SET": "[red]\x1b[2J\nLBA"}
    write_hdf5(tmp_path / "[bold]\x1b]0;x\x07.h5", dipoles(1), root=root)
    (tmp_path / "[link]\x1b[1A").touch()
    _, out, err = inspect(tmp_path)
    assert not {"\x1b", "\x07"} & set(out + err)
    assert r"[bold]\x1b]0;x\x07.h5: ANTENNA_SET '[red]\x1b[2J\nLBA' is unknown" in out
    assert r"[link]\x1b[1A: is empty" in out and r"[link]\x1b[1A: is empty" in err
