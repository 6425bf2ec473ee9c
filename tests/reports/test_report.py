"""What the report says, and when and where it is written."""

import html
import re

import pandas as pd
import pytest
from campaigns import run_plain
from made_tables import made_store, made_tables

from steadyphase import StoreError, write_report
from steadyphase.cli import main
from steadyphase.flows.results.report import update_report
from steadyphase.flows.results.view_data import Reader
from steadyphase.reports.web.views import PAGES, Views
from steadyphase.storage.store.folder import tables_of, write_note
from steadyphase.storage.store.parquet_tables import to_arrow
from steadyphase.tasks.tables import make_table


def summary_of(report):
    return text_of(re.search(r"<main><noscript>(.*?)</noscript>", report.read_text(), re.S)[1])


def text_of(view):
    return " ".join(html.unescape(re.sub(r"<script.*?</script>|<[^>]*>", "", view)).split())


def test_the_summary_names_what_was_planted(tmp_path, capsys):
    made_store(tmp_path / "store", made_tables())
    assert main(["report", str(tmp_path / "store"), "--output", str(tmp_path / "web")]) == 0
    assert capsys.readouterr().out == f"Report: {tmp_path / 'web' / 'report.html'}\n"
    summary = summary_of(tmp_path / "web" / "report.html")
    assert summary.startswith(
        "The array needs attention 3 ongoing alerts 2 faulty dipoles 1 recently failed event"
    )
    assert re.search(r"The latest event is from 2011-08-29 06:00, \d+ years ago", summary)
    assert "since 2011-08-27CS003003000002 board 0, RCU 2 dead: -35 dB" in summary
    assert "Check the power supply" in summary
    assert "CS003_tbb.h5: is cut short; copy it again" in summary
    doubts = re.findall(r"± 0.04 against CS002(, give or take whole periods of 11.36)?", summary)
    assert list(map(bool, doubts)) == [False, True]
    assert not (tmp_path / "store" / "report.html").exists()


def test_only_failures_and_more_than_a_table_shows(tmp_path):
    rows = {"event": [f"{n}.h5" for n in range(305)], "status": "failed", "reason": "bad\x1b[2J"}
    summary = summary_of(write_report(made_store(tmp_path, {"events": make_table("events", rows)})))
    assert "305 recently failed events None of the latest events was timed by a beacon" in summary
    assert "And 5 more" in summary
    assert r"bad\x1b[2J" in summary


def test_a_real_recording_without_a_beacon_is_not_called_healthy(data, tmp_path):
    summary = summary_of(write_report(run_plain(data / "cs011-frames", tmp_path).store))
    assert summary.startswith("The array's health is not known None of the latest events was")
    assert re.search("no more coherent than noise.*CS011 never unknown", summary)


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


def test_an_array_without_positions_boards_or_clocks(tmp_path):
    """As LOPES, when it is timed by reference phases."""
    when = {"event": "20090101T000000.000Z", "time": "2009-01-01T00:00Z"}
    own = {"station": "LOPES", **when}
    delays = {"dipole": ["10101", "10102"], "polarization": ["EW", "NS"], "delay_ns": [0.25, 12.5]}
    delays["total_error_ns"] = [0.3, None]
    slip = {"dipole": "10102", "fault": "sample_slip", "detail": "off by +12.50 ns: +1 sample"}
    sky = {"dipole": "10101", "source": "Sun", "delay_ns": 0.75, "error_ns": 0.5}
    tables = {
        "events": make_table("events", [when], status="ok"),
        "antenna_delays": make_table("antenna_delays", delays, error_ns=0.1, **own),
        "antenna_faults": make_table("antenna_faults", [slip], **own),
        "sky_delays": make_table("sky_delays", [sky], **own),
    }
    views = Views(Reader(made_store(tmp_path, tables)).results(), pd.Timestamp.now("UTC"))
    for page in PAGES:
        assert not re.search(r"RCU|\bnan\b|\bNone\b[^. ]", text_of(views.render(page))), page
    assert "sample slipsince 2009-01-01 LOPES10102 1off by +12.50" in text_of(
        views.render("summary")
    )
    assert "No position is known of 2 dipoles" in views.render("dipoles")
    station = text_of(views.render("station", "LOPES"))
    assert "10101 EWnothing found 2009-01-01 unknown +0.25 ± 0.10 (± 0.30 in all)" in station
    assert "10101 Sun2009-01-01 00:00 +0.75 ± 0.50" in station
