"""Hand results on: as the files of other programs, or applied to voltages."""

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from ...storage.aside import written_aside
from ...storage.exports.clock_grid import LONGEST_BRIDGE_DAYS
from ...storage.exports.flags import write_flags
from ...storage.exports.h5parm import write_h5parm
from ...storage.exports.lolim import write_lolim
from ...storage.exports.reference_phases import READS, reference_phases, write_reference_phases
from ...storage.exports.selection import (
    Results,
    clock_rows,
    name_of,
    one_event,
    solved_events,
    solved_rows,
    span_rows,
)
from ...storage.exports.totals import totals
from ...storage.lofar import canonical_antenna_set
from ...storage.store.folder import Day, Store, day_range
from ...tasks.errors import InputError
from ...tasks.rfi.cleaning import TRANSFORM_LENGTH
from ...tasks.signal.correction import correct
from ...tasks.signal.voltages import as_voltages
from ...tasks.tables import Tables
from ..local.events import Paths, Settings, voltages_of


def export_h5parm(
    store: Store | str | Path,
    output: str | Path,
    *,
    since: Day = None,
    until: Day = None,
    stations: Sequence[str] = (),
    trust_unresolved: bool = False,
    daily: bool = False,
    antenna_set: str | None = None,
) -> list[str]:
    """Write the stations' `offset_ns` as an H5parm clock: in seconds, and positive if late.

    `daily` gives a value for each day, which is what DP3 should get; otherwise there is one for
    each event. An offset that is not resolved has weight 0, unless it is trusted. Returns the known
    offsets that the clocks rest on, and every gap.
    """
    days, margin = day_range(since, until), LONGEST_BRIDGE_DAYS if daily else 0
    clocks = clock_rows(_opened(store), since, until, margin, _canonical(antenna_set))
    names = [stations] if isinstance(stations, str) else list(stations)
    with written_aside([Path(output)], overwrite=False) as (aside,):
        return write_h5parm(aside, clocks, names, trust_unresolved, days if daily else None)


def export_lolim(
    store: Store | str | Path,
    output: str | Path,
    *,
    event: str | None = None,
    day: Day = None,
    antenna_set: str | None = None,
    trust_unresolved: bool = False,
) -> list[str]:
    """Write the calibration of an event, or the mean of a day, as a file for LOFAR-LIM.

    Dipoles without a sound delay are listed as bad, and so are those of a station whose clock is
    not resolved, unless that is trusted. Returns what was marked.
    """
    calibration = totals(solved_rows(_opened(store), event, day, _canonical(antenna_set)))
    with written_aside([Path(output)], overwrite=False) as (aside,):
        return write_lolim(aside, calibration, trust_unresolved)


def export_flags(
    store: Store | str | Path,
    output: str | Path,
    *,
    event: str | None = None,
    length: int = TRANSFORM_LENGTH,
) -> list[str]:
    """Write as JSON the flagged channels of an event, in a transform of `length` samples.

    They are NuRadioReco's `dirty_channels`, or null where none could be looked for. Returns what
    was marked.
    """
    store = _opened(store)
    row = one_event(store, event)
    if row["status"] in ("failed", "flight"):
        raise InputError(
            f"{store.path}: {row['event']} has no flags ({row['status']}: {row['reason']}); "
            "name another event"
        )
    with written_aside([Path(output)], overwrite=False) as (aside,):
        return write_flags(aside, store.event(row["event"]), length)


def export_reference_phases(
    results: Store | str | Path | Tables,
    output: str | Path,
    *,
    since: Day = None,
    until: Day = None,
    stations: Sequence[str] = (),
    event: str | None = None,
) -> list[str]:
    """Write the table for `reference_phases`, from days or an event whose calibration was right.

    `results` is a store, or what `calibrate` returned. Returns what was taken out or left out.
    """
    source: Results = results if isinstance(results, dict) else _opened(results)
    tables = span_rows(source, READS, since, until, event)
    if names := [stations] if isinstance(stations, str) else list(stations):
        tables["beacon_phases"] = tables["beacon_phases"].loc[
            lambda rows: rows["station"].isin(names)
        ]
    if tables["beacon_phases"].empty:
        raise InputError(
            f"{name_of(source)}: has no beacon phases in that span; see the table events"
        )
    table, notes = reference_phases(tables)
    if table.empty:
        raise InputError(f"{name_of(source)}: no dipole is steady in that span; name a shorter one")
    with written_aside([Path(output)], overwrite=False) as (aside,):
        write_reference_phases(aside, table)
    return notes


def apply_calibration(
    voltages: Paths | xr.Dataset,
    results: Store | str | Path | Tables,
    *,
    event: str | None = None,
    day: Day = None,
    config: Settings = None,
) -> xr.Dataset:
    """The voltages on one time axis: without cable delays, clock offsets and reversed polarities.

    `results` is a store, or what `calibrate` returned. The calibration is that of `event`, or the
    mean of `day`; by default that of the voltages' own event, or else of their day. Geometry
    stays in. The coordinate `calibration_status` is `ok` or `repaired` for a dipole that can be
    trusted, and `applied_delay_ns` is what was taken out. Samples are computed when they are read.
    In place of voltages it takes the files of one event, and the `config` to read them with.
    """
    voltages = voltages_of(voltages, config)
    form = as_voltages(voltages)
    source: Results = results if isinstance(results, dict) else _opened(results)
    if event is None and day is None:
        own = form.attrs["event"] in set(solved_events(source)["event"])
        event, day = (form.attrs["event"], None) if own else (None, form.attrs["time"])
    antenna_set = form["antenna_set"].to_series().mode().iloc[0]
    rows = solved_rows(source, event, day, antenna_set)
    # Cable delays are taken out in whole samples on recording, so the rest depends on the clock.
    top_mhz = form.attrs["sample_rate_mhz"] * form.attrs["nyquist_zone"] / 2
    if (abs(rows["rfi_summary"]["high_mhz"] - top_mhz) > 1e-3).any():
        raise InputError(
            f"{name_of(source)}: {event or str(day)[:10]} is of another band than the voltages, "
            f"which reach {top_mhz:g} MHz; name an event of that band"
        )
    return correct(voltages, totals(rows))


def _canonical(antenna_set: str | None) -> str | None:
    return antenna_set and (canonical_antenna_set(antenna_set) or antenna_set)


def _opened(store: Store | str | Path) -> Store:
    return store if isinstance(store, Store) else Store(store)
