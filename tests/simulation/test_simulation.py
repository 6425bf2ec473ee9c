"""The simulator against known physics."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.signal
from scenes import SMALL

from steadyphase import ConfigError, open_event
from steadyphase.simulation import (
    Drift,
    Outage,
    Scene,
    Transmitter,
    simulate_archive,
    simulate_event,
)

ONE = replace(SMALL, stations=["CS002"], antennas=4, block_size=8000, blocks=50)


def spectrum(*sources, window="boxcar"):
    """The power of the X dipoles by frequency in MHz, from SciPy and not from our transform."""
    voltage = simulate_event(replace(ONE, sources=sources)).voltages["voltage"]
    voltage = voltage[voltage["polarization"] == "X"].values
    mhz, power = scipy.signal.welch(voltage, 200, window, 8000, noverlap=0)
    return pd.Series(power.mean(axis=0), mhz.round(3))


def test_noise_is_whole_counts_with_the_low_bands_resonance():
    voltage = simulate_event(replace(ONE, sources=[])).voltages["voltage"].values
    assert (voltage == np.rint(voltage)).all()
    assert voltage.std(axis=1).mean() == pytest.approx(20, rel=0.08)
    assert abs(voltage.mean(axis=1)).max() > 1
    smooth = spectrum().rolling(80, center=True).mean()
    assert smooth.idxmax() == pytest.approx(58, abs=1)
    assert smooth[95.0] < smooth[58.0] / 50


def test_a_tone_has_the_power_that_was_asked_for():
    power = spectrum(Transmitter(62.25, snr=30, deviation_khz=0))
    assert power[62.25] / power[62.0:62.5].drop(62.25).mean() - 1 == pytest.approx(30, rel=0.1)


def test_a_broadcast_swings_as_far_as_was_asked_for():
    power = spectrum(Transmitter(70.0, snr=1e4, deviation_khz=30), window="hann")[69.8:70.2]
    swing_khz = 1e3 * np.sqrt(np.average((power.index - 70) ** 2, weights=power))
    assert swing_khz == pytest.approx(30, rel=0.15)


@pytest.mark.parametrize("layout", ["dal1", "dal2"])
def test_the_files_hold_the_event(tmp_path, layout):
    event = simulate_event(replace(SMALL, antennas=2))
    assert len(event.write(tmp_path, layout)) == 2
    read = open_event(tmp_path)
    for name in ("antenna", "voltage", "polarization"):
        np.testing.assert_array_equal(read[name], event.voltages[name])
    for name in ("position_m", "clock_offset_ns", "calibration_delay_ns", "shift_ns"):
        np.testing.assert_allclose(read[name], event.voltages[name], rtol=0, atol=1e-6)


def test_an_archive_follows_its_changes_and_can_be_made_in_pieces(tmp_path):
    scene, days = replace(SMALL, antennas=1), pd.date_range("2014-01-01", periods=3)
    changes = [Drift("CS003", 4.0, days[0], days[2]), Outage(88.0, days[1])]
    truth = simulate_archive(tmp_path / "whole", days, scene, changes)
    assert truth.query("dipole == '003000000'")["offset_ns"].tolist() == [0, 2, 4]
    simulate_archive(tmp_path / "piece", days[2:], scene, changes)
    whole, piece = (open_event(tmp_path / name / "2014" / "01-03") for name in ("whole", "piece"))
    np.testing.assert_array_equal(whole["voltage"], piece["voltage"])


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        (Scene(stations=["Exloo"]), "no LOFAR station"),
        (Scene(antennas=49), "1 to 48 antennas"),
        (Scene(offsets_ns={"CS009": 1.0}), "has no CS009"),
        (Scene(faults={"002000000": "rusty"}), "has no rusty"),
    ],
)
def test_what_cannot_be_simulated_is_refused(scene, message):
    with pytest.raises(ConfigError, match=message):
        simulate_event(scene)
