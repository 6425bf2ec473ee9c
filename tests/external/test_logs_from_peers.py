"""What the real converters of ArduPilot and PX4 make of a flight is read back as that flight."""

import json
from pathlib import Path

import numpy as np
import pytest
from peers import peer

from steadyphase.storage.known.track import read_track

# Microseconds since 1970, degrees x 1e7, and millimetres above the ellipsoid; 5 fixes a second.
FLIGHT = np.array([1399999999400000, 529151000, 68698000, 99400]) + np.outer(
    range(22), [200000, 100, -200, 100]
)


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("logs")
    (folder / "flight.json").write_text(json.dumps(FLIGHT.tolist()))
    peer("python", Path(__file__).parent / "in_peers" / "write_logs.py", cwd=folder)
    return folder


@pytest.mark.parametrize(
    ("call", "output", "height_offset_m"),
    [
        ("mavlogdump.py --format csv --types GPS log.bin", None, 43),
        ("mavlogdump.py --format csv --types GPS_RAW_INT log.tlog", None, 0),
        ("mavtogpx.py log.tlog", "log.tlog.gpx", 43),
        ("ulog2csv -m sensor_gps log.ulg", "log_sensor_gps_0.csv", 0),
    ],
)
def test_the_flight_comes_back(logs, call, output, height_offset_m):
    printed = peer(*call.split(), cwd=logs, env={"TZ": "UTC", "MAVLINK20": "1"})
    (logs / "printed.csv").write_text(printed)
    track = read_track(logs / (output or "printed.csv"), height_offset_m)
    assert track["time"].astype("int64").values / 1e3 == pytest.approx(FLIGHT[:, 0], abs=2)
    found = track[["latitude", "longitude", "height_m"]].to_numpy() * [1e7, 1e7, 1e3]
    assert found == pytest.approx(FLIGHT[:, 1:], abs=0.01)
