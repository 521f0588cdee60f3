"""Keeps the strongly connected components of a changing follow graph up to date."""

from livescc._core import GraphError
from livescc.graph import Counters, Graph, Stats, Suggestion, Suggestions, Why

__all__ = ["Counters", "Graph", "GraphError", "Stats", "Suggestion", "Suggestions", "Why"]
