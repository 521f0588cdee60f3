"""The paper's six workloads, as single calls from native threads; and `add_edge` from Python's."""

import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from io import StringIO
from statistics import median

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from benchmarks.support.native import Player, player
from benchmarks.support.shapes import random, social_edges
from benchmarks.support.streams import (
    ADD_USER,
    FOLLOW,
    REMOVE_USER,
    UNFOLLOW,
    Ints,
    Stream,
    as_events,
    as_user_events,
)
from benchmarks.support.tables import Table
from livescc import Graph

USERS, EDGES, UPDATES = 200_000, 2_000_000, 1_000_000
THREADS = [1, 2, 4, 16, 60]
COMPARED, COMPARED_RUNS = [("fine", 2), ("fine", 60), ("coarse", 2)], 11
"""The settings that are compared run in turn, several times, and give their medians."""
PROGRAMS = {"fine": "livescc-bench", "coarse": "livescc-bench-unlocked"}
SAME_COMMUNITY, COMMUNITY = 4, 5
COMMUNITY_MIX = "80% queries, 20% updates"
# The share of updates that add, and the queries for each update.
MIXES = {
    "50% add, 50% remove": (0.5, 0),
    "90% add, 10% remove": (0.9, 0),
    "10% add, 90% remove": (0.1, 0),
    "add only": (1.0, 0),
    "remove only": (0.0, 0),
    COMMUNITY_MIX: (0.5, 4),
}
Rates = dict[tuple[str, int], float]


def workload(pool: Ints, share_of_adds: float, queries: int, removes_users: bool) -> Stream:
    """One update in a hundred is on a user. Users who leave are never followed, and no edge
    is both added and removed, so any interleaving of the threads ends in the same graph."""
    rng = random()
    adds = int(UPDATES * share_of_adds)
    leavers = rng.choice(USERS, (UPDATES - adds) // 100 * removes_users, replace=False)
    joiners = USERS + np.arange(adds // 100)
    new_edges = pool[EDGES:][~np.isin(pool[EDGES:], leavers).any(axis=1)]
    old_edges = rng.choice(pool[:EDGES], UPDATES - adds - len(leavers), replace=False)
    asked = queries * UPDATES
    events = [
        as_events(FOLLOW, new_edges[: adds - len(joiners)]),
        as_events(UNFOLLOW, old_edges),
        as_user_events(ADD_USER, joiners),
        as_user_events(REMOVE_USER, leavers),
        as_events(SAME_COMMUNITY, rng.integers(USERS, size=(asked // 2, 2))),
        as_user_events(COMMUNITY, rng.integers(USERS, size=asked // 2)),
    ]
    rows = np.concatenate(events)
    return Stream(USERS, pool[:EDGES], rows[rng.permutation(len(rows))])


def measure(playing: Player, calls: int) -> Rates:
    """Millions of calls a second."""
    settings = [(engine, threads) for engine in ("fine", "coarse") for threads in THREADS]
    times = defaultdict(list)
    for each in settings + COMPARED * (COMPARED_RUNS - 1):
        times[each].append(playing.play(PROGRAMS[each[0]], *each)[0])
    return {each: calls / median(seconds) / 1e6 for each, seconds in times.items()}


def python_threads(edges: Ints, follows: Ints) -> Table:
    """Each thread adds its share of the follows, one call at a time."""
    pairs = follows.tolist()

    def seconds(threads: int) -> float:
        # In runs, not strides, or more threads would also read the input less well.
        size = len(pairs) // threads
        graph = Graph.from_edges(edges)
        shares = [pairs[at : at + size] for at in range(0, len(pairs), size)]

        def add(share: list[list[int]]) -> int:
            return sum(graph.add_edge(follower, followee) for follower, followee in share)

        started = time.perf_counter()
        with ThreadPoolExecutor(threads) as pool:
            assert sum(pool.map(add, shares)) == len(pairs)
        return time.perf_counter() - started

    counts = 1, 4, 16
    rounds = [list(map(seconds, counts)) for _ in range(7)]
    rates = [len(pairs) / median(times) for times in zip(*rounds, strict=True)]
    rows = [
        [count, f"{rate:,.0f}", f"{rate / rates[0]:.2f}x"]
        for count, rate in zip(counts, rates, strict=True)
    ]
    return Table(
        "python-threads",
        ["Python threads", "`add_edge` a second", "Against one"],
        rows,
        is_for_docs=False,
    )


def chart(results: dict[str, Rates]) -> Figure:
    figure = Figure(figsize=(9, 5), layout="constrained")
    for axes, mix in zip(figure.subplots(2, 3).flat, MIXES, strict=True):
        places = range(len(THREADS))
        for engine, label, line in [
            ("fine", "livescc", "o-"),
            ("coarse", "behind one lock", "s--"),
        ]:
            axes.plot(places, [results[mix][engine, count] for count in THREADS], line, label=label)
        axes.set_xticks(places, map(str, THREADS))
        axes.set(title=mix, ylim=(0, 1.15 * max(results[mix].values())))
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].legend(frameon=False)
    figure.supxlabel("threads")
    figure.supylabel("million calls a second")
    return figure


def run() -> list[Table]:
    pool = social_edges(USERS, EDGES + UPDATES)
    results = {}
    for mix, (share_of_adds, queries) in MIXES.items():
        for removes_users in [False, True] if share_of_adds < 1 else [False]:
            stream = workload(pool, share_of_adds, queries, removes_users)
            name = f"{mix}, users removed too" if removes_users else mix
            with player(stream) as playing:
                results[name] = measure(playing, len(stream.events))
    rows = [
        [name, *(f"{rates['fine', n]:.1f} / {rates['coarse', n]:.1f}" for n in THREADS)]
        for name, rates in results.items()
    ]
    mixed = results[COMMUNITY_MIX]
    worst = min(rates["fine", 60] / rates["fine", 2] for rates in results.values())
    ratios = [
        [
            "2 threads against one lock at 2, community mix",
            f"{mixed['fine', 2] / mixed['coarse', 2]:.2f}x",
        ],
        [
            "60 threads against 2, community mix",
            f"{mixed['fine', 60] / mixed['fine', 2]:.2f}x",
        ],
        ["60 threads against 2, the worst workload", f"{worst:.2f}x"],
    ]
    svg = StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "livescc"}):
        chart(results).savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator"]))
    return [
        Table("thread-ratios", ["What", "Measured"], ratios),
        Table(
            "threads",
            ["Workload", "1 thread", *map(str, THREADS[1:])],
            rows,
            chart=svg.getvalue(),
            is_for_docs=False,
        ),
        python_threads(pool[:EDGES], pool[EDGES:]),
    ]
