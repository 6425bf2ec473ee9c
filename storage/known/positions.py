"""Choose the positions of an event.

They all come from one source. The sources are in frames up to 0.9 m apart, and between two
antennas that would pass for a delay of 3 ns.
"""

from collections.abc import Callable

import numpy as np

from ...tasks.geometry import ns_per_metre
from ..lofar import (
    ANTENNA_SETS,
    at_rcus,
    decimal_year,
    etrs_positions,
    is_international,
    plate_drift_m,
    rcu_count,
    rcu_inputs,
    table_positions,
)
from ..notes import listed
from ..settings.known import KnownSettings
from .choice import Event, Field, Sourced, most_complete
from .metadata.antenna_fields import read_antenna_field, read_antenna_sets
from .metadata.folder import Metadata, find_metadata
from .tables import read_positions

TOLERANCE_M = 1.0  # more than frames differ by, and less than neighbouring antennas do
SAME_FRAME_M = 0.05  # two years of continental drift, or 0.17 ns
_WHAT = {"file": "recorded positions", "metadata": "positions in the metadata folder"}


def choose_positions(event: Event, recorded_m: np.ndarray, settings: KnownSettings) -> Sourced:
    """The user's table if it has any of the dipoles, or else the first source that has the most."""
    is_zero = (recorded_m == 0).all(axis=1, keepdims=True)
    recorded = Sourced.named(np.where(is_zero, np.nan, recorded_m), "file")
    chosen = _choose(event, recorded, settings)
    lacking = ~chosen.known & (event.is_lofar | chosen.known.any())
    if lacking.any():
        fix = "give the positions of all dipoles in a table, as positions under [known]"
        if not all(field.antenna_set for field in event.fields):
            fix = f"set antenna_set in the configuration, or {fix}"
        event.note(f"no position for {event.name(lacking)}; {fix}")
    return chosen


def _choose(event: Event, recorded: Sourced, settings: KnownSettings) -> Sourced:
    source = settings.position_source
    surveyed, drift_m = _from_lofarantpos(event)
    if source == "lofarantpos":
        return surveyed

    def taken(given: Sourced, name: str) -> Sourced:
        """A source that the user has chosen is used, whatever the survey says."""
        if (apart_m := _apart_m(given, surveyed, drift_m)).max() > TOLERANCE_M:
            event.note(
                f"{name} is used although it puts {event.name(apart_m > TOLERANCE_M)} over "
                f"{TOLERANCE_M:g} m from lofarantpos (up to {apart_m.max():.1f} m, which is worth "
                f"{apart_m.max() * ns_per_metre():.0f} ns); check that it is for this antenna set"
            )
        return given

    if source == "file":
        return taken(recorded, "the recording")
    if settings.positions and source in ("auto", "table"):
        table = read_positions(settings.positions, settings.origin).at(event.dipoles, event.time)
        if source == "table" or table.known.any():
            return taken(table, settings.positions.name)
        event.note(f"{settings.positions.name} has no row for these dipoles at this time")

    listed = as_usual = Sourced.unknown(recorded.values.shape)
    has_fields = bool(settings.metadata and event.fields)
    if settings.metadata and has_fields:
        listed = _from_antenna_fields(event, find_metadata(settings.metadata), _inputs)
        # The survey knows only today's wiring, so the antennas are compared with that.
        as_usual = _from_antenna_fields(event, find_metadata(settings.metadata), _usual_inputs)
    if source == "metadata":
        taken(as_usual, "the metadata folder")
        return listed
    is_sound = _checked(event, as_usual, surveyed, drift_m, "metadata").known
    sound = Sourced.named(np.where(is_sound[:, None], listed.values, np.nan), listed.sources)
    candidates = [sound] if has_fields else []
    chosen = most_complete(
        [*candidates, _checked(event, recorded, surveyed, drift_m, "file"), surveyed]
    )

    if (
        has_fields
        and (lacking := chosen.known & ~listed.known).any()
        and chosen is not candidates[0]
    ):
        event.note(
            f"positions from the metadata folder are not used, as it has none for "
            f"{event.name(lacking)}; add their AntennaField.conf"
        )
    if chosen is surveyed and (absent := surveyed.known & ~recorded.known).any():
        event.note(
            f"the recorded positions of {event.name(absent)} are absent or zero, so all positions "
            "are from lofarantpos; see position_source under [known]"
        )
    return chosen


def _from_lofarantpos(event: Event) -> tuple[Sourced, np.ndarray]:
    """The ITRF positions, and how far they are from those in the ETRS."""
    etrs_m, drift_m = np.full((2, len(event.dipoles), 3), np.nan)
    for station, antenna_set, rows, rcus in event.fields:
        etrs_m[rows] = etrs_positions(station, antenna_set, rcus, event.time)
        drift_m[rows] = plate_drift_m(station, decimal_year(event.time))
    return Sourced.named(etrs_m + drift_m, "lofarantpos"), drift_m


