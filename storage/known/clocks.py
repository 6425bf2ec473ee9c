"""Choose the known clock offset of each station.

Only differences between stations matter, and each edition of the offsets has its own zero point:
CS002 is 6.9 us in one and 8.3 us in another. A difference between two sources, or between a known
and an unknown offset, is therefore off by microseconds. Modulo a beacon's period of 11 ns that
looks like any other result, so it is avoided where possible and noted where not.
"""

from pathlib import Path

import numpy as np

from ..settings.known import KnownSettings
from .choice import Event, Field, Sourced, most_complete
from .metadata.folder import find_metadata
from .metadata.parset import field_offset_ns, read_parset
from .tables import read_clock_errors, read_clock_offsets


def choose_clocks(event: Event, recorded_ns: np.ndarray, settings: KnownSettings) -> Sourced:
    """The parset or the recording, whichever has more stations, and over that the user's table."""
    source = settings.clock_source
    table = parset = recorded = Sourced.unknown(len(event.dipoles))
    if settings.clock_offsets and source in ("auto", "table"):
        table = read_clock_offsets(settings.clock_offsets).at(event.stations, event.time)
        if table.known.all():
            return table
        name = settings.clock_offsets.name
        event.note(f"{name} has no clock offset at this time for {event.name(~table.known)}")
    if settings.metadata and source in ("auto", "metadata"):
        path = find_metadata(settings.metadata).parset
        parset = _from_parset(event, path) if path else parset
    if source in ("auto", "file"):
        recorded = _without_placeholders(event, recorded_ns, "file")

    chosen = most_complete([parset, recorded])
    if parset.known.any():
        _note_rivals(event, parset, recorded, chosen)
    chosen.put(table.known, table.values[table.known], table.sources[table.known])

    if len(used := sorted(set(chosen.sources[chosen.known]))) > 1:
        event.note(
            f"clock offsets come from {' and '.join(used)}, and offsets between their stations "
            "are wrong unless these share a zero point; list every station in clock_offsets, or "
            "set clock_source under [known]"
        )
    lacking = ~chosen.known & (event.is_lofar | chosen.known.any())
    if source != "none" and lacking.any():
        event.note(
            f"no known clock offset for {event.name(lacking)}, so an offset measured there or "
            "against it holds the whole difference of the clocks, which can be microseconds; "
            "give clock_offsets or metadata under [known]"
        )
    return chosen


def clock_errors(event: Event, settings: KnownSettings) -> np.ndarray:
    """How well each dipole's clock offset is said to be known; NaN if nothing says."""
    error_ns = np.full(len(event.dipoles), np.nan)
    if settings.clock_offsets and settings.clock_source in ("auto", "table"):
        error_ns = read_clock_errors(settings.clock_offsets).values_at(event.stations, event.time)
    return np.where(np.isnan(error_ns), settings.clock_error_ns or np.nan, error_ns)


def _without_placeholders(event: Event, offset_ns: np.ndarray, source: str) -> Sourced:
    """LOFAR's files have exactly 0 for a station whose offset nobody entered."""
    return Sourced.named(np.where(event.is_lofar & (offset_ns == 0), np.nan, offset_ns), source)


def _from_parset(event: Event, path: Path) -> Sourced:
    offsets = read_parset(path)
    offset_ns = np.full(len(event.dipoles), np.nan)
    for field in event.fields:
        for name, rows in _parts(event, field):
            offset_ns[rows] = field_offset_ns(offsets, name, field.antenna_set, event.filter)
    return _without_placeholders(event, offset_ns, path.name)


def _parts(event: Event, field: Field) -> list[tuple[str, np.ndarray]]:
    """The parset's names for a station's dipoles. The two ears of a core station differ a bit."""
    station, antenna_set, rows, rcus = field
    band = antenna_set[:3] or ("LBA" if event.nyquist_zone == 1 else "HBA")
    if band == "HBA" and station.startswith("CS") and "JOINED" not in antenna_set:
        return [(f"{station}HBA0", rows[rcus < 48]), (f"{station}HBA1", rows[rcus >= 48])]
    return [(station + band, rows)]


def _note_rivals(event: Event, parset: Sourced, recorded: Sourced, chosen: Sourced) -> None:
    """Say so if the choice between the parset and the recording makes a difference."""
    apart_ns = (parset.values - recorded.values)[parset.known & recorded.known]
    if chosen is recorded:
        event.note(
            "clock offsets from the metadata folder are not used, as it has none for "
            f"{event.name(recorded.known & ~parset.known)}; see clock_source under [known]"
        )
    elif apart_ns.size and np.abs(apart_ns).max() > 1.0:
        event.note(
            f"the recorded clock offsets give way to the metadata folder's, which are up to "
            f"{np.abs(apart_ns).max():.0f} ns away and may be of another epoch; set "
            'clock_source = "file" under [known] to keep them'
        )
