"""Reference phases, the sky and a common clock as witnesses, and jumps of whole samples."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scenes import SMALL, clock, config_for, misses, rms, solved
from site_trials import FOUR, NARROW, reference_table, station_misses

from steadyphase import Config, InputError, apply_calibration, calibrate, export_reference_phases
from steadyphase.simulation import SMILDE, Burst, Echo, Shower, simulate_event
from steadyphase.simulation.scene import hardware

OFFSETS_NS = {"CS003": 31.0, "CS004": -47.3, "CS005": 3.9}
NOON = {"time": "2014-05-13T11:00Z"}


def known(scene, **tables):
    return Config(**dict(config_for(scene)) | {"known": tables})


def test_reference_phases_cancel_a_steady_echo_with_no_position_of_anything(tmp_path):
    right = replace(
        NARROW,
        stations=["CS002", "CS026"],
        antennas=24,
        delay_scatter_ns=0,
        echoes=[Echo(0.2, 70, 90)],
    )
    scene = replace(right, delay_scatter_ns=0.38, offsets_ns={"CS026": 25.0})
    event = simulate_event(scene)
    assert rms(misses(calibrate(event.voltages, config_for(scene)), event.truth)["miss_ns"]) > 0.1

    beacons = [{"frequency_mhz": source.frequency_mhz} for source in SMILDE]
    config = known(scene, reference_phases=reference_table(right, tmp_path), position_source="file")
    nowhere = event.voltages.assign_coords(position_m=event.voltages["position_m"] * np.nan)
    tables = calibrate(nowhere, Config(**dict(config) | {"beacons": beacons}))
    found, row = misses(tables, event.truth), station_misses(tables, event.truth).iloc[0]
    assert row["resolved"] and abs(row["miss_ns"]) < 0.06
    assert len(found) == 96 and set(found["basis"]) == {"reference_phases"}
    assert rms(found["miss_ns"]) < 0.06


def test_reference_phases_carry_periods_that_a_shower_settled(tmp_path):
    site = replace(
        SMALL,
        stations=FOUR,
        antennas=16,
        offsets_ns=OFFSETS_NS,
        station_dispersion_ns=0.3,
        delay_scatter_ns=0,
    )
    later = simulate_event(replace(site, offsets_ns=OFFSETS_NS | {"CS005": 15.0}), 1)
    assert not station_misses(calibrate(later.voltages, config_for(site)), later.truth)[
        "resolved"
    ].any()

    table = reference_table(replace(site, sources=[*SMILDE, Shower(80)]), tmp_path)
    clocks = station_misses(
        calibrate(later.voltages, known(site, reference_phases=table)), later.truth
    )
    assert clocks["resolved"].all() and set(clocks["basis"]) == {"reference_phases"}
    assert clocks["miss_ns"].abs().max() < 0.6


def test_geometry_times_what_reference_phases_do_not_cover(tmp_path):
    right = replace(NARROW, stations=FOUR[:3], delay_scatter_ns=0)
    table = pd.read_csv(path := reference_table(right, tmp_path), dtype={"dipole": str})
    table.query("dipole < '004' and dipole != '003000004'").to_csv(path, index=False)
    scene = replace(
        right,
        offsets_ns={"CS003": 20.0, "CS004": -30.0},
        delays_ns={"003000004": 1.0, "003000006": -1.0},
    )
    event = simulate_event(scene)
    tables = calibrate(event.voltages, known(scene, reference_phases=path))
    found, clocks = misses(tables, event.truth), station_misses(tables, event.truth)
    assert found["basis"][["003000004", "003000006", "004000000"]].tolist() == [
        "geometry",
        "reference_phases",
        "geometry",
    ]
    assert clocks["basis"].tolist() == ["reference_phases", "geometry"]
    assert (
        len(found) == 72
        and found["miss_ns"].abs().max() < 0.15
        and clocks["miss_ns"].abs().max() < 0.1
    )
    assert "no reference phase for CS004, 003000004" in tables["events"]["notes"].item()


def test_reference_phases_follow_the_known_calibration_and_keep_to_their_mast(tmp_path):
    scene = replace(
        NARROW, stations=FOUR[:2], delay_scatter_ns=0, known_offsets_ns={"CS003": 7000.0}
    )
    config = known(scene, reference_phases=reference_table(scene, tmp_path))
    reset = simulate_event(replace(scene, known_offsets_ns={"CS003": 7123.4}))
    assert clock(calibrate(reset.voltages, config))["offset_ns"] == pytest.approx(0, abs=0.05)
    away = reset.voltages.assign_attrs(time="2012-01-01T00:00Z")
    assert calibrate(away, config)["events"]["status"].item() == "no_position"
    with pytest.raises(InputError, match="no beacon phases in that span"):
        export_reference_phases(calibrate(away, config), tmp_path / "none.csv", since="2013-01-01")


@pytest.mark.parametrize(
    ("rate_mhz", "samples", "rcus"),
    [
        (200, 7, [4]),
        (200, -16, [4, 9]),
        (200, 1, range(26, 48)),
        (200, -3, [*range(0, 28, 2), 1, 3, 5, 7, 9, 11]),  # most of one polarization
        (160, 2, range(5, 25)),
        (200, 2, range(0, 21)),  # 1.4 ns from a whole period
    ],
)
def test_a_jump_is_counted_in_samples_of_the_recordings_own_rate(rate_mhz, samples, rcus):
    ids = hardware(replace(SMALL, stations=["CS002"], antennas=24)).index[list(rcus)]
    band = {"sample_rate_mhz": rate_mhz, "nyquist_zone": 1 + (rate_mhz == 160)}
    tables, truth = solved(
        stations=["CS002"], antennas=24, slips=dict.fromkeys(ids, samples), **band
    )
    faults = tables["antenna_faults"].set_index("dipole")
    assert faults["fault"].to_dict() == dict.fromkeys(ids, "sample_slip")
    assert faults["detail"].str.contains(f"{samples:+d} sample", regex=False).all()
    found = misses(tables, truth)
    assert len(found) == 48 and found["miss_ns"].abs().max() < 0.2


@pytest.mark.parametrize(
    ("top_mhz", "basis"), [(100, "sky"), (80, "geometry")], ids=["pulled", "not pulled"]
)
def test_a_burst_resolves_four_stations_that_hear_one_beacon(top_mhz, basis):
    sun = Burst(10, source="Sun", beside_deg=(0.3, -0.1), band_mhz=(15, top_mhz), tecu_per_km=0.004)
    tables, truth = solved(
        1, stations=FOUR, offsets_ns=OFFSETS_NS, sources=[SMILDE[0], sun], **NOON
    )
    clocks = station_misses(tables, truth)
    assert clocks["resolved"].all() and set(clocks["basis"]) == {basis}
    assert (clocks["miss_ns"].abs() < 3 * clocks["total_error_ns"]).all()
    assert clocks["total_error_ns"].max() < (1.5 if basis == "sky" else 0.7)
    assert tables["beacon_phases"].empty == tables["antenna_delays"].empty == (basis == "sky")
    found = misses({"antenna_delays": tables["sky_delays"]}, truth)
    assert len(found) == 96 and 0.3 < rms(found["miss_ns"] / found["error_ns"]) < 1.3


def test_the_sky_needs_no_known_calibration_and_makes_none(tmp_path):
    unknown = {"with_known_delays": False, "with_known_offsets": False, "delay_scatter_ns": 6}
    scene = {"offsets_ns": {"CS003": 4321.0}, "faults": {"003000004": "reversed_polarity"}}
    tables, truth = solved(sources=[Burst(5, source="Cas A")], antennas=32, **unknown, **scene)
    found = misses({"antenna_delays": tables["sky_delays"]}, truth)
    assert set(found["source"]) == {"Cas A"} and found["miss_ns"].abs().max() < 0.5
    assert found["fault"].dropna().to_dict() == {"003000004": "reversed_polarity"}
    row = station_misses(tables, truth).iloc[0]
    assert row["resolved"] and abs(row["miss_ns"]) < 1 and pd.isna(row["period_ns"])
    with pytest.raises(InputError, match="only the sky timed"):
        apply_calibration(
            simulate_event(SMALL).voltages, tables, event=tables["events"]["event"].item()
        )


def test_a_burst_two_degrees_from_the_sun_is_not_the_sun():
    tables, _ = solved(sources=[Burst(10, source="Sun", beside_deg=(0, 2))], **NOON)
    assert tables["events"]["status"].item() == "broadband"
    assert tables["sky_delays"].empty and tables["station_clocks"].empty


@pytest.mark.parametrize(("offset_ns", "is_resolved"), [(0.8, True), (5.5, False)])
def test_a_common_clock_counts_the_periods_of_one_beacon(offset_ns, is_resolved):
    scene = replace(SMALL, offsets_ns={"CS003": offset_ns})
    config = Config(**dict(config_for(scene, 1)) | {"known": {"clock_error_ns": 0.7}})
    row = clock(calibrate(simulate_event(scene).voltages, config))
    assert row["resolved"] == is_resolved and "known offset at +0.0" in row["evidence"]
