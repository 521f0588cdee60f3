"""Every route of the real command on wiki-Vote, against networkx."""

import json
import random
from collections import Counter
from itertools import pairwise

import networkx as nx
import polars as pl
import pytest

from livescc import Client
from support.cli import wait_for
from support.fixtures.serving import serving
from support.oracle import partition, user_order


@pytest.fixture(scope="module")
def graph(shared):
    return nx.read_edgelist(shared / "data/wiki-Vote.txt", create_using=nx.DiGraph)


@pytest.fixture(scope="module")
def component(graph):
    groups = map(frozenset, nx.strongly_connected_components(graph))
    return {user: group for group in groups for user in group}


@pytest.fixture(scope="module")
def giant(component):
    return sorted(max(component.values(), key=len), key=user_order)


@pytest.fixture(scope="module")
def sample(graph, giant):
    rng = random.Random(1)
    return rng.sample(giant, 60) + rng.sample(sorted(graph), 60)


@pytest.fixture(scope="module")
def pairs(sample):
    return [*pairwise(sample), *zip(sample, reversed(sample), strict=True), (sample[0],) * 2]


@pytest.fixture(scope="module")
def summary(tmp_path_factory):
    return tmp_path_factory.mktemp("served") / "summary.json"


@pytest.fixture(scope="module")
def http(shared, summary):
    with serving("run", shared / "data/wiki-Vote.txt", "--summary", summary) as (http, _):
        yield http


@pytest.fixture(scope="module")
def client(http):
    with Client(str(http.base_url)) as client:
        yield client


@pytest.fixture(scope="module")
def membership(client, graph):
    frame = client.lookup(pl.DataFrame({"user": list(graph)}), chunk_size=3000)
    return dict(frame.select("user", "community").iter_rows())


def test_lookup_gives_the_components(membership, component):
    assert partition(membership) == set(component.values())


def test_user(http, sample, membership, component):
    for user in sample:
        expected = {"community": membership[user], "size": len(component[user]), "batch": 11}
        assert http.get(f"/v1/users/{user}").json() == {"user": user, **expected}
    assert http.get("/v1/users/nobody").status_code == 404


def test_same(client, pairs, component):
    for a, b in pairs:
        assert client.same(a, b).same == (b in component[a])
    assert not client.same("nobody", "nobody").same


def test_why_gives_shortest_paths(client, graph, pairs):
    kinds = Counter()
    for a, b in pairs:
        why = client.why(a, b)
        assert not why.truncated
        kinds[bool(why.a_to_b), bool(why.b_to_a)] += 1
        for start, end, path in (a, b, why.a_to_b), (b, a, why.b_to_a):
            if nx.has_path(graph, start, end):
                assert (path[0], path[-1]) == (start, end) and nx.is_path(graph, path)
                assert len(path) == nx.shortest_path_length(graph, start, end) + 1
            else:
                assert path is None
    assert len(kinds) == 4


def test_suggestions(client, graph, sample, component):
    suggested = 0
    for user in sample:
        wanted = component[user] - {user, *graph[user]}
        scores = Counter(far for near in graph[user] for far in graph[near] if far in wanted)
        expected = sorted(scores.items(), key=lambda item: (-item[1], user_order(item[0])))[:25]
        found = client.suggestions(user, 25)
        assert [(it.user, it.score) for it in found.suggestions] == expected
        assert not found.truncated
        suggested += len(expected)
    assert suggested > 1000


def test_communities_come_largest_first(client, membership):
    expected = sorted(Counter(membership.values()).items(), key=lambda item: (-item[1], item[0]))
    assert [(it.community, it.size) for it in client.communities(page_size=727)] == expected
    for community, size in expected[:3]:
        assert client.community(community).size == size


def test_members_are_walked_in_pages(client, membership, giant, component):
    for page_size in 100, 1299, 10_000:
        assert list(client.members(membership[giant[0]], page_size)) == giant
    loner = next(user for user, group in component.items() if len(group) == 1)
    assert list(client.members(membership[loner])) == [loner]


def test_changes_add_up_to_the_membership(client, membership):
    replayed = {}
    for change in client.changes(after=0):
        assert replayed.get(change.user) == change.old
        replayed[change.user] = change.new
        if len(replayed) == len(membership) and replayed == membership:
            break
    assert change.batch == 11


def test_stats_are_the_summary(http, summary):
    published = {"users": 7115, "edges": 103689, "communities": 5816, "largest": 1300}
    stats = http.get("/v1/stats").json()
    assert stats.items() >= {**published, "events": 103689, "rejected": 0, "batch": 11}.items()
    wait_for(lambda: summary.exists() and summary.read_text())
    for field in "events", "rejected", *published:
        assert stats[field] == json.loads(summary.read_text())[field]
    assert stats["seconds"] > 0


def test_queries_are_counted_by_route_and_never_by_id(http):
    http.get("/v1/users/unheard-of")
    http.get("/unheard-of")
    text = http.get("/metrics").text
    assert 'livescc_queries_total{code="404",route="/v1/users/{id}"}' in text
    assert 'livescc_queries_total{code="404",route="other"} 1.0' in text
    assert "unheard-of" not in text
