"""How good and how stable live Leiden's communities are, beside igraph's Leiden run afresh."""

import itertools
import random
from collections.abc import Callable, Iterator
from statistics import mean, median

import igraph
import numpy as np
import polars as pl
from scipy.sparse import coo_array, eye_array, hstack
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from benchmarks.support.circles import planted
from benchmarks.support.real_graphs import FOLDER, RealGraph, football, real_graphs
from benchmarks.support.shapes import distinct
from benchmarks.support.streams import (
    FOLLOW,
    UNFOLLOW,
    Ints,
    Stream,
    as_events,
    labels_of,
    to_frame,
)
from benchmarks.support.tables import Table
from livescc import Graph

BATCHES, CHECKPOINTS = 100, 5
WINDOW_DAYS = {"CollegeMsg.txt.gz": 30, "soc-sign-bitcoinotc.csv.gz": 365}


def as_igraph(users: int, edges: Ints) -> igraph.Graph:
    return igraph.Graph(users, edges[edges[:, 0] != edges[:, 1]].tolist())


def afresh(graph: igraph.Graph, seed: int, start: Ints | None = None) -> Ints:
    """With no fewer iterations than one of our searches makes: five on a small graph, else one."""
    random.seed(seed)
    found = graph.community_leiden(
        "modularity",
        n_iterations=5 if graph.ecount() < 1 << 16 else 2,
        initial_membership=None if start is None else start.tolist(),
    )
    return np.array(found.membership)


def reference(graph: igraph.Graph) -> float:
    return float(median(graph.modularity(afresh(graph, seed).tolist()) for seed in range(3)))


def against_igraph(live: Graph, users: int, edges: Ints) -> float:
    """igraph scores both partitions. Raises if a live community is not connected."""
    labels = labels_of(live, users)
    inside = as_igraph(users, edges[labels[edges[:, 0]] == labels[edges[:, 1]]])
    if len(inside.connected_components()) != labels.max() + 1:
        raise AssertionError("a community is not connected")
    graph = as_igraph(users, edges)
    return float(graph.modularity(labels.tolist()) / reference(graph))


