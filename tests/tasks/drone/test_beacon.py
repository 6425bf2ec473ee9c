"""A flight beside the beacon: the cross-check, and whole periods."""

import numpy as np
import pandas as pd
import pytest
from scenes import rms

from steadyphase import Config, Flight
from steadyphase.flows.event import measure_event, solve_event
from steadyphase.simulation import SMILDE, FlightPlan, Scene, simulate_event, simulate_flight
from steadyphase.tasks.drone.compare import cross_check
from steadyphase.tasks.drone.measure import measure_pulses
from steadyphase.tasks.drone.solve import solve_flight
from steadyphase.tasks.tables import make_table

OFFSETS_NS = {"CS002": 0.0, "CS003": 37.0, "CS004": -20.5}


@pytest.fixture(scope="module")
def both():
    """One beacon alone cannot count its periods."""
    scene = Scene(
        stations=list(OFFSETS_NS), antennas=12, blocks=20, offsets_ns=OFFSETS_NS, sources=SMILDE[:1]
    )
    flight = simulate_flight(scene, FlightPlan(blocks=3))
    pulses = [measure_pulses(event.voltages) for event in flight.events]
    drone = solve_flight(pulses, flight.track, Flight(name="May", track="track.csv"))
    measured = measure_event(simulate_event(scene).voltages, Config())
    return drone, solve_event(measured, Config()), measured


@pytest.fixture
def drone(both):
    return {name: table.copy() for name, table in both[0].items()}


@pytest.fixture
def delays(both):
    return both[1]["antenna_delays"].copy()


@pytest.fixture
def clocks(both):
    return both[1]["station_clocks"].copy()


def test_echoes_count_in_the_error_of_a_difference(drone, delays, clocks):
    delays["total_error_ns"] = (delays["error_ns"] ** 2 + 0.4**2) ** 0.5
    errors = cross_check(drone, delays, clocks).dropna(subset="dipole")["beacon_error_ns"]
    assert errors.between(0.4, 0.42).all()


def test_drone_and_beacon_agree_within_their_errors(drone, delays, clocks):
    delays["total_error_ns"] = delays["error_ns"]  # this site has no echoes
    check = cross_check(drone, delays, clocks)
    dipoles, stations = check[check["dipole"].notna()], check[check["dipole"].isna()]
    assert len(dipoles) == 72
    assert 0.5 < rms(dipoles["difference_ns"] / dipoles["error_ns"]) < 1.25
    assert rms(dipoles["difference_ns"]) < 0.3 * rms(dipoles["drone_ns"])
    assert stations["periods"].tolist() == [3, -2]
    assert abs(stations["difference_ns"]).max() < 0.1
    assert stations["agrees"].all()


def test_a_disagreement_shows(drone, delays, clocks):
    delays.loc[5, "delay_ns"] += 1
    clocks["resolved"] = True  # though periods are missing
    check = cross_check(drone, delays, clocks)
    wrong = check[abs(check["difference_ns"]) > 0.5]
    assert wrong["dipole"].fillna(wrong["station"]).tolist() == [
        delays["dipole"][5],
        "CS003",
        "CS004",
    ]
    assert not wrong["agrees"].any()


def test_zero_points_and_known_calibrations_do_not_matter(drone, delays, clocks):
    before = cross_check(drone, delays, clocks)
    change_ns = np.linspace(-1, 2, len(delays))
    delays["calibration_delay_ns"] += change_ns
    delays["delay_ns"] += 0.7 * (delays["station"] == "CS003") - change_ns
    clocks.loc[1, "offset_ns"] -= 0.7
    clocks.loc[2, ["offset_ns", "known_offset_ns"]] += 2.5
    clocks["offset_ns"] -= clocks["offset_ns"][1]
    after = cross_check(drone, delays, clocks.assign(reference="CS003"))
    assert after["difference_ns"].to_numpy() == pytest.approx(before["difference_ns"], abs=1e-9)


def test_nothing_to_compare(drone, delays, clocks):
    assert cross_check(drone, delays[:0], clocks[:0]).empty
    assert cross_check(drone, delays.assign(antenna_set="LBA_INNER"), clocks).empty
    assert cross_check(drone, delays, clocks[:0])["dipole"].notna().sum() == 72
    assert cross_check({name: make_table(name) for name in drone}, delays, clocks).empty


def with_flight(both, drone_clocks, **settings):
    return solve_event(both[2], Config(**settings), drone_clocks)["station_clocks"]


def test_the_flight_settles_whole_periods(both, drone, clocks):
    assert not clocks["resolved"].any()
    settled = with_flight(both, drone["drone_clocks"])
    assert settled["resolved"].all()
    for column in ("offset_ns", "offset_x_ns", "offset_y_ns"):
        assert settled[column].tolist() == pytest.approx(list(OFFSETS_NS.values()), abs=0.5)
    periods = (settled["offset_ns"] - clocks["offset_ns"]) / clocks["period_ns"]
    assert periods.tolist() == pytest.approx([0, 3, -2], abs=1e-9)
    assert settled["evidence"][1:].str.contains("flight May").all()
    assert settled["odds"].min() > 100
    assert settled.dtypes.equals(clocks.dtypes)


def test_settling_against_another_reference_and_known_offset(both, drone, clocks, tmp_path):
    known = clocks.set_index("station")["known_offset_ns"] + [0, 0, 5.0]
    known.rename("clock_offset_ns").to_csv(table := tmp_path / "clocks.csv")
    settings = {"known": {"clock_offsets": table}, "timing": {"reference_station": "CS003"}}
    settled = with_flight(both, drone["drone_clocks"], **settings)
    assert settled["offset_ns"].tolist() == pytest.approx([-37, 0, -52.5], abs=0.5)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda rows: rows.assign(time=rows["time"] + pd.Timedelta(hours=3)), None),
        (lambda rows: rows.assign(resolved=rows["resolved"] & False), None),
        (lambda rows: rows[1:], None),
        (lambda rows: rows.assign(error_ns=4.0), "several"),
        (
            lambda rows: rows.assign(offset_ns=rows["offset_ns"] + [0, 4, -4]),
            "fits all the evidence",
        ),
    ],
)
def test_a_flight_that_cannot_tell_settles_nothing(both, drone, clocks, change, reason):
    settled = with_flight(both, change(drone["drone_clocks"]))
    assert not settled["resolved"].any()
    assert settled["offset_ns"].equals(clocks["offset_ns"])
    if reason:
        assert settled["reason"][1:].str.contains(reason).all()
        assert settled["evidence"][1:].str.contains("flight May").all()
    else:
        assert settled.equals(clocks)
