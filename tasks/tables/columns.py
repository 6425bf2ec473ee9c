"""The types that a column of a result table can have, and the columns that tables share."""

TEXT, REAL, WHOLE, TRUTH, TIME = "str", "float64", "Int64", "boolean", "datetime64[ns, UTC]"

Columns = dict[str, tuple[str, str]]
"""The type and the meaning of each column."""

EVENT = {"event": (TEXT, "the event's id")}
WHEN = {**EVENT, "time": (TIME, "the time of its first sample")}
DAY = {"day": (TIME, "midnight at the start of the day")}
STATION = {"station": (TEXT, "the station's name")}
GROUP = {**STATION, "polarization": (TEXT, "`X` or `Y`; `even` or `odd` with no antenna set")}
DIPOLE = {**STATION, "dipole": (TEXT, "the dipole's id")}
SET = {"antenna_set": (TEXT, "which antennas the receivers were switched to")}
ERROR = {"error_ns": (REAL, "its standard error")}
DAILY = {
    "mean_ns": (REAL, "the day's mean change since the reference epoch"),
    "std_ns": (REAL, "the day's deviation; with under five events, the median of other days'"),
    "count": (WHOLE, "the number of events"),
}
