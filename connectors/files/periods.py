"""A file or a pipe, cut into batches by its events' own time."""

import time
from collections.abc import Generator, Iterator
from contextlib import closing
from threading import Event
from typing import Any

from livescc._core import InputError, Periods
from livescc.connectors.files.positions import Resume, from_the_start
from livescc.connectors.files.source import FileSource
from livescc.errors import Interrupted, UsageError
from livescc.runtime.changing import Replanned
from livescc.runtime.input_options import InputOptions
from livescc.runtime.reading_options import ReadingOptions
from livescc.runtime.stages import CaughtUp, InputBatch, Position
from livescc.runtime.state import BY_PERIOD

_PROGRESS = ("events", "rejects", "digest")


class PeriodSource:
    def __init__(self, source: FileSource, name: str, options: InputOptions, bound: int) -> None:
        self._source, self._options, self._bound = source, options, bound
        self._name = "standard input" if name == "-" else name
        self.is_file = source.is_file

    @property
    def identity(self) -> str:
        return f"{self._source.identity}{BY_PERIOD}{self._options.batch_every}"

    def replan(self, position: Position, stop: Event) -> Replanned:
        if not position.get("file"):
            return Replanned(position)
        found = self._source.replan(position["file"], stop)
        then = Resume.of(position["file"]).settings or {}
        had_weights = then.get("weights") in ("sum", "last")
        other_weights = had_weights != (self._options.weights in ("sum", "last"))
        for it in found.differences if found.reads_otherwise else ():
            if it.option in ReadingOptions.model_fields or (
                it.option == "weights" and other_weights
            ):
                raise UsageError(
                    f"--change-settings cannot change {it.as_change()} under --batch-every, which"
                    " reads and sorts the whole file again at each start: use a new --state"
                )
        return found._replace(position={**position, "file": found.position})

    def batches(
        self, position: Position | None, stop: Event
    ) -> Generator[InputBatch | CaughtUp, None, None]:
        events, rejects, digest = (
            position[name] if position and self.is_file else 0 for name in _PROGRESS
        )
        periods = Periods(self._options, self._bound, not self.is_file, (events, rejects, digest))
        of_file = position and position.get("file")
        if of_file and position and position["is_provisional"]:
            # This raises GoBack if the line without an end has grown.
            with closing(self._source.batches(of_file, stop)) as batches:
                next(batches, None)
        try:
            yield from self._cut(periods, from_the_start(of_file) if position else None, stop)
        except InputError as error:
            raise UsageError(f"{self._name}: {error}") from error

    def _cut(
        self, periods: Periods, start: Position | None, stop: Event
    ) -> Iterator[InputBatch | CaughtUp]:
        read, seconds, is_behind = 0, 0.0, False

        def drain(last: InputBatch, ended: bool) -> Iterator[InputBatch]:
            nonlocal seconds
            while not (self.is_file and stop.is_set()):
                started = time.monotonic()
                if (chunk := periods.next_batch(ended)) is None:
                    return
                position: dict[str, Any] = dict(zip(_PROGRESS, periods.progress(), strict=True))
                position |= {"file": last.position, "is_provisional": last.provisional}
                done = last.done and last.done * position["events"] // max(read, 1)
                seconds += time.monotonic() - started
                yield InputBatch(chunk, position, done=done, total=last.total, read_seconds=seconds)
                seconds = 0.0

        last = None
        with closing(self._source.batches(start, stop)) as batches:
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
