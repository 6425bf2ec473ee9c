"""Which source wins, and what is said about it."""

import shutil
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made_files import noted
from numpy.testing import assert_allclose, assert_array_equal

from steadyphase.storage import lofar
from steadyphase.storage.known.apply import apply_known, check_known, known_files
from steadyphase.storage.settings.known import KnownSettings
from steadyphase.tasks.errors import ConfigError, InputError
from steadyphase.tasks.geometry import earth_centred

TIME = "2014-05-13T16:53:20.000000005Z"
FIELDS = "metadata/lofar/StaticMetaData/AntennaFields"


def event(*stations, antenna_set="LBA_OUTER", rcus=range(4), when=TIME, **attrs):
    """Sound records: ETRS positions, delays of 1, 2, ... ns and offsets of 1, 2, ... us."""
    names = np.repeat(np.array(stations, dtype=object), len(rcus))
    positions = [lofar.etrs_positions(s, antenna_set, rcus, pd.Timestamp(when)) for s in stations]
    coords = {
        "antenna": [lofar.dipole_id(station, rcu) for station in stations for rcu in rcus],
        "station": ("antenna", names),
        "antenna_set": ("antenna", [antenna_set] * len(names)),
        "position_m": (("antenna", "axis"), np.concatenate(positions)),
        "calibration_delay_ns": ("antenna", 1.0 + np.arange(len(names))),
        "clock_offset_ns": ("antenna", np.repeat(1e3 + 1e3 * np.arange(len(stations)), len(rcus))),
        "shift_ns": ("antenna", np.full(len(names), 5.0)),
    }
    usual = {"time": when, "sample_rate_mhz": 200.0, "nyquist_zone": 1, "notes": []}
    return xr.Dataset(coords=coords, attrs=usual | attrs)


def known(dataset, **settings):
    return apply_known(dataset, KnownSettings(**settings))


def sources(dataset, quantity):
    return list(dict.fromkeys(dataset[f"{quantity}_source"].values))


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (tmp_path / "mine.csv").write_text("\n".join(lines))
        return tmp_path / "mine.csv"

    return write


@pytest.mark.parametrize("when", [TIME, "2040-01-01T00:00:00Z"])
def test_sound_records_are_kept_without_a_word(when):
    recorded = event("CS002", "CS003", when=when)
    result = known(recorded)
    names = ["position_source", "delay_source", "clock_source"]
    xr.testing.assert_identical(result.drop_vars(names), recorded)
    assert all((result[name] == "file").all() for name in names)


def test_the_input_is_left_alone_and_notes_are_not_repeated(data):
    recorded = event("CS002", "RS106", notes=["earlier"])
    original = recorded.copy(deep=True)
    once = known(recorded, metadata=data / "metadata")
    xr.testing.assert_identical(recorded, original)
    assert once.attrs["notes"][0] == "earlier" and len(once.attrs["notes"]) > 1
    again = known(recorded.assign_attrs(notes=once.attrs["notes"]), metadata=data / "metadata")
    xr.testing.assert_identical(again, once)


@pytest.mark.parametrize(
    ("factor", "cause"), [(np.nan, "absent or zero"), (0, "absent or zero"), (1 + 4e-7, "over 1 m")]
)
def test_one_bad_position_moves_the_whole_event_to_lofarantpos(factor, cause):
    recorded = event("CS002", "CS003")
    recorded["position_m"].values[5] *= factor
    result = known(recorded)
    assert sources(result, "position") == ["lofarantpos"]
    expected_m = lofar.table_positions("CS002", "LBA_OUTER", range(4), pd.Timestamp(TIME))
    assert_array_equal(result["position_m"][:4], expected_m)
    assert noted(result, "003000001", cause, "position_source")


def test_recorded_positions_can_be_insisted_on():
    recorded = event("CS002")
    recorded["position_m"].values[0] += 3
    assert_array_equal(known(recorded, position_source="file")["position_m"], recorded.position_m)


def test_stations_recorded_in_different_frames_are_not_mixed():
    recorded = event("CS002", "CS003")
    recorded["position_m"].values[4:] += lofar.plate_drift_m("CS003", 2012.5)
    result = known(recorded)
    assert sources(result, "position") == ["lofarantpos"]
    assert noted(result, "frames 0.5", "apart")


