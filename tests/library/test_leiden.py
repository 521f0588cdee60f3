"""Leiden's quality against igraph, and the exact output that its revision stands for."""

import hashlib

import numpy as np
import pytest

from benchmarks.leiden import leiden_histories, leiden_quality
from benchmarks.support import real_graphs
from benchmarks.support.circles import draw_follows
from benchmarks.support.shapes import distinct
from benchmarks.support.streams import FOLLOW, UNFOLLOW, Stream, as_events, to_frame
from livescc import Graph, _core

# Stored histories replay only while these hold. A new heuristic needs a new revision.
DIGESTS = {
    (1, 2_000): "9cd3a7fa993fd6c2",
    (1, 20_000): "1047d498783fe436",
    (1, 80_000): "de72e720a740c950",
    (2, 2_000): "20cc0a298b9a5d1d",
    (2, 20_000): "8f198c490eda165b",
    (2, 80_000): "efb16e38068f0a84",
}


@pytest.mark.parametrize(("revision", "users"), DIGESTS)
def test_a_revision_keeps_its_output(revision, users):
    """Each size takes other paths: careful searches, local steps, and blocks of nodes."""
    assert _core.Algorithm("leiden").revision == max(DIGESTS)[0]
    rng = np.random.RandomState(1)  # the one generator whose numbers numpy never changes
    tails = rng.randint(users, size=16 * users)
    near = (tails + rng.randint(1, 40, size=len(tails))) % users
    heads = np.where(rng.rand(len(tails)) < 0.3, rng.randint(users, size=len(tails)), near)
    parts = np.split(np.column_stack([tails, heads]), 80)
    core = _core.Graph(2, _core.Algorithm("leiden"))
    core.use_revision(revision)
    graph = Graph.wrap(core)
    graph.apply(np.concatenate(parts[:40]))
    digest = hashlib.sha256(graph.membership().write_csv().encode())
    for leaving, arriving in zip(parts[:40], parts[40:], strict=True):
        events = np.concatenate([as_events(UNFOLLOW, leaving), as_events(FOLLOW, arriving)])
        changes = graph.apply(to_frame(events))
        digest.update(changes.with_columns(changes["batch"] - 1).write_csv().encode())
    assert digest.hexdigest()[:16] == DIGESTS[revision, users]


@pytest.mark.parametrize(
    "name", ["CollegeMsg.txt.gz", "soc-sign-bitcoinotc.csv.gz", "football.gml"]
)
@pytest.mark.parametrize("states", ["growing", "turning_over", "under_a_window"])
def test_modularity_stays_near_igraphs_as_a_real_graph_changes(shared, name, states):
    real = real_graphs.read(name)
    assert leiden_quality.worst_checkpoint(real.users, getattr(leiden_quality, states)(real)) > 0.97


def test_a_small_batch_moves_far_fewer_users_than_a_fresh_run(shared):
    live, afresh = leiden_quality.moved_by_a_batch(real_graphs.read("CollegeMsg.txt.gz"), False)
    assert 0 < live < afresh / 5


@pytest.mark.parametrize("name", ["facebook_edges.csv.gz", "soc-Slashdot0902.txt.gz"])
def test_nobody_with_a_neighbour_is_alone_after_any_batch(shared, name):
    real, graph = real_graphs.read(name), Graph(algorithm="leiden")
    edges = distinct(real.edges)
    for batch in np.array_split(edges[np.argsort(edges[:, 0], kind="stable")], 40):
        graph.apply(batch)
        assert graph.communities(max_size=1).is_empty()


def test_the_last_follower_of_a_celebrity_is_not_left_alone():
    """It gains less than a millionth of an edge by joining."""
    fans = np.arange(1, 600_000)
    graph = Graph.from_edges(np.column_stack([fans, 0 * fans]), algorithm="leiden")
    graph.add_edge("late", 0)
    assert graph.community_count() == 1


@pytest.mark.parametrize("noise", [0, 0.2])
def test_circles_that_pair_up_after_a_calm_are_merged(noise):
    rng, users = np.random.default_rng(1), 40_000
    circles, weights = np.arange(users) // 40, np.ones(users)
    inside = distinct(draw_follows(circles, weights, 700_000, rng, noise))[:450_000]
    tails = rng.integers(users, size=70_000)
    paired = np.column_stack([tails, (circles[tails] ^ 1) * 40 + rng.integers(40, size=len(tails))])
    calm = np.stack([as_events(UNFOLLOW, inside[:150_000]), as_events(FOLLOW, inside[300_000:])], 1)
    events = np.concatenate([calm.reshape(-1, 3), as_events(FOLLOW, distinct(paired)[:60_000])])
    stream = Stream(users, inside[:300_000], events)
    live = stream.load(2, algorithm="leiden")
    for frame in stream.batches(1000):
        live.apply(frame)
    graph = leiden_quality.as_igraph(users, stream.final_edges())
    assert live.modularity() > 0.98 * graph.modularity(leiden_quality.afresh(graph, 0).tolist())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_no_random_history_stays_behind_a_fresh_run(seed):
    for outcome in leiden_histories.History(seed, users=20_000).phases(3):
        assert outcome.after_calm > 0.98, outcome
