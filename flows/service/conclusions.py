"""The daily tables, the alerts and the report of a watched store, made beside the events' work.

They look at the whole history, which can take minutes, and no new event may wait for that.
"""

import time
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor

from ...storage.recordings.source import Source
from ...storage.settings.config import Config
from ...storage.store.folder import Store
from ...storage.store.provenance import Record
from ...tasks.errors import SteadyphaseError
from ..campaign.announce import announce_alerts
from ..campaign.reduce import reduce_store, watch_archive
from ..results.report import update_report
from .kept_inventory import KeptInventory

_HEAD_START_S = 2.0  # for the dashboard, which shares this process, to show the event itself
_IDLE_S = 60.0  # without events too, `no_data` falls due and failed messages are sent again
_REST = 4  # times as long as the last round took, so that they take a fifth of a core at most


class Conclusions(ThreadPoolExecutor):
    """Leaving this context waits for the round that is under way."""

    def __init__(self, store: Store, config: Config, say: Callable[[str], None]) -> None:
        super().__init__(1, "conclusions")
        self._store, self._config, self._say = store, config, say
        self._round: Future[None] | None = None
        self._rested_at, self._due_at = 0.0, 0.0
        self.trouble = ""

    def outdate(self) -> None:
        self._due_at = min(self._due_at, time.monotonic() + _HEAD_START_S)

    def tend(self, ledger: KeptInventory) -> None:
        """Begin a round if one is due."""
        if self._round and self._round.done():
            self._round.result()  # a bug must not go unseen
            self._round = None
        if not self._round and (now := time.monotonic()) >= max(self._rested_at, self._due_at):
            self._due_at = now + _IDLE_S
            records, absent = list(ledger.records.values()), bool(ledger.absent())
            self._round = self.submit(self._conclude, records, ledger.recordings(), absent)

    def _conclude(
        self, records: Collection[Record], recordings: Collection[Source], absent: bool
    ) -> None:
        store, config, began = self._store, self._config, time.monotonic()
        names = {ascii(recording.name)[1:-1] for recording in recordings}  # as a record has them
        try:
            reduce_store(store, records, config, force=False)
            watch_archive(
                store,
                config.alerts,
                [record.start_ns for record in records],
                scheduled=True,
                empty=absent or bool(records and not recordings),
                gone=sum(names.isdisjoint(record.file_names) for record in records),
            )
            announce_alerts(store, config.alerts, self._say, retry_s=_IDLE_S)
            if config.campaign.report:
                update_report(store, False, self._say)
            self.trouble = ""
        except (SteadyphaseError, OSError) as error:
            self.trouble = f"The alerts are not up to date, and will be tried again: {error}"
            self._say(self.trouble)
        ended = time.monotonic()
        self._rested_at = ended + _REST * (ended - began)
