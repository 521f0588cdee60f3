"""What gives a history its batches: runs on files, a run on a topic, or a replica.

Each knows whose batches they are, and which of those on disk still hold after a restart.
"""

from __future__ import annotations

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from secrets import token_hex
from threading import Event
from typing import TYPE_CHECKING

import polars as pl

from livescc._core import Engine, ReplicaBatch, View, previous_membership
from livescc.connectors.files.atomic import whole_file
from livescc.connectors.history.writer import Base, Stamp, Writer
from livescc.errors import LivesccError, UsageError
from livescc.history.records import by_user
from livescc.options.conditions import is_pipe
from livescc.runtime.stages import Observer, Position, Step

if TYPE_CHECKING:
    from livescc.connectors.kafka.journal import Entry

log = logging.getLogger(__name__)

_WITHOUT_STATE = "without --state"


class HistorySink(Observer, ABC):
    """A sink, which must be among the run's observers too."""

    name = "history"

    def __init__(self, writer: Writer, stop: Event) -> None:
        self._writer, self._stop = writer, stop
        self._engine: Engine | None = None
        self._is_started = False
        self._earlier = 0
        """So many of the history's batches came before this run's first."""

    def loaded(self, engine: Engine, saved_at: float | None) -> None:
        self._engine = engine

    def open(self, position: Position | None) -> None:
        """An empty graph waits for its first batch: a run that fails early changes nothing."""
        engine, self._engine = self._engine, None
        assert engine is not None, "it has been told of the engine"
        self._is_started = engine.batch > 0
        self._check(engine.batch, position)
        if self._is_started:
            graph = engine.graph
            tree = graph.hierarchy() if graph.algorithm.max_size else None
            self._start(Base(engine.batch, self._last_stamp(), graph.membership(), tree), position)

    def write(self, steps: Sequence[Step]) -> None:
        for step in steps:
            applied = step.applied
            events = step.batch.chunk.time if applied.time is None else applied.time
            stamp = Stamp(events, step.batch.read_at)
            if not self._is_started:
                previous = previous_membership(applied)
                self._start(Base(0, None if previous is None else stamp, previous), None)
                self._is_started = True
            number = self._earlier + applied.batch
            totals = applied.users, applied.communities, applied.largest
            self._writer.add(applied, number, stamp, totals, applied.window_end)

    def position(self) -> Position:
        self._writer.flush()
        return {"id": self._writer.folder.manifest.id}

    def close(self, succeeded: bool) -> None:
        if succeeded:
            self._writer.stop(is_hurried=self._stop.is_set)
        else:
            with suppress(LivesccError):  # The run's own failure says more.
                self._writer.stop()

    def _check(self, batch: int, position: Position | None) -> None:
        """Refuse another's folder, if that can be told before the first batch."""

    def _last_stamp(self) -> Stamp:
        """That of the batch after which the run resumes, or else a later one."""
        return Stamp.now()

    @abstractmethod
    def _start(self, base: Base, position: Position | None) -> None:
        """Start the writer."""


class FileHistory(HistorySink):
    """A resumed run may cut the batches after its snapshot otherwise, so those are taken back."""

    def __init__(
        self, writer: Writer, stop: Event, source: str, state: Path | None, has_previous: bool
    ) -> None:
        super().__init__(writer, stop)
        self._state = state
        self._source = "a pipe" if is_pipe(source) else str(Path(source).resolve())
        # A file can be read again, but not a pipe, nor a table that the run replaces.
        unsaved = f"the run {token_hex(4)}" if is_pipe(source) or has_previous else "a run"
        self._owner = f"{unsaved} on {self._source} {_WITHOUT_STATE}"
        self._replaces = self._owner
        self._snapshot_batch = 0

    def _check(self, batch: int, position: Position | None) -> None:
        manifest = self._writer.folder.manifest
        if self._state:
            self._owner = f"the run {_name_of_state(self._state)} on {self._source}"
        goes_on = position is not None and position["id"] == manifest.id
        if not (goes_on or (batch == 0 and manifest.owner == self._replaces)):
            self._writer.check_owner(self._owner)

    def _start(self, base: Base, position: Position | None) -> None:
        manifest = self._writer.folder.manifest
        if position is not None and position["id"] == manifest.id and manifest.last >= base.batch:
            trusted = self._snapshot_batch = base.batch
        else:
            # It was off for a while, and that run went on from the last snapshot.
            trusted = self._snapshot_batch = min(manifest.confirmed, base.batch - 1)
        if base.batch == 0 < manifest.last:
            path = self._writer.folder.path
            log.warning("the history in %s is replaced, since the run starts from nothing", path)
        self._writer.start(self._owner, base, trusted)
        self._confirm()

    def position(self) -> Position:
        position = super().position()
        self._snapshot_batch = self._writer.folder.manifest.last
        return position

    def snapshot_written(self, size: int, seconds: float, stall_seconds: float) -> None:
        with suppress(LivesccError):  # Without it, a later gap begins a little sooner.
            self._confirm()

    def _confirm(self) -> None:
        if (batch := self._snapshot_batch) > self._writer.folder.manifest.confirmed:
            self._writer.folder.commit(lambda it: replace(it, confirmed=batch))

    def close(self, succeeded: bool) -> None:
        if succeeded and not self._is_started and not self._stop.is_set():
            self._start(Base(0, None), None)
        super().close(succeeded)


