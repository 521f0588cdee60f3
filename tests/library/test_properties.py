"""Seeded streams through Python, against scipy and the id rule as it is written."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

from livescc import Graph
from support.oracle import Model, components, partition, random_events

SCHEMA = dict.fromkeys(["op", "follower", "followee", "user"], pl.String)


def frame(events):
    return pl.DataFrame(events, schema=SCHEMA)


def call(graph, event):
    """Apply one event with a single call."""
    methods = {
        "follow": graph.add_edge,
        "unfollow": graph.remove_edge,
        "add_user": graph.add_vertex,
        "remove_user": graph.remove_vertex,
    }
    op, *users = event.values()
    return methods[op](*users)


@pytest.mark.parametrize(
    ("users", "batch_size", "batches", "weights"),
    [
        (6, 3, 200, (55, 35, 5, 5)),
        (40, 10, 150, (60, 30, 5, 5)),
        (40, 200, 30, (80, 18, 1, 1)),
        (600, 150, 40, (60, 36, 2, 2)),
        (12_000, 5_000, 10, (70, 29.5, 0.3, 0.2)),
        (3_000, 8_000, 8, (75, 24.7, 0.2, 0.1)),
    ],
)
def test_batches_give_the_models_changes_with_any_workers(users, batch_size, batches, weights):
    events = random_events(users + batch_size, batch_size * batches, users, weights)
    graphs, model = [Graph(workers) for workers in (1, 2, 8)], Model()
    for start in range(0, len(events), batch_size):
        batch = events[start : start + batch_size]
        expected = model.apply(batch)
        for graph in graphs:
            assert graph.apply(frame(batch)).to_dicts() == expected
            assert dict(graph.membership().rows()) == model.membership
            assert graph.stats().edges == len(model.edges)
            graph.check_invariants()
    listed = {frozenset(graph.members(community)) for community in set(model.membership.values())}
    assert listed == model.components()


@pytest.mark.parametrize("users", [5, 30])
def test_a_single_update_is_a_batch_of_one(users):
    graph, model = Graph(), Model()
    for event in random_events(users, 1200, users):
        before = set(model.users), set(model.edges)
        model.apply([event])
        assert call(graph, event) == (before != (model.users, model.edges))
        assert dict(graph.membership().rows()) == model.membership
        graph.check_invariants()


@pytest.mark.parametrize("count", [0, 50, 30_000])
def test_from_edges_is_a_first_batch_that_is_not_numbered(count):
    events, model = random_events(count, count, count // 3 + 1, weights=(1, 0, 0, 0)), Model()
    model.apply(events)
    graph = Graph.from_edges(frame(events).drop("op", "user"))
    assert dict(graph.membership().rows()) == model.membership
    assert (graph.stats().batch, graph.stats().edges) == (0, len(model.edges))
    graph.check_invariants()


def test_a_ring_of_a_million_users():
    users = pl.int_range(1_000_000, eager=True)
    graph = Graph.from_edges(
        pl.DataFrame({"follower": users, "followee": (users + 1) % len(users)})
    )
    changes = graph.apply(pl.DataFrame({"op": ["unfollow"], "follower": [5], "followee": [6]}))
    assert (len(changes), graph.community_count()) == (len(users) - 1, len(users))
    assert graph.add_edge(5, 6)
    assert graph.stats().largest == len(users)


def test_threads_that_mix_batches_single_calls_and_queries():
    """Each writer owns the follows of a share of the users, so the final graph is known."""
    graph, writers, done = Graph(workers=2), 6, threading.Event()
    events = random_events(7, 60_000, users=3_000, weights=(55, 45, 0, 0))
    shares = [[] for _ in range(writers)]
    for event in events:
        shares[int(event["follower"].removeprefix("user-")) % writers].append(event)
    ring = [f"ring-{number}" for number in range(50)]
    graph.apply(pl.DataFrame({"follower": ring[:-1], "followee": ring[1:]}))

    def write(share):
        rng = random.Random(len(share))
        while share:
            size = rng.choice([1, 40, 400, 2_500])
            part, share = share[:size], share[size:]
            if rng.random() < 0.5:
                graph.apply(frame(part))
            else:
                for event in part:
                    call(graph, event)

    def close_and_open_the_ring():
        while not done.is_set():
            assert graph.add_edge(ring[-1], ring[0])
            assert graph.same_community(ring[3], ring[30])
            assert graph.remove_edge(ring[-1], ring[0])
            assert not graph.same_community(ring[3], ring[30])

    def read():
        while not done.is_set():
            in_ring = graph.membership().filter(pl.col("user").str.starts_with("ring"))
            assert in_ring["community"].n_unique() in (1, len(ring))
            assert len(graph.members(graph.community(ring[0]))) in (1, len(ring))

    with ThreadPoolExecutor(writers + 2) as pool:
        watchers = [pool.submit(close_and_open_the_ring), pool.submit(read)]
        try:
            list(pool.map(write, shares))
        finally:
            done.set()
        for watcher in watchers:
            watcher.result()
    model = Model()
    model.play(events)
    assert partition(dict(graph.membership().rows())) == components(
        model.users | set(ring), model.edges
    )
    graph.check_invariants()
