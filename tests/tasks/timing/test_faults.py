"""Faulty dipoles are named, and spoil nothing else."""

import pytest
from scenes import clock, misses, solved

PLANTED = {
    "003000000": "dead",
    "003000003": "weak",
    "003000006": "loud",
    "003001009": "saturated",
    "003001012": "lost_data",
    "003001015": "gain_curve",
    "003002018": "unstable_phase",
    "003002020": "swapped_polarizations",
    "003003025": "reversed_polarity",
    "003003028": "sample_slip",
    "003004032": "board_slip",
}


@pytest.fixture(scope="module")
def faulty():
    return solved(faults=PLANTED, antennas=48, blocks=50, offsets_ns={"CS003": 2.0})


def named(tables):
    return tables["antenna_faults"].set_index("dipole")


def test_each_fault_is_named_and_no_healthy_dipole(faulty):
    tables, truth = faulty
    planted = truth[truth["fault"] != ""].set_index("dipole")["fault"]
    assert len(planted) == 19
    assert named(tables)["fault"].to_dict() == planted.to_dict()


@pytest.mark.parametrize(
    ("dipole", "value", "within"),
    [("003000003", -10, 2), ("003000006", 10, 2), ("003003025", 180, 35), ("003003028", 5, 1)],
)
def test_a_fault_comes_with_the_value_that_shows_it(faulty, dipole, value, within):
    assert named(faulty[0])["value"][dipole] == pytest.approx(value, abs=within)


def test_the_rest_of_the_station_is_timed_as_if_they_were_not_there(faulty):
    found = misses(*faulty)
    assert found["miss_ns"].abs().max() < 0.15
    assert not {"003000000", "003001009", "003002018", "003002020"} & set(found.index)
    row = clock(faulty[0])
    assert row["dipoles"] == 96 - 19
    assert row["offset_ns"] == pytest.approx(2.0, abs=0.2)


def test_a_slip_of_a_board_says_which(faulty):
    assert "all of board 4" in named(faulty[0])["detail"]["003004035"]


def test_one_beacon_cannot_tell_a_reversal_from_a_slip():
    tables, _ = solved(1, faults={"003000004": "reversed_polarity"}, delay_scatter_ns=0.2)
    assert named(tables)["fault"].to_dict() == {"003000004": "slip_or_reversal"}
    assert "003000004" not in set(tables["antenna_delays"]["dipole"])