class SeriesHistory(HistorySink):
    """Runs under --previous, each of which is one more batch, if its table leads on from them."""

    _OWNER = f"a series of runs under --previous {_WITHOUT_STATE}"

    def _check(self, batch: int, position: Position | None) -> None:
        if not (self._writer.folder.manifest.owner or "").endswith(_WITHOUT_STATE):
            self._writer.check_owner(self._OWNER)

    def _start(self, base: Base, position: Position | None) -> None:
        records = self._writer.folder.records()
        if (last := records.manifest.last) <= 0:
            self._writer.start(self._OWNER, base, trusted=-1)
            return
        table = by_user([pl.DataFrame(base.membership)])
        # The run before may have died after it wrote the history, and before it wrote its table.
        for batch in range(last, max(last - 1, records.manifest.spans[-1].first) - 1, -1):
            if records.membership(batch).equals(table):
                self._earlier = batch
                base = base._replace(batch=batch, tree=records.tree(batch))
                self._writer.start(self._OWNER, base, trusted=batch)
                log.info("this run is batch %d of the history", batch + 1)
                return
        raise UsageError(
            f"--previous is not the membership with which the history in"
            f" {self._writer.folder.path} ends: give that table, or --history another folder"
        )


class TopicHistory(HistorySink):
    """A published batch never changes, so one that comes again is passed over."""

    def __init__(self, writer: Writer, stop: Event, last: Callable[[], Entry]) -> None:
        """`last` gives the journal's entry of the last batch that the publisher has had."""
        super().__init__(writer, stop)
        self._last = last

    def _last_stamp(self) -> Stamp:
        return _stamp(self._last())

    def _start(self, base: Base, position: Position | None) -> None:
        _start_published(self._writer, self._last(), base)


class ReplicaHistory:
    """Batches that came while the replica was away, or that it fell behind, are a gap."""

    def __init__(self, writer: Writer, view: View) -> None:
        self._writer, self._view = writer, view
        self._is_started = False

    def loaded(self, entry: Entry | None) -> None:
        self._is_started = entry is not None
        if entry:
            membership, tree, batch = self._view.tables()
            _start_published(self._writer, entry, Base(batch, _stamp(entry), membership, tree))

    def followed(self, entry: Entry, batch: ReplicaBatch) -> None:
        if not self._is_started:
            _start_published(self._writer, entry, Base(0, None))
            self._is_started = True
        totals = entry.totals.users, entry.totals.communities, entry.totals.largest
        self._writer.add(batch, entry.batch, _stamp(entry), totals)


def _stamp(entry: Entry) -> Stamp:
    return Stamp(entry.time, entry.input.clock)


def _start_published(writer: Writer, entry: Entry, base: Base) -> None:
    writer.check_owner(owner := f"the run {entry.run} on a topic")
    writer.start(owner, base)


def _name_of_state(state: Path) -> str:
    """It lasts while the history is off, and goes with the snapshots if they are deleted."""
    path = state / "history-name"
    with suppress(OSError, ValueError):
        return path.read_text()
    with whole_file(path) as file:
        file.write((name := token_hex(4)).encode())
    return name
