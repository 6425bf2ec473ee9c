"""LOFAR's names, wiring and metadata formats, against the observatory's own files."""

import numpy as np
import pandas as pd
import pytest

from steadyphase.storage import lofar
from steadyphase.storage.known.metadata.antenna_fields import read_antenna_field, read_antenna_sets
from steadyphase.storage.known.metadata.caltable import purpose_of, read_caltable
from steadyphase.storage.known.metadata.parset import field_offset_ns, read_parset
from steadyphase.tasks.errors import InputError

STATIC = "metadata/lofar/StaticMetaData"
RCUS = np.arange(96)
MID_2012 = pd.Timestamp("2012-07-01T00:00Z")


def test_station_ids_are_those_of_the_observatory(data):
    lines = (data / STATIC / "StationInfo.dat").read_text().splitlines()
    listed = {words[0]: int(words[1]) for words in map(str.split, lines) if words[:1] > ["A"]}
    assert len(listed) > 80
    assert {name: lofar.station_id(name) for name in listed} == listed
    assert [lofar.station_name(id) for id in listed.values()] == list(listed)


def test_dipole_ids():
    assert lofar.dipole_id("CS011", 10) == "011001010"
    assert lofar.dipole_id("CS302", 95) == "142011095"
    assert lofar.dipole_rcu("CS302", "142011095") == 95
    assert lofar.dipole_rcu("CS002", "142011095") == -1
    with pytest.raises(InputError, match="'LOPES' is not the name of a LOFAR station"):
        lofar.station_id("LOPES")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (" lba_outer \0", "LBA_OUTER"),
        ("LBA_SPARSE0", "LBA_SPARSE_EVEN"),
        ("LBA_SPARSE1", "LBA_SPARSE_ODD"),
        ("HBA_BOTH", "HBA_DUAL"),
        ("HBA_0", "HBA_ZERO"),
        ("HBA_1", "HBA_ONE"),
        ("HBA DUAL INNER", "HBA_DUAL_INNER"),
        ("UNDEFINED", ""),
        ("LBA", ""),
    ],
)
def test_spellings_of_antenna_sets(text, name):
    assert lofar.canonical_antenna_set(text) == name


@pytest.mark.parametrize(
    ("antenna_set", "first_four"),
    [
        ("LBA_INNER", "XYXY"),
        ("LBA_OUTER", "YXYX"),
        ("LBA_SPARSE_EVEN", "XYYX"),
        ("LBA_SPARSE_ODD", "YXXY"),
        ("LBA_X", "XXXX"),
        ("LBA_Y", "YYYY"),
        ("HBA_DUAL", "XYXY"),
        ("", "evenoddevenodd"),
    ],
)
def test_polarization(antenna_set, first_four):
    assert "".join(lofar.polarization(antenna_set, rcu) for rcu in range(4)) == first_four


def test_international_stations_have_no_crossed_input():
    assert lofar.polarization("LBA_OUTER", 0, "DE601") == "X"


def test_wiring_is_that_of_the_observatory(data):
    listed = read_antenna_sets(data / STATIC / "AntennaSets.conf")
    assert {name for name, _ in listed} == set(lofar.ANTENNA_SETS)
    for (name, kind), inputs in listed.items():
        station = {"Core": "CS002", "Remote": "RS106", "Europe": "DE601"}[kind]
        assert len(inputs) == lofar.rcu_count(station)
        ours = lofar.rcu_inputs(station, name) * 192
        assert all(theirs in (".", own) for theirs, own in zip(inputs, ours, strict=False)), name


