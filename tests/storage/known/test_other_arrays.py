"""Local positions, polarizations and reference phases, and positions that contradict the survey."""

import re
import shutil

import numpy as np
import pytest
import xarray as xr
from made_files import noted

from steadyphase import Config, InputError
from steadyphase.simulation import Scene, simulate_event
from steadyphase.storage.known.apply import apply_known, check_known
from steadyphase.tasks.signal.voltages import as_voltages

EQUATOR = {"latitude": 0, "longitude": 0, "height_m": 10}


def known(tmp_path, text, *names, dipoles=("a", "b"), **settings):
    (path := tmp_path / "mine.csv").write_text(text)
    samples = {"voltage": (("antenna", "sample"), np.zeros((2, 4)))}
    voltages = as_voltages(xr.Dataset(samples, {"antenna": list(dipoles)}, {"sample_rate_mhz": 80}))
    config = Config(known=dict.fromkeys(names, path) | settings)
    check_known(config.known)
    return apply_known(voltages, config.known)


def test_one_file_gives_local_positions_polarizations_and_delays(tmp_path):
    text = "dipole,polarization,north_m,east_m,up_m,delay_ns\na,ew,1,2,3,-4\nb,,0,0,0,5\n"
    found = known(tmp_path, text, "positions", "delays", origin=EQUATOR)
    assert found["position_m"].values[0] == pytest.approx([6_378_150, 2, 1], abs=1e-6)
    assert found["polarization"].values.tolist() == ["EW", "all"]
    assert found["calibration_delay_ns"].values.tolist() == [-4, 5]


def test_ids_that_a_spreadsheet_has_grouped_in_thousands(tmp_path):
    text = 'dipole,delay_ns\n"10,101",1.5\n2.000.001,-2.5\n'
    found = known(tmp_path, text, "delays", dipoles=("10101", "002000001"))
    assert found["calibration_delay_ns"].values.tolist() == [1.5, -2.5]


def test_a_reference_phase_is_a_delay_of_the_other_sign(tmp_path):
    text = "dipole,frequency_mhz,phase_deg,valid_until\na,50,-90,\nb,50,10,1969-01-01\n"
    found = known(tmp_path, text, "reference_phases")
    assert found["reference_ns"].sel(reference_mhz=50).values == pytest.approx(
        [5, np.nan], nan_ok=True
    )
    assert noted(found, "no reference phase for b")


@pytest.mark.parametrize(
    ("name", "text", "settings", "message"),
    [
        ("positions", "dipole,north_m,east_m,up_m\na,1,2,3", {}, "set origin"),
        (
            "positions",
            "dipole,north_m,east_m,up_m\na,5861234,2,3",
            {"origin": EQUATOR},
            "not on a map",
        ),
        (
            "reference_phases",
            "dipole,frequency_mhz,phase_deg\na,62193000,3",
            {},
            "no frequency in MHz",
        ),
        ("reference_phases", "dipole,frequency_mhz,phase\na,62.193,3", {}, "has no unit"),
        ("reference_phases", "dipole,frequency_mhz,phase_deg\na,62,3\na,62,4", {}, "lines 2 and 3"),
        ("clock_offsets", "station,clock_offset_ns,clock_error_ns\nA,1,-1", {}, "is negative"),
    ],
)
def test_a_table_that_cannot_be_meant_is_refused(tmp_path, name, text, settings, message):
    with pytest.raises(InputError, match=f"mine.csv.*{message}"):
        known(tmp_path, text, name, **settings)


def test_an_antenna_field_that_moves_a_whole_station_is_not_believed(data, tmp_path):
    shutil.copytree(
        data / "metadata/lofar/StaticMetaData/AntennaFields",
        tmp_path,
        dirs_exist_ok=True,
        copy_function=shutil.copyfile,
    )
    field = tmp_path / "CS003-AntennaField.conf"
    moved = re.sub(r"\b3826\d{3}\.\d+", lambda x: f"{float(x[0]) + 16:.3f}", field.read_text())
    field.write_text(moved)
    voltages = simulate_event(Scene(stations=["CS002", "CS003"], antennas=2, blocks=1)).voltages

    found = apply_known(voltages, Config(known={"metadata": tmp_path}).known)
    assert set(found["position_source"].values) == {"file"}
    assert noted(found, "metadata folder of CS003 are over 1 m", "up to 1")
    forced = apply_known(
        voltages, Config(known={"metadata": tmp_path, "position_source": "metadata"}).known
    )
    assert noted(forced, "is used although it puts CS003")
