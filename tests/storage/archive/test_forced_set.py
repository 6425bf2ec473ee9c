"""`force_antenna_set` goes before what the files say."""

import h5py
import numpy as np
import pandas as pd
import pytest
from made_files import SECOND, Dipole, noted, read, write_hdf5
from scenes import SMALL, config_for

from steadyphase import Config, calibrate
from steadyphase.simulation import simulate_event
from steadyphase.storage import lofar, write_zarr


def test_a_wrong_name_gives_the_delays_of_the_right_one(tmp_path):
    simulate_event(SMALL).write(tmp_path)
    config = config_for(SMALL)
    right = calibrate(tmp_path, config)["antenna_delays"]
    for path in tmp_path.glob("*.h5"):
        with h5py.File(path, "r+") as file:
            file.attrs["ANTENNA_SET"] = "LBA_INNER"
    forced = Config(**dict(config) | {"input": {"force_antenna_set": "lba outer"}})
    tables = calibrate(tmp_path, forced)
    assert right["delay_ns"].notna().all()
    pd.testing.assert_frame_equal(tables["antenna_delays"], right)
    assert "LBA_INNER gives way to input.force_antenna_set" in tables["events"]["notes"].item()


@pytest.mark.parametrize("as_zarr", [False, True])
@pytest.mark.parametrize(
    ("looked_up", "delay_ns", "note"),
    [("LBA_INNER", np.nan, "and not used"), ("LBA_OUTER", 2, ""), ("", 2, "may not be of")],
)
def test_what_was_looked_up_for_another_set_is_dropped(
    tmp_path, as_zarr, looked_up, delay_ns, note
):
    positions_m = lofar.table_positions("CS002", looked_up, [0, 1], pd.Timestamp(SECOND * 10**9))
    members = [
        Dipole(rcu, attrs={"ANTENNA_POSITION": position_m, "DIPOLE_CALIBRATION_DELAY": 2e-9})
        for rcu, position_m in enumerate(np.nan_to_num(positions_m))
    ]
    path = write_hdf5(tmp_path / "a.h5", members, root={"ANTENNA_SET": "LBA_INNER"})
    path = write_zarr(read(path), tmp_path / "a.zarr") if as_zarr else path
    assert list(read(path, antenna_set="LBA_OUTER")["polarization"].values) == ["X", "Y"]

    voltages = read(path, force_antenna_set="LBA_OUTER")
    assert list(voltages["polarization"].values) == ["Y", "X"]
    assert set(voltages["antenna_set"].values) == {"LBA_OUTER"}
    np.testing.assert_allclose(voltages["calibration_delay_ns"], delay_ns)
    assert noted(voltages, "recorded", note) == bool(note)
