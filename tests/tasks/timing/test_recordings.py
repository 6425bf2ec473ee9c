"""Timing on real recordings, and on those of another simulator."""

import json

import numpy as np
import pandas as pd
import pytest
from campaigns import run_plain
from scenes import rms

from steadyphase import Config, Store, calibrate, locate, open_event, write_report
from steadyphase.cli import main
from steadyphase.tasks.timing.circle import circular_median, wrap


@pytest.mark.parametrize(("estimator", "dipole_ns"), [("eigen", 0.15), ("paper", 0.4)])
def test_known_delays_are_found_with_their_signs(data, estimator, dipole_ns):
    tables = calibrate(data / "known-delays", Config(timing={"estimator": estimator}))
    truth = pd.read_csv(data / "known-delays" / "truth.csv", dtype={"dipole": str})
    delays = tables["antenna_delays"].set_index("dipole")["delay_ns"]
    expected = truth.set_index("dipole")["delay_ns"]
    assert delays.to_dict() == pytest.approx(expected.to_dict(), abs=dipole_ns)
    offsets = tables["station_clocks"].set_index("station")["offset_ns"]
    expected = truth.groupby("station")["station_offset_ns"].first()
    assert offsets.to_dict() == pytest.approx(expected.to_dict(), abs=dipole_ns / 1.5)
    assert tables["antenna_faults"].empty


def test_a_recording_that_does_not_hear_smilde_gets_no_delays(data):
    tables = calibrate(data / "cs011-frames")
    assert tables["events"]["status"].item() == "no_beacon"
    assert not tables["beacons"]["detected"].any()
    assert all(tables[name].empty for name in ("antenna_delays", "station_clocks", "beacon_phases"))
    assert np.isclose(tables["beacon_candidates"]["frequency_mhz"], 62.25, atol=0.03).any()


def test_the_halves_of_the_lopes_event_agree(data):
    config = Config(rfi={"block_size": 1024}, beacons=[{"frequency_mhz": 62.25}])
    voltages = open_event(data / "lopes", config)
    halves = [
        calibrate(voltages.isel(sample=part), config)["beacon_phases"].set_index("dipole")
        for part in (slice(None, 32_768), slice(32_768, None))
    ]
    apart = (halves[0]["relative_delay_ns"] - halves[1]["relative_delay_ns"]).dropna().to_numpy()
    apart = wrap(apart - circular_median(apart, 1e3 / 62.25), 1e3 / 62.25)
    assert len(apart) >= 28
    assert rms(apart) < 0.03


def test_a_second_signal_in_a_weak_beacons_channel_is_no_fault_of_the_dipole(data):
    """LOPES antenna 50102 wanders by 2 ns at 53.75 MHz, and by under 0.1 ns at the TV carrier."""
    beacons = [{"frequency_mhz": mhz} for mhz in (53.75, 62.25)]
    tables = calibrate(data / "lopes", Config(rfi={"block_size": 1024}, beacons=beacons))
    assert tables["antenna_faults"].empty
    assert tables["beacon_phases"].query("dipole == '50102'")["frequency_mhz"].tolist() == [62.25]


ORIGIN = {"latitude": 49.0995, "longitude": 8.4375, "height_m": 125}
TELEVISION_MHZ = 62.193, 67.693, 67.935


def lopes_known(data, year, *names):
    files = {"reference_phases": f"reference-phases-{year}.csv"}
    return {"origin": ORIGIN} | {
        name: data / "lopes-tables" / files.get(name, f"antennas-{year}.csv") for name in names
    }


def assert_jumps_are_found(delays, faults):
    """The ten antennas from 70101 on are two samples late; 80201 and 80202 fit no jump well."""
    delays = delays.set_index("dipole")
    miss_ns = delays["delay_ns"] - 25 * (delays.index >= "70101")
    assert len(miss_ns) >= 28 and miss_ns.abs().max() < 1.5 and rms(miss_ns) < 0.5
    assert set(delays["basis"]) == {"reference_phases"}
    slipped = faults["dipole"][faults["fault"] == "sample_slip"]
    assert len(slipped) >= 8 and faults["dipole"].min() >= "70101"


