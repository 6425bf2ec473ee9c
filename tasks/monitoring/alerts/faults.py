"""Spells of faults."""

from typing import Any

import pandas as pd

from .rows import Alert, alert, family, runs


def fault_spells(counts: pd.DataFrame) -> tuple[list[dict[str, Any]], list[Alert]]:
    """The rows of `fault_history` and their alerts, from one station's daily `fault_counts`.

    A fault that was seen once and is gone raises no alert.
    """
    days = pd.Index(counts.loc[counts["dipole"] == "", "day"]).sort_values()
    faults = counts[counts["dipole"] != ""].sort_values("day", kind="stable")
    history, alerts = [], []
    for (dipole, _), own in faults.groupby([faults["dipole"], faults["fault"].map(family)]):
        position = days.get_indexer(own["day"])
        for members in runs(position):
            spell = own.iloc[members]
            fault = spell.groupby("fault")["events"].sum().idxmax()
            latest = spell[spell["fault"] == fault].iloc[-1]
            row = {
                "dipole": dipole,
                "fault": fault,
                "first_day": spell["day"].iloc[0],
                "last_day": spell["day"].iloc[-1],
                "events": spell["events"].sum(),
                "ongoing": position[members[-1]] == len(days) - 1,
                "detail": latest["detail"],
            }
            history.append(row)
            if row["events"] > 1 or row["ongoing"]:
                detail = f"{fault}: {row['detail']}"
                size_ns = latest.get("value") if fault == "sample_slip" else None
                alerts.append(
                    alert("fault", dipole, row["first_day"], row["last_day"], size_ns, detail)
                    | {"fault": fault, "ongoing": row["ongoing"]}
                )
    return history, alerts
