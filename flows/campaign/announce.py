"""Step 4 of a campaign: say what came of it, and tell each new alert once."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from ...storage.settings.alerts import AlertSettings
from ...storage.store.alerts import Recipient, Recipients, current_alerts, recall, remember
from ...storage.store.folder import Store
from ...tasks.monitoring.alerts.advice import by_urgency
from .plan import Plan
from .process import Outcome
from .telling.briefing import is_empty
from .telling.messages import alert_lines, alert_message, summary_message, tally
from .telling.notify import Address, addresses

_RUN = "run"  # the recipient that is the run's own output
_MOST_MESSAGES = 10  # more new alerts than this at once are sent as one summary


@dataclass(frozen=True)
class News:
    """Rows of `alerts`, the most urgent first."""

    new: pd.DataFrame
    ongoing: pd.DataFrame
    first_pass: bool
    """Whether the store had told nothing yet, so that its whole past is new."""

    @property
    def urgent(self) -> pd.DataFrame:
        """The new ones that are told one by one. Of a store's past, it is only what still holds."""
        return self.ongoing if self.first_pass else self.new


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
    new_alerts: int = 0
    ongoing_alerts: int = 0
    archive_is_empty: bool = False
    """Whether it holds no recordings although the store has events, as when a mount is lost."""

    def __str__(self) -> str:
        rare = {"waiting": self.waiting, "stuck without raw files": self.stuck}
        counts = [f"{self.processed} processed", f"{self.up_to_date} up to date"]
        counts += [f"{count} {what}" for what, count in rare.items() if count]
        text = f"Events: {', '.join(counts)}, {len(self.failed)} failed."
        text += f" Files passed over: {self.passed_over}."
        if self.archive_is_empty:
            text += " The archive holds no recordings."
        if self.new_alerts or self.ongoing_alerts:
            text += f" Alerts: {self.new_alerts} new, {self.ongoing_alerts} ongoing."
        return text


def summarize(
    store: Store,
    plan: Plan,
    outcomes: Sequence[Outcome],
    dashboard: str,
    report: Path | None,
    news: News | None = None,
) -> RunSummary:
    processed = {event for outcome in outcomes for event in outcome.records}
    states, failed = Counter[str](), {}
    for event in (event for event in plan.verdicts if event not in processed):
        states[(verdict := plan.verdicts[event]).state] += 1
        if verdict.state == "failed":
            failed[event] = verdict.reason
    failed |= {name: why for outcome in outcomes for name, why in outcome.failed.items()}
    counts = len(processed), states["done"], states["waiting"], states["stuck"]
    return RunSummary(
        store,
        *counts,
        dict(sorted(failed.items())),
        dashboard,
        report,
        passed_over=len(plan.passed_over),
        new_alerts=len(news.new) if news else 0,
        ongoing_alerts=len(news.ongoing) if news else 0,
        archive_is_empty=is_empty(plan),
    )


def has_news(store: Store) -> bool:
    """Whether there is an alert that no run has told yet."""
    own = recall(store, Recipients).by_key.get(_RUN, Recipient())
    return not _untold(current_alerts(store), own).empty


def announce_alerts(
    store: Store,
    settings: AlertSettings,
    say: Callable[[str], None],
    publish: Callable[[News], None] | None = None,
    retry_s: float = 0.0,
) -> News:
    """Say, publish and send the alerts that are new to each recipient, as the store's one writer.

    An address that has failed is left alone for `retry_s` seconds. What was told is noted after it
    has arrived, so a kill in between repeats one message and loses none.
    """
    alerts, recipients = by_urgency(current_alerts(store)), recall(store, Recipients)
    before = recipients.model_copy(deep=True)
    own = recipients.by_key.setdefault(_RUN, Recipient())
    news = News(_untold(alerts, own), alerts[alerts["ongoing"]], own.told is None)
    if len(news.new):
        if news.first_pass:
            say(f"{tally(news.new, first_pass=True)}.")
        for line in alert_lines(news.urgent, advice=True, lead="New alert: "):
            say(line)
        if publish:
            publish(news)
    own.note(news.new["id"])

    listed = {address.key: address for address in addresses(settings.notify)}
    for key in recipients.by_key.keys() - listed.keys():
        recipients.by_key[key].failure = ""
    if recipients != before:
        remember(store, recipients)
    for address in listed.values():
        if failure := _deliver(store, alerts, address, recipients, retry_s):
            say(failure)
    return news


def _deliver(
    store: Store, alerts: pd.DataFrame, address: Address, recipients: Recipients, retry_s: float
) -> str:
    """Send what this address lacks, up to the first failure, which this returns in words."""
    own, now = recipients.by_key.setdefault(address.key, Recipient()), datetime.now(UTC)
    if own.failed_at and abs((now - own.failed_at).total_seconds()) < retry_s:
        return ""
    untold, first_pass = _untold(alerts, own), own.told is None
    if untold.empty and (first_pass or own.failure):
        own.note([])
        remember(store, recipients)
    if len(untold) > (0 if first_pass else _MOST_MESSAGES):
        parcels = [(list(untold["id"]), summary_message(untold, store.path, first_pass))]
    else:
        parcels = [([row.id], alert_message(row, store.path)) for row in untold.itertuples()]
    for ids, message in parcels:
        if why := address.send(message):
            own.failure = f"Alerts did not reach {address}, and will be sent again: {why}"
            own.failed_at = now
        else:
            own.note(ids)
        remember(store, recipients)
        if why:
            break
    return own.failure


def _untold(alerts: pd.DataFrame, recipient: Recipient) -> pd.DataFrame:
    return alerts[~alerts["id"].isin(recipient.told or ())]
