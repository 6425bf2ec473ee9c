"""A campaign on a schedule: its Prefect deployments, and the process that runs them."""

import asyncio
import re
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import UUID

from ..runtime.prefect_setup import get_client, server  # sets Prefect up, so it goes first

# isort: split
from httpx import HTTPError
from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.filters import ArtifactFilter, FlowRunFilter
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy, FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.deployments.runner import EntrypointType, RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.server.schemas.schedules import CronSchedule
from prefect.states import Crashed

from ...storage.store.fingerprints import digest
from ...tasks.errors import ConfigError, SteadyphaseError
from ..campaign.flow import campaign
from ..campaign.start import checked_campaign
from ..local.events import Paths

# Prefect would queue a run that is due during another, and a long run would leave hundreds.
_ONE_AT_A_TIME = ConcurrencyLimitConfig(
    limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
)
_UNDER_WAY = ["PENDING", "RUNNING", "CANCELLING"]
_POLL_SECONDS = 5


def serve_campaign(
    archive: Paths,
    store: Path,
    config: Path | None,
    cron: str,
    workers: int | None,
    scheduler: str | None,
    say: Callable[[str], None],
) -> None:
    """Run the campaign whenever `cron` says, in UTC, until Ctrl-C or SIGTERM.

    Each run is a new process, and reads the configuration anew.
    """
    _next_time(cron)
    settings, parameters = checked_campaign(archive, store, config, workers, scheduler)
    parameters["scheduled"] = True
    name, about = _name(parameters["store"]), f"Keeps {parameters['store']} up to date"
    deployments = [_deployment(name, f"{about}.", parameters, schedule=Cron(cron, timezone="UTC"))]
    if settings.flights:
        only = parameters | {"flights_only": True}
        deployments.append(_deployment(f"{name}-flights", f"{about} with flights.", only))
    with server(lasting=True) as page:
        say(f"Prefect: {page}")
        say(f"Serving {name}, first at {_next_time(cron):%F %T} UTC. Ctrl-C stops.")
        try:
            asyncio.run(_serve(deployments, say))
        except* HTTPError as errors:
            raise SteadyphaseError(
                f"{page}: the Prefect server has failed ({errors.exceptions[0]}); serve again"
            ) from None


def _next_time(cron: str) -> datetime:
    """By the server's own reckoning. It would accept 30 February, and never fire."""
    try:
        return asyncio.run(CronSchedule(cron=cron, timezone="UTC").get_dates(1))[0]
    except (ValueError, IndexError):
        raise ConfigError(
            f"--cron: {cron!r} names no time; give minute, hour, day, month and weekday, "
            "such as '30 2 * * *' for 02:30 UTC each day"
        ) from None


def _name(store: str) -> str:
    """One server may serve many stores, and a name that is taken would replace the other."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", Path(store).name)
    return f"{readable}-{digest(socket.gethostname(), store)[:6]}"


def _deployment(
    name: str, description: str, parameters: dict[str, Any], **schedule: Any
) -> RunnerDeployment:
    return RunnerDeployment.from_flow(
        campaign,
        name,
        description=description,
        parameters=parameters,
        concurrency_limit=_ONE_AT_A_TIME,
        entrypoint_type=EntrypointType.MODULE_PATH,
        **schedule,
    )


async def _serve(deployments: list[RunnerDeployment], say: Callable[[str], None]) -> None:
    # A run that the runner holds back would wait, where the server cancels it.
    runner = Runner(query_seconds=_POLL_SECONDS, prefetch_seconds=0, limit=None)
    signal.signal(signal.SIGINT, runner.handle_sigterm)  # which ends the current run first
    ids = [await runner.aadd_deployment(deployment) for deployment in deployments]
    async with get_client() as client:
        # The store was free a moment ago. So these were killed, and still hold the one place.
        for run in await _runs(client, ids, state={"type": {"any_": _UNDER_WAY}}):
            await client.set_flow_run_state(run.id, Crashed(message="It was killed."), force=True)
        telling = asyncio.create_task(_tell_outcomes(client, ids, say))
        try:
            await runner.start()
        finally:
            telling.cancel()


async def _tell_outcomes(
    client: PrefectClient, ids: list[UUID], say: Callable[[str], None]
) -> None:
    """A line for each run that ends. Prefect tells only its own pages."""
    since = datetime.now(UTC)
    while True:
        await asyncio.sleep(_POLL_SECONDS)
        with suppress(HTTPError):  # the runner decides when a server is lost for good
            for run in await _runs(client, ids, end_time={"after_": since}):
                if run.end_time and run.end_time > since:
                    outcome = await _outcome(client, run)
                    say(f"{run.end_time:%F %T} {run.name}: {run.state_name}. {outcome}")
                    since = run.end_time


async def _outcome(client: PrefectClient, run: FlowRun) -> str:
    own = {"flow_run_id": {"any_": [run.id]}, "key": {"any_": ["summary"]}}
    summaries = await client.read_artifacts(artifact_filter=ArtifactFilter.model_validate(own))
    if summaries:
        return str(summaries[0].data).partition("\n")[0]
    return (run.state and run.state.message) or ""


async def _runs(client: PrefectClient, ids: list[UUID], **conditions: Any) -> list[FlowRun]:
    """Runs of these deployments, in the order in which they ended."""
    wanted = FlowRunFilter.model_validate({"deployment_id": {"any_": ids}, **conditions})
    runs = await client.read_flow_runs(flow_run_filter=wanted, sort=FlowRunSort.END_TIME_DESC)
    return runs[::-1]
