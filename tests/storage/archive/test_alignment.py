"""Dipoles and stations that start and end at different times, on one axis."""

import numpy as np
import pytest
from made_files import (
    FRAME,
    LENGTH,
    RATE,
    SECOND,
    Dipole,
    assert_true,
    dipoles,
    first_sample,
    frames,
    noted,
    read,
    refusal,
    write_frames,
    write_hdf5,
)

from steadyphase.storage.settings.known import KnownSettings
from steadyphase.tasks.errors import InputError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.h5"


def straddling(second, shift=0):
    """Four dipoles a frame apart, of which two start before this second and two in it."""
    start = (second * RATE - 1) // FRAME * FRAME - FRAME + shift
    return [Dipole(rcu, start=start + rcu * FRAME, length=32 * FRAME) for rcu in range(4)]


@pytest.mark.parametrize("second", [1, 2])
@pytest.mark.parametrize(
    ("layout", "added_512"), [("dal2", "odd"), ("dal1", "odd"), ("dal1", "even"), ("dal1", "never")]
)
def test_dipoles_that_straddle_a_second(path, second, layout, added_512):
    members = straddling(second)
    assert len({dipole.stamp()[0] for dipole in members}) == 2
    voltages = read(write_hdf5(path, members, layout, added_512=added_512))
    assert_true(voltages, 29 * FRAME)
    assert first_sample(voltages) == members[-1].start
    assert noted(voltages, "start moved", f'dal1_added_512 = "{added_512}"') == (added_512 != "odd")


def test_stations_of_either_writer_on_either_side_of_a_second(tmp_path):
    start = RATE // FRAME * FRAME
    write_hdf5(tmp_path / "a.h5", dipoles(2, start=start), "dal1", added_512="even")
    later = dipoles(2, station=3, start=start + FRAME)
    write_hdf5(tmp_path / "b.h5", later, "dal1", added_512="even")
    write_hdf5(tmp_path / "c.h5", dipoles(2, station=4, start=start + FRAME))
    lost = [(slice(2), LENGTH, None), (slice(2, 6), 0, FRAME)]
    assert_true(read(tmp_path), LENGTH + FRAME, lost)


def test_sample_numbers_that_hide_the_writer_name_the_setting(path):
    write_hdf5(path, straddling(1, shift=100), "dal1", added_512="even")
    assert "set input.dal1_added_512" in refusal(path)
    assert_true(read(path, dal1_added_512="even"), 29 * FRAME)


@pytest.mark.parametrize(
    "stamp",
    [
        {"TIME": 0},
        {"TIME": SECOND + 1},
        {"TIME": 2**32 - 1},
        {"SAMPLE_NUMBER": 10**7},
        {"SAMPLE_NUMBER": 2**32 - 1},
    ],
    ids=str,
)
def test_an_absurd_start_does_not_shrink_the_overlap(path, stamp):
    voltages = read(write_hdf5(path, [Dipole(0, attrs=stamp), *dipoles()[1:]]))
    assert_true(voltages, lost=[(0, 0, LENGTH)])
    assert voltages.attrs["event"] == "20140513T165320.000Z"
    assert noted(voltages, "dated outside the span", "002000000")


def test_short_late_and_lone_dipoles(path):
    members = [Dipole(0, length=FRAME), Dipole(1, start=5 * FRAME), *dipoles(7)[2:]]
    voltages = read(write_hdf5(path, members))
    assert_true(voltages, lost=[(0, FRAME, LENGTH), (1, 0, 5 * FRAME)])
    assert noted(voltages, "late or short", "002000000, 002000001")
    assert list(voltages["polarization"].values) == list("YXYXYXY")


@pytest.mark.parametrize("layout", ["dal1", "dal2"])
def test_a_board_that_starts_a_sample_off(path, layout):
    members = [Dipole(rcu, start=int(8 <= rcu < 16)) for rcu in range(24)]
    voltages = read(write_hdf5(path, members, layout))
    assert_true(voltages, LENGTH - 1)
    assert voltages["board"].values.tolist() == [0] * 8 + [1] * 8 + [2] * 8


