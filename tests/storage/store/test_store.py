"""What a store holds, and how it opens."""

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from steadyphase import ConfigError, Store, StoreError, calibrate, find_rfi, open_events
from steadyphase.tasks import block_spectra
from steadyphase.tasks.tables import SCHEMAS


def test_the_store_has_the_rows_that_python_gives(done):
    store = Store(done.store)
    for name, rows in calibrate(done.archive, done.settings()).items():
        pd.testing.assert_frame_equal(store.table(name), rows, obj=name)


def test_it_opens_without_this_package(done):
    for name, columns in SCHEMAS.items():
        assert list(pd.read_parquet(done.store / "tables" / name)) == list(columns)
    assert len(pd.read_parquet(done.store / "tables" / "antenna_delays")) == 3 * 16
    group = xr.open_zarr(done.store / "events" / f"{done.events[0]}.zarr", consolidated=False)
    assert group["spectra"].dims == ("antenna", "block", "frequency")
    assert group["spectra"].sel(antenna="003000001", frequency=88.0).shape == (16,)


def test_an_event_takes_at_most_fifty_files_and_folders(done):
    assert len(list((done.store / "events" / f"{done.events[0]}.zarr").rglob("*"))) < 50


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
    with pytest.raises(ConfigError, match="did you mean station_clocks"):
        store.table("station_clock")
    with pytest.raises(ConfigError, match="is not a day"):
        store.table("events", since="31 May")
    with pytest.raises(StoreError, match="is not in the store"):
        store.event("20200101T000000.000Z")
    with pytest.raises(StoreError, match="is not a steadyphase store"):
        Store(done.archive)
