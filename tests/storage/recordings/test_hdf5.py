"""TBB HDF5 in both layouts: attributes and where the samples are kept."""

import h5py
import numpy as np
import pytest
from made_files import (
    FRAME,
    LENGTH,
    Dipole,
    assert_true,
    dipoles,
    noted,
    read,
    refusal,
    write_hdf5,
)
from numpy.testing import assert_allclose

from steadyphase.storage.known.apply import apply_known
from steadyphase.storage.settings.known import KnownSettings

FIRST = "STATION_CS002/DIPOLE_002000000"
POSITION_M = np.array([3826579.4, 461005.2, 5064892.6])
either_layout = pytest.mark.parametrize("layout", ["dal1", "dal2"])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "event" / "a.h5"


def odd_one_out(**attrs):
    return [Dipole(0, attrs=attrs), *dipoles()[1:]]


@either_layout
@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"raw": True},
        {"chunks": (1000,)},
        {"compression": "gzip", "shuffle": True, "fletcher32": True},
        {"compression": "lzf"},
        {"dtype": ">i2"},
        {"dtype": "f4"},
    ],
    ids=str,
)
def test_ways_to_keep_samples(path, layout, storage):
    voltages = read(write_hdf5(path, dipoles(), layout, **storage))
    assert_true(voltages)
    assert voltages.attrs["formats"] == [f"tbb-{layout}"]
    assert voltages.attrs["notes"] == []


@either_layout
@pytest.mark.parametrize("text", [str, str.encode, np.bytes_, lambda t: np.array(t + " ", "S20")])
@pytest.mark.parametrize(
    ("unit", "per_ns", "length_unit", "per_m", "rate_unit", "per_mhz"),
    [("s", 1e-9, "m", 1, "MHz", 1), ("ns", 1, "km", 1e-3, "Hz", 1e6), ("us", 1e-3, "", 1, "Hz", 1)],
)
def test_units_and_kinds_of_text(
    path, layout, text, unit, per_ns, length_unit, per_m, rate_unit, per_mhz
):
    attrs = {
        "DIPOLE_CALIBRATION_DELAY": 1.5 * per_ns,
        "DIPOLE_CALIBRATION_DELAY_UNIT": text(unit),
        "ANTENNA_POSITION": POSITION_M * per_m,
        "ANTENNA_POSITION_UNIT": text(length_unit),
        "SAMPLE_FREQUENCY": 200 * per_mhz,
        "SAMPLE_FREQUENCY_UNIT": text(rate_unit),
    }
    station = {"CLOCK_OFFSET": 6901 * per_ns, "CLOCK_OFFSET_UNIT": text(unit)}
    root = {"ANTENNA_SET": text("LBA_INNER")}
    voltages = read(write_hdf5(path, [Dipole(0, attrs=attrs)], layout, root, station))
    assert_true(voltages)
    names = ("calibration_delay_ns", "clock_offset_ns", "shift_ns")
    assert_allclose([voltages[name].item() for name in names], [1.5, 6901, 6900])
    assert_allclose(voltages["position_m"][0], POSITION_M, 0, 1e-6)
    assert (voltages["antenna_set"].item(), voltages.attrs["notes"]) == ("LBA_INNER", [])


def test_an_unknown_unit_is_not_guessed(path):
    members = odd_one_out(DIPOLE_CALIBRATION_DELAY=2.0, DIPOLE_CALIBRATION_DELAY_UNIT="samples")
    voltages = read(write_hdf5(path, members))
    assert np.isnan(voltages["calibration_delay_ns"]).all()
    assert noted(voltages, "a.h5: DIPOLE_CALIBRATION_DELAY is ignored", "'samples'")


@either_layout
@pytest.mark.parametrize(
    ("attrs", "remark"),
    [
        (dict.fromkeys(["STATION_ID", "RSP_ID", "RCU_ID", "DATA_LENGTH"]), None),
        ({"SAMPLE_FREQUENCY_UNIT": None}, None),
        ({"SAMPLE_FREQUENCY": None}, "200 MHz by the other dipoles"),
        ({"SAMPLE_FREQUENCY": 0.0}, "200 MHz by the other dipoles"),
        ({"NYQUIST_ZONE": None}, "zone 1 follows from LBA_10_90"),
        ({"NYQUIST_ZONE": 2}, "NYQUIST_ZONE says 2"),
        ({"DATA_LENGTH": 100}, "DATA_LENGTH disagrees"),
        ({"DATA_LENGTH": 2**60}, "DATA_LENGTH disagrees"),
        ({"ANTENNA_POSITION": [1.0, 2.0]}, "ANTENNA_POSITION is ignored"),
    ],
    ids=str,
)
def test_attributes_that_can_be_done_without(path, layout, attrs, remark):
    voltages = read(write_hdf5(path, odd_one_out(**attrs), layout))
    assert_true(voltages)
    assert (voltages.sizes["antenna"], voltages.attrs["nyquist_zone"]) == (4, 1)
    assert noted(voltages, "a.h5", remark) if remark else not voltages.attrs["notes"]