def test_clock_offsets_move_stations_by_whole_samples(tmp_path):
    write_hdf5(tmp_path / "a.h5", dipoles(2), station={"CLOCK_OFFSET": 6901e-9})
    write_hdf5(tmp_path / "b.h5", dipoles(2, station=3), station={"CLOCK_OFFSET": 7404e-9})
    voltages = read(tmp_path)
    assert voltages["shift_ns"].values.tolist() == [6900, 6900, 7405, 7405]
    assert voltages.attrs["time"] == "2014-05-13T16:53:20.000006900Z"
    assert voltages.attrs["spans"] == {"CS002": [0, LENGTH], "CS003": [101, LENGTH + 101]}
    assert_true(voltages, LENGTH + 101, [(slice(2), LENGTH, None), (slice(2, 4), 0, 101)])

    (tmp_path / "clocks.csv").write_text("station,offset_us\nCS002,-35\nCS003,-35\n")
    voltages = read(tmp_path, known=KnownSettings(clock_offsets=tmp_path / "clocks.csv"))
    assert first_sample(voltages) == -7000
    assert_true(voltages)


def test_an_absurd_clock_offset_moves_nothing(path):
    voltages = read(write_hdf5(path, dipoles(), station={"CLOCK_OFFSET": 6901.0}))
    assert first_sample(voltages) == 0
    assert noted(voltages, "not shifted", "CS002")


def test_a_station_over_several_files_with_dipoles_repeated(tmp_path):
    damaged = Dipole(2, zeros=slice(FRAME, 3 * FRAME))
    write_hdf5(tmp_path / "CS002_R000_tbb.h5", [*dipoles(2), damaged])
    write_hdf5(tmp_path / "CS002_R001_tbb.h5", dipoles()[1:])
    voltages = read(tmp_path)
    assert_true(voltages)
    assert voltages.sizes["antenna"] == 4
    assert noted(voltages, "in several files are used once (002000001, 002000002)")


def test_copies_that_differ_are_not_mixed(tmp_path):
    write_hdf5(tmp_path / "a.h5", [Dipole(0, zeros=slice(FRAME, 2 * FRAME))])
    write_hdf5(tmp_path / "b.h5", [Dipole(0, start=1, attrs={"SAMPLE_NUMBER": 0})])
    voltages = read(tmp_path)
    assert_true(voltages, lost=[(0, FRAME, 2 * FRAME)])
    assert noted(voltages, "copies of a dipole differ", "002000000")


def test_frames_borrow_the_labels_of_their_copy_in_hdf5(tmp_path):
    write_frames(tmp_path / "rw.dat", [f for dipole in dipoles() for f in frames(dipole)])
    attrs = {"DIPOLE_CALIBRATION_DELAY": 2e-9}
    write_hdf5(tmp_path / "a.h5", dipoles(2, length=2 * FRAME, attrs=attrs))
    voltages = read(tmp_path)
    assert_true(voltages)
    assert list(voltages["polarization"].values) == list("YXYX")
    np.testing.assert_allclose(voltages["calibration_delay_ns"], [2, 2, np.nan, np.nan])


def test_a_station_in_another_band_is_dropped_and_can_be_read_alone(tmp_path):
    write_hdf5(tmp_path / "a.h5", dipoles())
    root = {"ANTENNA_SET": "HBA_DUAL", "FILTER_SELECTION": "HBA_110_190"}
    write_hdf5(tmp_path / "b.h5", dipoles(2, station=3, attrs={"NYQUIST_ZONE": 2}), root=root)
    voltages = read(tmp_path)
    assert set(voltages["station"].values) == {"CS002"}
    assert noted(voltages, "another band", "zone 2", "003000000")
    assert read(tmp_path, stations=["CS003"]).attrs["nyquist_zone"] == 2
    with pytest.raises(InputError, match="no station CS004; there is only CS002, CS003"):
        read(tmp_path, stations=["CS004"])
