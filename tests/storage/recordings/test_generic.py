"""The generic form in Zarr, as other arrays would write it with plain xarray."""

import numpy as np
import pytest
import xarray as xr
from made_files import dipoles, events_in, noted, read, refusal, write_hdf5
from numpy.testing import assert_array_equal

from steadyphase.storage import write_zarr
from steadyphase.tasks.errors import InputError

SAMPLES = np.arange(12, dtype=np.int16).reshape(3, 4)


@pytest.fixture
def dataset():
    coords = {"antenna": np.array(["c", "a", "b"], object)}
    return xr.Dataset(
        {"voltage": (("antenna", "sample"), SAMPLES)}, coords, {"sample_rate_mhz": 800}
    )


@pytest.fixture
def store(tmp_path):
    def write(dataset, name="a.zarr", **options):
        dataset.to_zarr(tmp_path / name, consolidated=False, **options)
        return tmp_path / name

    return write


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_voltages_and_a_sample_rate_are_enough(dataset, store, zarr_format):
    voltages = read(store(dataset.transpose(), zarr_format=zarr_format))
    assert list(voltages["antenna"].values) == ["a", "b", "c"]
    assert_array_equal(voltages["voltage"].values, SAMPLES[[1, 2, 0]].astype("f4"), strict=True)
    assert (voltages.attrs["sample_rate_mhz"], voltages.attrs["nyquist_zone"]) == (800, 1)


def test_one_station_of_a_dated_store(dataset, store):
    dataset = dataset.assign_coords(station=("antenna", np.array(["S8", "S9", "S8"], object)))
    voltages = read(store(dataset.assign_attrs(time="2025-01-02T04:00+01:00")), stations=["S8"])
    assert_array_equal(voltages["voltage"], SAMPLES[[2, 0]])
    assert voltages.attrs["event"] == "20250102T030000.000Z"


def test_undated_stores_are_events_whose_ids_stay(dataset, store, tmp_path):
    (before,) = events_in(store(dataset, "b.zarr"))
    store(dataset, "a.zarr")
    ids = {event.paths[0].name: event.id for event in events_in(tmp_path)}
    assert ids["b.zarr"] == before.id != ids["a.zarr"]


def test_a_copy_in_zarr_is_no_second_event(tmp_path):
    original = read(write_hdf5(tmp_path / "a.h5", dipoles(2), station={"CLOCK_OFFSET": 7e-6}))
    write_zarr(original, tmp_path / "copy.zarr")
    assert read(tmp_path).attrs["event"] == original.attrs["event"]
    assert noted(read(tmp_path), "copy.zarr: is a copy of this event")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.rename(voltage="volts"), "needs a variable voltage(antenna, sample)"),
        (lambda d: d.assign_attrs(sample_rate_mhz=800e6), "sample_rate_mhz, in MHz"),
        (lambda d: d.assign_attrs(time="noon"), "'noon', which is not ISO 8601"),
        (lambda d: d.assign_coords(antenna=[1, 1, 2]), "must be unique"),
        (lambda d: d.assign_coords(station=np.array("\x1b[2J", object)), r"station '\x1b[2J'"),
        (lambda d: d.assign_coords(shift_ns=np.array("1", object)), "store it as numbers"),
    ],
)
def test_stores_that_are_not_the_form(dataset, store, change, message):
    assert message in refusal(store(change(dataset)))


@pytest.mark.parametrize(("zarr_format", "chunk"), [(2, "antenna/0"), (3, "antenna/c/0")])
def test_a_damaged_count_of_labels_is_refused_before_room_is_made(
    dataset, store, zarr_format, chunk
):
    path = store(dataset, zarr_format=zarr_format, encoding={"antenna": {"compressors": None}})
    (path / chunk).write_bytes((10**6).to_bytes(4, "little") + (path / chunk).read_bytes()[4:])
    assert "a chunk of antenna has the wrong number of strings" in refusal(path)


def test_labels_in_other_types_and_chunks(dataset, store):
    dataset = dataset.assign_coords(station=np.array("S8", object), board=("antenna", [1, 2, 3]))
    dataset["polarization"] = "antenna", np.array([b"X", b"Y", b"Y"])
    voltages = read(store(dataset, zarr_format=2, encoding={"antenna": {"chunks": [2]}}))
    labels = [voltages[name].values[2] for name in ("antenna", "station", "polarization", "board")]
    assert labels == ["c", "S8", "X", 1]


def test_damaged_stores(dataset, store):
    path = store(dataset)
    (path / "voltage/c/0/0").write_bytes(b"rubbish")
    with pytest.raises(InputError, match=r"a\.zarr: is a damaged Zarr store"):
        read(path).load()
    (path / "zarr.json").write_text("{")
    assert "damaged Zarr store" in refusal(path)
