import numpy as np
import pytest
import xarray as xr
from signals import BLOCK, noise, tone, voltages_of

from steadyphase.simulation.event import simulate_event
from steadyphase.simulation.scene import Scene
from steadyphase.simulation.sources import Burst
from steadyphase.tasks.errors import InputError
from steadyphase.tasks.rfi.detect import detect_in_voltages, find_rfi
from steadyphase.tasks.rfi.lines import rfi_lines, rfi_tables
from steadyphase.tasks.rfi.pairs import sums as pairs
from steadyphase.tasks.rfi.settings import RfiSettings
from steadyphase.tasks.signal.health import HealthSettings
from steadyphase.tasks.signal.phases import phase_variance
from steadyphase.tasks.signal.spectra import block_spectra
from steadyphase.tasks.signal.voltages import as_voltages, lazy_samples

each_method = pytest.mark.parametrize("method", ["reference", "baselines", "eigen"])


def flag(samples, **settings):
    voltages = samples if isinstance(samples, xr.Dataset) else voltages_of(samples)
    return find_rfi(voltages, RfiSettings(block_size=BLOCK, **settings))


def with_line(antennas=5, blocks=30, seed=0):
    samples = noise(antennas, blocks, seed)
    return samples + tone(samples, 60, snr=10)


def flagged_mhz(flags):
    return flags["channel"].values[flags["flag"].values[0]].round(3).tolist()


@each_method
def test_a_line_and_its_neighbours_are_flagged_and_nothing_else(method):
    flags = flag(with_line() + 5, method=method)
    assert flagged_mhz(flags) == [59.8, 60.0, 60.2]
    (line,) = rfi_lines(flags).itertuples()
    assert (line.low_mhz, line.frequency_mhz, line.high_mhz) == pytest.approx(
        (59.7, 60, 60.3), abs=0.01
    )


@each_method
@pytest.mark.parametrize("antennas", [2, 8, 48])
def test_noise_is_not_flagged(method, antennas):
    flags = find_rfi(voltages_of(noise(antennas, 12, size=8000)), RfiSettings(method=method))
    assert flags["status"] == "ok"
    assert not flags["flag"].any()


@pytest.mark.parametrize("average", ["mean", "median"])
def test_the_reference_method_averages_the_papers_phase_variance(average):
    voltages = voltages_of(with_line())
    flags = flag(voltages, method="reference", average=average, reference=("3",))
    each = phase_variance(block_spectra(voltages, BLOCK), "3").drop_sel(antenna="3")
    assert flags["reference"] == "3"
    expected = getattr(each, average)("antenna")
    np.testing.assert_allclose(flags["phase_variance"][0, 1:-1], expected[1:-1], atol=1e-5)


@pytest.mark.parametrize("damage", [0, 10, np.nan])
def test_a_faulty_reference_is_replaced(damage):
    samples = with_line()
    samples[3] *= damage
    flags = flag(samples, method="reference", reference=("3",))
    assert flags["reference"] != "3"
    assert flags["antennas"] == 4
    assert flagged_mhz(flags) == [59.8, 60.0, 60.2]


@each_method
@pytest.mark.parametrize("lost", [np.nan, 0])
def test_gaps_cost_only_their_own_blocks(method, lost):
    samples = with_line(6, 40)
    for row in range(4):
        samples[row, 5 * row * BLOCK : (5 * row + 12) * BLOCK] = lost
    flags = flag(samples, method=method, threshold="theory")
    assert flags["antennas"] == 6
    assert flagged_mhz(flags) == [59.8, 60.0, 60.2]
    assert abs(flags["significance"].median()) < 0.4


