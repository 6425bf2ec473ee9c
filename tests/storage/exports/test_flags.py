"""Exported channels are indices into the transform of the raw samples."""

import json

import numpy as np
import pytest

from steadyphase import RfiSettings, export_flags, find_rfi
from steadyphase.cli import main
from steadyphase.simulation import Scene, Transmitter, simulate_event
from steadyphase.storage.exports.flags import write_flags


@pytest.mark.parametrize("length", [1024, 48000, 65536])
def test_the_planted_lines_are_flagged_at_any_length(planted, tmp_path, length):
    path, store = tmp_path / "flags.json", str(planted.store.path)
    options = f"--event={planted.ids['first']}", f"--length={length}", f"--output={path}"
    assert main(["export", store, "--format=flags", *options]) == 0
    content = json.loads(path.read_text())
    assert (content["length"], list(content["stations"])) == (length, ["CS002", "CS003", "CS004"])
    lines_mhz = np.array([source.frequency_mhz for source in planted.scene.sources])
    for station in content["stations"].values():
        dirty = station["dirty_channels"]
        assert set(np.rint(lines_mhz * length / 200)) <= set(dirty)
        flagged_mhz = np.fft.rfftfreq(length, 1 / 200)[dirty]
        assert abs(flagged_mhz[:, None] - lines_mhz).min(axis=1).max() < 2
        x, y = (set(station["polarizations"][name]["dirty_channels"]) for name in "XY")
        assert x | y == set(dirty)
    assert content["stations"]["CS002"]["faulty_dipoles"] == {"002000003": "dead"}


def test_an_even_zone_is_mirrored_as_its_samples_are(tmp_path):
    tone = Transmitter(130.0, snr=100, deviation_khz=0)
    band = {"antenna_set": "HBA_DUAL", "nyquist_zone": 2, "block_size": 2000, "blocks": 24}
    voltages = simulate_event(
        Scene(stations=["CS002"], antennas=4, sources=[tone], **band)
    ).voltages
    write_flags(tmp_path / "flags.json", find_rfi(voltages, RfiSettings(block_size=2000)), 32768)
    station = json.loads((tmp_path / "flags.json").read_text())["stations"]["CS002"]
    peak = 1 + abs(np.fft.rfft(voltages["voltage"].values[1, :32768]))[1:].argmax()
    assert peak in station["dirty_channels"]
    assert len(station["dirty_channels"]) < 500


def test_a_search_that_failed_is_not_a_clean_band(planted, tmp_path):
    notes = export_flags(planted.store, tmp_path / "flags.json", event=planted.ids["burst"])
    station = json.loads((tmp_path / "flags.json").read_text())["stations"]["CS003"]
    assert station["dirty_channels"] is station["polarizations"]["X"]["dirty_channels"] is None
    assert station["polarizations"]["X"]["status"] == "broadband"
    assert len(notes) == 7 and "is null there" in notes[-1]
