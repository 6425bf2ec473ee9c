"""Raw phases made straight from the equation, with no simulator and no estimator in between."""

import json

import numpy as np
import pandas as pd
import pytest

from steadyphase import ConfigError
from steadyphase.tasks.monitoring.following.monitor import Monitor
from steadyphase.tasks.monitoring.history import pair_history
from steadyphase.tasks.monitoring.reduce import READS, conclude, reduce_days
from steadyphase.tasks.monitoring.settings import MonitoringSettings
from steadyphase.tasks.tables import join_tables, make_table

START = pd.Timestamp("2012-01-01T00Z")
STATIONS = ("CS002", "CS003", "CS004")
DIPOLES = pd.DataFrame(
    [(station, f"{station}-{n}") for station in STATIONS for n in range(6)],
    columns=["station", "dipole"],
)


def days_of(late=None, *, days=30, events=5, beacons=(88.0, 90.8), edit=None, noise=0.04):
    """`late(day)` gives delays by dipole or station; `edit(day, rows)` changes an event's rows."""
    rng = np.random.default_rng(1)
    rows = DIPOLES.merge(pd.DataFrame({"frequency_mhz": beacons}), how="cross")
    rows = rows.assign(antenna_set="OUTER", linked=True, error_ns=noise)
    geometry = {name: rng.uniform(0, 5000, len(rows)) for name in ("OUTER", "INNER")}
    for day in range(days) if isinstance(days, int) else days:
        parts = []
        for when in day + (np.arange(events) + 0.5) / events:
            own = edit(when, rows) if edit else rows
            change = late(when) if late else {}
            delay = np.where(
                own["antenna_set"] == "OUTER", *(g[own.index] for g in geometry.values())
            )
            delay += [change.get(d, 0) + change.get(d[:5], 0) for d in own["dipole"]]
            delay += rng.normal(0, noise, len(own)) + own["frequency_mhz"] * rng.random()
            time = START + pd.Timedelta(days=when)
            raw = delay % (1e3 / own["frequency_mhz"])
            parts.append(own.assign(event=f"{when:08.3f}", time=time, relative_delay_ns=raw))
        phases = make_table("beacon_phases", pd.concat(parts), polarization="X")
        tables = {name: make_table(name) for name in READS} | {"beacon_phases": phases}
        yield f"{START + pd.Timedelta(days=day):%Y-%m-%d}", tables


def monitor(*arguments, settings=None, **options):
    rows = reduce_days(Monitor("CS002", 1.0, 100), days_of(*arguments, **options))
    return conclude(rows, settings or MonitoringSettings())


def series(tables, name):
    table, column = ("daily_delays", "dipole") if "-" in name else ("daily_clocks", "station")
    return tables[table][tables[table][column] == name].set_index("day")


def alerts(tables):
    rows = tables["alerts"]
    who = rows["dipole"].fillna(rows["station"])
    return list(zip((rows["time"] - START).dt.days, who, rows["kind"], strict=True))


def largest_change(tables):
    return max(tables[name]["mean_ns"].abs().max() for name in ("daily_delays", "daily_clocks"))


def test_steps_are_alerted_on_their_day_and_move_nobody_else():
    def late(day):
        return {
            "CS003-1": 0.3 * (day > 12.7),
            "CS002-2": -5.0 * (day > 15.4),
            "CS004": 0.3 * (day > 20),
        }

    tables = monitor(late)
    assert alerts(tables) == [
        (12, "CS003-1", "step"),
        (15, "CS002-2", "step"),
        (20, "CS004", "step"),
    ]
    assert tables["alerts"]["size_ns"].tolist() == pytest.approx([0.3, -5.0, 0.3], abs=0.04)
    assert series(tables, "CS002-2")["mean_ns"].iloc[-1] == pytest.approx(-5.0, abs=0.05)
    for quiet in ("CS002-3", "CS003-0", "CS003"):
        assert series(tables, quiet)["mean_ns"].abs().max() < 0.06


