"""The calls of `livescc.Graph`, and what they say to wrong input."""

import copy
import pickle

import networkx
import numpy as np
import polars as pl
import pytest

from livescc import Graph, SnapshotError
from support.oracle import Model, random_events


def follows(*pairs):
    return pl.DataFrame(pairs, schema=["follower", "followee"], orient="row")


def test_single_calls_say_whether_the_graph_changed():
    graph = Graph(workers=2)
    assert not graph.add_edge("ann", "bob", create=False)
    assert not graph.remove_edge("ann", "bob")
    assert not graph.remove_vertex("ann")
    assert graph.community_count() == 0
    assert [graph.add_edge("ann", "bob") for _ in range(2)] == [True, False]
    assert [graph.add_vertex("cy") for _ in range(2)] == [True, False]
    assert graph.add_edge("bob", "ann", create=False)
    assert graph.add_edge("cy", "cy")
    assert graph.members(graph.community("bob")) == ["ann", "bob"]
    assert graph.same_community("ann", "bob")
    assert not graph.same_community("nobody", "nobody")
    assert graph.remove_vertex("ann")
    assert not graph.add_edge("bob", "ann", create=False)
    assert not graph.has_edge("bob", "ann")
    assert (graph.community("ann"), graph.community_count(), graph.stats().edges) == (None, 2, 1)
    assert graph.members(99) == graph.members(0) == graph.members(-1) == []


def test_an_integer_is_the_user_that_it_spells():
    graph = Graph()
    for number in [0, 42, -7, 2**31, 2**63 - 1, 2**63, 10**30, np.uint64(2**64 - 1)]:
        assert graph.add_vertex(number)
        assert not graph.add_vertex(str(number))
        assert graph.members(graph.community(number)) == [str(number)]
    assert graph.add_vertex("042")


def test_new_vertex_skips_ids_in_use():
    graph = Graph.from_edges(follows((1, 2), (2, 4)))
    made = [graph.new_vertex() for _ in range(3)]
    assert len({*made, "1", "2", "4"}) == graph.community_count() == 6


@pytest.mark.parametrize(
    ("user", "error", "message"),
    [
        ("", ValueError, "empty"),
        ("é" * 257, ValueError, "514 bytes"),
        (1.0, TypeError, "not float"),
        (True, TypeError, "not bool"),
        (None, TypeError, "not NoneType"),
    ],
)
def test_a_wrong_id_is_refused(user, error, message):
    graph = Graph()
    with pytest.raises(error, match=message):
        graph.add_edge("ann", user)
    assert graph.community_count() == 0


@pytest.mark.parametrize(
    "dtype",
    [pl.String, pl.Categorical, pl.Enum(["7", "100"]), pl.Int8, pl.UInt32, pl.UInt64, pl.Int128],
)
def test_every_type_of_id_column_gives_the_same_users(dtype):
    frame = follows(("7", "100"), ("100", "7")).cast(dtype)
    changes = Graph().apply(frame.with_columns(note=pl.Series([object(), object()])))
    assert changes.rows() == [(1, "7", None, 1), (1, "100", None, 1)]


def test_integers_that_are_text_ids_come_out_as_they_went_in():
    frame = pl.DataFrame({"follower": [-1], "followee": pl.Series([2**64 - 1], dtype=pl.UInt64)})
    assert Graph().apply(frame)["user"].to_list() == ["-1", str(2**64 - 1)]


def test_a_batch_without_changes_keeps_its_number_and_schema():
    graph = Graph()
    for frame in (pl.DataFrame(), follows(("a", "b")).clear()):
        assert graph.apply(frame).schema == {
            "batch": pl.Int64,
            "user": pl.String,
            "old": pl.Int64,
            "new": pl.Int64,
        }
    assert graph.apply(follows(("a", "a")))["batch"].to_list() == [3]


GOOD = {"op": ["follow"] * 2, "follower": ["a", "b"], "followee": ["b", "a"]}


