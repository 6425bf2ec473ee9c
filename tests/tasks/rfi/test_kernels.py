"""Each compiled loop against its equation."""

import numpy as np
import pytest
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.signal import ShortTimeFFT
from scipy.signal.windows import hann
from signals import gaussian

from steadyphase.tasks.errors import ConfigError
from steadyphase.tasks.rfi.cleaning import _read_filtered
from steadyphase.tasks.rfi.pairs import sums as pairs_module
from steadyphase.tasks.rfi.pairs.memory import scratch
from steadyphase.tasks.rfi.pairs.sums import sum_pairs
from steadyphase.tasks.signal.fft import filtered
from steadyphase.tasks.signal.median import median
from steadyphase.tasks.signal.spectra import taper, transform
from steadyphase.tasks.timing.settings import Beacon
from steadyphase.tasks.timing.witnesses.beacon.band import beacon_band
from steadyphase.tasks.timing.witnesses.beacon.between_stations import _likeness
from steadyphase.tasks.timing.witnesses.beacon.carrier import follow_carrier
from steadyphase.tasks.timing.witnesses.beacon.eigen import _covariance, _largest
from steadyphase.tasks.timing.witnesses.shower.pulse import _add_nearby_power

STATISTICS = ("reference_mean", "reference_median", "baselines", "eigen")


def plain_coherence(spectra, statistic, use, reference):
    good = np.isfinite(spectra[use, :, 0]).astype(float)
    unit = np.exp(1j * np.angle(np.nan_to_num(spectra[use]))) * (abs(spectra[use]) > 0)
    root = np.sqrt(good @ good.T)
    walks = np.einsum("jbf,kbf->fjk", unit, unit.conj()) / root
    others = ~np.eye(len(root), dtype=bool)
    if statistic == "eigen":
        largest = np.linalg.eigvalsh(walks * others)[:, -1]
        return np.minimum(largest / (len(root) - 1) / root[others].mean(), 1)
    if statistic != "baselines":
        others[np.flatnonzero(use) != reference] = False
    average = np.median if statistic == "reference_median" else np.mean
    return average(abs(walks)[:, others], axis=1) / average(root[others])


def fast_pairs(spectra, statistic, threads=1):
    reference = 1 if statistic.startswith("reference") else None
    return sum_pairs(lambda j, blocks: spectra[j, blocks], spectra.shape, reference, threads)


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize(("antennas", "channels"), [(2, 5), (3, 16), (8, 33), (13, 47), (48, 20)])
def test_statistics_equal_their_equations(statistic, antennas, channels, monkeypatch):
    monkeypatch.setattr(pairs_module, "_CHUNK_VALUES", 7 * channels)
    spectra = gaussian((antennas, 23, channels))
    spectra[:, :, 2] += 2 * gaussian((antennas, 1), 1) * gaussian((23,), 2)
    spectra[0, 3:9] = spectra[-1, 20:] = np.nan
    spectra[1, 10, 3] = 0
    use = np.arange(antennas) != 4
    pairs = fast_pairs(spectra, statistic)
    expected = plain_coherence(spectra, statistic, use, 1)
    np.testing.assert_allclose(pairs.coherence(statistic, use)[0], expected, atol=1e-4)
    np.testing.assert_allclose(pairs.power, np.nanmean(abs(spectra) ** 2, axis=1), rtol=1e-5)


@pytest.mark.parametrize("statistic", STATISTICS)
def test_threads_change_nothing(statistic):
    spectra, use = gaussian((5, 12, 40)), np.ones(5, bool)
    one, many = (fast_pairs(spectra, statistic, n).coherence(statistic, use, n) for n in (1, 4))
    np.testing.assert_array_equal(one[0], many[0])


@pytest.mark.parametrize("statistic", STATISTICS)
@pytest.mark.parametrize("antennas", [2, 3, 30])
def test_a_locked_phase_has_no_variance_whatever_is_lost(statistic, antennas):
    spectra = gaussian((antennas, 1, 16)) * gaussian((40, 16), 1)
    spectra[0, :15] = spectra[1, 35:] = np.nan
    coherence, _ = fast_pairs(spectra, statistic).coherence(statistic, np.ones(antennas, bool))
    np.testing.assert_allclose(coherence, 1, atol=1e-4)


@pytest.mark.parametrize("blocks", [10, 64, 65, 1000])
def test_packed_phasors_neither_overflow_nor_blur_a_tiny_variance(blocks):
    """The same phasor in every block is the worst case for both."""
    wobble = np.exp(0.01j * np.random.default_rng(0).normal(size=(2, blocks, 16)))
    spectra, use = gaussian((2, 1, 16)) * wobble, np.ones(2, bool)
    variance = 1 - fast_pairs(spectra, "baselines").coherence("baselines", use)[0]
    expected = 1 - plain_coherence(spectra, "baselines", use, None)
    np.testing.assert_allclose(variance, expected, atol=2e-6)


