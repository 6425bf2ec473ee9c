"""Choose the known delay of each dipole. A delay is a total: sources are never added up."""

from pathlib import Path

import numpy as np

from ..lofar import is_international
from ..settings.known import KnownSettings
from .choice import Event, Field, Sourced
from .metadata.caltable import Purpose, read_caltable
from .metadata.folder import Metadata, find_metadata
from .tables import read_delays

# LOFAR removes whole samples of cable delay before recording, so sound delays are some 10 ns.
GARBAGE_NS = 150.0
SUSPECT_NS = 50.0  # a failed fit can stay under the limit: one of CS002's gave 145.5 ns
SAME_NS = 0.01
# A CalTable holds for one clock, since the whole samples of cable delay differ between the two.
_LOW_BANDS = {200: ("10_90", "30_90"), 160: ("10_70", "30_70")}
_HIGH_BANDS = {(200, 2): "110_190", (160, 3): "170_230", (200, 3): "210_250"}


def choose_delays(event: Event, recorded_ns: np.ndarray, settings: KnownSettings) -> Sourced:
    """For each station its CalTable or else the recording, and over that the user's table."""
    source = settings.delay_source
    chosen = Sourced.unknown(len(event.dipoles))
    if source in ("auto", "file"):
        chosen = Sourced.named(recorded_ns.copy(), "file")
        for field in event.fields:
            if not np.nan_to_num(recorded_ns[field.rows]).any():  # a writer's placeholder
                chosen.put(field.rows, np.full(len(field.rows), np.nan), "none")

    if settings.metadata and source in ("auto", "metadata"):
        _put_caltables(event, chosen, find_metadata(settings.metadata))

    if settings.delays and source in ("auto", "table"):
        table = read_delays(settings.delays).at(event.dipoles, event.time)
        chosen.put(table.known, table.values[table.known], settings.delays.name)
        if (others := chosen.known & ~table.known).any():
            event.note(
                f"{settings.delays.name} has no delay at this time for {event.name(others)}, so "
                "theirs are from other sources, which must share its zero point; add the rows, or "
                'set delay_source = "table" under [known]'
            )

    _reject_garbage(event, chosen)
    is_expected = event.is_lofar | bool(settings.delays) | chosen.known.any()
    if source != "none" and (lacking := ~chosen.known & is_expected).any():
        event.note(
            f"no known delay for {event.name(lacking)}, so their results include the cables; "
            "give delays or metadata under [known]"
        )
    return chosen


def _put_caltables(event: Event, chosen: Sourced, metadata: Metadata) -> None:
    recorded_ns = chosen.values.copy()
    clock_mhz, unfit = round(event.sample_rate_mhz), np.zeros(len(recorded_ns), bool)
    other_mhz = 200 if clock_mhz == 160 else 160
    for field in event.fields:
        if path := _find_caltable(event, field, metadata, clock_mhz):
            delays_ns = np.append(read_caltable(path), np.nan)  # for RCUs beyond the table
            chosen.put(field.rows, delays_ns.take(field.rcus, mode="clip"), path.name)
        elif _find_caltable(event, field, metadata, other_mhz):
            unfit[field.rows] = True
    if unfit.any():
        event.note(
            f"the CalTables of {event.name(unfit)} are for the {other_mhz} MHz clock and are not "
            f"used, as at {clock_mhz} MHz they are up to 3.75 ns wrong; add the right ones"
        )
    if (changed := np.abs(chosen.values - recorded_ns) > SAME_NS).any():
        event.note(
            f"the recorded delays of {event.name(changed)} give way to CalTables that differ and "
            'may be of another epoch; set delay_source = "file" under [known] to keep them'
        )


def _reject_garbage(event: Event, chosen: Sourced) -> None:
    size_ns = np.where(event.is_lofar & chosen.known, np.abs(chosen.values), 0.0)
    garbage = size_ns >= GARBAGE_NS
    for which, verdict in (
        (garbage, f"{GARBAGE_NS:g} ns or more is garbage and is not used"),
        ((size_ns >= SUSPECT_NS) & ~garbage, f"over {SUSPECT_NS:g} ns is suspect but is used"),
    ):
        if which.any():
            worst = np.argmax(size_ns * which)
            event.note(
                f"a delay of {verdict}: {event.name(which)} (up to {chosen.values[worst]:.1f} ns, "
                f"from {chosen.sources[worst]}); give better ones as delays under [known]"
            )
    chosen.put(garbage, np.full(garbage.sum(), np.nan), "none")


def _find_caltable(event: Event, field: Field, metadata: Metadata, clock_mhz: int) -> Path | None:
    if field.antenna_set.startswith("HBA"):
        antennas = "HBA"
        bands = [_HIGH_BANDS.get((clock_mhz, event.nyquist_zone), "")]
    else:
        # International stations have all their low-band antennas on the inner input.
        is_inner = is_international(field.station) and field.antenna_set
        antennas = "LBA_INNER" if is_inner else field.antenna_set
        # The low-band filters share their cables, and usually only the wider has a table.
        is_narrow = event.filter.removeprefix("LBA_").startswith("30_")
        bands = sorted(_LOW_BANDS.get(clock_mhz, ()), reverse=is_narrow)
    purposes = (Purpose(field.station[2:], antennas, band) for band in bands)
    return next(filter(None, map(metadata.caltable, purposes)), None)
