"""What is missing or new, one alert for one cause, and ids that last."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from steadyphase.tasks.monitoring.alerts.absences import station_alerts
from steadyphase.tasks.monitoring.alerts.advice import completed
from steadyphase.tasks.monitoring.alerts.causes import across_stations, within_station
from steadyphase.tasks.monitoring.alerts.identity import recognized
from steadyphase.tasks.monitoring.alerts.no_data import Arrivals, silence_alerts, usual_patience
from steadyphase.tasks.monitoring.alerts.rows import alert
from steadyphase.tasks.monitoring.alerts.transmitters import transmitter_alerts
from steadyphase.tasks.monitoring.census import best_bearings
from steadyphase.tasks.tables import make_table

DAYS = pd.date_range("2012-01-01", periods=1500, tz="UTC")
NOW = datetime(2020, 1, 1, tzinfo=UTC)


def missing(recorded, held=1, heard=None):
    """The first and last day of each alert of a station beside one that is always there."""
    own = pd.DataFrame({"day": DAYS[: len(recorded)], "station": "CS003", "events": recorded})
    own = own.assign(
        array_events=held, audible=recorded, heard=recorded if heard is None else heard
    )
    other = own.assign(station="CS002", events=held, audible=0)
    found = station_alerts(pd.concat([own[own["events"] > 0], other]))
    return [(DAYS.get_loc(a["time"]), DAYS.get_loc(a["until"]), a["ongoing"]) for a in found]


def test_a_station_is_missing_by_how_often_it_usually_takes_part():
    assert missing([1] * 4 + [0] * 10) == [(4, 13, True)]
    assert missing([1] * 2 + [0] * 10 + [1] * 2) == [(2, 11, False)]
    assert missing([7] * 100 + [0], 7) == [(100, 100, True)]
    assert missing([0] * 20 + [1] * 5) == []  # it was being built
    assert missing([1, 0, 0, 0, 0, 0, 0] * 10 + [0] * 4) == []
    assert missing([40, 0, 0] * 20 + [40], 40)[3:] == []  # it soon turns out to be a habit
    assert missing([40, 0, 0] * 20 + [0] * 60, 40)[-1] == (58, 119, True)


@pytest.mark.parametrize("share", [0.05, 0.3, 0.9])
def test_a_station_that_takes_part_at_random_is_hardly_ever_missed(share):
    rng = np.random.default_rng(0)
    held = rng.integers(1, 8, 365)
    assert sum(len(missing(rng.binomial(held, share), held)) for _ in range(12)) <= 1


def test_a_station_that_records_and_hears_nothing_is_missing_too():
    assert missing([2] * 14, 2, heard=[2] * 9 + [0] * 5) == [(9, 13, True)]
    assert missing([1] * 14, heard=0) == [(0, 13, True)]


def new_lines(flagged, events, bearings=None):
    """`flagged` has the events of each day by bin."""
    parts = [
        pd.DataFrame({"day": DAYS[: len(own)], "bin": bin, "events": own, "peak_mhz": bin / 10})
        for bin, own in flagged.items()
    ]
    lines = pd.concat(parts).assign(station="CS003").query("events > 0")
    bands = parts[0][["day"]].assign(low_bin=0, high_bin=999, events=events)
    columns = ["frequency_mhz", "azimuth_deg", "azimuth_error_deg", "odds"]
    located = pd.DataFrame(
        best_bearings(pd.DataFrame(bearings or [(1.0, 0, 1, 1)], columns=columns))
    )
    return list(transmitter_alerts(lines, bands, located.assign(day=DAYS[len(parts[0]) - 1])))


def test_a_line_that_comes_and_stays_is_a_new_transmitter_with_its_direction():
    late, always = [0] * 10 + [3] * 4, [3] * 14
    flagged = {550: late, 551: late, 880: always, 881: late, 150: late}
    flagged |= {700: [0] * 13 + [3], 948: [3] * 3 + [0] * 7 + [3] * 4}
    (found,) = new_lines(flagged, 3, [(55.04, 120.0, 0.5, 1e3), (55.04, 10.0, 0.1, 99)])
    assert (found["time"], found["station"], found["ongoing"]) == (DAYS[10], "CS003", True)
    assert found["detail"].startswith(
        "a new line at 55 MHz, in 12 of 12 events, from azimuth 120.0"
    )
    assert "azimuth" not in new_lines(flagged, 3)[0]["detail"]


def test_no_line_is_new_in_a_band_that_was_not_searched_before():
    assert new_lines({550: [0] * 10 + [3] * 4}, [0] * 10 + [3] * 4) == []


def test_years_of_lines_that_come_and_go_raise_hardly_anything():
    rng = np.random.default_rng(0)
    events = rng.integers(1, 8, len(DAYS))
    shares = 10 ** rng.uniform(-3, -1, 200)
    flagged = {300 + 2 * n: rng.binomial(events, share) for n, share in enumerate(shares)}
    assert len(new_lines(flagged, events)) <= 1


def step(day, size_ns, dipole=None, station="CS003"):
    return alert("step", dipole, DAYS[day], DAYS[day], size_ns, "stepped") | {"station": station}


def fault(first, last, name, dipole="a"):
    found = alert("fault", dipole, DAYS[first], DAYS[last], None, name)
    return found | {"fault": name, "station": "CS003", "ongoing": last == 29}


def test_the_steps_into_and_out_of_a_slip_are_the_slip():
    unstable = alert("unstable", "a", DAYS[12], DAYS[13], 1.0, "")
    own = [step(5, 5.0, "a"), fault(5, 20, "sample_slip"), step(22, -5.0, "a"), unstable]
    own += [step(9, 11.4, "a")]
    others = [step(15, 0.5, "a"), step(5, 1.0, "b")]
    assert within_station(own + others, DAYS[:30], 16) == [others[0], own[1], others[1]]


def test_dipoles_that_fail_on_one_day_are_one_alert():
    board = [fault(5, 29 if n else 9, "sample_slip", f"d{n}") for n in range(8)]
    lone = [fault(5, 29, "dead", "x"), fault(7, 12, "weak", "x"), fault(9, 29, "sample_slip", "y")]
    merged, *rest = within_station(board + lone, DAYS[:30], 96)
    assert (merged["dipole"], merged["ongoing"], merged["severity"]) == (None, True, "warning")
    assert "in 8 dipoles (d0, d1, d2, d3, d4, d5, d6, d7), of which 1 recovered" in merged["detail"]
    assert rest == [lone[0], lone[2]]


def test_equal_steps_of_all_clocks_are_a_step_of_the_reference():
    clocks = pd.DataFrame({"day": DAYS[5], "station": list("RABC"), "reference": "R"})
    steps = [step(5, size, station=name) for name, size in zip("ABC", (3, 3.1, 2.9), strict=True)]
    (blamed,) = across_stations(steps, clocks)
    assert (blamed["station"], blamed["size_ns"]) == ("R", -3)
    assert across_stations(steps[:2], clocks) == steps[:2]


def test_a_step_is_ongoing_until_it_is_taken_back_or_thirty_days_old():
    steps = [step(10, 1.0, "a"), step(11, 1.0, "b"), step(30, 3.0), step(32, -3.0), step(38, 2.0)]
    rows = completed(make_table("alerts", within_station(steps, DAYS[:41], 16)), DAYS[40])
    assert rows["ongoing"].tolist() == [False, True, False, False, True]
    assert rows["severity"].tolist() == ["warning", "warning", "critical", "info", "critical"]


def test_an_id_outlasts_a_change_of_day_size_and_name_and_passes_to_no_other():
    def table(*alerts):
        return make_table("alerts", list(alerts))

    first = table(step(10, 3.0), step(11, -3.0), step(20, 5.0, "a"), fault(3, 9, "dead", "b"))
    first = recognized(first, table(), DAYS, DAYS[0])
    moved = [step(11, 2.8), step(12, -2.9), fault(21, 29, "sample_slip"), fault(1, 12, "dead", "b")]
    others = [step(13, 3.0), step(10, 3.0, station="CS004"), fault(20, 29, "dead", "b")]
    later = recognized(table(*moved, *others), first, DAYS, DAYS[1])
    assert later["id"][:4].tolist() == first["id"].tolist()
    assert later["id"].is_unique
    assert later["first_seen"].tolist() == [DAYS[0]] * 4 + [DAYS[1]] * 3


def test_no_data_goes_by_the_usual_pause_and_ends_with_the_next_event():
    weekly = [NOW + timedelta(weeks=n) for n in range(-5, 1)]
    assert usual_patience([NOW], np.arange(50) * 3600e9) == timedelta(days=1)
    assert usual_patience(weekly, np.arange(50) * 3600e9) == timedelta(weeks=3)

    arrivals = Arrivals(patience=timedelta(days=1)).counting(20, NOW)
    assert not arrivals.at(NOW + timedelta(hours=23), empty=False).silences
    for days in (2, 3):
        now = NOW + timedelta(days=days)
        arrivals = arrivals.counting(20, now).at(now, empty=False)
    (lasting,) = silence_alerts(arrivals, now)
    (ended,) = silence_alerts(arrivals.counting(21, now).at(now, empty=False), now)
    assert (lasting["time"], lasting["ongoing"]) == (NOW, True)
    assert (ended["time"], ended["ongoing"]) == (NOW, False)
