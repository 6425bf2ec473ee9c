"""The Chromium on PATH, driven by Playwright."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

_NAMES = ("chromium", "chromium-browser", "google-chrome")
_PATIENCE_MS = 120e3  # only against hanging for ever

expect.set_options(timeout=_PATIENCE_MS)


def chromium_path():
    return next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium():
    if not chromium_path():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("no browser; put chromium on PATH")
    with sync_playwright() as playwright:
        options = ["--disable-gpu", "--disable-quic"]
        with playwright.chromium.launch(executable_path=chromium_path(), args=options) as browser:
            yield browser


@contextmanager
def watched_page(browser, server=None):
    """A page that must end without an error, a warning, or a request to anything but `server`."""
    trouble = []

    def on_request(request):
        own = request.is_navigation_request() and request.url.startswith("file:")
        if not own and not request.url.startswith(("data:", "blob:", server or "data:")):
            trouble.append(request.url)

    def on_console(message):
        # A server may end before its page does.
        if message.type in ("error", "warning") and "net::ERR_" not in message.text:
            trouble.append(message.text)

    size = {"width": 1280, "height": 900}
    with browser.new_context(offline=not server, viewport=size) as context:
        page = context.new_page()
        page.set_default_timeout(_PATIENCE_MS)
        page.on("request", on_request)
        page.on("console", on_console)
        page.on("pageerror", lambda error: trouble.append(error.stack))
        try:
            yield page
        finally:
            assert not trouble, trouble


def drawn(page, heading):
    page.get_by_role("heading", name=heading, exact=True).wait_for()
    page.wait_for_selector("body[aria-busy=false]")


def figure(kind):
    """JavaScript for Bokeh's view of a chart."""
    return f"charts.get(document.querySelector('[data-chart={kind}]'))"


def marks(page, kind, name):
    """The x and y of the marks of an entry in a chart's legend, or None while there are none."""
    return page.evaluate(
        f"""name => {{
          const entry = {figure(kind)}?.model.right[0].items.find((i) => i.label.value === name);
          const data = entry?.renderers.at(-1).data_source.data;
          return data && {{ x: data.x, y: data.y }};
        }}""",
        name,
    )
