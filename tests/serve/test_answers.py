"""Ids of every kind, retired communities, work bounds and probes."""

from urllib.parse import quote

import polars as pl
import pytest

from livescc import Client
from support.fixtures.serving import arrivals, follows, ring
from support.oracle import user_order

ODD_IDS = [
    *["a/b", "/", "a/", "a//b", "a/suggestions", "suggestions", ".", "..", "../stats", "-"],
    *["100%", "%2F", "%", "a b", " ", "a+b", "a?b=c&d#e", 'say "hi"', "back\\slash", "<b>"],
    *[
        "Ünï",
        "用户",
        "مستخدم",
        "🙂",
        "a\nb",
        "a\n",
        "a\r\n\r\nb",
        "\0",
        "\u2028",
        "\x85",
        "é" * 256,
    ],
    *["7", "007", "-7", "0", "1e3", str(2**53 + 1), str(2**63), str(2**64 + 1), "null"],
]


def test_any_id_works_on_every_route(serve):
    served = serve()
    served.feed(ring(ODD_IDS))
    with Client(served.url) as client:
        for user, followee, next_one in zip(ODD_IDS, ODD_IDS[1:], ODD_IDS[2:], strict=False):
            found = client.user(user)
            assert (found.user, found.size) == (user, len(ODD_IDS))
            assert served.get("/v1/users/-", user=user)["user"] == user
            assert client.same(user, followee).same
            assert client.why(user, followee).a_to_b == [user, followee]
            assert [it.user for it in client.suggestions(user).suggestions] == [next_one]
            assert next(client.changes([user], after=0)).user == user
        assert list(client.members(1, page_size=1)) == sorted(ODD_IDS, key=user_order)
        frame = client.lookup(pl.DataFrame({"user": ODD_IDS}))
        assert frame["community"].to_list() == [1] * len(ODD_IDS)


def test_a_slash_need_not_be_escaped_and_a_large_integer_is_not_rounded(serve):
    served = serve()
    served.feed(arrivals(["a/b", str(2**53 + 1), str(2**64 + 1)]))
    assert served.get("/v1/users/a/b")["user"] == "a/b"
    answer = served.http.post("/v1/lookup", json={"users": [2**53, 2**53 + 1, 2**64, 2**64 + 1]})
    assert answer.json() == {"communities": [None, 1, None, 2], "batch": 1}


@pytest.mark.parametrize("escaped", ["", "%FF", quote("é" * 257)], ids=["empty", "bytes", "long"])
def test_what_is_no_id_is_refused(serve, escaped):
    served = serve()
    served.feed(arrivals(["\N{REPLACEMENT CHARACTER}"]))
    paths = "users/{}", "users/{}/suggestions", "same?a=x&b={}", "why?a={}&b=x", "changes?user={}"
    for path in paths:
        assert served.get(f"/v1/{path.format(escaped)}", 422)["error"] == "invalid"


def test_a_retired_id_names_its_absorber_and_its_successor(serve):
    served = serve()
    served.feed(ring("ab") + ring("cde") + ring("fghijk") + arrivals("z"))
    served.feed(ring("ac"))
    served.feed([*ring("cf"), {"op": "remove_user", "user": "z"}])
    for path in "/v1/communities/1", "/v1/communities/1/members":
        answer = served.get(path, 410)
        assert answer["message"] == "community 1 is retired: community 2 absorbed it in batch 2"
        assert (answer["absorbed_by"], answer["successor"], answer["batch"]) == (2, 3, 3)
    assert served.get("/v1/communities/3") == {"community": 3, "size": 11, "batch": 3}
    assert served.get("/v1/communities/4", 410)["absorbed_by"] is None
    assert served.get("/v1/communities/5", 404)["error"] == "unknown_community"

    served.load()
    assert served.get("/v1/communities/1", 410)["absorbed_by"] is None
    assert served.get("/v1/communities/4", 410)["error"] == "retired"


def test_a_large_merge_outlasts_many_small_ones(serve):
    served = serve()
    served.feed(ring(range(20)) + ring(range(20, 50)) + arrivals(range(100, 400)))
    served.feed(ring([0, 20]))
    for user in range(100, 400):
        served.feed(ring([0, user]))
    assert [it["batch"] for it in served.get("/v1/community-events", limit=2)["events"]] == [
        302,
        301,
    ]
    [merge] = served.get("/v1/community-events", min_size=2)["events"]
    assert (merge["type"], merge["batch"], merge["community"], merge["size"]) == ("merge", 2, 2, 50)
    assert [(part["community"], part["moved"]) for part in merge["parts"]] == [(2, 30), (1, 20)]


def test_searches_say_when_they_hit_the_work_bound(serve):
    served = serve(query_work=50)
    served.feed(ring(range(1000)) + follows(*((0, far) for far in range(2, 400, 2))))
    assert served.get("/v1/why", a=500, b=900) == {
        "a_to_b": None,
        "b_to_a": None,
        "truncated": True,
        "either_way": None,
        "either_way_truncated": True,
    }
    assert served.get("/v1/users/0/suggestions")["truncated"]
    assert served.get("/v1/why", 404, a=1, b="nobody")["user"] == "nobody"
    assert served.get("/v1/users/nobody/suggestions", 404)["error"] == "unknown_user"


def test_probes_follow_the_pipeline(serve):
    served = serve(loaded=False)
    assert served.get("/healthz") == {"status": "ok"}
    for path in "/readyz", "/v1/users/a", "/v1/communities", "/v1/changes", "/v1/why?a=a&b=b":
        assert served.get(path, 503)["error"] == "not_ready"
    served.load()
    served.get("/v1/users/a", 404)
    served.get("/readyz", 503)
    served.service.ready()
    served.get("/readyz")
    served.service.failed(RuntimeError("a secret"))
    for path in "/healthz", "/readyz":
        assert served.get(path, 503)["error"] == "failed"
        assert "secret" not in served.http.get(path).text
