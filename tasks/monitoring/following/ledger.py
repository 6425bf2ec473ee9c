"""What monitoring remembers from one event to the next."""

from collections.abc import Hashable, Iterable
from typing import Any, Self

import numpy as np


class Ledger:
    """Named arrays that grow as members and columns appear, and go to JSON and back exactly.

    A member is a dipole or a station, and a column a beacon in one place. The `anchor` of a member
    in a column is its raw phase when its change is zero. It holds the geometry and the cables,
    which is why monitoring needs neither a position nor a calibration.
    """

    def __init__(self, **by_member: float) -> None:
        self.members: dict[Hashable, int] = {}
        self.columns: dict[Hashable, int] = {}
        self._blank = {"anchor": np.nan, "count": 0.0, "frame": 0.0, "pivot": -1.0, **by_member}
        self._arrays = {name: np.empty(0) for name in ("pivot", *by_member)}
        self._arrays |= {name: np.empty((0, 0)) for name in ("anchor", "count", "frame")}

    def __getitem__(self, name: str) -> np.ndarray:
        return self._arrays[name]

    def place(
        self, members: Iterable[Hashable], columns: Iterable[Hashable], *values: np.ndarray
    ) -> list[np.ndarray]:
        """Each list of values, with its member and column, as a (member, column) array."""
        rows = [self.members.setdefault(member, len(self.members)) for member in members]
        across = [self.columns.setdefault(column, len(self.columns)) for column in columns]
        shape = len(self.members), len(self.columns)
        if shape != self["anchor"].shape:
            for name, array in self._arrays.items():
                more = [(0, new - old) for new, old in zip(shape, array.shape, strict=False)]
                self._arrays[name] = np.pad(array, more, constant_values=self._blank[name])
        grids = np.full((len(values), *shape), np.nan)
        grids[:, rows, across] = values
        return list(grids)

    def set_anchors(self, where: np.ndarray, anchor: np.ndarray, error: np.ndarray) -> None:
        """Start these (member, column) anew. The best of them becomes the pivot of a member
        that is new, or that hears none of its earlier beacons, as when their mast has changed.
        """
        self["anchor"][where], self["count"][where] = anchor[where], 1
        new = where.any(axis=1) & ((self["pivot"] < 0) | ~(np.isfinite(error) & ~where).any(axis=1))
        self["pivot"][new] = np.where(where, error, np.inf)[new].argmin(axis=1)

    def refine_anchors(self, deviation: np.ndarray) -> None:
        """Bring each column into line with the member's pivot, by a running mean.

        The pivot's anchor stays as it is, so the zero of a series cannot wander, and a beacon that
        comes or goes makes no jump.
        """
        pivots = deviation[np.arange(len(deviation)), self["pivot"].astype(int)]
        misfit = deviation - pivots[:, None]
        seen = np.isfinite(misfit)
        self["count"][seen] += 1
        self["anchor"][seen] += misfit[seen] / self["count"][seen]

    def dump(self) -> dict[str, Any]:
        arrays = {name: array.tolist() for name, array in self._arrays.items()}
        return {"members": list(self.members), "columns": list(self.columns), **arrays}

    def load(self, state: dict[str, Any]) -> Self:
        self.members, self.columns = (
            {tuple(key) if isinstance(key, list) else key: i for i, key in enumerate(state[kind])}
            for kind in ("members", "columns")
        )
        if self.members:
            self._arrays = {name: np.array(state[name], float) for name in self._arrays}
        return self
