"""Event streams as arrays, and what scipy says of the graph that they leave."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from livescc import Graph
from livescc.graph.results import Algorithm

Ints = NDArray[np.int64]
OPS = ["follow", "unfollow", "add_user", "remove_user"]
FOLLOW, UNFOLLOW, ADD_USER, REMOVE_USER = range(4)
BATCH = 10_000


@dataclass(frozen=True)
class Stream:
    """A graph on the users 0 to `users` - 1, and the events that follow."""

    users: int
    edges: Ints
    """Rows of follower and followee."""
    events: Ints
    """Rows of op, follower or user, and followee."""

    def load(
        self,
        workers: int,
        text_ids: bool = False,
        algorithm: Algorithm = "scc",
        max_size: int | None = None,
    ) -> Graph:
        frame = to_frame(as_events(FOLLOW, self.edges), text_ids)
        graph = Graph.from_edges(frame, workers, algorithm=algorithm, max_size=max_size)
        graph.apply(to_frame(as_user_events(ADD_USER, np.arange(self.users)), text_ids))
        return graph

    def batches(self, size: int = BATCH, text_ids: bool = False) -> Iterator[pl.DataFrame]:
        for start in range(0, len(self.events), size):
            yield to_frame(self.events[start : start + size], text_ids)

    def final_edges(self) -> Ints:
        """Each edge whose last event is a follow, with neither user removed since."""
        events = np.concatenate([as_events(FOLLOW, self.edges), self.events])
        ops, first, second = events.T
        places = np.arange(len(events))
        removed_at = np.full(self.users, -1)
        removed_at[first[ops == REMOVE_USER]] = places[ops == REMOVE_USER]
        table = pl.DataFrame({"edge": first * self.users + second, "place": places})
        last = table.filter(ops <= UNFOLLOW).group_by("edge").max()["place"].to_numpy()
        removed_since = last < np.maximum(removed_at[first[last]], removed_at[second[last]])
        return events[last[(ops[last] == FOLLOW) & ~removed_since], 1:]


def as_events(op: int, pairs: Ints) -> Ints:
    return np.column_stack([np.full(len(pairs), op), pairs])


def as_user_events(op: int, users: Ints) -> Ints:
    return as_events(op, np.column_stack([users, users]))


def to_frame(events: Ints, text_ids: bool = False) -> pl.DataFrame:
    ops, first, second = events.T
    frame = pl.DataFrame({"op": pl.Series(OPS).gather(ops), "follower": first, "followee": second})
    if text_ids:
        frame = frame.with_columns(("user-" + pl.exclude("op").cast(pl.String)).name.keep())
    return frame.with_columns(user="follower") if (ops > UNFOLLOW).any() else frame


@dataclass(frozen=True)
class Solved:
    labels: Ints
    build_seconds: float
    solve_seconds: float

    @property
    def seconds(self) -> float:
        return self.build_seconds + self.solve_seconds


def solve(users: int, edges: Ints, runs: int = 3, connection: str = "strong") -> Solved:
    """scipy's best times, on the index and value types that it needs no conversion for."""
    tails, heads = edges.T.astype(np.int32, order="C")
    ones, builds, solves = np.ones(len(edges)), [], []
    for _ in range(runs):
        started = time.perf_counter()
        built = csr_array((ones, (tails, heads)), shape=(users, users))
        builds.append(time.perf_counter() - started)
        started = time.perf_counter()
        _, labels = connected_components(built, connection=connection)
        solves.append(time.perf_counter() - started)
    return Solved(labels, min(builds), min(solves))


def check_partition(ours: Ints, theirs: Ints) -> None:
    """Raise unless the two labellings group the users alike."""
    pairs = pl.DataFrame({"ours": ours, "theirs": theirs}).unique()
    if not len(pairs) == pairs["ours"].n_unique() == pairs["theirs"].n_unique():
        raise AssertionError("the communities differ from scipy's")


def check_graph(graph: Graph, solved: Solved) -> None:
    table = graph.membership()
    users = table["user"].str.strip_prefix("user-").cast(pl.Int64).to_numpy()
    check_partition(table["community"].to_numpy(), solved.labels[users])


def labels_of(graph: Graph, users: int) -> Ints:
    """Each user's community, numbered from 0. One that the graph lacks is alone."""
    table, labels = graph.membership(), -1 - np.arange(users)
    labels[table["user"].cast(pl.Int64).to_numpy()] = table["community"].to_numpy()
    return np.unique(labels, return_inverse=True)[1]


def time_batch(graph: Graph, frame: pl.DataFrame) -> float:
    started = time.perf_counter()
    graph.apply(frame)
    return time.perf_counter() - started
