"""Which alert of today is which alert of an earlier run."""

import hashlib
from collections.abc import Collection

import numpy as np
import pandas as pd

from .rows import PHASE_FAULTS

_NAMING = ["kind", "station", "dipole", "fault", "frequency_mhz", "time"]

# By how many observed days later data can move an alert. Other kinds must overlap.
_SLACK_DAYS = {"step": 3, "drift": 15, "new_transmitter": 3}
_LINE_MHZ, _BEACON_MHZ = 0.15, 1e-6  # how far the frequency of one alert can move


def recognized(
    alerts: pd.DataFrame, earlier: pd.DataFrame, days: pd.Index, now: pd.Timestamp
) -> pd.DataFrame:
    """Each alert with the `id` and `first_seen` of the earlier one that it goes on from.

    That one is about the same thing at about the same time, counted in the `days` that have data.
    Of several, the nearest is taken, and none is taken twice. The rest are first seen `now`.
    """
    ids, seen = np.full(len(alerts), None), np.full(len(alerts), now)
    pairs = _spans(alerts, days).merge(_spans(earlier, days), on="subject", suffixes=("", "_old"))
    taken = set()
    for new, old in _nearest_first(pairs):
        if ids[new] is None and old not in taken:
            ids[new], seen[new] = earlier["id"].iloc[old], earlier["first_seen"].iloc[old]
            taken.add(old)
    born = pd.isna(ids)
    ids[born] = birth_ids(alerts[born], set(earlier["id"]))
    return alerts.assign(id=ids, first_seen=seen).astype(alerts.dtypes)


def birth_ids(alerts: pd.DataFrame, taken: Collection[str] = ()) -> list[str]:
    """An id for each alert, from what it says now. None of them is `taken`, and all differ."""
    ids, used = [], set(taken)
    for row in alerts[_NAMING].itertuples(index=False):
        name = _short("\n".join(map(str, row)))
        while name in used:
            name = _short(name)
        ids.append(name)
        used.add(name)
    return ids


def _spans(alerts: pd.DataFrame, days: pd.Index) -> pd.DataFrame:
    named = alerts[["kind", "station", "dipole", "fault"]].fillna("").itertuples(index=False)
    columns = {
        "row": np.arange(len(alerts)),
        "subject": pd.array([_subject(*names) for names in named], "str"),
        "first": days.searchsorted(alerts["time"]),
        "last": days.searchsorted(alerts["until"]),
        "slack": [_SLACK_DAYS.get(kind, 0) for kind in alerts["kind"]],
        "same_mhz": np.where(alerts["kind"] == "new_transmitter", _LINE_MHZ, _BEACON_MHZ),
        "mhz": alerts["frequency_mhz"].to_numpy(),
        "step_ns": alerts["size_ns"].where(alerts["kind"] == "step").to_numpy(),
    }
    return pd.DataFrame(columns)


def _subject(kind: str, station: str, dipole: str, fault: str) -> str:
    if kind == "new_transmitter":  # more stations may come to hear it
        return kind
    # A step may turn out to be a slip.
    what = "step" if fault in PHASE_FAULTS else fault or kind
    return "\n".join([what, station, dipole])


def _nearest_first(pairs: pd.DataFrame) -> list[tuple[int, int]]:
    apart = np.maximum(pairs["first"] - pairs["last_old"], pairs["first_old"] - pairs["last"])
    pairs = pairs.assign(
        days=abs(pairs["first"] - pairs["first_old"]),
        off=abs(pairs["mhz"] - pairs["mhz_old"]).fillna(
            abs(pairs["step_ns"] - pairs["step_ns_old"])
        ),
    )
    fits = apart <= np.maximum(pairs["slack"], pairs["slack_old"])
    fits &= ~(abs(pairs["mhz"] - pairs["mhz_old"]) > pairs["same_mhz"])
    fits &= ~(pairs["step_ns"] * pairs["step_ns_old"] < 0)
    nearest = pairs[fits].sort_values(["days", "off"], kind="stable")
    return list(zip(nearest["row"], nearest["row_old"], strict=True))


def _short(text: str) -> str:
    # The letter keeps a spreadsheet from reading an id such as 12e34567 as a number.
    return "a" + hashlib.blake2b(text.encode(errors="replace"), digest_size=4).hexdigest()
