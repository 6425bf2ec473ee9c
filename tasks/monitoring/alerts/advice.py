"""How grave an alert is, whether it still holds, and what to do about it."""

from typing import Any

import pandas as pd

from .identity import birth_ids

SEVERITIES = ("critical", "warning", "info")

# A step or a transmitter stays for good, but in time it becomes the way things are.
NEWS_DAYS = 30
# The end of a drift is read off a smoothed series, which lags behind the latest day.
_ONGOING_DAYS = {"step": NEWS_DAYS - 1, "drift": 15}
_GRAVE_STEP_NS = 1.0  # a station this far off has lost the sub-nanosecond timing that is our aim

_OF_DIPOLE = {
    "step": "Check the cable and its connectors, and update the known delay from that day on.",
    "drift": "Look for water or damage in the cable, and calibrate the delay again.",
    "unstable": "Leave out the timing of these days, and look for a loose connector.",
}
_OF_STATION = {
    "step": "Check the station's clock distribution, and update its calibration from that day on.",
    "drift": "Check the station's clock, and use its offset of each day in place of a fixed one.",
    "unstable": "Leave out the station's timing of these days, and check its clock distribution.",
    "beacon_missing": "Find out whether the transmitter is off the air, and if so choose another.",
    "station_missing": "Check that the station is observing and that its files reach the archive.",
    "no_data": "Check that the archive is mounted and that new recordings are copied to it.",
    "new_transmitter": "Find the source if it is near the array; it is flagged in the meantime.",
}
_OF_FAULT = {
    "dead": "Check the power supply, the amplifier and the cable.",
    "weak": "Check the amplifier and the connectors.",
    "loud": "Look for an oscillating amplifier or a source of interference nearby.",
    "saturated": "Raise the attenuation, or find the strong signal.",
    "lost_data": "Check the buffer board and the link that carries its data.",
    "gain_curve": "Look for a fallen or damaged antenna.",
    "unstable_phase": "Look for a loose connector, and leave out this timing.",
    "swapped_polarizations": "Exchange the X and Y cables.",
    "reversed_polarity": "Check which way round the antenna's wires are connected.",
    "sample_slip": "Synchronize the receiver board again, and correct the data by whole samples.",
    "slip_or_reversal": "Synchronize the receiver board again; if this stays, check the wiring.",
    "ambiguous_delay": "Check the length of the cable, and add its delay to those that are known.",
    "inconsistent_phases": "Check the cable, and that the antenna stands where its position says.",
}


def completed(alerts: pd.DataFrame, last_day: pd.Timestamp) -> pd.DataFrame:
    """With `id`, `severity`, `ongoing` and `advice` filled in wherever they are null.

    They are null in all alerts that an earlier release has written. `last_day` is that of the data.
    """
    if alerts.empty:
        return alerts
    rows = alerts.astype(object).where(alerts.notna(), None).to_dict("records")
    days = pd.to_timedelta([_ONGOING_DAYS.get(row["kind"], 0) for row in rows], "D")
    filled = {
        "id": birth_ids(alerts),
        "severity": [_severity(row) for row in rows],
        "ongoing": alerts["until"] + days >= last_day,
        "advice": [_advice(row) for row in rows],
    }
    return alerts.fillna({name: pd.Series(own, alerts.index) for name, own in filled.items()})


def by_urgency(alerts: pd.DataFrame) -> pd.DataFrame:
    """The ongoing ones first, and within those the gravest and then the latest."""
    ranked = alerts.assign(rank=alerts["severity"].map(SEVERITIES.index))
    order = ranked.sort_values(["ongoing", "rank", "time"], ascending=[False, True, False])
    return alerts.loc[order.index]


def _severity(row: dict[str, Any]) -> str:
    kind, of_station = row["kind"], row["dipole"] is None
    if kind in ("station_missing", "no_data"):
        return "critical"
    if of_station and kind == "step" and abs(row["size_ns"]) >= _GRAVE_STEP_NS:
        return "critical"
    return (
        "info" if kind == "new_transmitter" or (kind == "drift" and not of_station) else "warning"
    )


def _advice(row: dict[str, Any]) -> str:
    if row["kind"] == "fault":
        return _OF_FAULT.get(row["fault"], "Inspect the antenna, its cable and its receiver.")
    return (_OF_DIPOLE if row["dipole"] else _OF_STATION)[row["kind"]]