@pytest.mark.parametrize(
    "file",
    [
        f"{STATIC}/AntennaFields/CS002-AntennaField.conf",
        f"{STATIC}/AntennaFields/CS011-AntennaField.conf",
        "metadata-newer/CS002-AntennaField.conf",
    ],
)
def test_lofarantpos_in_the_itrf_matches_antenna_fields(data, file):
    fields_m, year = read_antenna_field(data / file)
    station, time = (data / file).name[:5], pd.Timestamp(int(year), 7, 1, tz="UTC")
    for antenna_set, expected_m in {
        "LBA_INNER": fields_m["LBA"][:48],
        "LBA_OUTER": fields_m["LBA"][48:],
        "HBA_DUAL": fields_m["HBA"],
    }.items():
        apart_m = lofar.table_positions(station, antenna_set, RCUS, time) - expected_m[RCUS // 2]
        assert np.linalg.norm(apart_m, axis=1).max() < 0.03
        assert np.ptp(apart_m, axis=0).max() < 0.001


def test_two_antennas_of_cs002_changed_places():
    before, between, after = (
        lofar.etrs_positions("CS002", "LBA_INNER", [90, 92, 94], pd.Timestamp(day, tz="UTC"))
        for day in ("2024-01-01", "2025-03-01", "2026-01-01")
    )
    np.testing.assert_array_equal(before, after[[0, 2, 1]])
    assert np.isfinite(between).all(axis=1).tolist() == [True, False, False]


@pytest.mark.parametrize(("station", "count"), [("CS302", 96), ("RS509", 96), ("IE613", 192)])
def test_every_antenna_set_has_a_position_for_every_rcu(station, count):
    for name in lofar.ANTENNA_SETS:
        position_m = lofar.table_positions(station, name, np.arange(-1, count + 1), MID_2012)
        assert np.isnan(position_m[[0, -1]]).all()
        assert np.isfinite(position_m[1:-1]).all()
        antennas = 96 if name in ("LBA_X", "LBA_Y") else count // 2
        assert len(np.unique(position_m[1:-1], axis=0)) == antennas


@pytest.mark.parametrize(("station", "antenna_set"), [("CS008", "LBA_INNER"), ("CS002", "")])
def test_no_position_without_a_built_station_and_a_set(station, antenna_set):
    assert np.isnan(lofar.table_positions(station, antenna_set, RCUS, MID_2012)).all()


@pytest.mark.parametrize("length", [0, 3000, 9000])
def test_a_cut_antenna_field_is_refused(data, tmp_path, length):
    path = tmp_path / "CS002-AntennaField.conf"
    path.write_bytes((data / "metadata-newer" / path.name).read_bytes()[:length])
    with pytest.raises(InputError, match=r"AntennaField\.conf: .* whole"):
        read_antenna_field(path)


def test_real_caltable(data):
    delays_ns = read_caltable(data / STATIC / "CalTables/CalTable_002_mode1.dat")
    np.testing.assert_allclose(delays_ns[2:6], [0.0545, -0.0777, 0.1707, 1.1556], atol=6e-5)


@pytest.mark.parametrize("rcus", [96, 192])
@pytest.mark.parametrize("header", [b"", b"HeaderStart\nCalTableHeader.Comment = x\nHeaderStop\n"])
@pytest.mark.parametrize(("band", "clock_mhz"), [("110_190", 200), ("170_230", 160)])
def test_made_caltables(tmp_path, rcus, header, band, clock_mhz):
    delays_ns = np.linspace(-40, 40, rcus)
    frequency_ghz = np.arange(512)[:, None] * clock_mhz / 1024e3
    gains = np.exp(2j * np.pi * frequency_ghz * delays_ns + 3.14j)
    gains[:, 5], gains[100, 6], delays_ns[5] = 0, np.nan, np.nan
    path = tmp_path / f"CalTable-601-HBA-{band}.dat"
    path.write_bytes(header + gains.astype("<c16").tobytes())
    np.testing.assert_allclose(read_caltable(path), delays_ns, atol=1e-9)

    path.write_bytes(path.read_bytes()[:-16])
    with pytest.raises(InputError, match="not 512 subbands of 96 or 192 RCUs"):
        read_caltable(path)


def test_names_of_caltables():
    assert purpose_of("CalTable_302_mode3.dat") == ("302", "LBA_INNER", "10_90")
    assert purpose_of("CalTable-002-LBA_SPARSE_ODD-30_90.dat") == ("002", "LBA_SPARSE_ODD", "30_90")
    assert purpose_of("CalTable_002_mode1.dat.old") is None


def test_real_parset(data):
    offsets = read_parset(data / "metadata/lofar/station_clock_offsets/StationCalibration.parset")
    mean_ns = pytest.approx((6895.039 + 6895.581) / 2, abs=1e-6)
    assert field_offset_ns(offsets, "CS002LBA", "LBA_OUTER", "LBA_10_90") == mean_ns
    assert field_offset_ns(offsets, "CS002LBA", "LBA_SPARSE_ODD", "") == mean_ns
    assert np.isnan(field_offset_ns(offsets, "IE613LBA", "LBA_OUTER", "LBA_10_90"))


def test_a_parset_whose_filters_disagree_needs_the_filter(tmp_path):
    path = tmp_path / "StationCalibration.parset"
    key = "PIC.Core.CS002LBA.LBA_OUTER"
    path.write_text(f"{key}.LBA_10_90.delay.X = 1e-6 # a\n{key}.LBA_30_90.delay.X = 2e-6\n")
    assert field_offset_ns(read_parset(path), "CS002LBA", "LBA_OUTER", "LBA_30_90") == 2000
    assert np.isnan(field_offset_ns(read_parset(path), "CS002LBA", "LBA_OUTER", ""))

    path.write_text(f"\n{key}.LBA_10_90.delay.X = 6895.0\n")
    with pytest.raises(InputError, match=r"line 2: '6895\.0' is not a clock offset"):
        read_parset(path)
