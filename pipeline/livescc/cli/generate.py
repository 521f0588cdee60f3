"""A made-up follow stream, paced by the clock, for the demo and for load tests."""

import gzip
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from threading import Event
from typing import Annotated, ClassVar, Literal, NamedTuple

from livescc import _core
from livescc.connectors.files.atomic import whole_file
from livescc.connectors.kafka.client.address import SCHEME
from livescc.connectors.kafka.client.options import KafkaOptions
from livescc.options.conditions import KAFKA, Needs, Takes
from livescc.options.model import Field, Options, field_validator

TICK_SECONDS = 0.02
SLICE_EVENTS = 10_000
DEFAULT_EVENTS = 1_000_000
_NO_FILE = Takes(lambda text: text.isdigit() or not Path(text).exists())


class StreamOptions(Options):
    users: Annotated[int, _NO_FILE] = Field(
        50_000, ge=2, le=10**9, description="Users in the grown network"
    )
    follows_per_user: int = Field(
        8, ge=1, le=1000, description="Follows for each user, repeated ones included"
    )
    circles: int | None = Field(
        None,
        ge=1,
        le=10**9,
        description="Groups that mostly follow each other; 1 gives one giant community. "
        "Default: one for 50 users",
    )
    seed: int = Field(1, ge=0, lt=2**64, description="The same seed gives the same events")
    ids: Literal["names", "numbers"] = Field("names", description="What user ids look like")
    rate: float | None = Field(
        None,
        gt=0,
        le=1e9,
        description="Events a second. Default: 25,000 in the demo, else as fast as possible",
    )
    duration: float | None = Field(
        None,
        gt=0,
        allow_inf_nan=False,
        description="Stop after this long, such as 30, 30s, 5m or 1h",
        metavar="SECONDS",
    )
    events: int | None = Field(None, ge=0, description="Stop after this many events")

    @field_validator("duration", mode="before")
    @classmethod
    def _read_unit(cls, given: object) -> object:
        units = {"s": 1, "m": 60, "h": 3600}
        if isinstance(given, str) and given[-1:] in units and given[:-1].replace(".", "").isdigit():
            return float(given[:-1]) * units[given[-1]]
        return given


class TopicOptions(Options):
    applies: ClassVar[Needs] = KAFKA

    partitions: int = Field(4, ge=1, le=10_000, description="Partitions of a topic that is new")


class Slice(NamedTuple):
    lines: bytes
    oldest: float
    """When its first event was due, in Unix time."""


class PacedEvents:
    """Events fall due at a steady rate from the moment that this is made."""

    def __init__(self, options: StreamOptions) -> None:
        self._options = options
        self._generator = _core.Generator(
            options.users,
            options.follows_per_user,
            options.circles,
            options.seed,
            options.ids == "numbers",
        )
        self._limit = sys.maxsize if options.events is None else options.events
        self._started, self._started_at = time.monotonic(), time.time()
        self.made = 0

    def due(self) -> int:
        """How many events should exist by now."""
        if self._options.rate is None:
            return self._limit
        return min(self._limit, int((time.monotonic() - self._started) * self._options.rate))

    def slices(self, stop: Event) -> Iterator[Slice]:
        rate, end = self._options.rate, self._started + (self._options.duration or float("inf"))
        while self.made < self._limit and time.monotonic() < end and not stop.is_set():
            count = min(self.due() - self.made, SLICE_EVENTS)
            if count:
                oldest = self._started_at + self.made / rate if rate else time.time()
                self.made += count
                yield Slice(self._generator.lines(count, oldest, 1 / rate if rate else 0), oldest)
            if count < SLICE_EVENTS:
                stop.wait(TICK_SECONDS)


def write_stream(
    destination: str, options: StreamOptions, topic: TopicOptions, kafka: KafkaOptions, stop: Event
) -> int:
    """Write a stream to a file, standard output or a topic. Returns the number of events."""
    if options.events is None and options.duration is None and options.rate is None:
        options = options.model_copy(update={"events": DEFAULT_EVENTS})
    with _writer(destination, topic, kafka) as write:
        stream = PacedEvents(options)
        for lines, _ in stream.slices(stop):
            write(lines)
    return stream.made


@contextmanager
def _writer(
    destination: str, topic: TopicOptions, kafka: KafkaOptions
) -> Iterator[Callable[[bytes], object]]:
    if destination.startswith(SCHEME):
        from livescc.connectors.kafka.publish import EventPublisher

        with EventPublisher(destination, kafka, topic.partitions) as publisher:
            yield publisher.send
    elif destination == "-":
        yield _print
    else:
        with whole_file(Path(destination)) as file:
            if destination.endswith(".gz"):
                with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file) as packed:
                    yield packed.write
            else:
                yield file.write


def _print(lines: bytes) -> None:
    sys.stdout.buffer.write(lines)
    sys.stdout.buffer.flush()
