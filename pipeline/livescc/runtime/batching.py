"""How large a batch is when `--batch-size` does not say.

A backlog goes faster in large batches, and yields fewer changes that the next batch takes back.
Leiden gains most: each large batch costs it one whole run, however many events it holds.
"""

from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import replace
from threading import Event
from typing import NamedTuple

from livescc._core import Gathering
from livescc.graph.results import Algorithm
from livescc.runtime.stages import CaughtUp, InputBatch, Observer, Position, Source

FILE_EVENTS = 10_000
GATHERED_BYTES = 1 << 30
"""A gathered batch ends at this size, which is about 27 million events with numeric ids."""


class TopicLimit(NamedTuple):
    """A batch is all that has arrived, but ends at so many records, or bytes of them."""

    records: int
    bytes: int | None = None

    @classmethod
    def of(cls, batch_size: int | None, algorithm: Algorithm) -> "TopicLimit":
        if batch_size:
            return cls(batch_size)
        return cls(2_000_000, 128 << 20) if algorithm == "leiden" else cls(100_000, 64 << 20)


class GatheredSource:
    """Joins a file's batches for as long as they follow each other without a pause.

    With `is_whole` it joins them all, whatever their size.
    """

    def __init__(
        self, source: Source, observers: Sequence[Observer], is_whole: bool = False
    ) -> None:
        self._source, self._observers, self._is_whole = source, observers, is_whole

    @property
    def identity(self) -> str:
        return self._source.identity

    def batches(
        self, position: Position | None, stop: Event
    ) -> Generator[InputBatch | CaughtUp, None, None]:
        gathering, events, seconds = Gathering(GATHERED_BYTES), 0, 0.0
        held: InputBatch | None = None
        with closing(self._source.batches(position, stop)) as items:
            for item in items:
                if isinstance(item, InputBatch):
                    held, seconds = item, seconds + item.read_seconds
                    events += len(item.chunk)
                    for observer in self._observers:
                        observer.gathered(events, item)
                    if gathering.push(item.chunk) and not item.pauses:
                        continue
                if held and not self._is_whole:
                    yield replace(held, chunk=gathering.take(), read_seconds=seconds)
                    held, seconds = None, 0.0
                if isinstance(item, CaughtUp):
                    yield item
        if held:
            yield replace(held, chunk=gathering.take(), read_seconds=seconds)
