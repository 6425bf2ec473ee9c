"""What a store holds, and how it opens."""

import json

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from steadyphase import ConfigError, Store, StoreError, calibrate, find_rfi, open_events
from steadyphase.storage.store.folder import writing
from steadyphase.tasks import block_spectra
from steadyphase.tasks.tables import SCHEMAS


def test_the_store_has_the_rows_that_python_gives(done):
    store = Store(done.store)
    for name, rows in calibrate(done.archive, done.settings()).items():
        stored = store.table(name)
        # The stored spectra are rounded, and nothing else is.
        limits = {"check_exact": True} if "rfi_" in name else {"rtol": 2e-3, "atol": 2e-3}
        pd.testing.assert_frame_equal(stored, rows, obj=name, **limits)
        for column in rows.filter(regex="_ns$"):
            np.testing.assert_allclose(stored[column], rows[column], rtol=0, atol=0.005)


def test_it_opens_without_this_package(done):
    for name, columns in SCHEMAS.items():
        assert list(pd.read_parquet(done.store / "tables" / name)) == list(columns)
    assert len(pd.read_parquet(done.store / "tables" / "antenna_delays")) == 3 * 16
    group = xr.open_zarr(done.store / "events" / f"{done.events[0]}.zarr", consolidated=False)
    assert group["position_m"].attrs["units"] == "m" and "fault" in group
    assert group["time"] == np.datetime64(group.attrs["time"].removesuffix("Z"))
    assert group["spectra"].dims == ("antenna", "block", "frequency")
    assert group["spectra"].sel(antenna="003000001", frequency=88.0).shape == (16,)


def test_packed_events_take_one_file_each_and_give_the_same(done):
    store = Store(done.store)
    before, delays = store.event(done.events[0]).load(), store.table("antenna_delays")
    assert not done.run(done.settings(campaign={"pack_events": True}), force=True).failed
    assert len(list((done.store / "events").rglob("*"))) == len(done.events)
    assert isinstance(store.event(done.events[0])["spectra"].data, dask.array.Array)
    xr.testing.assert_identical(store.event(done.events[0]), before)
    pd.testing.assert_frame_equal(store.table("antenna_delays"), delays, check_exact=True)


def test_a_writer_marks_a_store_of_format_1_as_format_2_and_a_reader_does_not(done):
    (marker := done.store / "steadyphase.json").write_text('{"format": 1}')
    Store(done.store).table("events")
    assert json.loads(marker.read_text()) == {"format": 1}
    with writing(done.store):
        assert json.loads(marker.read_text()) == {"format": 2}


def test_whole_spectra_open_lazily_and_can_be_flagged_anew(done):
    config = done.settings(keep_spectra="all")
    stored = done.run(config).store.event(done.events[0])
    voltages = next(open_events(done.archive, config))
    assert isinstance(stored["spectra"].data, dask.array.Array)
    np.testing.assert_allclose(stored["spectra"], block_spectra(voltages, 1600), atol=1e-2)
    np.testing.assert_array_equal(find_rfi(stored["spectra"], config.rfi)["flag"], stored["flag"])

    other = done.settings(rfi={"block_size": 1600, "method": "reference", "sigma": 4}).rfi
    anew, raw = (find_rfi(source, other)["flag"] for source in (stored["spectra"], voltages))
    np.testing.assert_array_equal(anew, raw)
    assert (anew != stored["flag"]).any()


def test_rows_are_chosen_by_day_station_and_column(done):
    rows = Store(done.store).table(
        "station_clocks", since="2014-05-31", stations=["CS003"], columns=["event", "offset_ns"]
    )
    assert rows["event"].tolist() == done.events[1:] and list(rows) == ["event", "offset_ns"]


def test_the_history_of_a_steady_pair_is_flat(done):
    for pair in (("CS003", "CS002"), ("003000002", "002000004")):
        history = Store(done.store).history(*pair)
        assert history["mean_ns"].tolist() == pytest.approx([0, 0, 0], abs=0.15)


def test_wrong_calls_say_what_is_wrong(done):
    store = Store(done.store)
    for name in ("station_clock", "staton_clocks", "clocks"):
        with pytest.raises(ConfigError, match=r"did you mean station_clocks\? .*, alerts, "):
            store.table(name)
    with pytest.raises(ConfigError, match="is not a day"):
        store.table("events", since="31 May")
    with pytest.raises(StoreError, match="is not in the store"):
        store.event("20200101T000000.000Z")
    with pytest.raises(StoreError, match="is not a steadyphase store"):
        Store(done.archive)
