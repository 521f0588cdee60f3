"""Bounded pictures of a graph, as JSON. `work` is about how many edges one reads."""

from livescc._core.graph import Graph
from livescc._core.view import View

def draw_community(
    graph: Graph, view: View, community: tuple[int, int], count: int, work: int
) -> bytes:
    """`community` is its id and its size."""

def draw_user(graph: Graph, view: View, user: str, count: int, work: int) -> bytes | None: ...
def committed_links(
    graph: Graph, view: View, user: str, work: int
) -> tuple[int, list[tuple[int, int, int, float | None]], bool] | None:
    """As `Graph.links`, but by the view's communities."""

def map_communities(graph: Graph, view: View, ids: list[int], work: int) -> bytes:
    """Ids that are not live are left out."""

def neighbours(
    graph: Graph, user: str, followers: bool, page: tuple[str | None, int], work: int
) -> tuple[list[str], list[float], int] | None:
    """`page` is the last user before it, and its length. Gives users, weights and the total."""

def suggest_anywhere(
    graph: Graph, user: str | int, count: int, work: int
) -> tuple[list[tuple[str, float, bool, tuple[int, int, int]]], bool] | None:
    """The fields of the core's `Suggested`, and whether `work` left some follows unread."""