@pytest.mark.parametrize(
    "edit",
    [
        lambda day, rows: rows[~rows["dipole"].isin(["CS002-0", "CS002-1"])] if day > 6 else rows,
        lambda day, rows: rows[rows["station"] != "CS002"] if 4 < day < 9 else rows,
        lambda day, rows: rows[rows["station"] != "CS002"] if day < 5 else rows,
        lambda day, rows: rows[rows["frequency_mhz"] != 88.0] if day > 6 else rows,
        lambda day, rows: rows[rows["frequency_mhz"] != 88.0] if day < 6 else rows,
        lambda day, rows: rows.assign(antenna_set="INNER") if day // 3 % 2 else rows,
        lambda day, rows: rows.assign(
            antenna_set=np.where((rows["station"] == "CS002") & (day > 6), "INNER", "OUTER")
        ),
        lambda day, rows: rows.assign(
            antenna_set=np.where(
                (rows["station"] == "CS003") & (day > 8) | (3 < day < 6), "INNER", "OUTER"
            )
        ),
    ],
    ids=[
        "dipoles leave",
        "the reference station is away",
        "the reference station comes late",
        "a beacon leaves",
        "a beacon comes late",
        "antenna sets alternate",
        "the reference changes its antenna set",
        "antenna sets mix",
    ],
)
def test_a_change_of_circumstances_is_no_jump(edit):
    tables = monitor(edit=edit, days=12)
    assert alerts(tables) == []
    assert largest_change(tables) < 0.08
    assert len(series(tables, "CS003")) == 12


def test_a_clock_is_followed_across_periods_and_its_drift_is_one_alert():
    tables = monitor(lambda day: {"CS003": 1.5 * day}, beacons=(88.0,), days=20)
    clock = series(tables, "CS003")
    np.testing.assert_allclose(np.diff(clock["mean_ns"]), 1.5, atol=0.06)
    assert clock["followed"].all()
    assert clock["stable"].all()
    assert [alert[1:] for alert in alerts(tables)] == [("CS003", "drift")]


@pytest.mark.parametrize(("beacons", "followed"), [((88.0,), False), ((88.0, 90.8, 94.8), True)])
def test_across_a_gap_only_several_beacons_keep_count_of_the_periods(beacons, followed):
    tables = monitor(lambda day: {"CS003": 24.0 * (day > 10)}, beacons=beacons, days=[0, 1, 30, 31])
    clock = series(tables, "CS003")
    assert clock["followed"].tolist() == [True, True, followed, True]
    jump = clock["mean_ns"].iloc[2] - clock["mean_ns"].iloc[1]
    assert jump == pytest.approx(24.0 if followed else 24.0 - 2e3 / 88, abs=0.06)


def test_a_bad_start_and_an_unstable_day_are_one_alert_each_and_no_step():
    rng = np.random.default_rng(2)

    def late(day):
        unstable = day < 8 or 20 < day < 21
        return {f"CS003-{n}": rng.normal(0, 1.0) * unstable for n in range(6)}

    tables = monitor(late)
    assert alerts(tables) == [(0, "CS003", "unstable"), (20, "CS003", "unstable")]
    assert tables["alerts"]["until"].iloc[0] == START + pd.Timedelta(days=7)
    settled = series(tables, "CS003-2").loc[lambda days: days["stable"]]
    assert len(settled) == 21
    assert settled["mean_ns"].abs().max() < 0.12


def test_days_of_few_events_take_the_median_deviation_of_the_others():
    tables = monitor(edit=lambda day, rows: rows[: 0 if 3.4 < day < 4 else None], days=8)
    own = series(tables, "CS002-0")
    assert own["count"].tolist() == [5, 5, 5, 2, 5, 5, 5, 5]
    assert own["std_ns"].iloc[3] == own["std_ns"][own["count"] == 5].median()


def test_changes_count_from_the_epoch_and_pairs_include_the_clocks():
    def late(day):
        return {"CS003-1": 1.0 * (day > 4), "CS003": 2.0 * (day > 4)}

    tables = monitor(late, days=10, settings=MonitoringSettings(reference_epoch="2012-01-07"))
    daily = tables["daily_delays"], tables["daily_clocks"]
    for pair, first_ns in {
        ("CS003-1", "CS003-0"): -1,
        ("CS003-1", "CS004-0"): -3,
        ("CS004", "CS003"): 2,
    }.items():
        history = pair_history(*daily, *pair)["mean_ns"]
        assert history.iloc[[0, -1]].tolist() == pytest.approx([first_ns, 0], abs=0.08)
    with pytest.raises(ConfigError, match="no history of the dipole CS009-0"):
        pair_history(*daily, "CS003-1", "CS009-0")


def test_resuming_from_saved_state_gives_the_same_rows():
    days = list(days_of(lambda day: {"CS003": 2.0 * day, "CS002-1": 1.0 * (day > 2)}, days=10))
    whole = reduce_days(Monitor("CS002", 1.0, 100), days)
    first, second = Monitor("CS002", 1.0, 100), Monitor("CS002", 1.0, 100)
    before = reduce_days(first, days[:5])
    second.load(json.loads(json.dumps(first.dump())))
    for name, rows in join_tables([before, reduce_days(second, days[5:])]).items():
        pd.testing.assert_frame_equal(rows, whole[name], check_exact=True)