def _apart_m(given: Sourced, surveyed: Sourced, drift_m: np.ndarray) -> np.ndarray:
    """How far positions are from the survey in the nearer frame; files do not say truly which."""
    apart_m = given.values - surveyed.values
    return np.nan_to_num(np.hypot.reduce([apart_m, apart_m + drift_m], axis=-1).min(axis=0))


def _checked(
    event: Event, recorded: Sourced, surveyed: Sourced, drift_m: np.ndarray, source: str
) -> Sourced:
    """The positions of the `file` or the `metadata`, without those that the survey contradicts."""
    what, keep = _WHAT[source], f'set position_source = "{source}" under [known] to keep them'
    distance_m = _apart_m(recorded, surveyed, drift_m)
    if (rejected := distance_m > TOLERANCE_M).any():
        event.note(
            f"the {what} of {event.name(rejected)} are over {TOLERANCE_M:g} m from lofarantpos and "
            f"are not used{_other_set(event, recorded, rejected)}; they are up to "
            f"{distance_m.max():.1f} m away; {keep}"
        )
    elif len(event.fields) > 1:
        apart_m = recorded.values - surveyed.values
        compared = recorded.known & surveyed.known
        each_field = (field.rows[compared[field.rows]] for field in event.fields)
        shifts_m = [np.median(apart_m[rows], axis=0) for rows in each_field if rows.size]
        if shifts_m and (spread_m := np.linalg.norm(np.ptp(shifts_m, axis=0))) > SAME_FRAME_M:
            event.note(
                f"the stations' {what} are in frames {spread_m:.2f} m apart and are "
                f"not used; {keep}"
            )
            rejected = compared
    return Sourced.named(np.where(rejected[:, None], np.nan, recorded.values), recorded.sources)


def _other_set(event: Event, recorded: Sourced, rejected: np.ndarray) -> str:
    """A remark if the rejected positions suggest that it is the antenna set that is wrong."""
    station, _, rows, rcus = next(field for field in event.fields if rejected[field.rows].any())
    for other in ANTENNA_SETS:
        apart_m = recorded.values[rows] - table_positions(station, other, rcus, event.time)
        if (np.hypot.reduce(apart_m, axis=1) < TOLERANCE_M).all():
            return f" (those of {station} fit {other}, so check the antenna set)"
    return ""


def _from_antenna_fields(
    event: Event, metadata: Metadata, inputs: Callable[[Event, Field, Metadata], str]
) -> Sourced:
    found = Sourced.unknown((len(event.dipoles), 3))
    dated: list[tuple[Field, float]] = []
    for field in event.fields:
        path = metadata.antenna_field(field.station)
        if path is None:
            continue
        positions_m, year = read_antenna_field(path)
        if (field_m := positions_m.get(field.antenna_set[:3])) is not None:
            rcus = np.where(field.rcus < rcu_count(field.station), field.rcus, -1)
            found.put(field.rows, at_rcus(field_m, inputs(event, field, metadata), rcus), path.name)
            dated += [(field, year)] if year else []

    if len(years := sorted({year for _, year in dated})) > 1:
        for (station, _, rows, _), year in dated:
            moved_m = plate_drift_m(station, years[-1]) - plate_drift_m(station, year)
            found.put(rows, found.values[rows] + moved_m, found.sources[rows])
        epochs = listed([f"{year:g}" for year in years])
        event.note(f"the AntennaField.conf files are for {epochs}; all are moved to the last")
    return found


def _usual_inputs(event: Event, field: Field, metadata: Metadata) -> str:
    return rcu_inputs(field.station, field.antenna_set)


def _inputs(event: Event, field: Field, metadata: Metadata) -> str:
    """The input of each RCU: the usual one, unless the folder's AntennaSets.conf has another."""
    usual = rcu_inputs(field.station, field.antenna_set)
    path = metadata.antenna_sets
    if path is None or is_international(field.station):
        return usual
    station_type = "Remote" if field.station.startswith("RS") else "Core"
    listed_inputs = read_antenna_sets(path).get((field.antenna_set, station_type), "")
    usual = (usual * 96)[:96]
    pairs = zip(listed_inputs.ljust(96, "."), usual, strict=False)
    inputs = "".join(default if letter == "." else letter for letter, default in pairs)
    if inputs != usual:
        event.note(
            f"{path.name} wires {field.antenna_set} unlike the present edition, and is followed "
            "for its positions; X and Y may be named the other way round"
        )
    return inputs
