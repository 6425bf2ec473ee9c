"""What the choice between sources needs to know of an event, and how its outcome is kept."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from ..lofar import canonical_antenna_set, dipole_rcu
from ..notes import listed


class Field(NamedTuple):
    """The dipoles of an event that are in one LOFAR station and antenna set."""

    station: str
    antenna_set: str
    rows: np.ndarray
    rcus: np.ndarray


@dataclass
class Event:
    """The labels of an event as plain arrays, and the notes made on it so far."""

    dipoles: np.ndarray
    stations: np.ndarray
    fields: list[Field]
    is_lofar: np.ndarray
    time: pd.Timestamp
    sample_rate_mhz: float
    nyquist_zone: int
    filter: str
    notes: list[str]

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        dipoles, stations, antenna_sets = (
            dataset.variables[name].values.astype(object)
            for name in ("antenna", "station", "antenna_set")
        )
        rcus = np.array([*map(dipole_rcu, stations, dipoles)], dtype=int)
        rows_of: dict[tuple[str, str], list[int]] = {}
        for row in np.flatnonzero(rcus >= 0).tolist():
            rows_of.setdefault((stations[row], antenna_sets[row]), []).append(row)
        time = pd.Timestamp(dataset.attrs["time"])
        return cls(
            dipoles,
            stations,
            fields=[
                Field(station, canonical_antenna_set(antenna_set), np.array(rows), rcus[rows])
                for (station, antenna_set), rows in rows_of.items()
            ],
            is_lofar=rcus >= 0,
            time=time.tz_convert("UTC") if time.tz else time.tz_localize("UTC"),
            sample_rate_mhz=dataset.attrs["sample_rate_mhz"],
            nyquist_zone=dataset.attrs.get("nyquist_zone", 1),
            filter=str(dataset.attrs.get("filter") or "").strip().upper(),
            notes=list(dataset.attrs.get("notes", [])),
        )

    def note(self, text: str) -> None:
        """Record something, once: a stored event brings the notes of its first pass along."""
        if text not in self.notes:
            self.notes.append(text)

    def name(self, chosen: np.ndarray) -> str:
        """The chosen dipoles in a few words: whole stations by name, then single dipoles."""
        whole = set(self.stations[chosen]) - set(self.stations[~chosen])
        single = [
            dipole
            for dipole, station in zip(self.dipoles[chosen], self.stations[chosen], strict=True)
            if station not in whole
        ]
        return ", ".join(filter(None, (listed(whole), listed(single))))


class Sourced(NamedTuple):
    """A value for each dipole, NaN if unknown, and the name of where it came from."""

    values: np.ndarray
    sources: np.ndarray

    @classmethod
    def named(cls, values: np.ndarray, source: str | np.ndarray) -> Self:
        """Credit `source` with the values that are known."""
        return cls(values, np.where(_finite_rows(values), np.array(source, dtype=object), "none"))

    @classmethod
    def unknown(cls, shape: int | tuple[int, ...]) -> Self:
        return cls.named(np.full(shape, np.nan), "none")

    @property
    def known(self) -> np.ndarray:
        return _finite_rows(self.values)

    def put(self, rows: np.ndarray, values: np.ndarray, source: str | np.ndarray) -> None:
        """Overwrite some rows."""
        self.values[rows], self.sources[rows] = self.named(values, source)


def most_complete(candidates: Iterable[Sourced]) -> Sourced:
    """The candidate that knows the most dipoles; of equals, the first."""
    return max(candidates, key=lambda candidate: candidate.known.sum())


def _finite_rows(values: np.ndarray) -> np.ndarray:
    finite = np.isfinite(values)
    return finite if finite.ndim == 1 else finite.all(axis=1)
