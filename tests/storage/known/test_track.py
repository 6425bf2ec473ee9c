import pandas as pd
import pytest

from steadyphase.storage.known.track import read_track
from steadyphase.tasks.errors import InputError

CSV = """time,latitude,longitude,height_m
2014-05-13T16:53:21Z,52.9152,6.8699,111.5
2014-05-13T16:53:20.25Z,52.9151,6.8698,110
"""
GPX = """<?xml version="1.0" encoding="UTF-8"?>
<gpx xmlns="http://www.topografix.com/GPX/1/1">
<metadata><time>2020-01-01T00:00:00Z</time></metadata>
<wpt lat="1" lon="2"><ele>3</ele></wpt>
<trk><name>Eén &amp; twee</name><trkseg>
<trkpt lat="52.9151" lon="6.8698"><ele>110</ele><time>2014-05-13T16:53:20.25Z</time></trkpt>
<trkpt lat="52.9152" lon="6.8699"><ele> 111.5 </ele><time>2014-05-13T16:53:21Z</time>
<extensions><ele>0</ele></extensions></trkpt>
</trkseg></trk></gpx>
"""
IN_MINUTES = "time,lat,lon,h\n" + "".join(f"2014-05-13 16:53,52.9,6.8,9{i}\n" for i in range(3))
SAME = {
    "csv": CSV.encode(),
    "repeated row": (CSV + CSV.splitlines()[-1]).encode(),
    "spreadsheet": (
        "Flight 1\r\nDate;Time (UTC);Lon (°);Lat (°);Alt [m]\r\n"
        "13-05-2014;16:53:20,25;6,8698;52,9151;110\r\n13-05-2014;16:53:21;6,8699;52,9152;111,5\r\n"
    ).encode("utf-16"),
    "no fix at first": CSV.replace("_m\n", "_m\n2014-05-13T16:53:19Z,0.0,0.0,0\n").encode(),
    "summer time": CSV.replace("time", "time (UTC+2)")
    .replace("T16", " 18")
    .replace("Z", "")
    .encode(),
    "unix": b"t,lat,lng,ele\n1400000000.25,52.9151 N,6.8698 E,110\n1400000001,52.9152,6.8699,111.5",
    "unix, from a spreadsheet": (
        b"t;lat;lng;ele\n0,0E+00;0,0E+00;0,0E+00;0\n"
        b"1,40000000025E+15;52,9151;6,8698;110\n1.400.000.001.000,0;52,9152;6,8699;111,5"
    ),
    "gpx": GPX.encode(),
    "gpx in utf-16": GPX.encode("utf-16"),
    "gpx in latin-1": ("\n" + GPX.replace("UTF-8", "ISO-8859-1")).encode("latin-1"),
    "gpx on one line": GPX.replace("\n", "").encode(),
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "flight.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_track(path, **options)

    return write_and_read


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_forms_of_one_track(read, content):
    times = pd.DatetimeIndex(["2014-05-13 16:53:20.25", "2014-05-13 16:53:21"], tz="UTC")
    expected = {
        "time": times.as_unit("ns"),
        "latitude": [52.9151, 52.9152],
        "longitude": [6.8698, 6.8699],
        "height_m": [110.0, 111.5],
    }
    pd.testing.assert_frame_equal(read(content), pd.DataFrame(expected), check_exact=True)


def test_heights_are_brought_to_the_ellipsoid_once(read):
    with_geoid = GPX.replace("<ele>110</ele>", "<ele>110</ele><geoidheight>41</geoidheight>")
    assert read(CSV, height_offset_m=43)["height_m"].tolist() == [153, 154.5]
    assert read(with_geoid)["height_m"].tolist() == [151, 152.5]
    assert read(with_geoid, height_offset_m=43)["height_m"].tolist() == [153, 154.5]
    assert read(CSV.replace("height_m", "altitude(feet)"))["height_m"][0] == 110 * 0.3048


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("latitude,longitude", "longitude,latitude"), "line 2: .* are swapped"),
        ("time,lat,lon,alt\n2014-05-13,0,0,0", "has no row with a GPS fix"),
        ("timestamp,lat,lon,alt\n520000000,52.9,6.8,56", "line 2: .* from the start of a device"),
        (CSV.replace("111.5", ""), "line 2: height_m is empty"),
        (CSV.replace("height_m", "height,altitude"), "'height' and 'altitude' may each be"),
        ("t,lat,lon,h\n1.4E+15,52.9,6.8,56", "line 2: .* has been rounded"),
        (IN_MINUTES, "lines 2 and 3: two places at 2014-05-13T16:53:00.* all their digits"),
        (CSV.replace("52.9151", "5254.906"), "line 3: .* give decimal degrees"),
        (CSV.replace("111.5", "111500"), "line 2: .* height is impossible"),
        (CSV.replace("20.25", "21"), "lines 2 and 3: two places at 2014-05-13T16:53:21"),
        (CSV.replace("time", "time (local)"), "no column time in UTC.* UTC\\+2"),
        (CSV.replace("2014-05-13T", ""), "line 2: time .* has no date"),
        (CSV.replace("2014", "9014"), "line 2: .* year"),
        (GPX.replace("<ele>110</ele>", ""), "line 6: height_m is empty"),
        (GPX.replace("trkpt", "rtept"), "has no track points"),
        (GPX[:-30], "is not whole XML"),
        (GPX.replace("<gpx", '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx'), "GPX has no <!DOCTYPE>"),
    ],
    ids=range(17),
)
def test_unclear_tracks_are_refused(read, content, message):
    with pytest.raises(InputError, match=rf"flight\.txt.*{message}"):
        read(content)
