"""Timing on real recordings, and on those of another simulator."""

import numpy as np
import pandas as pd
import pytest
from scenes import rms

from steadyphase import Config, calibrate, open_event
from steadyphase.tasks.timing.circle import circular_median, wrap


@pytest.mark.parametrize(("estimator", "dipole_ns"), [("eigen", 0.15), ("paper", 0.4)])
def test_known_delays_are_found_with_their_signs(data, estimator, dipole_ns):
    tables = calibrate(data / "known-delays", Config(timing={"estimator": estimator}))
    truth = pd.read_csv(data / "known-delays" / "truth.csv", dtype={"dipole": str})
    delays = tables["antenna_delays"].set_index("dipole")["delay_ns"]
    expected = truth.set_index("dipole")["delay_ns"]
    assert delays.to_dict() == pytest.approx(expected.to_dict(), abs=dipole_ns)
    offsets = tables["station_clocks"].set_index("station")["offset_ns"]
    expected = truth.groupby("station")["station_offset_ns"].first()
    assert offsets.to_dict() == pytest.approx(expected.to_dict(), abs=dipole_ns / 1.5)
    assert tables["antenna_faults"].empty


def test_a_recording_that_does_not_hear_smilde_gets_no_delays(data):
    tables = calibrate(data / "cs011-frames")
    assert tables["events"]["status"].item() == "no_beacon"
    assert not tables["beacons"]["detected"].any()
    assert all(tables[name].empty for name in ("antenna_delays", "station_clocks", "beacon_phases"))
    assert np.isclose(tables["beacon_candidates"]["frequency_mhz"], 62.25, atol=0.03).any()


def test_the_halves_of_the_lopes_event_agree(data):
    config = Config(rfi={"block_size": 1024}, beacons=[{"frequency_mhz": 62.25}])
    voltages = open_event(data / "lopes", config)
    halves = [
        calibrate(voltages.isel(sample=part), config)["beacon_phases"].set_index("dipole")
        for part in (slice(None, 32_768), slice(32_768, None))
    ]
    apart = (halves[0]["relative_delay_ns"] - halves[1]["relative_delay_ns"]).dropna().to_numpy()
    apart = wrap(apart - circular_median(apart, 1e3 / 62.25), 1e3 / 62.25)
    assert len(apart) >= 28
    assert rms(apart) < 0.03


def test_a_second_signal_in_a_weak_beacons_channel_is_no_fault_of_the_dipole(data):
    """LOPES antenna 50102 wanders by 2 ns at 53.75 MHz, and by under 0.1 ns at the TV carrier."""
    beacons = [{"frequency_mhz": mhz} for mhz in (53.75, 62.25)]
    tables = calibrate(data / "lopes", Config(rfi={"block_size": 1024}, beacons=beacons))
    assert tables["antenna_faults"].empty
    assert tables["beacon_phases"].query("dipole == '50102'")["frequency_mhz"].tolist() == [62.25]
