"""LoSoTo reads the clocks."""

import h5py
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
    said = "\n".join(notes)
    assert "reference station is missing: CS004LBA in 1 of 8 events (2014-05-15T08:00:00)" in said
    assert "gap, known only modulo a period: CS003LBA in 1 of 8 events (2014-05-14T08" in said
    assert "gap, no number of periods fits: CS003LBA in 1 of 8 events (2014-05-18T08" in said
    assert "export --daily has fewer" in said


def test_trust_covers_open_periods_but_not_a_clock_that_is_far_off(planted, tmp_path):
    path = tmp_path / "trusted.h5"
    export_h5parm(planted.store, path, since="2014-05-14", stations="CS003", trust_unresolved=True)
    clocks, weights = (frame["CS003LBA"] for frame in read(path))
    assert weights.loc["2014-05-14"].item() == 1
    assert weights.loc["2014-05-18"].tolist() == [0, 1]
    assert np.isnan(clocks.loc["2014-05-18"].iloc[0])


def test_the_command_gives_a_value_for_each_day_and_says_what_is_left(planted, tmp_path, capsys):
    export = ["export", str(planted.store.path), "--format=h5parm", "--daily"]
    assert main([*export, f"--output={tmp_path}/a.h5"]) == 0
    said = capsys.readouterr().out
    clocks, weights = read(tmp_path / "a.h5")
    assert list(clocks.index) == list(pd.date_range("2014-05-13T12:00Z", "2014-05-18T12:00Z"))
    # One beacon, no reference and a burst lie between two days that agree.
    assert clocks["CS004LBA"].values[:5] == pytest.approx(-23.2, abs=0.5)
    assert weights["CS004LBA"].iloc[:5].all()
    assert "which agree: CS002LBA (2014-05-15 to 2014-05-16)" in said
    # CS003 steps during 17 May.
    assert weights["CS003LBA"].loc["2014-05-17"].item() == 0
    assert "gap, the day's events disagree: CS003LBA (2014-05-17)" in said
    assert f"no number of periods fits: CS003LBA in {planted.ids['outer']}" in said
    assert "the antenna sets LBA_INNER, LBA_OUTER share their clocks" in said

    one_day = "--since=2014-05-16", "--until=2014-05-16", "--antenna-set=lba_outer"
    assert main([*export, *one_day, f"--output={tmp_path}/b"]) == 0
    said = capsys.readouterr().out
    assert "only if its name holds .h5" in said and "LBA_INNER" not in said
    (day,), _ = (frame["CS004LBA"] for frame in read(tmp_path / "b"))
    assert day == pytest.approx(-23.2, abs=0.5)


def test_the_known_offsets_are_recorded_and_said(planted, tmp_path):
    path = tmp_path / "a.h5"
    notes = export_h5parm(planted.store, path, until="2014-05-13", stations=["CS003"], daily=True)
    voltages = planted.events["first"].voltages
    offsets_ns = voltages["clock_offset_ns"].sel(antenna=["002000000", "003000000"]).values
    with h5py.File(path) as file:
        known = file["sol000/known_offsets"][:]
    assert known["ant"].tolist() == [b"CS002LBA", b"CS003LBA"]
    assert known["offset"] * 1e9 == pytest.approx(offsets_ns, abs=1e-3)
    assert set(known["source"]) == {b"file"}
    assert (known["last"] - known["first"]).tolist() == pytest.approx([12 * 3600] * 2, abs=1e-3)
    line = f"  CS003LBA: {offsets_ns[1]:.3f} ns from the recordings (LBA_OUTER, 2014-05-13)"
    assert line in notes
    with h5parm(str(path)) as file:
        assert line in file.getSolset("sol000").getSoltab("clock000").getHistory()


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