def growing(real: RealGraph) -> Iterator[Ints]:
    for batch in range(1, BATCHES + 1):
        yield real.edges[: len(real.edges) * batch // BATCHES]


def turning_over(real: RealGraph) -> Iterator[Ints]:
    """The first half of the edges gives way, in random order, to the second."""
    first, second = np.array_split(distinct(real.edges), 2)
    first = np.random.default_rng(1).permutation(first)
    for batch in range(BATCHES):
        done = len(first) * batch // (BATCHES - 1)
        yield np.concatenate([first[done:], second[:done]])


def under_a_window(real: RealGraph) -> Iterator[Ints]:
    """Edges without times last for a third of the stream."""
    times, span = np.arange(len(real.edges)), len(real.edges) // 3
    if real.times is not None:
        times, span = real.times, WINDOW_DAYS[real.name] * 86_400
    for edges in growing(real):
        yield edges[np.searchsorted(times, times[len(edges) - 1] - span, "right") :]


def follow(
    live: Graph, states: Iterator[Ints], weigh: Callable[[pl.DataFrame], pl.DataFrame] | None = None
) -> Iterator[Ints]:
    """Takes the graph through each set of edges, a batch for each."""
    before = np.array([-1])
    for edges in states:
        keys = (
            pl.Series(edges[:, 0] << 32 | edges[:, 1]).sort().unique(maintain_order=True).to_numpy()
        )
        new, gone = (
            a[b.take(np.searchsorted(b, a), mode="clip") != a]
            for a, b in [(keys, before), (before, keys)]
        )
        events = [as_events(FOLLOW, pairs(new)), as_events(UNFOLLOW, pairs(gone[gone >= 0]))]
        frame = to_frame(np.concatenate(events))
        live.apply(weigh(frame) if weigh else frame)
        before = keys
        yield pairs(keys)


def pairs(keys: Ints) -> Ints:
    return np.column_stack([keys >> 32, keys & 0xFFFF_FFFF])


def checkpoints(batches: Iterator[Ints]) -> Iterator[Ints]:
    """Plays all that `follow` does, and stops at a few."""
    step = BATCHES // CHECKPOINTS
    return itertools.islice(batches, step - 1, None, step)


def worst_checkpoint(users: int, states: Iterator[Ints]) -> float:
    live = Graph(algorithm="leiden")
    return min(against_igraph(live, users, edges) for edges in checkpoints(follow(live, states)))


def moved_at_best(before: Ints, after: Ints) -> int:
    """The users whose id changes when the ids of two partitions are matched as well as can be."""
    shared = coo_array((np.ones(len(before)), (before, after))).tocsr()
    # Each community may also stay unmatched, through a column of its own.
    costs = hstack([shared, 1e-9 * eye_array(shared.shape[0])]).tocsr()
    rows, columns = min_weight_full_bipartite_matching(costs, maximize=True)
    return len(before) - round(float(costs[rows, columns].sum()))


def moved_by_a_batch(
    real: RealGraph, is_warm: bool = True, batches: int = 10
) -> tuple[float, float]:
    """The mean share of users that a batch of 1% of the edges moves: live, and under igraph.

    If that `is_warm`, it starts from its last partition.
    """
    edges = distinct(real.edges)
    step = max(len(edges) // 220, 1)
    standing = len(edges) - batches * step
    states = [edges[batch * step :][:standing] for batch in range(batches + 1)]
    live = Graph.from_edges(to_frame(as_events(FOLLOW, states[0])), algorithm="leiden")
    moved = []
    for before, after in itertools.pairwise(states):
        events = [as_events(UNFOLLOW, before[:step]), as_events(FOLLOW, after[-step:])]
        moved.append(live.apply(to_frame(np.concatenate(events)))["old"].count())
    fresh = [afresh(as_igraph(real.users, states[0]), 0)]
    for seed, state in enumerate(states[1:5], 1):
        fresh.append(afresh(as_igraph(real.users, state), seed, fresh[-1] if is_warm else None))
    return mean(moved) / real.users, mean(map(moved_at_best, fresh, fresh[1:])) / real.users


def measure(real: RealGraph) -> list[str]:
    loaded = Graph.from_edges(to_frame(as_events(FOLLOW, real.edges)), algorithm="leiden")
    ratios = [against_igraph(loaded, real.users, distinct(real.edges))]
    for states in growing, turning_over, under_a_window:
        ratios.append(worst_checkpoint(real.users, states(real)))
    live, fresh = moved_by_a_batch(real)
    return [real.name, *(f"{ratio:.3f}" for ratio in ratios), f"{live:.1%}", f"{fresh:.1%}"]


def agreement(name: str, stream: Stream, truth: Ints, batch: int) -> list[str]:
    live = stream.load(2, algorithm="leiden")
    for frame in stream.batches(batch):
        live.apply(frame)
    graph = as_igraph(stream.users, stream.final_edges())
    ours, *theirs = (
        igraph.compare_communities(labels.tolist(), truth.tolist(), "nmi")
        for labels in [labels_of(live, stream.users), *(afresh(graph, seed) for seed in range(3))]
    )
    return [name, f"{ours:.3f}", f"{median(theirs):.3f}"]


def agreements() -> list[list[str]]:
    rows = [
        agreement(
            "100,000 users in planted circles, after 2M events",
            *planted(100_000, 2_000_000),
            10_000,
        )
    ]
    if FOLDER.is_dir():
        games, conferences = football()
        arriving = as_events(FOLLOW, np.random.default_rng(0).permutation(games))
        stream = Stream(len(conferences), games[:0], arriving)
        rows.append(
            agreement("football's conferences, six games at a time", stream, conferences, 6)
        )
    return rows


def run() -> list[Table]:
    tables = [Table("leiden-agreement", ["Known groups", "livescc", "igraph"], agreements())]
    header = [
        "Graph",
        "Loaded",
        "Growing",
        "Turning over",
        "Under a window",
        "Moved, live",
        "Moved, igraph",
    ]
    if rows := [measure(real) for real in real_graphs()]:
        tables.append(Table("leiden-quality", header, rows))
    return tables
