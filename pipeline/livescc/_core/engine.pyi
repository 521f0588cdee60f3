from pathlib import Path

from livescc._core.decode import Chunk, InputOptions
from livescc._core.graph import Graph, Previous
from livescc._core.shards import Transport

class SnapshotError(Exception):
    """The file is damaged, or is no snapshot."""

class CapError(Exception):
    """The batch would pass `max_users` or `max_edges`. Nothing of it was applied."""

class Applied:
    """What one batch did."""

    @property
    def batch(self) -> int: ...
    @property
    def time(self) -> int | None:
        """Under --batch-every, the start of its period, in microseconds since 1970."""

    @property
    def has_previous(self) -> bool:
        """Its changes are the differences from a table, so they do not name every user."""
    @property
    def events(self) -> dict[str, int]:
        """Accepted events by operation, all four of them."""
    @property
    def rejects(self) -> dict[str, int]:
        """Rejects by cause, for the causes that occurred."""
    @property
    def window_end(self) -> float | None:
        """The Unix time that the window has reached."""
    @property
    def mistimed(self) -> dict[str, int]:
        """As `Engine.mistimed`, after this batch."""
    @property
    def changes(self) -> int: ...
    @property
    def merges(self) -> int: ...
    @property
    def splits(self) -> int: ...
    @property
    def users(self) -> int: ...
    @property
    def edges(self) -> int: ...
    @property
    def communities(self) -> int: ...
    @property
    def largest(self) -> int: ...
    @property
    def modularity(self) -> float | None:
        """After this batch, under leiden."""
    @property
    def tree_counts(self) -> tuple[int, int]:
        """How many rows of the hierarchy it changed, and how many there are now."""
    def changes_digest(self) -> str:
        """A hash of the changes: each user's old and new community, and the hierarchy's rows."""
    def describe_rejects(self, limit: int) -> list[str]:
        """The first rejects, each as one line that is safe to log."""
    def changes_jsonl(self) -> bytes: ...
    def communities_jsonl(self) -> bytes: ...
    def rejects_jsonl(self) -> bytes: ...

class Snapshot:
    def write(self, path: Path, position: bytes) -> int:
        """Replace `path` atomically and durably, and return its size. A crash may leave `*.tmp`."""

class Engine:
    """A graph, with the state that formats and windows need, and running totals."""

    def __init__(
        self, options: InputOptions, workers: int, shards: Transport | None = None
    ) -> None:
        """With `shards`, it empties them and keeps its edges there."""
    @staticmethod
    def load(
        path: Path,
        workers: int,
        options: InputOptions,
        shards: Transport | None = None,
        keeps_own: bool = False,
    ) -> tuple[Engine, bytes]:
        """Return the engine and the position that was written with it.

        Raises SnapshotError on damage, and InputError for a snapshot from a later release or
        with another algorithm, rule or window, unless it `keeps_own`.
        """
    @property
    def graph(self) -> Graph: ...
    @property
    def batch(self) -> int: ...
    @property
    def events(self) -> dict[str, int]:
        """Accepted events by operation, since batch 1."""
    @property
    def rejects(self) -> dict[str, int]:
        """Rejects by cause, since batch 1."""
    @property
    def window_end(self) -> float | None:
        """The Unix time that the window has reached."""
    @property
    def mistimed(self) -> dict[str, int]:
        """The window's `expired_on_arrival` and `time_outliers`, since batch 1."""
    @property
    def modularity(self) -> float | None:
        """Under leiden, which keeps it up to date."""
    def apply(self, chunk: Chunk, previous: Previous | None = None) -> Applied:
        """Apply one batch; an empty one takes a number too. Only the first takes `previous`.

        CapError, and InputError under `strict`, leave the engine as it was.
        """
    def has_settings(self, options: InputOptions) -> bool:
        """Whether it has their algorithm, rule, window and direction."""
    def check_change(self, options: InputOptions) -> list[str]:
        """What `change` could not know. Raises InputError if it would refuse."""
    def change(self, options: InputOptions) -> Applied:
        """Go on under these options, in one batch with no events."""
    def capture(self) -> Snapshot:
        """Copy the state in memory."""

def save_graph(graph: Graph, path: Path) -> int:
    """Write a snapshot of the graph alone, as `Snapshot.write` does."""

def load_graph(path: Path, workers: int) -> Graph:
    """Read the graph of any snapshot."""
