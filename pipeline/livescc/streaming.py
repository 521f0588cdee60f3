"""`stream`: a run on a thread of its own, which hands each committed batch to a loop."""

from __future__ import annotations

import logging
import os
import weakref
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from threading import Condition, Event, Thread, get_ident
from typing import Any, Self

import polars as pl

from livescc import _core
from livescc.errors import Interrupted
from livescc.graph import Graph
from livescc.graph.ids import IdType, is_integer_type
from livescc.options.conditions import is_pipe
from livescc.options.settings import Settings, closest, fields_of
from livescc.runtime import logs
from livescc.runtime.input_options import InputOptions
from livescc.runtime.reject_log import RejectLog
from livescc.runtime.run_options import RunOptions
from livescc.runtime.stages import Commit, Subscriber
from livescc.server.observers import server_observers
from livescc.server.options import ServerOptions
from livescc.wiring import RUN_OPTIONS, run_source, status_of

WAITING_BATCHES = 8
"""The most that wait for the loop, beyond those in the pipeline's own queues."""
_POLL_SECONDS = 0.1
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Batch:
    number: int
    changes: pl.DataFrame
    """batch, user, old, new: a row for each user whose community differs from before."""
    community_events: pl.DataFrame
    """batch, event, community, size, from, into: its splits, and then its merges."""
    rejected: int
    """How many of its records could not be read."""
    replay: bool
    """Kafka: an earlier run, or the leader, has published it already."""
    time: datetime | None = None
    """Under `batch_every`, the start of its period. The frames then have it as a column too."""
    hierarchy: pl.DataFrame | None = None
    """Under `max_size`: batch, community, parent, level, size, changed, for each community at any
    level whose row differs from before. One that has ended has the size 0."""

    def __repr__(self) -> str:
        return (
            f"<Batch {self.number}: {len(self.changes):,} changes, "
            f"{len(self.community_events):,} merges and splits, {self.rejected:,} rejected>"
        )


def stream(source: str | os.PathLike[str], *, ids: IdType = str, **options: Any) -> Stream:
    """Run `livescc run` on a file, `-` or a kafka:// URL, and yield each committed batch.

    An option is named as its flag is, with underscores. Leaving the loop stops the run.
    """
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"the source is a path or a URL, not {type(source).__name__}; Graph.apply takes frames"
        )
    address, settings = os.fspath(source), _settings(options)
    is_integer_type(ids)
    if options.keys() & logs.LogOptions.model_fields.keys():
        logs.configure(settings.get(logs.LogOptions))
    for model in RUN_OPTIONS.values():
        settings.get(model)
    settings.warn_of_idle_options("run", address, RUN_OPTIONS.values())
    return Stream(_Run(address, settings), ids)


class Stream:
    """The batches of one run, which starts when the first is asked for.

    It stops when it is closed, when its `with` block ends, or when nothing refers to it any more.
    """

    def __init__(self, run: _Run, ids: IdType) -> None:
        self._run, self._ids = run, ids
        weakref.finalize(self, run.abandon)

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Batch:
        try:
            if commit := self._run.take():
                return self._batch(commit)
        except BaseException:
            self.close()  # A notebook keeps the traceback, and with it this stream.
            raise
        self.close()
        raise StopIteration

    def _batch(self, commit: Commit) -> Batch:
        applied = commit.applied
        *tables, rows = _core.batch_tables(applied, self._ids is int)
        changes, events = map(pl.DataFrame, tables)
        tree = None if rows is None else pl.DataFrame(rows)
        rejected = sum(applied.rejects.values())
        time = None if applied.time is None else _EPOCH + timedelta(microseconds=applied.time)
        return Batch(applied.batch, changes, events, rejected, commit.batch.replay, time, tree)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Stop the run, and wait until its files and its last snapshot are written."""
        self._run.close()

    def finish(self) -> Graph:
        """Run to the source's end, passing over the batches that are left, and give the graph."""
        with self:
            while self._run.take():
                pass
        if self._run.engine is None:
            raise ValueError("the stream was stopped before its source ended")
        graph = Graph.wrap(self._run.engine.graph, self._ids, bipartite=self._run.is_bipartite)
        graph.check_ids()
        return graph


