from typing import Any, Literal, final

from livescc._core.arrow import ArrowTable
from livescc._core.engine import Applied
from livescc._core.graph import Algorithm, Graph
from livescc._core.kafka import Fetched

Place = tuple[int | None, int, int, int]
"""In a hierarchy: a community's parent, level and last change, and how many children it has."""

class TooManyUsers(ValueError): ...
class FellBehind(Exception): ...

@final
class CommitStats:
    """What a view cannot work out from changes, as of the end of a batch."""

    def __new__(
        cls,
        batch: int,
        events: int,
        rejected: int,
        edges: int,
        algorithm: Algorithm | None = None,
        modularity: float | None = None,
        expired_on_arrival: int = 0,
        time_outliers: int = 0,
    ) -> CommitStats: ...

@final
class View:
    """Membership as of one committed batch. Each answer ends with that batch's number.

    A user id that is empty or too long raises ValueError.
    """

    def __new__(cls, history_bytes: int) -> View: ...
    def load(self, graph: Graph, stats: CommitStats) -> None:
        """Start afresh from a graph that stands still."""

    def commit(self, applied: Applied, stats: CommitStats) -> None: ...
    def stats(self) -> dict[str, Any]:
        """The fields of `CommitStats` that are known, and the counts that `/v1/stats` gives."""

    def user(self, user: str) -> tuple[int | None, int, list[int], int]:
        """The community, its size, and its path, which is empty unless there is a hierarchy."""

    def same(self, a: str, b: str) -> tuple[bool, int]: ...
    def lookup(self, body: bytes, limit: int) -> bytes:
        """From JSON to JSON. Raises TooManyUsers, or ValueError for a malformed body."""

    def communities(
        self,
        after: tuple[int, int] | None,
        limit: int,
        sizes: tuple[int, int],
        order: Literal["largest", "smallest", "newest"],
        level: int | None = None,
        parent: int | None = None,
    ) -> tuple[list[tuple[int, int]], int]:
        """Ids with their sizes, which lie in the range, ends included.

        They are the children of `parent`, or else those at `level`, or else the smallest.
        """

    def placed(
        self,
        after: tuple[int, int] | None,
        limit: int,
        sizes: tuple[int, int],
        order: Literal["largest", "smallest", "newest"],
        level: int | None,
        parent: int | None,
    ) -> tuple[list[tuple[int, int]], list[Place | None], int]:
        """The same, and the place of each."""

    def size_counts(
        self, level: int | None = None, parent: int | None = None
    ) -> tuple[list[tuple[int, int]], int]:
        """Each size that a community has, smallest first, and how many have it."""

    def story(self, id: int, limit: int) -> tuple[bytes, int]:
        """JSON: a community's latest `events` and `sizes`."""

    def membership(self, level: int | None = None) -> tuple[ArrowTable, int]:
        """Every user and its community, in user order. Batches are committed meanwhile."""

    def hierarchy(self) -> tuple[ArrowTable, int]: ...
    def tables(self) -> tuple[ArrowTable, ArrowTable | None, int]:
        """The membership, and the hierarchy if there is one."""

    def tree_changes(self, first: int, last: int) -> ArrowTable:
        """The rows of the hierarchy that these batches changed, in their order; or FellBehind."""

    def community(
        self, community: int, after: str | None = None, limit: int = 0
    ) -> tuple[Fate, list[str], int]:
        """What has become of the id, and some of its members."""

    def community_events(self, min_size: int, limit: int) -> bytes: ...
    def next_batch(self) -> int: ...
    def changes_after(self, batch: int) -> tuple[ArrowTable, int]:
        """The columns user, old and new of all later batches, in their order; or FellBehind."""

    def read_changes(
        self, place: tuple[int, int], users: list[str] | None
    ) -> tuple[bytes, tuple[int, int]]:
        """Server-sent events from a (batch, row) on, and the place after them; or FellBehind."""

@final
class Fate:
    state: Literal["live", "retired", "unused"]
    size: int
    absorbed_by: int | None
    absorbed_in: int | None
    successor: int | None
    place: Place | None
    path: list[int]

@final
class ReplicaLoader:
    """Each key's latest record in the membership and hierarchy topics."""

    @property
    def changes(self) -> int: ...
    @property
    def users(self) -> int: ...
    def take(self, fetched: Fetched) -> None:
        """Raises ValueError for a record that is no membership change."""

    def take_rows(self, fetched: Fetched) -> None:
        """Likewise for the hierarchy topic. Its rows count among the `changes`."""

    @property
    def tree_rows(self) -> int | None:
        """How many rows the hierarchy has. None if they are no tree."""

    def publish(self, view: View, stats: CommitStats) -> None: ...

@final
class ReplicaBatch:
    """The records of one batch in the membership and hierarchy topics."""

    def take(self, fetched: Fetched) -> None:
        """Raises ValueError for a record that is no membership change."""

    def take_rows(self, fetched: Fetched) -> None: ...
    def publish(self, view: View, stats: CommitStats, changes: int) -> bool:
        """False, with the view left alone, if this is not the whole of the view's next batch."""
