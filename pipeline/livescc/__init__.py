"""Keeps the communities of a changing follow graph up to date.

Each name is imported on first use: most programs need few of the libraries behind them, and the
command must be ready for Ctrl-C before it loads any.
"""

from importlib import import_module

TYPE_CHECKING = False  # Importing `typing` for this would take longer than all the rest.
if TYPE_CHECKING:
    from livescc._core import GraphError, SnapshotError
    from livescc.client import AsyncClient, Client
    from livescc.graph import (
        Counters,
        Graph,
        Link,
        Links,
        Stats,
        Suggestion,
        Suggestions,
        WeightedLink,
        Why,
    )
    from livescc.history import History
    from livescc.streaming import Batch, Stream, stream

__all__ = [
    "AsyncClient",
    "Batch",
    "Client",
    "Counters",
    "Graph",
    "GraphError",
    "History",
    "Link",
    "Links",
    "SnapshotError",
    "Stats",
    "Stream",
    "Suggestion",
    "Suggestions",
    "WeightedLink",
    "Why",
    "stream",
]

_OUTSIDE_GRAPH = {
    **dict.fromkeys(("AsyncClient", "Client"), "client"),
    **dict.fromkeys(("GraphError", "SnapshotError"), "_core"),
    **dict.fromkeys(("Batch", "Stream", "stream"), "streaming"),
    "History": "history",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in ("graph", "_core"):
            return import_module(f"livescc.{name}")
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        home = import_module(f"livescc.{_OUTSIDE_GRAPH.get(name, 'graph')}")
        return globals().setdefault(name, getattr(home, name))
