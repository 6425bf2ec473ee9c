"""The readers against real recordings, and against each other."""

import numpy as np
import pytest
from made_files import noted, read
from numpy.testing import assert_allclose, assert_array_equal

from steadyphase.storage.archive.listing import survey_all
from steadyphase.storage.recordings.formats import open_recording
from steadyphase.storage.recordings.source import LocalFile
from steadyphase.storage.settings.input import InputSettings

CS011 = "dal2/L59640_CS011_D20110719T110541.036Z_tbb.h5"
RS106 = "dal2/L59640_RS106_D20111121T130145.049Z_tbb.h5"
RCU_10, RCU_11 = (f"cs011-frames/rw_20110719_110541_{number}.dat" for number in (1110, 1111))


def test_every_file_is_read_or_refused_by_name(data):
    surveys = survey_all([data], InputSettings())
    assert {each.path.path for each in surveys} == {
        path for path in data.rglob("*") if path.is_file()
    }
    expected = {
        ("cs011-frames", ".dat"): ("recording", "tbb-frames"),
        ("lopes", ".event"): ("recording", "lopes"),
        ("dal1", ".h5"): ("recording", "tbb-dal1"),
        ("dal2", ".h5"): ("recording", "tbb-dal2"),
        ("dal2", ".raw"): ("companion", "holds samples of L59640"),
        ("known-delays", ".h5"): ("recording", "tbb-dal2"),
        ("subband-frames", ".dat"): ("refused", "holds TBB frames in subband mode"),
    }
    for each in surveys:
        key = each.path.path.parent.name, each.path.path.suffix
        kind, what = expected.get(key, ("stray", "is not a recording"))
        assert each.kind == kind, each.path
        if kind == "recording":
            assert each.format == what
            assert (read(each.path)["voltage"].std("sample") > 1).all()
        else:
            assert each.reason.startswith(f"{each.path.name}: {what}")


def test_the_frames_of_cs011(data):
    voltages = read(data / "cs011-frames")
    assert dict(voltages["voltage"].sizes) == {"antenna": 4, "sample": 1_016_832}
    # The last dipole starts at sample 7290880 + 512, in an odd second.
    assert voltages.attrs["time"] == "2011-07-19T11:05:41.036456960Z"
    assert_allclose(voltages["voltage"].values.mean(axis=1), [-4.7, 7.4, 2.6, -0.7], atol=0.06)
    assert not noted(voltages, "frames")
    assert_array_equal(read(data / RCU_10)["voltage"][0, :6], [9, 1, -13, -13, -13, -17])


@pytest.mark.parametrize("folder", [".", "dal2", "lopes"])
def test_frames_and_hdf5_agree_from_any_working_directory(data, monkeypatch, folder):
    monkeypatch.chdir(data / folder)
    top = "." if folder == "." else ".."
    hdf5 = read(f"{top}/{CS011}")
    raw = read(f"{top}/{RCU_10}", f"{top}/{RCU_11}")
    assert hdf5.attrs["time"] == raw.attrs["time"]
    assert list(hdf5["antenna"].values) == list(raw["antenna"].values)
    expected = raw["voltage"][:, :4096].values
    expected[1, 3072:] = np.nan  # flagged in the HDF5 file
    assert_array_equal(hdf5["voltage"], expected)


def test_frames_and_hdf5_agree_on_the_start_of_each_dipole(data):
    def traces(*names):
        return [
            t
            for name in names
            for t in open_recording(LocalFile(data / name), InputSettings()).traces
        ]

    for hdf5, raw, sample in zip(
        traces(CS011), traces(RCU_10, RCU_11), (7284224, 7285248), strict=True
    ):
        assert hdf5.start == raw.start == 1311073541 * 200_000_000 + sample
        assert_array_equal(hdf5.samples.read(0, 3072), raw.samples.read(0, 3072))


def test_the_clock_of_the_dipoles_goes_before_that_of_the_root(data):
    voltages = read(data / RS106)
    assert voltages.attrs["sample_rate_mhz"] == 160
    assert voltages.attrs["event"] == "20111121T130145.049Z"  # as in the file's name


def test_the_lopes_event(data):
    voltages = read(data / "lopes")
    assert dict(voltages["voltage"].sizes) == {"antenna": 30, "sample": 65_536}
    assert voltages.attrs["event"] == "20070131T235933.960Z"  # as in the file's name
    assert (voltages.attrs["sample_rate_mhz"], voltages.attrs["nyquist_zone"]) == (80, 2)
