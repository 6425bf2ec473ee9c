"""The file for LOFAR-LIM, read by its rules and held against what was planted."""

import h5py
import numpy as np
import pandas as pd
import pytest

from steadyphase import ConfigError, InputError, calibrate, export_lolim
from steadyphase.cli import main
from steadyphase.storage.exports.lolim import write_lolim
from steadyphase.storage.exports.selection import solved_rows
from steadyphase.storage.exports.totals import totals

SECTIONS = ("bad_antennas", "pol_flips", "sign_flips", "station_delays", "antenna_delays")


def read(path):
    """By section and first word, the other words of each line. No line may be empty."""
    version, *lines = path.read_text().splitlines()
    assert version == "v1"
    sections = {}
    for name, *words in (line.split() for line in lines if line[0] != "#"):
        if name in SECTIONS:
            section = sections[name] = {}
        else:
            section[name] = words
    return sections


def late_ns(sections, stations):
    """What LOFAR-LIM takes out of each dipole: its own delay plus its station's, and no more."""
    dipoles, clocks = (
        pd.Series({name: float(words[0]) * 1e9 for name, words in sections[section].items()})
        for section in ("antenna_delays", "station_delays")
    )
    return dipoles + stations[dipoles.index].map(clocks)


def reasons(sections):
    """Why each of the recorded dipoles is bad."""
    return {d: words[1] for d, words in sections["bad_antennas"].items() if int(d[6:]) < 16}


def test_totals_are_those_of_another_program(independent, tmp_path):
    path, truth = tmp_path / "cal.txt", independent.truth
    assert main(["export", str(independent.store), "--format=lolim", f"--output={path}"]) == 0
    expected = truth["delay_ns"] + truth["station_offset_ns"]
    offsets_ns = {}
    for name in independent.files.glob("*.h5"):
        with h5py.File(name) as file:
            ((station, group),) = file.items()
            offsets_ns[station[-5:]] = group.attrs["CLOCK_OFFSET"] * 1e9
            for dipole, dataset in group.items():
                expected[dipole[-9:]] += dataset.attrs["DIPOLE_CALIBRATION_DELAY"] * 1e9
    expected -= truth["station"].map(offsets_ns) - offsets_ns["CS002"]
    assert np.ptp(expected) > 1000
    found = late_ns(read(path), truth["station"])
    assert found.values == pytest.approx(expected[found.index].values, abs=0.15)
    assert len(found) == 24


@pytest.mark.parametrize("choice", [{"day": "2014-05-13"}, {"event": "20140513T080000.000Z"}])
def test_delays_and_faults_are_as_planted(planted, choice, tmp_path):
    export_lolim(planted.store, tmp_path / "cal.txt", **choice)
    sections, event = read(tmp_path / "cal.txt"), planted.events["first"]
    truth = event.truth.set_index("dipole")
    expected = truth["delay_ns"] + truth["offset_ns"] + 5 * (truth["fault"] == "sample_slip")
    expected += (event.voltages["calibration_delay_ns"] - event.voltages["clock_offset_ns"]).values
    miss = (late_ns(sections, truth["station"]) - expected).dropna()
    assert len(miss) == 45
    assert miss.groupby(truth["polarization"]).agg(np.ptp).max() < 0.15
    assert float(sections["station_delays"]["CS002"][0]) == 0

    assert list(sections["pol_flips"]) == ["004000002"]
    assert list(sections["sign_flips"]) == ["003000005"]
    swapped = dict.fromkeys(["004000002", "004000003"], "swapped_polarizations")
    assert reasons(sections) == {"002000003": "dead", **swapped}
    # The reader would give any other dipole a delay of zero.
    assert len({*sections["bad_antennas"], *sections["antenna_delays"]}) == 3 * 96


def test_an_unresolved_station_is_bad_unless_trusted(planted, tmp_path):
    notes = export_lolim(planted.store, tmp_path / "a.txt", day="2014-05-14")
    sections = read(tmp_path / "a.txt")
    assert {dipole[:3] for dipole in reasons(sections)} == {"003", "004"}
    assert list(reasons(sections).values()) == 32 * ["unresolved"]
    assert " ".join(sections["station_delays"]["CS003"][1:]) == "# unresolved: modulo 11.364 ns"
    assert "32 in bad_antennas as unresolved: CS003, CS004" in notes
    export_lolim(planted.store, tmp_path / "b.txt", day="2014-05-14", trust_unresolved=True)
    assert not reasons(read(tmp_path / "b.txt"))


def test_what_changed_during_the_day_has_no_value_for_it(planted, tmp_path):
    export_lolim(planted.store, tmp_path / "cal.txt", day="2014-05-17")
    sections = read(tmp_path / "cal.txt")
    found = reasons(sections)
    assert found["003000000"] == "unstable_clock"
    assert {found[dipole] for dipole in ("003000005", "004000002", "004001009")} == {"unstable"}
    assert "004000000" not in found
    assert not sections["sign_flips"] and not sections["pol_flips"]


def test_antenna_sets_are_never_mixed(planted, tmp_path):
    with pytest.raises(ConfigError, match=r"several antenna sets \(LBA_INNER, LBA_OUTER\)"):
        export_lolim(planted.store, tmp_path / "cal.txt", day="2014-05-18")
    export_lolim(planted.store, tmp_path / "cal.txt", day="2014-05-18", antenna_set="lba_outer")
    sections = read(tmp_path / "cal.txt")
    assert planted.ids["inner"] not in (tmp_path / "cal.txt").read_text()
    # In that event CS003 is 3 us off its known offset.
    assert reasons(sections)["003000000"] == "no_clock"
    assert "CS003" not in sections["station_delays"]


def test_other_arrays_are_refused(planted, tmp_path):
    voltages = planted.events["first"].voltages
    renamed = voltages.assign_coords(antenna="dipole " + voltages["antenna"])
    calibration = totals(solved_rows(calibrate(renamed, planted.config), None, None, None))
    with pytest.raises(InputError, match="only LOFAR's names"):
        write_lolim(tmp_path / "cal.txt", calibration, False)
