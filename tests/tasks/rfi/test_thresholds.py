from typing import get_args

import numpy as np
import pytest
from scipy.special import j0, j1, ndtr, ndtri
from signals import gaussian, spectra_of

from steadyphase.tasks.rfi.detect import find_rfi
from steadyphase.tasks.rfi.noise import noise_curve
from steadyphase.tasks.rfi.pairs.sums import Statistic, sum_pairs
from steadyphase.tasks.rfi.sensitivity import phase_sensitivity, power_excess, power_sensitivity
from steadyphase.tasks.rfi.settings import RfiSettings
from steadyphase.tasks.rfi.thresholds import find_threshold, with_neighbours


def threshold(variance, **settings):
    return find_threshold(variance, "baselines", 48, 50, 0.025, RfiSettings(**settings))


def test_the_papers_rule():
    variance = np.random.default_rng(0).normal(0.875, 0.01, 4000)
    median, top = np.percentile(variance, [50, 95])
    limit = threshold(variance, threshold="paper", sigma=5).phase_variance
    np.testing.assert_allclose(limit, median - 5 * (top - median) / 1.65)


@pytest.mark.parametrize(("rule", "share"), [("paper", 0), ("percentile", 1), ("theory", 1)])
def test_the_variants_cope_with_a_band_that_is_mostly_occupied(rule, share):
    values = gaussian((6, 50, 1000))
    occupied = np.arange(1000) % 5 < 3
    values[:, :, occupied] += 3 * gaussian((50, 600), 1)
    settings = RfiSettings(threshold=rule, neighbours_khz=0)
    flags = find_rfi(spectra_of(values), settings).isel(group=0, channel=slice(1, -1))
    assert flags["status"] == ("ok" if share else "broadband")
    np.testing.assert_array_equal(flags["flag"], occupied[1:-1] * share)


@pytest.mark.parametrize("blocks", [10, 16, 50, 127])
@pytest.mark.parametrize("sigma", [3, 6])
def test_one_pair_follows_kluyvers_exact_random_walk(blocks, sigma):
    coherence, deviates = noise_curve("baselines", 2, blocks)
    length = blocks * np.interp(sigma, deviates, coherence)
    # P(walk < r) = r x integral of J1(r t) J0(t)^n dt, by Gauss's rule in each step of 0.1.
    nodes, weights = np.polynomial.legendre.leggauss(16)
    t = 0.1 * np.arange(2000)[:, None] + 0.05 * (nodes + 1)
    within = length * np.sum(0.05 * weights * j1(length * t) * j0(t) ** blocks)
    assert -ndtri(1 - within) == pytest.approx(sigma, abs=0.12)


@pytest.mark.parametrize("lengths", [[12] * 4, [37] * 3, [20] * 9, [40, 40, 30, 20, 12], [14] * 28])
def test_sigma_is_the_same_false_alarm_rate_for_each_statistic(lengths):
    values = gaussian((len(lengths), max(lengths), 20_000))
    values[np.arange(max(lengths)) >= np.array(lengths)[:, None]] = np.nan
    for statistic in get_args(Statistic):
        reference = 0 if statistic.startswith("reference") else None
        pairs = sum_pairs(lambda j, blocks: values[j, blocks], values.shape, reference)
        coherence, blocks = pairs.coherence(statistic, np.ones(len(lengths), bool))
        deviate = np.interp(coherence, *noise_curve(statistic, len(lengths), blocks))
        assert np.quantile(deviate, ndtr([0, 2.5])) == pytest.approx([0, 2.5], abs=0.2), statistic


def test_the_floor_follows_a_coherent_sky_and_finds_a_line_on_it():
    values = gaussian((8, 50, 2000))
    sky = 0.5 * np.exp(-(((np.arange(2000) - 1000) / 400) ** 2))
    sky[1000] = 3
    values += np.sqrt(sky).astype(np.float32) * gaussian((50, 2000), 1)
    floor, theory = (
        find_rfi(spectra_of(values), RfiSettings(threshold=rule))["flag"][0]
        for rule in ("floor", "theory")
    )
    assert np.flatnonzero(floor).tolist() == [999, 1000, 1001]
    assert theory.sum() > 500


def test_the_spread_of_a_coherent_sky_is_measured_without_clipping_it():
    values = gaussian((32, 50, 2000)) + 0.55 * gaussian((50, 2000), 1)
    significance = find_rfi(spectra_of(values))["significance"]
    assert significance.std().item() == pytest.approx(1, abs=0.15)


def test_a_transmitter_wider_than_the_floor_is_flagged_whole():
    values = gaussian((4, 50, 2000))
    values[:, :, 600:920] += 3 * gaussian((50, 320), 1)
    assert np.flatnonzero(find_rfi(spectra_of(values))["flag"]).tolist() == list(range(599, 921))


@pytest.mark.parametrize(
    ("channel_mhz", "khz", "reach"),
    [(0.025, 25, 1), (0.003125, 25, 8), (0.2, 25, 1), (0.025, 0, 0)],
)
def test_neighbours_scale_with_resolution_on_both_sides(channel_mhz, khz, reach):
    flags = with_neighbours(np.arange(41) == 20, channel_mhz, khz)
    np.testing.assert_array_equal(flags, abs(np.arange(41) - 20) <= reach)


def test_the_formulas_give_the_papers_figures():
    assert phase_sensitivity(50, 48) == pytest.approx(0.078, abs=0.001)
    decibels = 10 * np.log10(power_sensitivity(50, 48) / phase_sensitivity(50, 48))
    assert decibels == pytest.approx(2.0, abs=0.05)


def test_lines_at_the_formulas_limits_stand_near_six_sigma():
    values = gaussian((48, 50, 1200))
    phases = np.exp(2j * np.pi * np.random.default_rng(1).random((48, 1, 60)))
    for first, snr in enumerate([0.07, 0.095, power_sensitivity(50, 48)]):
        values[:, :, 5 + first :: 20] += np.sqrt(snr) * phases
    spectra = spectra_of(values)
    flags = find_rfi(spectra, RfiSettings(threshold="theory")).isel(group=0)
    assert flags["phase_variance"].median().item() == pytest.approx(0.875, abs=0.001)
    assert flags["significance"][5::20].median() < 6 < flags["significance"][6::20].median()
    assert power_excess(spectra, 1.0)[7::20].mean().item() == pytest.approx(6, abs=0.4)
