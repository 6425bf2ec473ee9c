"""How a store stands, told from a plan that is not carried out."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from ...storage.notes import listed
from ...storage.recordings.addresses import Address, as_files
from ...storage.settings.config import Config, load_config
from ...storage.store.folder import Day, Store, local_path, read_note
from ...storage.typed.toml import validate
from ...tasks.errors import ConfigError
from ..local.events import Paths, Settings
from .inventory import take_inventory
from .plan import Plan, Selection, make_plan


def campaign_status(
    store: str | Path | Store,
    archive: Paths | None = None,
    config: Settings = None,
    *,
    since: Day = None,
    until: Day = None,
    stations: Sequence[str] = (),
    force: bool = False,
    passed_over: bool = False,
) -> pd.DataFrame:
    """The `state` of each `event` and its `reason`, as a run would find them. Nothing is written.

    The states are `done`, `new`, `stale`, `failed` and `stuck`, which is stale with the raw files
    gone. With no archive given, it and the configuration are those of the store's last run.
    `passed_over` adds a row of that state for each file that is no recording.
    """
    selection = Selection(since, until, tuple(stations), force)
    return states_of(plan_only(store, archive, config, selection), passed_over)


def plan_only(
    store: str | Path | Store,
    archive: Paths | None,
    config: Settings,
    selection: Selection | None = None,
) -> Plan:
    """The plan of a run, with no archive that of the last run. Nothing is written."""
    path = local_path(store)
    parts: Sequence[Address] = as_files(archive or [])
    if archive is None:
        parts = (read_note(Store(store), "last_run") or {}).get("archive", [])
        config = config or last_config(Store(store))
    settings = load_config(config)
    return make_plan(take_inventory(parts, path, settings), settings, selection or Selection())


def states_of(plan: Plan, passed_over: bool = False) -> pd.DataFrame:
    rows: list[tuple[str, str, str]] = [(id, v.state, v.reason) for id, v in plan.verdicts.items()]
    rows += [(name, "failed", reason) for name, reason in plan.refused]
    if passed_over:
        rows += [(name, "passed_over", reason) for name, reason in plan.passed_over.items()]
    return pd.DataFrame(rows, columns=["event", "state", "reason"], dtype="str")


def last_config(store: Store) -> Config:
    """That of the store's last run: its file as it is now, or else the settings that it noted."""
    last = read_note(store, "last_run") or {"file": "", "config": {}}
    if last["file"] and Path(last["file"]).exists():
        return load_config(last["file"])
    return validate(Config, last["config"], str(store.path))


def check_plan(plan: Plan, say: Callable[[str], None]) -> None:
    """Tell what is missing of the archive, and refuse stations that no event has."""
    held = plan.inventory
    if held.absent:
        say(f"{listed(map(str, held.absent))} is absent; only what is stored is solved again")
    if unknown := set(plan.selection.stations) - (recorded := plan.census.stations):
        missing, present = (", ".join(sorted(names)) for names in (unknown, recorded))
        raise ConfigError(f"no event has {missing}; there are {present}")
