from collections.abc import Sequence
from typing import Protocol

REJECT_CAUSES: list[str]
RULES: int
"""The latest revision of the reading rules."""

class ReadingOptions(Protocol):
    def for_core(self) -> str: ...

class InputOptions(ReadingOptions, Protocol):
    def for_engine(self) -> str: ...

class InputError(ValueError):
    """Input that cannot be read on from, a reject under `strict`, or options that do not fit."""

class Records:
    """Raw records with their places."""

    def __init__(
        self,
        values: Sequence[bytes | None],
        partition: int = 0,
        offset: int = 0,
        keys: Sequence[bytes | None] = (),
    ) -> None:
        """Hold `values` as consecutive records of one partition."""
    def __len__(self) -> int: ...
    def schema_ids(self) -> tuple[list[int | str], list[int | str]]:
        """The registry's ids that the values name, and those that the keys name.

        Numbers come first, in order, and then the GUIDs from headers.
        """

class Schema:
    def __init__(self, compiled: str) -> None:
        """From the JSON that `livescc.connectors.registry` compiles a schema to."""

_ById = dict[int | str, Schema]

class Chunk:
    """The events and rejects of one batch. Its length is the number of accepted events."""

    def __len__(self) -> int: ...
    @property
    def rejected(self) -> int: ...
    @property
    def time(self) -> int | None:
        """The start of its period, or else its latest event's time, in microseconds since 1970."""

class Decoder:
    def __init__(self, options: ReadingOptions, workers: int) -> None: ...
    def decode(
        self,
        records: Records,
        clock: float,
        schemas: tuple[_ById, _ById] | dict[int, Schema] | None = None,
    ) -> Chunk:
        """Each record gives at most one event. Avro and Protobuf need their `schemas`: those of the
        values and those of the keys, or as releases up to 0.2 read them, one dict for both.

        Under a window, times far past `clock` (seconds since 1970) are rejected, so a replay must
        pass the clock of the first reading.
        """

def pack_zstd(data: bytes) -> bytes: ...

class Periods:
    """Sorts events by time, and cuts them as `options.batch_every` says. Raises InputError."""

    def __new__(
        cls, options: InputOptions, bound: int, eager: bool, resume: tuple[int, int, int]
    ) -> Periods: ...
    def push(self, chunk: Chunk) -> None: ...
    def next_batch(self, ended: bool) -> Chunk | None: ...
    def progress(self) -> tuple[int, int, int]:
        """The events and rejects that have left, and a digest of those events."""