@each_method
def test_a_station_does_not_depend_on_the_others(method, monkeypatch):
    monkeypatch.setattr(pairs, "_CHUNK_VALUES", 501 * 8)
    own = with_line(4, 20)
    samples = np.full((8, 70 * BLOCK), np.nan)
    samples[:4, 41_234:61_234], samples[4:, : 20 * BLOCK] = own, with_line(4, 20, seed=1)
    event = as_voltages(voltages_of(samples).assign_coords(station=("antenna", list("AAAABBBB"))))
    keep = np.array([299, 300])
    settings = RfiSettings(block_size=BLOCK, method=method)
    together, kept = detect_in_voltages(
        event, settings, HealthSettings(), keep=lambda mhz: np.isin(mhz, mhz[keep])
    )
    alone = flag(own, method=method)
    for name in ("phase_variance", "threshold", "flag", "blocks", "reference", "status"):
        np.testing.assert_array_equal(together[name][0], alone[name][0])
    assert (together["fault"] == "").all()
    # The kept blocks are simultaneous in all stations.
    np.testing.assert_allclose(kept, block_spectra(event, BLOCK)[:, :, keep], atol=1e-3)


def test_spectra_give_the_same_as_voltages():
    samples = with_line()
    samples[2, 4321] = np.nan
    voltages = voltages_of(samples)
    xr.testing.assert_allclose(find_rfi(block_spectra(voltages, BLOCK)), flag(voltages), atol=1e-3)


def test_spectra_of_another_form_are_refused():
    spectra = block_spectra(voltages_of(noise(2, 12)), BLOCK)
    for wrong in (spectra[0], spectra[:, :, ::-1], spectra[:, :, :20]):
        with pytest.raises(InputError, match="frequenc"):
            find_rfi(wrong)


def test_a_long_dump_is_read_in_pieces():
    samples, widths = noise(2, 1200), []

    def read(rows, start, stop):
        widths.append(len(rows) * (stop - start))
        return samples[rows, start:stop]

    flags = flag(voltages_of(samples).assign(voltage=lazy_samples(samples.shape, read)))
    assert flags["blocks"] == 1200
    assert max(widths) < samples.size / 4
    assert sum(widths) < 1.1 * samples.size


@each_method
@pytest.mark.parametrize("rule", ["floor", "theory", "paper", "percentile"])
def test_a_solar_burst_is_broadband(method, rule):
    scene = Scene(stations=["CS002"], antennas=4, blocks=20, block_size=BLOCK, sources=[Burst()])
    tables = rfi_tables(flag(simulate_event(scene).voltages, method=method, threshold=rule))
    assert tables["events"]["status"].tolist() == ["broadband"]
    assert tables["rfi_summary"]["flagged_fraction"].isna().all()
    assert tables["rfi_lines"].empty


@each_method
@pytest.mark.parametrize(
    ("samples", "status"),
    [
        (noise(1, 20), "too_few_antennas"),
        (noise(2, 20) * [[1], [0]], "too_few_antennas"),
        (noise(3, 20) * np.nan, "too_few_antennas"),
        (noise(3, 9), "too_few_blocks"),
        (noise(3, 1)[:, :500], "too_few_blocks"),
    ],
)
def test_too_little_data_gets_its_own_status(method, samples, status):
    flags = flag(samples, method=method)
    assert flags["status"] == status
    assert not flags["flag"].any()
    assert rfi_tables(flags)["events"]["reason"].notna().all()


@pytest.mark.parametrize("rule", ["paper", "floor"])
def test_a_threshold_out_of_reach_is_never_ok(rule):
    assert flag(noise(2, 10), threshold=rule, sigma=20)["status"] == "too_few_blocks"


def test_close_lines_get_a_row_each_and_a_frequency_between_channels():
    samples = noise(5, 30)
    samples += tone(samples, 60.1, snr=100) + tone(samples, 61, snr=100)[::-1]
    lines = rfi_lines(flag(samples))
    assert lines["frequency_mhz"].tolist() == pytest.approx([60.1, 61], abs=0.02)
    assert lines["high_mhz"][0] == lines["low_mhz"][1]