def test_positions_of_another_antenna_set_are_recognised():
    recorded = event("CS002", antenna_set="LBA_SPARSE_ODD")
    recorded["antenna_set"] = "antenna", ["LBA_SPARSE_EVEN"] * 4
    assert noted(known(recorded), "fit LBA_SPARSE_ODD")


def test_without_an_antenna_set_there_are_no_positions():
    result = known(event("CS002", antenna_set=""))
    assert sources(result, "position") == ["none"]
    assert noted(result, "no position for CS002", "antenna_set")


def test_metadata_wins_over_the_recording(data):
    result = known(event("CS002", "CS003"), metadata=data / "metadata")
    assert sources(result, "position") == ["CS002-AntennaField.conf", "CS003-AntennaField.conf"]
    assert_allclose(result["position_m"][0], [3826579.449, 461005.153, 5064892.606], 0, 1e-3)
    assert sources(result, "delay") == ["CalTable_002_mode1.dat", "file"]
    assert_allclose(result["calibration_delay_ns"][2:6], [0.0545, -0.0777, 5, 6], atol=1e-4)
    assert sources(result, "clock") == ["StationCalibration.parset"]
    assert_allclose(result["clock_offset_ns"][0], 6895.31)
    assert (result["shift_ns"] == 5).all()
    assert noted(result, "give way", "delay_source") and noted(result, "give way", "clock_source")


def test_metadata_that_lacks_a_station_is_not_mixed_with_the_recording(data):
    recorded = event("CS002", "RS106")
    result = known(recorded, metadata=data / "metadata")
    assert sources(result, "position") == sources(result, "clock") == ["file"]
    assert noted(result, "positions from the metadata", "RS106")
    assert noted(result, "clock offsets from the metadata", "RS106")

    only = known(
        recorded, metadata=data / "metadata", position_source="metadata", clock_source="metadata"
    )
    assert sources(only, "position") == ["CS002-AntennaField.conf", "none"]
    assert sources(only, "clock") == ["StationCalibration.parset", "none"]


def test_antenna_fields_of_different_epochs_keep_their_baseline(data, tmp_path):
    shutil.copy(data / "metadata-newer/CS002-AntennaField.conf", tmp_path)
    shutil.copy(data / FIELDS / "CS003-AntennaField.conf", tmp_path)
    recorded = event("CS002", "CS003")
    result = known(recorded, metadata=tmp_path)
    assert np.ptp((result["position_m"] - recorded["position_m"]).values, axis=0).max() < 0.003
    assert noted(result, "2012.5, 2015.5")


def test_an_older_edition_of_the_antenna_sets_is_followed(data, tmp_path):
    shutil.copy(data / FIELDS / "CS003-AntennaField.conf", tmp_path)
    odd = known(event("CS003", antenna_set="LBA_SPARSE_ODD"), metadata=tmp_path)
    (tmp_path / "AntennaSets.conf").write_text("LBA_SPARSE_EVEN Core 24llhh\n")
    even = known(event("CS003", antenna_set="LBA_SPARSE_EVEN"), metadata=tmp_path)
    assert_array_equal(even["position_m"], odd["position_m"])
    assert noted(even, "wires LBA_SPARSE_EVEN")


def test_each_ear_of_the_high_band_has_its_own_clock_offset(data):
    recorded = event("CS002", antenna_set="HBA_DUAL", rcus=[47, 48], nyquist_zone=2)
    result = known(recorded, metadata=data / "metadata")
    assert_allclose(result["clock_offset_ns"], [6895.142, 6895.4785], 0, 1e-6)
    assert sources(result, "delay") == ["file"]  # the low band's CalTable does not apply


@pytest.mark.parametrize(
    ("station", "antenna_set", "attrs", "name"),
    [
        ("CS302", "LBA_INNER", {}, "CalTable_302_mode3.dat"),
        ("CS302", "LBA_INNER", {"filter": "LBA_30_90"}, "CalTable_302_mode4.dat"),
        ("CS302", "HBA_ONE", {"nyquist_zone": 3}, "CalTable-302-HBA-210_250.dat"),
        ("CS302", "HBA_ONE", {"nyquist_zone": 2}, "file"),
        ("CS302", "LBA_SPARSE_EVEN", {}, "file"),
        ("DE601", "LBA_OUTER", {}, "CalTable_601_mode3.dat"),
    ],
)
def test_choice_of_caltable(tmp_path, station, antenna_set, attrs, name):
    for stem in ("_302_mode3", "_302_mode4", "-302-HBA-210_250", "_601_mode3"):
        np.ones((512, 96), complex).tofile(tmp_path / f"CalTable{stem}.dat")
    result = known(event(station, antenna_set=antenna_set, **attrs), metadata=tmp_path)
    assert sources(result, "delay") == [name]


