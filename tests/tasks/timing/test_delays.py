"""Antenna delays, and what is said when there are none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scenes import PERIOD_NS, SMALL, clock, config_for, misses, rms, solved

from steadyphase import Config, calibrate
from steadyphase.simulation import SMILDE, Burst, Transmitter, simulate_event

# All four broadcasts in LOFAR's channels of 25 kHz, at a sixth of the samples.
NARROW = {"sample_rate_mhz": 32.0, "nyquist_zone": 6, "block_size": 1280, "blocks": 50}


def station_misses(snr, deviation_khz, estimator="eigen"):
    source = Transmitter(88.0, snr, deviation_khz, y_gain=1j)
    scene = NARROW | {"stations": ["CS002"], "antennas": 48, "sources": [source]}
    parts = (misses(*solved(1, {"estimator": estimator}, seed, **scene)) for seed in range(3))
    return pd.concat(parts)


@pytest.mark.parametrize(("snr", "deviation_khz"), [(0.3, 30), (0.3, 0), (30, 30)])
def test_delays_reach_the_cramer_rao_bound_with_true_errors(snr, deviation_khz):
    found = station_misses(snr, deviation_khz)
    bound_ns = PERIOD_NS / (2 * np.pi * np.sqrt(2 * 50 * snr))
    assert len(found) >= 285  # a phase that is too noisy for an error bar is withheld
    assert 0.9 < rms(found["miss_ns"]) / bound_ns < 1.3
    assert 0.8 < rms(found["miss_ns"] / found["error_ns"]) < 1.25


def test_the_papers_single_channel_is_noisier_and_says_so():
    paper, eigen = (station_misses(30, 30, name) for name in ("paper", "eigen"))
    assert 2 * rms(eigen["miss_ns"]) < rms(paper["miss_ns"]) < 0.2
    assert 0.7 < rms(paper["miss_ns"] / paper["error_ns"]) < 1.4


def test_delays_are_relative_to_the_median_of_their_station_and_polarization():
    tables, truth = solved(delays_ns={"003000004": 2.0})
    found = misses(tables, truth)
    medians = found.groupby(["station", "polarization"])["delay_ns"].median()
    assert medians.to_numpy() == pytest.approx([0, 0, 0, 0], abs=1e-9)
    assert found["miss_ns"].abs().max() < 0.15
    assert tables["antenna_faults"].empty


def test_a_beacon_without_a_position_still_gives_relative_phases():
    unplaced = [{"frequency_mhz": 88.0}]
    before, _ = solved(unplaced)
    after, _ = solved(unplaced, seed=1, delays_ns={"002000004": 1.0})
    assert before["events"]["status"].item() == "no_position"
    assert before["antenna_delays"].empty and before["station_clocks"].empty
    first, second = (
        tables["beacon_phases"].set_index("dipole")["relative_delay_ns"]
        for tables in (before, after)
    )
    change = second - first
    moved = (change["002000004"] - change["002000002"] + PERIOD_NS / 2) % PERIOD_NS - PERIOD_NS / 2
    assert moved == pytest.approx(1.0, abs=0.2)


def test_without_its_beacons_an_event_offers_other_lines_and_no_delays():
    tables, _ = solved(sources=[Transmitter(62.25, 50, 0), Transmitter(21.5, 50, 0)])
    assert tables["events"]["status"].item() == "no_beacon"
    assert "88, 88.6, 90.8, 94.8 MHz" in tables["events"]["reason"].item()
    assert tables["antenna_delays"].empty and tables["station_clocks"].empty
    assert tables["beacon_candidates"]["frequency_mhz"].tolist() == [pytest.approx(62.25, abs=0.1)]


@pytest.mark.parametrize(("antennas", "latitude"), [(24, 53.2), (8, 53.5), (4, 53.18)])
def test_beacons_in_the_wrong_place_give_no_delays(antennas, latitude):
    elsewhere = [beacon.model_dump() | {"latitude": latitude} for beacon in Config().beacons]
    tables, _ = solved(elsewhere, antennas=antennas)
    assert tables["events"]["status"].item() == "inconsistent"
    assert "check the positions" in tables["events"]["reason"].item()
    assert tables["antenna_delays"].empty


def test_a_solar_burst_is_not_taken_for_a_beacon():
    tables, _ = solved(sources=[*SMILDE, Burst(snr=30)])
    assert tables["events"]["status"].item() == "broadband"
    assert tables["antenna_delays"].empty


def test_a_short_wave_beacon_comes_with_a_warning():
    beacon = {"frequency_mhz": 27.5, "latitude": 52.902671, "longitude": 6.403565, "height_m": 150}
    tables, truth = solved([beacon], sources=[Transmitter(27.5, 300, 0)])
    assert "ionosphere" in tables["events"]["notes"].item()
    assert rms(misses(tables, truth)["miss_ns"]) < 0.15


def test_high_band_tiles_are_timed_by_a_tone():
    place = {"latitude": 53.0, "longitude": 6.9, "height_m": 60}
    tables, truth = solved(
        [{"frequency_mhz": 169.65, "bandwidth_khz": 0, **place}],
        antenna_set="HBA_DUAL",
        nyquist_zone=2,
        sources=[Transmitter(169.65, 30, 0, **place)],
        delay_scatter_ns=0.2,
        offsets_ns={"CS003": -1.5},
    )
    assert rms(misses(tables, truth)["miss_ns"]) < 0.05
    assert clock(tables)["offset_ns"] == pytest.approx(-1.5, abs=0.25)


def test_the_known_calibration_is_taken_out_and_named(tmp_path):
    scene = replace(SMALL, stations=["CS002"], delay_scatter_ns=0)
    voltages = simulate_event(scene).voltages
    known_ns = float(voltages["calibration_delay_ns"].sel(antenna="002000006"))
    (table := tmp_path / "delays.csv").write_text(f"dipole,delay_ns\n002000006,{known_ns - 1}\n")
    config = config_for(scene)
    config = Config(**dict(config) | {"known": {"delays": table}})
    row = calibrate(voltages, config)["antenna_delays"].set_index("dipole").loc["002000006"]
    assert row["delay_ns"] == pytest.approx(1.0, abs=0.1)
    assert "delays.csv" in row["delay_source"]
