"""Where the dipoles of a station go on its map."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...storage.lofar import dipole_id, dipole_rcu

_SIDE = 200  # of the square that the antennas fill, in the units of the picture
_LEAST_RADIUS, _MOST_RADIUS = 2.5, 9.0


@dataclass(frozen=True)
class Layout:
    placed: pd.DataFrame
    """The dipoles that have a place: `x` to the east, `y` to the south, and `left` or not."""
    unplaced: pd.DataFrame
    radius: float = _MOST_RADIUS
    side_m: float = 0.0
    left: str = ""
    """The polarization that the left halves are."""


def lay_out(dipoles: pd.DataFrame) -> Layout:
    """Each dipole is half of its antenna's disc. The middle of the station is at zero."""
    known = dipoles.dropna(subset=["east_m", "north_m"])
    if known.empty:
        return Layout(known, dipoles)
    left = min(known["polarization"].dropna(), default="")
    places = known[["east_m", "north_m"]].assign(left=known["polarization"] == left)
    places = places.set_axis(known["dipole"])
    # A dipole that is not timed has no position on record, but its antenna's other one may.
    lost = dipoles.drop(known.index)
    partners = places.reindex(list(map(_partner, lost["station"], lost["dipole"])))
    partners = partners.assign(left=partners["left"].eq(False)).set_axis(lost["dipole"])
    places = pd.concat([places, partners]).reindex(dipoles["dipole"]).set_axis(dipoles.index)

    metres = places[["east_m", "north_m"]].dropna()
    side_m = float((metres.max() - metres.min()).max())
    points = (metres - (metres.max() + metres.min()) / 2) * _SIDE / max(side_m, 1e-3)
    placed = dipoles.loc[metres.index].assign(
        x=points["east_m"].round(1), y=-points["north_m"].round(1), left=places["left"]
    )
    return Layout(placed, dipoles.drop(metres.index), _radius(placed), side_m, left)


def _partner(station: str, dipole: str) -> str:
    """LOFAR's receivers 2n and 2n + 1 share an antenna."""
    rcu = dipole_rcu(station, dipole)
    return dipole_id(station, rcu ^ 1) if rcu >= 0 else ""


def _radius(placed: pd.DataFrame) -> float:
    """As large as the closer neighbours allow."""
    points = np.unique(placed["x"].to_numpy() + 1j * placed["y"].to_numpy())
    if len(points) < 2:
        return _MOST_RADIUS
    nearest = np.partition(abs(points[:, None] - points), 1)[:, 1]
    return round(float(np.clip(np.quantile(nearest, 0.2) / 2, _LEAST_RADIUS, _MOST_RADIUS)), 1)
