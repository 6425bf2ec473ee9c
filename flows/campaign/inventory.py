"""What an archive and a store hold, side by side."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType

from ...storage.archive.listing import list_files, sort_out
from ...storage.archive.survey import Survey
from ...storage.archive.unpacking import STORE_MARKER
from ...storage.recordings.addresses import Address, as_files
from ...storage.recordings.source import File, Source
from ...storage.settings.config import Config
from ...storage.store.fingerprints import digest
from ...storage.store.folder import Store, read_note, write_note
from ...storage.store.provenance import Record, Signature, read_records
from ...storage.store.survey_cache import SurveyCache
from ...tasks.errors import ConfigError
from ..runtime.cluster import Cluster
from ..runtime.progress import progress
from .workers import survey_step

_SURVEY_BATCH = 50  # files; fewer than this are not worth starting a cluster for

# Prefect takes 512 KiB of parameters, and keeps and shows them for each run.
_MOST_PARAMETER_BYTES, _LIST = 2**16, "listed in the store as "


@dataclass(frozen=True)
class Inventory:
    """Its mappings are read-only views, which Prefect also does not search item by item."""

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


def as_parameter(archive: Sequence[File], store: Store) -> list[str]:
    """The archive as the flow takes it. A long list is left in the store, and only named."""
    parts = list(map(str, archive))
    if len(json.dumps(parts)) <= _MOST_PARAMETER_BYTES:
        return parts
    write_note(store, name := f"archive-{digest(parts)}", parts)
    return [_LIST + name]


def take_inventory(
    archive: Sequence[Address], path: Path, config: Config, cluster: Cluster | None = None
) -> Inventory:
    """Open only the files that are new or have changed. With no cluster, nothing is written."""
    store = Store(path) if (path / STORE_MARKER).exists() else None
    records = read_records(store) if store else {}
    named = as_files(_spelt_out(archive, store))
    absent = tuple(part for part in named if not part.exists())
    if absent and not records:
        raise ConfigError(f"{absent[0]}: no such file or folder")
    cache = SurveyCache(path / "cache" / "surveys.jsonl", config.input)
    files = list_files(set(named) - set(absent))
    known = cache.current(files)
    for batch in _surveyed([file for file in files if file not in known], config, cluster):
        known |= batch
        if cluster:
            cache.add(batch)
    if cluster:
        cache.compact(files)
    surveys = sort_out([survey for file in files for survey in known[file]], set(named))
    return Inventory(
        surveys=MappingProxyType({survey.path: survey for survey in surveys}),
        signature=cache.signature,
        absent=absent,
        records=MappingProxyType(records),
        stored=frozenset(group.stem for group in (path / "events").glob("[0-9]*.zarr")),
        flights=MappingProxyType((read_note(store, "flights") if store else None) or {}),
    )


def _spelt_out(archive: Sequence[Address], store: Store | None) -> Sequence[Address]:
    if not (store and archive and str(archive[0]).startswith(_LIST)):
        return archive
    if parts := read_note(store, str(archive[0]).removeprefix(_LIST)):
        return parts
    raise ConfigError(f"{store.path}: its cache has lost the list of files; run or serve again")


def _surveyed(
    paths: list[File], config: Config, cluster: Cluster | None
) -> Iterator[dict[File, list[Survey]]]:
    if not cluster or len(paths) <= _SURVEY_BATCH:
        yield survey_step(paths, config)
        return
    # Several batches a thread, so that none is left waiting for another's last.
    size = min(_SURVEY_BATCH, 1 + len(paths) // (10 * max(1, cluster.threads)))
    batches = cluster.fan_out(
        range(0, len(paths), size),
        lambda at: cluster.submit(f"survey-{at}", survey_step, paths[at : at + size], config),
    )
    with progress("files", len(paths), 0, cluster.say) as advance:
        for _, future in batches:
            yield (surveys := future.result())
            advance(len(surveys))
