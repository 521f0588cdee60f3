"""Reads, applies and writes on three threads, with a bounded queue between each two.

A stage that fails stops the source, and then takes what is left in its queue and drops it. The
stages after it finish what they were given. So no thread is left waiting, and whatever was applied
before a failure upstream is still committed.
"""

import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from queue import Empty, Queue
from threading import Event, Thread

from livescc._core import CapError, Engine, InputError
from livescc.errors import LivesccError, RunError, UsageError
from livescc.runtime.snapshots import Capture, Snapshots
from livescc.runtime.stages import (
    CaughtUp,
    Commit,
    InputBatch,
    Observer,
    Position,
    Sink,
    Source,
    Step,
    Subscriber,
)
from livescc.runtime.status import ViewKeeper

APPLY_QUEUE = 4
WRITE_QUEUE = 16
"""Also the most batches that the sinks get at once, which Kafka commits as one transaction."""
_POLL_SECONDS = 0.1
_SHARD_POLL_SECONDS = 1.0


@dataclass(frozen=True)
class _TimedStep(Step):
    seconds: float


_ToWrite = _TimedStep | Capture | CaughtUp | None


class Pipeline:
    def __init__(
        self,
        engine: Engine,
        sinks: Sequence[Sink],
        view: ViewKeeper | None,
        observers: Sequence[Observer],
        subscriber: Subscriber,
        snapshots: Snapshots | None,
    ) -> None:
        self._engine, self._sinks, self._view = engine, sinks, view
        self._observers, self._subscriber, self._snapshots = observers, subscriber, snapshots
        self.last_committed = 0
        # None ends a queue.
        self._to_apply: Queue[InputBatch | CaughtUp | None] = Queue(APPLY_QUEUE)
        self._to_write: Queue[_ToWrite] = Queue(WRITE_QUEUE)
        self._halt = Event()
        self._position: Position = {}
        self._errors: list[BaseException] = []
        self._ready = False
        self._shards_due = 0.0
        self._consistent = True
        """The engine holds whole batches, and the sinks are getting all of them."""

    def run(self, source: Source, position: Position | None, stop: Event) -> None:
        """Until the source ends or `stop` is set. Raises the first failure of any stage."""
        if stop.is_set():
            self._halt.set()
        reader = Thread(target=self._read, args=(source, position), name="read", daemon=True)
        writer = Thread(target=self._write, name="write", daemon=True)
        reader.start()
        writer.start()
        self._apply(stop)
        self._to_write.put(None)
        writer.join()
        reader.join()
        if self._snapshots:
            self._snapshots.wait()
            try:
                if self._consistent:
                    self._snapshots.write_last(self._position, self._sinks)
            except LivesccError as error:
                self._fail(error)
        if self._errors:
            raise self._errors[0]

    def _fail(self, error: BaseException, consistent: bool = True) -> None:
        self._errors.append(error)
        if not consistent:
            self._consistent = False
        self._halt.set()

    def _read(self, source: Source, position: Position | None) -> None:
        try:
            with closing(source.batches(position, self._halt)) as batches:
                for batch in batches:
                    if not isinstance(batch, CaughtUp):
                        for observer in self._observers:
                            observer.taken()
                    if isinstance(batch, CaughtUp) or self._subscriber.admit(self._halt):
                        self._to_apply.put(batch)
                    else:
                        self._halt.set()  # The source then ends, and says if it was cut short.
            if not self._halt.is_set():
                for observer in self._observers:
                    observer.ended()
                self._to_apply.put(CaughtUp())
        except BaseException as error:
            self._fail(error)
        self._to_apply.put(None)

    def _apply(self, stop: Event) -> None:
        refused = False
        while True:
            if stop.is_set():
                self._halt.set()
            try:
                self._poll_shards()
                self._capture()
                item = self._to_apply.get(timeout=_POLL_SECONDS)
                if item is None:
                    return
                if self._consistent and not refused:
                    self._apply_item(item)
            except Empty:
                continue
            except (CapError, InputError) as error:
                refused = True
                self._fail((RunError if isinstance(error, CapError) else UsageError)(str(error)))
            except BaseException as error:
                self._fail(error, consistent=False)

    def _poll_shards(self) -> None:
        """Finds a shard that was lost while no batch needed it."""
        if time.monotonic() >= self._shards_due and not self._halt.is_set():
            self._engine.graph.poll_shards()
            self._shards_due = time.monotonic() + _SHARD_POLL_SECONDS

    def _apply_item(self, item: InputBatch | CaughtUp) -> None:
        if isinstance(item, CaughtUp):
            self._to_write.put(item)
            return
        if item.provisional:
            self._capture(at_once=True)
        started = time.monotonic()
        self._engine.graph.use_revision(item.revision)
        if item.settings:
            applied = self._engine.change(item.settings)
        else:
            applied = self._engine.apply(item.chunk, item.previous)
        self._position = item.position
        self._to_write.put(_TimedStep(item, applied, time.monotonic() - started))
        if item.bulk or item.settings:
            self._capture(at_once=True)

    def _capture(self, at_once: bool = False) -> None:
        if not self._snapshots or self._halt.is_set():
            return
        if capture := self._snapshots.capture_if_due(self._position, at_once):
            self._to_write.put(capture)

    def _write(self) -> None:
        broken = False
        while True:
            items = self._next_to_write()
            try:
                if not broken:
                    self._write_items(items)
            except BaseException as error:
                broken = True
                self._fail(error, consistent=False)
            if items[-1] is None:
                return

    def _next_to_write(self) -> list[_ToWrite]:
        """The steps that are waiting, and whatever else comes right after them."""
        items = [self._to_write.get()]
        while isinstance(items[-1], Step) and len(items) < WRITE_QUEUE and self._to_write.qsize():
            items.append(self._to_write.get())
        return items

    def _write_items(self, items: list[_ToWrite]) -> None:
        if steps := [item for item in items if isinstance(item, _TimedStep)]:
            started = time.monotonic()
            for sink in self._sinks:
                sink.write(steps)
            share = (time.monotonic() - started) / len(steps)
            queued = {"apply": self._to_apply.qsize(), "write": self._to_write.qsize()}
            for step in steps:
                seconds = {"read": step.batch.read_seconds, "apply": step.seconds, "write": share}
                self._tell(Commit(step.batch, step.applied, seconds, queued))
        if isinstance(items[-1], Capture) and self._snapshots:
            self._snapshots.write_behind(items[-1], self._sinks)
        elif isinstance(items[-1], CaughtUp) and not self._ready:
            self._ready = True
            for observer in self._observers:
                observer.ready()

    def _tell(self, commit: Commit) -> None:
        self.last_committed = commit.applied.batch
        if self._view:
            self._view.commit(commit.applied, commit.batch.settings)
        for observer in self._observers:
            observer.committed(commit)
        self._subscriber.receive(commit)
