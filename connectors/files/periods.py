"""A file or a pipe, cut into batches by its events' own time."""

import time
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from threading import Event

from livescc._core import InputError, Periods
from livescc.connectors.files.source import FileSource
from livescc.errors import Interrupted, UsageError
from livescc.runtime.input_options import InputOptions
from livescc.runtime.stages import CaughtUp, InputBatch, Position

_PROGRESS = ("events", "rejects", "digest")


class PeriodSource:
    def __init__(self, source: FileSource, name: str, options: InputOptions, bound: int) -> None:
        self._source, self._options, self._bound = source, options, bound
        self._name = "standard input" if name == "-" else name
        self.is_file = source.is_file

    @property
    def identity(self) -> str:
        return f"{self._source.identity} with --batch-every {self._options.batch_every}"

    def batches(
        self, position: Position | None, stop: Event
    ) -> Generator[InputBatch | CaughtUp, None, None]:
        events, rejects, digest = (
            position[name] if position and self.is_file else 0 for name in _PROGRESS
        )
        periods = Periods(self._options, self._bound, not self.is_file, (events, rejects, digest))
        try:
            yield from self._cut(periods, stop)
        except InputError as error:
            raise UsageError(f"{self._name}: {error}") from error

    def _cut(self, periods: Periods, stop: Event) -> Iterator[InputBatch | CaughtUp]:
        read, seconds, is_behind = 0, 0.0, False

        def drain(last: InputBatch, ended: bool) -> Iterator[InputBatch]:
            nonlocal seconds
            while not (self.is_file and stop.is_set()):
                started = time.monotonic()
                if (chunk := periods.next_batch(ended)) is None:
                    return
                position = dict(zip(_PROGRESS, periods.progress(), strict=True))
                done = last.done and last.done * position["events"] // max(read, 1)
                seconds += time.monotonic() - started
                yield replace(last, chunk=chunk, position=position, done=done, read_seconds=seconds)
                seconds = 0.0

        last = None
        with closing(self._source.batches(None, stop)) as batches:
            for batch in batches:
                if isinstance(batch, CaughtUp):
                    is_behind = True  # The open period is still held.
                    continue
                last, read, seconds = batch, read + len(batch.chunk), seconds + batch.read_seconds
                periods.push(batch.chunk)
                yield from drain(last, ended=False)
                if is_behind:
                    is_behind = False
                    yield CaughtUp()
        if last:
            yield from drain(last, ended=True)
        if not stop.is_set():
            yield CaughtUp()
        elif self._source.has_end:
            raise Interrupted(self._name)
