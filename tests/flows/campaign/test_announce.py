"""What an operator is told, before a run and after it."""

import json
import os
import pty
import re
import shutil
import sys
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pandas as pd
import pytest
from campaigns import run_plain
from inboxes import TOKEN, mailbox, webhook
from running import Command, wait_for
from scenes import SMALL, config_for

from steadyphase import Config, ConfigError, Store, load_config, run_campaign
from steadyphase.cli import main
from steadyphase.flows.campaign import campaign
from steadyphase.flows.campaign.announce import announce_alerts
from steadyphase.flows.campaign.reduce import watch_archive
from steadyphase.flows.campaign.status import plan_only
from steadyphase.flows.campaign.telling.briefing import describe_plan, remember_run
from steadyphase.flows.campaign.telling.messages import as_markdown
from steadyphase.flows.runtime.prefect_setup import get_client
from steadyphase.simulation import (
    SMILDE,
    Breakdown,
    Drift,
    simulate_archive,
    simulate_event,
)
from steadyphase.storage.store.alerts import current_alerts
from steadyphase.storage.store.folder import tables_of, writing
from steadyphase.storage.store.parquet_tables import to_arrow
from steadyphase.tasks.monitoring.alerts.advice import completed
from steadyphase.tasks.tables import make_table

DAY = pd.Timestamp("2014-05-01T00Z")
HOSTILE = "<b>CS</b>\r\nBcc: x@example.org \x1b[2J<!channel> [a](b) |"


@pytest.fixture
def inboxes():
    with webhook() as hook, mailbox() as box:
        yield SimpleNamespace(hook=hook, box=box, alerts={"notify": [hook.url, box.url]})


def with_steps(path, number, station="CS003"):
    """A store that has these many alerts, and nothing else."""
    days = pd.date_range(DAY, periods=number)
    same = {"kind": "step", "station": station, "size_ns": 3.0, "detail": "the clock stepped"}
    rows = completed(make_table("alerts", {"time": days, "until": days}, **same), DAY)
    with writing(path) as store:
        tables_of(store, "alerts").write("all", to_arrow("alerts", rows))
    return store


def check(store, capsys, *options):
    capsys.readouterr()
    return main(["status", str(store), "--check", *options]), capsys.readouterr().out


def test_a_planted_step_is_told_everywhere_once_across_a_restart(
    done, inboxes, prefect_api, capsys, tmp_path
):
    config = done.settings(alerts=inboxes.alerts, campaign={"report": False})
    announce_alerts(Store(done.store), config.alerts, print)
    assert check(done.store, capsys) == (0, "OK: no ongoing alert, no failed event\n")
    step = [Drift("CS003", 3.0, "2014-06-02")]
    simulate_archive(done.archive, ["2014-06-02T12Z"], done.scene, step)
    done.run()

    summary = run_campaign(done.archive, done.store, config)
    (alert,) = summary.store.table("alerts").itertuples()
    printed = capsys.readouterr().err
    assert "Plan for 4 events: 4 up to date." in printed
    assert "New alert: critical step of CS003 on 2014-06-02: the clock stepped by +" in printed
    assert str(summary).endswith("Alerts: 1 new, 1 ongoing.")

    # Another day changes the step's size, and the next run is another process.
    simulate_archive(done.archive, ["2014-06-03T12Z"], done.scene, step)
    done.run()
    script = "import steadyphase as s; print(s.run_campaign({!r}, {!r}, {!r}))"
    settings = config.model_dump(mode="json", exclude_defaults=True) | {"alerts": inboxes.alerts}
    (tmp_path / "again.py").write_text(script.format(str(done.archive), str(done.store), settings))
    with Command(tmp_path / "log", "again") as again:
        assert again.end() == 0 and "Alerts: 0 new, 1 ongoing." in again.output, again.output
    (later,) = summary.store.table("alerts").itertuples()
    assert (later.id, later.first_seen) == (alert.id, alert.first_seen)
    assert later.size_ns != alert.size_ns

    (posted,), (mailed,) = inboxes.hook.messages, inboxes.box.messages
    assert posted["title"] == mailed["subject"] == "steadyphase: critical step of CS003"
    for body in (posted["message"], mailed.get_body(["plain"]).get_content()):
        assert alert.id in body and "clock distribution" in " ".join(body.split())

    def read(kind, **body):
        with get_client(sync_client=True) as client:
            return client.request("POST", f"/{kind}/filter", json=body).json()

    ours = {"resource": {"id": [f"steadyphase.alert.{alert.id}"]}}
    (event,) = wait_for(lambda: read("events", filter=ours)["events"], 0.3)
    assert (event["event"], event["payload"]["station"]) == ("steadyphase.alert.step", "CS003")
    warnings = {"level": {"ge_": 30}}
    wait_for(lambda: alert.id in str(read("logs", logs=warnings)), 0.3)
    kept = [path.read_bytes() for path in done.store.rglob("*.json")]
    recorded = [read(kind) for kind in ("flow_runs", "task_runs", "logs", "artifacts")]
    assert TOKEN not in str([kept, recorded, printed, again.output])

    status, said = check(done.store, capsys)
    assert status == 1 and said.startswith("CRITICAL: 1 ongoing alert, no failed event\n")
    (known := tmp_path / "known.toml").write_text(f'alerts.acknowledged = ["{alert.id}"]')
    assert check(done.store, capsys, "--config", str(known))[0] == 0
    assert main(["status", str(done.store)]) == 0 and alert.id in capsys.readouterr().out


