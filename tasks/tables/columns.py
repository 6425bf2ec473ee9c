"""The types that a column of a result table can have, and the columns that tables share."""

TEXT, REAL, WHOLE, TRUTH, TIME = "str", "float64", "Int64", "boolean", "datetime64[ns, UTC]"

Columns = dict[str, tuple[str, str]]
"""The type and the meaning of each column."""

EVENT = {"event": (TEXT, "the event's id")}
WHEN = {**EVENT, "time": (TIME, "the time of the event's first sample")}
DAY = {"day": (TIME, "midnight at the start of the day")}
STATION = {"station": (TEXT, "the station's name")}
GROUP = {
    **STATION,
    "polarization": (
        TEXT,
        "`X` or `Y` on LOFAR, `even` or `odd` if the antenna set is unknown, or the name in your "
        "table of positions",
    ),
}
DIPOLE = {**STATION, "dipole": (TEXT, "the dipole's id")}
SET = {"antenna_set": (TEXT, "which antennas the receivers were switched to")}
ERROR = {
    "error_ns": (REAL, "the standard error of that value, as far as the event itself shows it")
}
DAILY = {
    "mean_ns": (REAL, "the day's mean change since the reference epoch"),
    "std_ns": (
        REAL,
        "the standard deviation of the day's events; a day with under five events gets the median "
        "of the fuller days",
    ),
    "count": (WHOLE, "the number of events on that day"),
}
