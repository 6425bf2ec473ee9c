"""One cause is one alert: fold together those that tell of the same thing."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from itertools import pairwise
from statistics import median

import pandas as pd

from .advice import NEWS_DAYS
from .rows import PHASE_FAULTS, RESPITE_DAYS, Alert, family

_MANY = 4  # dipoles or lines; so many do not change on one day by chance
_MOST_NAMED = 8
_SAME_NS, _SAME_SHARE = 0.15, 0.2  # two steps are of one size if they differ by less than either
_LEAST_HOP_NS = 2.5  # half a sample at 200 MHz
_MOVING_FAULTS = {*PHASE_FAULTS, "swapped_polarizations"}
_LEVEL_FAULTS = {"dead", "weak"}
_SHARED_ADVICE = "Check what these dipoles share, such as a receiver board, and calibrate again."


def within_station(alerts: list[Alert], days: pd.Index, dipoles: int) -> list[Alert]:
    """Takes the alerts of one station, the days on which it recorded, and its number of dipoles."""
    kept = [
        found
        for own in grouped(alerts, lambda found: found["dipole"])
        for found in _with_steps_undone(_without_symptoms(own, days))
    ]
    merged = []
    for own in grouped(kept, _shared_cause):
        swap = own[0].get("fault") == "swapped_polarizations"  # which takes two
        merged += [_of_dipoles(own, dipoles)] if len(own) >= (2 if swap else _MANY) else own
    # That a station hears nothing is no news while most of its dipoles are faulty.
    broken = [found for found in merged if found.get("severity") == "critical"]
    return [
        found
        for found in merged
        if not (found.get("recorded") and any(_covers(fault, found) for fault in broken))
    ]


def across_stations(alerts: list[Alert], clocks: pd.DataFrame) -> list[Alert]:
    """Takes all alerts, and the daily clocks, which say who was held against whom."""
    merged = []
    for own in grouped(alerts, _array_cause):
        kind = own[0]["kind"]
        if len(own) > 1 and kind == "step":
            own = _blame_reference(own, clocks[clocks["day"] == own[0]["time"]])
        elif len(own) >= (2 if kind == "beacon_missing" else _MANY):
            own = [_of_frequencies(own)]
        merged += own
    return merged


def _without_symptoms(own: list[Alert], days: pd.Index) -> list[Alert]:
    """Of one dipole's alerts, those that none of its faults explains."""
    faults: list[Alert] = []
    for found in sorted((a for a in own if a["kind"] == "fault"), key=lambda a: a["time"]):
        # A level near the limit is called by both names in turn.
        same = (f for f in faults if {f["fault"], found["fault"]} <= _LEVEL_FAULTS)
        if twin := next((f for f in same if found["time"] < f["until"]), None):
            twin |= {key: max(twin[key], found[key]) for key in ("until", "ongoing")}
        else:
            faults.append(dict(found))

    rest = (found for found in own if found["kind"] != "fault")
    return faults + [found for found in rest if not any(_explains(f, found, days) for f in faults)]


def _explains(fault: Alert, found: Alert, days: pd.Index) -> bool:
    if found["kind"] != "step":
        return found["kind"] == "unstable" and _covers(fault, found)
    if fault["fault"] not in _MOVING_FAULTS:
        return False
    first, last, at = days.searchsorted([fault["time"], fault["until"], found["time"]])
    # Noise can hide a fault for days, and a reversed dipole hops by whole periods while it lasts.
    large = abs(found["size_ns"]) >= _LEAST_HOP_NS or fault["fault"] not in PHASE_FAULTS
    near = first - RESPITE_DAYS <= at <= last + RESPITE_DAYS
    return abs(at - first) <= 1 or at - last in (0, 1) or (large and near)


