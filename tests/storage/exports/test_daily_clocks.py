"""Which days get a value in an H5parm, and which value."""

import h5py
import numpy as np
import pandas as pd
import pytest

from steadyphase.storage.exports.h5parm import write_h5parm
from steadyphase.storage.exports.totals import totals
from steadyphase.tasks.tables import make_table

PERIOD_NS = 1e3 / 88
GAP = np.nan


def event(day, offset_ns, reference="CS002", **changes):
    """CS003 has this offset; None if it is missing."""
    time = pd.Timestamp("2014-05-01T01:00Z") + pd.Timedelta(days=day)
    shared = {"event": str(day), "time": time, "reference": reference, "antenna_set": "LBA_OUTER"}
    shared |= {"resolved": True, "odds": 1e3, "period_ns": PERIOD_NS, "known_offset_ns": 8000.0}
    rows = [shared | {"station": reference, "offset_ns": 0.0, "error_ns": 0.0}]
    if offset_ns is not None:
        rows += [shared | {"station": "CS003", "offset_ns": offset_ns, "error_ns": 0.1} | changes]
    return rows


def other_reference(day, offset_ns):
    return event(day, offset_ns, reference="CS004")


def with_cs004(day):
    rows = event(day, 2.0)
    return [*rows, rows[1] | {"station": "CS004", "offset_ns": -5.0}]


def table(events):
    return make_table("station_clocks", [row for own in events for row in own])


def exported(tmp_path, events, trust=False):
    """What DP3 would apply to CS003 on each day, and the notes."""
    notes = write_h5parm(tmp_path / "a.h5", table(events), (), trust, ("0000", "9999"))
    with h5py.File(tmp_path / "a.h5") as file:
        values, weights = (file["sol000/clock000"][name][:, 1] for name in ("val", "weight"))
    assert set(weights) <= {0, 1} and np.isfinite(values[weights == 1]).all()
    return np.where(weights, values * 1e9, GAP), "\n".join(notes)


OPEN = {"resolved": False, "odds": 1.0}
SKY = {"error_ns": 3.0, "period_ns": None, "odds": None}
CASES = {
    "a rough event beside a precise one": (
        [event(0, 2.0), event(0.5, 6.0, **SKY)],
        [(2 / 0.1**2 + 6 / 3**2) / (1 / 0.1**2 + 1 / 3**2)],
    ),
    "a rough day between steady ones": (
        [event(0, 2.0), event(1, 6.0, **SKY), event(2, 2.0)],
        [2, 2, 2],
    ),
    "one event of the day lacks it": ([event(0, 2.0), event(0.5, None)], [2]),
    "a whole day lacks it": ([event(0, 2.0), event(1, None), event(2, 2.4)], [2, 2.2, 2.4]),
    "a week without events": ([event(0, 2.0), event(8, 2.0)], [2] * 9),
    "more than a week": ([event(0, 2.0), event(9, 2.0)], [2, *[GAP] * 8, 2]),
    "no day on one side": ([event(0, None), event(1, 2.0), event(2, None)], [GAP, 2, GAP]),
    "a step in the gap": (
        [event(0, 2.0), event(1, 2.0), event(2, 2.0), event(4, 7.0)],
        [2, 2, 2, GAP, 7],
    ),
    "a clock that wanders": (
        [event(0, 9.0), event(1, 5.0), event(2, 2.0), event(4, 2.0)],
        [9, 5, 2, GAP, 2],
    ),
    "a step within the day": (
        [event(0, 2.0), event(1, 2.0), event(1.5, 7.0), event(2, 2.0)],
        [2, GAP, 2],
    ),
    "open periods beside resolved": ([event(0, 13.0), event(0.5, 13 - PERIOD_NS, **OPEN)], [13]),
    "open periods that fit": (
        [event(0, 13.0), event(1, 13 - PERIOD_NS, **OPEN), event(2, 13.0)],
        [13, 13, 13],
    ),
    "open periods that do not": (
        [event(0, 2.0), event(1, -3.0, **OPEN), event(2, 2.0)],
        [2, GAP, 2],
    ),
    "no number of periods fits": (
        [event(0, 2.0), event(1, 2.0, resolved=False, odds=None), event(2, 2.0)],
        [2, GAP, 2],
    ),
    "another reference that fits": (
        [with_cs004(0), other_reference(1, 7.0), with_cs004(2)],
        [2, 2, 2],
    ),
    "another reference that does not": (
        [with_cs004(0), other_reference(1, 12.0), with_cs004(2)],
        [2, GAP, 2],
    ),
    "a new known offset in the gap": (
        [event(0, 2.0), event(2, 2.0, known_offset_ns=8007.8)],
        [2, GAP, 2],
    ),
}