class _Run(Subscriber):
    """The run's side. It holds no reference to the Stream, which can thus be collected."""

    def __init__(self, address: str, settings: Settings) -> None:
        self._address, self._settings = address, settings
        self.is_bipartite = settings.get(InputOptions).bipartite
        self._keeps_state = settings.get(RunOptions).state is not None
        # What was taken from a pipe cannot be read again, so it must not be held back.
        self._is_paced = self._keeps_state and not is_pipe(address)
        self._thread = Thread(target=self._run, name="livescc-stream", daemon=True)
        self._stop, self._changed = Event(), Condition()
        self._waiting: deque[Commit] = deque()
        self._latest = 0
        self._loop_waits = False
        self._in_flight = False
        """A paced batch has been let in, and is not yet committed."""
        self._ended = False
        self._error: BaseException | None = None
        self._reader: int | None = None
        self.engine: _core.Engine | None = None
        """Once the run has reached its source's end."""

    def take(self) -> Commit | None:
        """The next batch, or None after the last."""
        with self._changed:
            if self._reader is None and not self._stop.is_set():
                self._thread.start()
            self._reader = get_ident()
            self._loop_waits = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: self._waiting or self._ended or self._stop.is_set())
            self._loop_waits = False
            if self._waiting and not self._stop.is_set():
                self._changed.notify_all()
                return self._waiting.popleft()
        return None

    def close(self) -> None:
        """Raises the run's failure, once."""
        self._stop.set()
        with self._changed:
            self._waiting.clear()
            self._changed.notify_all()
        if self._thread.is_alive():
            self._thread.join()
        error, self._error = self._error, None
        if error:
            raise error

    def abandon(self) -> None:
        """The collector may call this on any thread, even one that the run would wait for."""
        self._stop.set()
        if get_ident() == self._reader:
            try:
                self.close()
            except Exception as error:
                log.error("the stream failed after its loop was left: %s", error)

    def restart(self) -> None:
        self._in_flight = False

    def receive(self, commit: Commit) -> None:
        with self._changed:
            while len(self._waiting) >= WAITING_BATCHES and not self._stop.is_set():
                self._changed.wait(_POLL_SECONDS)
            # A run that starts over replays batches that the loop has had.
            if commit.applied.batch > self._latest and not self._stop.is_set():
                self._latest = commit.applied.batch
                self._waiting.append(commit)
            self._in_flight = False
            self._changed.notify_all()

    def admit(self, halt: Event) -> bool:
        """Only when the loop asks, so that a snapshot holds no batch that it has not seen."""
        if not self._is_paced:
            return True
        with self._changed:
            while not (halt.is_set() or self._stop.is_set()):
                if self._loop_waits and not (self._waiting or self._in_flight):
                    self._in_flight = True
                    return True
                self._changed.wait(_POLL_SECONDS)
        return False

    def _run(self) -> None:
        address, settings, rejects = self._address, self._settings, RejectLog()
        try:
            status, server = status_of(address, settings), settings.get(ServerOptions)
            with server_observers(server, status, self._keeps_state) as serving:
                observers = [*serving, rejects]
                finished = run_source(address, settings, observers, self._stop, status, self)
            rejects.warn_if_most(finished.summary)
            self.engine = None if self._stop.is_set() else finished.engine
        except Interrupted:
            pass  # The loop was left, which is how a caller stops a stream.
        except BaseException as error:
            self._error = error
        with self._changed:
            self._ended = True
            self._changed.notify_all()


def _settings(options: Mapping[str, Any]) -> Settings:
    known = fields_of(RUN_OPTIONS.values())
    for name in options.keys() - known.keys() - {"config"}:
        close = closest(name, known)
        hint = f"; did you mean {close!r}?" if close else "; `livescc run --help` lists them"
        raise TypeError(f"stream() has no option {name!r}{hint}")
    return Settings.of_arguments({name: _as_flag(it) for name, it in options.items()}, known)


def _as_flag(value: Any) -> Any:
    match value:
        case None | bool():
            return value
        case timedelta():
            return f"{value.total_seconds():f}s"
        case date():
            return value.isoformat()
        case Mapping():
            return [f"{name}={item}" for name, item in value.items()]
        case list() | tuple():
            return list(map(str, value))
        case os.PathLike():
            return os.fspath(value)
    return str(value)
