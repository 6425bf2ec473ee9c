"""Flights beside the beacon events of a campaign."""

from dataclasses import replace

import pytest
from campaigns import run_plain
from scenes import SMALL, config_for

from steadyphase import Config
from steadyphase.simulation import SMILDE, FlightPlan, simulate_archive, simulate_flight


def test_a_flight_stays_out_of_the_beacon_tables_and_settles_their_periods(tmp_path):
    scene = replace(SMALL, antennas=16, sources=SMILDE[:1], offsets_ns={"CS003": -23.2})
    archive, store = tmp_path / "archive", tmp_path / "store"
    simulate_archive(archive, ["2014-05-13T18:00Z"], scene)
    config = config_for(scene, 1)
    assert not run_plain(archive, store, config).store.table("station_clocks")["resolved"].any()

    flight = simulate_flight(scene, FlightPlan(blocks=24))
    flight.write(archive / "flight")
    flights = [{"name": "may", "track": flight.write_track(tmp_path / "track.csv")}]
    config = Config(**dict(config) | {"flights": flights})
    summary = run_plain(archive, store, config)

    results = summary.store
    assert results.table("events")["status"].tolist() == ["flight", "flight", "ok"]
    assert "track.csv: took the columns time, lat" in results.table("drone_events")["notes"][0]
    assert set(results.table("daily_delays")["count"]) == {1}
    clock = results.table("station_clocks", stations=["CS003"]).iloc[-1]
    assert clock["resolved"] and "flight may" in clock["evidence"]
    assert clock["offset_ns"] == pytest.approx(-23.2, abs=0.4)
    check = results.table("cross_check")
    assert check["dipole"].notna().sum() == 64 and check["agrees"].mean() > 0.95

    assert run_plain(archive, store, config).processed == 0
    # Settings that no longer name the flight do not make beacon events of it.
    forgotten = run_plain(archive, store, config_for(scene, 1)).store
    assert forgotten.table("events")["status"].tolist() == ["flight", "flight", "ok"]