def test_a_failed_delivery_is_tried_again_and_only_there(inboxes, tmp_path, capsys):
    settings, said = Config(alerts=inboxes.alerts).alerts, []
    announce_alerts(with_steps(tmp_path, 0), settings, said.append)
    store, inboxes.hook.status = with_steps(tmp_path, 2), 500
    assert len(announce_alerts(store, settings, said.append).new) == 2
    assert "alerts.notify[1] (json)" in said[-1] and "500" in said[-1]
    assert "alerts.notify[1] (json)" in check(tmp_path, capsys)[1]

    inboxes.hook.status = 200
    announce_alerts(store, settings, said.append, retry_s=3600)
    assert inboxes.hook.calls == 1
    for _ in range(2):
        assert announce_alerts(store, settings, said.append).new.empty
    assert (len(inboxes.hook.messages), len(inboxes.box.messages), len(said)) == (2, 2, 3)
    assert "notify" not in check(tmp_path, capsys)[1]


def test_a_first_pass_and_a_flood_are_one_summary_each(inboxes, tmp_path):
    settings = Config(alerts={"notify": inboxes.hook.url}).alerts
    for number in (3, 3, 4, 80):
        announce_alerts(with_steps(tmp_path, number), settings, print)
    assert [message["title"] for message in inboxes.hook.messages] == [
        "steadyphase: 3 alerts in the data so far, 3 ongoing",
        "steadyphase: critical step of CS003",
        "steadyphase: 76 new alerts, 76 ongoing",
    ]
    assert "and 26 more" in inboxes.hook.messages[-1]["message"]


def test_names_from_files_stay_text(inboxes, tmp_path, capsys):
    settings = Config(
        alerts={"notify": [inboxes.hook.url, f"{inboxes.box.url}&format=html"]}
    ).alerts
    for number in (1, 2):
        announce_alerts(with_steps(tmp_path, number, HOSTILE), settings, print)
    printed = capsys.readouterr().out + (checked := check(tmp_path, capsys)[1])
    assert printed.count("<b>CS</b>\\r\\nBcc:") == 4 and "\x1b" not in printed
    assert "|" not in checked  # after which Nagios reads figures
    cell = as_markdown(Store(tmp_path).table("alerts"))["station"][0]
    assert cell.startswith(r"\<b>CS\</b>") and r"\[a](b)" in cell
    assert len(inboxes.box.messages) == len(inboxes.hook.messages) == 2
    for mail, post in zip(inboxes.box.messages, inboxes.hook.messages, strict=True):
        page = mail.get_body(["html"]).get_content()
        assert "&lt;b&gt;CS" in page and "<b>" not in page and "bcc" not in mail
        text = post["title"] + post["message"]
        assert "<b>CS</b>" in text
        assert not [live for live in ("<!", "@e", "](", "\r", "\x1b") if live in text]


@pytest.mark.parametrize("line", ['notify = ["nosuch://{}"]', "notify = [json://127.0.0.1/{}]"])
def test_a_wrong_address_is_refused_and_not_repeated(line, tmp_path):
    (tmp_path / "config.toml").write_text(f"[alerts]\n{line.format(TOKEN)}")
    with pytest.raises(ConfigError, match="notify") as refused:
        run_campaign(tmp_path, tmp_path / "store", tmp_path / "config.toml")
    assert TOKEN not in str(refused.value)


def test_what_goes_wrong_in_an_array_is_one_alert_for_each_cause(tmp_path):
    scene = replace(SMALL, stations=["CS002", "CS003", "CS004", "CS005"], antennas=12, blocks=16)
    scene = replace(scene, sources=SMILDE)
    slip = Breakdown("002000003", "sample_slip", DAY + pd.Timedelta(days=4))
    for day in range(8):
        now = slip.apply(replace(scene, time=DAY + pd.Timedelta(days=day, hours=12)), None)
        if day >= 4:
            sources = (*SMILDE, replace(SMILDE[0], frequency_mhz=55.0))
            now = replace(now, stations=scene.stations[:3], sources=sources)
        event = simulate_event(now, day)
        event.voltages["voltage"].values[
            (event.voltages["station"] == "CS004").values & (day >= 4)
        ] = 0
        event.write(tmp_path / "archive")
    alerts = run_plain(tmp_path / "archive", tmp_path / "store", config_for(scene)).store
    alerts = alerts.table("alerts").fillna({"station": "", "dipole": ""})
    assert alerts[["station", "dipole", "kind", "severity"]].values.tolist() == [
        ["CS002", "002000003", "fault", "warning"],
        ["CS004", "", "fault", "critical"],
        ["CS005", "", "station_missing", "critical"],
        ["", "", "new_transmitter", "info"],
    ]
    assert alerts["ongoing"].all() and set(alerts["time"]) == {DAY + pd.Timedelta(days=4)}
    assert abs(alerts["size_ns"][0]) == pytest.approx(5, abs=1)
    assert alerts["frequency_mhz"][3] == pytest.approx(55, abs=0.1)
    azimuth_deg = re.search(r"from azimuth ([\d.]+)", alerts["detail"][3])
    assert azimuth_deg and float(azimuth_deg[1]) == pytest.approx(268, abs=2), alerts["detail"][3]


