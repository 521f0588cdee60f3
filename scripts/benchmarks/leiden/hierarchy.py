"""The live hierarchy's speed, memory and stability, beside flat Leiden and graspologic-native."""

import time
from collections.abc import Callable, Iterable
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import graspologic_native
import numpy as np
import polars as pl

from benchmarks.engine.churn import Runner, take_turns
from benchmarks.engine.memory import in_new_process, resident, warm_up
from benchmarks.leiden.leiden_start import best_times
from benchmarks.support.circles import planted
from benchmarks.support.real_graphs import FOLDER, read
from benchmarks.support.shapes import distinct, random, repeating, toggling
from benchmarks.support.streams import (
    FOLLOW,
    UNFOLLOW,
    Ints,
    Stream,
    as_events,
    time_batch,
    to_frame,
)
from benchmarks.support.tables import Table
from livescc import Graph

LIMIT, USERS, EVENTS = 100, 1_000_000, 2_000_000
SHAPE_EVENTS = 200_000


def for_the_peer(edges: Ints) -> list[tuple[str, str, float]]:
    """It takes each pair once, so a mutual follow weighs 2."""
    pairs = pl.DataFrame(np.sort(edges[edges[:, 0] != edges[:, 1]], axis=1), ["a", "b"])
    counted = pairs.group_by("a", "b", maintain_order=True).len()
    return counted.cast({"a": pl.String, "b": pl.String, "len": pl.Float64}).rows()


def with_new_members(before: Iterable[frozenset[str]], after: Iterable[frozenset[str]]) -> float:
    now = set(after)
    return len(now - set(before)) / len(now)


def peer_communities(edges: Ints, limit: int) -> list[frozenset[str]]:
    members: dict[int, set[str]] = {}
    found = graspologic_native.hierarchical_leiden(
        for_the_peer(edges), max_cluster_size=limit, seed=1
    )
    for entry in found:
        members.setdefault(entry.cluster, set()).add(entry.node)
    return list(map(frozenset, members.values()))


def own_communities(graph: Graph) -> list[frozenset[str]]:
    return [frozenset(map(str, graph.members(it))) for it in graph.hierarchy()["community"]]


