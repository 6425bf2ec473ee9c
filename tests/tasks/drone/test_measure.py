"""Pulse times, on pulses in closed form."""

import json

import numpy as np
import pytest
from analytic_pulses import faults, misses_ns, pulse, recording, trains
from scenes import rms

from steadyphase import open_event
from steadyphase.tasks.drone.measure import measure_pulses
from steadyphase.tasks.drone.pulses.maxima import average_maxima, first_maxima_ns
from steadyphase.tasks.drone.settings import DroneSettings

LATE_NS = np.random.default_rng(1).uniform(-130, 130, 12)
METHODS = pytest.mark.parametrize("method", ["template", "paper"])


@METHODS
@pytest.mark.parametrize(("mhz", "zone"), [(58, 1), (140, 2)])
def test_times_are_the_planted_ones(method, mhz, zone):
    voltages = recording(trains(LATE_NS, 1000, mhz=mhz)[0], noise=1, zone=zone)
    measured = measure_pulses(voltages, DroneSettings(method=method))
    assert abs(misses_ns(measured, LATE_NS)).max() < 0.005
    assert measured.attrs["pulses"] == 16
    assert measured.attrs["period_ns"] == pytest.approx(8000, abs=0.01)
    json.dumps(measured.attrs, allow_nan=False)


def test_the_template_reaches_the_cramer_rao_bound_and_says_so():
    late_ns = np.random.default_rng(2).uniform(-130, 130, 150)
    measured = measure_pulses(recording(trains(late_ns, 60)[0], noise=5))
    time_ns = np.arange(-200, 200, 5.0)
    slope = 60 * (pulse(time_ns + 1e-3) - pulse(time_ns - 1e-3)) / 2e-3
    bound_ns = 5 / np.sqrt(16 * np.sum(slope**2))
    assert measured["error_ns"].mean() == pytest.approx(bound_ns, rel=0.05)
    assert rms(misses_ns(measured, late_ns)) == pytest.approx(bound_ns, rel=0.15)


def test_stations_are_matched_pulse_for_pulse_when_the_beat_is_unsteady():
    late_ns = LATE_NS + np.repeat([0, 1060, -2400], 4)
    traces, emitted = trains(late_ns, np.repeat([400, 60, 60], 4), jitter_ns=60)
    measured = measure_pulses(recording(traces, station=np.repeat(list("ABC"), 4)))
    assert abs(misses_ns(measured, late_ns)).max() < 0.15
    assert measured.attrs["jitter_ns"] == pytest.approx(np.diff(emitted).std() / 2**0.5, rel=0.3)


def test_polarizations_may_see_different_pulses():
    traces = np.vstack([trains(LATE_NS[:6])[0], -trains(LATE_NS[6:], mhz=45)[0]])
    measured = measure_pulses(recording(traces, polarization=np.repeat(["X", "Y"], 6)))
    for rows in (slice(6), slice(6, None)):
        assert abs(misses_ns(measured.isel(antenna=rows), LATE_NS[rows])).max() < 0.05
    assert not measured["inverted"].any()


@METHODS
def test_a_tone_in_step_with_the_train_moves_nothing(method):
    """58 MHz is a line of the train's comb, so no averaging would remove it."""
    traces, _ = trains(LATE_NS)
    phase = np.random.default_rng(3).uniform(0, 7, (6, 1))
    traces[:6] += 60 * np.cos(2 * np.pi * 58 / 200 * np.arange(traces.shape[1]) + phase)
    voltages = recording(traces, station=np.repeat(["A", "B"], 6))
    measured = measure_pulses(voltages, DroneSettings(method=method))
    assert abs(misses_ns(measured, LATE_NS)).max() < 0.08
    assert measured.attrs["notes"] == []  # such as that the comb looks like a broadband source


@METHODS
def test_each_bad_dipole_is_named_and_the_rest_are_timed(method):
    traces, emitted = trains(LATE_NS)
    at = np.rint(emitted / 5).astype(int)
    traces[0] *= -1
    traces[1] *= 20
    traces[2] = 0
    traces[3, 2000:] = np.nan
    traces[4, at[8] - 800 :] = np.roll(traces[4, at[8] - 800 :], 1)
    traces[5] = trains(LATE_NS[5:6], mhz=45)[0]
    traces[6, at[3] - 100 : at[5] + 100] = 0  # three pulses are missing
    traces[7, at[9] - 100 : at[9] + 100] *= 20  # one is clipped
    traces[8, at[2] + 90] += 1900  # a spark beside one
    voltages = recording(traces)
    voltages["voltage"][9] *= 0.01
    measured = measure_pulses(voltages, DroneSettings(method=method))
    bad = ["saturated", "no_pulse", "lost_data", "unstable", "misshapen"]
    assert faults(measured) == ["", *bad, "", "", "", "dead", "", ""]
    assert np.isnan(measured["arrival_ns"]).sum() == 6
    assert np.nanmax(abs(misses_ns(measured, LATE_NS))) < 0.08
    assert np.flatnonzero(measured["inverted"]).tolist() == [0]
    assert measured["pulses"].values[[6, 7, 8, 10]].tolist() == [13, 15, 15, 16]