def _with_steps_undone(own: list[Alert]) -> list[Alert]:
    """A step that the next one soon takes back is over, and that one is good news."""
    steps = sorted((dict(a) for a in own if a["kind"] == "step"), key=lambda a: a["time"])
    for step, back in pairwise(steps):
        soon = (back["time"] - step["time"]).days < NEWS_DAYS
        if soon and "ongoing" not in step and _alike(step["size_ns"], -back["size_ns"]):
            step["ongoing"] = False
            back |= {"ongoing": False, "severity": "info"}
            back["detail"] += ", back to where it was"
            back["advice"] = "Correct or leave out the data between the two steps."
    return steps + [found for found in own if found["kind"] != "step"]


def _shared_cause(found: Alert) -> Hashable:
    if not found["dipole"] or found["kind"] == "drift":
        return id(found)
    rising = found["kind"] == "step" and found["size_ns"] > 0
    return found["kind"], family(found.get("fault")), found["time"], rising


def _array_cause(found: Alert) -> Hashable:
    of_clock = found["kind"] == "step" and not found["dipole"] and "dipoles" not in found
    shared = of_clock or found["kind"] in ("beacon_missing", "new_transmitter")
    return (found["kind"], found["time"]) if shared else id(found)


def _of_dipoles(own: list[Alert], dipoles: int) -> Alert:
    """Described by the dipole of median size."""
    typical = sorted(own, key=lambda found: found["size_ns"] or 0)[len(own) // 2]
    names = sorted(found["dipole"] for found in own)
    who = f"all {dipoles} dipoles" if len(own) >= dipoles else f"{len(own)} dipoles"
    who += f" ({_some(names)})" if len(own) < dipoles else ""
    merged: Alert = typical | _span(own) | {"dipole": None, "dipoles": names}
    merged["detail"] = f"{typical['detail']}, in {who}"
    if 0 < (left := sum(bool(found.get("ongoing")) for found in own)) < len(own):
        merged["detail"] += f", of which {len(own) - left} recovered"
    if typical["kind"] != "fault":
        return {"advice": _SHARED_ADVICE, "severity": "warning"} | merged
    return merged | {"severity": "critical" if 2 * len(own) > dipoles else "warning"}


def _of_frequencies(own: list[Alert]) -> Alert:
    merged = own[0] | _span(own) | {"frequency_mhz": None}
    if len({found.get("station") for found in own}) > 1:
        merged["station"] = None
    if merged["kind"] == "beacon_missing":
        return merged | {"detail": "; ".join(found["detail"] for found in own)}
    lines = _some([f"{found['frequency_mhz']:g}" for found in own])
    return merged | {"detail": f"{len(own)} new lines, at {lines} MHz"}


def _blame_reference(steps: list[Alert], clocks: pd.DataFrame) -> list[Alert]:
    """When nearly all clocks step alike, it is the one that they are held against that has."""
    size_ns = median(step["size_ns"] for step in steps)
    alike = [step for step in steps if _alike(step["size_ns"], size_ns)]
    references = set(clocks["reference"])
    others = set(clocks["station"]) - references
    if len(references) != 1 or len(alike) < max(2, 0.75 * len(others)):
        return steps
    detail = f"the clock stepped by {-size_ns:+.2f} ns; as it is the reference, "
    detail += f"{len(alike)} other stations show this as {size_ns:+.2f} ns"
    blamed = alike[0] | {"station": references.pop(), "size_ns": -size_ns, "detail": detail}
    return [blamed, *(step for step in steps if step not in alike)]


def _span(own: list[Alert]) -> Alert:
    """Until the last of them ends. Whether it is ongoing stays open if that is open for any."""
    states = [found.get("ongoing") for found in own]
    ongoing = None if None in states else any(states)
    return {"until": max(found["until"] for found in own), "ongoing": ongoing}


def _covers(fault: Alert, found: Alert) -> bool:
    return fault["time"] <= found["time"] and found["until"] <= fault["until"]


def _alike(one_ns: float, other_ns: float) -> bool:
    return abs(one_ns - other_ns) < max(_SAME_NS, _SAME_SHARE * abs(other_ns))


def grouped(alerts: Iterable[Alert], key: Callable[[Alert], Hashable]) -> list[list[Alert]]:
    groups = defaultdict(list)
    for found in alerts:
        groups[key(found)].append(found)
    return list(groups.values())


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
