"""What a run is about to do, and why, in words: no hours of work may come as a surprise."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel

from ....storage.known.apply import known_files
from ....storage.notes import listed, printable
from ....storage.settings.config import Config
from ....storage.settings.known import KnownSettings
from ....storage.store.fingerprints import Fingerprints
from ....storage.store.folder import Store, read_note, write_note
from ....storage.store.provenance import Record
from ....storage.typed.toml import validate
from ....tasks.errors import SteadyphaseError
from ..plan import Plan, Verdict

EMPTY_ARCHIVE = "The archive holds no recordings, though the store has events. Is it mounted?"

# After a run that was stopped, or of a few days only, some events have older settings.
_MOST_REMEMBERED = 10


@dataclass(frozen=True)
class _Run:
    """The settings of an earlier run. A store of the first release has no `solve` and `known`."""

    file: str
    config: Config
    solve: str = ""
    known: dict[str, str] | None = None


def remember_run(store: Store, archive: list[str], source: object, config: Config) -> None:
    """So that `status` needs no more than the store, and the next run can say what has changed."""
    dumped = config.model_dump(mode="json", exclude_defaults=True, exclude={"alerts": {"notify"}})
    run = {"file": source if isinstance(source, str) else "", "config": dumped}
    run |= {"solve": Fingerprints(config).solve, "known": _stamps(config)}
    earlier = [other for other in _noted_runs(store) if other != run][:_MOST_REMEMBERED]
    write_note(store, "last_run", {"archive": archive, **run, "earlier": earlier})


def describe_plan(store: Store | None, plan: Plan, source: object) -> list[str]:
    """The lines that a run begins with. `source` is the path of its configuration, if any."""
    runs = list(_earlier_runs(store)) if store else []
    now = _origin(source if isinstance(source, str) else "", plan.config)
    last = f" The store was last run with {_origin(runs[0].file, runs[0].config)}." if runs else ""
    work = Counter(_work(plan, verdict) for verdict in plan.verdicts.values())
    counts = ", ".join(f"{number} {what}" for what, number in work.items())
    lines = [f"Plan for {_events(work.total())}: {counts or 'nothing to do'}."]
    lines.append(f"This run uses {now}.{last}")
    lines += [f"{_events(number)}: {why}." for why, number in _causes(plan, runs).items()]
    if is_empty(plan):
        lines.append(EMPTY_ARCHIVE)
    elif gone := plan.census.gone:
        lines.append(
            f"{_events(gone)}: the raw files are not in the archive; the results are kept."
        )
    return [printable(line) for line in lines]


def measured_again(plan: Plan) -> int:
    """How many events have results and are measured again, other than by `force` alone."""
    return sum(
        verdict.state == "stale" and _differs(plan, verdict) for verdict in plan.verdicts.values()
    )


def is_empty(plan: Plan) -> bool:
    """Whether the archive has lost all of its recordings, as with a lost mount."""
    return bool(plan.inventory.records) and not plan.census.recordings


def _work(plan: Plan, verdict: Verdict) -> str:
    if verdict.state == "stale":
        anew = _differs(plan, verdict) or verdict.record.event not in plan.inventory.stored
        anew |= plan.selection.force and verdict.files is not None
        return "to measure again" if anew else "to solve again"
    if verdict.state == "failed":
        return "to try again" if verdict.todo else "failed before"
    return {"done": "up to date", "stuck": "stuck without raw files"}.get(
        verdict.state, verdict.state
    )


def _differs(plan: Plan, verdict: Verdict) -> bool:
    return plan.inventory.records[verdict.record.event].measured != verdict.record.measured


def _causes(plan: Plan, runs: list[_Run]) -> Counter[str]:
    """Why events are stale, each cause with their number."""
    current, earlier = _measuring(plan.config), [_measuring(run.config) for run in runs]
    causes: Counter[str] = Counter()
    remeasured: dict[tuple[int | None, bool], tuple[Record, int]] = {}  # one of them, and how many
    resolved = 0
    for verdict in (v for v in plan.verdicts.values() if v.state in ("stale", "stuck")):
        old = plan.inventory.records[verdict.record.event]
        if current.measured(old) != old.measured:
            fitting = (n for n, own in enumerate(earlier) if own.measured(old) == old.measured)
            first, count = remeasured.get(key := (next(fitting, None), bool(old.flight)), (old, 0))
            remeasured[key] = first, count + 1
        elif old.solved not in ("", verdict.record.solved) and not _differs(plan, verdict):
            resolved += 1
        else:
            causes[verdict.reason] += 1
    for (number, _), (first, count) in remeasured.items():
        run = None if number is None else runs[number]
        causes[_why_measured(run, plan.config, first)] += count
    if resolved:
        causes[_why_solved(runs, plan)] += resolved
    return causes


def _why_measured(run: _Run | None, config: Config, record: Record) -> str:
    if not run:
        return "measured with settings that the store has no note of, or by another release"
    mark = _measuring(config).measured(record)
    changes = _changes(run.config, config)
    named = [text for text, undone in changes if _measuring(undone).measured(record) != mark]
    return f"measured with {_origin(run.file, run.config)}, and since then {'; '.join(named)}"


def _why_solved(runs: list[_Run], plan: Plan) -> str:
    config, flown = plan.config, bool(plan.inventory.flights)
    mark = Fingerprints(config).solve
    # A flight makes the events near it stale under the same settings.
    run = next((run for run in runs if run.solve != mark or flown), None)
    named = []
    for text, undone in _changes(run.config, config) if run else ():
        try:
            matters = Fingerprints(undone).solve != mark or (flown and undone.drone != config.drone)
        except (OSError, SteadyphaseError):  # a table of calibration that is gone
            matters = True
        named += [text] * matters
    if run and run.known is not None and run.solve != mark:
        stamps = _stamps(config).items()
        changed = [name for name, stamp in stamps if run.known.get(name, stamp) != stamp]
        named += [f"{listed(changed)} has changed"] * bool(changed)
    flight = "a flight nearby, " * flown
    return "; ".join(named) or f"{flight}the known calibration or steadyphase itself has changed"


def _changes(old: Config, new: Config) -> Iterator[tuple[str, Config]]:
    """Each setting that differs in words, and the new settings with that one as it was."""
    for name, now in new:
        was = getattr(old, name)
        if not isinstance(now, BaseModel):
            if was != now:
                yield _change(name, was, now), new.model_copy(update={name: was})
            continue
        for key, value in now:
            if (before := getattr(was, key)) != value:
                undone = new.model_copy(update={name: now.model_copy(update={key: before})})
                yield _change(f"{name}.{key}", before, value), undone


def _change(name: str, was: Any, now: Any) -> str:
    if any(isinstance(own, tuple) and own and isinstance(own[0], BaseModel) for own in (was, now)):
        return f"[[{name}]] has changed"
    before, after = ("unset" if own in (None, "") else own for own in (was, now))
    return f"{name} went from {before} to {after}"


def _measuring(config: Config) -> Fingerprints:
    """No known calibration enters a measurement, and the files of an earlier one may be gone."""
    return Fingerprints(config.model_copy(update={"known": KnownSettings()}))


def _stamps(config: Config) -> dict[str, str]:
    stats = {str(path): path.stat() for path in known_files(config.known)}
    return {name: f"{stat.st_size}:{stat.st_mtime_ns}" for name, stat in stats.items()}


def _noted_runs(store: Store) -> list[dict[str, Any]]:
    """The latest first."""
    last = read_note(store, "last_run") or {}
    own = {key: value for key, value in last.items() if key not in ("archive", "earlier")}
    return [own, *last.get("earlier", ())] if last else []


def _earlier_runs(store: Store) -> Iterator[_Run]:
    for run in _noted_runs(store):
        config = validate(Config, run["config"], str(store.path))
        yield _Run(run["file"], config, run.get("solve", ""), run.get("known"))


def _origin(file: str, config: Config) -> str:
    # A run notes the call's --workers among its settings.
    default = config.model_copy(update={"cluster": Config().cluster}) == Config()
    return file or ("the default settings" if default else "settings given in Python")


def _events(number: int) -> str:
    return f"{number} event{'s' * (number != 1)}"
