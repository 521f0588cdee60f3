"""The routes behind the page, against networkx."""

import io
import random
from collections import Counter

import httpx
import networkx as nx
import polars as pl
import pytest

from livescc import Client
from livescc.server.options import ServerOptions
from livescc.server.routes import membership as membership_route
from support.cli import wait_for
from support.fixtures.serving import arrivals, follows, ring


def planted(seed=1):
    """A giant, rings of several sizes, follows from each ring into the giant, and loops."""
    chance, graph = random.Random(seed), nx.DiGraph()
    nx.add_cycle(graph, [f"g{number}" for number in range(300)])
    for _ in range(3000):
        graph.add_edge(f"g{chance.randrange(300)}", f"g{int(300 * chance.random() ** 3)}")
    for index, size in enumerate([2, 2, 3, 5, 5, 20, 50, 51]):
        nx.add_cycle(graph, members := [f"{index}/{number}" for number in range(size)])
        graph.add_edges_from((user, f"g{chance.randrange(9)}") for user in members[:7])
    graph.add_edges_from([("g0", "alone"), ("2/0", "2/0"), ("g1", "g1")])
    return graph


@pytest.fixture
def asked(serve):
    def start(**options):
        served, graph = serve(**options), planted()
        served.feed(follows(*graph.edges))
        client = Client(served.url)
        return served, client, graph, dict(client.membership().drop("batch").iter_rows())

    return start


def links_inside(graph, members):
    inside = graph.subgraph(members).copy()
    inside.remove_edges_from(list(nx.selfloop_edges(inside)))
    return dict(inside.degree)


def test_communities_are_filtered_sorted_and_counted(asked):
    served, client, graph, _ = asked()
    sizes = sorted(map(len, nx.strongly_connected_components(graph)))
    rings = list(client.communities(2, min_size=3, max_size=50))
    assert [it.size for it in rings] == [50, 20, 5, 5, 3]
    assert [it.size for it in client.communities(3, order="smallest")] == sizes
    newest = [it.community for it in client.communities(2, min_size=3, max_size=50, order="newest")]
    assert newest == sorted((it.community for it in rings), reverse=True)
    assert served.get("/v1/communities", min_size=9, max_size=8)["communities"] == []
    assert {it.size: it.communities for it in client.community_sizes().sizes} == Counter(sizes)


def test_a_community_is_drawn_by_its_best_connected_members(asked):
    served, client, graph, membership = asked()
    for members in nx.strongly_connected_components(graph):
        degrees = links_inside(graph, members)
        drawn = client.community_graph(membership[min(members)], limit=50)
        assert drawn.degrees == sorted(degrees.values(), reverse=True)[:50]
        assert drawn.degrees == [degrees[user] for user in drawn.users]
        assert sorted(drawn.edges) == sorted(graph.subgraph(drawn.users).edges)
        assert drawn.truncated == (len(members) > 50)
    assert served.get("/v1/communities/999/graph", 404)["error"] == "unknown_community"


def test_the_map_counts_the_follows_inside_and_between(asked):
    _, client, graph, membership = asked()
    counts = Counter((membership[a], membership[b]) for a, b in graph.edges)
    found = client.community_map()
    assert {(it.source, it.target): it.follows for it in found.links} | {
        (it.community, it.community): it.edges for it in found.communities if it.edges
    } == counts
    for it in found.communities:
        degrees = links_inside(graph, list(client.members(it.community)))
        assert degrees[it.best_connected] == max(degrees.values()) and not it.estimated
        assert it.density == pytest.approx(sum(degrees.values()) / 2 / (it.size**2 - it.size or 1))
    chosen = [membership["2/0"], 999, membership["g0"]]
    found = client.community_map(chosen)
    assert [it.community for it in found.communities] == chosen[::2]
    assert [it.follows for it in found.links] == [3]


def test_past_the_work_bound_answers_say_so_and_stay_true(asked):
    _, client, graph, membership = asked(query_work=800)
    giant, ring_of_five = membership["g0"], membership["3/0"]
    found = client.community_map([giant, ring_of_five])
    assert [it.estimated for it in found.communities] == [True, False]
    inside = graph.subgraph(client.members(giant)).number_of_edges()
    assert found.communities[0].edges == pytest.approx(inside, rel=0.15)
    assert [(it.follows, it.estimated) for it in found.links] == [(5, False)]
    for drawn in client.community_graph(giant, 300), client.neighbourhood("g0", 300):
        assert drawn.truncated and drawn.edges and set(drawn.edges) < set(graph.edges)
        assert drawn.users[0] == "g0"


