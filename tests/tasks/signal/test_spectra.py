import dask.array
import numpy as np
import pytest
import xarray as xr
from scipy.signal.windows import tukey
from signals import BLOCK, gaussian, noise, spectra_of, voltages_of

from steadyphase.tasks.errors import ConfigError
from steadyphase.tasks.rfi.cleaning import remove_rfi
from steadyphase.tasks.rfi.detect import find_rfi
from steadyphase.tasks.rfi.lines import rfi_lines
from steadyphase.tasks.rfi.settings import RfiSettings
from steadyphase.tasks.signal.phases import average_phase, phase_variance
from steadyphase.tasks.signal.spectra import block_spectra, taper

BANDS = [(clock, zone) for clock in (160, 200) for zone in (1, 2, 3)] + [(80, 2), (80, 4)]
DELAYS_NS = np.array([0, 0.7, -1.3])


def sampled_sinusoid(clock, zone, phase=0.4):
    """A sinusoid at its sky frequency; aliasing comes from the sampling alone."""
    mhz = (zone - 1 + 0.3) * clock / 2
    time_us = np.arange(12 * BLOCK) / clock - DELAYS_NS[:, None] / 1e3
    samples = np.cos(2 * np.pi * mhz * time_us + phase)
    return mhz, voltages_of(samples, sample_rate_mhz=clock, nyquist_zone=zone)


@pytest.mark.parametrize(("clock", "zone"), BANDS)
@pytest.mark.parametrize("window", ["none", "tukey", "hann"])
def test_every_clock_and_zone_gives_true_frequencies_and_phases(clock, zone, window):
    mhz, voltages = sampled_sinusoid(clock, zone)
    spectra = block_spectra(voltages, BLOCK, window)
    assert abs(spectra[0, 0]).idxmax().item() == pytest.approx(mhz)
    line = spectra.sel(frequency=mhz, method="nearest")
    late = -2 * np.pi * mhz * DELAYS_NS / 1e3
    np.testing.assert_allclose(np.angle(line[:, 0] * np.exp(-1j * late)), 0.4, atol=1e-4)
    np.testing.assert_allclose(
        np.angle(np.exp(1j * (average_phase(line, "0") - late))), 0, atol=1e-4
    )


@pytest.mark.parametrize(("clock", "zone"), BANDS)
def test_every_clock_and_zone_is_flagged_and_cleaned_at_the_true_frequency(clock, zone):
    mhz, voltages = sampled_sinusoid(clock, zone)
    voltages["voltage"] += noise(3, 12)
    flags = find_rfi(voltages, RfiSettings(block_size=BLOCK))
    assert rfi_lines(flags)["frequency_mhz"].tolist() == pytest.approx([mhz], abs=0.01)
    assert (remove_rfi(voltages, flags, 4096)["voltage"].values - noise(3, 12)).std() < 0.2


def test_dask_and_numpy_agree():
    samples = noise(4, 13)[:, :-300]
    samples[1, 2500] = np.nan
    voltages = voltages_of(samples, nyquist_zone=2)
    eager = block_spectra(voltages, BLOCK)
    lazy = block_spectra(voltages.chunk(antenna=3, sample=3700), BLOCK)
    assert isinstance(lazy.data, dask.array.Array)
    assert eager.sizes == {"antenna": 4, "block": 12, "frequency": 501}
    assert np.argwhere(eager.isnull().any("frequency").values).tolist() == [[1, 2]]
    xr.testing.assert_allclose(lazy.compute(), eager, atol=1e-4)
    xr.testing.assert_allclose(phase_variance(lazy, "0"), phase_variance(eager, "0"), atol=1e-4)


def test_the_tukey_window_tapers_a_fifth():
    np.testing.assert_allclose(taper("tukey", 8000), tukey(8000, 0.2), atol=1e-3)


@pytest.mark.parametrize("wrong", [{"block_size": 999}, {"block_size": 0}, {"window": "hamming"}])
def test_wrong_arguments_are_refused(wrong):
    with pytest.raises(ConfigError, match=next(iter(wrong))):
        block_spectra(voltages_of(noise(2, 2)), **wrong)


def test_phase_variance_of_noise_is_a_random_walk_of_the_good_blocks():
    values = gaussian((3, 50, 4000))
    values[2, 25:] = np.nan
    values[1, 0, 5] = 0
    variance = phase_variance(spectra_of(values), "0")
    assert variance.notnull().all()
    expected = [0, 1 - 0.886 / np.sqrt(50), 1 - 0.886 / np.sqrt(25)]
    np.testing.assert_allclose(variance.mean("frequency"), expected, atol=0.004)


def test_polarizations_stay_apart():
    spectra = spectra_of(gaussian((4, 10, 8))).assign_coords(polarization=("antenna", list("XYXY")))
    assert average_phase(spectra, "1")["antenna"].values.tolist() == ["1", "3"]
