"""Flagged channels as NuRadioReco takes them: indices into `numpy.fft.rfft` of the raw samples."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ...tasks.rfi.cleaning import flags_at
from ...tasks.signal.spectra import sky_order
from ...tasks.signal.voltages import groups


def write_flags(path: Path, measured: xr.Dataset, length: int) -> list[str]:
    """Write JSON, and return what was marked. Where the search failed there is null, not []."""
    zone = measured.attrs["nyquist_zone"]
    flag = flags_at(measured["flag"], length)
    stations: dict[str, dict[str, Any]] = {}
    notes = []
    for station, polarization, _ in groups(measured):
        group = f"{station}/{polarization}"
        index = list(measured["group"].values).index(group)
        status, reason = (measured[name].values[index] for name in ("status", "reason"))
        channels = np.flatnonzero(sky_order(flag.values[index], zone)).tolist()
        stations.setdefault(station, {})[polarization] = {
            "status": status,
            "reason": reason or None,
            "dirty_channels": channels if status == "ok" else None,
        }
        if status != "ok":
            notes.append(f"{group} has no flags: {reason}")
    if notes:
        notes.append("dirty_channels is null there; test for that, as spectrum[None] is all of it")
    content = {
        **{name: measured.attrs[name] for name in ("event", "sample_rate_mhz", "nyquist_zone")},
        "length": length,
        "stations": {name: _station(measured, name, own) for name, own in stations.items()},
    }
    path.write_text(json.dumps(content) + "\n")
    return notes


def _station(measured: xr.Dataset, name: str, polarizations: dict[str, Any]) -> dict[str, Any]:
    """NuRadioReco removes from every dipole what is flagged in either polarization."""
    each = [found["dirty_channels"] for found in polarizations.values()]
    labels = (measured[label].values for label in ("antenna", "station", "fault"))
    own = measured["station"].values == name
    return {
        "antenna_set": measured["antenna_set"].values[own][0],
        "dirty_channels": None if None in each else sorted(set().union(*each)),
        "faulty_dipoles": {d: f for d, s, f in zip(*labels, strict=True) if f and s == name},
        "polarizations": polarizations,
    }