def test_antennas_without_enough_common_blocks_are_left_out():
    spectra = gaussian((5, 30, 16))
    spectra[0, 14:] = spectra[2, :12] = spectra[3, 5:] = np.nan
    kept = fast_pairs(spectra, "baselines").overlapping(np.ones(5, bool), 10)
    assert kept.tolist() == [False, True, True, False, True]


def test_too_many_pairs_are_refused_before_memory_runs_out():
    with pytest.raises(ConfigError, match="smaller block_size"):
        sum_pairs(None, (500, 10, 2**15))


@pytest.mark.parametrize("remove_offset", [True, False])
def test_transform_equals_its_equation(remove_offset):
    blocks = np.rint(np.random.default_rng(0).normal(7, 20, (3, 250)))
    centred = blocks - remove_offset * blocks.mean(axis=1, keepdims=True)
    spectra, clipped, _ = transform(blocks, "hann", 1, 40, remove_offset)
    np.testing.assert_allclose(spectra, np.fft.rfft(centred * hann(250)), atol=1e-3)
    np.testing.assert_array_equal(clipped, (abs(blocks) >= 40).sum(axis=1))


@pytest.mark.parametrize("zone", [1, 2, 3])
@pytest.mark.parametrize(
    ("size", "count"),
    [
        (8, 5),
        (64, 33),
        (64, 3),
        (96, 49),
        (250, 9),
        (1600, 5),
        (8000, 60),
        (8192, 60),
        (8000, 4001),
    ],
)
def test_chosen_channels_are_those_of_numpys_transform(size, count, zone):
    rng = np.random.default_rng(0)
    blocks = rng.normal(size=(11, size)).astype(np.float32)
    blocks[1, 7] = np.nan  # which must not reach the blocks beside it
    channels = np.sort(rng.choice(size // 2 + 1, count, replace=False))
    whole = np.fft.fft((blocks - blocks.mean(axis=1, keepdims=True, dtype=float)) * hann(size))
    expected = whole[:, (channels + (zone - 1) * size // 2) % size]
    for rows in (0, 1, 8, 11):
        spectra, _, _ = transform(blocks[:rows], "hann", zone, channels=channels)
        np.testing.assert_allclose(spectra, expected[:rows], atol=2e-4)


def test_impulses_are_left_out_of_the_transform_and_the_samples_stay_as_they_are():
    blocks = np.random.default_rng(0).normal(3, size=(2, 1000)).astype(np.float32)
    blocks[1, [200, 700]] = 500, -7  # the first hides the second
    given, kept = blocks.copy(), np.ones(blocks.shape)
    kept[1, 195:206] = kept[1, 695:706] = 0
    spectra, _, impulses = transform(blocks, "none", 1, blank=5)
    expected = np.fft.rfft((given - given.mean(axis=1, keepdims=True)) * kept)
    np.testing.assert_allclose(spectra, expected, atol=1e-3)
    assert impulses.tolist() == [0, 2]
    np.testing.assert_array_equal(blocks, given)


@pytest.mark.parametrize("size", [64, 96, 8000, 65536])
def test_a_filter_equals_its_equation(size):
    rng = np.random.default_rng(0)
    blocks, gains = rng.normal(size=(9, size)).astype(np.float32), rng.random(size // 2 + 1)
    expected = np.fft.irfft(np.fft.rfft(blocks * hann(size)) * gains)
    np.testing.assert_allclose(filtered(blocks, taper("hann", size), gains), expected, atol=3e-6)


def test_working_memory_is_used_again_only_when_no_view_is_left():
    view = scratch("test", (4, 16))[1:]
    address = view.ctypes.data - 64
    other = scratch("test", (4, 16))
    assert address % 64 == 0 and not np.shares_memory(view, other)
    del view
    assert scratch("test", (2, 16)).ctypes.data == address


def test_the_search_for_a_pulse_equals_its_equation():
    trace = np.random.default_rng(0).normal(size=1003).astype(np.float32)
    trace[200:400] = np.nan
    power = uniform_filter1d((np.nan_to_num(trace[:1000]).reshape(-1, 5) ** 2).sum(axis=1), 2)
    total = np.ones(200, np.float32)
    _add_nearby_power(trace, 5, 8, total)
    _add_nearby_power(trace * np.nan, 5, 8, total)
    expected = 1 + maximum_filter1d(power / power[power > 1e-6].mean(), 17)
    np.testing.assert_allclose(total, expected, rtol=1e-5)


def test_cleaning_equals_its_equation():
    rng = np.random.default_rng(0)
    trace, gains = rng.normal(7, 20, 480).astype(np.float32), np.float32(rng.random((1, 33)) > 0.2)
    trace[100:190] = np.nan
    pieces = sliding_window_view(np.pad(trace, 8, constant_values=np.nan), 64)[::48]
    pieces = np.ma.masked_invalid(pieces).anom(axis=1).filled(0) * taper("tukey", 64)
    expected = np.fft.irfft(np.fft.rfft(pieces) * gains)[:, 8:-8].ravel() + 0 * trace
    raw, row = xr.Variable(("antenna", "sample"), trace[None]), np.array([0])
    cleaned = _read_filtered(raw, gains, row, row, 50, 470)
    np.testing.assert_allclose(cleaned[0], expected[50:470], atol=1e-4)


@pytest.mark.parametrize("antennas", [2, 3, 48])
def test_a_beacons_eigenvector_is_numpys_with_a_first_phase_of_zero(antennas):
    values = gaussian((antennas, 200)) + gaussian((antennas, 1), 1) * gaussian((200,), 2)
    powers, vectors = np.linalg.eigh(values @ values.conj().T)
    power, vector = _largest(_covariance(values.astype(np.complex64)))
    assert power == pytest.approx(powers[-1], rel=1e-5)
    np.testing.assert_allclose(vector, vectors[:, -1] / np.sign(vectors[0, -1]), atol=1e-5)


@pytest.mark.parametrize(
    "powers", [(-9, 2, 1, 0), (5, 4.99, 0, 0), (3, -3, 0, 0), (4, 5, 0, 0), (0,) * 4]
)
@pytest.mark.parametrize("turned", [False, True])
def test_the_largest_eigenvalue_is_found_where_iteration_would_find_another(powers, turned):
    basis = np.linalg.qr(gaussian((4, 4)))[0] if turned else np.eye(4)
    matrix = (basis * powers @ basis.conj().T).astype(np.complex64)
    power, vector = _largest(np.tril(matrix))
    assert power == pytest.approx(max(powers), abs=1e-5)
    np.testing.assert_allclose(matrix @ vector, power * vector, atol=1e-5)


def test_the_largest_of_many_equal_eigenvalues_is_found():
    for size in range(3, 49):
        unit = np.exp(6j * np.random.default_rng(size).random(size))
        matrix = np.eye(size) - np.outer(unit, unit.conj()) / size
        assert _largest(matrix.astype(np.complex64))[0] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("length", "frame"), [(650, 16), (200, 13), (97, 7), (40, 4), (9, 9)])
def test_a_carrier_is_followed_as_with_scipys_short_time_transform(length, frame):
    series = gaussian((3, length))
    stft = ShortTimeFFT.from_window(
        "hann", 1, frame, frame - frame // 4, fft_mode="twosided", mfft=2 * frame
    )
    frames = stft.stft(series)
    power = abs(frames) ** 2
    carrier = stft.istft(frames * power / power.max(axis=1, keepdims=True).clip(1e-30), k1=length)
    expected = carrier / np.sqrt(abs(carrier) ** 2 + 0.09 * np.mean(abs(carrier) ** 2))
    np.testing.assert_allclose(follow_carrier(series, 50 / (frame + 0.5)), expected, atol=1e-4)


def band_of_a_broadcast():
    return beacon_band(Beacon(frequency_mhz=88.0), np.arange(4001) / 40, blocks=50)


def test_a_delay_is_taken_out_as_its_equation_says():
    band, delays_ns = band_of_a_broadcast(), np.array([0.0, 0.3, -17.0, 123_456.7])
    expected = np.exp(2j * np.pi * np.outer(delays_ns / 1e3, 88.0 + band.offset_mhz))
    np.testing.assert_allclose(band.advance(delays_ns), expected, atol=1e-5)
    np.testing.assert_allclose(band.advance(-17.0), expected[2], atol=1e-5)


def test_the_likeness_of_two_beams_equals_its_equation():
    band = band_of_a_broadcast()
    beams = gaussian((2, len(band.offset_mhz)))
    likeness = _likeness(beams, 1, band)[0]
    one, pivot = np.fft.ifft(beams[:, np.argsort(band.offset_mhz)], len(likeness))
    for lag in (0, 1, 77, -300):
        moved = np.roll(pivot, lag)
        assert likeness[lag] == pytest.approx(
            abs(np.vdot(moved, one)) / (abs(moved) @ abs(one)), abs=1e-5
        )


@pytest.mark.parametrize(
    "values", [[3], [4, 1], [2.5, -1, 7], [[1, 9], [4, 2]], [1, np.nan, 0], [np.inf, 1, 2]]
)
def test_the_quick_median_is_numpys(values):
    np.testing.assert_equal(median(values), np.median(values))
