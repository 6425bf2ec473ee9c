"""The steps of a campaign without the seconds that Prefect and worker processes take to start."""

from contextlib import ExitStack
from pathlib import Path

from distributed import Client

from steadyphase import load_config
from steadyphase.flows.campaign.process import Run
from steadyphase.flows.campaign.verdicts import Selection
from steadyphase.storage.store.folder import writing

# Dask serves HTTP even without a dashboard, and by default on every interface.
LOOPBACK = {
    "protocol": "tcp",
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}


def run_plain(archive, store, config=None, **selection):
    """As `run_campaign`, on a Dask cluster of one thread in this process, and with no report."""
    threaded = Client(processes=False, n_workers=1, threads_per_worker=1, **LOOPBACK)
    with writing(Path(store)) as opened, threaded, ExitStack() as stack:
        run = Run(opened, load_config(config), Selection(**selection), stack, print, print)
        run.client = threaded
        run.survey([Path(archive).absolute()])
        run.process(run.todo(flights=True))
        run.solve_flights()
        run.process(run.todo(flights=False))
        run.reduce()
        return run.summary(None)
