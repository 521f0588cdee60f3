"""The routes and the clients under --max-size."""

import json
from collections import Counter

import pytest

from livescc import Client
from support.cli import livescc
from support.fixtures.serving import ring
from support.hierarchy import NestedModel, by_community
from support.oracle import random_events, user_order

EVENTS = random_events(6, 1500, 120, weights=(62, 33, 2, 3))
BATCHES = [EVENTS[at : at + 50] for at in range(0, len(EVENTS), 50)]


@pytest.fixture
def nested(serve):
    return serve(reading={"algorithm": "leiden", "max_size": 4}), NestedModel(4)


def listed(client, **which):
    return [it.community for it in client.communities(3, **which)]


@pytest.mark.parametrize("is_loaded_afresh", [False, True])
def test_every_level_is_served(nested, is_loaded_afresh):
    served, model = nested
    for events in BATCHES:
        served.feed(events), model.apply(events)
    if is_loaded_afresh:
        served.load()
    client, tree, levels = Client(served.url), model.trees[-1], model.levels
    ranked = sorted(tree, key=lambda id: (-tree[id][2], id))
    assert by_community(client.hierarchy().to_dicts()) == tree
    assert listed(client) == [id for id in ranked if id in model.membership.values()]
    for level, layer in enumerate([*levels.layers, {}]):
        assert listed(client, level=level) == [id for id in ranked if tree[id][1] == level]
        sizes = {it.size: it.communities for it in client.community_sizes(level=level).sizes}
        assert sizes == Counter(Counter(layer.values()).values())
        assert dict(client.membership(level).drop("batch").rows()) == model.membership | layer
    for id, row in tree.items():
        found, children = client.community(id), [it for it in ranked if tree[it][0] == id]
        assert (found.parent, found.level, found.size, found.changed) == row
        assert (listed(client, parent=id), found.children) == (children, len(children))
        assert list(client.members(id, 3)) == sorted(levels.members[id], key=user_order)
        user = min(levels.members[id])
        path = [layer[user] for layer in levels.layers if user in layer]
        assert (client.user(user).path, found.path) == (path, path[: row[1] + 1])
    stats, sizes = client.stats(), Counter(model.membership.values()).values()
    assert (stats.max_size, stats.levels) == (4, len(levels.layers))
    assert stats.oversized == sum(size > 4 for size in sizes) and stats.levels > 2


def test_a_community_of_any_level_has_a_history_and_names_who_took_most_of_it(nested):
    (served, model), absorbed_parents = nested, 0
    for events in BATCHES:
        tree, members = model.trees[-1], model.levels.members
        served.feed(events), model.apply(events)
        for id in tree.keys() - model.trees[-1].keys():
            [layer] = model.levels.layers[tree[id][1] :][:1] or [{}]
            now = model.membership | layer
            taken = Counter(now[user] for user in members[id] if user in now)
            most = min(taken, key=lambda it: (-taken[it], it), default=None)
            assert served.get(f"/v1/communities/{id}", 410)["absorbed_by"] == most
            absorbed_parents += any(parent == id for parent, *_ in tree.values())
    assert absorbed_parents
    [top] = served.get("/v1/communities", level=0, limit=1)["communities"]
    rows = [it.get(top["community"]) for it in model.trees]
    expected = [(at, row[2]) for at, row in enumerate(rows) if row and row[3] == at and row[2] > 1]
    sizes = served.get(f"/v1/communities/{top['community']}/history")["sizes"]
    assert [(it["batch"], it["size"]) for it in sizes[::-1] if it["size"] > 1] == expected


def test_the_shell_lists_a_level_and_a_wrong_parent_is_refused(nested):
    served, _ = nested
    served.feed(EVENTS)
    [top] = served.get("/v1/communities", level=0, limit=1)["communities"]
    assert top.keys() == {"community", "size", "parent", "level", "changed", "children"}
    asked = livescc("query", "communities", "--parent", top["community"], "--url", served.url)
    children = served.get("/v1/communities", parent=top["community"], level=1)["communities"]
    assert list(map(json.loads, asked.stdout.splitlines())) == children[:10] != []
    assert (
        "level 1" in served.get("/v1/communities", 422, parent=top["community"], level=0)["message"]
    )
    served.get("/v1/communities", 404, parent=10**9)
    served.get("/v1/community-sizes", 422, level=-1)


def test_with_no_limit_all_are_at_the_top_and_no_field_is_added(serve):
    served = serve()
    served.feed(ring("abc"))
    client = Client(served.url)
    assert (listed(client, level=0), listed(client, level=1), listed(client, parent=1)) == (
        [1],
        [],
        [],
    )
    assert served.get("/v1/communities")["communities"] == [{"community": 1, "size": 3}]
    assert served.get("/v1/communities/1") == {"community": 1, "size": 3, "batch": 1}
    assert client.user("a").model_dump() == {"user": "a", "community": 1, "size": 3, "batch": 1}
    assert "levels" not in client.stats().model_dump()
    assert client.hierarchy().rows() == [(1, None, 0, 3, None, 1)]
