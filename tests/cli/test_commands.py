"""The commands `simulate`, `calibrate`, `status`, `table` and `run --dry-run`."""

import io
import json

import pandas as pd
import pytest

from steadyphase import Store
from steadyphase.cli import COMMANDS, main
from steadyphase.simulation import simulate_archive


@pytest.fixture
def call(capsys):
    def call(*arguments):
        capsys.readouterr()
        return main([str(argument) for argument in arguments]), *capsys.readouterr()

    return call


@pytest.fixture
def config(tmp_path):
    (path := tmp_path / "config.toml").write_text("[rfi]\nblock_size = 1600\n")
    return path


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: steadyphase {command}" in capsys.readouterr().out


def test_calibrate_finds_what_simulate_planted(call, tmp_path):
    size = "--stations", "CS002,CS003", "--antennas", 8, "--blocks", 12
    planted = "--offset", "CS003=-21.5", "--fault", "003000003=dead"
    assert call("simulate", tmp_path, *size, *planted)[0] == 0
    status, out, err = call("calibrate", tmp_path, "--json")
    tables = json.loads(out)
    assert (status, err) == (0, "Files passed over: 1 (truth.csv).\n")
    assert tables["station_clocks"][1]["offset_ns"] == pytest.approx(-21.5, abs=0.5)
    assert tables["station_clocks"][0]["odds"] is None
    assert [(row["dipole"], row["fault"]) for row in tables["antenna_faults"]] == [
        ("003000003", "dead")
    ]
    status, _, err = call("simulate", tmp_path)
    assert status == 2 and "holds a simulation already" in err


def test_no_beacon_is_a_result_and_a_refused_file_a_failure(call, data):
    status, out, _ = call("calibrate", data / "cs011-frames")
    assert status == 0 and "no_beacon" in out and "delay_ns" not in out
    status, out, err = call("calibrate", data / "known-delays", data / "subband-frames")
    assert status == 1 and "station_clocks" in out and "subband" in err


def test_a_misspelt_setting_is_a_wrong_call(call, done, config):
    config.write_text("[rfi]\nblocksize = 1600\n")
    status, out, err = call("calibrate", done.archive, "--config", config)
    assert (status, out) == (2, "") and "config.toml" in err and "block_size" in err


def test_table_prints_csv(call, done):
    status, out, _ = call("table", done.store, "antenna_delays", "--stations", "CS003")
    printed = pd.read_csv(io.StringIO(out), dtype={"dipole": str})
    stored = Store(done.store).table("antenna_delays", stations=["CS003"])
    assert status == 0 and printed["dipole"].tolist() == stored["dipole"].tolist()
    assert printed["delay_ns"].tolist() == pytest.approx(stored["delay_ns"].tolist())


def test_a_station_or_table_that_is_not_there_is_a_wrong_call(call, done):
    status, out, err = call("table", done.store, "antenna_delays", "--stations", "cs003")
    assert (status, out) == (2, "") and "did you mean CS003?" in err
    status, out, err = call("table", done.store, "clocks")
    assert (status, out) == (2, "") and "station_clocks" in err and "rfi_lines" in err


def test_the_name_of_a_file_is_no_formula_in_csv(call, done):
    (done.archive / "=1+1\x1b[31m_tbb.h5").touch()
    done.run()
    _, out, _ = call("table", done.store, "events")
    failed = pd.read_csv(io.StringIO(out)).query("status == 'failed'")
    assert failed["event"].item().startswith("'=1+1") and "\x1b" not in out


def test_status_and_a_dry_run_say_what_is_left(call, done, config):
    simulate_archive(done.archive, ["2014-06-02T12Z"], done.scene)
    _, out, _ = call("status", done.store, "--archive", done.archive, "--config", config, "--json")
    assert [row["state"] for row in json.loads(out)["status"]] == ["done"] * 3 + ["new"]
    status, out, _ = call("run", done.archive, "--store", done.store, "--dry-run")
    assert status == 0 and "the settings for measuring have changed" in out
    assert len(Store(done.store).table("events")) == 3
