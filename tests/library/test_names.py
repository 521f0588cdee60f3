"""Labels, traits and suggestions beyond the community, against networkx and the real graphs."""

import pickle
import random

import networkx as nx
import pandas as pd
import polars as pl
import pytest

from livescc import Graph

STAR = [("hub", "a"), ("hub", "b"), ("hub", "c"), ("a", "b"), ("b", "hub"), ("c", "c")]


def label(graph, users=None, **columns):
    return graph.labels(users, **columns)["label"].item()


def test_the_real_pages_are_named_and_typed_at_every_level(shared):
    edges = pl.read_csv(shared / "data/facebook_edges.csv.gz")
    pages = pl.read_csv(shared / "data/facebook_pages.csv.gz")
    pages = pages.with_columns(coin=pl.col("id") % 2, die=pl.col("id") % 4)
    graph = Graph.from_edges(edges, algorithm="leiden", max_size=500, ids=int)
    names, types = (dict(pages.select("id", it).iter_rows()) for it in ("page_name", "page_type"))
    table = graph.hierarchy(users=pages, name="page_name")
    whole = nx.DiGraph([(a, b) for a, b in edges.iter_rows() if a != b])
    assert table["level"].max() > 0 and table["label"].null_count() == 0
    for row in table.filter(pl.col("size").is_between(100, 1500)).iter_rows(named=True):
        members = set(graph.members(row["community"]))
        links = {it: sum(x in members for x in nx.all_neighbors(whole, it)) for it in members}
        best = sorted(members, key=lambda user: (-links[user], user))[:3]
        assert row["label"] == ", ".join(dict.fromkeys(names[user].strip() for user in best))
        for kind in "government", "politician", "company", "tvshow":
            share = sum(types[user] == kind for user in members) / len(members)
            assert share < 0.7 or f"page_type={kind}" in row["traits"]
            assert share > 0.4 or f"page_type={kind}" not in row["traits"] or kind == "tvshow"
        assert all(trait.startswith("page_type=") for trait in row["traits"])
    listed = graph.communities(users=pages, name="page_name")
    assert listed.drop("label", "traits").equals(graph.communities())


def test_a_label_changes_only_when_another_member_is_clearly_ahead():
    chance = random.Random(1)
    edges = [(hub, f"u{number}") for hub in "wxyz" for number in range(40)]
    graph = Graph.from_edges(edges, algorithm="weak")
    fresh = set()
    for _ in range(30):
        edge = chance.choice("wxyz"), f"u{chance.randrange(41, 44)}"
        assert label(graph) == "w, x, y"
        (graph.remove_edge if graph.has_edge(*edge) else graph.add_edge)(*edge)
        alone_removed(graph)
        fresh.add(label(pickle.loads(pickle.dumps(graph))))
    assert len(fresh) > 3
    graph.apply([("z", f"v{number}") for number in range(40)])
    assert label(graph) == "z, w, x"
    graph.remove_vertex("w")
    assert label(alone_removed(graph)) == "z, x, y"


def alone_removed(graph):
    for community in graph.communities(max_size=1)["community"]:
        graph.remove_vertex(graph.members(community)[0])
    return graph


def test_a_table_is_taken_in_any_form_and_ids_stand_in_where_it_is_silent():
    graph = Graph.from_edges(STAR, algorithm="weak")
    columns = {"Label": ["The Hub", None], "User ID": ["hub", "a"], "tags": [["x"], []]}
    plain = {name: columns[name] for name in ("Label", "User ID")}
    forms = pl.DataFrame(columns), pl.LazyFrame(columns), pd.DataFrame(columns), plain
    for users in *forms, pd.DataFrame(plain).set_index("User ID"):
        assert label(graph, users) == "The Hub, b, a"
    assert label(graph) == "hub, b, a"
    numbered = Graph.from_edges([(1, 2)], algorithm="weak")
    with pytest.warns(UserWarning, match="1 rows have no usable id"):
        assert label(numbered, pd.DataFrame({"id": [1, None], "name": ["One", "?"]})) == "One, 2"
    assert label(numbered, {"id": ["1.0", "2.0"], "name": ["One", "Two"]}) == "One, Two"
    with pytest.warns(UserWarning, match="name= chooses among 'id', 'city'"):
        assert label(numbered, {"id": [1], "city": ["Oslo"]}) == "1, 2"
    with pytest.raises(ValueError, match="name= names no column: 'nick' is not among 'Label'"):
        graph.communities(users=plain, name="nick")
    with pytest.raises(TypeError, match="not a path"):
        graph.communities(users="users.csv")


def test_each_suggestion_is_new_and_its_reasons_are_true():
    whole = nx.gnm_random_graph(80, 600, seed=1, directed=True)
    graph = Graph.from_edges(whole, ids=int)
    for user in range(0, 80, 9):
        found = graph.suggestions(user, 20, scope="all")
        assert len(found.users) == 20 and not found.truncated
        assert [score for _, score in found.users] == sorted(it.score for it in found.users)[::-1]
        for it in found.users:
            voters = set(whole.pred[it.user])
            assert it.user != user and user not in voters
            counts = [len(voters & set(side[user])) for side in (whole.succ, whole.pred)]
            assert [*it.signs[:3]] == [whole.has_edge(it.user, user), *counts]
            assert ("follows the user" in it.why) == whole.has_edge(it.user, user)
            assert (f"by {counts[0]} of the user's followees" in it.why) == (counts[0] > 0)
        cut = graph.suggestions(user, 80, limit=30, scope="all")
        assert cut.truncated and not {it.user for it in cut.users} & {user, *whole.succ[user]}
    with pytest.raises(KeyError):
        graph.suggestions(99, scope="all")
    with pytest.raises(ValueError, match="scope"):
        graph.suggestions(1, scope="world")


def test_suggestions_find_more_held_out_follows_than_followees_of_followees(shared):
    lines = (shared / "data/polblogs.mtx").read_text().splitlines()
    rows = [line.split()[:2] for line in lines if not line.startswith("%")][1:]
    edges = sorted({(int(a), int(b)) for a, b in rows if a != b})
    random.Random(1).shuffle(edges)
    held, kept = nx.DiGraph(edges[: len(edges) // 10]), nx.DiGraph(edges[len(edges) // 10 :])
    graph, ours, baseline = Graph.from_edges(kept, ids=int), 0, 0
    for user in [it for it in sorted(held) if held.succ[it] and it in kept][:150]:
        reached = [it for by in kept.succ[user] for it in kept.succ[by]]
        counts = pl.Series("user", reached, int).value_counts().sort("count", "user").reverse()
        plain = [it for it in counts["user"] if it != user and it not in kept.succ[user]][:10]
        baseline += sum(it in held.succ[user] for it in plain)
        ours += sum(it in held.succ[user] for it, _ in graph.suggestions(user, scope="all").users)
    assert ours > 1.1 * baseline > 0
