"""The titles that tables and converters give to the columns of a track, best first.

ArduPilot  mavlogdump.py: `timestamp`, `Lat`, `Lng`, `Alt`, or `GPS_RAW_INT.lat` and so on
PX4        ulog2csv: `time_utc_usec`, and `lat`, `lon`, `alt_ellipsoid` or `latitude_deg` and so on
DJI        Airdata and Litchi: `datetime(utc)`; DatCon: `GPS:dateTimeStamp`, `GPS(0):Lat`;
           the readers of flight records: `CUSTOM.updateTime`, `OSD.latitude`
"""

import re
from dataclasses import replace
from enum import IntEnum

from ...typed import places
from ...typed.header import Column
from ...typed.numbers import METRES

ZONE = re.compile(r"(?:utc|gmt) ?([+-])(\d\d?)(?::?(\d\d))?(?=\W*$)", re.IGNORECASE)
"""At the end of a title, as in `time (UTC+2)`."""


class _Zoned(Column):
    """A column whose title may name an offset from UTC."""

    def match(self, title: str) -> tuple[int, str] | None:
        return super().match(ZONE.sub("utc", title))


_CLOCK_UNITS = dict.fromkeys(("", "utc", "gmt", "z", "iso", "s", "ms", "us", "usec"), 1.0)
# No `gps_time`: it is seconds away from UTC. Local time is found only to be refused in words.
TIME = _Zoned(
    "time",
    "time",
    "utc utctime timeutc datetimeutc timestamputc utctimestamp unixtime customdatetime",
    _CLOCK_UNITS,
    fallbacks=(
        "customupdatetime gpsdatetimestamp",
        "timestamp datetime",
        "time t",  # ArduPilot's TimeUS, beside its timestamp, counts from boot
        "localtime timelocal datetimelocal customupdatetimelocal",
    ),
)
LOCAL_RANK = len(TIME.fallbacks)
DATE = _Zoned("date", "text", "date day customdate", _CLOCK_UNITS)
ZONED_DATE = replace(DATE, units={**_CLOCK_UNITS, "local": 1.0})

LATITUDE = replace(
    places.LATITUDE,
    fallbacks=("osdlatitude gps0lat gpsrawintlat", "globalpositionintlat imuatti0latitude"),
)
LONGITUDE = replace(
    places.LONGITUDE,
    fallbacks=(
        "osdlongitude gpslong gps0long gpsrawintlon",
        "globalpositionintlon imuatti0longitude",
    ),
)


class Datum(IntEnum):
    """What a column of heights counts from. The value is its rank in `HEIGHT`."""

    ELLIPSOID = 0
    SEA_LEVEL = 1
    UNSAID = 2
    TAKE_OFF = 3


HEIGHT = Column(
    "height_m",
    "number",
    "ellipsoidalheight ellipsoidheight heightellipsoid heightaboveellipsoid altellipsoid "
    "altitudeellipsoid hae gpsrawintaltellipsoid",
    METRES,
    fallbacks=(
        "altitudemsl altmsl heightmsl hmsl amsl altitudeabovesealevel osdaltitude gpsheightmsl "
        "gps0heightmsl gpsrawintalt",
        "height h altitude alt elevation ele globalpositionintalt",
        "heightabovetakeoff osdheight",
    ),
)
OTHER_HEIGHT = replace(HEIGHT, spellings="")
"""The best that is not above the ellipsoid."""

# Both autopilots count 0 and 1 for no fix, 2 for one without a height, and from 3 up for better.
FIX = Column("fix", "text", "fixtype gpsrawintfixtype", fallbacks=("status",))
IN_USE = Column("in_use", "text", "u")
GPS_WEEK = Column("gps_week", "number", "gwk")
GPS_MILLISECONDS = Column("gps_ms", "number", "gms")
