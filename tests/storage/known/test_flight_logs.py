"""One flight, as each converter writes it: 4 fixes a second, from half-way through a second."""

import numpy as np
import pandas as pd
import pytest

from steadyphase.storage.known.track import read_track

GEOID_M, FOOT_M = 43.0, 0.3048
FLIGHT = pd.DataFrame(
    {
        "time": pd.date_range("2014-05-13T16:53:19.5Z", periods=13, freq="250ms", unit="ns"),
        "latitude": 52.9151 + 1e-5 * np.arange(13),
        "longitude": 6.8698 - 2e-5 * np.arange(13),
        "height_m": 99.4 + 0.1 * np.arange(13),
    }
)


def cells(fix):
    """What the templates below choose from."""
    unix = fix.time.timestamp()
    week, second = divmod(unix - 315964800 + 16, 604800)
    msl = fix.height_m - GEOID_M
    return {
        **{"t": fix.time, "ms": fix.time.microsecond // 1000, "cs": fix.time.microsecond // 10**4},
        **{"unix": unix, "us": round(unix * 1e6), "boot": 52_000_000 + 250_000 * fix.Index},
        **{"week": int(week), "gms": round(second * 1e3), "leap18": unix - 2},
        **{"lat": f"{fix.latitude:.7f}", "lon": f"{fix.longitude:.7f}"},
        **{"lat7": round(fix.latitude * 1e7), "lon7": round(fix.longitude * 1e7)},
        **{"h": f"{fix.height_m:.2f}", "msl": f"{msl:.2f}", "ft": f"{msl / FOOT_M:.4f}"},
        **{"h_mm": round(fix.height_m * 1e3), "msl_mm": round(msl * 1e3)},
        "local": fix.time + pd.Timedelta(hours=2),
    }


# What comes before the first fix, a template for each fix, and the columns that must be taken.
LOGS = {
    "PX4, older": (
        "timestamp,time_utc_usec,lat,lon,alt,alt_ellipsoid,s_variance_m_s,eph,heading,fix_type\n"
        "1000000,0,0,0,-17000,0,20.0,4294967.5,nan,0\n"
        "2000000,1399999949000000,529000000,68000000,0,0,2.0,90.0,nan,2\n",
        "{boot},{us},{lat7},{lon7},{msl_mm},{h_mm},0.2,0.8,nan,3",
        "time_utc_usec, lat, lon, alt_ellipsoid",
    ),
    "PX4, newer": (
        "timestamp,timestamp_sample,latitude_deg,longitude_deg,altitude_msl_m,"
        "altitude_ellipsoid_m,time_utc_usec,device_id,timestamp_time_relative,fix_type\n"
        "1000000,0,52.9151,6.8698,56.4,99.4,0,11141125,0,3\n",
        "{boot},0,{lat},{lon},{msl},{h},{us},11141125,0,6",
        "time_utc_usec, latitude_deg, longitude_deg, altitude_ellipsoid_m",
    ),
    "ArduPilot, two receivers": (
        "timestamp,TimeUS,I,Status,GMS,GWk,NSats,HDop,Lat,Lng,Alt,Spd,GCrs,VZ,Yaw,U\n"
        "1399999948.0,1000000,0,1,0,0,0,99.99,0.0,0.0,-17.0,0,0,0,0,1\n",
        "{leap18:.8f},{boot},0,3,{gms},{week},14,0.7,{lat},{lon},{msl},0.1,0,0,0,1\n"
        "{leap18:.8f},{boot},1,3,{gms},{week},6,2.1,{lat},{lon},80.0,0.1,0,0,0,0",
        "timestamp, Lat, Lng, Alt",
    ),
    "ArduPilot, telemetry": (
        "timestamp,GPS_RAW_INT.time_usec,GPS_RAW_INT.fix_type,GPS_RAW_INT.lat,GPS_RAW_INT.lon,"
        "GPS_RAW_INT.alt,GPS_RAW_INT.eph,GPS_RAW_INT.alt_ellipsoid\n",
        "{unix:.8f},{boot},3,{lat7},{lon7},{msl_mm},70,0",
        "timestamp, GPS_RAW_INT.lat, GPS_RAW_INT.lon, GPS_RAW_INT.alt",
    ),
    "DJI, Airdata": (
        "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),"
        "altitude_above_seaLevel(feet),height_sonar(feet), xSpeed(mph),altitude(feet),message\n"
        "0,2014-05-13 16:53:19,0,0,0,0,0,0,0,\n",
        '{boot},{t:%F %T},{lat},{lon},164,{ft},0,0,164,"Wind, fly with care"',
        "datetime(utc), latitude, longitude, altitude_above_seaLevel(feet)",
    ),
    "DJI, DatCon": (
        "Clock:offsetTime,IMU_ATTI(0):Longitude,IMU_ATTI(0):Latitude,GPS(0):Long,GPS(0):Lat,"
        "GPS(0):Date,GPS(0):Time,GPS:dateTimeStamp,GPS(0):heightMSL,rate\n"
        "0.1,,,,,,,,,\n0.2,,,6.8698,52.9151,,,,,\n",
        "1.0,6.8,52.9,{lon},{lat},{t:%Y%m%d},{t:%H%M%S},{t:%FT%TZ},{msl},0",
        "GPS:dateTimeStamp, GPS(0):Lat, GPS(0):Long, GPS(0):heightMSL",
    ),
    "DJI, TXTlogToCSVtool": (
        "CUSTOM.updateTime,OSD.latitude,OSD.longitude,OSD.height [m],OSD.altitude [m],"
        "HOME.latitude,HOME.longitude,HOME.height [m]\n",
        "{t:%Y/%m/%d %T}.{ms:03},{lat},{lon},50.0,{msl},52.9,6.8,6.4",
        "CUSTOM.updateTime, OSD.latitude, OSD.longitude, OSD.altitude [m]",
    ),
    "DJI, dji-log-parser": (
        "CUSTOM.dateTime,OSD.flyTime,OSD.latitude,OSD.longitude,OSD.height,OSD.altitude\n"
        "1970-01-01T00:00:00Z,0,52.9151,6.8698,0,0\n",
        "{t:%FT%T}.{ms:03}Z,1.5,{lat},{lon},50.0,{msl}",
        "CUSTOM.dateTime, OSD.latitude, OSD.longitude, OSD.altitude",
    ),
    "DJI, Flight Reader with the zone filled in": (
        "sep=,\nCUSTOM.date [local],CUSTOM.updateTime [UTC+2],OSD.flyTime [s],OSD.latitude,"
        "OSD.longitude,OSD.height [ft],OSD.altitude [ft]\n",
        "5/13/2014,{local:%I:%M:%S}.{cs:02} PM,1.5,{lat},{lon},164.0,{ft}",
        "CUSTOM.updateTime [UTC+2], OSD.latitude, OSD.longitude, OSD.altitude [ft]",
    ),
}
MAVTOGPX = (
    '<gpx version="1.0" creator="pymavlink"><trk><trkseg>\n',
    '<trkpt lat="{lat}" lon="{lon}"><ele>{msl}</ele><time>{t:%FT%TZ}</time><fix>3d</fix></trkpt>',
)


def text_of(head, template):
    return head + "".join(template.format(**cells(fix)) + "\n" for fix in FLIGHT.itertuples())


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, height_offset_m=0.0):
        (tmp_path / "log").write_text(text)
        track = read_track(tmp_path / "log", height_offset_m)
        return track, "\n".join(track.attrs["notes"])

    return write_and_read