@pytest.mark.parametrize("filter", ["", "LBA_10_70", "LBA_10_90"])
@pytest.mark.parametrize(("clock", "other"), [(160, 200), (200, 160)])
def test_a_caltable_holds_for_one_clock(tmp_path, clock, other, filter):
    def write(clock_mhz, delay_ns):
        gains = np.exp(2j * np.pi * np.arange(512) * clock_mhz / 1024 * delay_ns / 1e3)
        name = f"CalTable-002-LBA_OUTER-{'10_70' if clock_mhz == 160 else '10_90'}.dat"
        gains.repeat(96).tofile(tmp_path / name)

    recorded = event("CS002", sample_rate_mhz=float(clock), filter=filter)
    write(other, 7.0)
    result = known(recorded, metadata=tmp_path)
    assert_array_equal(result["calibration_delay_ns"], [1, 2, 3, 4])
    assert noted(result, f"CS002 are for the {other} MHz clock and are not used")
    write(clock, 3.25)
    result = known(recorded, metadata=tmp_path)
    assert_allclose(result["calibration_delay_ns"], 3.25)
    assert not noted(result, "MHz clock")


def test_garbage_and_placeholders_are_unknown():
    recorded = event("CS002", "CS003")
    recorded["calibration_delay_ns"].values[:] = [0, -5113.8, 150, 145.5, 0, 0, 0, 0]
    recorded["clock_offset_ns"].values[4:] = 0
    result = known(recorded)
    assert_array_equal(result["calibration_delay_ns"], [0, np.nan, np.nan, 145.5, *[np.nan] * 4])
    assert noted(result, "garbage", "002000001, 002000002", "-5113.8")
    assert noted(result, "suspect", "002000003")
    assert np.isnan(result["clock_offset_ns"][4:]).all()
    assert sources(result, "clock") == ["file", "none"]
    assert noted(result, "no known clock offset for CS003", "microseconds")


def test_calibration_can_be_switched_off():
    result = known(event("CS002"), delay_source="none", clock_source="none")
    assert np.isnan([result["calibration_delay_ns"], result["clock_offset_ns"]]).all()
    assert result.attrs["notes"] == []


def test_a_delay_table_replaces_the_dipoles_that_it_has(table):
    path = table("Dipole;Delay (ns)", "2000001;-0,25", "'002000002;0", "2000003.0;7")
    result = known(event("CS002"), delays=path)
    assert_array_equal(result["calibration_delay_ns"], [1, -0.25, 0, 7])
    assert sources(result, "delay") == ["file", "mine.csv"]
    assert noted(result, "mine.csv has no delay", "002000000")
    only = known(event("CS002"), delays=path, delay_source="table")
    assert sources(only, "delay") == ["none", "mine.csv"]


@pytest.mark.parametrize(
    ("when", "offset_ns"),
    [
        ("2011-12-31T23:59:59Z", 1000),
        ("2012-01-01T00:00:00Z", 10),
        ("2013-05-31T23:59:59.999999999Z", 10),
        ("2013-06-01T00:00:00Z", 0),
    ],
)
def test_dates_of_validity(table, when, offset_ns):
    path = table(
        "station,clock_offset_ns,valid_from,valid_until",
        "cs002,0,2013-06-01,9999-12-31",
        "CS002,10,2012-01-01,2013-06-01",
    )
    result = known(event("CS002", when=when), clock_offsets=path)
    assert (result["clock_offset_ns"] == offset_ns).all()


def test_clock_offsets_from_two_sources_are_noted(table):
    path = table("station,clock_offset_s", "CS003,5.49e-6")
    result = known(event("CS002", "CS003"), clock_offsets=path)
    assert_allclose(result["clock_offset_ns"][[0, 4]], [1000, 5490])
    assert noted(result, "file and mine.csv", "zero point")


def test_a_position_table_is_never_filled_up_from_elsewhere(table):
    path = table("dipole,x,y,z", "2000000,3826589.0,461004.0,5064892.0")
    result = known(event("CS002"), positions=path)
    assert sources(result, "position") == ["mine.csv", "none"]
    assert noted(result, "no position for 002000001") and noted(result, "used although")
    assert sources(known(event("CS003"), positions=path), "position") == ["file"]


