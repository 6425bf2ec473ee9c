"""The Prefect flows of a campaign and of its flights. Each step takes values and returns one.

    survey -> plan -> (flights) -> process -> reduce -> review -> announce

A Prefect task costs as much as the science of a station. So Prefect's tasks are the steps and the
batches, and each event is a pair of plain Dask tasks within them.
"""

import json
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...storage.known.apply import check_known
from ...storage.settings.config import Config, load_config
from ...storage.store.folder import Store, writing
from ..results.activity import note_activity, noted_run
from ..results.dashboard.of_run import Dashboard
from ..results.report import update_report
from ..runtime.cluster import Cluster
from ..runtime.prefect_setup import artifacts, flow, say, step, subflow
from .announce import News, RunSummary, announce_alerts, summarize
from .flights import plan_after_flights, solve_flights
from .inventory import take_inventory
from .plan import Plan, Selection, make_plan
from .process import Outcome, process_events, record_refused, records_after
from .reduce import reduce_store, watch_archive
from .status import check_plan
from .telling.briefing import describe_plan, is_empty, remember_run
from .telling.messages import MOST_LINES, alert_line, as_markdown
from .telling.prefect_events import emit, warn

_BATCH_EVENTS, _MOST_ROWS = 1000, 200


@flow(name="steadyphase", persist_result=False)
def campaign(
    archive: list[str],
    store: str,
    config: str | Config | None = None,
    since: str | None = None,
    until: str | None = None,
    stations: list[str] | None = None,
    force: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    performance_report: str | None = None,
    flights_only: bool = False,
    scheduled: bool = False,
) -> RunSummary:
    """Find interference, calibrate and monitor all events of an archive that are not done yet."""
    settings = load_config(config).changed(
        "the call", cluster={"workers": workers, "scheduler": scheduler}
    )
    check_known(settings.known)
    settle_s = settings.campaign.settle_s if scheduled else 0.0
    selection = Selection(since, until, tuple(stations or ()), force, settle_s, flights_only)

    with writing(store) as opened, Dashboard(opened, say) as pages, noted_run(opened):
        with pages.cluster(settings.cluster, _publish_link, performance_report) as cluster:
            inventory = step(take_inventory)(archive, opened.path, settings, cluster)
            plan = step(make_plan)(inventory, settings, selection)
            check_plan(plan, say)
            for line in describe_plan(opened, plan, config):
                say(line)
            if not flights_only:
                remember_run(opened, archive, config, settings)
            outcomes = [record_refused(opened, plan)]
            if settings.flights or inventory.flights:
                outcomes.append(flown := flights(opened, plan, cluster))
                plan = step(plan_after_flights)(opened, plan, flown)
            for first in range(0, len(plan.todo(of_flights=False)), _BATCH_EVENTS):
                batch = slice(first, first + _BATCH_EVENTS)
                outcomes.append(step(process_events)(opened, plan, cluster, batch))
            reduce(opened, plan, outcomes, cluster)
        report = review(opened, plan, outcomes, scheduled)
        return announce(opened, plan, outcomes, cluster.dashboard, report)


@subflow
def flights(store: Store, plan: Plan, cluster: Cluster) -> Outcome:
    """Time the pulses in the events of each flight, and then solve the flight as a whole."""
    measured = step(process_events)(store, plan, cluster, slice(None), of_flights=True)
    return step(solve_flights)(store, plan, cluster, measured)


@step
def reduce(store: Store, plan: Plan, outcomes: list[Outcome], cluster: Cluster) -> None:
    """Bring the monitoring tables up to date."""
    note_activity(store, "reducing")
    records = records_after(plan, outcomes).values()
    reduce_store(store, records, plan.config, plan.selection.force, cluster)


@step
def review(store: Store, plan: Plan, outcomes: list[Outcome], scheduled: bool) -> Path | None:
    """Notice an archive that has fallen silent, and write the report, whose path this returns."""
    config, force, gone = plan.config, plan.selection.force, plan.census.gone
    if not plan.selection.flights_only:
        starts_ns = [record.start_ns for record in records_after(plan, outcomes).values()]
        empty = is_empty(plan) or bool(plan.inventory.absent)
        watch_archive(store, config.alerts, starts_ns, scheduled=scheduled, empty=empty, gone=gone)
    return update_report(store, force, say) if config.campaign.report else None


@step
def announce(
    store: Store, plan: Plan, outcomes: list[Outcome], dashboard: str, report: Path | None
) -> RunSummary:
    """Tell the new alerts, and leave the summary and all alerts on the run's page in Prefect."""
    news = announce_alerts(store, plan.config.alerts, warn, partial(_publish_alerts, store))
    summary = summarize(store, plan, outcomes, dashboard, report, news)
    alerts = store.table("alerts")
    newest = alerts.sort_values("time", ascending=False, kind="stable").head(_MOST_ROWS)
    about = f"The latest {len(newest)} of {len(alerts)} alerts in {store.path}"
    artifacts.create_table_artifact(_rows(as_markdown(newest)), key="alerts", description=about)
    failures = [f"    {' '.join(reason.split())}" for reason in summary.failed.values()]
    text = "\n".join([str(summary), "", *failures[:_MOST_ROWS]])
    artifacts.create_markdown_artifact(text, "summary", f"What the run did to {store.path}")
    return summary


def _publish_alerts(store: Store, news: News) -> None:
    for row in _rows(news.urgent):
        labels = {"severity": row["severity"], "store": str(store.path)}
        emit(f"alert.{row['kind']}", f"alert.{row['id']}", labels, row)
    for alert in news.urgent[MOST_LINES:].itertuples():  # for which the terminal had no room
        warn(f"New alert: {alert_line(alert)}", quietly=True)


def _rows(table: pd.DataFrame) -> list[dict[str, Any]]:
    return json.loads(table.to_json(orient="records", date_format="iso", double_precision=3))


def _publish_link(link: str) -> None:
    artifacts.create_link_artifact(link, "Dashboard", "dashboard", "While the run lasts")
