"""Simulated flights, through files and the command."""

import json

import numpy as np
import pandas as pd
import pytest
from scenes import rms
from scipy.signal import hilbert, resample

from steadyphase import ConfigError, Flight, time_flight
from steadyphase.cli import main
from steadyphase.simulation import FlightPlan, Scene, simulate_flight
from steadyphase.tasks.geometry import earth_centred

OFFSETS_NS = {"CS003": 44.0, "CS005": -27.0}


def places_m(table):
    return earth_centred(*table[["latitude", "longitude", "height_m"]].to_numpy().T)


def delay_misses_ns(delays, truth):
    both = delays.merge(truth, on=["station", "dipole", "polarization"], suffixes=("", "_true"))
    middle = both.groupby(["station", "polarization"])["delay_ns_true"].transform("median")
    return both["delay_ns"] - both["delay_ns_true"] + middle


@pytest.fixture(scope="module")
def hover(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hover")
    scene = Scene(stations=["CS002", *OFFSETS_NS], offsets_ns=OFFSETS_NS, delay_scatter_ns=0.3)
    flight = simulate_flight(scene, FlightPlan(over=["CS002"], blocks=3))
    flight.write(folder / "raw")
    return flight, str(folder / "raw"), str(flight.write_track(folder / "may.csv"))


@pytest.mark.parametrize(
    ("options", "pulses", "limit_ns"), [([], 14, 0.1), (["--method=paper", "--pulses=10"], 10, 0.3)]
)
def test_one_hover_point(hover, capsys, options, pulses, limit_ns):
    flight, raw, track = hover
    assert main(["drone", raw, "--track", track, "--json", *options]) == 0
    tables = {
        name: pd.DataFrame(rows) for name, rows in json.loads(capsys.readouterr().out).items()
    }
    event = tables["drone_events"].iloc[0]
    assert event[["flight", "status", "pulses", "dipoles"]].tolist() == ["may", "ok", pulses, 288]
    assert rms(delay_misses_ns(tables["drone_delays"], flight.truth)) < limit_ns
    assert np.linalg.norm(places_m(tables["drone_positions"]) - places_m(flight.positions)) < 0.3
    assert tables["drone_positions"]["shift_m"][0] == pytest.approx(1.5, abs=0.3)
    clocks = tables["drone_clocks"][1:]
    assert (abs(clocks["offset_ns"] - list(OFFSETS_NS.values())) < 3 * clocks["error_ns"]).all()


def test_from_scratch_past_a_station_that_hears_nothing(tmp_path):
    stations = ["CS003", "CS004", "CS005"]
    scene = Scene(stations=[*stations, "RS106"], antennas=12, delay_scatter_ns=4)
    flight = simulate_flight(scene, FlightPlan(over=stations, blocks=3))
    named = Flight(name="June", track=flight.write_track(tmp_path / "track.csv"), solve="scratch")
    tables = time_flight(flight.write(tmp_path), named)
    assert len(tables["drone_delays"]) == 72
    assert rms(delay_misses_ns(tables["drone_delays"], flight.truth)) < 0.15
    clocks = tables["drone_clocks"]
    assert set(clocks["reference"]) == {"CS003"}
    assert clocks["offset_ns"].isna().tolist() == [False, False, False, True]
    assert set(tables["drone_faults"]["fault"]) == {"no_pulse"}


def test_a_configured_flight_lends_its_name_and_height_offset(hover, tmp_path):
    flight, _, _ = hover
    low = flight.track.assign(height_m=flight.track["height_m"] - 43)
    low.to_csv(tmp_path / "low.csv", index=False)
    config = tmp_path / "config.toml"
    config.write_text('[[flights]]\nname = "first"\ntrack = "low.csv"\nheight_offset_m = 43\n')
    tables = time_flight(
        flight.events[0].voltages[{"antenna": slice(96)}], tmp_path / "low.csv", config
    )
    assert tables["drone_events"][["flight", "status"]].to_numpy().tolist() == [["first", "ok"]]


def test_the_log_of_an_autopilot_is_a_track_and_the_command_says_how(hover, tmp_path, capsys):
    flight, raw, _ = hover
    track = flight.track
    log = {
        "timestamp": 52_000_000 + np.arange(len(track)),
        "time_utc_usec": track["time"].dt.as_unit("us").astype("int64"),
        "lat": track["latitude"] * 1e7,
        "lon": track["longitude"] * 1e7,
        "alt": (track["height_m"] - 43) * 1e3,
        "alt_ellipsoid": track["height_m"] * 1e3,
    }
    pd.DataFrame(log).round().astype("int64").to_csv(tmp_path / "px4.csv", index=False)
    assert main(["drone", raw, f"--track={tmp_path}/px4.csv", "--pulses=5", "--json"]) == 0
    tables = json.loads(capsys.readouterr().out)
    assert tables["drone_positions"][0]["shift_m"] == pytest.approx(1.5, abs=0.4)
    taken = "px4.csv: took the columns time_utc_usec, lat, lon, alt_ellipsoid"
    assert taken in tables["drone_events"][0]["notes"]


def test_a_broken_file_fails_alone(hover, tmp_path, capsys):
    _, raw, track = hover
    (broken := tmp_path / "broken.h5").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99))
    assert main(["drone", raw, str(broken), "--track", track, "--pulses=5"]) == 1
    shown = capsys.readouterr()
    assert "broken.h5" in shown.err
    assert "005000001" in shown.out


@pytest.mark.parametrize("name", ["cs011-frames", "lopes", "dal1"])
def test_real_recordings_without_pulses(data, hover, name):
    tables = time_flight(data / name, hover[2])
    assert tables.pop("drone_events")["status"].tolist() == ["no_pulses"]
    assert all(table.empty for table in tables.values())


def test_the_simulated_pulse_is_as_described(hover):
    flight, _, _ = hover
    voltages = flight.events[0].voltages
    voltages = voltages[{"antenna": voltages["polarization"].values == "X"}]
    distance_m = np.linalg.norm(voltages["position_m"].values - places_m(flight.positions), axis=1)
    envelope = abs(hilbert(voltages["voltage"].values))
    at_50_m = envelope.max(axis=1) / 20 * distance_m / 50
    assert np.median(at_50_m[:48]) == pytest.approx(75, rel=0.06)
    assert np.median(at_50_m[48:]) == pytest.approx(75, rel=0.12)  # with the highest noise on top
    top = envelope[0].argmax()
    rising = resample(envelope[0, top - 100 : top + 100], 1000)[:500] / envelope[0, top]
    assert 40 < 500 - np.flatnonzero(rising < 0.1)[-1] < 75


def test_a_plan_over_a_missing_station():
    with pytest.raises(ConfigError, match="no CS007 to hover over"):
        simulate_flight(Scene(antennas=1), FlightPlan(over=["CS007"]))
