"""What the report concludes, and when and where it is written."""

import html
import re

import pandas as pd
import pytest
from campaigns import run_plain
from made_tables import START, made_store, made_tables

from steadyphase import StoreError, write_report
from steadyphase.cli import main
from steadyphase.flows.results.report import update_report
from steadyphase.reports.health import assess
from steadyphase.storage.store.folder import tables_of, write_note
from steadyphase.storage.store.parquet_tables import to_arrow
from steadyphase.tasks.tables import SCHEMAS, make_table


def summary_of(report):
    summary = re.search(r'<main id="summary">(.*?)</main>', report.read_text(), re.S)[1]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", summary)).split())


@pytest.fixture
def quiet():
    """Ninety days whose steps are all long past, with no fault and no recent failure."""
    tables = {name: make_table(name) for name in SCHEMAS} | made_tables()
    return tables | {
        "alerts": tables["alerts"].query("kind == 'step' and station == 'CS004'"),
        "fault_history": tables["fault_history"].assign(ongoing=False),
        "events": tables["events"].drop(450),
    }


def conclusion(tables):
    health = assess(tables)
    return health.verdict, [finding for _, finding in health.findings]


def test_what_is_long_past_leaves_an_array_healthy(quiet):
    assert conclusion(quiet) == ("healthy", [])
    assert len(assess(quiet).other_alerts) == 1
    states = assess(quiet).dipoles.set_index("dipole")["state"]
    assert states[states != "fine"].to_dict() == {"004000002": "silent"}


def test_a_refused_file_needs_attention_although_it_has_no_time(quiet):
    refused = make_table("events", [{"event": "a.h5", "status": "failed"}])
    quiet["events"] = pd.concat([quiet["events"], refused])
    assert conclusion(quiet) == ("attention", ["1 recently failed event"])


def test_a_silent_station_is_not_called_healthy(quiet):
    delays = quiet["daily_delays"]
    quiet["daily_delays"] = delays[(delays["station"] != "CS003") | (delays["day"] == START)]
    assert conclusion(quiet) == ("unknown", ["No recent timing of CS003"])


def test_events_that_a_killed_run_did_not_reduce_are_not_called_healthy(quiet):
    delays = quiet["daily_delays"]
    quiet["daily_delays"] = delays[delays["day"] < delays["day"].max()]
    verdict, (finding,) = conclusion(quiet)
    assert verdict == "unknown"
    assert "let a run finish" in finding


def test_the_summary_names_what_was_planted(tmp_path, capsys):
    made_store(tmp_path / "store", made_tables())
    assert main(["report", str(tmp_path / "store"), "--output", str(tmp_path / "web")]) == 0
    assert capsys.readouterr().out == f"Report: {tmp_path / 'web' / 'report.html'}\n"
    summary = summary_of(tmp_path / "web" / "report.html")
    assert summary.startswith(
        "The array needs attention 2 recent alerts 2 faulty dipoles 1 recently failed event"
    )
    assert "CS003_tbb.h5: is cut short; copy it again" in summary
    doubts = re.findall(r"± 0.04 against CS002(, give or take whole periods of 11.36)?", summary)
    assert list(map(bool, doubts)) == [False, True]
    assert not (tmp_path / "store" / "report.html").exists()


def test_only_failures_and_more_than_a_table_shows(tmp_path):
    rows = {"event": [f"{n}.h5" for n in range(305)], "status": "failed", "reason": "bad\x1b[2J"}
    summary = summary_of(write_report(made_store(tmp_path, {"events": make_table("events", rows)})))
    assert "305 recently failed events No recent event gave any timing" in summary
    assert "And 5 more" in summary
    assert r"bad\x1b[2J" in summary


def test_a_real_recording_without_a_beacon_is_not_called_healthy(data, tmp_path):
    summary = summary_of(write_report(run_plain(data / "cs011-frames", tmp_path).store))
    assert summary.startswith("The array's health is not known No recent event gave any timing")
    assert re.search("CS011 never unknown.*no more coherent than noise", summary)


@pytest.mark.parametrize("output", ["report.pdf", "folder.html", "notes"])
def test_a_bad_output_is_refused(tmp_path, output):
    made_store(tmp_path / "store", {})
    (tmp_path / "folder.html").mkdir()
    (tmp_path / "notes").touch()
    assert main(["report", str(tmp_path / "store"), "--output", str(tmp_path / output)]) == 2
    assert {path.name for path in tmp_path.iterdir()} == {"store", "folder.html", "notes"}


def test_a_campaign_writes_it_when_it_is_missing_or_stale(tmp_path):
    store, report = made_store(tmp_path, {}), tmp_path / "report.html"

    def written(force=False):
        assert update_report(store, force, pytest.fail) == report
        new = report.read_text() != "old"
        report.write_text("old")
        return new

    assert written()
    assert not written()
    write_note(store, "reduced", "other events")
    assert written()
    refused = make_table("events", [{"event": "a.h5", "status": "failed"}])
    tables_of(store, "events").write("refused", to_arrow("events", refused))
    assert written()
    assert written(force=True)


def test_a_failure_keeps_the_old_report_and_is_tried_again(tmp_path):
    store, report, told = made_store(tmp_path, {}), tmp_path / "report.html", []
    report.write_text("old")
    (damaged := tmp_path / "tables" / "daily_delays" / "all.parquet").write_text("not Parquet")
    with pytest.raises(StoreError, match="daily_delays: a file cannot be read"):
        write_report(store)
    assert update_report(store, False, told.append) is None
    assert "The results are stored" in told[0]
    assert report.read_text() == "old"
    damaged.unlink()
    assert "holds no events" in summary_of(update_report(store, False, pytest.fail))
