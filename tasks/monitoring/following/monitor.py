"""From the raw beacon phases of a day's events to that day's rows for every dipole and clock."""

from collections import defaultdict
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from .clocks import ClockFollower, Reading
from .dipoles import Changes, dipole_ledger, follow_dipoles
from .ledger import Ledger

MONITOR_VERSION = 2  # goes up when the same input gives another result, so that stores redo it

_GROUP = ["station", "polarization", "antenna_set"]
_NS_PER_DAY = 86400e9

Group = tuple[str, ...]


class Monitor:
    """Takes days in order. Its state can be saved after any day, and taken up again."""

    def __init__(self, reference_station: str, drift_ns_per_day: float, search_ns: float) -> None:
        self._ledgers: dict[Group, Ledger] = defaultdict(dipole_ledger)
        self._clocks = ClockFollower(reference_station, drift_ns_per_day, search_ns)

    def dump(self) -> dict[str, Any]:
        dipoles = [[group, ledger.dump()] for group, ledger in self._ledgers.items()]
        return {"dipoles": dipoles, "clocks": self._clocks.dump()}

    def load(self, state: dict[str, Any]) -> None:
        for group, ledger in state["dipoles"]:
            self._ledgers[tuple(group)].load(ledger)
        self._clocks.load(state["clocks"])

    def day(
        self, phases: pd.DataFrame, beacons: pd.DataFrame
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The columns of the dipoles' rows and of the clocks', from one day of `beacon_phases` and
        `beacons`.

        Beside labels they hold `mean_ns`, `std_ns`, `count`, the rms `error_ns` of an event,
        the `unrest_ns` from one to the next, and the `last_ns`. Zero is a series' first event.
        A clock also has its `distance_m` from the beacons, the share of its events that are
        `doubted`, and `mended_ns`: the whole periods that this day has settled that doubt at.
        """
        changes: dict[Group, list[Changes]] = defaultdict(list)
        readings: dict[str, list[Reading]] = defaultdict(list)
        columns = {name: phases[name].to_numpy() for name in ("dipole", "frequency_mhz", "linked")}
        # A beacon that has moved is another beacon.
        dated = beacons.dropna(subset="valid_from")
        since = dict(
            zip(
                zip(dated["event"], dated["frequency_mhz"], strict=True),
                dated["valid_from"].astype("int64"),
                strict=True,
            )
        )
        raw, error = phases["relative_delay_ns"].to_numpy(), phases["error_ns"].to_numpy()
        keys = phases[["event", *_GROUP]].fillna("").assign(time=phases["time"].astype("int64"))
        parts = sorted(keys.groupby(["time", "event", *_GROUP]).indices.items())
        for (time_ns, name), event in groupby(parts, key=lambda part: part[0][:2]):
            stations = []
            for key, rows in event:
                station, polarization, antenna_set = group = key[2:]
                ledger, frequencies = self._ledgers[group], columns["frequency_mhz"][rows]
                places = {
                    mhz: (mhz, str(since.get((name, mhz), ""))) for mhz in np.unique(frequencies)
                }
                grids = ledger.place(
                    columns["dipole"][rows], map(places.get, frequencies), raw[rows], error[rows]
                )
                changes[group].append(found := follow_dipoles(ledger, *grids))
                for mhz in np.unique(frequencies[columns["linked"][rows].astype(bool)]):
                    column = ledger.columns[places[mhz]]
                    phase = found.station_phase[column], found.station_error[column]
                    stations.append(((station, antenna_set), (polarization, *places[mhz]), *phase))
            if stations:
                grids = self._clocks.ledger.place(*zip(*stations, strict=True))
                for station, reading in self._clocks.follow(time_ns / _NS_PER_DAY, *grids).items():
                    readings[station].append(reading)
        distance_m = beacons.groupby("station")["distance_m"].median().to_dict()
        return self._dipole_rows(changes), _clock_rows(
            readings, self._clocks.end_day(readings), distance_m
        )

    def _dipole_rows(self, changes: dict[Group, list[Changes]]) -> dict[str, Any]:
        parts = []
        for group, events in sorted(changes.items()):
            dipoles = np.array(list(self._ledgers[group].members))
            values, errors = np.full((2, len(events), len(dipoles)), np.nan)
            for row, event in enumerate(events):
                values[row, : len(event.change)], errors[row, : len(event.change)] = event[:2]
            seen = np.isfinite(values).any(axis=0)
            labels = {
                name: np.full(seen.sum(), part) for name, part in zip(_GROUP, group, strict=True)
            }
            statistics = _statistics(values[:, seen], errors[:, seen])
            parts.append({**labels, "dipole": dipoles[seen], **statistics})
        return _joined(parts)


def _clock_rows(
    readings: dict[str, list[Reading]], mended_ns: dict[str, float], distance_m: dict[str, float]
) -> dict[str, Any]:
    parts = []
    for station, own in sorted(readings.items()):
        values, errors, followed, references, doubted = map(np.array, zip(*own, strict=True))
        labels = {
            "station": [station],
            "followed": [followed.all()],
            "reference": [", ".join(np.unique(references))],
            "doubted": [doubted.mean()],
            "mended_ns": [mended_ns[station]],
            "distance_m": [distance_m.get(station, np.nan)],
        }
        parts.append(labels | _statistics(values[:, None], errors[:, None]))
    return _joined(parts)


def _statistics(values: np.ndarray, errors: np.ndarray) -> dict[str, Any]:
    """By column of (event, series)."""
    seen = np.isfinite(values)
    count, mean = seen.sum(axis=0), np.nanmean(values, axis=0)
    squares = np.nansum((values - mean) ** 2, axis=0)
    last = len(values) - 1 - seen[::-1].argmax(axis=0)
    # Half the mean square of successive differences: a steady drift hardly adds to it.
    steps = np.diff(values, axis=0)
    pairs = np.isfinite(steps).sum(axis=0)
    unrest = np.nansum(steps**2, axis=0) / np.where(pairs > 0, 2 * pairs, np.nan)
    variance = squares / np.where(count > 1, count - 1, np.nan)
    return {
        "mean_ns": mean,
        "std_ns": np.sqrt(variance),
        "count": count,
        "error_ns": np.sqrt(np.nanmean(errors**2, axis=0)),
        "unrest_ns": np.sqrt(np.fmin(unrest, variance)),
        "last_ns": values[last, np.arange(values.shape[1])],
    }


def _joined(parts: list[dict[str, Any]]) -> dict[str, Any]:
    return {name: np.concatenate([part[name] for part in parts]) for name in (parts or [{}])[0]}
