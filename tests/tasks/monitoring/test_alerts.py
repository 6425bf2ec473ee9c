import numpy as np
import pandas as pd
import pytest

from steadyphase.tasks.monitoring.alerts.absences import beacon_alerts
from steadyphase.tasks.monitoring.alerts.faults import fault_spells
from steadyphase.tasks.monitoring.census import beacon_counts, occupancy
from steadyphase.tasks.monitoring.changes import Series, find_drifts, find_steps
from steadyphase.tasks.monitoring.series import finish_series
from steadyphase.tasks.monitoring.settings import MonitoringSettings
from steadyphase.tasks.tables import make_table

DAYS = pd.date_range("2012-01-01", periods=30, tz="UTC")


def noisy(level, rng, scatter=0.08):
    """Days of one to twelve events, with the scatter of the paper."""
    count = rng.integers(1, 13, len(level))
    error = scatter / np.sqrt(count)
    mean = level + rng.normal(0, error)
    last = mean + rng.normal(0, np.sqrt(scatter**2 - error**2))
    return Series(np.arange(len(level), dtype=float), mean, error, last, scatter)


@pytest.mark.parametrize(("days", "trials"), [(3, 300), (8, 1000), (30, 300), (1500, 50)])
def test_noise_alone_raises_nothing(days, trials):
    rng = np.random.default_rng(days)
    for _ in range(trials):
        series = noisy(np.zeros(days), rng)
        assert find_steps(series, 0.18) == find_drifts(series, [], 0.25) == []


def test_steps_of_a_third_of_a_nanosecond_are_found_at_the_papers_scatter():
    rng = np.random.default_rng(0)
    found = [find_steps(noisy(0.3 * (np.arange(200) >= 90), rng), 0.18) for _ in range(100)]
    assert all(len(steps) == 1 and abs(steps[0].first - 90) <= 1 for steps in found)
    # A day of one event is only two deviations from the middle of such a step.
    assert sum(steps[0].first == 90 for steps in found) >= 95


def test_an_excursion_of_one_day_is_two_steps():
    steps = find_steps(noisy(1.0 * (np.arange(60) == 30), np.random.default_rng(0)), 0.18)
    assert [(step.first, round(step.size_ns)) for step in steps] == [(30, 1), (31, -1)]


def test_a_step_in_the_latest_of_a_days_events_has_its_whole_size():
    series = noisy(np.zeros(30), np.random.default_rng(0))
    series.mean[-1], series.last[-1] = 3 / 4, 3.0
    assert [(step.first, round(step.size_ns)) for step in find_steps(series, 0.18)] == [(29, 3)]


def test_a_wandering_clock_is_one_drift_in_which_a_real_step_still_shows():
    rng = np.random.default_rng(0)
    level = np.cumsum(rng.normal(0.05, 0.15, 400)) + 4.0 * (np.arange(400) >= 250)
    series = noisy(level, rng, 0.03)
    steps = find_steps(series, 0.18)
    assert [step.first for step in steps] == [250]
    assert len(find_drifts(series, steps, 0.25)) == 1


def test_a_slow_drift_has_its_dates_and_size():
    series = noisy(np.interp(np.arange(900), [300, 600], [0, -0.6]), np.random.default_rng(0))
    (drift,) = find_drifts(series, find_steps(series, 0.18), 0.25)
    assert drift.size_ns == pytest.approx(-0.6, abs=0.1)
    assert [drift.first, drift.last] == pytest.approx([300, 600], abs=40)


def test_an_unstable_day_does_not_taint_all_later_days_of_one_event():
    days = pd.DataFrame({"day": DAYS, "dipole": "a", "count": 1, "error_ns": 0.05, "mean_ns": 0.0})
    days.loc[[0, 1], ["count", "std_ns", "unrest_ns"]] = [[6, 0.05, 0.05], [6, 1.0, 1.0]]
    stable = finish_series(days, ["dipole"], MonitoringSettings())["stable"]
    assert np.flatnonzero(~stable).tolist() == [1, 2, 3, 4]


def test_a_lasting_fault_is_one_spell_and_a_passing_one_no_alert():
    seen = [(day, "", "", 4, "") for day in DAYS]
    seen += [(DAYS[n], "a", "dead", 4, f"day {n}") for n in (2, 3, 4, 6, 20, 21)]
    seen += [(DAYS[9], "b", "saturated", 1, "once")]
    seen += [(DAYS[n], "c", "reversed_polarity", 3, "") for n in (27, 29)]
    seen += [(DAYS[28], "c", "slip_or_reversal", 1, "")]
    history, alerts = fault_spells(
        pd.DataFrame(seen, columns=["day", "dipole", "fault", "events", "detail"])
    )
    spells = [
        (r["dipole"], r["fault"], r["first_day"].day, r["events"], r["ongoing"]) for r in history
    ]
    assert spells == [
        ("a", "dead", 3, 16, False),
        ("a", "dead", 21, 8, False),
        ("b", "saturated", 10, 1, False),
        ("c", "reversed_polarity", 28, 7, True),
    ]
    assert [alert["dipole"] for alert in alerts] == ["a", "a", "c"]


def test_a_beacon_is_missing_only_if_it_was_dependable():
    detected = {88.0: [4] * 10 + [0] * 5 + [4] * 15, 94.8: [1, 0, 0] * 10, 99.0: [0] * 30}
    parts = [
        {"day": DAYS, "frequency_mhz": f, "events": 4, "detected": d} for f, d in detected.items()
    ]
    (alert,) = beacon_alerts(pd.concat(map(pd.DataFrame, parts)))
    assert (alert["time"], alert["until"]) == (DAYS[10], DAYS[14])
    assert alert["detail"] == "88 MHz was not heard in 20 events"


def test_beacons_outside_the_band_are_not_counted_as_missed():
    columns = {"event": list("aabc"), "detected": [True, False, False, False]}
    rows = make_table("beacons", columns | {"reason": ["", "weak", "weak", "outside the band"]})
    counts = beacon_counts(rows.assign(frequency_mhz=88.0))
    assert (counts["events"].tolist(), counts["detected"].tolist()) == ([2], [1])


def test_occupancy_counts_each_spectrum_once_and_only_those_of_the_band():
    where = {"station": "CS002", "polarization": "X"}
    spectra = {
        "event": list("abcd"),
        "status": ["ok", "ok", "ok", "broadband"],
        "low_mhz": [0, 0, 100, 0],
        "high_mhz": [100, 100, 200, 100],
    }
    lines = {"event": list("aab"), "low_mhz": [87.9, 88.05, 88.0], "high_mhz": [88.02, 88.1, 88.1]}
    found = occupancy(
        make_table("rfi_summary", spectra, **where), make_table("rfi_lines", lines, **where)
    )
    assert found["frequency_mhz"].tolist() == [87.95, 88.05]
    assert found["occupancy"].tolist() == [0.5, 1.0]
