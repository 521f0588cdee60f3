"""What sources, sinks and observers must do, and what passes between them.

Source --InputBatch--> engine --Step--> Sinks --Commit--> Observers
(read thread)     (apply thread)   (write thread)
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass
from threading import Event
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Protocol

if TYPE_CHECKING:
    from livescc._core import Applied, Chunk, Engine, Transport, View

Position = Mapping[str, Any]
"""Where a source or a sink stands. It is kept in snapshots as JSON."""

Role = Literal["leader", "standby"]


@dataclass(frozen=True)
class InputBatch:
    chunk: Chunk
    position: Position
    """Given this, the source goes on with the batch after this one."""
    replay: bool = False
    """The batch was published before, by an earlier run or by the leader."""
    bulk: bool = False
    """A whole graph at once, for the engine's bulk path."""
    oldest: float | None = None
    """Unix time at which its oldest record was produced, if the source knows."""
    done: int | None = None
    total: int | None = None
    """Progress through the source, in a unit of its own such as bytes, if it has an end."""
    read_seconds: float = 0.0
    """Time spent reading and decoding it, waits left out."""


class CaughtUp:
    """A source yields this once it has given all that it held at the start."""


class StartOver(Exception):
    """The engine may hold batches that were never published, so the run must load it again."""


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


class Reading(NamedTuple):
    """A connector's metric. It is a counter if its name ends in `_total`, and else a gauge."""

    name: str
    text: str
    value: float


class Source(Protocol):
    @property
    def identity(self) -> str:
        """Names the input in words. A state directory refuses any identity but its first."""

    def batches(
        self, position: Position | None, stop: Event
    ) -> Generator[InputBatch | CaughtUp, None, None]:
        """Yield the batches after `position`. Return within a second or so of `stop`."""


class Sink(Protocol):
    @property
    def name(self) -> str:
        """The key of its position in a snapshot."""

    def open(self, position: Position | None) -> None:
        """Start afresh, or take back whatever was written after `position`."""

    def write(self, steps: Sequence[Step]) -> None:
        """Write consecutive steps. Sinks are called in order, each after the last has returned."""

    def position(self) -> Position:
        """Make all that was written durable, and say where it ends."""

    def close(self, succeeded: bool) -> None:
        """Called once after `open`. A run that a signal stopped has succeeded."""


class Shards(Protocol):
    """Where the engine keeps its edges, if not in this process."""

    def start(self) -> Transport:
        """New shards, for an engine that is about to be loaded. Ends those given before."""

    def lost(self, error: Exception) -> None:
        """Raise, unless the run may go back to its last snapshot."""


class Observer:
    """Watches a run. Hooks are called from the run's threads, and hold them up while they last."""

    shared_view: View | None = None
    """The committed membership and its latest changes, if it keeps them for later observers."""

    def connected(self, readings: Callable[[], Iterable[Reading]]) -> None:
        """A connector has metrics of its own, which any thread may read."""

    def history(self, name: str | None) -> None:
        """Names the sequence of batches, the same in every instance that shares it.

        It is empty for a source that no other instance shares, and None while it is unknown.
        """

    def loaded(self, engine: Engine, saved_at: float | None) -> None:
        """The run starts from this engine, which stands still during the call.

        `saved_at` is the Unix time of its snapshot, if it came from one.
        A leader that was replaced starts again, so this can come more than once. Whatever was
        built from earlier commits is then void, and the run is not ready until it says so again.
        """

    def committed(self, commit: Commit) -> None:
        """Comes in batch order, for replayed batches too. The engine may be some batches ahead."""

    def ready(self) -> None:
        """All that the source held at the start is committed."""

    def lag(self, records: Mapping[int, int]) -> None:
        """Kafka records not yet committed, by input partition."""

    def role(self, role: Role) -> None:
        """This instance now publishes, or now follows the one that does."""

    def snapshot_written(self, size: int, seconds: float, stall_seconds: float) -> None:
        """A snapshot of `size` bytes took `seconds` to write, and held ingest up as well."""

    def snapshot_failed(self, error: Exception) -> None:
        """The run goes on, and tries again when the next snapshot is due."""

    def failed(self, error: BaseException) -> None:
        """The run has died."""


class Observers(Observer):
    """Tells several observers, in order."""

    def __init__(self, observers: Sequence[Observer]) -> None:
        self._observers = tuple(observers)
        self.shared_view = next(filter(None, (it.shared_view for it in observers)), None)

    def connected(self, readings: Callable[[], Iterable[Reading]]) -> None:
        for observer in self._observers:
            observer.connected(readings)

    def history(self, name: str | None) -> None:
        for observer in self._observers:
            observer.history(name)

    def loaded(self, engine: Engine, saved_at: float | None) -> None:
        for observer in self._observers:
            observer.loaded(engine, saved_at)

    def committed(self, commit: Commit) -> None:
        for observer in self._observers:
            observer.committed(commit)

    def ready(self) -> None:
        for observer in self._observers:
            observer.ready()

    def lag(self, records: Mapping[int, int]) -> None:
        for observer in self._observers:
            observer.lag(records)

    def role(self, role: Role) -> None:
        for observer in self._observers:
            observer.role(role)

    def snapshot_written(self, size: int, seconds: float, stall_seconds: float) -> None:
        for observer in self._observers:
            observer.snapshot_written(size, seconds, stall_seconds)

    def snapshot_failed(self, error: Exception) -> None:
        for observer in self._observers:
            observer.snapshot_failed(error)

    def failed(self, error: BaseException) -> None:
        for observer in self._observers:
            observer.failed(error)
