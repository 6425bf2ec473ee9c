"""Latitudes and longitudes that people type, and the ways they go wrong."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...tasks.errors import InputError
from ...tasks.geometry import geodetic
from ..lofar import station_centres_m
from .header import Column
from .numbers import DEGREES

LATITUDE = Column("latitude", "number", "latitude lat gpslatitude gpslat", {**DEGREES, "n": 1.0})
LONGITUDE = Column(
    "longitude", "number", "longitude lon long lng gpslongitude gpslon", {**DEGREES, "e": 1.0}
)
_HEIGHTS_M = -1e3, 5e4  # from below the Dead Sea to above any balloon


def looks_swapped(latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    """Where the two can be told to have changed places.

    That is where only the other order is on the Earth, or is within a degree of a LOFAR station.
    """
    latitude, longitude = np.asarray(latitude), np.asarray(longitude)
    swapped = (np.abs(latitude) > 90) & (np.abs(latitude) <= 180) & (np.abs(longitude) <= 90)
    for north, east, _ in geodetic(station_centres_m()):
        swapped |= (np.abs(longitude - north) < 1) & (np.abs(latitude - east) < 1)
    return swapped


def check_places(path: Path, table: pd.DataFrame) -> None:
    """Refuse the first row whose `latitude`, `longitude` or `height_m` cannot be meant."""
    latitude, longitude, height_m = table[["latitude", "longitude", "height_m"]].to_numpy().T
    faults = {
        "latitude and longitude are swapped; exchange them": looks_swapped(latitude, longitude),
        "that is not on the Earth; give decimal degrees": (np.abs(latitude) > 90)
        | (np.abs(longitude) > 360),
        "that is what a receiver without a fix writes; remove the row": (latitude == 0)
        & (longitude == 0),
        "the height is impossible; give metres above the WGS84 ellipsoid": (
            height_m != np.clip(height_m, *_HEIGHTS_M)
        ),
    }
    for fault, is_at_fault in faults.items():
        if is_at_fault.any():
            row = is_at_fault.argmax()
            raise InputError(
                f"{path}, line {table.index[row]}: latitude {latitude[row]}, "
                f"longitude {longitude[row]}, height {height_m[row]} m: {fault}"
            )
