"""Timing against results that need no simulator."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scenes import PERIOD_NS

from steadyphase import Config, calibrate
from steadyphase.tasks.geometry import earth_centred, geodetic, travel_time_ns
from steadyphase.tasks.timing.circle import circular_median, wrap
from steadyphase.tasks.timing.whole_periods import Claim, Prior, choose_periods
from steadyphase.tasks.timing.witnesses.sky.sources import sky_sources

PERIODS = 1e3 / np.array([88.0, 88.6, 90.8, 94.8])
EQUATOR_M = 6_378_137.0


def test_the_ellipsoid_is_wgs84():
    assert earth_centred(0, 90, 100) == pytest.approx([0, EQUATOR_M + 100, 0], abs=1e-6)
    assert earth_centred(90, 0, 0) == pytest.approx([0, 0, 6_356_752.314], abs=1e-3)
    assert geodetic(earth_centred(52.9, 6.4, 150)) == pytest.approx([52.9, 6.4, 150], abs=1e-5)


def test_air_slows_a_signal_by_a_nanosecond_a_kilometre():
    ends = np.zeros(3), np.array([600.0, 0, 800])
    assert travel_time_ns(*ends, 1.0) == pytest.approx(3335.641, abs=1e-3)
    assert travel_time_ns(*ends) == pytest.approx(3336.675, abs=1e-3)


@given(st.floats(-30, 30))
def test_the_median_moves_with_its_delays_round_the_circle(shift):
    delays = np.array([-0.9, -0.2, 0.1, 0.3, 0.5, 0.6, 4.0])
    median = circular_median(wrap(delays + shift, PERIOD_NS), PERIOD_NS)
    assert wrap(median - 0.3 - shift, PERIOD_NS) == pytest.approx(0, abs=1e-9)


def chosen(offset_ns, error_ns, periods, *priors):
    claim = Claim(wrap(offset_ns, periods), np.full(len(periods), error_ns**2), priors, 100)
    return choose_periods([claim], periods, 0.01)[0]


@given(st.floats(-95, 95))
def test_four_beacons_give_the_whole_offset(offset_ns):
    choice = chosen(offset_ns, 0.02, PERIODS)
    assert choice.offset_ns == pytest.approx(offset_ns, abs=1e-9)
    assert choice.fits and choice.odds > 100


def test_one_beacon_leaves_every_period_equally_likely():
    assert chosen(0.5, 0.05, PERIODS[:1]).odds == pytest.approx(1 / 18, rel=1e-3)


def test_the_odds_of_a_pulse_are_those_of_its_gaussian_unless_it_is_astray():
    pulse = Prior(2.0 + 3 * PERIOD_NS, 4.0)
    choice = chosen(2.0, 1e-3, PERIODS[:1], pulse)
    others = 2 * sum(np.exp(-((count * PERIOD_NS / 4) ** 2) / 2) for count in (1, 2))
    assert choice.offset_ns == pytest.approx(pulse.offset_ns)
    assert 0.95 / others < choice.odds < 1 / others


def test_the_sun_stood_where_lopes_saw_it():
    sun = sky_sources("2003-10-28T11:05:49Z", earth_centred(49.0995, 8.4375, 125))[0]
    assert (sun.azimuth_deg, sun.elevation_deg) == pytest.approx((178.82, 27.83), abs=0.02)


def test_cas_a_and_cyg_a_stand_at_their_declinations_over_the_pole():
    sources = sky_sources("2000-01-01T12:00Z", earth_centred(90, 0, 0))
    assert [s.elevation_deg for s in sources[2:]] == pytest.approx([58.815, 40.734], abs=0.02)


@pytest.mark.parametrize(
    ("rate_mhz", "zone", "mhz"),
    [(200, 1, 63.51), (200, 2, 171.26), (160, 3, 183.648), (200, 3, 222.064), (160, 1, 41.3)],
)
def test_a_cosine_that_is_late_gives_a_positive_delay_in_every_zone(rate_mhz, zone, mhz):
    """Two stations on the equator, and a tone from straight above the first antenna."""
    north_m = np.array([0.0, 11, 23, 36, 48, 700, 712, 725, 733, 749])
    late_ns = np.array([0, 0.3, -0.2, 0.7, -0.4, 0, -0.5, 0.1, 0.6, -0.3])
    clock_ns = np.repeat([0, 1.25], 5)
    flight_ns = np.hypot(5000, north_m) * 1.00031 / 0.299792458
    time_ns = np.arange(40_000) * 1e3 / rate_mhz - (flight_ns + late_ns + clock_ns)[:, None]
    voltage = 3 * np.cos(2 * np.pi * mhz * time_ns / 1e3)
    voltage += np.random.default_rng(0).normal(size=voltage.shape)
    coords = {
        "antenna": list("abcdefghij"),
        "station": ("antenna", ["A"] * 5 + ["B"] * 5),
        "position_m": (("antenna", "axis"), [[EQUATOR_M, 0, z] for z in north_m]),
    }
    attrs = {"sample_rate_mhz": rate_mhz, "nyquist_zone": zone, "time": "2020-01-01T00:00:00Z"}
    voltages = xr.Dataset({"voltage": (("antenna", "sample"), voltage)}, coords, attrs)
    tone = {"frequency_mhz": mhz, "bandwidth_khz": 0, "latitude": 0, "longitude": 0}
    config = Config(rfi={"block_size": 1000}, beacons=[tone | {"height_m": 5000}])

    tables = calibrate(voltages, config)

    assert tables["antenna_delays"]["delay_ns"].to_numpy() == pytest.approx(late_ns, abs=0.04)
    second = tables["station_clocks"].iloc[1]
    assert (second["station"], second["reference"], second["resolved"]) == ("B", "A", False)
    assert second["offset_ns"] == pytest.approx(1.25, abs=0.04)
    assert second["period_ns"] == pytest.approx(1e3 / mhz)