def stability(batches: int = 10, limit: int = 50) -> list[str]:
    edges = distinct(read("facebook_edges.csv.gz").edges)
    ends = [len(edges) - (batches - batch) * (len(edges) // 1000) for batch in range(batches + 1)]
    graph = Graph.from_edges(edges[: ends[0]], algorithm="leiden", max_size=limit)
    ours, theirs = [own_communities(graph)], [peer_communities(edges[: ends[0]], limit)]
    for start, end in pairwise(ends):
        graph.apply(to_frame(as_events(FOLLOW, edges[start:end])))
        ours.append(own_communities(graph))
        theirs.append(peer_communities(edges[:end], limit))
    own, peer = (np.mean(list(map(with_new_members, it, it[1:]))) for it in (ours, theirs))
    what = "communities with new members after 0.1% more edges, Facebook pages, limit 50"
    return [what, f"{own:.1%}", f"graspologic-native: {peer:.0%}", f"1/{peer / own:.0f}"]


def loading() -> list[str]:
    edges = pl.read_csv(FOLDER / "twitter-follows.txt.gz", separator=" ", has_header=False)
    numbers = edges.to_numpy()
    pairs = for_the_peer(numbers)
    ours, theirs = best_times(
        2,
        lambda: Graph.from_edges(numbers, algorithm="leiden", max_size=LIMIT),
        lambda: graspologic_native.hierarchical_leiden(pairs, max_cluster_size=LIMIT, seed=1),
    )
    peer = f"graspologic-native: {theirs:.1f} s"
    return ["`from_edges`, Twitter follows", f"{ours:.2f} s", peer, f"{theirs / ours:.1f}x"]


def churn(stream: Stream) -> list[str]:
    nested, flat = (Runner(stream, 2, algorithm="leiden", max_size=it) for it in (LIMIT, None))
    take_turns([nested, flat])
    rates = f"{nested.rate / 1e6:.2f}M", f"no limit: {flat.rate / 1e6:.2f}M"
    return ["events a second, 10M edges", *rates, f"{nested.rate / flat.rate:.2f}x"]


def bytes_per_edge(path: Path, limit: int | None) -> float:
    """Most edges are loaded, and the rest come in batches."""
    edges = np.load(path)
    loaded, before = 49 * len(edges) // 50, warm_up(edges)
    graph = Graph.from_edges(edges[:loaded], algorithm="leiden", max_size=limit)
    for part in np.array_split(edges[loaded:], 20):
        graph.apply(to_frame(as_events(FOLLOW, part)))
    time.sleep(3)  # for the allocator to give back what loading took
    graph.apply(to_frame(as_events(FOLLOW, edges[:10_000])))
    return (resident() - before) / graph.stats().edges


def memory(stream: Stream) -> list[str]:
    with TemporaryDirectory() as folder:
        np.save(path := Path(folder, "edges.npy"), stream.edges)
        nested, flat = (in_new_process(bytes_per_edge, path, it) for it in (LIMIT, None))
    what = "resident bytes for an edge, 10M edges"
    return [what, f"{nested:.1f}", f"no limit: {flat:.1f}", f"{nested / flat:.2f}x"]


def clique(users: int) -> Ints:
    return np.column_stack(np.triu_indices(users, 1))


def coming_and_going(users: int, edges: Ints) -> Stream:
    """Each batch takes 5,000 edges away, and brings back those that the last one took."""
    away = random().permutation(edges)[: SHAPE_EVENTS // 2].reshape(-1, 5_000, 2)
    steps = zip(np.roll(away, 1, axis=0), away, strict=True)
    events = [(as_events(FOLLOW, back), as_events(UNFOLLOW, gone)) for back, gone in steps]
    return Stream(users, edges, np.concatenate(events).reshape(-1, 3))


def hovering() -> Stream:
    """Among planted circles, a chain as long as the limit gains and loses a user in every batch."""
    chain = 100_000 + np.column_stack([np.arange(LIMIT - 1), np.arange(1, LIMIT)])
    circle = np.concatenate([chain, 100_000 + clique(LIMIT)[::7]])
    edges, last = np.concatenate([planted(100_000, 0)[0].edges, circle]), 100_000 + LIMIT
    return repeating(edges, [[FOLLOW, last, last - 1], [UNFOLLOW, last, last - 1]], last + 1)


def deep_tree(users: int = 1 << 17) -> Stream:
    """Each follow stays within a block of users, and each halving of the block has as many."""
    tails = random().integers(users, size=12 * users)
    heads = tails ^ random(1).integers(1, 1 << random(2).integers(1, 18, size=len(tails)))
    return toggling(users, distinct(np.column_stack([tails, heads])), 0.8)


SHAPES: dict[str, tuple[Callable[[], Stream], int]] = {
    "a star of a million": (
        lambda: coming_and_going(
            USERS, np.column_stack([np.arange(1, USERS), np.zeros(USERS - 1, int)])
        ),
        LIMIT,
    ),
    "a clique of 1,000": (lambda: coming_and_going(1_000, clique(1_000)), LIMIT),
    "a community that hovers at the limit": (hovering, LIMIT),
    "no circles at all": (lambda: planted(100_000, SHAPE_EVENTS, across=1.0)[0], LIMIT),
    "a deep tree, with a limit of 4": (deep_tree, 4),
}


def shape(name: str) -> list[str]:
    make, limit = SHAPES[name]
    stream = make()
    frames = list(Stream(stream.users, stream.edges, stream.events[:SHAPE_EVENTS]).batches())
    graphs = [stream.load(2, algorithm="leiden", max_size=it) for it in (limit, None)]
    nested, flat = np.transpose([[time_batch(it, frame) for it in graphs] for frame in frames])
    graphs[0].check_invariants()
    levels = graphs[0].hierarchy()["level"].n_unique()
    rate = f"{round(SHAPE_EVENTS / nested.sum(), -3):,.0f}"
    return [
        name,
        str(levels),
        rate,
        f"{flat.sum() / nested.sum():.2f}x",
        f"{nested.max() * 1e3:.0f} ms",
    ]


def run() -> list[Table]:
    stream = planted(USERS, EVENTS)[0]
    rows = [stability(), loading()] if FOLDER.is_dir() else []
    rows += [churn(stream), memory(stream)]
    print(*rows, sep="\n", flush=True)
    header = ["Shape", "Levels", "Events/s", "Against no limit", "Slowest batch"]
    return [
        Table("hierarchy", ["With a limit of 100", "livescc", "Beside", "Ratio"], rows),
        Table("hierarchy-shapes", header, list(map(shape, SHAPES)), is_for_docs=False),
    ]
