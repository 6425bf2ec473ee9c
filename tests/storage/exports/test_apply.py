"""A calibration that is applied leaves geometry, and nothing else."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from steadyphase import Config, ConfigError, InputError, apply_calibration, calibrate, open_event
from steadyphase.simulation import Shower, simulate_event
from steadyphase.storage import write_tbb, write_zarr
from steadyphase.tasks.geometry import local_axes, travel_time_ns
from steadyphase.tasks.signal.correction import Calibration, correct


def left_ns(tables):
    """The largest antenna delay or clock offset."""
    assert tables["station_clocks"]["resolved"].all()
    columns = ["offset_ns", "offset_x_ns", "offset_y_ns"]
    clocks_ns = abs(tables["station_clocks"][columns].to_numpy()).max()
    return max(abs(tables["antenna_delays"]["delay_ns"]).max(), clocks_ns)


def test_calibrating_again_leaves_nothing(planted):
    voltages = planted.events["first"].voltages
    assert left_ns(calibrate(voltages, planted.config)) > 20
    again = calibrate(apply_calibration(voltages, planted.store), planted.config)
    assert left_ns(again) < 0.05
    assert set(again["antenna_faults"]["fault"]) == {"dead", "swapped_polarizations"}


def test_nor_in_the_files_of_another_program_written_out_again(independent, tmp_path):
    corrected = apply_calibration(open_event(independent.files), independent.store)
    again = calibrate(write_tbb(corrected, tmp_path))
    assert len(again["antenna_delays"]) == 24
    assert left_ns(again) < 0.05


def test_a_configured_calibration_is_not_taken_out_twice(independent, data, tmp_path):
    """The metadata's CalTable and offsets differ from those in the files, and take their place."""
    config = Config(known={"metadata": data / "metadata", "position_source": "file"})
    corrected = apply_calibration(open_event(independent.files), independent.store)
    assert left_ns(calibrate(corrected, config)) < 0.05
    stored = write_zarr(corrected, tmp_path / "corrected.zarr")
    assert left_ns(calibrate(stored, config)) < 0.05
    with pytest.raises(InputError, match="calibrated already"):
        apply_calibration(open_event(stored), independent.store)


def test_a_pulse_of_that_day_arrives_when_geometry_says(planted):
    """Its event is not in the store and has no beacon. A whole period or a sign would show."""
    shower = Shower(peak=300, zenith_deg=0, distance_m=5000)
    scene = replace(planted.scene, time="2014-05-13T12:00Z", sources=[shower], noise_counts=5)
    corrected = apply_calibration(simulate_event(scene).voltages, planted.store.path)
    assert corrected.attrs["calibration_events"] == [planted.ids["first"], planted.ids["second"]]
    status = corrected["calibration_status"].to_series()
    assert status[status != "ok"].to_dict() == {
        "002000003": "dead",
        "003000005": "repaired",
        "004000002": "swapped_polarizations",
        "004000003": "swapped_polarizations",
        "004001009": "repaired",
    }
    centre = corrected["position_m"].values[:16].mean(axis=0)
    source = centre + 5000 * local_axes(centre)[2]
    good = corrected.isel(antenna=status.isin(["ok", "repaired"]).values)
    expected_ns = travel_time_ns(source, good["position_m"].values) - travel_time_ns(source, centre)
    around = good["voltage"][:, 24000 - 128 : 24000 + 128].values
    fine = np.fft.irfft(np.fft.rfft(around), 256 * 250)
    miss_ns = pd.Series(fine.argmax(axis=1) * 0.02 - 128 * 5 - expected_ns)
    # The median antenna of CS002 sets the zero of each polarization.
    truth = planted.events["first"].truth[:2].set_index("polarization")
    zero_ns = (truth["delay_ns"] - truth["expected_ns"])[good["polarization"].values]
    assert miss_ns.values == pytest.approx(zero_ns.values, abs=0.1)


