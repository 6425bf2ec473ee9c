"""Filters that wander, seasons and a change of mast are no moves of a clock."""

import numpy as np
import pytest
from scenes import PERIOD_NS
from site_trials import followed_days, monitored

from steadyphase.tasks.monitoring.changes import Series, find_steps, with_daily_scatter


def clock(tables, station="CS003"):
    return tables["daily_clocks"].query("station == @station")


def test_a_days_slope_of_one_period_is_no_step():
    late_ns = np.zeros((3, 1, 2, 4))
    late_ns[1, :, 1] = -0.4, -0.32, -0.05, 0.4
    tables = monitored(late_ns)
    assert clock(tables)["mean_ns"].abs().max() < 0.2 and tables["alerts"].empty


def test_a_step_of_two_samples_is_followed_if_the_beacons_are_steady():
    tables = monitored(np.multiply.outer(np.arange(8) > 3, [[[0] * 4, [10.0] * 4]] * 2))
    assert clock(tables)["followed"].all()
    assert tables["alerts"]["size_ns"].tolist() == [pytest.approx(10, abs=0.05)]


def test_no_day_is_followed_and_a_period_off_and_later_days_settle_a_step():
    days, steps = followed_days(0.3, days=120, stations=3, sizes_ns=(7, -2))
    assert days["miss_ns"].abs().max() < PERIOD_NS / 4
    assert 0.8 < days["followed"].mean() < 1
    assert steps["found"].all() and not steps.attrs["false"]


def test_another_mast_is_no_step():
    tables = monitored(np.zeros((12, 2, 3, 4)), moved_on=6)
    assert tables["alerts"].empty and len(clock(tables)) == 12
    assert all(
        tables[name]["mean_ns"].abs().max() < 0.05 for name in ("daily_clocks", "daily_delays")
    )


@pytest.mark.parametrize(("moving", "alerts"), [("air", []), ("clock", ["CS004"])])
def test_the_air_moves_all_stations_by_their_distance_and_a_clock_moves_alone(moving, alerts):
    further_m = np.array([0, 1000, 1800])
    change = 4e-5 * np.tanh(np.linspace(-3, 3, 120))
    late_ns = np.outer(change, further_m * (1 if moving == "air" else np.array([0, 0, 1])) / 0.2998)
    tables = monitored(
        late_ns[:, None, :, None] * np.ones((1, 1, 1, 4)), distance_m=31_400 + further_m
    )
    assert np.ptp(clock(tables, "CS004")["mean_ns"]) > 0.44
    assert tables["alerts"]["station"].tolist() == alerts


def test_days_that_scatter_beyond_their_errors_hide_no_step_and_make_none():
    rng, days = np.random.default_rng(0), np.arange(400.0)
    found = []
    for size_ns in [0.0] * 20 + [0.3] * 20:
        mean = rng.normal(0, 0.11, len(days)) + size_ns * (days >= 200)
        series = with_daily_scatter(Series(days, mean, np.full(len(days), 0.045), mean, 0.1))
        found.append([step.first for step in find_steps(series, 0.18)])
    assert not any(found[:20])
    assert sum(len(own) == 1 and abs(own[0] - 200) <= 10 for own in found[20:]) >= 17
