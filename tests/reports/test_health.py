"""The verdict on the array, and the state of each dipole."""

import pandas as pd
import pytest
from made_tables import made_store, made_tables

from steadyphase.flows.results.view_data import Reader
from steadyphase.reports.health.verdict import assess
from steadyphase.tasks.tables import make_table

DAY, HOUR = pd.Timedelta(days=1), pd.Timedelta(hours=1)


@pytest.fixture(scope="module")
def _read(tmp_path_factory):
    return Reader(made_store(tmp_path_factory.mktemp("store"), made_tables())).results().tables


@pytest.fixture
def quiet(_read):
    """Ninety days whose steps are all long past, with no fault and no recent failure."""
    tables = {
        name: table[table["dipole"] != "003000002"] if "dipole" in table else table
        for name, table in _read.items()
    }
    return tables | {
        "alerts": tables["alerts"].query("kind == 'step' and station == 'CS004'"),
        "fault_history": tables["fault_history"].assign(ongoing=False),
        "events": tables["events"].query("status != 'failed'"),
    }


def last_of(tables):
    return tables["events"]["time"].max()


def health_of(tables, later=HOUR):
    return assess(tables, last_of(tables) + later)


def conclusion(tables, later=HOUR):
    health = health_of(tables, later)
    return health.verdict, [finding for _, finding in health.findings]


def unusual(tables):
    states = health_of(tables).dipoles.set_index("dipole")["state"]
    return states[states != "fine"].to_dict()


def without(tables, days, **labels):
    """With no timing in the last days of the rows that have these labels."""
    cut = {}
    for name, when in (("antenna_delays", "time"), ("daily_delays", "day")):
        rows = tables[name]
        gone = rows[when] >= last_of(tables).floor("D") - (days - 1) * DAY
        for column, label in labels.items():
            gone &= rows[column] == label
        cut[name] = rows[~gone]
    return tables | cut


def with_fault(tables, fault, hours_ago):
    times = [last_of(tables) - hours * HOUR for hours in hours_ago]
    same = {"station": "CS002", "dipole": "002000001", "fault": fault}
    return tables | {"antenna_faults": make_table("antenna_faults", {"time": times}, **same)}


def test_what_is_long_past_leaves_an_array_healthy(quiet):
    assert conclusion(quiet) == ("healthy", [])
    assert len(health_of(quiet).past_alerts) == 1
    assert unusual(quiet) == {"004000002": "silent"}


def test_a_refused_file_needs_attention_although_it_has_no_time(quiet):
    refused = make_table("events", [{"event": "a.h5", "status": "failed"}])
    quiet["events"] = pd.concat([quiet["events"], refused], ignore_index=True)
    assert conclusion(quiet) == ("attention", ["1 recently failed event"])


def test_old_data_say_nothing_of_today(quiet):
    assert conclusion(quiet, 2 * DAY)[0] == "healthy"
    words = "The latest timing is 4 days old, and says nothing of today"
    assert conclusion(quiet, 4 * DAY) == ("unknown", [words])
    assert "in the future" in conclusion(quiet, -2 * DAY)[1][0]


def test_an_array_that_records_once_a_week_gets_more_time(quiet):
    delays = quiet["antenna_delays"]
    quiet["antenna_delays"] = delays[(last_of(quiet) - delays["time"]).dt.days % 7 == 0]
    assert [conclusion(quiet, n * DAY)[0] for n in (20, 22)] == ["healthy", "unknown"]


@pytest.mark.parametrize(
    ("labels", "finding"),
    [
        ({"station": "CS003"}, "No fresh timing of CS003"),
        ({"dipole": "003000001"}, "No fresh timing of 1 dipole"),
        ({}, "None of the latest events was timed by a beacon"),
    ],
)
def test_what_has_been_silent_for_ten_days_is_not_called_healthy(quiet, labels, finding):
    verdict, findings = conclusion(without(quiet, 10, **labels))
    assert verdict == "unknown"
    assert finding in findings


def test_events_that_a_killed_run_did_not_reduce_are_not_called_healthy(quiet):
    quiet["daily_delays"] = quiet["daily_delays"].assign(day=lambda rows: rows["day"] - DAY)
    verdict, (finding,) = conclusion(quiet)
    assert verdict == "unknown"
    assert "let a run finish" in finding


def test_a_fault_shows_from_its_first_event_on_and_no_longer_than_its_last(quiet):
    broken = with_fault(quiet, "weak", [1, 0])
    assert conclusion(broken) == ("attention", ["1 faulty dipole"])
    assert health_of(broken).faults["events"].tolist() == [2]

    # The daily tables cannot tell that it was mended in the course of the day.
    today = last_of(quiet).floor("D")
    spell = {"station": "CS002", "dipole": "002000001", "fault": "weak", "ongoing": True}
    spell |= {"first_day": today - 50 * DAY, "last_day": today, "events": 350}
    quiet["fault_history"] = make_table("fault_history", [spell])
    assert unusual(with_fault(quiet, "weak", [2, 1])) == {"004000002": "silent"}
    standing = health_of(with_fault(quiet, "weak", [1, 0])).faults
    assert standing[["first_day", "events"]].values.tolist() == [[today - 50 * DAY, 350]]


def test_an_event_without_timing_does_not_end_a_slip(quiet):
    untimed = without(quiet, 1, station="CS002")
    assert unusual(with_fault(untimed, "sample_slip", [24]))["002000001"] == "fault"
    assert "002000001" not in unusual(with_fault(untimed, "weak", [24]))
