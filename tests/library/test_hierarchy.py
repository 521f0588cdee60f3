"""`Graph(max_size=)`: what holds after every batch, and the calls that take a level."""

import pickle
import random
from itertools import combinations

import polars as pl
import pytest

from benchmarks.support import real_graphs
from livescc import Graph, stream
from support.files import Run, json_lines
from support.hierarchy import COLUMNS, Levels, NestedModel, after, inside, tree_of
from support.manual import blocks, check_python
from support.modularity import fresh_modularity, modularity
from support.oracle import Model, as_frame, random_events, user_order
from support.ties import TieModel, with_weights


def nested_follows(seed, count, users=256):
    """Most follows stay within 8 users, fewer within 16, and so on up."""
    rng = random.Random(seed)
    spans = rng.choices([8, 16, 32, 64, users], [60, 20, 10, 6, 4], k=count)
    pairs = ((a := rng.randrange(users), a - a % span + rng.randrange(span)) for span in spans)
    return [(str(a), str(b)) for a, b in pairs]


def churn(seed):
    """Batches of all sizes. The graph grows, turns over, and then falls apart."""
    rng, follows = random.Random(seed), nested_follows(seed, 2400)
    events, live = [], []
    for number, edge in enumerate(follows + [None] * 1000):
        if edge:
            live.append(edge)
            events.append({"op": "follow", "follower": edge[0], "followee": edge[1]})
        if number > 1200:
            a, b = live.pop(rng.randrange(len(live)))
            events.append({"op": "unfollow", "follower": a, "followee": b})
        if number % 97 == 0:
            events.append({"op": "remove_user", "user": str(rng.randrange(256))})
    while events:
        size = rng.choice([1, 5, 30, 100, 300])
        yield events[:size]
        del events[:size]


@pytest.fixture(scope="module")
def nested():
    return Graph.from_edges(nested_follows(1, 2500), algorithm="leiden", max_size=6)


@pytest.mark.parametrize(("seed", "max_size"), [(1, 2), (2, 6), (3, 20)])
def test_every_batch_keeps_the_rules_with_any_workers_and_across_saves(seed, max_size, tmp_path):
    model, graph = NestedModel(max_size), Graph(3, algorithm="leiden", max_size=max_size)
    for number, events in enumerate(churn(seed)):
        assert graph.apply(as_frame(events)).to_dicts() == model.apply(events)
        assert tree_of(graph) == model.trees[-1]
        if number % 5 == 0:
            graph.check_invariants()
            graph.save(tmp_path / "graph")
            graph = Graph.load(tmp_path / "graph", 1 + number % 3)
            assert (graph.max_size, tree_of(graph)) == (max_size, model.trees[-1])
    assert max(level for tree in model.trees for _, level, *_ in tree.values()) >= 1
    # Both are heuristics, so now and then only one of them finds the split of a tiny graph.
    splits = [fresh_modularity(*it) > 0.01 for it in model.levels.left_whole[::5]]
    assert sum(splits) <= 0.02 * len(splits)


def test_single_updates_keep_the_rules():
    graph, model, levels = Graph(algorithm="leiden", max_size=4), Model(), Levels()
    calls = {"follow": graph.add_edge, "unfollow": graph.remove_edge}
    calls |= {"add_user": graph.add_vertex, "remove_user": graph.remove_vertex}
    for event in random_events(4, 250, 40, weights=(70, 22, 3, 5)):
        op, *users = event.values()
        calls[op](*users)
        model.play([event])
        levels.check(graph, model.edges)
    assert graph.levels() > 1


@pytest.mark.parametrize(
    "rule",
    [{}, {"weights": "count", "max_degree": 9}, {"weights": "sum", "min_weight": 0.2}],
    ids=str,
)
def test_the_rules_hold_of_the_edges_that_count_under_a_window(rule, tmp_path):
    events = with_weights([event for batch in churn(7) for event in batch][:2400])
    events = [event | {"time": 1_700_000_000 + at} for at, event in enumerate(events)]
    options = {"algorithm": "leiden", "max_size": 6, "window": "900s", "forget_idle": True, **rule}
    steady, restarted, levels = Run(**options), Run(2, **options), Levels()
    model = TieModel("weak", window=900, forget_idle=True, **rule)
    for start in range(0, len(events), 100):
        for run in steady, restarted.restart(tmp_path / "snapshot"):
            run.take(*events[start : start + 100])
        model.play(events[start : start + 100])
        levels.check(steady.graph, model.edges)
        assert (tree_of(restarted.graph), steady.users) == (levels.tree, model.users)
    assert steady.changes == restarted.changes and len(levels.layers) > 1