@pytest.mark.parametrize(
    ("columns", "error", "message"),
    [
        ({"follower": ["a"], "other": ["b"]}, ValueError, "follower, other.*followee="),
        ({**GOOD, "follower": [1.0, 2.5]}, ValueError, "'follower', row 1.*Float64 2.5"),
        ({**GOOD, "follower": [1.0, 2.0**53]}, ValueError, "'follower', row 1.*rounded"),
        ({**GOOD, "follower": [True, False]}, TypeError, "'follower'.*Boolean"),
        ({**GOOD, "op": [1, 2]}, TypeError, "'op'.*Int64"),
        ({**GOOD, "op": ["follow", "refollow"]}, ValueError, "'op', row 1: \"refollow\""),
        ({**GOOD, "op": ["follow", None]}, ValueError, "'op', row 1.*null"),
        ({**GOOD, "followee": ["b", None]}, ValueError, "'followee', row 1.*null"),
        ({**GOOD, "followee": ["b", ""]}, ValueError, "'followee', row 1.*empty"),
        ({**GOOD, "op": ["follow", "add_user"]}, ValueError, "'user', row 1.*lacks"),
    ],
)
def test_a_wrong_frame_is_named_and_nothing_is_applied(columns, error, message):
    graph = Graph()
    with pytest.raises(error, match=message):
        graph.apply(pl.DataFrame(columns))
    assert (graph.stats().batch, graph.stats().users) == (0, 0)


def test_the_first_bad_row_of_a_large_chunked_frame_is_the_one_named():
    good = pl.DataFrame({"follower": range(9_000), "followee": range(9_000)})
    bad = pl.DataFrame({"follower": [1], "followee": [None]}, schema=good.schema)
    with pytest.raises(ValueError, match="row 18000:"):
        Graph(workers=4).apply(pl.concat([good, good, bad, good, bad], rechunk=False))


def test_other_wrong_arguments_are_named():
    with pytest.raises(ValueError, match="ids must be str or int"):
        Graph(ids=float)
    with pytest.raises(ValueError, match="workers"):
        Graph(workers=0)
    with pytest.raises(TypeError, match="algorithm='leiden'"):
        Graph("leiden")
    with pytest.raises(ValueError, match="'op'"):
        Graph.from_edges(pl.DataFrame({**GOOD, "op": ["follow", "unfollow"]}))


def test_a_loaded_graph_goes_on_with_the_same_ids(tmp_path):
    graph, model, path = Graph(), Model(), tmp_path / "graph.snapshot"
    events = random_events(1, 1500, users=200)
    for start in range(0, len(events), 300):
        batch = events[start : start + 300]
        assert graph.apply(pl.DataFrame(batch, infer_schema_length=None)).to_dicts() == model.apply(
            batch
        )
        graph.save(str(path))
        graph = Graph.load(path)
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(SnapshotError):
        Graph.load(path)


@pytest.mark.parametrize("seed", range(4))
def test_why_and_suggestions_agree_with_networkx(seed):
    oracle = networkx.gnm_random_graph(60, 80 + 50 * seed, seed=seed, directed=True)
    graph = Graph.from_edges(follows(*oracle.edges))
    lengths = dict(networkx.all_pairs_shortest_path_length(oracle))
    users = [user for user in oracle if oracle.degree(user)]
    for a in users:
        for b in users:
            path = [int(user) for user in graph.why(a, b).a_to_b or []]
            assert len(path) == lengths[a].get(b, -1) + 1
            assert not path or (networkx.is_path(oracle, path) and (path[0], path[-1]) == (a, b))
        community = {b for b in lengths[a] if a in lengths[b]}
        followees = set(oracle[a])
        scored = [(-len(followees & set(oracle.pred[b])), b) for b in community - followees - {a}]
        best = [(str(b), -score) for score, b in sorted(scored) if score][:5]
        assert graph.suggestions(a, count=5).users == best


def test_why_and_suggestions_say_when_they_hit_their_bound():
    graph = Graph.from_edges(follows(*networkx.circulant_graph(400, [1, 2, 3]).to_directed().edges))
    assert (graph.why(0, 200, limit=50).truncated, graph.why(0, 200).truncated) == (True, False)
    assert [graph.suggestions(0, limit=limit).truncated for limit in (35, 36)] == [True, False]
    for call in (lambda: graph.why(0, "nobody"), lambda: graph.suggestions("nobody")):
        with pytest.raises(KeyError, match="nobody"):
            call()


