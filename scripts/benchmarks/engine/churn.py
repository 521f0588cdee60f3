"""The headline: steady churn on a social graph of 1M users and 10M edges, beside recomputing."""

import time
from dataclasses import dataclass, field
from statistics import median

import networkit
import numpy as np

from benchmarks.support.shapes import social
from benchmarks.support.streams import (
    FOLLOW,
    Solved,
    Stream,
    as_events,
    check_graph,
    check_partition,
    solve,
    time_batch,
    to_frame,
)
from benchmarks.support.tables import Table
from livescc import Graph
from livescc.graph.results import Algorithm

USERS, EVENTS = 1_000_000, 4_000_000
TURN = 40
"""The batches that one graph applies before the next has its turn, so that all share any noise."""


@dataclass
class Runner:
    stream: Stream
    workers: int
    text_ids: bool = False
    algorithm: Algorithm = "scc"
    max_size: int | None = None
    seconds: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.graph = self.stream.load(self.workers, self.text_ids, self.algorithm, self.max_size)
        self.frames = list(self.stream.batches(text_ids=self.text_ids))
        self.parallel_before = self.graph.counters().parallel_nanos

    def take_turn(self) -> None:
        frames = self.frames[len(self.seconds) :][:TURN]
        self.seconds += [time_batch(self.graph, frame) for frame in frames]

    @property
    def rate(self) -> float:
        return len(self.stream.events) / sum(self.seconds)

    @property
    def serial_share(self) -> float:
        shared = (self.graph.counters().parallel_nanos - self.parallel_before) / 1e9
        return 1 - shared / sum(self.seconds)


def take_turns(runners: list[Runner]) -> None:
    while len(runners[0].seconds) < len(runners[0].frames):
        for runner in runners:
            runner.take_turn()


def networkit_seconds(stream: Stream, solved: Solved) -> float:
    tails, heads = stream.edges.T.astype(np.uint64, order="C")
    graph = networkit.Graph(stream.users, directed=True)
    graph.addEdges((tails, heads))
    times = []
    for _ in range(3):
        started = time.perf_counter()
        found = networkit.components.StronglyConnectedComponents(graph).run()
        times.append(time.perf_counter() - started)
    check_partition(np.array(found.getPartition().getVector()), solved.labels)
    return min(times)


def bulk_load_seconds(stream: Stream, solved: Solved) -> float:
    frame, times = to_frame(as_events(FOLLOW, stream.edges)).drop("op"), []
    for _ in range(3):
        started = time.perf_counter()
        graph = Graph.from_edges(frame, workers=2)
        times.append(time.perf_counter() - started)
        check_graph(graph, solved)
        del graph
    return min(times)


def describe(stream: Stream, solved: Solved, networkit_took: float) -> Table:
    tails, heads = stream.edges.T
    returned = np.isin(tails << 32 | heads, heads << 32 | tails, assume_unique=True).mean()
    rows = [
        ["follows that are returned", f"{returned:.0%}"],
        ["users in the largest community", f"{np.bincount(solved.labels).max() / USERS:.0%}"],
        [
            "most followers, most followees",
            f"{np.bincount(heads).max():,}, {np.bincount(tails).max():,}",
        ],
        ["scipy: one recompute", f"{solved.solve_seconds:.2f} s"],
        ["scipy: building its matrix", f"{solved.build_seconds:.2f} s"],
        ["NetworKit: one recompute", f"{networkit_took:.2f} s"],
    ]
    return Table("churn-graph", ["The graph of 1M users and 10M edges", "Measured"], rows)


def run() -> list[Table]:
    stream, small = social(USERS, EVENTS), social(USERS // 10, EVENTS)
    runners = {
        "10M edges, 2 workers": Runner(stream, 2),
        "10M edges, 1 worker": Runner(stream, 1),
        "10M edges, 2 workers, text ids": Runner(stream, 2, text_ids=True),
        "1M edges, 2 workers": Runner(small, 2),
        "10M edges, 2 workers, `weak`": Runner(stream, 2, algorithm="weak"),
    }
    take_turns(list(runners.values()))
    two, one, text, lesser, weak = runners.values()
    for played, group in [(stream, [two, one, text]), (small, [lesser])]:
        expected = solve(played.users, played.final_edges(), runs=1)
        for runner in group:
            check_graph(runner.graph, expected)
    check_graph(weak.graph, solve(USERS, stream.final_edges(), runs=1, connection="weak"))
    solved = solve(USERS, stream.edges)
    per_recompute = f"{round(two.rate * solved.solve_seconds, -4):,.0f}"
    loading = bulk_load_seconds(stream, solved)
    rates = [
        [
            name,
            f"{each.rate / 1e6:.2f}M",
            f"{median(each.seconds) * 1e3:.1f} ms",
            f"{max(each.seconds) * 1e3:.1f} ms",
        ]
        for name, each in runners.items()
    ]
    headline = [
        ["follows and unfollows a second, through `Graph.apply`", f"{two.rate / 1e6:.1f} million"],
        ["events applied in the time of one scipy recompute", per_recompute],
        ["loading the whole graph", f"{loading:.1f} s"],
    ]
    return [
        Table("headline", ["1M users, 10M edges, two cores", "Measured"], headline),
        Table("churn", ["Graph", "Events/s", "Median batch", "Slowest batch"], rates),
        describe(stream, solved, networkit_seconds(stream, solved)),
    ]