@pytest.mark.parametrize(
    "attrs", [{"TIME": None}, {"SAMPLE_NUMBER": -1}, {"TIME": "noon"}, {"FLAG_OFFSETS": [[9, 2]]}]
)
def test_one_bad_dipole_does_not_sink_its_station(path, attrs):
    voltages = read(write_hdf5(path, odd_one_out(**attrs)))
    assert_true(voltages)
    assert voltages.sizes["antenna"] == 3
    assert noted(voltages, "dropped a dipole", *attrs, "002000000")


def test_a_file_with_no_clock_names_the_setting(path):
    write_hdf5(path, dipoles(clock_mhz=160, attrs={"SAMPLE_FREQUENCY": None}))
    assert "set input.sample_rate_mhz" in refusal(path)
    voltages = read(path, sample_rate_mhz=160)
    assert voltages.attrs["sample_rate_mhz"] == 160
    assert noted(voltages, "160 MHz by input.sample_rate_mhz")


@pytest.mark.parametrize(
    ("named", "meant"),
    [
        (" LBA_INNER ", "LBA_INNER"),
        ("LBA_SPARSE0", "LBA_SPARSE_EVEN"),
        ("LBA_SPARSE1", "LBA_SPARSE_ODD"),
        ("HBA_BOTH", "HBA_DUAL"),
        ("HBA_0", "HBA_ZERO"),
        ("HBA_1", "HBA_ONE"),
    ],
)
def test_other_names_of_antenna_sets(path, named, meant):
    band = "HBA_110_190" if "HBA" in named else "LBA_30_90"
    voltages = read(
        write_hdf5(path, dipoles(), root={"ANTENNA_SET": named, "FILTER_SELECTION": band})
    )
    assert set(voltages["antenna_set"].values) == {meant}
    assert (voltages.attrs["filter"], voltages.attrs["nyquist_zone"]) == (band, 1 + ("HBA" in band))


@pytest.mark.parametrize("named", [None, "UNDEFINED"])
def test_a_file_with_no_antenna_set_names_the_setting(path, named):
    write_hdf5(path, dipoles(2), root={"ANTENNA_SET": named})
    assert list(read(path)["polarization"].values) == ["even", "odd"]
    assert noted(apply_known(read(path), KnownSettings()), "no position", "antenna_set")
    assert list(read(path, antenna_set="LBA_OUTER")["polarization"].values) == ["Y", "X"]


@pytest.mark.parametrize(
    ("position_m", "delay_s", "remarks"),
    [
        (None, None, ["absent or zero", "no known delay"]),
        ([0.0] * 3, 0.0, ["absent or zero", "no known delay"]),
        (POSITION_M + 2, -5113.8e-9, ["over 1 m", "garbage"]),
    ],
)
def test_recorded_positions_and_delays_that_are_no_good(path, position_m, delay_s, remarks):
    attrs = {"ANTENNA_POSITION": position_m, "DIPOLE_CALIBRATION_DELAY": delay_s}
    known = apply_known(read(write_hdf5(path, [Dipole(0, attrs=attrs)])), KnownSettings())
    assert (known["position_source"].item(), known["delay_source"].item()) == (
        "lofarantpos",
        "none",
    )
    assert_allclose(known["position_m"][0], POSITION_M, 0, 0.1)
    assert all(noted(known, remark) for remark in [*remarks, "no known clock offset for CS002"])


@pytest.mark.parametrize(
    ("flags", "lost"),
    [
        (h5py.Empty("u8"), []),
        (np.array([[5, 9], [1024, 2048]], "u8"), [(0, 5, 9), (0, 1024, 2048)]),
        (np.array([(5, 9)], [("begin", "u8"), ("end", "u8")]), [(0, 5, 9)]),
        (np.array([[8000, 2**40]], "u8"), [(0, 8000, LENGTH)]),
    ],
)
def test_flagged_samples_stay_in_the_file_and_are_masked(path, flags, lost):
    voltages = read(write_hdf5(path, odd_one_out(FLAG_OFFSETS=flags)))
    assert_true(voltages, lost=lost)
    assert noted(voltages, "masked by FLAG_OFFSETS") == bool(lost)


@either_layout
def test_only_long_runs_of_zeros_are_lost_wherever_a_read_begins(path, layout):
    members = [Dipole(0, zeros=slice(700, 1212)), Dipole(1, zeros=slice(700, 1211))]
    voltage = read(write_hdf5(path, members, layout))["voltage"]
    for cut in (0, 701, 1000, 1211):
        joined = np.hstack([voltage[:, :cut].values, voltage[:, cut:].values])
        assert np.flatnonzero(np.isnan(joined[0])).tolist() == list(range(700, 1212))
        assert (joined[1] == members[1].samples).all()


