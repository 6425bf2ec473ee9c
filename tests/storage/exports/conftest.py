"""One small campaign in which each day holds a case that an export must get right."""

from dataclasses import replace
from types import SimpleNamespace

import pandas as pd
import pytest
from campaigns import run_plain

from steadyphase import Config, RfiSettings, Store
from steadyphase.simulation import Burst, Scene, Transmitter, simulate_event

SCENE = Scene(
    stations=("CS002", "CS003", "CS004"),
    antennas=8,
    block_size=2000,
    blocks=24,
    sources=(
        *(Transmitter(mhz, snr=400) for mhz in (88.0, 88.6, 90.8, 94.8)),
        Transmitter(62.2, snr=100, deviation_khz=0),
    ),
    offsets_ns={"CS003": 1.7, "CS004": -23.2},
    # The Y dipoles of a whole station are late, which only the offset of each polarization shows.
    delays_ns={f"003{rcu // 8:03}{rcu:03}": 0.8 for rcu in range(0, 16, 2)},
    faults={
        "002000003": "dead",
        "003000005": "reversed_polarity",
        "004000002": "swapped_polarizations",
        "004001009": "sample_slip",
    },
)
CHANGES = {
    "first": ("2014-05-13T08:00Z", {}),
    "second": ("2014-05-13T20:00Z", {}),
    "one beacon": ("2014-05-14T08:00Z", {"sources": SCENE.sources[:1], "faults": {}}),
    "no CS002": ("2014-05-15T08:00Z", {"stations": ("CS003", "CS004"), "faults": {}}),
    "burst": ("2014-05-16T08:00Z", {"sources": (Burst(),)}),
    "before": ("2014-05-17T08:00Z", {}),
    "after": ("2014-05-17T20:00Z", {"offsets_ns": {"CS003": 6.7, "CS004": -23.2}, "faults": {}}),
    "outer": ("2014-05-18T08:00Z", {"faults": {}, "offsets_ns": {"CS003": 3000.0}}),
    "inner": ("2014-05-18T20:00Z", {"faults": {}, "antenna_set": "LBA_INNER"}),
}


@pytest.fixture(scope="session")
def planted(tmp_path_factory):
    """The `store`, its `scene` and `config`, and by case the simulated `events` and their `ids`."""
    folder = tmp_path_factory.mktemp("exports")
    config, events = Config(rfi=RfiSettings(block_size=SCENE.block_size)), {}
    for seed, (case, (time, changes)) in enumerate(CHANGES.items()):
        events[case] = simulate_event(replace(SCENE, time=time, **changes), seed)
        events[case].write(folder / "archive")
    run_plain(folder / "archive", folder / "store", config)
    ids = {case: event.voltages.attrs["event"] for case, event in events.items()}
    store = Store(folder / "store")
    return SimpleNamespace(store=store, scene=SCENE, config=config, events=events, ids=ids)


@pytest.fixture(scope="session")
def independent(data, tmp_path_factory):
    """The `store` of the `files` that another program simulated, and its `truth` by dipole."""
    files, store = data / "known-delays", tmp_path_factory.mktemp("known") / "store"
    run_plain(files, store)
    truth = pd.read_csv(files / "truth.csv", dtype={"dipole": str}, index_col="dipole")
    return SimpleNamespace(store=store, files=files, truth=truth)
