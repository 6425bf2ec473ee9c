"""The report in a real browser. Every page fails on a console error or a request."""

import re
from urllib.parse import quote

import numpy as np
import pandas as pd
import pytest
from browser import chromium, drawn, expect, figure, marks, watched_page
from made_tables import START, made_store, made_tables

from steadyphase import write_report
from steadyphase.reports.web.views import PAGES
from steadyphase.tasks.tables import make_table

HOSTILE = '</script><img src=x onerror="alert(1)">$$x$$ &#%'
STEPPED = START + pd.Timedelta(days=25)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def tables():
    tables = made_tables(days=40)
    for table in tables.values():
        table.replace({"CS004": HOSTILE, "004000001": HOSTILE}, inplace=True)
    tables["events"].loc[tables["events"]["status"] == "failed", "reason"] = HOSTILE
    clock = {"station": "CS003", "kind": "step", "size_ns": 3.0, "detail": HOSTILE}
    clock = make_table("alerts", [clock], time=STEPPED, until=STEPPED)
    tables["alerts"] = pd.concat([tables["alerts"], clock])
    delays = tables["daily_delays"]
    delays.loc[delays["day"] == START, "std_ns"] = np.nan
    return tables


@pytest.fixture(scope="module")
def address(tables, tmp_path_factory):
    return write_report(made_store(tmp_path_factory.mktemp("store"), tables)).as_uri()


@pytest.fixture
def page(browser):
    with watched_page(browser) as page:
        yield page


def place(page, kind, x, y):
    """Where a value of a chart is on the screen."""
    page.locator(f"[data-chart={kind}]").scroll_into_view_if_needed()
    script = f"""([x, y]) => {{
      const {{ el, frame }} = {figure(kind)}, box = el.getBoundingClientRect();
      return [box.x + frame.x_scale.compute(x), box.y + frame.y_scale.compute(y)];
    }}"""
    return page.evaluate(script, [v.value / 1e6 if hasattr(v, "value") else v for v in (x, y)])


def drag(page, start, end):
    """On a busy machine Bokeh would take it for a long press, so no timer starts with it."""
    page.mouse.move(*start)
    page.evaluate("() => { window.timer = setTimeout; window.setTimeout = () => 0; }")
    page.mouse.down()
    page.evaluate("() => { window.setTimeout = window.timer; }")
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def x_range(page, kind):
    return [page.evaluate(f"{figure(kind)}.model.x_range.{end}") for end in ("start", "end")]


def pointed_at(page, day, y, kind="delaysByDay"):
    page.mouse.move(*place(page, kind, day, y))
    return page.get_by_text(f"{day:%Y-%m-%d} change").first.inner_text()


def test_from_the_summary_to_a_dipoles_history(page, address, tables):
    page.goto(address)
    drawn(page, "The array needs attention")
    page.get_by_role("row", name="stepped by +0.80").get_by_text("003000001").click()
    drawn(page, "CS003 dipole 003000001 (board 0, RCU 1)")
    expect(page.locator("main")).to_contain_text("stepped by +0.80 ns")
    expect(page.locator("main")).not_to_contain_text("003000002")

    days = tables["daily_delays"].query("dipole == '003000001'")
    first, unstable, last = (days.iloc[n] for n in (0, 5, -1))
    tip = pointed_at(page, last["day"], last["mean_ns"])
    assert f"change {last['mean_ns']:+.3f} ns\ndeviation {last['std_ns']:.3f} ns\n7 events" in tip
    assert "no stable" not in tip
    assert "no stable solution" in pointed_at(page, unstable["day"], unstable["mean_ns"])
    assert "deviation unknown" in pointed_at(page, first["day"], first["mean_ns"])

    marked = pd.to_datetime(marks(page, "delaysByDay", "alert")["x"], unit="ms", utc=True)
    assert set(marked) == {days["day"].iloc[-3], STEPPED}  # its own, and its station's
    single = tables["antenna_delays"].query("dipole == '003000001'")["delay_ns"][-100:]
    assert marks(page, "delaysByEvent", "003000001")["y"] == pytest.approx(list(single), abs=1e-3)

    corners = (days["day"].iloc[20], 0.5), (days["day"].iloc[30], -0.3)
    drag(page, *(place(page, "delaysByDay", *corner) for corner in corners))
    assert np.diff(x_range(page, "delaysByDay")) / 86400e3 == pytest.approx([10], abs=0.3)
    page.go_back()
    drawn(page, "The array needs attention")


