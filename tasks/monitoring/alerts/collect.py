"""The table `alerts`, from all that the days have shown."""

import pandas as pd

from ...tables import SCHEMAS, Tables, make_table
from .absences import beacon_alerts, station_alerts
from .advice import completed
from .causes import across_stations, grouped, within_station
from .rows import Alert
from .transmitters import transmitter_alerts


def all_alerts(of_stations: list[Alert], days: Tables) -> pd.DataFrame:
    """Takes the stations' alerts of timing and of faults, and the `DAY_ROWS` of a campaign."""
    found = list(beacon_alerts(days["beacons"]))
    found += transmitter_alerts(days["lines"], days["bands"], days["bearings"])
    of_stations = [*of_stations, *station_alerts(days["stations"])]
    for own in grouped(of_stations, lambda alert: alert["station"]):
        found += within_station(own, *_record_of(own[0]["station"], days))
    found = across_stations(found, days["clocks"])

    rows = [{name: alert.get(name) for name in SCHEMAS["alerts"]} for alert in found]
    order = ["time", "station", "dipole", "kind"]
    table = make_table("alerts", rows).sort_values(order, ignore_index=True)
    last_day = max((own["day"].max() for own in days.values() if len(own)), default=None)
    return completed(table, last_day)


def _record_of(station: str, days: Tables) -> tuple[pd.Index, int]:
    """The days on which a station recorded, and the number of its dipoles."""
    parts = (days[name] for name in ("faults", "delays") if len(days[name]))
    own = pd.concat(rows.loc[rows["station"] == station, ["day", "dipole"]] for rows in parts)
    return pd.Index(own["day"].unique()).sort_values(), len(set(own["dipole"].unique()) - {""})