def test_missing_and_short_raw_files(path):
    write_hdf5(path, dipoles(6), raw=True)
    assert_true(read(path))
    gone, short = sorted(path.parent.glob("*.raw"))[:2]
    gone.unlink()
    short.write_bytes(short.read_bytes()[:5001])
    voltages = read(path)
    assert_true(voltages, lost=[(0, 2500, LENGTH)])
    assert noted(voltages, "lost its .raw file", "002000000")
    assert noted(voltages, "cut short", "002000001")
    for raw in path.parent.glob("*.raw"):
        raw.unlink()
    assert "belongs in the same folder" in refusal(path)


def test_a_damaged_chunk_is_lost_data(path, caplog):
    write_hdf5(path, dipoles(), chunks=(FRAME,), compression="gzip")
    with h5py.File(path, "r+") as file:
        file[FIRST].id.write_direct_chunk((FRAME,), b"not gzip")
    assert_true(read(path), lost=[(0, FRAME, 2 * FRAME)])
    assert "a.h5: masked damaged chunks" in caplog.text


def test_chunks_that_were_never_written_are_not_read(path):
    write_hdf5(path, dipoles(1), chunks=(FRAME,), maxshape=(None,))
    with h5py.File(path, "r+") as file:
        file[FIRST].resize((2**32,))
    voltages = read(path)
    assert_true(voltages)
    assert noted(voltages, "the samples end early")


@either_layout
def test_several_stations_in_one_file(path, layout):
    write_hdf5(path, dipoles(2) + dipoles(2, station=3), layout)
    assert_true(read(path))
    assert list(read(path, stations=["CS003"])["antenna"].values) == ["003000000", "003000001"]


@pytest.mark.parametrize(("size", "cause"), [(20_000, "cut short; copy it again"), (20, "HDF5")])
def test_a_cut_file(path, size, cause):
    path.write_bytes(write_hdf5(path, dipoles()).read_bytes()[:size])
    assert cause in refusal(path)


def test_a_broken_heap_of_strings_is_refused_before_libhdf5_loops_on_it(path):
    content = bytearray(write_hdf5(path, dipoles()).read_bytes())
    first_entry = content.index(b"GCOL") + 16
    content[first_entry : first_entry + 16] = bytes(16)
    path.write_bytes(content)
    assert "damaged HDF5 file: its heap of strings is broken" in refusal(path)


@pytest.mark.parametrize("way", ["absolute", "relative", "link"])
def test_a_raw_file_outside_the_folder_is_refused(path, tmp_path, way):
    outside = tmp_path / "outside.raw"
    Dipole(0).samples.tofile(outside)
    name = {"absolute": str(outside), "relative": "../outside.raw", "link": "inside.raw"}[way]
    write_hdf5(path, dipoles(1), raw=name)
    path.with_name("inside.raw").symlink_to(outside)
    assert "outside its folder" in refusal(path)


def test_raw_files_are_found_beside_the_file_that_a_link_leads_to(path, tmp_path):
    (tmp_path / "link.h5").symlink_to(write_hdf5(path, dipoles(), raw=True))
    assert_true(read(tmp_path / "link.h5"))


def test_links_and_virtual_datasets_are_not_followed(path, tmp_path):
    outside = write_hdf5(tmp_path / "outside.h5", dipoles() + dipoles(station=3))
    with h5py.File(write_hdf5(path, dipoles()[2:]), "r+") as file:
        file["STATION_CS003"] = h5py.ExternalLink(outside, "STATION_CS003")
        file[FIRST] = h5py.ExternalLink(outside, FIRST)
        layout = h5py.VirtualLayout((LENGTH,), "i2")
        layout[:] = h5py.VirtualSource(outside, FIRST, (LENGTH,))
        virtual = file.create_virtual_dataset("STATION_CS002/DIPOLE_002000001", layout)
        virtual.attrs.update(file["STATION_CS002/DIPOLE_002000002"].attrs)
    voltages = read(path)
    assert list(voltages["antenna"].values) == ["002000002", "002000003"]
    assert noted(voltages, "refused to follow a link", "DIPOLE_002000000", "STATION_CS003")
    assert noted(voltages, "virtual dataset", "002000001")


def test_hdf5_that_is_not_our_input(path):
    assert "subband mode" in refusal(
        write_hdf5(path, dipoles(), root={"OPERATING_MODE": "spectral"})
    )
    with h5py.File(path, "w") as file:
        file["SUB_ARRAY_POINTING_000/BEAM_000/STOKES_0"] = np.ones((4, 4))
    assert "beam-formed data" in refusal(path)
    with h5py.File(path, "w") as file:
        file["sol000/clock000/val"] = [1.0]
    assert "no station group" in refusal(path)