def assert_is_the_flight(track, too_low_m=0.0):
    assert track["time"].tolist() == FLIGHT["time"].tolist()
    for name, within in {"latitude": 1e-9, "longitude": 1e-9, "height_m": 1e-3}.items():
        expected = FLIGHT[name].values - too_low_m * (name == "height_m")
        assert track[name].values == pytest.approx(expected, abs=within)


@pytest.mark.parametrize(("head", "template", "columns"), LOGS.values(), ids=LOGS)
def test_a_log_is_read_as_it_is_written(read, head, template, columns):
    track, said = read(text_of(head, template))
    assert f"log: took the columns {columns}\n" in said
    has_ellipsoid = "ellipsoid" in columns
    assert_is_the_flight(track, too_low_m=0 if has_ellipsoid else GEOID_M)
    assert ("give height_offset_m" in said) != has_ellipsoid
    left_out = text_of(head, template).count("\n") - len(FLIGHT) - 1 - head.startswith("sep")
    assert f"left out {left_out} of" in said if left_out else "left out" not in said
    # The height of the geoid counts once, also where the log has both kinds of height.
    assert_is_the_flight(read(text_of(head, template), GEOID_M)[0])


def test_a_small_offset_goes_on_the_height_above_the_ellipsoid(read):
    assert_is_the_flight(read(text_of(*LOGS["PX4, older"][:2]), -0.3)[0], too_low_m=0.3)


def test_times_that_are_cut_to_the_second_are_restored(read):
    lost = '<trkpt lat="52.9" lon="6.8"><time>2014-05-13T16:53:00Z</time><fix>2d</fix></trkpt>'
    track, said = read(text_of(*MAVTOGPX) + f"{lost}</trkseg></trk></gpx>", GEOID_M)
    assert_is_the_flight(track)
    assert "cut to the second" in said and "TZ=UTC" in said and "left out 1 of 14" in said
    header, *rows = text_of("time,lat,lon,h\n", "{t:%F %T},{lat},{lon},{h}").splitlines()
    assert_is_the_flight(read("\n".join([header, *reversed(rows)]))[0])


def test_close_fixes_with_one_time_are_averaged(read):
    track, said = read(
        "time,latitude,longitude,height_m\n"
        "2014/05/13 16:53:19.100,52.915100,6.869800,99.4\n"
        "2014/05/13 16:53:19.100,52.915100,6.869801,99.4\n"
        "2014/05/13 16:53:20.200,52.915101,6.869801,99.5\n"
    )
    assert track["time"].dt.microsecond.tolist() == [100_000, 200_000]
    assert track["longitude"].values == pytest.approx([6.8698005, 6.869801], abs=1e-10)
    assert "up to 0.07 m apart" in said


def test_heights_above_the_take_off_are_the_last_resort_and_are_named(read):
    head = "CUSTOM.updateTime,OSD.latitude,OSD.longitude,OSD.height [m]\n"
    _, said = read(text_of(head, "{t:%F %T}.{ms:03},{lat},{lon},50"))
    assert "above the point of take-off, and are used as they are" in said