def test_other_arrays_keep_their_values_and_can_use_tables(table):
    recorded = event("CS002", rcus=range(2)).assign_coords(
        antenna=["10101", "north"],
        station=("antenna", ["LOPES"] * 2),
        position_m=(("antenna", "axis"), np.full((2, 3), np.nan)),
        calibration_delay_ns=("antenna", [900.0, 0.0]),
        clock_offset_ns=("antenna", [0.0, 0.0]),
    )
    path = table("antenna,lat,lon,height", "010101,49.1,8.44,160", "North,49.2,8.44,160")
    assert known(recorded).attrs["notes"] == []
    result = known(recorded, positions=path)
    assert_allclose(result["position_m"][1], earth_centred(49.2, 8.44, 160), 0, 1e-6)
    assert_array_equal(result["calibration_delay_ns"], [900, 0])
    assert sources(result, "clock") == ["file"]


@pytest.mark.parametrize("pause_s", [0, 0.03])
def test_changed_and_new_files_are_noticed(data, table, tmp_path, pause_s):
    folder = tmp_path / "metadata" / "fields"
    folder.mkdir(parents=True)
    shutil.copy(data / FIELDS / "CS011-AntennaField.conf", folder)
    for offset_ns, station in ((1, "CS002"), (2, "CS003")):
        path = table("station,offset_ns", f"{station},{offset_ns}")
        shutil.copy(data / FIELDS / f"{station}-AntennaField.conf", folder)
        time.sleep(pause_s)
        result = known(event(station), clock_offsets=path, metadata=folder.parent)
        assert (result["clock_offset_ns"] == offset_ns).all()
        assert sources(result, "position") == [f"{station}-AntennaField.conf"]


def test_known_files(data, table):
    settings = KnownSettings(metadata=data / "metadata", delays=table("dipole,delay_ns", "1,2"))
    check_known(settings)
    assert sorted(path.name for path in known_files(settings)) == [
        "AntennaSets.conf",
        *(f"CS{number}-AntennaField.conf" for number in ("002", "003", "011")),
        "CalTable_002_mode1.dat",
        "StationCalibration.parset",
        "mine.csv",
    ]


@pytest.mark.parametrize(
    ("setting", "text", "message"),
    [
        ("delays", "dipole,delay_ns\n02,1\n2,3", "lines 2 and 3: both hold for 2 at once"),
        ("delays", "dipole,delay_ns\n1.42E+08,1", "line 2: a spreadsheet has rounded"),
        ("delays", "dipole,delay_ns\n1,2.5e-9", "look like seconds; name the column delay_s"),
        ("delays", "dipole,delay_ns,from,to\n1,2,2014,2013", "valid_until is not after"),
        ("delays", "dipole,delay_ns,valid_form\n1,2,2014", "'valid_form' looks like valid_from"),
        ("positions", "dipole,x,y,z\n1,10,20,0", "line 2: .* not on the Earth's surface"),
        ("positions", "dipole,lat,lon,h\n1,6.87,52.91,50", "line 2: .* are swapped"),
        ("positions", "dipole,lat,lon,h\n1,116.7,-26.8,350", "line 2: .* are swapped"),
        ("clock_offsets", "station,offset\nCS002,6.9", "line 2: .* '6.9' has no unit"),
    ],
)
def test_bad_tables_stop_a_campaign(table, setting, text, message):
    with pytest.raises(InputError, match=rf"mine\.csv.*{message}"):
        check_known(KnownSettings(**{setting: table(text)}))


def test_bad_metadata_folders_stop_a_campaign(data, tmp_path):
    with pytest.raises(ConfigError, match="is not a folder"):
        check_known(KnownSettings(metadata=tmp_path / "absent"))
    with pytest.raises(ConfigError, match="holds no AntennaField"):
        check_known(KnownSettings(metadata=tmp_path))

    (tmp_path / "circle").symlink_to(tmp_path)
    (tmp_path / "CalTable_002_mode1.dat").write_bytes(b"cut")
    with pytest.raises(InputError, match="3 bytes of gains"):
        check_known(KnownSettings(metadata=tmp_path))

    (tmp_path / "all").symlink_to(data / "metadata")
    with pytest.raises(ConfigError, match="serve the same purpose but differ"):
        check_known(KnownSettings(metadata=tmp_path))
