"""The two batches that carry ids over: a change of settings, and a start from an earlier table.

A change is one batch with no events. Its position holds the new plan, so the snapshot after it has
both or neither. A topic keeps its changes in the journal: see `connectors.kafka.run.settings`.
"""

import logging
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice
from threading import Event
from typing import NamedTuple, Protocol

from livescc._core import Chunk, Decoder, Engine, InputError, Previous, Records
from livescc.errors import Interrupted, UsageError
from livescc.options.conditions import flag_name
from livescc.runtime.batching import GatheredSource
from livescc.runtime.input_options import FIXED, Difference, InputOptions
from livescc.runtime.reading_options import ReadingOptions
from livescc.runtime.stages import CaughtUp, InputBatch, Observer, Position, Source

log = logging.getLogger(__name__)

Batches = Generator[InputBatch | CaughtUp, None, None]

_NAMING = {"follower_column", "followee_column"}


def check_change(
    engine: Engine, options: InputOptions, differences: Sequence[Difference]
) -> list[str]:
    """Refuses a change that cannot be made. Else it says what the change cannot know."""
    changed = {it.option for it in differences}
    for option in sorted(changed & FIXED.keys()):
        raise UsageError(f"--change-settings cannot change {flag_name(option)}: {FIXED[option]}")
    try:
        notes = engine.check_change(options)
    except InputError as error:
        raise UsageError(f"--change-settings: {error}") from None
    of_engine = InputOptions.model_fields.keys() - ReadingOptions.model_fields.keys()
    if reading := ", ".join(map(flag_name, sorted(changed - of_engine))):
        notes.append(f"{reading}: earlier records are not read again, and keep what they gave")
    if options.bipartite and changed & _NAMING:
        notes.append("an id has its column's name before it, so another column gives other users")
    if "key_column" in changed:
        notes.append("rows that were remembered under the earlier key are not found by the new one")
    return notes


def announce_change(
    engine: Engine, options: InputOptions, differences: Sequence[Difference]
) -> None:
    """For an engine that stands still before the change. Refuses as `check_change` does."""
    notes = check_change(engine, options, differences)
    listed = "; ".join(it.as_change() for it in differences) or "to those of this run"
    log.info("batch %d changes the settings: %s", engine.batch + 1, listed)
    for note in notes:
        log.warning("%s", note)


class Replanned(NamedTuple):
    position: Position
    """The same place, with the plan of this run's options."""
    differences: Sequence[Difference] = ()
    """As far as the earlier options are on record."""
    reads_otherwise: bool = False


class Replanning(Protocol):
    is_file: bool

    def replan(self, position: Position, stop: Event) -> Replanned:
        """Checks what was read, and reads nothing new."""


class ChangingSource:
    """A file or a pipe under --change-settings. `source` gives the batches of `reader`."""

    def __init__(self, source: Source, reader: Replanning, options: InputOptions) -> None:
        self._source, self._reader, self._options = source, reader, options
        self.identity = source.identity

    def first_settings(self) -> InputOptions:
        return self._options

    def attach(self, engine: Engine) -> None:
        self._engine = engine

    def batches(self, position: Position | None, stop: Event) -> Batches:
        if position is None:
            yield from self._source.batches(None, stop)
            return
        engine, options = self._engine, self._options
        position, differences, reads_otherwise = self._reader.replan(position, stop)
        is_change = reads_otherwise or not engine.has_settings(options)
        if is_change:
            check_change(engine, options, differences)
        with closing(self._source.batches(position, stop)) as batches:
            # A file that cannot be read on is left under its settings. A pipe may be long silent.
            first = list(islice(batches, int(is_change and self._reader.is_file)))
            if is_change:
                announce_change(engine, options, differences)
                yield InputBatch(_no_events(options), position, settings=options)
            yield from chain(first, batches)


def _no_events(options: InputOptions) -> Chunk:
    return Decoder(options, 1).decode(Records([]), 0)


class PreviousSource:
    """A file or a pipe under --previous. All of `whole` is batch 1, and `later` gives any more."""

    def __init__(
        self,
        whole: Source,
        later: Source,
        name: str,
        read: Callable[[], Previous],
        observers: Sequence[Observer],
    ) -> None:
        self._whole = GatheredSource(whole, observers, is_whole=True)
        self._later, self._read, self.identity = later, read, whole.identity
        self._name = "standard input" if name == "-" else name

    def batches(self, position: Position | None, stop: Event) -> Batches:
        if position is not None:
            log.info("--previous is not read: the state directory has its own ids")
            yield from self._later.batches(position, stop)
            return
        previous = self._read()
        batches = [it for it in self._whole.batches(None, stop) if isinstance(it, InputBatch)]
        # With a part of the input, every other user would seem to have gone.
        if stop.is_set():
            raise Interrupted(self._name)
        if not batches or not len(batches[0].chunk):
            raise UsageError(f"{self._name} has no follows, so every user of --previous would go")
        yield replace(batches.pop(), previous=previous, bulk=True)
