"""Raw TBB frames as they arrive over a lossy network."""

import numpy as np
import pytest
from made_files import (
    FRAME,
    LENGTH,
    RATE,
    Dipole,
    assert_true,
    crc,
    dipoles,
    events_in,
    first_sample,
    frames,
    noted,
    read,
    refusal,
    write_frames,
)

from steadyphase.storage.recordings.tbb.checksums import crc16, crc32
from steadyphase.tasks.errors import InputError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "rw_1.dat"


@pytest.fixture
def made():
    return frames(Dipole(10))


def flipped(frame, byte, bits=1):
    return frame[:byte] + bytes([frame[byte] ^ bits]) + frame[byte + 1 :]


def test_checksums_are_those_of_long_division():
    words = np.random.default_rng(0).integers(2**16, size=(5, 43), dtype=np.uint16)
    assert crc16(words).tolist() == [crc(row.tobytes(), 0x8005, 16) for row in words]
    assert crc32(words).tolist() == [crc(row.tobytes(), 0x04C11DB7, 32) for row in words]


def test_clean_frames(path, made):
    voltages = read(write_frames(path, made), antenna_set="lba outer")
    assert_true(voltages)
    labels = [voltages[name].item() for name in ("antenna", "station", "board", "polarization")]
    assert labels == ["002001010", "CS002", 1, "Y"]
    assert voltages.attrs["time"] == "2014-05-13T16:53:20.000000000Z"
    assert voltages.attrs["notes"] == [
        "no Nyquist zone is recorded, so 1 is assumed; for HBA set input.nyquist_zone"
    ]


def test_missing_frames_are_masked(path, made):
    voltages = read(write_frames(path, made[:2] + made[4:]))
    assert_true(voltages, lost=[(0, 2 * FRAME, 4 * FRAME)])
    assert noted(voltages, "rw_1.dat: frames missing and masked: 2 (002001010)")


def test_repeated_frames_count_once(path, made):
    voltages = read(write_frames(path, made + made[2:5]))
    assert_true(voltages)
    assert noted(voltages, "repeated frames dropped: 3")


def test_repeats_that_differ_are_not_chosen_between(path, made):
    rival = frames(Dipole(10, zeros=slice(3 * FRAME, 3 * FRAME + 9)))[3]
    voltages = read(write_frames(path, [*made, rival]))
    assert_true(voltages, lost=[(0, 3 * FRAME, 4 * FRAME)])
    assert noted(voltages, "their repeats differ: 1")


def test_frames_out_of_order(path, made):
    voltages = read(write_frames(path, made[::-1]))
    assert_true(voltages)
    assert noted(voltages, "out of order", "002001010")


def test_frames_of_many_dipoles_and_stations_interleaved(path):
    each = map(frames, dipoles(3) + dipoles(3, station=142))
    voltages = read(write_frames(path, [f for turn in zip(*each, strict=True) for f in turn]))
    assert_true(voltages)
    assert list(voltages["station"].values) == ["CS002"] * 3 + ["CS302"] * 3
    assert not noted(voltages, "rw_1.dat")


@pytest.mark.parametrize(
    ("byte", "bits", "remark"),
    [
        (500, 1, "dropped for a bad checksum: 1"),
        (2137, 1, "dropped for a bad checksum: 1"),
        (3, 1, "dropped for an unreadable header: 1"),
        (2, 1, "header that does not fit in: 1"),  # would pass for another dipole
        (11, 8, "header that does not fit in: 1"),  # four years away
        (13, 32, "header that does not fit in: 1"),  # eight frames later
    ],
)
def test_a_damaged_frame_is_masked(path, made, byte, bits, remark):
    made[3] = flipped(made[3], byte, bits)
    voltages = read(write_frames(path, made))
    assert_true(voltages, lost=[(0, 3 * FRAME, 4 * FRAME)])
    assert noted(voltages, remark)


def test_a_damaged_first_frame_does_not_hide_the_format(tmp_path, made):
    voltages = read(write_frames(tmp_path / "no name", [b"\xff" * 2140, *made[1:]]))
    assert_true(voltages, LENGTH - FRAME)
    assert first_sample(voltages) == FRAME


def test_good_frames_with_the_wrong_header_checksums_of_2018(path):
    voltages = read(write_frames(path, frames(Dipole(10), header_crc_error=0x1234)))
    assert_true(voltages)
    assert noted(voltages, "despite a wrong header checksum: 8")


def test_an_all_zero_frame_passes_its_checksum_and_is_lost_data(path):
    voltages = read(write_frames(path, frames(Dipole(10, zeros=slice(FRAME, 2 * FRAME)))))
    assert_true(voltages, lost=[(0, FRAME, 2 * FRAME)])
    assert noted(voltages, "all zeros: 1")


def test_a_cut_last_frame(path, made):
    voltages = read(write_frames(path, [*made[:-1], made[-1][:1000]]))
    assert_true(voltages, LENGTH - FRAME)
    assert noted(voltages, "last frame is cut short", "1000 bytes")


def test_a_sound_frame_dated_years_away_is_dropped(path, made):
    stray = frames(Dipole(10, start=10**8 * RATE, length=FRAME))
    voltages = read(write_frames(path, made + stray))
    assert_true(voltages)
    assert noted(voltages, "a date far from the others: 1")


def test_two_dumps_in_one_file_are_two_events(path, made):
    write_frames(path, made + frames(Dipole(10, start=100_000 * FRAME)))
    assert [event.id for event in events_in(path)] == [
        "20140513T165320.000Z",
        "20140513T165320.512Z",
    ]


@pytest.mark.parametrize("clock_mhz", [160, 200])
@pytest.mark.parametrize("second", [1, 2])
def test_frames_run_on_across_the_start_of_a_second(path, clock_mhz, second):
    start = (second * clock_mhz * 10**6 // FRAME - 3) * FRAME
    voltages = read(write_frames(path, frames(Dipole(0, start=start, clock_mhz=clock_mhz))))
    assert_true(voltages)
    assert (first_sample(voltages), voltages.attrs["sample_rate_mhz"]) == (start, clock_mhz)


def test_frames_do_not_tell_the_zone_of_the_high_band(path, made):
    write_frames(path, made)
    with pytest.raises(InputError, match=r"rw_1\.dat: HBA .* set input\.nyquist_zone"):
        read(path, antenna_set="HBA_DUAL")
    assert read(path, antenna_set="HBA_DUAL", nyquist_zone=2).attrs["nyquist_zone"] == 2
    write_frames(path, frames(Dipole(0, clock_mhz=160)))
    assert read(path, antenna_set="HBA_DUAL").attrs["nyquist_zone"] == 3


def test_files_of_frames_that_cannot_be_used(path, made):
    assert "subband mode" in refusal(write_frames(path, frames(Dipole(0), bands=1)))
    assert "cut short" in refusal(write_frames(path, [made[0][:100]]))
    assert "bad checksum: 8" in refusal(write_frames(path, [flipped(f, 99) for f in made]))
