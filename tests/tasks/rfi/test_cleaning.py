import numpy as np
import pytest
import xarray as xr
from scipy.optimize import minimize_scalar
from signals import BLOCK, noise, tone, voltages_of

from steadyphase.tasks.errors import ConfigError
from steadyphase.tasks.rfi.cleaning import flags_at, remove_rfi
from steadyphase.tasks.rfi.detect import find_rfi
from steadyphase.tasks.rfi.settings import RfiSettings


def cleaned(voltages, length=4096):
    return remove_rfi(voltages, find_rfi(voltages, RfiSettings(block_size=BLOCK)), length)


def pulse(time_ns):
    """20 ns wide at half height, and ringing at 58 MHz."""
    return 100 * np.exp(-4 * np.log(2) * (time_ns / 20) ** 2) * np.cos(2 * np.pi * 0.058 * time_ns)


@pytest.mark.parametrize("length", [8000, 65536])
@pytest.mark.parametrize(
    "arrival_ns", [1e6 + 1.7, 5 * 49152 * 3 - 0.6], ids=["inside", "on a seam"]
)
def test_a_pulse_keeps_its_time_and_loses_only_the_flagged_band(length, arrival_ns):
    background = noise(4, 50, size=8000)
    for mhz in (45.01, 53.75, 58.337, 62.25, 70.1):
        background += tone(background, mhz, snr=1000, size=8000)
    time_ns = 5.0 * np.arange(background.shape[1])
    sent = pulse(time_ns - arrival_ns)
    flags = find_rfi(voltages_of(background + sent))
    traces, quiet = (
        remove_rfi(voltages_of(samples), flags, length)
        for samples in (background + sent, background)
    )

    near = abs(time_ns - arrival_ns) < 200
    trace = traces["voltage"].values[:, near].mean(axis=0)
    fit = minimize_scalar(
        lambda late: -trace @ pulse(time_ns[near] - arrival_ns - late), bounds=(-4, 4)
    )
    assert abs(fit.x) < 0.1

    kept = (traces["voltage"] - quiet["voltage"]).values[0]
    band = abs(np.fft.rfft(sent[near], length)) ** 2
    flagged_share = band[traces["flag"].values[0]].sum() / band.sum()
    loss = 1 - (kept @ sent) / (sent @ sent)
    print(f"late by {fit.x:.3f} ns; lost {loss:.3%} of its height, flagged {flagged_share:.3%}")
    assert 0.01 < flagged_share < 0.1
    assert loss == pytest.approx(flagged_share, abs=1e-5)


def test_without_flags_only_the_offset_goes():
    samples = noise(2, 20)
    np.testing.assert_allclose(cleaned(voltages_of(samples + 7))["voltage"], samples, atol=0.1)


def test_each_polarization_loses_its_own_channels():
    samples = noise(4, 20)
    samples[::2] += tone(samples[::2], 60, snr=100)
    voltages = voltages_of(samples).assign_coords(polarization=("antenna", list("XYXY")))
    spectra = abs(np.fft.rfft(cleaned(voltages)["voltage"].values))
    around = (spectra[:, 5985:6016] ** 2).mean(axis=1) / samples.shape[1]
    assert (around[::2] < 0.2).all()
    assert (around[1::2] > 0.5).all()


def test_gaps_stay_and_any_slice_gives_the_same_values():
    samples = noise(3, 20)
    samples += tone(samples, 60, snr=100)
    samples[1, 7000:7700] = np.nan
    voltage = cleaned(voltages_of(samples))["voltage"]
    part, whole = voltage[1:, 6543:9876].values, voltage.values
    np.testing.assert_array_equal(np.isnan(whole), np.isnan(samples))
    np.testing.assert_allclose(part, whole[1:, 6543:9876], atol=1e-5)


@pytest.mark.parametrize("length", [200, 1000, 3000, 4096])
def test_flags_move_to_every_channel_that_they_touch(length):
    old = np.linspace(100, 200, 501)
    flag = xr.DataArray(np.isin(np.arange(501), [7, 8, 333]), {"channel": old})
    moved = flags_at(flag, length)
    distance = abs(moved["channel"].values[:, None] - old[flag.values]).min(axis=1)
    np.testing.assert_array_equal(moved, distance < 0.1 + 100 / length - 1e-9)


def test_flags_of_another_recording_are_refused():
    voltages = voltages_of(noise(2, 12))
    flags = find_rfi(voltages, RfiSettings(block_size=BLOCK))
    with pytest.raises(ConfigError, match="not of this band"):
        remove_rfi(voltages.assign_attrs(nyquist_zone=2), flags)
    with pytest.raises(ConfigError, match="do not cover CS002"):
        remove_rfi(voltages.assign_coords(station="CS002"), flags)
    with pytest.raises(ConfigError, match="must be even"):
        remove_rfi(voltages, flags, 1001)
