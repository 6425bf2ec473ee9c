"""What an archive and a store hold, side by side."""

import json
import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING

from ...storage.archive.grouping import EventFiles, event_id
from ...storage.archive.headers import packed_headers
from ...storage.archive.survey import Survey
from ...storage.archive.unpacking import STORE_MARKER
from ...storage.recordings.addresses import Address, as_files
from ...storage.recordings.source import File, Source
from ...storage.settings.config import Config
from ...storage.store.catalogue import Catalogue
from ...storage.store.fingerprints import digest
from ...storage.store.folder import Store, read_note, write_note
from ...storage.store.provenance import Record, Signature, read_records
from ...storage.store.shelf import Shelf
from ...storage.store.survey_cache import SurveyCache
from ...tasks.errors import ConfigError
from ..runtime.progress import progress
from .workers import Surveyed, survey_step

if TYPE_CHECKING:  # Dask is slow to import, and a plan needs none
    from ..runtime.cluster import Cluster

_FEW_RECORDINGS, _SURVEY_BATCH, _SURVEY_ROUND = 4, 50, 20_000  # files

# Files this far apart share no event, and no stored event either.
_LEAST_PAUSE_S, _PAUSE_GAPS = 10.0, 4

# Prefect takes 512 KiB of parameters, and keeps and shows them for each run.
_MOST_PARAMETER_BYTES, _LIST = 2**16, "listed in the store as "


class TooManyToSurveyError(Exception):
    """The archive has more new files than are worth opening without a cluster."""


@dataclass(frozen=True)
class Inventory:
    """Its mappings are no dicts, so Prefect does not search them item by item."""

    surveys: Mapping[Source, Survey]
    signature: Callable[[Source], Signature | None]
    absent: tuple[File, ...]
    """The parts of the archive that are not there."""
    records: Mapping[str, Record]
    stored: frozenset[str]
    """The events that have a Zarr group."""
    flights: Mapping[str, str]
    """The fingerprints of the flights that are solved. They settle the periods of events nearby."""

    def signatures(self, sources: Iterable[Source]) -> tuple[Signature, ...]:
        """Of those that are there, in the order in which a record has them."""
        return tuple(sorted(filter(None, map(self.signature, sources)), key=str))

    def headers(self, sources: Iterable[Source]) -> tuple[bytes, ...]:
        """Those that were parsed for this run's surveys, by a worker or in this process."""
        kept = self.surveys.headers if isinstance(self.surveys, Catalogue) else lambda _: None
        return tuple(filter(None, (kept(each) or packed_headers(each) for each in sources)))

    def others(self) -> Iterable[Survey]:
        """The surveys of all that records nothing."""
        if isinstance(self.surveys, Catalogue):
            return self.surveys.others()
        return (survey for survey in self.surveys.values() if not survey.spans)

    def pieces(self, gap_s: float) -> Iterator["Inventory"]:
        """The recordings and the records by stretches of time, each of which fits in memory."""
        if not isinstance(self.surveys, Catalogue):
            yield self
            return
        records, events, first = Shelf(self.records), sorted(self.records), 0
        for surveys, end_s in self.surveys.stretches(max(_LEAST_PAUSE_S, _PAUSE_GAPS * gap_s)):
            last = (
                len(events)
                if math.isinf(end_s)
                else bisect_left(events, event_id(int(end_s * 1e9)))
            )
            own = records.only(events[first:last])
            yield replace(self, surveys={survey.path: survey for survey in surveys}, records=own)
            first = last


def as_parameter(archive: Sequence[File], store: Store) -> list[str]:
    """The archive as the flow takes it. A long list is left in the store, and only named."""
    parts = list(map(str, archive))
    if len(json.dumps(parts)) <= _MOST_PARAMETER_BYTES:
        return parts
    write_note(store, name := f"archive-{digest(parts)}", parts)
    return [_LIST + name]


