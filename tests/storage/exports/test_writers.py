"""What is written reads back the same, and appears whole or not at all."""

import h5py
import numpy as np
import pytest
import xarray as xr
from made_files import RATE, Dipole, dipoles, read, write_hdf5, write_lopes

from steadyphase.storage import write_tbb, write_zarr
from steadyphase.storage.aside import PIECE_SAMPLES, written_aside
from steadyphase.tasks.errors import ConfigError, InputError


def write(voltages, folder, layout, **options):
    if layout == "zarr":
        return [write_zarr(voltages, folder / "a.zarr", **options)]
    return write_tbb(voltages, folder, layout, **options)


def assert_same(copy, original):
    xr.testing.assert_allclose(copy, original, rtol=1e-14)
    for name in ("time", "sample_rate_mhz", "nyquist_zone", "filter"):
        assert copy.attrs[name] == original.attrs[name]


@pytest.fixture
def voltages(tmp_path):
    return read(write_hdf5(tmp_path / "in/a.h5", dipoles(2)))


@pytest.mark.parametrize("layout", ["dal1", "dal2", "zarr"])
@pytest.mark.parametrize(
    ("clock_mhz", "band"), [(200, "LBA_30_90"), (200, "HBA_110_190"), (160, "HBA_170_230")]
)
def test_round_trip(tmp_path, layout, clock_mhz, band):
    attrs = {
        "ANTENNA_POSITION": [3826579.4, 461005.2, 5064892.6],
        "DIPOLE_CALIBRATION_DELAY": -2e-9,
        "FLAG_OFFSETS": [[100, 103]],
    }
    root = {"FILTER_SELECTION": band, "ANTENNA_SET": "HBA_ONE" if "HBA" in band else "LBA_INNER"}
    # In an odd second, on a sample number that the old writer's habit would explain.
    shared = {"start": RATE + 5 * 1024, "clock_mhz": clock_mhz, "attrs": attrs}
    for station, offset_s in ((2, 6.901e-6), (142, 9e-6)):
        members = dipoles(2, station=station, **shared)
        write_hdf5(tmp_path / f"in/{station}.h5", members, "dal2", root, {"CLOCK_OFFSET": offset_s})
    original = read(tmp_path / "in")
    write(original, tmp_path / "out", layout)
    assert_same(read(tmp_path / "out"), original)


@pytest.mark.parametrize("layout", ["dal2", "zarr"])
def test_a_dump_that_is_written_in_pieces(tmp_path, layout):
    gap = slice(PIECE_SAMPLES - 300, PIECE_SAMPLES + 300)
    original = read(write_hdf5(tmp_path / "a.h5", [Dipole(0, length=900_000, zeros=gap)]))
    write(original, tmp_path / "out", layout)
    assert_same(read(tmp_path / "out"), original)


def test_the_old_layout_has_what_its_other_readers_look_for(voltages, tmp_path):
    (path,) = write_tbb(voltages, tmp_path, "dal1", attrs={"NOTE": "mine"})
    assert path.name == "L0_D20140513T165320.000Z_CS002_R000_tbb.h5"
    with h5py.File(path) as file:
        dataset = file["Station002/002000001"]
        attrs = {**file.attrs, **dataset.attrs}
        assert dataset.dtype == "<i2" and attrs["NOTE"] == "mine"
    expected = {
        "ANTENNA_SET": "LBA_OUTER",
        "FILTER_SELECTION": "LBA_10_90",
        "STATION_ID": 2,
        "TIME": 1_400_000_000,
        "SAMPLE_NUMBER": 0,
        "DATA_LENGTH": 8192,
        "SAMPLE_FREQUENCY_VALUE": 200,
        "SAMPLE_FREQUENCY_UNIT": "MHz",
    }
    assert {name: attrs[name].tolist() for name in expected} == {
        n: [v] for n, v in expected.items()
    }


def test_further_variables_are_kept(voltages, tmp_path):
    flagged = voltages.assign(flag=(("antenna", "frequency"), [[True, False], [False, False]]))
    with h5py.File(write_tbb(flagged, tmp_path)[0]) as file:
        assert file.attrs["EXTRA_FLAG"].tolist() == [[1, 0], [0, 0]]
    stored = xr.open_zarr(write_zarr(flagged, tmp_path / "a.zarr"), consolidated=False)
    assert stored["flag"].values.tolist() == [[True, False], [False, False]]


def test_no_label_decides_where_files_go(voltages, tmp_path):
    named = voltages.assign_coords(station=("antenna", ["../x"] * 2)).assign_attrs(event="../y")
    paths = write_tbb(named, tmp_path / "out")
    assert paths == [tmp_path / "out/L0_D20140513T165320.000Z_CS002_R000_tbb.h5"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in", "out"]


def test_what_tbb_files_cannot_hold_leaves_nothing_behind(voltages, tmp_path):
    for unfit, cause in (
        (read(write_lopes(tmp_path / "a.event")), "160 or 200 MHz"),
        (voltages.assign_coords(antenna=["a", "b"]), "nine-digit"),
        (voltages.assign(voltage=voltages["voltage"] * np.float32(100)), "16-bit"),
    ):
        with pytest.raises(InputError, match=f"{cause}.*write Zarr instead"):
            write_tbb(unfit, tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))


@pytest.mark.parametrize("layout", ["dal2", "zarr"])
def test_nothing_is_overwritten_unasked(voltages, tmp_path, layout):
    (path,) = write(voltages, tmp_path / "out", layout)
    with pytest.raises(ConfigError, match="exists already"):
        write(voltages, tmp_path / "out", layout)
    write(voltages.isel(antenna=[1]), tmp_path / "out", layout, overwrite=True)
    assert read(path).sizes["antenna"] == 1
    assert list(path.parent.iterdir()) == [path]


def test_a_folder_of_other_things_is_never_replaced(voltages, tmp_path):
    with pytest.raises(ConfigError, match="not a Zarr store"):
        write_zarr(voltages, tmp_path / "in", overwrite=True)


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    target = tmp_path / "table.csv"
    target.write_text("old")
    with pytest.raises(KeyboardInterrupt), written_aside([target], overwrite=True) as (aside,):
        aside.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
