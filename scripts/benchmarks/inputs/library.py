"""What the library adds around the engine: taking edges in, listing them, and `stream`.

The graph has 10 million generated follows among a million users, and each time is the median of
three. `stream` and `livescc run` are whole processes that read CSV.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from statistics import median

import pandas as pd
import polars as pl

from benchmarks.support.shapes import social_edges
from benchmarks.support.tables import Table
from livescc import Graph

USERS, EDGES, ROUNDS = 1_000_000, 10_000_000, 3
HEADER = ["What", "Seconds"]
STREAM = """
import sys, livescc
print(sum(len(batch.changes) for batch in livescc.stream(sys.argv[1])))
"""
SMALL_BATCHES = """
import time, polars as pl
from livescc import Graph
users = pl.int_range(1000, eager=True)
graph = Graph.from_edges(pl.DataFrame({"follower": users, "followee": (users + 1) % 1000}))
for followee in 500, 1000:
    rows = [{"op": [op], "follower": [1], "followee": [followee]} for op in ("follow", "unfollow")]
    if followee not in users:
        rows[1] = {"op": ["remove_user"], "follower": [0], "followee": [0], "user": [followee]}
    frames = list(map(pl.DataFrame, rows)) * 5000
    assert len(graph.apply(frames[0])) == len(graph.apply(frames[1])) == (followee not in users)
    started = time.perf_counter()
    for frame in frames:
        graph.apply(frame)
    print((time.perf_counter() - started) / len(frames))
"""


def in_turn(calls: Mapping[str, Callable[[], object]]) -> dict[str, float]:
    """Each one's median time. A result is freed outside of it."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(ROUNDS):
        for name, call in calls.items():
            started = time.perf_counter()
            result = call()
            times[name].append(time.perf_counter() - started)
            del result
    return {name: median(seconds) for name, seconds in times.items()}


def timed_rows(calls: Mapping[str, Callable[[], object]]) -> list[list[str]]:
    return [[name, f"{seconds:.2f}"] for name, seconds in in_turn(calls).items()]


def frames(edges: pl.DataFrame) -> list[list[str]]:
    graph, array = Graph.from_edges(edges), edges.to_numpy(order="c")
    assert len(graph.edges()) == len(edges)
    text = edges.select(("user-" + pl.all().cast(pl.String)).name.keep())
    load = Graph.from_edges
    return [
        *timed_rows(
            {
                "`from_edges`, polars": partial(load, edges),
                "`from_edges`, pandas": partial(load, pd.DataFrame(array, columns=edges.columns)),
                "`from_edges`, numpy": partial(load, array),
                "`edges()`": graph.edges,
                "`edges()` with `ids=int`": Graph.wrap(graph.core, int).edges,
                "`communities()`": graph.communities,
            }
        ),
        *timed_rows(
            {
                "`from_edges`, polars, text ids": partial(load, text),
                "`from_edges`, pandas, text ids": partial(load, text.to_pandas()),
            }
        ),
    ]


def streams(edges: pl.DataFrame) -> list[list[str]]:
    """Both are whole processes, so start-up and imports count."""
    with tempfile.TemporaryDirectory() as folder:
        source, changes = Path(folder, "follows.csv"), Path(folder, "changes.jsonl")
        edges.write_csv(source)
        python = partial(subprocess.run, capture_output=True, check=True)
        command = [sys.executable, "-m", "livescc", "run", source, "--changes", changes]
        counts = []
        rows = timed_rows(
            {
                "`livescc run --changes`": partial(python, command),
                "`stream`": lambda: counts.append(python([sys.executable, "-c", STREAM, source])),
            }
        )
        assert {int(it.stdout) for it in counts} == {changes.read_bytes().count(b"\n")}
        return rows


def small_batches() -> Table:
    command = [sys.executable, "-c", SMALL_BATCHES]
    rounds = [map(float, subprocess.check_output(command).split()) for _ in range(ROUNDS)]
    cases = zip(["no one moves", "one user moves"], zip(*rounds, strict=True), strict=True)
    rows = [[name, f"{median(seconds) * 1e6:.0f} µs"] for name, seconds in cases]
    return Table(
        "small-batches", ["`apply` on a polars frame of one event", "Time"], rows, is_for_docs=False
    )


def run() -> list[Table]:
    edges = pl.DataFrame(social_edges(USERS, EDGES), ["follower", "followee"], orient="row")
    return [
        Table("library", HEADER, [*frames(edges), *streams(edges)], is_for_docs=False),
        small_batches(),
    ]