def test_an_answer_is_as_true_as_what_it_says():
    graph = Graph.from_edges([(1, 2), (2, 3), (3, 1), (3, 4)])
    assert graph.why(1, 3) and graph.suggestions(1)
    assert not (graph.why(1, 4) or graph.suggestions(4))
    with pytest.raises(ValueError, match="unknown"):
        bool(graph.why(1, 3, limit=0))


def test_len_in_and_repr():
    empty, graph = Graph(), Graph.from_edges([("ann", 7), (7, "ann"), (7, "cy")])
    assert (len(empty), bool(empty), len(graph)) == (0, True, 3)
    assert all(user in graph for user in ("ann", 7, "7", np.int8(7)))
    assert not any(user in graph for user in ("bob", "", None, 7.5, ("ann", 7)))
    assert "3 users, 3 edges, 2 communities, the largest of 2" in repr(graph)


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda graph: pickle.loads(pickle.dumps(graph))]
)
@pytest.mark.parametrize("ids", [str, int])
def test_a_copy_is_the_same_graph_and_goes_its_own_way(duplicate, ids):
    graph = Graph(ids=ids)
    graph.apply([(1, 2), (2, 1), (3, 4)])
    graph.remove_vertex(4)
    other, before = duplicate(graph), graph.stats()
    assert (other.stats(), other.members(1)) == (before, [ids(1), ids(2)])
    changes = other.apply([(2, 3), (3, 1), (9, 9)])
    assert graph.stats() == before
    assert graph.apply([(2, 3), (3, 1), (9, 9)]).rows() == changes.rows()


def test_a_damaged_pickle_is_refused():
    data = bytearray(pickle.dumps(Graph.from_edges([("ann", "bob")])))
    data[data.index(b"ann")] ^= 1
    with pytest.raises(ValueError, match="damaged"):
        pickle.loads(data)


def test_integer_ids_come_back_as_integers(tmp_path):
    low, high = -(2**63), 2**63 - 1
    graph = Graph.from_edges([(low, "0"), (0, high), (high, low)], ids=int)
    assert graph.members(1) == [0, high, low]
    assert graph.membership()["user"].to_list() == [0, high, low]
    assert graph.why(0, low).a_to_b == [0, high, low]
    assert graph.suggestions(0).users == [(low, 1)]
    assert graph.apply([(5, 5)]).rows() == [(1, 5, None, 2)]
    assert graph.apply([]).schema["user"] == pl.Int64
    assert graph.new_vertex() == 1
    graph.save(tmp_path / "saved")
    assert Graph.load(tmp_path / "saved", ids=int).members(2) == [5]
    assert Graph.load(tmp_path / "saved").members(2) == ["5"]


@pytest.mark.parametrize("user", ["ann", "007", "+1", "-0", "1.0", " 1", 2**63, -(2**63) - 1])
def test_with_integer_ids_any_other_is_refused(user, tmp_path):
    graph = Graph(ids=int)
    Graph.from_edges([(1, user)]).save(tmp_path / "saved")
    calls = [
        lambda: graph.add_edge(1, user),
        lambda: graph.add_vertex(user),
        lambda: graph.community(user),
        lambda: graph.apply([(1, 2), (1, user)]),
        lambda: Graph.from_edges([(1, user)], ids=int),
        lambda: Graph.load(tmp_path / "saved", ids=int),
    ]
    for call in calls:
        with pytest.raises(ValueError, match="no 64-bit integer"):
            call()
    assert (len(graph), user in graph) == (0, False)


def test_a_growing_graph_stops_recomputing_once_it_outweighs_its_batches():
    random, graph = np.random.default_rng(1), Graph(workers=1)
    for _ in range(20):
        follower, followee = (random.random((2, 10_000)) ** 2 * 50_000).astype(int)
        graph.apply(pl.DataFrame({"op": "follow", "follower": follower, "followee": followee}))
    assert 1 <= graph.counters().recomputes <= 6
