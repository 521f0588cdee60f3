"""A table of users, and the labels and the search that use it."""

from collections.abc import Iterable, Sequence

from livescc._core.arrow import ArrowTable
from livescc._core.graph import Graph
from livescc._core.view import View

class ValueCounts:
    """How many users have each value in a table: what traits are measured against."""

class Directory:
    def __init__(self, columns: Sequence[str], frames: Iterable[object]) -> None:
        """Each frame has text: ids, names, and then `columns`. A user's first row counts."""
    def __len__(self) -> int: ...
    @property
    def repeated(self) -> int: ...
    @property
    def without_id(self) -> int: ...
    @property
    def dropped_columns(self) -> list[str]:
        """Those with too many distinct values to give traits."""
    def names(self, users: Sequence[str]) -> list[str | None]: ...
    def name_column(self, users: object) -> ArrowTable:
        """`name`, for a frame whose first column has ids as text."""
    def count_in(self, graph: Graph) -> int:
        """How many of the graph's users have a row."""
    def count_values(self, view: View) -> ValueCounts: ...
    def search(self, view: View, graph: Graph | None, typed: str, limit: int) -> bytes: ...

class Labels:
    """Remembers the labels that it gave, so that they do not flicker."""

    def of(
        self,
        ids: list[int],
        graph: Graph | None,
        view: View,
        names: tuple[Directory, ValueCounts],
        work: int,
    ) -> bytes:
        """A JSON list. Ids that are not live are left out."""
    def of_all(self, graph: Graph, directory: Directory) -> ArrowTable:
        """community, label and traits, at every level. It copies the whole graph first."""

def excerpt(
    graph: Graph, directory: Directory, max_users: int, max_edges: int, listed: int
) -> tuple[bytes, list[tuple[int, int, list[str]]]]:
    """What an offline report holds, and the id, size and label of the largest at the top.

    It copies the whole graph first.
    """
