"""Write the fixes in `flight.json` as the binary logs of ArduPilot and of PX4."""

import json
import struct
from pathlib import Path

from pymavlink.dialects.v20 import ardupilotmega as mavlink

GEOID_M, BOOT_US = 43.0, 52_000_000
GPS_AHEAD_S = 16  # in 2014


def dataflash(fixes):
    def form(kind, length, name, types, columns):
        return b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", kind, length, name, types, columns)

    yield form(128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns")
    columns = b"TimeUS,I,Status,GMS,GWk,NSats,HDop,Lat,Lng,Alt,Spd,GCrs,VZ,Yaw,U"
    yield form(129, 51, b"GPS", b"QBBIHBcLLeffffB", columns)
    for boot_us, unix_us, lat, lon, height_mm in fixes:
        week, ms = divmod(unix_us // 1000 + (GPS_AHEAD_S - 315964800) * 1000, 604800000)
        place = lat, lon, round(height_mm / 10 - GEOID_M * 100)
        values = boot_us, 0, 3, ms, week, 14, 70, *place, 0, 0, 0, 0, 1
        yield b"\xa3\x95\x81" + struct.pack("<QBBIHBhiiiffffB", *values)


def telemetry(fixes):
    link = mavlink.MAVLink(None, 1, 1)
    for boot_us, unix_us, lat, lon, height_mm in fixes:
        place = lat, lon, round(height_mm - GEOID_M * 1000)
        fix = link.gps_raw_int_encode(boot_us, 3, *place, 70, 90, 0, 0, 14, height_mm)
        yield struct.pack(">Q", unix_us) + fix.pack(link)


def ulog(fixes):
    def message(kind, body):
        return struct.pack("<Hc", len(body), kind) + body

    yield b"ULog\x01\x12\x35\x01" + struct.pack("<Q", 0)
    yield message(
        b"F",
        b"sensor_gps:uint64_t timestamp;uint64_t time_utc_usec;int32_t lat;int32_t lon;"
        b"int32_t alt;int32_t alt_ellipsoid;uint8_t fix_type;",
    )
    yield message(b"A", struct.pack("<BH", 0, 0) + b"sensor_gps")
    for boot_us, unix_us, lat, lon, height_mm in fixes:
        values = boot_us, unix_us, lat, lon, round(height_mm - GEOID_M * 1000), height_mm, 3
        yield message(b"D", struct.pack("<HQQiiiiB", 0, *values))


if __name__ == "__main__":
    flight = json.loads(Path("flight.json").read_text())
    fixes = [(BOOT_US + fix[0] - flight[0][0], *fix) for fix in flight]
    for name, write in {"log.bin": dataflash, "log.tlog": telemetry, "log.ulg": ulog}.items():
        Path(name).write_bytes(b"".join(write(fixes)))
