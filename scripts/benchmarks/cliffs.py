"""Batches through Python on every shape, and on real graphs under a sliding window."""

import sys
from collections.abc import Iterator

import numpy as np

from benchmarks.shapes import SHAPES, sliding
from benchmarks.streams import Stream, check_graph, solve, time_batch
from benchmarks.tables import ROOT, Table

REAL_GRAPHS = [
    "wiki-Vote.txt",
    "soc-Epinions1.txt.gz",
    "soc-Slashdot0902.txt.gz",
    "CollegeMsg.txt.gz",
    "soc-sign-bitcoinotc.csv.gz",
    "polblogs.mtx",
    "out.ego-twitter",
]
HEADER = [
    "Stream",
    "Edges",
    "Events/s",
    "Against scipy after every batch",
    "Slowest batch, in scipy runs (at most 20; aim 5)",
]


def real_streams() -> Iterator[tuple[str, Stream]]:
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        print("skipping the real graphs: ../shared/data is absent", file=sys.stderr)
        return
    for name in REAL_GRAPHS:
        delimiter = "," if ".csv" in name else None
        edges = np.loadtxt(folder / name, np.int64, ["#", "%"], delimiter, usecols=(0, 1))
        # Matrix Market's first line gives the size.
        yield name, sliding(edges[1:] if name.endswith(".mtx") else edges)


def measure(name: str, stream: Stream) -> list[object]:
    graph = stream.load(workers=2)
    seconds = [time_batch(graph, frame) for frame in list(stream.batches())]
    final = stream.final_edges()
    check_graph(graph, solve(stream.users, final, runs=1))
    edges = max(final, stream.edges, key=len)
    scipy = solve(stream.users, edges).seconds
    rate = f"{len(stream.events) / sum(seconds) / 1e6:.1f}M"
    speedup = f"{scipy * len(seconds) / sum(seconds):.1f}x"
    return [name, f"{len(edges):,}", rate, speedup, f"{max(seconds) / scipy:.2f}"]


def run() -> list[Table]:
    tables = [Table("shapes", HEADER, [measure(name, make()) for name, make in SHAPES.items()])]
    if real := [measure(name, stream) for name, stream in real_streams()]:
        tables.append(Table("real-graphs", HEADER, real))
    return tables
