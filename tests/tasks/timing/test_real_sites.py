"""What real sites add gives the truth, or no answer, and never gets a healthy dipole blamed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scenes import PERIOD_NS, SMALL, config_for, misses, rms, solved
from site_trials import FOUR, NARROW, drawn_clocks, station_misses

from steadyphase import Config, ConfigError, calibrate, locate
from steadyphase.flows.event import measure_event, solve_event
from steadyphase.simulation import (
    SMILDE,
    Echo,
    Lightning,
    Shower,
    Transmitter,
    realistic,
    simulate_event,
)
from steadyphase.simulation.scene import hardware
from steadyphase.tasks.geometry import earth_centred, geodetic, local_axes
from steadyphase.tasks.signal.spectra import block_spectra

SITE = replace(NARROW, antennas=24, offsets_ns={"CS003": -11.64, "CS004": 2.0, "CS005": 30.0})
SMILDE_DEG = 268  # its azimuth from CS002


def timed(scene, seed=0, **timing):
    event = simulate_event(scene, seed)
    tables = calibrate(event.voltages, config_for(scene, **timing))
    return tables, station_misses(tables, event.truth), event.truth


def assert_right_or_unresolved(clocks):
    sure = clocks[clocks["resolved"]]
    assert (sure["miss_ns"].abs() < np.fmin(4 * sure["total_error_ns"], PERIOD_NS / 2)).all()
    assert clocks["reason"][~clocks["resolved"]].notna().all()


@pytest.mark.parametrize(
    ("level_ns", "slope", "least"),
    [(0, 0, 0.95), (0.1, 0, 0.1), (0.2, 0, 0), (0.4, 0, 0), (0, 0.4, 0)],
)
def test_odds_mean_what_they_say(level_ns, slope, least):
    clocks = drawn_clocks(level_ns, stations=4, events=70, slope=slope)
    assert clocks["resolved"].mean() >= least
    assert (
        clocks["resolved"] & (clocks["miss_ns"].abs() > PERIOD_NS / 2)
    ).mean() <= 0.005 + 0.01 * bool(slope)


def test_filters_leave_periods_open_and_the_reason_says_what_would_settle_them():
    _, clocks, _ = timed(replace(SITE, antennas=12, station_dispersion_ns=0.3))
    assert not clocks["resolved"].any()
    assert clocks["reason"].str.contains("disagree by 0.[234].*reference_phases").all()


@pytest.mark.parametrize(("aside_deg", "extra_ns"), [(0.3, 70), (1, 45), (-2, 20)])
def test_an_echo_from_near_the_mast_resolves_nothing_wrongly(aside_deg, extra_ns):
    tables, clocks, _ = timed(
        replace(SITE, echoes=[Echo(0.2, SMILDE_DEG + aside_deg, 20e3, extra_ns=extra_ns)])
    )
    assert_right_or_unresolved(clocks)
    assert tables["antenna_faults"].empty


def test_a_broadcast_from_beside_the_mast_is_noticed_and_allowed_for():
    tables, clocks, _ = timed(replace(SITE, sources=[*SMILDE[:3], replace(SMILDE[3], aside_m=80)]))
    size_m, bearing = (
        pd.Series(tables["events"]["notes"])
        .str.extract(r"94.8 MHz seems to come from (\d+) .* azimuth (\d+)")
        .iloc[0]
        .astype(float)
    )
    assert size_m == pytest.approx(80, abs=12) and bearing == pytest.approx(
        (SMILDE_DEG + 90) % 360, abs=2
    )
    assert clocks["resolved"].all()
    assert_right_or_unresolved(clocks)


def test_a_misplaced_mast_is_noticed_and_allowed_for():
    tables, clocks, _ = timed(
        replace(SITE, antennas=48, sources=[replace(s, aside_m=-300) for s in SMILDE])
    )
    size_m, bearing = (
        tables["events"]["notes"]
        .str.extract(r"mast of .* stands (\d+) .* azimuth (\d+)")
        .iloc[0]
        .astype(float)
    )
    assert size_m == pytest.approx(300, abs=30) and bearing == pytest.approx(SMILDE_DEG - 90, abs=2)
    assert clocks["resolved"].all() and clocks["miss_ns"].abs().max() < 0.6
    assert_right_or_unresolved(clocks)


def test_a_station_whose_files_misplace_it_is_timed_from_the_survey():
    tables, clocks, _ = timed(replace(SITE, antennas=8, misplaced_m={"CS004": (16, 0, 0)}))
    assert "up to 16.0 m away" in tables["events"]["notes"].item()
    assert clocks["resolved"].all() and clocks["miss_ns"].abs().max() < 0.3


def test_far_dipoles_get_their_delays_or_a_fault_and_move_no_other():
    far_ns = {"002000004": 30.49, "002001009": -52.6, "002001012": PERIOD_NS, "002002017": 141.3}
    tables, truth = solved(stations=["CS002"], blocks=50, delays_ns=far_ns)
    found = misses(tables, truth)
    assert set(far_ns) - {"002001012"} <= set(found.index) and found["miss_ns"].abs().max() < 0.2
    assert set(tables["antenna_faults"]["dipole"]) <= set(far_ns)
    assert len(set(found.index) | set(tables["antenna_faults"]["dipole"])) == 24

    alone, _ = solved(1, stations=["CS002"], delays_ns={"002000004": 30.49})
    assert alone["antenna_faults"]["dipole"].tolist() == ["002000004"]
    assert "002000004" not in set(alone["antenna_delays"]["dipole"])


def test_a_dipole_that_no_delay_fits_is_named():
    scene = replace(NARROW, stations=["CS002"])
    measured = measure_event(simulate_event(scene).voltages, config_for(scene))
    measured["spectra"][5] *= np.where(abs(measured["frequency"] - 88.6) < 0.25, -1, 1)
    faults = solve_event(measured, config_for(scene))["antenna_faults"]
    assert faults.set_index("dipole")["fault"].to_dict() == {"002000005": "inconsistent_phases"}


@pytest.mark.parametrize(
    ("beacons", "dispersion_ns", "is_solved"), [(4, 0.03, True), (4, 0.4, False), (1, 0, False)]
)
def test_unknown_cables_are_solved_where_the_beacons_allow_it(beacons, dispersion_ns, is_solved):
    scene = replace(
        NARROW, stations=["CS002"], antennas=48, with_known_delays=False, delay_scatter_ns=3.5
    )
    longer_ns = dict(zip(hardware(scene).index[::13], np.linspace(-70, 90, 8), strict=True))
    event = simulate_event(replace(scene, delays_ns=longer_ns, dispersion_ns=dispersion_ns))
    tables = calibrate(event.voltages, config_for(scene, beacons))
    found = misses(tables, event.truth).dropna(subset="delay_ns")
    assert tables["events"]["status"].item() == ("ok" if is_solved else "inconsistent")
    assert len(found) >= 92 * is_solved and (found["miss_ns"].abs() < 0.4).all()
    assert tables["antenna_faults"].empty


@pytest.mark.parametrize("source", [Lightning(), Shower(900)], ids=["lightning", "shower"])
def test_impulses_stay_out_of_the_phases_also_of_stored_events(source):
    scene = replace(
        SMALL,
        antennas=16,
        blocks=50,
        block_size=4000,
        sources=[*SMILDE, source],
        offsets_ns={"CS003": 20.0},
    )
    event, config = simulate_event(scene), config_for(scene)
    measured = measure_event(event.voltages, config)
    assert (
        "impulses are kept out" in measured.attrs["notes"][-1]
        and np.isfinite(measured["pulse_ns"]).any()
    )
    unblanked = block_spectra(event.voltages, scene.block_size).sel(frequency=measured["frequency"])
    for spectra in (measured["spectra"].variable, unblanked.variable):
        tables = solve_event(measured.assign(spectra=spectra), config)
        assert tables["antenna_faults"].empty and rms(misses(tables, event.truth)["miss_ns"]) < 0.04
        row = station_misses(tables, event.truth).iloc[0]
        assert row["resolved"] and abs(row["miss_ns"]) < 0.1


@pytest.mark.parametrize(
    ("deviation_khz", "offset_ns"), [(0.5, -9983.0), (30, -9983.0), (30, 17.0)]
)
def test_a_clock_with_no_known_offset_may_be_microseconds_off(deviation_khz, offset_ns):
    """The four carriers repeat after 5 us, so only a lively programme tells these offsets apart."""
    sources = [replace(source, deviation_khz=deviation_khz) for source in SMILDE]
    scene = replace(NARROW, stations=FOUR[:3], with_known_offsets=False, sources=sources)
    _, clocks, _ = timed(replace(scene, offsets_ns={"CS003": offset_ns}))
    assert_right_or_unresolved(clocks)
    assert clocks["reason"].dropna().str.contains("no clock offset is known").all()
    assert clocks["resolved"].all() or offset_ns < -5000


def test_total_errors_are_true_at_a_realistic_site():
    delays, clocks = [], []
    for seed in range(6):
        tables, own, truth = timed(realistic(replace(SITE, antennas=16, hardware_seed=seed)), seed)
        assert tables["antenna_faults"].empty
        assert_right_or_unresolved(own)
        delays.append(misses(tables, truth))
        clocks.append(
            own.assign(miss_ns=own["miss_ns"] - PERIOD_NS * np.rint(own["miss_ns"] / PERIOD_NS))
        )
    delays, clocks = pd.concat(delays), pd.concat(clocks)
    assert all(
        0.7 < rms(rows["miss_ns"] / rows["total_error_ns"]) < 1.3 for rows in (delays, clocks)
    )
    assert rms(clocks["miss_ns"] / clocks["error_ns"]) > 1.3


@pytest.mark.parametrize(
    ("time", "status"), [("2011-07-14", "ok"), ("2012-03-01", "no_position"), ("2012-09-15", "ok")]
)
def test_smilde_has_no_position_while_its_tower_was_down(time, status):
    tables, _ = solved(time=f"{time}T12:00Z", stations=["CS002"], antennas=4)
    assert tables["events"]["status"].item() == status and len(tables["beacon_phases"]) == 32


def test_a_frequency_can_be_listed_with_several_places():
    here = Config().beacons[0].model_dump()
    before, after = (
        here | {"latitude": 53.5, "valid_until": "2014-01-01"},
        here | {"valid_from": "2014-01-01"},
    )
    assert solved([before, after])[0]["events"]["status"].item() == "ok"
    assert (
        solved([before, after], time="2013-12-31T23:00Z")[0]["events"]["status"].item()
        == "inconsistent"
    )
    with pytest.raises((ConfigError, ValueError), match="at the same time"):
        Config(beacons=[before, here])


def test_lines_are_located_and_a_near_one_gets_its_distance():
    scene = replace(SMALL, stations=FOUR, antennas=16)
    middle_m = hardware(scene).query("station == 'CS002'")[["x", "y", "z"]].mean().to_numpy()
    place = geodetic(middle_m + np.array([900, 1200, 10]) @ local_axes(middle_m))
    near = Transmitter(55.0, 20, 0, 0.7, *place)
    voltages = simulate_event(replace(scene, sources=[near, SMILDE[0]])).voltages
    rows = locate(voltages, config_for(scene))["transmitters"].loc[lambda rows: ~rows["doubtful"]]
    east, north, _ = local_axes(middle_m) @ (earth_centred(52.902671, 6.403565, 150) - middle_m)
    true_deg = np.degrees(np.arctan2([900, east], [1200, north])) % 360
    assert rows["frequency_mhz"].round().tolist() == [55, 88]
    assert (abs(rows["azimuth_deg"] - true_deg) < 4 * rows["azimuth_error_deg"]).all()
    assert rows["azimuth_error_deg"].max() < 0.1
    assert rows["distance_m"].iloc[0] == pytest.approx(1500, rel=0.03)
    stored = calibrate(voltages, config_for(scene))["transmitters"]
    assert stored["azimuth_deg"].tolist() == pytest.approx(true_deg[:1], abs=0.5)
