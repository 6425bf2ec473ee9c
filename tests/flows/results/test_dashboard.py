"""The live pages: during a real run in a real browser, and alone."""

import re
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import copy_context
from http.client import HTTPConnection
from threading import Semaphore
from urllib.parse import urlsplit

import psutil
import pytest
from browser import chromium, drawn, expect, figure, marks, watched_page
from campaigns import LOOPBACK
from distributed import LocalCluster
from made_tables import made_store, made_tables
from running import PATIENCE_S, wait_for

from steadyphase import run_campaign
from steadyphase.cli import main
from steadyphase.flows.campaign import workers
from steadyphase.flows.results.activity import note_activity
from steadyphase.flows.results.dashboard import of_run
from steadyphase.flows.results.dashboard.content import Content
from steadyphase.flows.results.dashboard.of_run import Dashboard
from steadyphase.storage.settings.config import ClusterSettings
from steadyphase.storage.store.folder import read_note, write_note

HOSTILE = "<img src=x onerror=alert(1)>_tbb.h5"


def answer(link, path="", method="GET", **headers):
    address = urlsplit(link)
    connection = HTTPConnection(address.netloc, timeout=PATIENCE_S)
    connection.request(method, path if path.startswith("/") else address.path + path, None, headers)
    with connection.getresponse() as response:
        return response.status, response.read().decode()


def test_a_clock_offset_appears_during_a_run(small, prefect_api, tmp_path, monkeypatch, capsys):
    """The scheduler is not the run's own. Its worker is in this process, and waits for the test."""
    for name in ("_WATCHED_S", "_LAST_LOOK_S"):  # on a busy machine a page can be that slow
        monkeypatch.setattr(of_run, name, PATIENCE_S)
    allowed, read = Semaphore(0), workers.read_measured
    monkeypatch.setattr(workers, "read_measured", lambda path: allowed.acquire() and read(path))
    archive = shutil.copytree(small.archive, tmp_path / "archive")
    (archive / HOSTILE).write_bytes(next(archive.rglob("*.h5")).read_bytes()[:2000])
    cluster = LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **LOOPBACK)
    call = archive, tmp_path / "store", small.config
    with cluster, ThreadPoolExecutor(1) as aside, chromium() as browser, ExitStack() as stack:
        stack.callback(allowed.release, small.events)
        run = aside.submit(
            copy_context().run, run_campaign, *call, scheduler=cluster.scheduler_address
        )
        link = wait_for(lambda: link_in(capsys.readouterr().err) or (run.done() and run.result()))
        with watched_page(browser, link) as page:
            page.goto(f"{link}#clocks")
            strip, main = page.get_by_role("status"), page.locator("main")
            expect(strip).to_contain_text(f"0 of {small.events} events. 1 failed")
            expect(main).to_contain_text("No recent event has a clock offset")
            away = page.get_by_role("link", name="Dask's pages")
            expect(away).to_have_attribute("href", cluster.dashboard_link)

            allowed.release(3)
            offsets_ns = small.store.table("station_clocks", stations=["CS026"])["offset_ns"]
            wait_for(lambda: len(drawn_ns(page)) == 3, pause_s=0.3)
            assert all(min(abs(offsets_ns - ns)) < 1e-3 for ns in drawn_ns(page))
            expect(strip).to_contain_text(
                re.compile(r"[1-3] of 8 events, \S+ a minute,\s+\d+ \w+ left")
            )
            expect(main).to_contain_text("No clock history")  # nothing is reduced yet

            strip.get_by_role("link", name="1 failed").click()
            expect(main.get_by_role("cell", name=HOSTILE, exact=True)).to_be_visible()
            page.go_back()
            drawn(page, "Station clocks")
            zoom = f"{figure('clocksByEvent')}.model.x_range"
            page.evaluate(f"() => {zoom}.setv({{ start: 1.4e12, end: 1.5e12 }})")

            allowed.release(small.events)
            assert list(run.result(PATIENCE_S).failed) == [HOSTILE]
            expect(page.get_by_role("alert")).to_contain_text("steadyphase dashboard STORE")
            expect(strip).to_contain_text("The last one finished")
            assert drawn_ns(page) == pytest.approx(list(offsets_ns), abs=1e-3)
            assert len(marks(page, "clocksByDay", "CS026")["y"]) == small.events
            assert page.evaluate(f"{zoom}.start") == 1.4e12


def link_in(output):
    return "".join(re.findall(r"Dashboard: (\S+)", output))


def drawn_ns(page):
    return (marks(page, "clocksByEvent", "CS026") or {"y": []})["y"]


def test_the_pages_are_in_our_own_schedulers_dashboard_and_outlast_it(small):
    links, settings = [], ClusterSettings(workers=1, dashboard="127.0.0.1:0")
    with Dashboard(small.store, print) as dashboard:
        with dashboard.cluster(settings, links.append) as cluster:
            assert cluster.threads == 1
            (link,) = links
            assert link == cluster.dashboard.replace("status", "steadyphase")
            assert '<a href="steadyphase">' in answer(link, "/status")[1]
            assert 'href="status"' in answer(link)[1]
        assert "002000007" in answer(link, "/steadyphase/view?page=summary")[1]
    with pytest.raises(ConnectionRefusedError):
        answer(link)


def test_alone_it_only_shows_and_only_to_this_machine(tmp_path, monkeypatch, capsys):
    store = made_store(tmp_path / "store", made_tables(days=22))
    files = {path: path.stat().st_mtime_ns for path in store.path.rglob("*")}

    def look_until_ctrl_c():
        link = link_in(capsys.readouterr().out)
        listening = [c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"]
        assert [own.ip for own in listening if own.port == urlsplit(link).port] == ["127.0.0.1"]
        view = "/steadyphase/view?page=station&station=CS003"
        assert "003000002" in answer(link, view, Host="localhost:9000")[1]  # through a tunnel
        for path in ("", view, "/steadyphase/activity"):
            assert answer(link, path, Host="127.0.0.1.example.org")[0] == 403
            assert answer(link, path, "POST")[0] == 405
        assert answer(link, "/steadyphase/view?page=frame")[0] == 404
        assert files == {path: path.stat().st_mtime_ns for path in store.path.rglob("*")}

        (store.path / "tables" / "alerts" / "more.parquet").write_text("not Parquet")
        status, why = answer(link, view)
        assert status == 500 and "alerts: a file cannot be read" in why
        raise KeyboardInterrupt

    monkeypatch.setattr(signal, "pause", look_until_ctrl_c)
    assert main(["dashboard", str(store.path), "--port", "0"]) == 0


def test_a_run_that_was_killed_is_not_shown_as_going(tmp_path):
    store = made_store(tmp_path, {})

    def shown():
        return " ".join(Content(store).activity()["html"].split())

    note_activity(store, "events", done=30, total=1230, per_s=2)
    assert "30 of 1,230 events, 120 a minute, 10 minutes left." in shown()
    write_note(store, "activity", read_note(store, "activity") | {"pid": 2**22 + 1})
    assert "No run is going. The last one was stopped" in shown()