def test_a_user_has_a_neighbourhood_and_links(asked):
    served, client, graph, membership = asked()
    for user in "g0", "g1", "g299", "2/0", "alone":
        out, back = ({*side(user)} - {user} for side in (graph.successors, graph.predecessors))
        drawn = client.neighbourhood(user, 30)
        assert drawn.users[0] == user and set(drawn.users[1:]) <= out | back
        assert len(drawn.users) == min(30, len(out | back) + 1)
        assert drawn.truncated == (len(out | back) >= 30)
        assert set(drawn.users[1 : len(out & back) + 1]) <= out & back
        assert sorted(drawn.edges) == sorted(graph.subgraph(drawn.users).edges)
        assert drawn.communities == [membership[it] for it in drawn.users]
        assert (drawn.follows, drawn.followers) == (graph.out_degree(user), graph.in_degree(user))
        found = client.links(user)
        assert found.community == membership[user]
        for side, others in ("follows", out), ("followers", back):
            counted = Counter({it.community: getattr(it, side) for it in found.links})
            assert counted == Counter(membership[it] for it in others)
    assert client.links("g0", limit=1).truncated
    for route in "graph", "links":
        assert served.get(f"/v1/users/nobody/{route}", 404)["error"] == "unknown_user"


def test_a_community_has_its_own_history_however_many_others_change(serve):
    served = serve()
    served.feed(ring("ab") + ring("cde") + arrivals(range(200)))
    served.feed(ring("ac") + [edge for n in range(0, 200, 2) for edge in ring([n, n + 1])])
    client = Client(served.url)
    merged = client.user("a").community
    served.feed(follows(("a", "c"), op="unfollow"))
    served.feed(ring("cf"))
    history = client.history(merged)
    assert [(it.type, it.batch, it.size) for it in history.events] == [
        ("split", 3, 5),
        ("merge", 2, 5),
    ]
    assert [(it.batch, it.size) for it in history.sizes] == [(4, 4), (3, 3), (2, 5), (1, 3)]
    assert [it.size for it in history.events[0].parts] == [3, 2]
    assert client.history(client.user("a").community).events == history.events[:1]
    assert [it.type for it in client.history(client.user(199).community).events] == ["merge"]


def test_the_membership_is_that_of_the_last_committed_batch(asked):
    served, _, graph, membership = asked()
    groups = {frozenset(it) for it in nx.utils.groups(membership).values()}
    assert groups == set(map(frozenset, nx.strongly_connected_components(graph)))
    served.apply(ring(["alone", "g0", "new"]))
    response = served.http.get("/v1/membership.parquet")
    assert dict(pl.read_parquet(io.BytesIO(response.content)).iter_rows()) == membership
    assert response.headers["livescc-batch"] == "1"
    served.service.state.downloads.limit = 0
    assert served.get("/v1/membership.parquet", 429)["error"] == "busy"


def test_a_download_that_nobody_reads_gives_up_its_slot(serve, monkeypatch):
    monkeypatch.setattr(membership_route, "PIECE_SECONDS", 0.2)
    monkeypatch.setattr(membership_route, "_parquet", lambda *_: (bytes(64 << 20), 0))
    served = serve()
    with served.http.stream("GET", "/v1/membership.parquet") as response:
        wait_for(lambda: not served.service.state.downloads.taken)
        with pytest.raises(httpx.RemoteProtocolError):
            response.read()


def test_only_allowed_origins_may_read(serve):
    def allowed(served, origin, method="GET", **headers):
        response = served.http.request(method, "/v1/stats", headers={"Origin": origin, **headers})
        return response.status_code, response.headers.get("access-control-allow-origin")

    friend, stranger = "https://example.org", "https://example.org:8443"
    served = serve(allow_origin=["HTTPS://Example.org:443/"], token="sesame")
    asking = {
        "Access-Control-Request-Method": "GET",
        "Access-Control-Request-Headers": "authorization",
    }
    assert allowed(served, friend, "OPTIONS", **asking) == (200, friend)
    assert allowed(served, stranger, "OPTIONS", **asking) == (400, None)
    assert allowed(served, friend) == (401, friend)
    assert allowed(served, friend, Authorization="Bearer sesame") == (200, friend)
    assert allowed(served, stranger, Authorization="Bearer sesame") == (200, None)
    assert allowed(serve(), friend) == (200, None)
    assert allowed(serve(allow_origin=["*"]), friend) == (200, "*")
    for wrong in "example.org", "https://example.org/app", "null":
        with pytest.raises(ValueError, match="SCHEME://HOST"):
            ServerOptions(allow_origin=[wrong])


def test_a_communitys_figures_do_not_depend_on_the_others_in_the_question(asked):
    _, client, _, membership = asked(query_work=3500)
    (alone,) = client.community_map([membership["g0"]]).communities
    assert alone in client.community_map().communities and alone.self_follows > 0


def test_a_users_neighbours_are_paged_each_way(asked):
    _, client, graph, _ = asked()
    for direction, side in ("follows", graph.succ), ("followers", graph.pred):
        pages = [client.neighbours("g1", direction, 4)]
        while pages[-1].next:
            pages.append(client.neighbours("g1", direction, 4, pages[-1].next))
        assert [user for page in pages for user in page.users] == sorted(side["g1"])
        assert pages[0].total == len(side["g1"]) > 4 and not pages[0].truncated
    assert asked(query_work=4)[1].neighbours("g1").truncated
