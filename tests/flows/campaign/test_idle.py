"""A run with nothing to do starts no server, and overlooks no change."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from inboxes import webhook

from steadyphase import Store, campaign_status, run_campaign
from steadyphase.flows.campaign.announce import announce_alerts
from steadyphase.simulation import simulate_archive
from steadyphase.storage.store.alerts import recall, remember
from steadyphase.tasks.monitoring.alerts.no_data import Arrivals


class Started(Exception):
    """The run went on to its flow."""


def start(*_):
    raise Started


@pytest.fixture
def run(done, monkeypatch):
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setattr("steadyphase.flows.campaign.start.head_start", start)

    def run(**sections):
        config = done.settings(campaign={"report": False}, **sections)
        return run_campaign(done.archive, done.store, config)

    return run


def test_it_imports_neither_prefect_nor_the_cluster(done):
    config = done.settings(campaign={"report": False}).model_dump(
        mode="json", exclude_defaults=True
    )
    script = (
        "import sys, steadyphase\n"
        f"print(steadyphase.run_campaign({str(done.archive)!r}, {str(done.store)!r}, {config!r}))\n"
        "assert not {'prefect', 'distributed'} & set(sys.modules)"
    )
    environment = {name: value for name, value in os.environ.items() if "PREFECT" not in name}
    call = [sys.executable, "-c", script]
    ran = subprocess.run(call, env=environment, capture_output=True, text=True, check=False)
    assert ran.returncode == 0 and "0 processed, 3 up to date, 0 failed" in ran.stdout, ran.stderr


def test_the_second_makes_no_plan_and_says_the_same(done, run, monkeypatch, capsys):
    (done.archive / "notes.txt").write_text("no recording")
    (done.archive / "cut.h5").write_bytes(next(done.archive.rglob("*_tbb.h5")).read_bytes()[:5000])
    first = run()
    assert (first.up_to_date, first.passed_over, list(first.failed)) == (3, 1, ["cut.h5"])
    assert "cut.h5" in first.store.table("events")["event"].tolist()
    capsys.readouterr()
    monkeypatch.setattr("steadyphase.flows.campaign.idle.make_plan", start)
    assert replace(run(), store=first.store) == first
    assert "Plan for 3 events: 3 up to date." in capsys.readouterr().err


def an_old_file_comes(done):
    simulate_archive(done.archive / "late", ["2014-05-01T12Z"], done.scene)
    for file in (done.archive / "late").rglob("*.h5"):
        os.utime(file, (1e9, 1e9))


CHANGES = {
    "new event": lambda done: simulate_archive(done.archive, ["2014-06-02T12Z"], done.scene),
    "old file": an_old_file_comes,
    "changed file": lambda done: os.utime(next(done.archive.rglob("*.h5")), (1e9, 1e9)),
    "lost group": lambda done: shutil.rmtree(next((done.store / "events").iterdir())),
    "lost record": lambda done: min((done.store / "tables" / "provenance").iterdir()).unlink(),
    "half reduced": lambda done: (done.store / "cache" / "reduced.json").write_text('"other"'),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_work(done, run, change):
    assert run().up_to_date == 3
    CHANGES[change](done)
    with pytest.raises(Started):
        run()


def test_other_settings_and_another_calibration_are_work(done, run):
    (table := done.store.with_name("delays.csv")).write_text("dipole,delay_ns\n002000002,0.5\n")
    known = {"delays": table}
    done.run(done.settings(known=known))
    announce_alerts(Store(done.store), done.settings().alerts, print)
    assert run(known=known).up_to_date == 3
    with pytest.raises(Started):
        run(known=known, monitoring={"reference_days": 2})
    table.write_text("dipole,delay_ns\n002000002,0.7\n")
    with pytest.raises(Started):
        run(known=known)


def test_it_raises_no_data_and_sends_what_did_not_arrive(done, run):
    store, alerts = Store(done.store), {"no_data_hours": 1}
    assert run(alerts=alerts).ongoing_alerts == 0
    arrivals = recall(store, Arrivals)
    arrivals.times = (datetime.now(UTC) - timedelta(hours=2),)
    remember(store, arrivals)
    with pytest.raises(Started):  # the flow tells it, so that Prefect hears of it
        run(alerts=alerts)
    assert store.table("alerts")["kind"].tolist() == ["no_data"]

    announce_alerts(store, done.settings().alerts, print)  # told, but to no address
    with webhook() as hook:
        assert run(alerts=alerts | {"notify": [hook.url]}).ongoing_alerts == 1
    assert len(hook.messages) == 1


def test_a_plan_in_pieces_is_the_plan_of_the_whole(done, monkeypatch):
    simulate_archive(done.archive, ["2014-05-31T18Z"], done.scene)
    shutil.rmtree(done.archive / "2014" / "05-30")
    os.utime(next((done.archive / "2014" / "06-01").iterdir()), (1e9, 1e9))
    whole = campaign_status(done.store, done.archive, done.settings())
    assert whole["state"].tolist() == ["done", "done", "new", "stale"]
    monkeypatch.setattr("steadyphase.storage.store.catalogue._STRETCH_FILES", 1)
    assert campaign_status(done.store, done.archive, done.settings()).equals(whole)
