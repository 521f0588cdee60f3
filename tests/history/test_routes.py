"""The past over HTTP, through both clients and from the shell."""

import asyncio
import json
from collections import Counter
from datetime import date

import pytest

from livescc import AsyncClient, Client
from livescc.client import ClientError
from support.cli import livescc, wait_for
from support.fixtures.serving import ring, serving
from support.history import life, lines, memberships, write_events
from support.oracle import random_events, user_order


@pytest.fixture(scope="module")
def past(tmp_path_factory):
    """Twenty days from 2024-01-01, of which the first two are forgotten."""
    folder = tmp_path_factory.mktemp("past")
    events = random_events(5, 1000, 60, (55, 35, 2, 8))
    timed = [it | {"time": 1_704_067_200 + at * 1728} for at, it in enumerate(events)]
    options = ["--history", "past", "--history-keep", "18d", "--batch-every", "1d"]
    options += ["--changes", "c.jsonl", "--algorithm", "leiden", "--summary", "done.json"]
    with serving("run", write_events(folder / "in.jsonl", timed), *options, cwd=folder) as (
        http,
        _,
    ):
        wait_for((folder / "done.json").exists)
        changes = lines(folder / "c.jsonl")
        yield http, changes, memberships(changes, 20)


def ended(states):
    """The largest community after batch 5 that is gone by the end, and its members."""
    sizes = Counter(states[5].values())
    community = max(sizes.keys() - states[-1].values(), key=sizes.get)
    return community, sorted(
        (it for it, id in states[5].items() if id == community), key=user_order
    )


def test_the_routes_answer_as_of_a_moment(past):
    http, changes, states = past
    community, members = ended(states)
    user = members[0]
    for query in "batch=5", "at=2024-01-05", "at=2024-01-05T23:59:59Z":
        found = http.get(f"/v1/users/{user}?{query}").json()
        assert found == {"user": user, "community": community, "size": len(members), "batch": 5}
        assert http.get(f"/v1/communities/{community}/members?{query}").json()["members"] == members
    assert http.get(f"/v1/communities/{community}/members").status_code == 410
    story = http.get(f"/v1/communities/{community}/history?limit=2").json()
    expected = [row[:2] for row in life(states, range(3, 21), community)][::-1][:2]
    assert [(it["batch"], it["size"]) for it in story["sizes"]] == expected
    found = http.get(f"/v1/users/{user}/history").json()
    own = [it for it in changes if it["user"] == user and it["batch"] > 2]
    assert found["gaps"] == [{"first": 1, "last": 2}]
    assert [it | {"user": user} for it in found["changes"]] == [
        it | {"time": f"2024-01-{it['batch']:02}T00:00:00Z"} for it in own
    ]


@pytest.mark.parametrize(
    ("path", "status", "error", "words"),
    [
        ("users/1?batch=1", 409, "not_recorded", "--history-keep"),
        ("users/1?batch=21", 409, "not_recorded", "ends at batch 20"),
        ("communities/1/members?at=2023-05-05", 409, "not_recorded", "begins at batch 2"),
        ("users/1?at=Tuesday", 422, "invalid", "is no time such as"),
        ("users/1?at=", 422, "invalid", "is no time such as"),
        ("users/1?at=2024-01-05&batch=5", 422, "invalid", "not both"),
        ("users/nobody?batch=5", 404, "unknown_user", "after batch 5"),
        ("users/nobody/history", 404, "unknown_user", "nobody"),
        ("communities/99999/members?batch=5", 404, "unknown_community", "after batch 5"),
        ("communities/99999/history", 404, "unknown_community", "99999"),
        ("same?a=1&b=2&at=2024-01-05", 422, "invalid", "cannot be asked about a past moment"),
        ("membership.parquet?batch=5", 422, "invalid", "cannot be asked about a past moment"),
    ],
)
def test_what_cannot_be_answered_is_refused(past, path, status, error, words):
    response = past[0].get(f"/v1/{path}")
    assert (response.status_code, response.json()["error"]) == (status, error)
    assert words in response.json()["message"]


def test_with_no_history_the_present_is_never_given_for_the_past(serve):
    served = serve()
    served.feed(ring(range(3)))
    for path in "users/1?at=2020-01-01", "users/1/history", "communities/1/members?batch=1":
        refusal = served.get(f"/v1/{path}", 409)
        assert refusal["error"] == "no_history" and "--history" in refusal["message"]


def test_the_clients_and_the_command_ask_it_too(past):
    http, changes, states = past
    (community, members), url, day = ended(states), str(http.base_url), date(2024, 1, 5)
    user = members[0]
    own = [(it["batch"], it["new"]) for it in changes if it["user"] == user and it["batch"] > 2]
    assert len(own) > 1 and len(members) > 2

    async def ask():
        async with AsyncClient(url) as client:
            found = [it async for it in client.members(community, 2, at=day)]
            return found, await client.user(user, batch=5), await client.user_history(user)

    with Client(url) as client:
        found = list(client.members(community, 2, at=day))
        answers = found, client.user(user, at=1_704_412_800), client.user_history(user)
        first = client.user_history(user, 1)
        rest = client.user_history(user, cursor=first.next)
        assert client.user("nobody", at=day) is None
        with pytest.raises(ClientError, match="before the history"):
            client.user(user, batch=0)
    assert answers == asyncio.run(ask())
    assert (found, answers[1].community) == (members, community)
    assert [(it.batch, it.new) for it in first.changes + rest.changes] == own

    def query(*words):
        done = livescc("query", *words, "--url", url)
        return [json.loads(line) for line in done.stdout.splitlines()], done.stderr

    assert query("user", user, "--at", "2024-01-05")[0][0]["community"] == community
    assert [it["user"] for it in query("members", community, "--batch", 5)[0]] == members
    moves, warning = query("moves", user)
    assert [(it["batch"], it["new"]) for it in moves] == own
    assert "lacks the moves of batches 1 to 2" in warning
