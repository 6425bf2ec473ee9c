"""Public functions take paths and settings alike, and label the arrays that they return."""

import inspect
from dataclasses import replace

import pytest
import xarray as xr
from scenes import SMALL

import steadyphase as sp
from steadyphase import tasks
from steadyphase.simulation import simulate_event

SCENE = replace(SMALL, antennas=4, blocks=16)
RFI = {"block_size": SCENE.block_size}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("event")
    simulate_event(SCENE).write(folder)
    return folder


@pytest.fixture(scope="module")
def voltages(folder):
    return sp.open_event(folder)


@pytest.fixture(scope="module")
def flags(voltages):
    return sp.find_rfi(voltages, sp.RfiSettings(**RFI))


def test_paths_and_settings_are_taken_in_every_form(folder, voltages, flags, tmp_path):
    (toml := tmp_path / "settings.toml").write_text(f"[rfi]\nblock_size = {SCENE.block_size}")
    assert flags["flag"].any()
    for recording, settings in [
        (str(folder), sp.Config(rfi=RFI)),
        (folder.glob("*.h5"), toml),
        (voltages, str(toml)),
        (voltages, {"rfi": RFI}),
    ]:
        xr.testing.assert_equal(sp.find_rfi(recording, settings), flags)
    xr.testing.assert_equal(sp.remove_rfi(folder, flags), sp.remove_rfi(voltages, flags))
    tables = sp.calibrate(folder, sp.RfiSettings(**RFI))
    assert tables["rfi_lines"].equals(tasks.rfi_lines(flags))
    from_files, from_voltages = (sp.apply_calibration(v, tables) for v in (folder, voltages))
    xr.testing.assert_equal(from_files, from_voltages)


def test_the_health_section_of_a_config_counts(voltages):
    strict = sp.Config(rfi=RFI, health={"power_db": 0.01})
    assert "weak" in sp.find_rfi(voltages, strict)["fault"]
    assert "weak" not in sp.find_rfi(voltages, strict, sp.Config().health)["fault"]


WRONG = {
    "a recording must be the path .*; it is 3": lambda v: sp.find_rfi(3),
    "a recording must be .* of the type Config": lambda v: sp.calibrate(sp.Config()),
    "a recording must be .* of the type Dataset": lambda v: sp.open_event(v),
    "the settings must be a Config, .*; it is 8000": lambda v: sp.find_rfi(v, 8000),
    r"did you mean block_size under \[rfi\]": lambda v: sp.find_rfi(v, RFI),
    "health must be": lambda v: sp.find_rfi(v, None, sp.Config()),
    "flags must be .* of the type Config": lambda v: sp.remove_rfi(v, sp.Config()),
    "flags must be .* has no flag": lambda v: tasks.rfi_lines(v),
    "flag must be an array": lambda v: tasks.flags_at(v, 1024),
    r"open_event\(paths\) gives; it is 'folder'": lambda v: tasks.block_spectra("folder"),
    "such as config.rfi.block_size": lambda v: tasks.block_spectra(v, sp.Config()),
    "as block_spectra": lambda v: tasks.phase_variance(v, "002000000"),
    r"must be \(antenna, block": lambda v: tasks.power_excess(v["voltage"], 1.0),
    "no dipole 2000000; .* '002000000'": lambda v: tasks.average_phase(
        tasks.block_spectra(v), 2000000
    ),
    "voltages must be": lambda v: sp.storage.write_zarr("folder", "never.zarr"),
}


@pytest.mark.parametrize("message", WRONG, ids=range(len(WRONG)))
def test_what_cannot_be_taken_gets_an_error_that_says_what_can(voltages, message):
    with pytest.raises(sp.SteadyphaseError, match=message):
        WRONG[message](voltages)


@pytest.mark.parametrize(
    "package", [sp, sp.tasks, sp.storage, sp.reports], ids=lambda p: p.__name__
)
def test_no_function_fails_on_a_wrong_first_argument_with_a_bare_error(package, tmp_path):
    functions = [getattr(package, name) for name in package.__all__ if "sensitivity" not in name]
    for function in filter(inspect.isfunction, functions):
        needed = [
            p for p in inspect.signature(function).parameters.values() if p.default is p.empty
        ]
        for wrong in (3, xr.Dataset()):
            with pytest.raises(sp.SteadyphaseError):
                function(wrong, *[str(tmp_path / "other")] * (len(needed) - 1))


def unlabelled(array):
    """The variables that lack a long_name, or that are numbers and lack units."""
    dataset = array.to_dataset(name="itself") if isinstance(array, xr.DataArray) else array
    return {
        name
        for name, variable in dataset.variables.items()
        if "long_name" not in variable.attrs
        or (variable.dtype.kind in "fc" and "units" not in variable.attrs)
    }


def test_arrays_carry_their_own_units_and_long_name(voltages, flags):
    spectra = tasks.block_spectra(voltages, **RFI)
    reference = voltages["antenna"].values[0]
    units = {
        "counts": [spectra, voltages["voltage"], sp.remove_rfi(voltages, flags)["voltage"]],
        "counts^2": [flags["power"]],
        "MHz": [spectra["frequency"], tasks.flags_at(flags["flag"], 1024)["channel"]],
        "rad": [tasks.average_phase(spectra, reference)],
        "1": [tasks.phase_variance(spectra, reference), tasks.power_excess(spectra, 1.0)],
    }
    for unit, arrays in units.items():
        for array in arrays:
            assert array.units == unit and not unlabelled(array)
    corrected = sp.apply_calibration(voltages, sp.calibrate(voltages, {"rfi": RFI}))
    again = sp.find_rfi(spectra)
    for dataset in (voltages, simulate_event(SCENE).voltages, flags, again, corrected):
        assert not unlabelled(dataset) and "units" not in dataset.attrs


def test_voltages_in_another_unit_keep_it(voltages):
    volts = voltages.assign(voltage=voltages["voltage"].assign_attrs(units="mV"))
    assert tasks.block_spectra(volts).units == "mV"
    assert sp.find_rfi(volts, {"rfi": RFI})["power"].units == "mV^2"
    assert voltages["voltage"].units == "counts"
