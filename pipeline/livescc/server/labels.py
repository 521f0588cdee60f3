"""The labels and traits of live communities."""

import json
import time
from threading import Lock

from livescc import _core
from livescc.answers import Label
from livescc.graph import Graph
from livescc.runtime.names import Names

_REST = 20
"""Counting every user's values takes at most one part in so many of the time."""


class LiveLabels:
    def __init__(self, view: _core.View, names: Names, work: int) -> None:
        self._view, self._names, self._work = view, names, work
        self._labels, self._lock = _core.Labels(), Lock()
        self._counted: tuple[_core.Directory, _core.ValueCounts] | None = None
        self._counted_batch, self._due = 0, 0.0

    def of(self, communities: list[int], graph: Graph | None) -> list[Label]:
        """Those that are not live are left out. A replica has no graph. This may take a while."""
        with self._lock:
            core = graph.core if graph else None
            found = self._labels.of(communities, core, self._view, self._counts(), self._work)
        return [Label(**it) for it in json.loads(found)]

    def _counts(self) -> tuple[_core.Directory, _core.ValueCounts]:
        directory, batch, started = self._names.directory, self._view.next_batch(), time.monotonic()
        is_old = batch != self._counted_batch and started >= self._due
        if self._counted is None or self._counted[0] is not directory or is_old:
            self._counted, self._counted_batch = (
                (directory, directory.count_values(self._view)),
                batch,
            )
            self._due = started + _REST * (time.monotonic() - started)
        return self._counted
