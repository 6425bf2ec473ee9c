"""The steps of a campaign without the seconds that Prefect and worker processes take to start."""

from pathlib import Path

from distributed import Client

from steadyphase import load_config
from steadyphase.flows.campaign.announce import summarize
from steadyphase.flows.campaign.flights import plan_after_flights, solve_flights
from steadyphase.flows.campaign.inventory import take_inventory
from steadyphase.flows.campaign.plan import Selection, make_plan
from steadyphase.flows.campaign.process import process_events, record_refused, records_after
from steadyphase.flows.campaign.reduce import reduce_store
from steadyphase.flows.campaign.status import check_plan
from steadyphase.flows.runtime.cluster import Cluster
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
    config, everything = load_config(config), slice(None)
    threaded = Client(processes=False, n_workers=1, threads_per_worker=1, **LOOPBACK)
    with writing(Path(store)) as opened, threaded, Cluster(config.cluster, print) as cluster:
        cluster.client = threaded
        inventory = take_inventory([archive], opened.path, config, cluster)
        plan = make_plan(inventory, config, Selection(**selection))
        check_plan(plan, print)
        refused = record_refused(opened, plan)
        measured = process_events(opened, plan, cluster, everything, of_flights=True)
        flown = solve_flights(opened, plan, cluster, measured)
        plan = plan_after_flights(opened, plan, flown)
        outcomes = [refused, flown, process_events(opened, plan, cluster, everything)]
        records = records_after(plan, outcomes).values()
        reduce_store(opened, records, config, plan.selection.force, cluster)
        return summarize(opened, plan, outcomes, "", None)