def take_inventory(
    archive: Sequence[Address],
    path: Path,
    config: Config,
    cluster: "Cluster | None" = None,
    writes: bool = False,
) -> Inventory:
    """Open only the files that are new or have changed.

    With no cluster nothing is written, unless the caller is a run, which `writes`.
    """
    store = Store(path) if (path / STORE_MARKER).exists() else None
    records = read_records(store) if store else Shelf()
    named = as_files(_spelt_out(archive, store))
    absent = tuple(part for part in named if not part.exists())
    if absent and not records:
        raise ConfigError(f"{absent[0]}: no such file or folder")
    catalogue = Catalogue(set(named) - set(absent))
    cache = SurveyCache(path / "cache" / "surveys.jsonl", config.input, catalogue.signature)
    left = catalogue.files
    for file, surveys in cache.current(catalogue.lacks):
        catalogue.add(file, surveys)
        left -= 1
    if writes and not cluster and left > _SURVEY_BATCH:
        raise TooManyToSurveyError
    for batch in _surveyed(catalogue, left, config, cluster):
        for file, surveys in batch.surveys.items():
            catalogue.add(file, surveys)
        if cluster or writes:
            cache.add(batch.surveys)
            catalogue.keep_headers(batch.headers)
    if cluster or writes:
        cache.compact(catalogue.files)
    return Inventory(
        surveys=catalogue,
        signature=catalogue.signature,
        absent=absent,
        records=records,
        stored=frozenset(group.stem for group in (path / "events").glob("[0-9]*.zarr")),
        flights=MappingProxyType((read_note(store, "flights") if store else None) or {}),
    )


def matched(
    events: Sequence[EventFiles], held: Inventory, gap_s: float
) -> Iterator[tuple[EventFiles, tuple[Record, ...]]]:
    """Each event under its stored id, and the further stored events that it now takes in.

    A late file can begin a little earlier than the rest, but the event keeps its id. One that
    bridges the gap between stored events makes them one.
    """
    records, taken = held.records, {event.id for event in events}
    spare = sorted((r.start_ns, r.event) for r in records.values() if r.event not in taken)
    named = []
    for event in events:
        near = _between(spare, event.start_ns - round(gap_s * 1e9), event.stop_ns)
        names = {file.name for file in held.signatures(event.paths)} if near else set()
        for start_ns, name in near if event.id not in records else ():
            if names & records[name].file_names or start_ns >= event.start_ns > 0:
                spare.remove((start_ns, name))
                event = replace(event, id=name)
                break
        named.append(event)
    for event in named:
        within = _between(spare, event.start_ns, event.last_start_ns) if event.start_ns else []
        yield event, tuple(records[name] for _, name in within)


def covers(whole: Record, part: Record) -> bool:
    """Whether all that one event was made of is in another, so that dropping it loses nothing."""
    return part.file_names <= whole.file_names and set(part.stations) <= set(whole.stations)


def _between(spare: list[tuple[int, str]], first_ns: int, last_ns: int) -> list[tuple[int, str]]:
    return spare[bisect_left(spare, (first_ns, "")) : bisect_right(spare, (last_ns + 1, ""))]


def _spelt_out(archive: Sequence[Address], store: Store | None) -> Sequence[Address]:
    if not (store and archive and str(archive[0]).startswith(_LIST)):
        return archive
    if parts := read_note(store, str(archive[0]).removeprefix(_LIST)):
        return parts
    raise ConfigError(f"{store.path}: its cache has lost the list of files; run or serve again")


def _surveyed(
    catalogue: Catalogue, count: int, config: Config, cluster: "Cluster | None"
) -> Iterator[Surveyed]:
    """Of the `count` files that the catalogue lacks. The caller adds each batch to it."""
    if not cluster:
        while files := catalogue.unsurveyed(_SURVEY_BATCH):
            yield survey_step(files, config)
        return
    # A few files are not worth starting the cluster for, but new recordings will need it anyway.
    recordings = 0
    while 0 < count <= _SURVEY_BATCH and recordings < _FEW_RECORDINGS:
        yield (batch := survey_step(catalogue.unsurveyed(1), config))
        count, recordings = count - 1, recordings + len(batch.headers)
    if not count:
        return
    # Several batches a thread, so that none is left waiting for another's last.
    size = min(_SURVEY_BATCH, 1 + count // (10 * max(1, cluster.threads)))
    with progress("files", count, 0, cluster.say) as advance:
        while files := catalogue.unsurveyed(_SURVEY_ROUND):
            for _, future in cluster.fan_out(
                [files[at : at + size] for at in range(0, len(files), size)],
                lambda batch: cluster.submit(f"survey-{len(batch)}", survey_step, batch, config),
            ):
                yield (batch := future.result())
                advance(len(batch.surveys))
