"""Plots put the numbers of the results where their axes say, and say why when there are none."""

import numpy as np
import pandas as pd
import pytest
from made_tables import made_tables

from steadyphase import ConfigError, find_rfi, open_event, reports
from steadyphase.tasks.tables import make_table


def line(figure, label):
    (found,) = (line for line in figure.axes[0].lines if line.get_label().startswith(label))
    return found.get_xdata(), np.asarray(found.get_ydata())


def words(figure):
    figure.draw_without_rendering()
    ax = figure.axes[0]
    key = ax.get_legend().get_texts() if ax.get_legend() else []
    return " ".join(" ".join(text.get_text().split()) for text in [*ax.texts, *key])


@pytest.fixture(scope="module")
def flags(data):
    return find_rfi(open_event(data / "cs011-frames"))


@pytest.fixture
def event():
    same = {"event": "one", "time": pd.Timestamp(0)}
    delays = {
        "station": ["CS002", "CS002", "CS002", "CS003", "$\\bad$"],
        "dipole": ["002000000", "002000001", "002000002", "003000000", "004000000"],
        "polarization": list("XYXXX"),
        "delay_ns": [0.1, 0.2, -0.3, 0.4, 0.5],
        "east_m": [0, 0, 5, 0, 0],
    }
    clocks = {"station": ["CS002", "CS003"], "offset_ns": [0, 4], "resolved": [True, False]}
    faults = {"dipole": ["002000003", "002001008"], "fault": "dead", "station": "CS002"}
    return (
        make_table("antenna_delays", delays, error_ns=0.05, north_m=1, **same),
        make_table("station_clocks", clocks, reference="CS002", **same),
        make_table("antenna_faults", faults, **same),
    )


def test_a_real_television_carrier_is_marked_in_both_spectra(flags):
    mhz, power_db = line(reports.plot_spectrum(flags, "CS011/odd", band_mhz=(50, 56)), "flagged")
    assert mhz[power_db.argmax()] == pytest.approx(53.75)
    power = flags["power"].sel(group="CS011/odd").sel(channel=53.75, method="nearest")
    assert 10 ** (power_db.max() / 10) == pytest.approx(power.item(), rel=1e-4)
    figure = reports.plot_phase_variance(flags, band_mhz=(53, 54.5))
    assert figure.axes[0].get_xlim() == pytest.approx((53, 54.5), abs=0.03)
    assert line(figure, "flagged")[1].min() < 0.05 < line(figure, "threshold")[1].min()


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"group": "CS011/X"}, "there are CS011/even, CS011/odd"),
        ({"band_mhz": (110, 190)}, "covers 0 to 100 MHz"),
        ({"band_mhz": (60, 50)}, "lower end and then the upper"),
    ],
)
def test_a_view_that_the_recording_lacks_is_refused(flags, options, why):
    with pytest.raises(ConfigError, match=why):
        reports.plot_spectrum(flags, **options)


def test_delays_stand_on_their_clocks_and_doubt_is_shown(event):
    delays, clocks, _ = event
    figure = reports.plot_delays(delays, clocks)
    assert line(figure, "X")[1] == pytest.approx([0.1, -0.3, 4.4])
    assert figure.axes[0].get_ylabel() == "Delay against CS002 (ns)"
    assert "whole periods unknown" in words(figure)
    assert r"for want of a clock offset: \$\bad\$" in words(figure)
    assert line(reports.plot_delays(delays), "X")[1] == pytest.approx([0.5, 0.1, -0.3, 0.4])


def test_a_dead_dipole_takes_the_place_of_its_partner(event):
    delays, _, faults = event
    figure = reports.plot_station(delays, "CS002", faults, colour="fault")
    (name,) = (text for text in figure.axes[0].texts if text.get_text() == "002000003")
    assert name.xy == (5, 1)
    assert "No place is known for 002001008 (dead)" in words(figure)
    by_delay = reports.plot_station(delays, "CS002").axes[0].collections
    assert [list(half.get_array()) for half in by_delay[-2:]] == [[0.1, -0.3], [0.2]]


def test_histories_zoom_and_keep_doubtful_days_apart():
    tables = made_tables()
    days = tables["daily_delays"].query("dipole == '003000001'")
    figure = reports.plot_history(days, until="2011-06-08")
    assert line(figure, "daily")[1] == pytest.approx(days["mean_ns"].iloc[[0, 1, 2, 3, 4, 6, 7]])
    assert line(figure, "no stable")[1] == pytest.approx([days["mean_ns"].iloc[5]])
    figure = reports.plot_clocks(tables["daily_clocks"])
    assert words(figure) == "CS003 CS004 periods unsure"
    assert np.isnan(figure.axes[0].lines[0].get_ydata()).nonzero()[0].tolist() == [20]


def test_occupancy_tells_a_clean_day_from_a_missing_one():
    days = pd.to_datetime(["2012-01-01", "2012-01-03"])
    rows = {"day": days, "frequency_mhz": [88.05, 90.85], "occupancy": [0.25, 1]}
    (image,) = reports.plot_occupancy(make_table("rfi_occupancy", rows)).axes[0].images
    grid, (*_, bottom, top) = image.get_array().filled(np.nan), image.get_extent()
    row = int((88.05 - bottom) / (top - bottom) * len(grid))
    assert grid[row] == pytest.approx([25, np.nan, 0], nan_ok=True)


@pytest.mark.parametrize(
    ("plot", "table", "why"),
    [
        ("plot_delays", "antenna_delays", "events says why"),
        ("plot_drone_residuals", "drone_delays", "drone_events says why"),
        ("plot_history", "daily_delays", "No day"),
        ("plot_clocks", "daily_clocks", "takes two stations"),
        ("plot_occupancy", "rfi_occupancy", "No flags"),
    ],
)
def test_an_empty_table_gives_a_reason(plot, table, why):
    assert why in words(getattr(reports, plot)(make_table(table)))


@pytest.mark.parametrize("name", reports.__all__)
def test_a_path_in_place_of_results_is_refused_in_words(name):
    with pytest.raises(ConfigError, match=r"must be .*; it is 'store'"):
        getattr(reports, name)("store", *["CS002"] * (name == "plot_station"))
