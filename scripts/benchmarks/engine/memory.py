"""Resident memory for an edge, and that it stays flat through long churn."""

import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TypeVar

import numpy as np

from benchmarks.support.circles import planted
from benchmarks.support.shapes import social_edges
from benchmarks.support.streams import (
    BATCH,
    FOLLOW,
    REMOVE_USER,
    UNFOLLOW,
    Ints,
    as_events,
    as_user_events,
    to_frame,
)
from benchmarks.support.tables import Table
from livescc import Graph
from livescc.graph.results import Algorithm

USERS, EDGES = 1_000_000, 10_000_000
LONG_RUN = 100_000_000
T = TypeVar("T")


def resident() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def warm_up(edges: Ints) -> int:
    """Resident bytes once the libraries have set themselves up."""
    Graph(2).apply(to_frame(as_events(FOLLOW, edges[:BATCH]), text_ids=True))
    return resident()


def bytes_per_edge(path: Path, text_ids: bool, algorithm: Algorithm) -> float:
    """Everything that the process grows by while the graph arrives batch by batch."""
    edges = np.load(path)
    before, graph = warm_up(edges), Graph(2, algorithm=algorithm)
    for start in range(0, EDGES, BATCH):
        graph.apply(to_frame(as_events(FOLLOW, edges[start : start + BATCH]), text_ids))
    return (resident() - before) / graph.stats().edges


def long_churn(path: Path) -> list[list[str]]:
    """A window of half the pool goes round and round it. Each batch also removes 200 users,
    who come back under ids never seen before."""
    pool = np.load(path)
    users, step, leaving = int(pool.max()) + 1, 4_900, 200
    names = np.arange(users)
    before, graph, rows = warm_up(pool), Graph(2), []
    for batch in range(1, LONG_RUN // BATCH + 1):
        places = np.arange(batch * step, (batch + 1) * step)
        leavers = np.arange(batch * leaving, (batch + 1) * leaving) % users
        events = [
            as_events(FOLLOW, names[pool[places % len(pool)]]),
            as_events(UNFOLLOW, names[pool[(places + len(pool) // 2) % len(pool)]]),
            as_user_events(REMOVE_USER, names[leavers]),
        ]
        names[leavers] += users
        graph.apply(to_frame(np.concatenate(events), text_ids=True))
        if batch * BATCH % (LONG_RUN // 5) == 0:
            stats, grown = graph.stats(), (resident() - before) / 1e6
            rows.append(
                [
                    f"{batch * BATCH // 10**6}M",
                    f"{stats.users:,}",
                    f"{stats.edges:,}",
                    f"{grown:.0f} MB",
                ]
            )
    graph.check_invariants()
    return rows


def in_new_process(task: Callable[..., T], *arguments: object) -> T:
    """Memory that an earlier task freed would hide the growth of the next."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(task, *arguments).result()


def size_row(graph: str, path: Path, algorithm: Algorithm, text_ids: bool = False) -> list[str]:
    size = in_new_process(bytes_per_edge, path, text_ids, algorithm)
    return [graph, f"`{algorithm}`", "text" if text_ids else "integers", f"{size:.1f}"]


def run() -> list[Table]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "edges.npy")
        np.save(path, social_edges(USERS, EDGES))
        sizes = [size_row("social", path, "scc"), size_row("social", path, "scc", text_ids=True)]
        sizes.append(size_row("social", path, "weak"))
        np.save(path, planted(USERS, 0)[0].edges)
        sizes += [size_row("circles", path, "scc"), size_row("circles", path, "leiden")]
        np.save(path, social_edges(USERS // 5, EDGES // 2))
        churned = in_new_process(long_churn, path)
    return [
        Table("memory", ["Graph", "Algorithm", "Ids", "Resident bytes for an edge"], sizes),
        Table(
            "memory-over-time", ["Events", "Users", "Edges", "Resident"], churned, is_for_docs=False
        ),
    ]
