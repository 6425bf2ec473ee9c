"""The commands, on real recordings."""

import json

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from steadyphase.cli import main
from steadyphase.flows.local.cleaning import clean, list_rfi
from steadyphase.flows.local.events import open_event, open_events
from steadyphase.storage.settings.config import Config
from steadyphase.tasks.errors import ConfigError
from steadyphase.tasks.rfi.cleaning import remove_rfi
from steadyphase.tasks.rfi.detect import find_rfi
from steadyphase.tasks.rfi.settings import RfiSettings
from steadyphase.tasks.signal.spectra import block_spectra

CS011_MHZ = [13.65, 15.45, 16.975, 17.5, 21.55, 26.35, 27.475, 28.25, 53.75, 59.25, 61.2, 62.25]
LOPES_MHZ = [48.2, 50.0, 53.75, 60.0, 62.2, 64.0, 67.75, 67.9, 75.0]


@pytest.fixture
def rfi(capsys):
    def run(*arguments):
        assert main(["rfi", *map(str, arguments), "--json"]) == 0
        return {k: pd.DataFrame(rows) for k, rows in json.loads(capsys.readouterr().out).items()}

    return run


@pytest.fixture(scope="module")
def cs011(data):
    return open_event(data / "cs011-frames").load()


def distances(lines, listed):
    return abs(lines["frequency_mhz"].to_numpy()[:, None] - listed).min(axis=0)


@pytest.mark.parametrize("method", ["reference", "baselines", "eigen"])
def test_cs011_has_its_twelve_lines_and_little_else(rfi, data, method):
    tables = rfi(data / "cs011-frames", "--method", method)
    assert tables["antenna_faults"].empty
    assert tables["rfi_summary"]["status"].tolist() == ["ok", "ok"]
    for _, lines in tables["rfi_lines"].groupby("polarization"):
        assert distances(lines, CS011_MHZ).max() < 0.025
        assert (lines["high_mhz"].clip(30, 80) - lines["low_mhz"].clip(30, 80)).sum() < 0.05 * 50


def test_the_coherent_sky_of_cs011_is_no_interference(cs011):
    floor, theory = (
        find_rfi(cs011, RfiSettings(threshold=rule))["flag"].sel(channel=slice(33, 42)).mean()
        for rule in ("floor", "theory")
    )
    assert floor == 0
    assert theory > 0.05


@pytest.mark.parametrize("method", ["reference", "baselines", "eigen"])
def test_lopes_has_its_lines_at_their_true_frequencies(rfi, data, method):
    tables = rfi(data / "lopes", "--block-size", 1024, "--method", method)
    assert distances(tables["rfi_lines"], LOPES_MHZ).max() < 80 / 1024
    # Its antennas all differ in band shape by a few dB, and none stands out.
    assert tables["antenna_faults"].empty


def test_flagged_samples_of_rs106_are_lost_data(rfi, data):
    (fault,) = rfi(*data.glob("dal2/*RS106*.h5"), "--block-size", 256)[
        "antenna_faults"
    ].itertuples()
    # FLAG_OFFSETS has [5120, 8192) within the 7168 samples that the dipoles share.
    assert (fault.dipole, fault.fault) == ("106001009", "lost_data")
    assert fault.value == pytest.approx(3072 / 7168)


def test_short_and_lonely_recordings_are_results(data, capsys):
    statuses = list_rfi([data / "dal1", data / "dal2"])["events"]["status"]
    assert statuses.tolist() == ["too_few_antennas", "too_few_antennas", "ok"]
    assert main(["rfi", str(data / "dal1")]) == 0
    assert "too_few_antennas" in capsys.readouterr().out


def test_wrong_calls_and_wrong_files(data, capsys):
    assert main(["rfi", str(data / "lopes"), "--block-size", "1001"]) == 2
    assert "block_size" in capsys.readouterr().err
    assert main(["rfi", str(data / "subband-frames")]) == 1


@pytest.mark.parametrize("name", ["folder", "one.h5", "one.zarr"])
def test_cleaning_lowers_the_lines_of_cs011_below_the_noise(cs011, data, tmp_path, name):
    assert main(["clean", str(data / "cs011-frames"), "--output", str(tmp_path / name)]) == 0
    cleaned = open_event(tmp_path / name)
    before, after = ((abs(block_spectra(v)) ** 2).mean("block") for v in (cs011, cleaned))
    for mhz in CS011_MHZ:
        noise = before.sel(frequency=slice(mhz - 1.5, mhz + 1.5)).median("frequency")
        assert (after.sel(frequency=slice(mhz - 0.03, mhz + 0.03)) < noise).all()
    sky = {"frequency": slice(33, 42)}
    np.testing.assert_allclose(
        after.sel(sky).mean("frequency"), before.sel(sky).mean("frequency"), 0.01
    )
    assert pd.Timestamp(cleaned.attrs["time"]) == pd.Timestamp(cs011.attrs["time"])


@pytest.mark.parametrize("layout", ["dal1", "dal2"])
def test_cleaned_files_keep_samples_calibration_mask_and_settings(data, tmp_path, layout):
    config = Config(rfi=RfiSettings(sigma=7))
    _, paths = clean(data / "known-delays", tmp_path, config, format=layout, length=16384)
    raw = open_event(data / "known-delays")
    expected, found = remove_rfi(raw, find_rfi(raw, config.rfi), 16384), open_event(paths)
    np.testing.assert_array_equal(found["voltage"], np.rint(expected["voltage"]))
    for name in ("position_m", "calibration_delay_ns", "clock_offset_ns"):
        np.testing.assert_allclose(found[name], raw[name])
    with h5py.File(paths[0]) as file:
        record = json.loads(file.attrs["RFI_CLEANING"])
        np.testing.assert_array_equal(file.attrs["EXTRA_FLAG"], expected["flag"])
    assert RfiSettings(**record["rfi"]) == config.rfi
    assert record["transform_length"] == 16384


def test_other_arrays_are_cleaned_into_plain_zarr(data, tmp_path):
    config = Config(rfi=RfiSettings(block_size=1024))
    _, (path,) = clean(next(open_events(data / "lopes")), tmp_path, config)
    store = xr.open_zarr(path, consolidated=False)
    assert store["flag"].sel(channel=LOPES_MHZ, method="nearest").all()
    assert store["rfi_status"].values.tolist() == ["ok"]
    assert json.loads(store.attrs["RFI_CLEANING"])["rfi"]["block_size"] == 1024


def test_nothing_is_ever_overwritten(data, tmp_path):
    _, (raw, *_) = clean(data / "known-delays", tmp_path / "raw")
    before = raw.read_bytes()
    for source, output, message in [
        (raw, raw, "exists already"),
        (raw, raw.parent, "exists already"),
        (raw.parent, raw.parent / "cleaned", "would pass for raw"),
        (raw.parent, tmp_path / "all.h5", "one station"),
        (data / "dal2", tmp_path / "all.zarr", "one event"),
    ]:
        with pytest.raises(ConfigError, match=message):
            clean(source, output)
    assert raw.read_bytes() == before
    assert [path.name for path in tmp_path.iterdir()] == ["raw"]


def test_an_event_without_flags_is_not_passed_off_as_cleaned(data, tmp_path, capsys):
    assert main(["clean", str(data / "dal1"), "--output", str(tmp_path / "out")]) == 1
    assert "is not cleaned" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