def test_weights_decide_how_a_community_is_divided():
    pairs = [(a, b, 9.0 if a % 2 == b % 2 else 1.0) for a, b in combinations(range(8), 2)]
    edges = pl.DataFrame([*pairs, (8, 9, 1e4)], ["from", "to", "weight"], orient="row")
    for weights, expected in ("count", [*range(8)]), ("sum", [0, 2, 4, 6]):
        graph = Graph.from_edges(edges, algorithm="leiden", max_size=5, weights=weights, ids=int)
        assert graph.members(graph.community(0, level=0)) == [*range(8)]
        assert graph.members(graph.community(0)) == expected
    assert graph.edges(graph.community(0, level=0)).rows() == pairs


def test_each_level_is_as_good_as_a_fresh_run_on_its_parent(shared):
    edges = [tuple(map(str, it)) for it in real_graphs.read("CollegeMsg.txt.gz").edges.tolist()]
    edges, graph = list(dict.fromkeys(edges)), Graph(algorithm="leiden", max_size=50)
    for start in range(0, len(edges), 500):
        graph.apply(edges[start : start + 500])
    top = dict(graph.membership(0).iter_rows())
    assert graph.modularity() == pytest.approx(modularity(top, edges))
    assert graph.modularity() > 0.97 * fresh_modularity(top, edges)
    ours = afresh = 0
    for parent, level in graph.hierarchy().select("parent", "level").drop_nulls().unique().rows():
        children = {user: graph.community(user, level) for user in graph.members(parent)}
        own = inside(children, edges)
        ours += len(own) * modularity(children, own)
        afresh += len(own) * fresh_modularity(children, own)
    assert ours > 0.97 * afresh > 0


def test_a_star_and_a_clique_are_left_over_the_limit_and_counted():
    edges = [("hub", fan) for fan in range(30)] + list(combinations(range(100, 112), 2))
    graph = Graph.from_edges(edges, algorithm="leiden", max_size=10)
    assert graph.hierarchy().rows() == [(1, None, 0, 31, 0), (2, None, 0, 12, 0)]
    assert (graph.oversized(), graph.levels()) == (2, 1)


def test_a_community_that_hovers_at_the_limit_keeps_its_children():
    # Far more edges lie elsewhere, so at the top the two cliques are one community.
    ballast = list(combinations(range(100, 160), 2))
    cliques = [*combinations(range(5), 2), *combinations(range(5, 10), 2), (0, 5), (1, 6)]
    graph = Graph.from_edges(ballast + cliques, algorithm="leiden", max_size=10)
    [whole] = graph.path(0)
    graph.apply([(10, 0), (10, 1)])
    paths = graph.path(0), graph.path(5)
    assert paths[0][0] == paths[1][0] == whole and paths[0] != paths[1]
    for _ in range(3):
        graph.apply([{"op": "remove_user", "user": 10}])
        assert (graph.path(0), graph.path(5)) == paths
        graph.apply([(10, 0), (10, 1)])
        assert (graph.path(0), graph.path(5)) == paths


