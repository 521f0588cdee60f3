"""Gathers batches in memory, and has one thread write them and another do the upkeep."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from threading import Event, Lock, Thread
from typing import NamedTuple, Self

import polars as pl

from livescc._core import Applied, ArrowTable, Recorded, Recorder, ReplicaBatch
from livescc.connectors.history import spans
from livescc.connectors.history.compaction import with_runs
from livescc.connectors.history.folder import Folder
from livescc.connectors.history.upkeep import TICK_SECONDS, Upkeep, now
from livescc.errors import LivesccError, UsageError
from livescc.history import History, NotRecorded
from livescc.history.layout import SCHEMAS, Manifest, Run, Span, Table
from livescc.history.records import by_user
from livescc.options.values import SECOND

FEW_ROWS, FEW_SECONDS = 100_000, 1.0
MANY_ROWS, MANY_SECONDS = 2_000_000, 10.0
"""Rows wait for so long at most; many wait longer, since each write is later merged again.

The run waits while twice `MANY_ROWS` do.
"""


class Stamp(NamedTuple):
    """When a batch was."""

    events: int | None
    """Its period's start or its events' latest time, in microseconds since 1970, if it has one."""
    read_at: float
    """Unix time."""

    @classmethod
    def now(cls) -> "Stamp":
        return cls(None, time.time())

    @property
    def time(self) -> int:
        return self.read if self.events is None else self.events

    @property
    def read(self) -> int:
        return round(self.read_at * SECOND)


class Base(NamedTuple):
    """The state after a batch."""

    batch: int
    stamp: Stamp | None
    """None for the empty graph before the first batch."""
    membership: ArrowTable | pl.DataFrame | None = None
    tree: ArrowTable | pl.DataFrame | None = None


class _Taken(NamedTuple):
    recorded: Recorded
    batches: pl.DataFrame


class Writer:
    """One thread gives it batches. Any may `read`."""

    def __init__(self, path: Path, keep: int | None) -> None:
        """`keep` is in microseconds. The folder is locked until the end of the `with` block."""
        self.folder = Folder(path)
        self._upkeep = Upkeep(self.folder, keep)
        self._gathering, self._flushing = Lock(), Lock()
        self._recorder: Recorder | None = None
        self._batches: list[tuple[int | None, ...]] = []
        self._oldest = 0.0
        self._latest_time: int | None = None
        self._taken: _Taken | None = None
        """What is being written, or could not be."""
        self._has_failed = False
        self._threads: list[Thread] = []
        self._stop, self._halt = Event(), Event()
        self._history: History | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with closing(self.folder), suppress(*([LivesccError] if failure else [])):
            self.stop()

    def tend(self, stop: Event) -> None:
        """Do the upkeep alone, on this thread."""
        self._upkeep.run(stop, stop)

    def check_owner(self, owner: str) -> None:
        """Refuses the history of another sequence of batches."""
        manifest = self.folder.manifest
        if manifest.spans and manifest.owner != owner:
            raise UsageError(
                f"the history in {self.folder.path} is that of {manifest.owner}, not of {owner}:"
                " move it away, or give --history another folder"
            )

    def start(self, owner: str, base: Base, trusted: int | None = None) -> None:
        """Batches follow on from `base`. Those after `trusted` are taken back first."""
        self.stop()
        folder = self.folder
        if trusted is not None and trusted < folder.manifest.last:
            spans.take_back(folder, trusted)
        if folder.manifest.owner != owner:
            folder.commit(lambda it: replace(it, owner=owner))
        membership, tree = _frame(base.membership, "checkpoints"), _frame(base.tree, "trees")
        if folder.manifest.last < base.batch:
            times = (base.stamp.time, base.stamp.read) if base.stamp else (None, now())
            spans.begin(folder, Span(base.batch, base.batch, *times), membership, tree)
        self._recorder = Recorder(membership.select("community"), tree)
        self._latest_time, self._history = folder.manifest.latest_time, History(folder.path)
        self._stop, self._halt = Event(), Event()
        self._threads = [
            Thread(target=self._flush_in_time, name="history", daemon=True),
            Thread(
                target=self._upkeep.run, args=(self._stop, self._halt), name="upkeep", daemon=True
            ),
        ]
        for thread in self._threads:
            thread.start()

    def add(
        self,
        batch: Applied | ReplicaBatch,
        number: int,
        stamp: Stamp,
        totals: tuple[int, int, int],
        window_end: float | None = None,
    ) -> None:
        """`totals` are users, communities and the largest. A batch that is known is passed over."""
        assert self._recorder is not None, "it is started"
        with self._gathering:
            changes = self._recorder.add(batch, number, stamp.time)
            if number <= self.folder.manifest.last:
                self._recorder.take()
                return
            if stamp.events is not None:
                # A time that the window doubts must not make all others old.
                reached = stamp.read if window_end is None else round(window_end * SECOND)
                reached = min(reached, stamp.read, stamp.events)
                self._latest_time = max(reached, self._latest_time or reached)
            if not self._batches:
                self._oldest = time.monotonic()
            times = stamp.read, self._latest_time
            self._batches.append((number, stamp.time, *totals, changes, *times))
            is_full = len(self._recorder) >= 2 * MANY_ROWS
        if is_full or self._has_failed:
            self.flush()

    def read(self, batch: int | None = None) -> History:
        if self._history is None:
            raise NotRecorded("the history holds no batch yet")
        if batch is not None and batch > self.folder.manifest.last:
            self.flush()
        return self._history

    def flush(self) -> None:
        """Make all that was added durable. After a failure it can be tried again."""
        with self._flushing:
            self._write_taken()
            with self._gathering:
                if self._recorder is not None and self._batches:
                    batches = pl.DataFrame(self._batches, SCHEMAS["batches"], orient="row")
                    self._taken, self._batches = _Taken(self._recorder.take(), batches), []
            self._write_taken()

    def stop(self, is_hurried: Callable[[], bool] = lambda: True) -> None:
        """Writes what is left, and does the upkeep that is due. In a hurry it merges nothing."""
        if not (threads := self._threads):
            return

        def join(thread: Thread) -> None:
            while thread.is_alive():
                if self._has_failed or is_hurried():
                    self._halt.set()
                thread.join(TICK_SECONDS)

        self._threads = []
        self._stop.set()
        try:
            self.flush()
        finally:
            for thread in threads:
                join(thread)
        (last := Thread(target=self._upkeep.once, args=(self._halt, True), name="upkeep")).start()
        join(last)

    def _flush_in_time(self) -> None:
        while not self._stop.wait(TICK_SECONDS):
            with self._gathering:
                rows, seconds = len(self._recorder or ()), time.monotonic() - self._oldest
            is_due = seconds >= (FEW_SECONDS if rows < FEW_ROWS else MANY_SECONDS)
            if self._has_failed or rows >= MANY_ROWS or (rows and is_due):
                try:
                    self.flush()
                except Exception:
                    self._stop.wait(MANY_SECONDS)  # The next batch meets it too, and ends the run.

    def _write_taken(self) -> None:
        if self._taken is None:
            return
        try:
            self._write(*self._taken)
        except BaseException:
            self._has_failed = True
            raise
        self._taken, self._has_failed = None, False

    def _write(self, recorded: Recorded, batches: pl.DataFrame) -> None:
        first, last = batches["batch"][0], batches["batch"][-1]
        if last <= self.folder.manifest.last:
            return  # The attempt before failed only after its commit.
        # Each is made in its turn, which bounds the memory.
        tables: dict[Table, Callable[[], pl.DataFrame]] = {
            "changes": lambda: by_user([pl.DataFrame(recorded.changes())]),
            "flows": lambda: pl.DataFrame(recorded.flows()),
            "hierarchy": lambda: pl.DataFrame(recorded.hierarchy()),
            "batches": lambda: batches,
        }
        runs: dict[Table, Run] = {}

        def extended(manifest: Manifest) -> Manifest:
            for table, run in runs.items():
                manifest = with_runs(manifest, table, [], [run])
            *earlier, span = manifest.spans
            if span.first == span.last and span.time is not None:
                span = span._replace(time=min(span.time, batches["time"].to_physical()[0]))
            return replace(
                manifest,
                spans=(*earlier, span._replace(last=last)),
                latest_time=batches["latest_time"].to_physical()[-1],
                users=batches["users"][-1],
                since_checkpoint=manifest.since_checkpoint + int(batches["changes"].sum()),
            )

        with self.folder.drafting() as drafts:
            for table, make in tables.items():
                if len(rows := make()):
                    runs[table] = drafts.run(table, first, last, [rows])
                del rows
            self.folder.commit(extended)


def _frame(rows: ArrowTable | pl.DataFrame | None, table: Table) -> pl.DataFrame:
    frame = SCHEMAS[table].to_frame() if rows is None else pl.DataFrame(rows)
    return frame.select(SCHEMAS[table].names()[1:])
