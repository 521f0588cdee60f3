"""Churn and memory with weights beside without, at 1M users and 10M edges.

LIVESCC_SCALE=0.1 runs a tenth of it.
"""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.engine.churn import TURN
from benchmarks.engine.memory import in_new_process, resident, warm_up
from benchmarks.support.circles import planted
from benchmarks.support.shapes import random, social
from benchmarks.support.streams import BATCH, FOLLOW, Ints, Stream, as_events, time_batch, to_frame
from benchmarks.support.tables import Table
from livescc import Graph
from livescc.graph.results import Algorithm, Weights

SCALE = float(os.environ.get("LIVESCC_SCALE", 1))
USERS, EVENTS = int(1_000_000 * SCALE), int(4_000_000 * SCALE)
WEIGHTS: list[Weights | None] = [None, "sum"]


def frame_of(events: Ints, weights: Weights | None, seed: int = 0) -> pl.DataFrame:
    """With weights, each event has an amount in whole cents, of about 150."""
    amounts = random(seed).lognormal(5, 1, len(events)).round(2)
    return to_frame(events).with_columns(**{"weight": amounts} if weights else {}).rechunk()


def rates(stream: Stream, algorithm: Algorithm) -> list[float]:
    """Events a second. The graphs take turns, so that both share any noise."""
    loaded = (frame_of(as_events(FOLLOW, stream.edges), it) for it in WEIGHTS)
    graphs = [
        Graph.from_edges(edges, 2, algorithm=algorithm, weights=it)
        for edges, it in zip(loaded, WEIGHTS, strict=True)
    ]
    events, seconds = [frame_of(stream.events, it, 1) for it in WEIGHTS], np.zeros(len(WEIGHTS))
    for start in range(0, len(stream.events), TURN * BATCH):
        for at, graph in enumerate(graphs):
            batches = events[at].slice(start, TURN * BATCH).iter_slices(BATCH)
            seconds[at] += sum(time_batch(graph, batch) for batch in batches)
    if {graph.stats().edges for graph in graphs} != {len(stream.final_edges())}:
        raise AssertionError("a graph has the wrong edges")
    return list(len(stream.events) / seconds)


def bytes_per_edge(path: Path, algorithm: Algorithm, weights: Weights | None) -> float:
    """Everything that the process grows by while the graph arrives batch by batch."""
    edges = np.load(path)
    before, graph = warm_up(edges), Graph(2, algorithm=algorithm, weights=weights)
    for start in range(0, len(edges), BATCH):
        graph.apply(frame_of(as_events(FOLLOW, edges[start : start + BATCH]), weights, start))
    return (resident() - before) / graph.stats().edges


def compare(stream: Stream, algorithm: Algorithm) -> list[list[str]]:
    with TemporaryDirectory() as folder:
        np.save(path := Path(folder, "edges.npy"), stream.edges)
        sizes = [in_new_process(bytes_per_edge, path, algorithm, it) for it in WEIGHTS]
    speeds = [rate / 1e6 for rate in rates(stream, algorithm)]
    rows = [
        [
            f"`{algorithm}`",
            what,
            f"{plain:.{places}f}",
            f"{heavy:.{places}f}",
            f"{heavy / plain:.2f}",
        ]
        for what, places, (plain, heavy) in (
            ("million events a second", 2, speeds),
            ("resident bytes for an edge", 1, sizes),
        )
    ]
    print(*rows, sep="\n", flush=True)
    return rows


def run() -> list[Table]:
    rows = compare(social(USERS, EVENTS), "scc") + compare(planted(USERS, EVENTS)[0], "leiden")
    return [Table("weights", ["Algorithm", "Measure", "No weights", "`sum`", "Ratio"], rows)]
