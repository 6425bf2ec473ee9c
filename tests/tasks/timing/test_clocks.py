"""Station clock offsets and their whole periods."""

import numpy as np
import pytest
from scenes import PERIOD_NS, clock, solved

from steadyphase.simulation import SMILDE, Shower
from steadyphase.tasks.timing.circle import wrap

EXACT = {"delay_scatter_ns": 0.0}
FAR = {"stations": ["CS002", "CS103"], "known_offsets_ns": {"CS002": 0, "CS103": 35_000}}


@pytest.mark.parametrize("offset_ns", [-47.3, 1.7, PERIOD_NS / 2, 88.0])
def test_four_broadcasts_resolve_an_offset(offset_ns):
    tables, _ = solved(offsets_ns={"CS003": offset_ns}, **EXACT)
    row = clock(tables)
    assert row["resolved"] and row["odds"] >= 100 and row["reference"] == "CS002"
    assert row["evidence"] == "88, 88.6, 90.8, 94.8 MHz"
    found = row[["offset_ns", "offset_x_ns", "offset_y_ns"]].tolist()
    assert found == pytest.approx([offset_ns] * 3, abs=0.06)


@pytest.mark.parametrize("offset_ns", [-47.3, PERIOD_NS / 2 - 0.05, PERIOD_NS / 2 + 0.05])
def test_one_broadcast_gives_an_offset_within_half_a_period(offset_ns):
    row = clock(solved(1, offsets_ns={"CS003": offset_ns}, antennas=24)[0])
    assert not row["resolved"] and "several numbers of periods" in row["reason"]
    assert abs(row["offset_ns"]) <= PERIOD_NS / 2
    assert abs(wrap(row["offset_ns"] - offset_ns, PERIOD_NS)) < 3 * row["error_ns"] < 0.4
    assert row["scatter_ns"] == pytest.approx(0.38, abs=0.12)


def test_a_far_station_with_a_large_known_offset():
    row = clock(solved(offsets_ns={"CS103": -3.2}, **FAR, **EXACT)[0], "CS103")
    assert row["offset_ns"] == pytest.approx(-3.2, abs=0.06)
    assert row["known_offset_ns"] == 35_000


def test_leaving_out_the_air_moves_a_far_station_by_its_extra_path():
    in_air, in_vacuum = (
        clock(solved(4, {"refractive_index": n}, **FAR, **EXACT)[0], "CS103") for n in (1.00031, 1)
    )
    tower = np.array([3_831_280.0, 429_985.0, 5_064_129.0])  # Smilde, Earth-centred
    cs002, cs103 = np.array([3_826_577.0, 461_023.0, 5_064_893.0]), in_air[["x_m", "y_m", "z_m"]]
    further_m = np.linalg.norm(cs103.to_numpy(float) - tower) - np.linalg.norm(cs002 - tower)
    assert further_m > 1500
    moved_ns = in_vacuum["offset_ns"] - in_air["offset_ns"]
    assert moved_ns == pytest.approx(further_m * 0.00031 / 0.2998, abs=0.03)


@pytest.mark.parametrize("offset_ns", [160.0, -310.0, 5000.0])
def test_an_offset_beyond_the_search_is_not_resolved(offset_ns):
    row = clock(solved(offsets_ns={"CS003": offset_ns}, **EXACT)[0])
    assert not row["resolved"] and row["reason"]


def test_a_wider_search_finds_it():
    row = clock(solved(4, {"search_ns": 200}, offsets_ns={"CS003": 160.0}, **EXACT)[0])
    assert row["resolved"] and row["offset_ns"] == pytest.approx(160, abs=0.06)


def test_a_high_floor_of_dispersion_resolves_nothing():
    row = clock(solved(4, {"dispersion_floor_ns": 1.0}, offsets_ns={"CS003": 20.0})[0])
    assert not row["resolved"] and row["odds"] < 100


@pytest.mark.parametrize("cone_deg", [0.0, 1.0])
def test_a_shower_settles_the_period_of_one_broadcast(cone_deg):
    sources = [SMILDE[0], Shower(60, cone_deg=cone_deg, core_m=(150, -80))]
    scene = {"sources": sources, "offsets_ns": {"CS003": 31.0}, "antennas": 16}
    row = clock(solved(1, **scene)[0])
    assert row["resolved"] and "pulse" in row["evidence"]
    assert row["offset_ns"] == pytest.approx(31, abs=0.4)
    assert not clock(solved(1, {"use_pulse": False}, **scene)[0])["resolved"]


def test_another_reference_is_named():
    offsets = {"CS003": 1.0, "CS004": 3.5}
    tables, _ = solved(stations=list(offsets), offsets_ns=offsets, **EXACT)
    assert set(tables["station_clocks"]["reference"]) == {"CS003"}
    assert clock(tables, "CS004")["offset_ns"] == pytest.approx(2.5, abs=0.06)
