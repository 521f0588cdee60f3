"""What the parts of a run must do, and what passes between them.

Source --InputBatch--> engine --Step--> Publisher, Sinks --Commit--> view, Observers, Subscriber
(read thread)     (apply thread)                     (write thread)

A batch reaches the kinds of part in that order. Among sinks, and among observers, there is none.
"""

from __future__ import annotations

import time
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from threading import Event
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

if TYPE_CHECKING:
    from livescc._core import Applied, Chunk, Engine, Previous, Transport
    from livescc.runtime.input_options import InputOptions

Position = Mapping[str, Any]
"""Where a source or a sink stands. It is kept in snapshots as JSON."""


@dataclass(frozen=True)
class InputBatch:
    chunk: Chunk
    position: Position
    """Given this, the source goes on with the batch after this one."""
    replay: bool = False
    """The batch was published before, by an earlier run or by the leader."""
    revision: int | None = None
    """Of the heuristic that settled it, if that is on record."""
    bulk: bool = False
    """A whole graph at once, for the engine's bulk path."""
    settings: InputOptions | None = None
    """It has no events, and changes the settings to these."""
    previous: Previous | None = None
    """It is batch 1, and goes on from these ids. Its changes are the differences from them."""
    provisional: bool = False
    """Its last record may be half written, so a later run may have to go back to before it."""
    pauses: bool = False
    """It ends where the input has paused, so the next may be long in coming."""
    oldest: float | None = None
    """Unix time at which its oldest record was produced, if the source knows."""
    done: int | None = None
    total: int | None = None
    """Progress through the source, in a unit of its own such as bytes, if it has an end."""
    read_seconds: float = 0.0
    """Time spent reading and decoding it, waits left out."""
    read_at: float = field(default_factory=time.time)
    """Unix time at which it was first read."""


class CaughtUp:
    """A source yields this once it has given all that it held at the start."""


class GoBack(Exception):
    """The snapshot holds a record that has been finished since, so an earlier one is needed."""


class StartOver(Exception):
    """The engine may hold batches that were never published, so the run must load it again."""


class OtherSettings(Exception):
    """The history began under other settings than the new engine has, so it must be made again."""

    def __init__(self, settings: InputOptions) -> None:
        self.settings = settings


@dataclass(frozen=True)
class Step:
    """A batch, and what it did to the graph."""

    batch: InputBatch
    applied: Applied


@dataclass(frozen=True)
class Commit(Step):
    """A step that every sink has written."""

    seconds: Mapping[str, float]
    """By stage: read, apply, write."""
    queued: Mapping[str, int]
    """Batches that wait for a stage: apply, write."""


class Source(Protocol):
    @property
    def identity(self) -> str:
        """Names the input in words. A state directory refuses any identity but its first."""

    def batches(
        self, position: Position | None, stop: Event
    ) -> Generator[InputBatch | CaughtUp, None, None]:
        """Yield the batches after `position`. Return within a second or so of `stop`."""


@runtime_checkable
class Changing(Protocol):
    """A source whose batches may change the settings. A snapshot is then loaded with its own."""

    def first_settings(self) -> InputOptions:
        """For an engine that starts from nothing."""

    def attach(self, engine: Engine) -> None:
        """Comes before each `batches`, with the engine that takes them."""


class Sink(Protocol):
    @property
    def name(self) -> str:
        """The key of its position in a snapshot."""

    def open(self, position: Position | None) -> None:
        """Start afresh, or take back whatever was written after `position`."""

    def write(self, steps: Sequence[Step]) -> None:
        """Write consecutive steps. Sinks are called one after another."""

    def position(self) -> Position:
        """Make all that was written durable, and say where it ends."""

    def close(self, succeeded: bool) -> None:
        """Called once after `open`. A run that a signal stopped has succeeded."""


class Publisher(Sink, Protocol):
    """The sink whose write commits a batch. The other sinks get only what it has taken."""

    def attach(self, engine: Engine) -> None:
        """Comes before each `open`, with the engine whose batches follow."""


class Shards(Protocol):
    """Where the engine keeps its edges, if not in this process."""

    def check(self, options: InputOptions) -> None:
        """Refuse settings that cannot run on shards."""

    def start(self) -> Transport:
        """New shards, for an engine that is about to be loaded. Ends those given before."""

    def lost(self, error: Exception, batch: int) -> None:
        """Raise, unless the run may go back to its last snapshot. `batch` was committed last."""

    def end(self) -> None:
        """The run has failed. After one that succeeds they stay, for those who read its graph."""


class Subscriber:
    """A program that takes the commits, and may hold the run back until it wants the next."""

    def restart(self) -> None:
        """The batches that were admitted and not received will not come, unless admitted again."""

    def admit(self, halt: Event) -> bool:
        """Wait until another batch may be applied. False ends the run without it."""
        return True

    def receive(self, commit: Commit) -> None:
        """Every other part has this batch by now."""


class Observer:
    """Watches a run, and has no say in it.

    Hooks are called from the run's threads, so they must be quick. What the source knows, such as
    the role and the lag, is in `status.Status`.
    """

    def loaded(self, engine: Engine, saved_at: float | None) -> None:
        """The run starts from this engine, which stands still during the call.

        `saved_at` is the Unix time of its snapshot, if it came from one.
        A leader that was replaced starts again, so this can come more than once. Whatever was
        built from earlier commits is then void, and the run is not ready until it says so again.
        """

    def gathered(self, events: int, latest: InputBatch) -> None:
        """So many events have been read, the last of them for a large batch that is yet to come."""

    def taken(self) -> None:
        """A batch has been read. Unless the run fails or stops, `committed` follows."""

    def ended(self) -> None:
        """The source has no more to give. Some batches may still be on their way."""

    def committed(self, commit: Commit) -> None:
        """Comes in batch order, for replayed batches too. The engine may be some batches ahead."""

    def ready(self) -> None:
        """All that the source held at the start is committed."""

    def snapshot_written(self, size: int, seconds: float, stall_seconds: float) -> None:
        """A snapshot of `size` bytes took `seconds` to write, and held ingest up as well."""

    def snapshot_failed(self, error: Exception) -> None:
        """The run goes on, and tries again when the next snapshot is due."""

    def failed(self, error: BaseException) -> None:
        """The run has died."""