def test_a_weak_pulse_is_left_out_before_it_is_timed_on_a_wrong_maximum():
    late_ns = np.random.default_rng(4).uniform(-130, 130, 160)
    height = np.append(np.full(10, 100), np.geomspace(1, 25, 150)) * np.resize([1, 1, -1], 160)
    measured = measure_pulses(recording(trains(late_ns, height)[0]))
    assert np.nanmax(abs(misses_ns(measured, late_ns))) < 1
    counts = [faults(measured).count(name) for name in ("", "ambiguous", "no_pulse")]
    assert min(counts) > 20


@pytest.mark.parametrize(("fraction", "cycles"), [(0.1, -2), (0.5, -1), (0.9, 0)])
def test_the_first_maximum_past_a_fraction(fraction, cycles):
    time_ns = np.fft.fftfreq(800) * 4000
    found = first_maxima_ns(np.fft.rfft(pulse(time_ns))[None], np.arange(401) / 4, fraction)
    fine_ns = cycles * 1e3 / 58 + np.arange(-5, 5, 1e-4)
    assert found[0] == pytest.approx(fine_ns[pulse(fine_ns).argmax()], abs=0.012)


def test_pulses_on_a_wrong_maximum_do_not_count():
    maxima_ns = np.array([[1.0, 1.2, 18.2, 0.8], [18.0, 18.1, 18.3, 1.0], [0.5, 0.5, 0.5, np.nan]])
    mean_ns, _, count = average_maxima(maxima_ns, np.ones(3), 17.2)
    assert count.tolist() == [3, 1, 3]
    assert mean_ns[[0, 2]] == pytest.approx([1.0, 0.5])


def test_a_threshold_as_high_as_a_maximum_lets_no_wrong_one_pass():
    fraction = pulse(np.arange(-25, -10, 0.01)).max() / pulse(np.arange(-5, 5, 0.01)).max()
    settings = DroneSettings(method="paper", fraction=fraction, pulses=6)
    late_ns = np.resize(LATE_NS, 40)
    measured = measure_pulses(recording(trains(late_ns)[0]), settings)
    assert set(faults(measured)) == {"", "wrong_maximum"}
    assert np.nanmax(abs(misses_ns(measured, late_ns))) < 0.3


@pytest.mark.parametrize("period_us", [4.0, 10.0, 16.0])
def test_another_period_is_named_and_can_be_set(period_us):
    voltages = recording(trains(LATE_NS[:3], period_ns=1e3 * period_us)[0])
    refused = measure_pulses(voltages)
    assert refused.attrs["status"] == "no_pulses"
    assert f"{period_us} us apart; set period_us" in refused.attrs["reason"]
    measured = measure_pulses(voltages, DroneSettings(period_us=period_us))
    assert abs(misses_ns(measured, LATE_NS[:3])).max() < 0.05


def test_impulses_at_random_are_no_train():
    traces = np.zeros((4, 100_000))
    traces[:, np.random.default_rng(5).integers(100_000, size=70)] = 500
    assert measure_pulses(recording(traces)).attrs["status"] == "no_pulses"


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_empty_traces_hold_no_pulses(value):
    measured = measure_pulses(recording(np.full((3, 20_000), value), noise=0))
    assert measured.attrs["status"] == "no_pulses"


@METHODS
def test_pulses_added_to_real_noise_and_interference(data, method):
    real = open_event(data / "cs011-frames")
    late_ns, pulls = np.array([0, 0, 23.4, -41.7]), []
    traces, _ = trains(late_ns, 8 * float(real["voltage"][:, :50_000].std()), pulses=12)
    for start in range(0, 1_000_000, 50_000):
        piece = real.isel(sample=slice(start, start + traces.shape[1]))
        piece = piece.assign(voltage=piece["voltage"] + traces).assign_attrs(spans={})
        measured = measure_pulses(piece, DroneSettings(method=method))
        miss, error = measured["arrival_ns"].values - late_ns, measured["error_ns"].values
        pulls += list((miss[2:] - miss[:2]) / np.hypot(error[2:], error[:2]))
        assert error.max() < (0.1 if method == "template" else 0.3)
    assert 0.6 < rms(pulls) < 1.3
