"""Leiden from a cold start and under churn, beside NetworKit's PLM on the same graphs."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median

import networkit
import numpy as np
import polars as pl

from benchmarks.leiden import plm_script
from benchmarks.support.circles import planted
from benchmarks.support.real_graphs import FOLDER
from benchmarks.support.shapes import distinct
from benchmarks.support.streams import BATCH, FOLLOW, UNFOLLOW, Ints, Stream, as_events, time_batch
from benchmarks.support.tables import Table
from livescc import Graph

SEPARATORS = {
    "wiki-Vote.txt": "\t",
    "facebook_edges.csv.gz": ",",
    "soc-Epinions1.txt.gz": "\t",
    "soc-Slashdot0902.txt.gz": "\t",
    "twitter-follows.txt.gz": " ",
}
STANDING = 0.8
"""The share of a graph's edges that stand at any time of the churn."""


@dataclass(frozen=True)
class Source:
    name: str
    path: Path
    separator: str
    turns: int

    def edges(self) -> pl.DataFrame:
        return pl.read_csv(
            self.path,
            separator=self.separator,
            has_header=self.separator == ",",
            comment_prefix="#",
            new_columns=["follower", "followee"],
        )


def sources(scratch: Path) -> Iterator[Source]:
    if FOLDER.is_dir():
        yield from (Source(name, FOLDER / name, it, 5) for name, it in SEPARATORS.items())
    path = scratch / "circles.csv"
    pl.DataFrame(planted(1_000_000, 0)[0].edges, ["follower", "followee"]).write_csv(path)
    yield Source("planted circles, as CSV", path, ",", 1)


def best_times(turns: int, *contenders: Callable[[], object]) -> list[float]:
    """They take turns, so that they share any noise. What they return is freed off the clock."""

    def timed(contender: Callable[[], object]) -> float:
        started = time.perf_counter()
        _kept = contender()
        return time.perf_counter() - started

    return list(np.min([[timed(it) for it in contenders] for _ in range(turns)], axis=0))


def as_networkit(edges: Ints) -> networkit.Graph:
    """A mutual follow is two edges."""
    users, nodes = np.unique(edges, return_inverse=True)
    graph = networkit.Graph(len(users))
    graph.addEdges(tuple(nodes.reshape(-1, 2).T.astype(np.uint64, order="C")))
    graph.removeSelfLoops()
    return graph


def plm(graph: networkit.Graph) -> networkit.Partition:
    return networkit.community.PLM(graph).run().getPartition()


def as_processes(source: Source, scratch: Path) -> list[str]:
    def process(*arguments: object) -> Callable[[], object]:
        command = [sys.executable, *map(str, arguments)]
        return partial(subprocess.run, command, check=True, capture_output=True)

    table = scratch / "membership.csv"
    run = "-m", "livescc", "run", source.path, "--algorithm", "leiden"
    changes = *run, "--changes", scratch / "changes.jsonl", "--batch-size"
    ours, script, batched, single = best_times(
        min(source.turns, 3),
        process(*run, "--membership", table),
        process(plm_script.__file__, source.path, source.separator, source.separator == ",", table),
        process(*changes, BATCH),
        process(*changes, 100_000_000),
    )
    return [
        f"{ours:.2f} s",
        f"{script / ours:.1f}x",
        f"{batched:.2f} s",
        f"{batched / single:.1f}x",
    ]


def loaded(source: Source, frame: pl.DataFrame) -> list[str]:
    peer, found, scores = as_networkit(frame.to_numpy()), [], []

    def load() -> Graph:
        graph = Graph.from_edges(frame, algorithm="leiden")
        scores.append(graph.modularity())
        return graph

    ours, theirs = best_times(source.turns, load, lambda: found.append(plm(peer)))
    reference = median(networkit.community.Modularity().getQuality(it, peer) for it in found)
    return [f"{ours * 1e3:,.0f} ms", f"{theirs / ours:.1f}x", f"{scores[0] / reference:.3f}"]


def churned(source: Source, frame: pl.DataFrame) -> list[str]:
    """The oldest edge leaves for each that comes, until half of those standing are replaced."""
    edges = np.random.default_rng(0).permutation(distinct(frame.to_numpy()))
    standing = int(STANDING * len(edges))
    leaving = np.arange(standing // 2)
    coming = edges.take(standing + leaving, axis=0, mode="wrap")
    events = np.stack([as_events(UNFOLLOW, edges[leaving]), as_events(FOLLOW, coming)], axis=1)
    frames = list(Stream(0, edges[:0], events.reshape(-1, 3)).batches())
    peer = as_networkit(edges.take(len(leaving) + np.arange(standing), axis=0, mode="wrap"))
    found, times = [], []
    for _ in range(min(source.turns, 3)):
        live = Graph.from_edges(edges[:standing], algorithm="leiden")
        ours = sum(time_batch(live, batch) for batch in frames)
        times.append([ours, *best_times(1, lambda: found.append(plm(peer)))])
    ours, theirs = np.min(times, axis=0)
    reference = median(networkit.community.Modularity().getQuality(it, peer) for it in found)
    rate = 2 * len(leaving) / ours
    share = rate * theirs / standing
    return [f"{rate / 1e6:.1f}M", f"{share:.2f}", f"{live.modularity() / reference:.3f}"]


def run() -> list[Table]:
    files, library = [], []
    with tempfile.TemporaryDirectory() as folder:
        for source in sources(Path(folder)):
            frame = source.edges()
            files.append([source.name, f"{len(frame):,}", *as_processes(source, Path(folder))])
            library.append([source.name, *loaded(source, frame), *churned(source, frame)])
            print(files[-1], library[-1], flush=True)
    to_table = ["To `--membership`", "As fast as the script"]
    to_changes = ["To `--changes`", "Its time against one batch"]
    loading = ["`from_edges`", "As fast as PLM", "Modularity against PLM's"]
    churn = ["Churn, events/s", "Share of the edges in one PLM run", "Modularity afterwards"]
    return [
        Table("leiden-files", ["Graph", "Edges", *to_table, *to_changes], files),
        Table(
            "first-run",
            ["From a file, under `leiden`", "Edges", "Time", "As fast as polars and NetworKit"],
            [row[:4] for row in files[-2:]],
        ),
        Table("leiden-library", ["Graph", *loading, *churn], library),
    ]
