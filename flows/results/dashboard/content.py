"""What the dashboard answers. All of it comes from the store, which is only read."""

import time
from typing import Any

import pandas as pd

from ....reports.web.views import Views
from ....reports.web.words import template
from ....storage.store.alerts import Recipients, recall
from ....storage.store.folder import Store
from ..activity import read_activity
from ..view_data import Reader

_RENEW_S = 600  # a verdict can change through time alone


class Content:
    """Each answer has the `stamp` of the tables that it was made from, and its `html`."""

    def __init__(self, store: Store) -> None:
        self._store, self._reader = store, Reader(store)
        self._made: tuple[str, Views] | None = None

    def stamp(self) -> str:
        return f"{self._reader.stamp()}-{time.time() // _RENEW_S:.0f}"

    def view(self, page: str, station: str | None) -> dict[str, Any]:
        stamp, views = self._current()
        return {"stamp": stamp, "html": views.render(page, station)}

    def activity(self) -> dict[str, Any]:
        note = read_activity(self._store)
        stamp, views = self._current()
        failed = (views.tables["events"]["status"] == "failed").sum()
        unsent = [each.failure for each in recall(self._store, Recipients).by_key.values()]
        told = {"activity": note, "failed": failed, "unsent": unsent}
        html = template("activity").render(told, now=time.time())
        return {"stamp": stamp, "html": html}

    def _current(self) -> tuple[str, Views]:
        stamp = self.stamp()  # taken first, so that a change during the reading is not missed
        if not self._made or self._made[0] != stamp:
            self._made = stamp, Views(self._reader.results(), pd.Timestamp.now("UTC"))
        return self._made
