"""Batches through Python on every shape, and on real graphs under a sliding window.

A real graph's edges arrive shuffled, and each expires after a third as many others.
"""

import time
from collections.abc import Callable
from dataclasses import replace

from benchmarks.support.real_graphs import real_graphs
from benchmarks.support.shapes import SHAPES, sliding
from benchmarks.support.streams import (
    FOLLOW,
    REMOVE_USER,
    UNFOLLOW,
    Stream,
    check_graph,
    solve,
    time_batch,
)
from benchmarks.support.tables import Table

HEADER = [
    "Stream",
    "Edges",
    "Events/s",
    "Against scipy after every batch",
    "Slowest batch, in scipy runs",
    "As single calls, a second",
]
SHOWN = [
    "social",
    "sparse random, where a giant appears",
    "grid",
    "ring, one edge off and on",
    "two giants joined and parted",
    "a celebrity deleted, again and again",
    "chain in random order",
]
SINGLE_SECONDS, SINGLE_EVENTS = 0.5, 100_000


def single_call_rate(stream: Stream) -> float:
    """The start of the stream, one Python call for each event."""
    graph, played = stream.load(workers=2), 0
    calls: dict[int, Callable[[int, int], bool]] = {
        FOLLOW: graph.add_edge,
        UNFOLLOW: graph.remove_edge,
        REMOVE_USER: lambda user, _: graph.remove_vertex(user),
    }
    events, started = stream.events[:SINGLE_EVENTS].tolist(), time.perf_counter()
    while (seconds := time.perf_counter() - started) < SINGLE_SECONDS and played < len(events):
        op, first, second = events[played]
        calls[op](first, second)
        played += 1
    final = replace(stream, events=stream.events[:played]).final_edges()
    check_graph(graph, solve(stream.users, final, runs=1))
    return played / seconds


def measure(name: str, stream: Stream) -> list[object]:
    graph = stream.load(workers=2)
    seconds = [time_batch(graph, frame) for frame in list(stream.batches())]
    final = stream.final_edges()
    check_graph(graph, solve(stream.users, final, runs=1))
    edges = max(final, stream.edges, key=len)
    scipy = solve(stream.users, edges).seconds
    rate = f"{len(stream.events) / sum(seconds) / 1e6:.1f}M"
    speedup = f"{scipy * len(seconds) / sum(seconds):.1f}x"
    slowest, single = f"{max(seconds) / scipy:.2f}", f"{single_call_rate(stream):,.0f}"
    return [name, f"{len(edges):,}", rate, speedup, slowest, single]


def run() -> list[Table]:
    rows = [measure(name, make()) for name, make in SHAPES.items()]
    tables = [Table("shapes", HEADER, rows, shown=SHOWN)]
    if real := [measure(each.name, sliding(each.edges)) for each in real_graphs()]:
        tables.append(Table("real-graphs", HEADER, real, is_for_docs=False))
    return tables