def test_an_archive_that_is_suddenly_empty_is_no_data_until_it_is_back(done, prefect_api, capsys):
    store, config = Store(done.store), done.settings(campaign={"report": False})
    away = done.archive.rename(done.archive.with_name("away"))
    done.archive.mkdir()
    assert str(done.run()).endswith("The archive holds no recordings.")
    assert campaign([str(done.archive)], str(done.store), config, scheduled=True).new_alerts == 1
    printed = capsys.readouterr().err
    assert "Is it mounted?" in printed and "New alert: critical no_data since" in printed
    assert check(done.store, capsys)[0] == 1
    assert main(["status", str(done.store)]) == 0 and "Is it mounted?" in capsys.readouterr().out

    away.rename(done.archive)
    summary = run_campaign(done.archive, done.store, config)
    assert (summary.new_alerts, summary.ongoing_alerts) == (0, 0)
    # With the runs themselves at an end, a reader still finds out.
    overdue = current_alerts(store, datetime.now(UTC) + timedelta(days=4))
    assert overdue["ongoing"].tolist() == [False, True]
    assert overdue["id"][0] == store.table("alerts")["id"].item()


def test_a_folder_that_is_emptied_on_purpose_raises_no_data_once(tmp_path):
    with writing(tmp_path) as store:
        for events in (1, 2, 3):
            for empty in (False, True, True):
                state = {"scheduled": True, "empty": empty, "gone": events - 1 + empty}
                watch_archive(store, Config().alerts, range(events), **state)
    assert store.table("alerts")["ongoing"].tolist() == [False]


@pytest.fixture
def configured(small, tmp_path):
    """A store whose last run had a configuration file, and a call that has none."""
    store = Store(shutil.copytree(small.store.path, tmp_path / "store"))
    remember_run(store, [str(small.archive)], str(small.config), load_config(small.config))
    return store, ["run", str(small.archive), "--store", str(store.path)]


def test_the_plan_names_what_made_events_stale(configured, small, tmp_path, capsys):
    store, call = configured
    for _ in range(2):  # also after such a run was begun and stopped
        assert main([*call, "--dry-run"]) == 0
        plan, settings, why = capsys.readouterr().out.splitlines()[:3]
        assert plan == "Plan for 8 events: 8 to measure again."
        assert settings.startswith("This run uses the default settings. The store was last run")
        assert why == (
            f"8 events: measured with {small.config}, and since then rfi.block_size went from "
            "1000 to 8000; timing.use_pulse went from False to True."
        )
        remember_run(store, [str(small.archive)], None, Config())

    (delays := tmp_path / "delays.csv").write_text("dipole,delay_ns\n002000001,1\n")
    config = load_config(small.config).changed("a test", known={"delays": delays})
    remember_run(store, [str(small.archive)], None, config)
    delays.write_text("dipole,delay_ns\n002000001,1.5\n")
    config = config.changed("a test", timing={"search_ns": 200}, monitoring={"step_ns": 1})
    plan, _, why = describe_plan(store, plan_only(store.path, small.archive, config), None)
    assert plan == "Plan for 8 events: 8 to solve again."
    assert why == f"8 events: timing.search_ns went from 100.0 to 200.0; {delays} has changed."


@pytest.mark.parametrize(
    ("typed", "options", "starts"),
    [("\n", [], False), ("y\n", [], True), ("n\n", ["--yes"], True), (None, [], True)],
)
def test_only_a_terminal_is_asked_before_events_are_measured_again(
    typed, options, starts, configured, monkeypatch
):
    def start(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("steadyphase.flows.campaign.start.run_campaign", start)
    keyboard, line = pty.openpty()
    with (
        os.fdopen(keyboard, "r+b", 0) as user,
        os.fdopen(line) as stdin,
        os.fdopen(os.dup(line), "w") as stderr,
    ):
        with monkeypatch.context() as patch:
            if typed:
                user.write(typed.encode())
                patch.setattr(sys, "stdin", stdin)
                patch.setattr(sys, "stderr", stderr)
            assert main([*configured[1], *options]) == (130 if starts else 2)
        if typed and not options:
            shown = b""
            while b"[y/N]" not in shown:
                shown += user.read(10_000)
            assert b"rfi.block_size went from 1000 to 8000" in shown


def test_status_as_json_has_the_alerts_beside_the_events(configured, capsys):
    assert main(["status", str(configured[0].path), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert [row["state"] for row in printed["status"]] == ["done"] * 8
    assert [(row["dipole"], row["ongoing"]) for row in printed["alerts"]] == [("002000007", True)]
