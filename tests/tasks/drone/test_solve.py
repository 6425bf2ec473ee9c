"""The fit of a flight, on geometry worked out by hand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from analytic_pulses import Array, trains
from scenes import rms

from steadyphase import InputError
from steadyphase.tasks.drone.measure import FAULTS, measure_pulses
from steadyphase.tasks.drone.solve import TABLES
from steadyphase.tasks.tables import SCHEMAS


def flown(over, **options):
    array = Array(**options)
    for station in over:
        array.hover(station)
    return array


def silence(event, chosen):
    event["arrival_ns"].values[chosen] = np.nan
    event["fault"].values[chosen] = FAULTS.index("no_pulse")


def test_from_analytic_pulses_to_delays_clocks_and_position(tmp_path):
    array = flown("A")
    late_ns = array.late_ns(array.drones_m[0])
    array.events.clear()
    measured = measure_pulses(array.record(trains(late_ns, 1e5 / (late_ns + 70))[0]))
    measured.to_zarr(tmp_path / "pulses.zarr", consolidated=False)
    array.events.append(xr.open_zarr(tmp_path / "pulses.zarr", consolidated=False).load())
    tables = array.solve()
    delays, clocks = array.judge(tables)
    assert len(delays) == 160
    assert rms(delays["miss"]) < 0.1
    assert (abs(clocks["miss"]) < 3 * clocks["fit_error_ns"]).all()
    position = tables["drone_positions"].iloc[0]
    shift_m = position[["shift_up_m", "shift_east_m", "shift_north_m"]].to_numpy(float)
    assert shift_m == pytest.approx([-0.9, 0.8, -0.9], abs=0.25)
    assert position["height_m"] == pytest.approx(50, abs=0.25)
    assert all(list(tables[name]) == list(SCHEMAS[name]) for name in TABLES)


def test_known_delays_and_clock_offsets_come_out_with_their_signs():
    array = flown("AB")
    before = array.solve()
    late = array.rng.normal(0, 3, 160)
    for index, event in enumerate(array.events):
        # True time = recorded time + offset; of 1003 ns, 1005 are shifted out already.
        offset, shift = (np.where(array.station == "B", value, 0.0) for value in (1003, 1005))
        event["arrival_ns"] += late - offset + shift
        known = {"calibration_delay_ns": late, "clock_offset_ns": offset, "shift_ns": shift}
        array.events[index] = event.assign_coords({k: ("antenna", v) for k, v in known.items()})
    after = array.solve()
    for name, column in (("drone_delays", "delay_ns"), ("drone_clocks", "offset_ns")):
        assert after[name][column].to_numpy() == pytest.approx(before[name][column], abs=1e-3)


def test_bad_antennas_keep_their_delays_and_do_not_move_the_drone():
    array = Array()
    east = np.argsort(array.position_m[:40, 1])[-7:]
    array.delay_ns[east] += 5
    array.hover("A")
    tables = array.solve()
    assert rms(array.judge(tables)[0]["miss"]) < 0.1
    assert tables["drone_positions"]["shift_east_m"][0] == pytest.approx(0.8, abs=0.1)


@pytest.mark.parametrize(
    ("over", "solve", "scatter_ns"), [("A", "known", 0.3), ("ABCD", "scratch", 5)]
)
def test_quoted_errors_are_true(over, solve, scatter_ns):
    pulls = {"delay": [], "offset": [], "position": []}
    for seed in range(16):
        array = flown(over, scatter_ns=scatter_ns, antennas=24, seed=seed)
        error_m = array.rng.normal(0, 1.2, 3)
        tables = array.solve(solve, array.track(error_m))
        delays, clocks = array.judge(tables)
        assert rms(delays["miss"]) < 0.15
        pulls["delay"] += list(delays["miss"] / delays["error_ns"])
        pulls["offset"] += list(clocks["miss"] / clocks["fit_error_ns"])
        found = tables["drone_positions"]
        for axis, error in zip(("up", "east", "north"), error_m, strict=True):
            pulls["position"] += list((found[f"shift_{axis}_m"] + error) / found[f"error_{axis}_m"])
    assert [rms(values) for values in pulls.values()] == pytest.approx([1, 1, 1], abs=0.3)


def test_one_hover_point_from_scratch_is_undetermined():
    array = flown("A", scatter_ns=5)
    tables = array.solve("scratch")
    assert tables["drone_events"]["status"].tolist() == ["undetermined"]
    assert tables["drone_positions"]["undetermined"].tolist() == ["east, north, up"]
    delays, clocks = array.judge(tables)
    assert 0.3 < rms(delays["miss"]) < rms(delays["geometry_error_ns"])
    assert (clocks["fit_error_ns"] > 3).all()


def test_a_poor_calibration_is_not_fitted_against():
    tables = flown("A", scatter_ns=5).solve()
    assert tables["drone_events"]["status"].tolist() == ["inconsistent"]
    assert "from scratch" in tables["drone_events"]["reason"][0]
    assert tables["drone_delays"].empty


@pytest.mark.parametrize("up_m", [-43, 15, 43])
def test_heights_of_another_datum_give_no_delays(up_m):
    array = flown("A")
    tables = array.solve(track=array.track((up_m, 0, 0)))
    assert "height_offset_m" in tables["drone_events"]["reason"][0]
    assert tables["drone_delays"].empty


def test_a_glitch_in_the_track_costs_one_event():
    array = flown("ABCD", scatter_ns=5)
    track = array.track()
    track.loc[:1, "latitude"] += 2e-4
    tables = array.solve("scratch", track)
    assert tables["drone_events"]["status"].tolist() == ["off_track", "ok", "ok", "ok"]
    assert rms(array.judge(tables)[0]["miss"]) < 0.05


def test_a_wrong_cycle_in_one_event_is_an_outlier():
    array = flown("ABCD")
    array.events[2]["arrival_ns"].values[[5, 50]] += 17.2
    tables = array.solve("scratch")
    assert tables["drone_faults"][["dipole", "fault"]].to_numpy().tolist() == [
        ["005", "outlier"],
        ["050", "outlier"],
    ]
    assert abs(array.judge(tables)[0]["miss"]).max() < 0.08


def test_a_clock_that_jumps_widens_the_errors_and_spares_the_delays():
    array = flown("ABCD")
    array.events[1]["arrival_ns"].values[array.station == "B"] += 8
    tables = array.solve("scratch")
    delays, clocks = array.judge(tables)
    assert rms(delays["miss"]) < 0.04
    assert (abs(clocks["miss"]) < 2 * clocks["fit_error_ns"]).all()
    assert "clocks that move" in tables["drone_events"]["reason"][0]


def test_events_that_disagree_widen_the_errors():
    array = flown("ABCD")
    for event in array.events:
        event["arrival_ns"] += array.rng.normal(0, 0.3, 160)
    tables = array.solve("scratch")
    delays, _ = array.judge(tables)
    assert rms(delays["miss"] / delays["error_ns"]) == pytest.approx(1, abs=0.25)
    assert "the events differ" in tables["drone_events"]["reason"][0]


def test_stations_out_of_reach_and_another_reference():
    array = flown("BC")
    silence(array.events[0], array.station != "B")
    silence(array.events[1], np.isin(array.station, ["A", "B"]))
    clocks = array.solve()["drone_clocks"].set_index("station")
    assert set(clocks["reference"]) == {"B"}
    assert clocks["offset_ns"].notna().tolist() == [False, True, False, False]
    assert "no two dipoles" in clocks["reason"]["A"]
    assert "links it with B" in clocks["reason"]["C"]


def test_a_chain_of_events_links_stations():
    array = flown("AC")
    silence(array.events[0], np.isin(array.station, ["C", "D"]))
    silence(array.events[1], array.station == "A")
    _, clocks = array.judge(array.solve())
    assert (abs(clocks["miss"]) < 3 * clocks["fit_error_ns"]).all()
    assert clocks["fit_error_ns"].max() < 1


def test_whole_pulse_periods_drop_out_and_stay_open_without_known_offsets():
    array = flown("AB")
    array.events[1]["arrival_ns"].values[array.station == "D"] -= 8000
    unknown = np.where(array.station == "D", np.nan, 0)
    array.events = [e.assign_coords(clock_offset_ns=("antenna", unknown)) for e in array.events]
    _, clocks = array.judge(array.solve())
    assert abs(clocks["miss"]).max() < 0.3
    assert clocks["resolved"].tolist() == [True, True, False]


def test_antennas_without_positions():
    array = flown("A")
    array.events[0]["position_m"].values[3] = np.nan
    assert array.solve()["drone_faults"]["fault"].tolist() == ["no_position"]
    array.events[0]["position_m"].values[:] = np.nan
    assert array.solve()["drone_events"]["status"].tolist() == ["no_position"]


def test_antenna_sets_do_not_mix():
    array = flown("AB")
    array.events[1] = array.events[1].assign_coords(antenna_set=("antenna", ["LBA_INNER"] * 160))
    assert array.solve()["drone_events"]["status"].tolist() == ["ok", "inconsistent"]


def test_a_track_that_misses_the_event_names_both_spans():
    array = flown("A")
    track = array.track()
    track["time"] += pd.Timedelta(hours=2)
    spans = r"track.csv: .*13:59:59.* to .*14:00:03.* from .*12:00:00\+.* to .*12:00:00.000100"
    with pytest.raises(InputError, match=spans):
        array.solve(track=track)
