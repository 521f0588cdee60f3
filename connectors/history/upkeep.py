"""The work on a history that no batch waits for: forgetting, merging and checkpoints."""

import logging
import time
from threading import Event

from polars.exceptions import ComputeError

from livescc.connectors.history import spans
from livescc.connectors.history.compaction import Halted, compact
from livescc.connectors.history.folder import Folder
from livescc.errors import LivesccError
from livescc.history.layout import LOGS
from livescc.options.values import DAY

log = logging.getLogger(__name__)

TICK_SECONDS = 0.25
RETRY_SECONDS = 30.0


def now() -> int:
    return time.time_ns() // 1000


class Upkeep:
    def __init__(self, folder: Folder, keep: int | None) -> None:
        self._folder, self._keep = folder, keep

    def run(self, stop: Event, halt: Event) -> None:
        """Until `stop`. `halt` also ends a merge that is under way."""
        pause = TICK_SECONDS
        while not stop.wait(pause):
            pause = TICK_SECONDS if self.once(halt) else RETRY_SECONDS

    def once(self, halt: Event, is_last: bool = False) -> bool:
        """False if it failed, which leaves the history as it was."""
        try:
            self._forget(is_last)
            for table in LOGS:
                compact(self._folder, table, self._keep is not None, halt)
            if not halt.is_set():
                spans.checkpoint_if_due(self._folder)
        except Halted:
            pass
        except (LivesccError, OSError, ComputeError) as error:
            log.warning("%s; old files are neither merged nor forgotten until that is over", error)
            return False
        return True

    def _forget(self, is_last: bool) -> None:
        """Each step rewrites a checkpoint, so steps are not small.

        By the clock it runs ahead, so that nothing is kept for too long. By the events' times it
        lags, since a replay passes them quickly.
        """
        if self._keep is None:
            return
        records, step = self._folder.records(), min(self._keep // 20, DAY)
        read_by, latest = now() - self._keep, records.manifest.latest_time
        timed_by = None if latest is None else latest - self._keep
        overdue_by = timed_by if timed_by is None or is_last else timed_by - step
        if (batch := spans.last_old_batch(records, read_by, overdue_by)) is not None:
            further = spans.last_old_batch(records, read_by + step, timed_by)
            spans.forget(self._folder, further or batch)