def test_the_tables_of_calibrate_serve_as_a_store_does(planted):
    voltages = planted.events["one beacon"].voltages
    stored = apply_calibration(voltages, planted.store)
    direct = apply_calibration(voltages, calibrate(voltages, planted.config))
    assert direct["applied_delay_ns"].values == pytest.approx(stored["applied_delay_ns"], abs=1e-3)
    assert list(direct["calibration_status"].values) == 16 * ["ok"] + 32 * ["unresolved"]


def test_a_station_that_the_calibration_lacks_keeps_its_known_one(planted):
    voltages = planted.events["first"].voltages
    corrected = apply_calibration(voltages, planted.store, day="2014-05-15").isel(antenna=slice(16))
    known = voltages["calibration_delay_ns"] - voltages["clock_offset_ns"] + voltages["shift_ns"]
    assert corrected["applied_delay_ns"].values == pytest.approx(known.values[:16])
    assert set(corrected["calibration_status"].values) == {"unmeasured"}


def test_a_clock_of_another_epoch_is_marked(planted):
    scene = replace(planted.scene, known_offsets_ns={"CS003": 123.0}, faults={}, blocks=1)
    corrected = apply_calibration(simulate_event(scene).voltages, planted.store)
    changed = corrected["calibration_status"] == "changed_clock"
    assert list(corrected["station"].values[changed]) == 16 * ["CS003"]


def test_a_calibration_that_does_not_suit_is_refused(planted):
    voltages, store = planted.events["first"].voltages, planted.store
    with pytest.raises(InputError, match="calibrated already"):
        apply_calibration(apply_calibration(voltages, store), store)
    with pytest.raises(ConfigError, match="has the antenna set LBA_INNER, not LBA_OUTER"):
        apply_calibration(voltages, store, event=planted.ids["inner"])
    with pytest.raises(InputError, match="another band"):
        apply_calibration(voltages.assign_attrs(sample_rate_mhz=160), store)
    with pytest.raises(InputError, match="none of its dipoles"):
        apply_calibration(voltages.assign_coords(antenna="x" + voltages["antenna"]), store)
    with pytest.raises(InputError, match="no event of 2014-05-16"):
        apply_calibration(planted.events["burst"].voltages, store)
    with pytest.raises(ConfigError, match="lack antenna_delays"):
        apply_calibration(voltages, {"events": store.table("events")})


def advanced(samples, delay_ns, zone=1):
    attrs = {"sample_rate_mhz": 200, "nyquist_zone": zone}
    voltages = xr.Dataset(
        {"voltage": (("antenna", "sample"), [samples])}, {"antenna": ["a"]}, attrs
    )
    dipoles = pd.DataFrame({"delay_ns": delay_ns, "fault": "", "status": "ok"}, ["a"])
    stations = pd.DataFrame({"delay_ns": 0, "status": "ok", "recorded_offset_ns": 0}, ["array"])
    return correct(voltages, Calibration(dipoles, stations, "array", []))["voltage"][0]


@pytest.mark.parametrize("zone", [1, 2, 3])
@pytest.mark.parametrize("delay_ns", [0.3, -2.5, 1234.56])
def test_the_filter_is_exact_across_each_nyquist_zone(zone, delay_ns):
    def tones(time_ns):
        mhz = 100 * (zone - 1) + np.array([1.5, 31.0, 88.0, 98.5])
        return np.cos(2 * np.pi * np.outer(time_ns, mhz) / 1e3).mean(axis=1)

    time_ns = 5.0 * np.arange(2000)
    found = advanced(tones(time_ns), delay_ns, zone).values
    assert found[300:1400] == pytest.approx(tones(time_ns + delay_ns)[300:1400], abs=1e-4)


def test_gaps_move_along_and_every_slice_agrees():
    samples = np.random.default_rng(0).normal(size=3000)
    samples[1000:1100] = np.nan
    voltage = advanced(samples, 51.0)
    pieces = [voltage[start : start + 700].values for start in range(0, 3000, 700)]
    assert list(np.flatnonzero(voltage.isnull())) == [*range(990, 1090), *range(2990, 3000)]
    assert np.concatenate(pieces) == pytest.approx(voltage.values, abs=1e-5, nan_ok=True)
    assert advanced(samples, 1e5).isnull().all()
