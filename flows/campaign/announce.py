"""What a run leaves on its page in Prefect."""

import json

from ..runtime.prefect_setup import (
    create_link_artifact,
    create_markdown_artifact,
    create_table_artifact,
)
from .process import RunSummary

_MOST_ROWS = 200


def publish_dashboard(link: str) -> None:
    create_link_artifact(link, "Dask dashboard", key="dashboard", description="While the run lasts")


def publish_results(summary: RunSummary) -> None:
    alerts = summary.store.table("alerts")
    newest = alerts.sort_values("time", ascending=False, kind="stable").head(_MOST_ROWS)
    rows = json.loads(newest.to_json(orient="records", date_format="iso", double_precision=3))
    about = f"The latest {len(newest)} of {len(alerts)} alerts in {summary.store.path}"
    create_table_artifact(rows, key="alerts", description=about)
    failures = [f"    {' '.join(reason.split())}" for reason in summary.failed.values()]
    lines = [str(summary), "", *failures[:_MOST_ROWS]]
    create_markdown_artifact(
        "\n".join(lines), key="summary", description=f"What the run did to {summary.store.path}"
    )
