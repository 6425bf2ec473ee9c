"""What a real site adds to a scene."""

from dataclasses import replace

import numpy as np

from .scene import Echo, Scene
from .sources import Lightning, Transmitter

_AIR = 4e-5  # by how much the seasons move the refractive index (Corstanje et al. 2016)


def realistic(scene: Scene | None = None) -> Scene:
    """The scene with echoes, filters, a mast a little off its place, other air and some impulses.

    The sizes are those that the scatter which LOFAR has measured leaves room for. They are drawn
    from the scene's `hardware_seed`, so they stay the same from event to event.
    """
    scene = scene or Scene()
    rng = np.random.default_rng([scene.hardware_seed, 1])
    # One echo from beside each station, and one from further off that all stations hear.
    echoes = [
        Echo(rng.uniform(0.05, 0.2), rng.uniform(0, 360), rng.uniform(60, 200), station)
        for station in sorted(scene.stations)
    ]
    echoes.append(Echo(0.1, rng.uniform(0, 360), rng.uniform(500, 3000)))
    aside_m = rng.normal(0, 15)
    sources = [
        replace(s, aside_m=s.aside_m + aside_m) if isinstance(s, Transmitter) else s
        for s in scene.sources
    ]
    return replace(
        scene,
        sources=[*sources, Lightning(impulses=2, peak=30)],
        echoes=[*scene.echoes, *echoes],
        station_dispersion_ns=max(scene.station_dispersion_ns, 0.12),
        station_filter_ns=max(scene.station_filter_ns, 0.1),
        refractive_index=scene.refractive_index + _AIR * np.sin(rng.uniform(0, 2 * np.pi)),
    )
