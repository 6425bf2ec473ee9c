"""What an archive and a store hold, side by side. Looking changes neither."""

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ...storage.archive.listing import STORE_MARKER, Survey, group_events, list_files, sort_out
from ...storage.notes import printable
from ...storage.settings.config import Config, load_config
from ...storage.store.folder import Day, Store, read_note
from ...storage.store.provenance import read_records
from ...storage.store.survey_cache import SurveyCache
from ...storage.typed.toml import validate
from ...tasks.errors import ConfigError
from ..local.events import Paths, Settings, as_paths
from .verdicts import Planner, Selection, Verdict, is_fresh, verdict_table
from .workers import survey_step

Surveyor = Callable[[list[Path]], Iterable[list[Survey]]]


@dataclass
class Inventory:
    planner: Planner
    surveys: dict[Path, Survey]
    absent: list[Path]
    """The parts of the archive that are not there."""

    def verdicts(self) -> list[Verdict]:
        events = group_events(self.surveys.values(), self.planner.config.input)
        return self.planner.plan(events, self.surveys)

    def refused(self) -> list[dict[str, str]]:
        """The `event` and `reason` of each file that is refused, unless it is still growing."""
        signature, settle_s = self.planner.signature, self.planner.selection.settle_s
        return [
            {"event": printable(path.name), "reason": survey.reason}
            for path, survey in self.surveys.items()
            if survey.kind == "refused" and not is_fresh(signature(path), settle_s)
        ]


def take_inventory(
    archive: list[Path],
    path: Path,
    config: Config,
    selection: Selection,
    surveyor: Surveyor | None = None,
) -> Inventory:
    """Given a `surveyor` for the files that are new, their surveys are kept in the store."""
    store = Store(path) if (path / STORE_MARKER).exists() else None
    records = read_records(store) if store else {}
    absent = [part for part in archive if not os.path.lexists(part)]
    if absent and not records:
        raise ConfigError(f"{absent[0]}: no such file or folder")
    cache = SurveyCache(path / "cache" / "surveys.jsonl", config.input)
    files = list_files(part for part in archive if part not in absent)
    known = {file: survey for file in files if (survey := cache.get(file))}
    new = [file for file in files if file not in known]
    for batch in surveyor(new) if surveyor else [survey_step(new, config)]:
        known |= {survey.path: survey for survey in batch}
        if surveyor:
            cache.add(batch)
    if surveyor:
        cache.compact(files)
    surveys = sort_out([known[file] for file in files], set(archive))
    stored = {group.stem for group in (path / "events").glob("[0-9]*.zarr")}
    flights = (read_note(store, "flights") if store else None) or {}
    planner = Planner(config, selection, records, stored, cache.signature, flights)
    return Inventory(planner, {survey.path: survey for survey in surveys}, absent)


def campaign_status(
    store: str | Path,
    archive: Paths | None = None,
    config: Settings = None,
    *,
    since: Day = None,
    until: Day = None,
    stations: Sequence[str] = (),
    force: bool = False,
) -> pd.DataFrame:
    """The `state` of each `event` and its `reason`, as a run would find them. Nothing is written.

    The states are `done`, `new`, `stale`, `failed` and `stuck`, which is stale with the raw files
    gone. With no archive given, it and the configuration are those of the store's last run.
    """
    if archive is None:
        last = read_note(Store(store), "last_run") or {"archive": [], "file": "", "config": {}}
        archive, on_file = last["archive"], last["file"] and Path(last["file"]).exists()
        config = config or (
            last["file"] if on_file else validate(Config, last["config"], str(store))
        )
    parts = [part.absolute() for part in as_paths(archive or [])]
    selection = Selection(since, until, tuple(stations), force)
    found = take_inventory(parts, Path(store).absolute(), load_config(config), selection)
    refused = pd.DataFrame(found.refused(), columns=["event", "reason"], dtype="str")
    tables = verdict_table(found.verdicts()), refused.assign(state="failed")
    return pd.concat(tables, ignore_index=True)
