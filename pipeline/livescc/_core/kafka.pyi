from collections.abc import Sequence

from livescc._core.decode import Records
from livescc._core.engine import Applied

class RecordBatchError(Exception):
    """A fetched batch cannot be read."""

class Fetched:
    """Committed records, in the order in which they are to be applied."""

    def __len__(self) -> int: ...
    def oldest(self) -> float | None:
        """The earliest timestamp, as Unix time."""
    def digest(self) -> str: ...
    def values(self) -> Records: ...
    def to_list(self) -> list[tuple[int, int, bytes | None, bytes | None]]:
        """Partition, offset, key and value of each. Slow: not for events or changes."""

class Merger:
    """Merges fetched partitions by time. Its lists are indexed by partition."""

    def add_partition(self, offset: int) -> None: ...
    @property
    def positions(self) -> list[int]: ...
    @property
    def fetch_offsets(self) -> list[int]: ...
    @property
    def queued_bytes(self) -> list[int]: ...
    @property
    def hole_ends(self) -> list[int | None]: ...
    def feed(self, partition: int, batches: bytes, aborted: Sequence[tuple[int, int]]) -> None:
        """`aborted` holds the producer id and first offset of each aborted transaction."""
    def skip_to(self, partition: int, offset: int) -> None:
        """Note that the log has nothing from the fetch offset up to this one."""
    def take(
        self, ends: Sequence[int], records: int | None, most_bytes: int | None = None
    ) -> Fetched | None:
        """On None, feed more and call again with the same arguments."""

class Packed:
    """One record batch for one partition."""

    @property
    def partition(self) -> int: ...
    @property
    def records(self) -> int: ...
    @property
    def size(self) -> int: ...
    def seal(self, id: int, epoch: int, sequence: int, transactional: bool) -> bytes: ...

class Packer:
    """Packs the records for one topic."""

    def __init__(self, partitions: int, max_batch_bytes: int) -> None: ...
    @property
    def counts(self) -> list[int]:
        """The records added so far, by partition."""
    def add(self, key: bytes | None, value: bytes | None) -> None: ...
    def add_event_lines(self, lines: bytes) -> None: ...
    def add_changes(self, applied: Applied, start: int) -> int | None:
        """If the packer fills up, `take` and call again with the `start` that this returns."""
    def add_tree_rows(self, applied: Applied, start: int) -> int | None: ...
    def add_community_events(self, applied: Applied, start: int) -> int | None: ...
    def add_rejects(self, applied: Applied, start: int) -> int | None: ...
    def take(self) -> list[Packed]: ...
