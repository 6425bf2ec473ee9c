"""Write a small store of simulated events, and pack it without its raw files.

Run in the environment of a release, this records a store that every later one must open:

    python tests/promises/write_store.py tests/promises/RELEASE
"""

import hashlib
import json
import shutil
import sys
import tarfile
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from steadyphase import run_campaign
from steadyphase.simulation import (
    SMILDE,
    Burst,
    FlightPlan,
    Scene,
    simulate_archive,
    simulate_flight,
)

SCENE = Scene(
    stations=("CS002", "CS003"),
    antennas=4,
    block_size=1000,
    blocks=12,
    sources=[replace(source, snr=4 * source.snr) for source in SMILDE],
    offsets_ns={"CS003": 2.0},
    faults={"003000005": "dead"},
)
CONFIG = """\
[rfi]
block_size = 1000

[known]
delays = "delays.csv"

[campaign]
report = false

[[flights]]
name = "first"
track = "track.csv"
"""


def digests(measured):
    """Of the values of each variable in a stored event, whatever type holds them."""

    def digest(values):
        is_text = values.dtype.kind in "OUT"
        plain = "\n".join(values.ravel()).encode() if is_text else values.astype(complex)
        if not is_text:
            plain = np.nan_to_num(plain, nan=-1.5, posinf=-1.5, neginf=-1.5).tobytes()
        return hashlib.blake2b(plain, digest_size=8).hexdigest()

    return {name: digest(variable.values) for name, variable in measured.variables.items()}


def write(folder):
    archive = folder / "archive"
    truth = simulate_archive(archive, ["2014-05-30T12Z", "2014-06-01T12Z"], SCENE)
    alone = replace(SCENE, stations=["CS002"], offsets_ns={}, faults={}, antennas=2)
    simulate_archive(archive, ["2014-06-02T12Z"], replace(alone, sources=[Burst(30)]))
    simulate_archive(archive, ["2014-06-03T12Z"], replace(alone, blocks=3))
    before = replace(alone, antennas=8, time="2014-05-20T12Z")
    flight = simulate_flight(before, FlightPlan(blocks=12))
    flight.write(archive / "flight")
    flight.write_track(folder / "track.csv")
    (folder / "delays.csv").write_text("dipole,delay_ns\n002000002,0.5\n")
    (folder / "config.toml").write_text(CONFIG)
    truth.to_csv(folder / "truth.csv", index=False)
    store = run_campaign(archive, folder / "store", folder / "config.toml", workers=1).store
    events = {event: digests(store.event(event)) for event in store.table("events")["event"]}
    (folder / "events.json").write_text(json.dumps(events))
    shutil.rmtree(archive)
    # These name the folder in which the store was made.
    for cached in ("last_run.json", "surveys.jsonl"):
        (store.path / "cache" / cached).unlink()
    (store.path / ".lock").unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch))
        with tarfile.open(Path(sys.argv[1]) / "store.tar.xz", "w:xz") as packed:
            packed.add(scratch, ".")