@pytest.mark.parametrize("known", [(), ("positions", "delays")], ids=["alone", "with tables"])
def test_reference_phases_time_the_lopes_event_and_name_its_jumps(data, known):
    tables = calibrate(
        data / "lopes", Config(known=lopes_known(data, 2007, "reference_phases", *known))
    )
    assert_jumps_are_found(tables["antenna_delays"], tables["antenna_faults"])
    assert "blocks of 1024" in tables["events"]["notes"].item()
    assert set(tables["antenna_delays"]["polarization"]) == ({"EW", "NS"} if known else {"all"})


def test_the_lopes_event_reaches_a_store_and_its_report(data, tmp_path):
    config = Config(known=lopes_known(data, 2007, "reference_phases"), keep_spectra="all")
    store = run_plain(data / "lopes", tmp_path / "store", config).store
    assert_jumps_are_found(store.table("antenna_delays"), store.table("antenna_faults"))
    assert Store(store.path).event(store.table("events")["event"].item()).sizes["frequency"] == 513
    assert "70101" in write_report(store).read_text()


def test_a_block_size_that_is_named_is_kept(data):
    tables = calibrate(data / "lopes", Config(rfi={"block_size": 8000}))
    assert tables["events"]["status"].item() == "too_few_blocks"


@pytest.mark.parametrize(
    "samples", [[0] * 8, [0, 3, -2, 5, 1, -4, 2, 7], [0, 0, 0, 32, 0, 0, 0, 0]]
)
def test_the_sun_times_lopes_with_no_known_delays(data, samples):
    beacons = [{"frequency_mhz": mhz} for mhz in TELEVISION_MHZ]
    config = Config(known=lopes_known(data, 2003, "positions"), beacons=beacons)
    voltages = open_event(data / "sun" / "lopes").load()
    for trace, shift in zip(voltages["voltage"].values, samples, strict=True):
        trace[:] = np.roll(trace, shift)
    tables = calibrate(voltages, config)
    true_ns = pd.read_csv(config.known.positions)["delay_ns"] + 12.5 * np.array(samples)
    found = tables["sky_delays"]
    assert tables["events"]["status"].item() == "ok" and set(found["source"]) == {"Sun"}
    assert np.std(found["delay_ns"].to_numpy() - true_ns.to_numpy()) < 0.7
    assert all(tables[name].empty for name in ("antenna_delays", "beacon_phases", "antenna_faults"))


@pytest.mark.parametrize("hours", [-2, 1, 12])
def test_the_same_burst_at_another_hour_is_not_the_sun(data, hours):
    voltages = open_event(data / "sun" / "lopes")
    later = voltages.assign_attrs(
        time=str(pd.Timestamp(voltages.attrs["time"]) + pd.Timedelta(hours=hours))
    )
    tables = calibrate(later, Config(known=lopes_known(data, 2003, "positions")))
    assert tables["events"]["status"].item() == "broadband" and tables["sky_delays"].empty
    assert "is not the Sun" in tables["events"]["reason"].item()


def test_three_lines_together_point_at_their_mast_and_each_alone_is_doubtful(
    data, tmp_path, capsys
):
    """The Raichberg mast lies at 154.96 degrees."""
    antennas = pd.read_csv(data / "lopes-tables" / "antennas-2007.csv")
    antennas["delay_ns"] += 25 * (antennas["dipole"] >= 70101)
    antennas.to_csv(tmp_path / "antennas.csv", index=False)
    origin = ", ".join(f"{name} = {value}" for name, value in ORIGIN.items())
    (config := tmp_path / "lopes.toml").write_text(
        f'[known]\npositions = "antennas.csv"\ndelays = "antennas.csv"\norigin = {{ {origin} }}'
    )
    together = ",".join(map(str, TELEVISION_MHZ))
    call = [
        "locate",
        data / "lopes",
        "--config",
        config,
        "--together",
        together,
        "--json",
        "--plot",
        tmp_path / "a.png",
    ]
    assert main(list(map(str, call))) == 0
    rows = pd.DataFrame(json.loads(capsys.readouterr().out)["transmitters"])
    assert rows["azimuth_deg"].tolist() == pytest.approx([154.96] * 3, abs=0.3)
    assert rows["odds"].min() > 100 and (tmp_path / "a.png").stat().st_size > 10_000
    alone = locate(data / "lopes", config)["transmitters"]
    alone = alone[
        (abs(alone["frequency_mhz"].to_numpy()[:, None] - TELEVISION_MHZ) < 0.03).any(axis=1)
    ]
    assert alone["doubtful"].tolist() == [True] * 3
