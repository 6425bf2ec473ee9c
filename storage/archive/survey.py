"""What one file holds, in just enough detail to sort the files of an archive into events."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, PlainSerializer, PlainValidator

from ...tasks.errors import InputError, SteadyphaseError
from ..recordings.addresses import from_steps, to_steps
from ..recordings.formats import NotARecordingError
from ..recordings.generic import is_zarr, open_generic, time_ns
from ..recordings.source import Source
from ..recordings.trace import Trace
from ..settings.input import InputSettings
from .headers import recording_in

_AnySource = Annotated[
    Source,
    PlainValidator(lambda given: given if isinstance(given, Source) else from_steps(given)),
    PlainSerializer(to_steps, when_used="json"),
]


class Span(NamedTuple):
    """When one station recorded, by its own clock, in Unix nanoseconds."""

    station: str
    start_ns: int
    stop_ns: int
    dipoles: tuple[str, ...]


class Survey(BaseModel, frozen=True):
    """A summary of one file."""

    path: _AnySource
    kind: Literal["recording", "companion", "stray", "refused"]
    """A stray file is harmless, like a log. A refused one looks like data that cannot be used.
    A companion holds a recording's samples; surveyed on its own, it passes for a stray file."""
    format: str = ""
    """The reader's name for it, such as tbb-dal2; empty unless this is a recording."""
    reason: str = ""
    """Why it is not a recording, beginning with the file's name."""
    spans: tuple[Span, ...] = ()
    companions: tuple[_AnySource, ...] = ()
    """The raw files that hold its samples. Some may be missing."""

    @property
    def stations(self) -> tuple[str, ...]:
        return tuple(sorted({span.station for span in self.spans}))

    @property
    def dipoles(self) -> tuple[str, ...]:
        return tuple(sorted({dipole for span in self.spans for dipole in span.dipoles}))


@dataclass
class Dump:
    """The traces of one station that one file holds of one event."""

    traces: list[Trace]
    start_ns: int
    stop_ns: int

    @property
    def dipoles(self) -> set[str]:
        return {trace.dipole for trace in self.traces}

    @property
    def span(self) -> Span:
        return Span(self.traces[0].station, self.start_ns, self.stop_ns, (*sorted(self.dipoles),))


def survey(path: Source, settings: InputSettings) -> Survey:
    """Summarize a file from its content. Only the file system's errors are raised, as `OSError`."""
    try:
        if is_zarr(path):
            return Survey(path=path, kind="recording", format="zarr", spans=_zarr_spans(path))
        recording = recording_in(path, settings)
    except InputError as error:
        return unused(path, error)
    except (OSError, SteadyphaseError):
        raise
    except Exception as error:  # damage that no reader foresaw must not stop the other files
        return unused(path, InputError(f"cannot be read: {type(error).__name__}: {error}"))
    spans = tuple(dump.span for dump in dumps(recording.traces, settings))
    format, raws = recording.format, recording.companions
    return Survey(path=path, kind="recording", format=format, spans=spans, companions=raws)


def unused(path: Source, error: Exception) -> Survey:
    is_stray = isinstance(error, NotARecordingError)
    return Survey(path=path, kind="stray" if is_stray else "refused", reason=explain(path, error))


def explain(path: Source, error: Exception | str) -> str:
    """Why a file cannot be used, with its name."""
    cause = f"cannot be read: {error.strerror}" if isinstance(error, OSError) else error
    return f"{path.label}: {cause}"


def dumps(traces: Iterable[Trace], settings: InputSettings) -> list[Dump]:
    """Sort the traces of one file by station and by time.

    A few dipoles that are dated far from the rest of their station have a wrong time and are no
    event of their own. They join the station's largest dump without widening its span.
    """
    stations: dict[str, list[Dump]] = defaultdict(list)
    for trace in sorted(traces, key=lambda trace: trace.start_ns):
        own = stations[trace.station]
        if own and trace.start_ns - own[-1].stop_ns <= settings.event_gap_s * 1e9:
            own[-1].traces.append(trace)
            own[-1].stop_ns = max(own[-1].stop_ns, trace.stop_ns)
        else:
            own.append(Dump([trace], trace.start_ns, trace.stop_ns))
    found = []
    for _, own in sorted(stations.items()):
        main = max(own, key=lambda dump: len(dump.traces))
        dipoles = main.dipoles
        for dump in own:
            if 2 * len(dump.traces) <= len(dipoles) and dipoles.isdisjoint(dump.dipoles):
                main.traces += dump.traces
            else:
                found.append(dump)
    return found


def _zarr_spans(path: Source) -> tuple[Span, ...]:
    voltages = open_generic(path.file)
    start_ns = time_ns(voltages.attrs["time"])
    stop_ns = start_ns + round(voltages.sizes["sample"] * 1e3 / voltages.attrs["sample_rate_mhz"])
    stations, dipoles = voltages["station"].values, voltages["antenna"].values
    return tuple(
        Span(name, start_ns, stop_ns, (*dipoles[stations == name],))
        for name in sorted(set(stations))
    )
