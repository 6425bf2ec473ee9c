"""An event's group: any variable comes back, through our reader and through the library's."""

import numpy as np
import pytest
import xarray as xr
from zarr.storage import ZipStore

from steadyphase.storage.store.rounding import rounded
from steadyphase.storage.store.zarr_groups import read_measured, stored_fingerprint, write_measured
from steadyphase.tasks.signal.labels import labelled

pytestmark = pytest.mark.filterwarnings("error")


def noise(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)).astype("f4").view("c8")[..., 0]


def measured():
    columns = {
        "fault": np.array(["", "dead", "één"], object),
        "fault_detail": np.array(["same"] * 3, object),
        "fault_value": [np.nan, -np.inf, 0.1],
        "pulse_ns": [np.nan] * 3,
        "error_ns": [np.inf] * 3,
        "tenth": np.full(3, 0.1, "f4"),
        "sky_reference": [-1, 0, 2**53 + 1],
        "pulses": np.full(3, 7, "i2"),
        "inverted": [True] * 3,
    }
    variables = {name: ("antenna", values) for name, values in columns.items()}
    variables["sky"] = ("antenna", "band"), noise(4, 3).T
    variables["flag"] = ("antenna", "band"), noise(3, 4).real > 0
    variables["line_phase"] = ("antenna", "line"), np.zeros((3, 0), "f4")
    coords = {"antenna": np.array(["001", "002", "003"], object)}
    coords["position_m"] = ("antenna", "axis"), 6e6 + noise(3, 3).real.astype(float)
    attrs = {"time": "2014-05-13T16:53:20.000000005Z", "notes": ["a"], "fingerprint": "mark"}
    return labelled(xr.Dataset(variables, coords, attrs))


@pytest.mark.parametrize("packed", [False, True])
def test_every_kind_of_variable_comes_back(tmp_path, packed):
    path, written = tmp_path / "a.zarr", measured()
    write_measured(path, written[["sky"]], "earlier", packed=not packed)
    write_measured(path, written, "mark", packed=packed)
    for chunks in (None, {}):
        xr.testing.assert_identical(read := read_measured(path, chunks).load(), written)
        assert dict(read.dtypes) == dict(written.dtypes)
    for options in ({}, {"consolidated": False}):
        plain = xr.open_zarr(ZipStore(path) if packed else path, **options).load()
        assert plain["time"] == np.datetime64("2014-05-13T16:53:20.000000005")
        assert set(plain.coords) == {"time", *written.coords}
        for name, variable in written.variables.items():
            np.testing.assert_equal(plain[name].values.tolist(), variable.values.tolist())
            assert (plain[name].dims, plain[name].attrs) == (variable.dims, variable.attrs)


@pytest.mark.parametrize("packed", [False, True])
def test_any_file_that_is_lost_or_cut_is_noticed(tmp_path, packed):
    write_measured(path := tmp_path / "a.zarr", measured(), "mark", packed=packed)
    for file in [file for file in tmp_path.rglob("*") if file.is_file()]:
        content = file.read_bytes()
        file.write_bytes(content[:-1])
        assert stored_fingerprint(path) == "", file
        file.unlink()
        assert stored_fingerprint(path) == "", file
        file.write_bytes(content)
        file.with_name(".DS_Store").write_text("left by a file manager")
        assert stored_fingerprint(path) == "mark"


@pytest.mark.parametrize("unit", [1, 1e-9, 1e6])
def test_rounding_stays_far_below_the_noise_of_each_antenna(unit):
    levels = np.float32(unit) * np.array([1, 1e-3, 1, 1, 1], "f4")[:, None, None]
    spectra = noise(5, 50, 12) * levels
    spectra[0, :, 5] *= 1e4  # a transmitter
    spectra[1, 7] *= 1e3  # an impulse
    spectra[2, :45], spectra[3], spectra[4] = np.nan, np.nan, 0
    kept = rounded(spectra)
    assert kept.dtype == spectra.dtype and (np.isnan(kept) == np.isnan(spectra)).all()
    assert 1 / 1000 < np.nanmax(abs(kept - spectra) / levels) < 1 / 32
    assert abs(kept[:2] / spectra[:2] - 1).max() <= 2**-8
    assert not kept[4].any() and rounded(spectra[..., :0]).shape == (5, 50, 0)
