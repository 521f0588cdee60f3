"""Where this instance stands, in one place that every part of it may read.

It is made before the parts, so they can be made in any order, and none needs to know another.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

from livescc._core import Algorithm, Applied, CommitStats, Engine, View
from livescc.graph import Graph
from livescc.options.values import SECOND, meaning
from livescc.runtime.input_options import InputOptions
from livescc.runtime.names import Names

if TYPE_CHECKING:
    from livescc.history import History

Role = Literal["leader", "standby", "replica"]


class Measurement(NamedTuple):
    """A connector's metric. It is a counter if its name ends in `_total`, and else a gauge."""

    name: str
    text: str
    value: float


class Past(Protocol):
    def read(self, batch: int | None = None) -> History:
        """The history that is being written. Waits until it has this committed batch."""


class Status:
    """The source writes the role, history, lag and backlog. Any thread may read them."""

    def __init__(
        self, role: Role = "leader", history: str | None = "", view: View | None = None
    ) -> None:
        self.role = role
        self.history = history
        """Names the sequence of batches, the same in every instance that shares it.

        It is empty for a source that no other instance shares, and None while it is unknown.
        """
        self._lag: Mapping[int, int] = {}
        self.lag_at: float | None = None
        """When the lag was last set, by the monotonic clock."""
        self.names = Names()
        self.window: str | None = None
        """The option, as it was parsed."""
        self.has_backlog = False
        """The source has yet to give some of the records that its topic held at the start."""
        self.view = view
        """The committed membership, if any part reads it. It is current before observers hear."""
        self.past: Past | None = None
        """Under --history."""
        self._listeners: list[Callable[[], None]] = []
        self._measurements: list[Callable[[], Iterable[Measurement]]] = []

    @property
    def lag(self) -> Mapping[int, int]:
        """Records that are not yet committed, by input partition."""
        return self._lag

    @lag.setter
    def lag(self, records: Mapping[int, int]) -> None:
        self._lag, self.lag_at = records, time.monotonic()

    def window_fields(self, end: float | None) -> dict[str, Any]:
        """The window, and the Unix times that it covers when it has reached `end`."""
        window = self.window
        end = None if window is None else end  # The settings may be changing.
        start = None if end is None else end - meaning(window) / SECOND
        return {"window": window, "window_start": start, "window_end": end}

    def set_role(self, role: Role) -> None:
        self.role = role
        self._changed()

    def set_history(self, history: str | None) -> None:
        self.history = history
        self._changed()

    def on_change(self, listener: Callable[[], None]) -> None:
        """It is called now, and each time that the role or the history is set."""
        self._listeners.append(listener)
        listener()

    def add_measurements(self, measurements: Callable[[], Iterable[Measurement]]) -> None:
        self._measurements.append(measurements)

    def measurements(self) -> Iterator[Measurement]:
        return (it for measurements in self._measurements for it in measurements())

    def _changed(self) -> None:
        for listener in self._listeners:
            listener()


class ViewKeeper:
    """Loads a view from an engine, and then gives it that engine's committed batches."""

    def __init__(self, view: View, engine: Engine) -> None:
        self._view, self._algorithm = view, engine.graph.algorithm
        self._events = self._rejected = 0
        view.load(engine.graph, self._stats_after(engine, Graph.wrap(engine.graph).stats().edges))

    def commit(self, applied: Applied, settings: InputOptions | None = None) -> None:
        """`settings` are those that the batch changed to."""
        if settings:
            self._algorithm = Algorithm(settings.algorithm, settings.resolution, settings.max_size)
        self._view.commit(applied, self._stats_after(applied, applied.edges))

    def _stats_after(self, work: Engine | Applied, edges: int) -> CommitStats:
        self._events += sum(work.events.values())
        self._rejected += sum(work.rejects.values())
        counts = work.batch, self._events, self._rejected, edges
        return CommitStats(*counts, self._algorithm, work.modularity, **work.mistimed)
