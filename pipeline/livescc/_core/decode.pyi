from collections.abc import Sequence

from livescc.input_options import InputOptions

class InputError(ValueError):
    """Input that cannot be read on from, a reject under `strict`, or options that do not fit."""

class Records:
    """Raw record values with their places."""

    def __init__(self, values: Sequence[bytes | None], partition: int = 0, offset: int = 0) -> None:
        """Hold `values` as consecutive records of one partition."""
    def __len__(self) -> int: ...

class Chunk:
    """The events and rejects of one batch. Its length is the number of accepted events."""

    def __len__(self) -> int: ...
    @property
    def rejected(self) -> int: ...

class Decoder:
    def __init__(self, options: InputOptions, workers: int) -> None: ...
    def decode(self, records: Records, clock: float) -> Chunk:
        """Each record gives at most one event.

        Under a window, times far past `clock` (seconds since 1970) are rejected, so a replay must
        pass the clock of the first reading.
        """
