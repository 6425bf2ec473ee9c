"""From the files of an event to the labelled form of `tasks.signal.voltages`, read lazily."""

from collections import defaultdict
from collections.abc import Collection

import numpy as np
import xarray as xr

from ...tasks.errors import InputError
from ...tasks.signal.voltages import lazy_samples
from ..known.apply import apply_known
from ..notes import Notes, listed
from ..recordings.generic import is_zarr, iso_time, open_generic
from ..recordings.limits import MAX_DIPOLES, MAX_SAMPLES
from ..recordings.source import Source
from ..recordings.trace import FULL_SCALE, Trace, to_ns
from ..settings.input import InputSettings
from ..settings.known import KnownSettings
from .alignment import AlignedSamples, Row, common_span, usable_copies
from .grouping import EventFiles
from .headers import recording_in
from .labels import Dipoles, antenna_labels, commonest, in_one_band, nyquist_zone, with_forced_set
from .survey import dumps, explain

# Known clock offsets are tens of microseconds. This is a hundred times more.
_LARGEST_OFFSET_NS = 1e7


def read_event(
    event: EventFiles, settings: InputSettings, known: KnownSettings, stations: Collection[str] = ()
) -> xr.Dataset:
    """All stations of an event, or those named, as one lazy dataset.

    Sample i of a dipole was recorded at `time + i / sample rate - shift_ns`, where `shift_ns` is
    its station's known clock offset in whole samples. The axis covers the stations that are read.
    The attribute `spans` gives each station's [first, last) sample; outside that it is NaN.
    """
    stores = [path for path in event.paths if is_zarr(path)]
    files = [path for path in event.paths if path not in stores]
    try:
        if files:
            voltages = _from_files(event, files, settings, known, stations)
        else:
            voltages = _from_store(stores.pop(0), settings, stations)
    except InputError as error:
        raise InputError(f"{listed(p.label for p in event.paths)}: {error}") from error
    copies = [f"{path.label}: is a copy of this event and is not read" for path in stores]
    return voltages.assign_attrs(event=event.id, notes=voltages.attrs["notes"] + copies)


def _from_store(path: Source, settings: InputSettings, stations: Collection[str]) -> xr.Dataset:
    voltages = open_generic(path.file)
    present = sorted(set(voltages["station"].values))
    wanted = _chosen(present, stations)
    spans = {station: [0, voltages.sizes["sample"]] for station in wanted}
    rows = np.flatnonzero(np.isin(voltages["station"].values, wanted))
    notes, attrs = Notes(), voltages.attrs
    chosen = with_forced_set(
        voltages.isel(antenna=rows), settings.force_antenna_set, attrs["time"], notes
    )
    return chosen.assign_attrs(formats=["zarr"], spans=spans, notes=attrs["notes"] + notes.lines())


def _from_files(
    event: EventFiles,
    paths: list[Source],
    settings: InputSettings,
    known: KnownSettings,
    stations: Collection[str],
) -> xr.Dataset:
    notes = Notes()
    traces, formats = _traces(event, paths, settings, notes)
    wanted = _chosen(sorted({trace.station for trace in traces}), stations)
    traces = in_one_band([trace for trace in traces if trace.station in wanted], notes)
    copies: dict[tuple[str, str], list[Trace]] = defaultdict(list)
    for trace in traces:
        copies[trace.station, trace.dipole].append(trace)
    if len(copies) > MAX_DIPOLES:
        raise InputError(f"{len(copies)} dipoles in one event; the limit is {MAX_DIPOLES}")
    dipoles = [usable_copies(copies[key], notes) for key in sorted(copies)]

    labels, time = antenna_labels(dipoles, settings, notes), iso_time(event.start_ns)
    labels = with_forced_set(labels, settings.force_antenna_set, time, notes)
    labels.attrs = {
        "event": event.id,
        "time": time,
        "sample_rate_mhz": traces[0].rate_hz / 1e6,
        "nyquist_zone": nyquist_zone(traces, set(labels["antenna_set"].values), settings, notes),
        "filter": commonest([trace.filter for trace in traces if trace.filter], ""),
        "full_scale": FULL_SCALE,
        "formats": formats,
        "notes": [],
    }
    voltages = _aligned(labels, dipoles, _shifts(labels, known, notes), notes)
    return voltages.assign_attrs(notes=notes.lines())


