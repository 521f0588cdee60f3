"""Keeps the strongly connected components of a changing follow graph up to date."""

from typing import TYPE_CHECKING

from livescc._core import GraphError, SnapshotError
from livescc.graph import Counters, Graph, Stats, Suggestion, Suggestions, Why

if TYPE_CHECKING:
    from livescc.client import Client

__all__ = [
    "Client",
    "Counters",
    "Graph",
    "GraphError",
    "SnapshotError",
    "Stats",
    "Suggestion",
    "Suggestions",
    "Why",
]


def __getattr__(name: str) -> "type[Client]":
    """The client's libraries are slow to import, and most programs need only the graph."""
    if name != "Client":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from livescc.client import Client

    return Client
