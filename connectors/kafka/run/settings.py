"""Which settings hold in a topic's history, and whether this instance is to change them.

The journal decides: batch 1 has the first settings, and a later entry may have others. Every
instance follows it, whatever its own options. Those are made the history's only by a leader with
--change-settings, and only if the history has never had them: an instance that was left behind by
a deployment may have the flag too. The way back names the change that it undoes, so it works once.
"""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any, NamedTuple

from livescc.connectors.kafka.run.job import Job
from livescc.errors import UsageError


class Change(NamedTuple):
    batch: int
    settings: dict[str, Any]


class HistorySettings:
    """As of one batch."""

    def __init__(self, job: Job, first: dict[str, Any], changes: Iterable[Change] = ()) -> None:
        self._job, self._first, self.changes = job, first, tuple(changes)
        self._all = [first, *(change.settings for change in self.changes)]
        self.options = job.input_options.with_settings(self._all[-1])
        """Those that hold."""
        self.differences = job.input_options.differences(self._all[-1])
        """Of this instance's own from those."""
        is_back = any(map(self._is_own, self._all))
        reverts = bool(self.changes) and job.options.revert_change == self.changes[-1].batch
        self.is_to_change = bool(self.differences) and job.may_change and (reverts or not is_back)

    def after(self, change: Change) -> "HistorySettings":
        return HistorySettings(self._job, self._first, [*self.changes, change])

    def check_own(self, later: Iterable[dict[str, Any]]) -> None:
        """Refuse options that the history never has. `later` is read only as far as needed."""
        if self._job.may_change:
            return
        for settings in chain(self._all, later):
            if self._is_own(settings):
                return
        difference, prefix = (
            self._job.input_options.differences(settings)[0],
            self._job.topics.prefix,
        )
        raise UsageError(
            f"{difference.describe(f'the runs that published to {prefix}.*')}:"
            f" {difference.remedy('a new --prefix and a new --state')}"
        )

    def passed_over(self) -> str:
        """Why this instance's own options do not hold, though it goes on."""
        batch, listed = self.changes[-1].batch, "; ".join(it.as_kept() for it in self.differences)
        return (
            f"{self._job.topics.prefix}.* has had other settings than this instance's since batch"
            f" {batch}, and they hold: {listed}. To go back on purpose, add --revert-change {batch}"
        )

    def _is_own(self, settings: Mapping[str, Any]) -> bool:
        return not self._job.input_options.differences(settings)