def test_a_stations_map_has_each_dipole_in_its_row(page, address, tables):
    page.goto(f"{address}#station=CS003")
    drawn(page, "CS003")
    assert page.evaluate("charts.size") == 3
    last = tables["daily_delays"].query("dipole == '003000001'").iloc[-1]
    assert f"change {last['mean_ns']:+.3f} ns" in pointed_at(page, last["day"], "003000001")
    image = page.evaluate(
        f"[...{figure('delaysByDay')}.model.renderers[0].data_source.data.image[0]]"
    )
    assert np.reshape(image, (4, 40))[1:3, -1] == pytest.approx(
        [last["mean_ns"], np.nan], abs=1e-3, nan_ok=True
    )
    drag(page, *[place(page, "delaysByDay", last["day"], "003000001")] * 2)  # a click
    drawn(page, "CS003 dipole 003000001 (board 0, RCU 1)")


def test_clocks_mark_slips_and_alerts(page, address, tables):
    page.goto(f"{address}#clocks")
    drawn(page, "Station clocks")
    clocks = tables["daily_clocks"]
    day = clocks[~clocks["followed"]].iloc[0]
    tip = pointed_at(page, day["day"], day["mean_ns"], "clocksByDay")
    assert "against CS002" in tip
    assert "whole periods may have slipped" in tip
    frame = f"{figure('clocksByDay')}.frame"
    top = page.evaluate(f"{frame}.y_scale.invert({frame}.bbox.top + 8)")
    page.mouse.move(*place(page, "clocksByDay", STEPPED, top))
    expect(page.get_by_text("step: CS003, 2011-06-26")).to_contain_text(HOSTILE)


def test_from_a_stations_list_of_lines_to_one_line(page, address, tables):
    page.goto(f"{address}#interference")
    drawn(page, "Interference")
    page.get_by_role("link", name="CS003").click()
    drawn(page, "Interference at CS003")
    # 88.0 MHz lies on the edge of two bins, and is one line all the same.
    assert page.locator("[data-mhz]").count() == 44
    first = page.locator("tr", has=page.locator("[data-mhz]")).first
    expect(first.locator("td")).to_contain_text([re.compile(r"8[78]\.(00|99)\d"), "80", "100%"])
    assert min(abs(np.array(marks(page, "spectrum", "X")["x"]) - 88)) < 0.01
    first.get_by_role("button").click()
    assert x_range(page, "spectrum") == pytest.approx([87, 89], abs=0.01)
    page.wait_for_function(
        f"() => {figure('flagsByDay')}.model.renderers[0].data_source.data.dw[0] < 3"
    )
    day = tables["daily_delays"]["day"].iloc[-5]
    for mhz, words in ((88.65, r"88.6 to 88.7 MHz\s+\S+\s+100% flagged"), (88.35, r"\s0% flagged")):
        page.mouse.move(*place(page, "flagsByDay", mhz, day))
        expect(page.get_by_text(re.compile(words))).to_contain_text(f"{day:%Y-%m-%d}")


def test_a_healthy_verdict_expires_in_a_report_that_is_opened_later(page, tmp_path):
    now = pd.Timestamp.now("UTC")
    tables = made_tables(stations=1, days=25, start=now.floor("D") - pd.Timedelta(days=25))
    tables["events"]["status"] = "ok"
    page.goto(write_report(made_store(tmp_path, tables)).as_uri())
    drawn(page, "The array is healthy")
    page.clock.set_fixed_time(tables["events"]["time"].max() + pd.Timedelta(days=10.5))
    drawn(page, "The array's health is not known")
    expect(page.locator("header")).to_contain_text("10 days ago")


def test_text_from_files_stays_text(page, address):
    page.goto(address)
    expect(page.locator("#failed td.prose").first).to_have_text(HOSTILE)
    page.get_by_role("link", name=HOSTILE, exact=True).first.click()
    drawn(page, HOSTILE)
    page.locator("main td").get_by_text(HOSTILE).last.click()
    drawn(page, f"{HOSTILE} dipole {HOSTILE}")
    assert page.evaluate("charts.size") == 2
    for view in (*PAGES, f"interference={quote(HOSTILE)}", f"station={quote(HOSTILE)}"):
        assert page.locator("img[src=x]").count() == 0
        page.goto(f"{address}#{view}")
        page.wait_for_function("() => shownAt === location.hash")
        assert HOSTILE in page.locator("main").inner_text(), view
    assert page.locator("img[src=x]").count() == 0


def test_views_of_an_empty_store_say_that_they_have_nothing(page, tmp_path):
    address = write_report(made_store(tmp_path, {})).as_uri()
    for view, words in (("clocks", "No clock history"), ("station=CS002", "no station CS002")):
        page.goto(f"{address}#{view}")
        expect(page.locator("main")).to_contain_text(words)