@pytest.mark.parametrize(("events", "expected"), CASES.values(), ids=CASES)
def test_a_day_has_a_value_where_the_events_support_one(tmp_path, events, expected):
    values, said = exported(tmp_path, events)
    np.testing.assert_allclose(values, expected)
    noted = set()
    for line in said.splitlines():
        if line.startswith("gap") and "CS003LBA" in line:
            ends = line.rpartition("(")[2].rstrip(")").split(" to ")
            noted |= set(pd.date_range(ends[0], ends[-1]).day - 1)
    assert noted == set(np.flatnonzero(np.isnan(expected)))


def test_trust_gives_way_to_resolved_days_on_both_sides(tmp_path):
    aliased = 13 - PERIOD_NS
    events = [event(0, 13.0), event(1, aliased, **OPEN), event(2, 13.0), event(3, aliased, **OPEN)]
    values, said = exported(tmp_path, events, trust=True)
    assert values == pytest.approx([13, 13, 13, aliased])
    assert "and trusted: CS003LBA (2014-05-04)" in said


def test_a_rough_day_is_named_and_bridges_nothing(tmp_path):
    values, said = exported(tmp_path, [event(0, 2.0), event(2, 6.0, **SKY)])
    np.testing.assert_allclose(values, [2, GAP, 6])
    assert "an error of over 1 ns: CS003LBA (2014-05-03)" in said


def test_two_editions_of_the_known_offsets_are_both_named(tmp_path):
    newer = {"known_offset_ns": 8007.8, "clock_source": "offsets.csv"}
    _, said = exported(tmp_path, [event(0, 2.0, clock_source="file"), event(1, 9.8, **newer)])
    assert "CS003LBA: 8000.000 ns from the recordings (LBA_OUTER, 2014-05-01)" in said
    assert "CS003LBA: 8007.800 ns from offsets.csv (LBA_OUTER, 2014-05-02)" in said
    assert "not the same in all events: CS003LBA" in said


def test_events_weigh_by_their_total_error_or_else_their_own(tmp_path):
    events = [event(0, 2.0, total_error_ns=0.3), event(0.5, 2.5)]
    mean_ns = (2.0 / 0.3**2 + 2.5 / 0.1**2) / (1 / 0.3**2 + 1 / 0.1**2)
    assert exported(tmp_path, events)[0] == pytest.approx([mean_ns])

    clocks = table(events)
    own = clocks[clocks["station"] == "CS003"]
    shown = {name: own[name].tolist() for name in ("event", "station", "error_ns")}
    delays = make_table("antenna_delays", shown | {"delay_ns": [2.0, 2.5]}, dipole="003000000")
    day = totals(
        {
            "station_clocks": clocks,
            "antenna_delays": delays.assign(total_error_ns=own["total_error_ns"].values),
            "antenna_faults": make_table("antenna_faults"),
            "rfi_summary": clocks,
        }
    )
    assert day.dipoles["delay_ns"].item() == pytest.approx(mean_ns)
    assert day.stations["delay_ns"].diff().iloc[1] == pytest.approx(mean_ns)
