"""Weights, the least weight and the cap in the library, beside a model of which edges count."""

import pickle
import random
from itertools import pairwise

import networkx as nx
import polars as pl
import pytest
from scipy.sparse import csr_array

from livescc import Graph
from support.oracle import as_frame, components, partition, random_events
from support.ties import TieModel, check, weights_of, with_weights

RULES = [
    {"weights": "count", "min_weight": 2},
    {"weights": "sum"},
    {"weights": "last"},
    {"weights": "sum", "min_weight": 0.3, "max_degree": 3},
    {"weights": "last", "min_weight": 0.2, "max_degree": 4},
    {"max_degree": 4},
]


@pytest.mark.parametrize("algorithm", ["scc", "weak", "leiden"])
@pytest.mark.parametrize("rule", RULES, ids=str)
def test_every_batch_gives_the_models_edges_and_changes(algorithm, rule):
    rng, events = random.Random(1), with_weights(random_events(2, 700, 14, (66, 26, 3, 5)))
    graph, model, end, hubs = (
        Graph(2, algorithm=algorithm, **rule),
        TieModel(algorithm, **rule),
        0,
        0,
    )
    while end < len(events):
        start, end = end, end + rng.choice([1, 4, 30])
        assert graph.apply(as_frame(events[start:end])).to_dicts() == model.apply(events[start:end])
        check(graph, model)
        hubs += len(model.hubs)
        if rng.random() < 0.2:
            graph = pickle.loads(pickle.dumps(graph))
    graph.check_invariants()
    assert bool(hubs) == ("max_degree" in rule)


@pytest.mark.parametrize("rule", RULES, ids=str)
def test_single_calls_do_what_batches_do(rule):
    graph, model = Graph(algorithm="weak", **rule), TieModel("weak", **rule)
    for event in with_weights(random_events(3, 250, 9, (66, 24, 4, 6))):
        ends, before = (event.get("follower"), event.get("followee")), (model.users, model.weights)
        weight = event.get("weight") if rule.get("weights") in ("sum", "last") else None
        match event["op"]:
            case "follow":
                changed = graph.add_edge(*ends, weight=weight)
            case "unfollow":
                changed = graph.remove_edge(*ends)
            case "add_user":
                changed = graph.add_vertex(event["user"])
            case "remove_user":
                changed = graph.remove_vertex(event["user"])
        model.play([event])
        check(graph, model)
        assert changed or before == (model.users, model.weights)
        assert partition(dict(graph.membership().iter_rows())) == model.components()
    assert not graph.add_edge("1", "stranger", create=False) and "stranger" not in graph
    assert graph.stats().batch == 0


def test_ten_payments_of_ten_cents_reach_one(tmp_path):
    graph = Graph(algorithm="weak", weights="sum", min_weight=1)
    for _ in range(9):
        assert graph.add_edge("ann", "bob", weight=0.1)
    assert (len(graph), graph.has_edge("ann", "bob"), graph.community_count()) == (2, False, 2)
    graph.save(tmp_path / "graph")
    graph = Graph.load(tmp_path / "graph")
    assert "weights='sum'; min_weight=1.0" in repr(graph)
    graph.add_edge("ann", "bob", weight=0.1)
    assert graph.edges().rows() == [("ann", "bob", 1.0)] and graph.same_community("ann", "bob")


@pytest.mark.parametrize("algorithm", ["weak", "leiden"])
def test_weights_keep_their_whole_range(algorithm):
    given = {("a", "b"): 1e-300, ("b", "c"): 1 / 3, ("c", "d"): 1e-30, ("d", "e"): 1e290}
    graph = Graph.from_edges(
        [(*edge, it) for edge, it in given.items()], algorithm=algorithm, weights="sum"
    )
    assert weights_of(graph) == given
    graph.add_edge("d", "e", weight=1e308)
    assert weights_of(graph)["d", "e"] == 1e290
    assert -1 <= graph.modularity() <= 1
    graph.check_invariants()


def test_a_user_who_hovers_at_the_cap_within_a_batch_changes_nothing():
    graph = Graph.from_edges([("star", n) for n in range(50)], algorithm="weak", max_degree=50)
    before = graph.counters()
    ops = ["follow", "unfollow"] * 1000
    assert graph.apply(pl.DataFrame({"op": ops, "follower": "star", "followee": "fan"})).height == 1
    after = graph.counters()
    assert (after.fast, after.repaired, after.recomputes) == (
        before.fast,
        before.repaired,
        before.recomputes,
    )
    graph.add_edge("fan", "star")
    assert (graph.hubs().rows(), graph.community_count()) == ([("star", 51)], 52)


