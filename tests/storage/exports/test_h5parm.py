"""LoSoTo reads the clocks."""

import numpy as np
import pandas as pd
import pytest
from losoto.h5parm import h5parm
from losoto.operations import residuals

from steadyphase import InputError, export_h5parm, open_event
from steadyphase.cli import main
from steadyphase.storage.exports.h5parm import write_h5parm
from steadyphase.tasks.geometry import earth_centred, travel_time_ns
from steadyphase.tasks.tables import make_table


def read(path):
    """The clocks in ns and their weights, by time and antenna."""
    with h5parm(str(path)) as file:
        soltab = file.getSolset("sol000").getSoltab("clock000")
        assert (soltab.getType(), soltab.getAxesNames()) == ("clock", ["time", "ant"])
        values, axes = soltab.getValues()
        weights = soltab.getValues(weight=True, retAxesVals=False)
    times = pd.Timestamp("1858-11-17T00:00Z") + pd.to_timedelta(axes["time"], "s")
    return (pd.DataFrame(grid, times, axes["ant"]) for grid in (values * 1e9, weights))


def test_the_clocks_of_another_program_come_back(independent, tmp_path):
    path = tmp_path / "clocks.h5"
    assert main(["export", str(independent.store), "--format=h5parm", f"--output={path}"]) == 0
    clocks, weights = read(path)
    truth = independent.truth.groupby("station")["station_offset_ns"].first()
    assert list(clocks) == list(truth.index + "LBA")
    assert clocks.iloc[0].values == pytest.approx(truth.values, abs=0.1)
    assert (weights == 1).all(axis=None)
    assert abs(clocks.index[0] - pd.Timestamp("2014-05-13T16:53:20Z")) < pd.Timedelta("1ms")
    with h5parm(str(path)) as file:
        position = file.getSolset("sol000").getAnt()["CS026LBA"]
        assert "clock000" in file.printInfo()
    recorded = open_event(independent.files)["position_m"].sel(antenna="026000000")
    assert np.linalg.norm(position - recorded.values) < 100


def test_losoto_takes_the_clocks_out_of_the_phases_of_visibilities(planted, tmp_path):
    """LOFAR's visibility is conj(X_p) X_q, so against CS002 the gain of p has this phase."""
    voltages = planted.events["first"].voltages.sel(antenna=["002000001", "003000001", "004000001"])
    model_ns = (
        travel_time_ns(earth_centred(52.902671, 6.403565, 150), voltages["position_m"].values)
        + voltages["calibration_delay_ns"]
        - (voltages["clock_offset_ns"] - voltages["shift_ns"])
        + planted.events["first"].truth.set_index("dipole")["expected_ns"][voltages.antenna].values
    ).values
    hz = 62.2e6
    channel = round(hz / 200e6 * voltages.sizes["sample"])
    seen = np.fft.rfft(voltages["voltage"].values)[:, channel] * np.exp(
        2j * np.pi * hz * model_ns / 1e9
    )
    phases = np.angle(seen.conj() * seen[0])
    assert (abs(phases[1:]) > 0.4).all()

    export_h5parm(planted.store, tmp_path / "clocks.h5", until="2014-05-13")
    with h5parm(str(tmp_path / "clocks.h5"), readonly=False) as file:
        solset = file.getSolset("sol000")
        axes = [solset.getSoltab("clock000").getAxisValues(name) for name in ("time", "ant")]
        values = np.broadcast_to(phases[:, None], (2, 3, 1)).copy()
        names, weights = ["time", "ant", "freq"], np.ones(values.shape)
        gains = solset.makeSoltab(
            "phase", "phase000", names, [*axes, [hz]], vals=values, weights=weights
        )
        assert residuals.run(gains, ["clock000"]) == 0
        left = gains.getValues(retAxesVals=False)
    # The offset is the mean of X and Y, which were planted 0.8 ns apart: 0.16 rad to each side.
    assert abs(np.angle(np.exp(1j * left))).max() < 0.3


def test_what_is_not_known_has_no_weight(planted, tmp_path):
    notes = export_h5parm(planted.store, tmp_path / "all.h5")
    clocks, weights = read(tmp_path / "all.h5")
    assert clocks.loc["2014-05-13", "CS004LBA"].values == pytest.approx(-23.2, abs=0.4)
    assert (weights.loc["2014-05-13"] == 1).all(axis=None)
    # One beacon leaves the periods open.
    assert clocks.loc["2014-05-14", "CS004LBA"].item() == pytest.approx(-23.2 + 2 / 0.088, abs=0.4)
    assert weights.loc["2014-05-14"].values.tolist() == [[1, 0, 0]]
    # Without CS002 the event has another zero.
    assert clocks.loc["2014-05-15"].isna().all(axis=None)
    assert weights.loc["2014-05-15"].values.tolist() == [[0, 0, 0]]
    assert planted.ids["no CS002"] in notes[1]
    assert "weight 0: CS003, CS004" in notes[2]


def test_trust_covers_open_periods_but_not_a_clock_that_is_far_off(planted, tmp_path):
    path = tmp_path / "trusted.h5"
    export_h5parm(planted.store, path, since="2014-05-14", stations="CS003", trust_unresolved=True)
    clocks, weights = (frame["CS003LBA"] for frame in read(path))
    assert weights.loc["2014-05-14"].item() == 1
    assert weights.loc["2014-05-18"].tolist() == [0, 1]
    assert np.isnan(clocks.loc["2014-05-18"].iloc[0])


def clock_rows(stations, antenna_set):
    when = {"event": "event", "time": "2014-05-13T08:00Z", "reference": stations[0]}
    rows = {"station": stations, "offset_ns": range(len(stations))}
    return make_table("station_clocks", rows, resolved=True, antenna_set=antenna_set, **when)


@pytest.mark.parametrize(
    ("antenna_set", "expected"),
    [
        ("HBA_DUAL_INNER", {"CS002HBA0": 0, "CS002HBA1": 0, "RS106HBA": 1}),
        ("HBA_ONE", {"CS002HBA1": 0, "RS106HBA": 1}),
        ("HBA_JOINED", {"CS002HBA": 0, "RS106HBA": 1}),
        ("", {"CS002": 0, "RS106": 1}),
    ],
)
def test_antennas_are_named_as_in_a_measurement_set(antenna_set, expected, tmp_path):
    write_h5parm(tmp_path / "a.h5", clock_rows(["CS002", "RS106"], antenna_set), [], False)
    clocks, _ = read(tmp_path / "a.h5")
    assert clocks.iloc[0].to_dict() == pytest.approx(expected)


def test_a_name_is_never_cut_short(tmp_path):
    with pytest.raises(InputError, match="16 ASCII"):
        write_h5parm(tmp_path / "a.h5", clock_rows(["the northern station"], ""), [], False)