def test_each_call_agrees_with_the_tree_at_each_level(nested):
    edges, levels = sorted(set(nested_follows(1, 2500))), Levels()
    levels.check(nested, edges)
    smallest = dict(nested.membership().iter_rows())
    assert nested.levels() == len(levels.layers) >= 2
    assert nested.hierarchy().equals(nested.hierarchy().sort("level", "community"))
    assert nested.community_count() == len(set(smallest.values()))
    for level in [*range(nested.levels() + 1), 2**70]:
        layer = levels.layers[level] if level < len(levels.layers) else {}
        expected = smallest | layer
        assert dict(nested.membership(level=level).iter_rows()) == expected
        assert {user: nested.community(user, level=level) for user in smallest} == expected
        for a, b in edges[::50]:
            assert nested.same_community(a, b, level) == (expected[a] == expected[b])
        counts = nested.communities(level=level).select("community", "size", "edges").rows()
        members = {id: levels.members[id] for id in expected.values()}
        assert sorted(counts) == sorted(
            (id, len(it), len(inside(it, edges))) for id, it in members.items()
        )
    for community, users in levels.members.items():
        assert nested.members(community) == sorted(users, key=user_order)
        found = nested.edges(community, with_communities=True).rows()
        assert sorted(found) == [(a, b, smallest[a], smallest[b]) for a, b in inside(users, edges)]
    assert nested.path("7") == [layer["7"] for layer in levels.layers if "7" in layer]
    assert nested.links("7").community == smallest["7"]
    assert nested.modularity() == pytest.approx(modularity(levels.layers[0], edges))
    assert tree_of(pickle.loads(pickle.dumps(nested))) == levels.tree


def test_what_is_unknown_has_no_level(nested):
    assert (nested.community("nobody", 0), nested.path("nobody")) == (None, [])
    assert not nested.same_community("nobody", "nobody", 0)
    for community in 0, -1, 2**40:
        assert nested.members(community) == [] and nested.edges(community).is_empty()
    empty = Graph(algorithm="leiden", max_size=5)
    assert empty.hierarchy().schema == dict.fromkeys(COLUMNS, pl.Int64)
    assert (empty.levels(), empty.oversized()) == (0, 0) and "max_size=5" in repr(empty)


def test_a_graph_with_no_limit_has_one_level():
    graph = Graph.from_edges([(1, 2), (2, 1), (2, 3)])
    assert graph.hierarchy().rows() == [(1, None, 0, 2, None), (2, None, 0, 1, None)]
    assert graph.membership(1).equals(graph.membership())
    assert graph.communities(level=0).equals(graph.communities())
    assert (graph.community(3, 0), graph.path(3)) == (2, [2])
    assert (graph.max_size, graph.levels(), graph.oversized()) == (None, 1, 0)


@pytest.mark.parametrize(
    ("arguments", "error", "cause"),
    [
        ({"max_size": 10}, ValueError, "leiden"),
        ({"algorithm": "weak", "max_size": 10}, ValueError, "leiden"),
        *(
            ({"algorithm": "leiden", "max_size": it}, ValueError, "max_size")
            for it in (1, -1, 2**32)
        ),
        *(
            ({"algorithm": "leiden", "max_size": it}, TypeError, "max_size")
            for it in (2.5, "9", True)
        ),
    ],
)
def test_a_wrong_limit_is_refused(arguments, error, cause):
    for make in Graph, lambda **given: Graph.from_edges([(1, 2)], **given):
        with pytest.raises(error, match=cause):
            make(**arguments)


@pytest.mark.parametrize(("level", "error"), [(-1, ValueError), (0.5, TypeError)])
def test_a_wrong_level_is_refused(nested, level, error):
    for call in nested.membership, nested.communities, lambda level: nested.community(1, level):
        with pytest.raises(error, match="level"):
            call(level=level)


def test_a_stream_tells_exactly_the_rows_that_each_batch_changed(saved):
    events, model, tree = [event for batch in churn(5) for event in batch], NestedModel(6), {}
    path = saved(json_lines(events))
    for batch in stream(path, algorithm="leiden", max_size=6, batch_size=200):
        model.apply(events[200 * model.batch :][:200])
        assert batch.hierarchy.columns == ["batch", *COLUMNS]
        before, tree = tree, after(tree, batch.hierarchy.to_dicts())
        assert tree == model.trees[-1]
        differing = [id for id in before.keys() | tree.keys() if before.get(id) != tree.get(id)]
        assert batch.hierarchy["community"].to_list() == sorted(differing)
    assert model.batch > 20
    assert next(stream(path, algorithm="leiden")).hierarchy is None


@pytest.mark.parametrize("page", ["docs/hierarchy.md", "docs/guides/graphrag.md"])
def test_the_examples_give_what_they_show(page, shared, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "graphrag-relationships.csv").symlink_to(shared / "data/graphrag-relationships.csv")
    check_python(blocks(page, "pycon"))
