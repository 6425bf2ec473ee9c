"""Where the sources are that can outshine the rest of the sky."""

from typing import NamedTuple

import ephem
import numpy as np
import pandas as pd

from ....geometry import geodetic

# J2000, from SIMBAD.
_FIXED = {"Cas A": ("23:23:24.0", "58:48:54"), "Cyg A": ("19:59:28.36", "40:44:02.1")}
# At these frequencies a burst lies anywhere within 1.5 solar radii (0.4 degrees) of the Sun's
# centre. The others are moved by the ionosphere alone.
_SUN_DEG, _OTHERS_DEG = 0.2, 0.05
# Against a source that is none of ours, anywhere in the sky. Only the Sun often outshines it.
_SUN_ODDS, _OTHER_ODDS = 300.0, 1.0


class SkySource(NamedTuple):
    """A source's direction as it would be without air. Azimuth runs from north through east."""

    name: str
    azimuth_deg: float
    elevation_deg: float
    doubt_deg: float
    """The rms by which the emission may lie beside that direction, along each axis."""
    prior_odds: float

    @property
    def direction(self) -> np.ndarray:
        """The unit vector towards it: east, north and up."""
        azimuth, elevation = np.radians([self.azimuth_deg, self.elevation_deg])
        flat = np.cos(elevation)
        return np.array([flat * np.sin(azimuth), flat * np.cos(azimuth), np.sin(elevation)])


def sky_sources(time: str | pd.Timestamp, position_m: np.ndarray) -> list[SkySource]:
    """The Sun, Jupiter, Cas A and Cyg A, seen from an Earth-centred position."""
    latitude, longitude, height_m = geodetic(position_m)
    observer = ephem.Observer()
    observer.lat, observer.lon = np.radians([latitude, longitude])
    # Flat layers of air leave the speed of a wave over the ground as it is in vacuum.
    observer.elevation, observer.pressure = height_m, 0
    observer.date = pd.to_datetime(time, utc=True).floor("ms").to_pydatetime()
    bodies = {"Sun": ephem.Sun(), "Jupiter": ephem.Jupiter()}
    bodies |= {
        name: ephem.readdb(f"{name},f,{ra},{dec},0,2000") for name, (ra, dec) in _FIXED.items()
    }
    sources = []
    for name, body in bodies.items():
        body.compute(observer)
        priors = (_SUN_DEG, _SUN_ODDS) if name == "Sun" else (_OTHERS_DEG, _OTHER_ODDS)
        sources.append(SkySource(name, np.degrees(body.az), np.degrees(body.alt), *priors))
    return sources