def _traces(
    event: EventFiles, paths: list[Source], settings: InputSettings, notes: Notes
) -> tuple[list[Trace], list[str]]:
    """The traces that the files hold of this event, and the formats of those files."""
    traces, formats = [], set()
    for path in paths:
        try:
            recording = recording_in(path, settings)
        except (InputError, FileNotFoundError, PermissionError) as error:
            # Any other OSError may pass with a retry, which is better than half an event.
            notes.add(explain(path, error))
            continue
        own = [
            trace
            for dump in dumps(recording.traces, settings)
            if event.start_ns <= dump.start_ns <= event.last_start_ns
            for trace in dump.traces
        ]
        if not own:
            notes.add(f"{path.label}: has changed, and holds nothing of this event now")
            continue
        traces += own
        formats.add(recording.format)
        for line in recording.notes:
            notes.add(line)
    if not traces:
        raise InputError(f"nothing can be read: {notes.summary()}")
    return traces, sorted(formats)


def _chosen(present: list[str], stations: Collection[str]) -> list[str]:
    chosen = [station for station in present if not stations or station in stations]
    if not chosen:
        raise InputError(f"no station {listed(stations)}; there is only {listed(present)}")
    return chosen


def _shifts(labels: xr.Dataset, known: KnownSettings, notes: Notes) -> dict[str, int]:
    """Each station's known clock offset in whole samples, 0 if it has none."""
    unshifted = labels.assign_coords(shift_ns=("antenna", np.zeros(labels.sizes["antenna"])))
    offsets_ns = apply_known(unshifted, known)["clock_offset_ns"].values
    stations, shifts = labels["station"].values, {}
    for station in dict.fromkeys(stations):
        own = offsets_ns[(stations == station) & np.isfinite(offsets_ns)]
        offset_ns = float(np.median(own)) if len(own) else 0.0
        if abs(offset_ns) > _LARGEST_OFFSET_NS:
            notes.add(f"samples are not shifted by a clock offset of {offset_ns:g} ns", station)
            offset_ns = 0.0
        shifts[station] = round(offset_ns * labels.attrs["sample_rate_mhz"] / 1e3)
    return shifts


def _aligned(
    labels: xr.Dataset, dipoles: Dipoles, shifts: dict[str, int], notes: Notes
) -> xr.Dataset:
    """The labels with the samples, on an axis of true time that covers every station."""
    stations, rate_hz = labels["station"].values, dipoles[0][0].rate_hz
    true_spans = {}
    for station, shift in shifts.items():
        own = [traces for traces in dipoles if traces[0].station == station]
        true_spans[station] = [edge + shift for edge in common_span(own, notes)]
    origin = min(start for start, _ in true_spans.values())
    spans = {name: [start - origin, stop - origin] for name, (start, stop) in true_spans.items()}
    length = max(last for _, last in spans.values())
    if length > MAX_SAMPLES:
        raise InputError(f"the event spans {length} samples; the limit is {MAX_SAMPLES}")
    rows = tuple(
        Row(traces, origin - shifts[station], *spans[station])
        for traces, station in zip(dipoles, stations, strict=True)
    )
    shift_ns = np.array([shifts[station] * 1e9 / rate_hz for station in stations])
    return xr.Dataset(
        {"voltage": lazy_samples((len(rows), length), AlignedSamples(rows))},
        {**labels.coords.variables, "shift_ns": ("antenna", shift_ns)},
        {**labels.attrs, "time": iso_time(to_ns(origin, rate_hz)), "spans": spans},
    )
