"""How good weighted communities and the splits of a hierarchy are, beside igraph's run afresh.

A cell of the hierarchy's table has the top level, and then all splits, weighed by their edges.
"""

import random
from collections.abc import Iterator
from statistics import median

import igraph
import numpy as np
import polars as pl

from benchmarks.leiden.leiden_quality import (
    checkpoints,
    follow,
    growing,
    turning_over,
    under_a_window,
)
from benchmarks.support.real_graphs import FOLDER, RealGraph, read
from benchmarks.support.shapes import distinct
from benchmarks.support.streams import Ints
from benchmarks.support.tables import Table
from livescc import Graph

GRAPHS = [
    "CollegeMsg.txt.gz",
    "soc-sign-bitcoinotc.csv.gz",
    "wiki-Vote.txt",
    "facebook_edges.csv.gz",
]
LIMIT = 50


def scores(edges: pl.DataFrame, labels: dict[int, int], runs: int = 3) -> tuple[float, float]:
    """The modularity of the labels on these edges, and the median of igraph's own runs."""
    users, ends = np.unique(edges["follower", "followee"].to_numpy(), return_inverse=True)
    graph = igraph.Graph(len(users), ends.reshape(-1, 2).tolist())
    weights = edges["weight"].to_list() if "weight" in edges.columns else None
    ours = np.unique([labels[user] for user in users.tolist()], return_inverse=True)[1].tolist()

    def afresh(seed: int) -> list[int]:
        random.seed(seed)
        iterations = 5 if len(edges) < 1 << 16 else 2
        return list(
            graph.community_leiden("modularity", weights, n_iterations=iterations).membership
        )

    theirs = median(graph.modularity(afresh(seed), weights) for seed in range(runs))
    return graph.modularity(ours, weights), theirs


def edges_of(live: Graph) -> pl.DataFrame:
    return live.edges().filter(pl.col("follower") != pl.col("followee"))


def at_the_top(live: Graph) -> float:
    ours, theirs = scores(edges_of(live), dict(live.membership(level=0).rows()))
    return ours / theirs


def of_all_splits(live: Graph) -> float:
    """Each split counts by its parent's inside edges."""
    tree, edges, sums = live.hierarchy(), edges_of(live), np.zeros(2)
    for level in range(tree["level"].n_unique() - 1):
        above, below = (dict(live.membership(level=it).rows()) for it in (level, level + 1))
        tail, head = (pl.col(end).replace_strict(above) for end in ("follower", "followee"))
        parents = tree.filter(level=level + 1)["parent"].implode()
        inside = edges.filter(tail == head, tail.is_in(parents)).with_columns(parent=tail)
        for own in inside.partition_by("parent"):
            sums += len(own) * np.array(scores(own, below, 1))
    return float(sums[0] / sums[1])


def nested(real: RealGraph) -> list[str]:
    def both(live: Graph) -> list[float]:
        return [at_the_top(live), of_all_splits(live)]

    def worst(states: Iterator[Ints]) -> list[float]:
        live = Graph(algorithm="leiden", max_size=LIMIT)
        return list(np.min([both(live) for _ in checkpoints(follow(live, states))], axis=0))

    loaded = both(Graph.from_edges(distinct(real.edges), algorithm="leiden", max_size=LIMIT))
    ratios = [loaded, worst(growing(real)), worst(turning_over(real))]
    return [real.name, *(f"{top:.3f}; {splits:.3f}" for top, splits in ratios)]


def weighted(real: RealGraph, orders: int) -> list[str]:
    """Each edge's weight is drawn evenly from so many orders of magnitude."""

    def weigh(frame: pl.DataFrame) -> pl.DataFrame:
        draw = (pl.col("follower") * real.users + pl.col("followee")).hash(1) % 10**6 / 10**6
        return frame.with_columns(weight=10 ** (orders * draw))

    def worst(states: Iterator[Ints]) -> float:
        live = Graph(algorithm="leiden", weights="last")
        return min(at_the_top(live) for _ in checkpoints(follow(live, states, weigh)))

    edges = weigh(pl.DataFrame(real.edges, ["follower", "followee"], orient="row"))
    loaded = at_the_top(Graph.from_edges(edges, algorithm="leiden", weights="last"))
    ratios = [loaded, worst(growing(real)), worst(under_a_window(real))]
    return [real.name, f"1 to {10**orders:,}", *(f"{ratio:.3f}" for ratio in ratios)]


def run() -> list[Table]:
    if not FOLDER.is_dir():
        return []
    graphs = list(map(read, GRAPHS))
    heavy = [weighted(real, orders) for real in graphs for orders in (1, 6)]
    print(*heavy, sep="\n", flush=True)
    return [
        Table(
            "leiden-weights",
            ["Graph", "Weights", "Loaded", "Growing", "Under a window"],
            heavy,
            is_for_docs=False,
        ),
        Table(
            "hierarchy-quality",
            ["Graph", "Loaded", "Growing", "Turning over"],
            list(map(nested, graphs)),
            is_for_docs=False,
        ),
    ]
