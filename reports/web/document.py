"""The frame around the views, with its scripts: filled for the report, empty for the dashboard.

In the report each view lies inert until it is opened, so the time to open the file hardly grows
with the campaign.
"""

from collections.abc import Iterator
from functools import cache
from importlib.metadata import version
from itertools import product

from bokeh.resources import Resources

from .views import PAGES, STATION_PAGES, Views
from .words import template


def report(views: Views) -> Iterator[str]:
    """The pieces of one HTML file that holds every view."""
    places: list[tuple[str, str | None]] = [(page, None) for page in PAGES if page != "summary"]
    places += product(STATION_PAGES, views.health.stations["station"])
    return template("frame").generate(
        _shared(views.results.name),
        live=False,
        now=views.now,
        summary=views.render("summary"),
        views=((page, station, views.render(page, station)) for page, station in places),
    )


def live_frame(name: str, dask_link: str) -> str:
    """A page that asks for its views at the address from which it came."""
    return template("frame").render(_shared(name), live=True, dask_link=dask_link)


def _shared(name: str) -> dict[str, object]:
    return {"name": name, "version": version("steadyphase"), "pages": PAGES, "bokeh": _bokeh()}


@cache
def _bokeh() -> list[str]:
    return Resources(mode="inline", components=["bokeh", "bokeh-api"], log_level="warn").js_raw
