"""What an archive and a store hold, side by side."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType

from ...storage.archive.listing import STORE_MARKER, list_files, sort_out
from ...storage.archive.survey import Survey
from ...storage.recordings.source import Source
from ...storage.settings.config import Config
from ...storage.store.folder import Store, read_note
from ...storage.store.provenance import Record, Signature, read_records
from ...storage.store.survey_cache import SurveyCache
from ...tasks.errors import ConfigError
from ..runtime.cluster import Cluster
from ..runtime.progress import progress
from .workers import survey_step

_SURVEY_BATCH = 50  # files; fewer than this are not worth starting a cluster for


@dataclass(frozen=True)
class Inventory:
    """Its mappings are read-only views, which Prefect also does not search item by item."""

    surveys: Mapping[Source, Survey]
    signature: Callable[[Source], Signature | None]
    absent: tuple[Path, ...]
    """The parts of the archive that are not there."""
    records: Mapping[str, Record]
    stored: frozenset[str]
    """The events that have a Zarr group."""
    flights: Mapping[str, str]
    """The fingerprints of the flights that are solved. They settle the periods of events nearby."""


def take_inventory(
    archive: Sequence[Path], path: Path, config: Config, cluster: Cluster | None = None
) -> Inventory:
    """Open only the files that are new or have changed. With no cluster, nothing is written."""
    store = Store(path) if (path / STORE_MARKER).exists() else None
    records = read_records(store) if store else {}
    absent = tuple(part for part in archive if not os.path.lexists(part))
    if absent and not records:
        raise ConfigError(f"{absent[0]}: no such file or folder")
    cache = SurveyCache(path / "cache" / "surveys.jsonl", config.input)
    files = list_files(part for part in archive if part not in absent)
    known = {file: survey for file in files if (survey := cache.get(file))}
    for batch in _surveyed([file for file in files if file not in known], config, cluster):
        known |= {survey.path: survey for survey in batch}
        if cluster:
            cache.add(batch)
    if cluster:
        cache.compact(files)
    surveys = sort_out([known[file] for file in files], set(archive))
    return Inventory(
        surveys=MappingProxyType({survey.path: survey for survey in surveys}),
        signature=cache.signature,
        absent=absent,
        records=MappingProxyType(records),
        stored=frozenset(group.stem for group in (path / "events").glob("[0-9]*.zarr")),
        flights=MappingProxyType((read_note(store, "flights") if store else None) or {}),
    )


def _surveyed(
    paths: list[Source], config: Config, cluster: Cluster | None
) -> Iterator[list[Survey]]:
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
