"""Step 4 of a campaign: say what came of it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...storage.store.folder import Store
from .plan import Plan
from .process import Outcome


@dataclass(frozen=True)
class RunSummary:
    """What a run did. Counts are of the events that it was asked to look at."""

    store: Store
    processed: int
    up_to_date: int
    waiting: int
    """For a file that is still being written."""
    stuck: int
    """Outdated, with their raw files gone. They keep their results."""
    failed: dict[str, str]
    """The reason of each event or file that has failed, in this run or an earlier one."""
    dashboard: str
    """The link that the Dask dashboard had, or "" if no cluster was needed."""
    report: Path | None
    passed_over: int = 0
    """How many files are no recordings, or still too short to tell. `status` lists them."""

    def __str__(self) -> str:
        rare = {"waiting": self.waiting, "stuck without raw files": self.stuck}
        counts = [f"{self.processed} processed", f"{self.up_to_date} up to date"]
        counts += [f"{count} {what}" for what, count in rare.items() if count]
        files = f" Files passed over: {self.passed_over}."
        return f"Events: {', '.join(counts)}, {len(self.failed)} failed.{files}"


def summarize(
    store: Store, plan: Plan, outcomes: Sequence[Outcome], dashboard: str, report: Path | None
) -> RunSummary:
    processed = {event for outcome in outcomes for event in outcome.records}
    rest = {event: verdict for event, verdict in plan.verdicts.items() if event not in processed}
    states = Counter(verdict.state for verdict in rest.values())
    failed = {event: v.reason for event, v in rest.items() if v.state == "failed"}
    failed |= {name: why for outcome in outcomes for name, why in outcome.failed.items()}
    counts = len(processed), states["done"], states["waiting"], states["stuck"]
    return RunSummary(
        store, *counts, dict(sorted(failed.items())), dashboard, report, len(plan.passed_over)
    )