def test_hubs_come_largest_first_and_as_integers_if_ids_do():
    edges = [
        (hub, 100 * hub + n)
        for hub, count in ((1, 3), (2, 5), (3, 3), (4, 2))
        for n in range(count)
    ]
    assert Graph.from_edges(edges, max_degree=2, ids=int).hubs().rows() == [(2, 5), (1, 3), (3, 3)]
    assert Graph.from_edges(edges).hubs().schema == {"user": pl.String, "degree": pl.Int64}


def test_each_kind_of_input_gives_its_weights():
    rows, expected = [("0", "1", 2.5), ("1", "0", 4.0)], {("0", "1"): 2.5, ("1", "0"): 4.0}
    frame = pl.DataFrame(rows, ["from", "to", "amount"], orient="row")
    network = nx.DiGraph([(a, b, {"amount": it}) for a, b, it in rows])
    assert weights_of(Graph.from_edges(frame, weight="amount")) == expected
    assert weights_of(Graph.from_edges(network, weights="last", weight="amount")) == expected
    graph = Graph.from_edges(csr_array([[0, 2.5], [4, 0]]), weights="sum")
    assert weights_of(graph) == nx.get_edge_attributes(graph.to_networkx(), "weight") == expected
    assert graph.edges(graph.community(0)).rows() == rows
    graph.apply(frame, weight="amount")
    assert graph.edges(with_communities=True)["weight"].to_list() == [5, 8]


def test_links_come_heaviest_first_and_gain_a_weight_only_with_weights():
    rows = [("me", "a", 0.1), ("b", "me", 0.2), ("a", "b", 1), ("b", "a", 1), ("me", "c", 7)]
    graph = Graph.from_edges(
        [*rows[:1], ("me", "b", 0.2), *rows[2:], ("d", "me", 1)], weights="sum"
    )
    a, c, d = map(graph.community, "acd")
    assert graph.links("me").links == [(c, 1, 0, 7), (d, 0, 1, 1), (a, 2, 0, 0.3)]
    assert Graph.from_edges([("me", "a")]).links("me").links == [(1, 1, 0)]


def two_follows(weight):
    return pl.DataFrame({"follower": [1, 2], "followee": [2, 3], "weight": [1.0, weight]})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Graph(weights="mean"), "count, sum or last"),
        (lambda: Graph(min_weight=2), "min_weight needs weights"),
        (lambda: Graph(weights="sum", min_weight=float("nan")), "finite"),
        (lambda: Graph(max_degree=0), "max_degree"),
        (lambda: Graph(max_degree=-1), "max_degree"),
        (lambda: Graph().add_edge(1, 2, weight=2), "weights='sum'"),
        (lambda: Graph(weights="count").add_edge(1, 2, weight=2), "weights='sum'"),
        (lambda: Graph(weights="sum").add_edge(1, 2, weight=-1), "from 0 up"),
        (lambda: Graph(weights="last").add_edge(1, 2, weight=float("inf")), "finite"),
        (lambda: Graph(weights="sum").apply([(1, 2)]), "weight"),
        (lambda: Graph(weights="sum").apply(two_follows(-1.0)), "'weight', row 1"),
        (lambda: Graph(weights="sum").apply(two_follows(None)), "'weight', row 1"),
    ],
)
def test_what_makes_no_sense_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_either_way_is_a_shortest_path_with_directions_ignored():
    network = nx.gnm_random_graph(60, 62, seed=3, directed=True)
    graph = Graph.from_edges(network, algorithm="weak", ids=int)
    lengths = dict(nx.all_pairs_shortest_path_length(network.to_undirected()))
    assert len(components(network, network.edges, "weak")) > 1
    for a, b in ((a, b) for a in range(0, 60, 4) for b in range(60)):
        path = graph.why(a, b).either_way
        assert (path and len(path) - 1) == lengths[a].get(b)
        if path:
            assert (path[0], path[-1]) == (a, b)
            assert all(graph.has_edge(x, y) or graph.has_edge(y, x) for x, y in pairwise(path))


def test_a_search_either_way_that_is_cut_short_leaves_the_other_answers_sure():
    graph = Graph.from_edges(
        [(end, n) for end in "ab" for n in range(2)]
        + [(n, 0) for n in range(2, 99)]
        + [(n, "c") for n in range(200, 299)]
    )
    why = graph.why(0, "c", limit=20)
    assert (why.either_way, why.either_way_truncated, why.truncated, bool(why)) == (
        None,
        True,
        False,
        False,
    )
