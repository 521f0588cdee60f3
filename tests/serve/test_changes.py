"""The stream of changes, as it is on the wire."""

import json
from contextlib import contextmanager
from itertools import islice

import pytest

from livescc import Client
from livescc.client import ClientError
from livescc.server.routes import changes
from support.cli import wait_for
from support.fixtures.serving import arrivals
from support.oracle import Model, random_events


def blocks(response):
    fields = {}
    for line in response.iter_lines():
        if line:
            fields.update([line.split(": ", 1)])
        else:
            yield fields
            fields = {}


@contextmanager
def stream(served, headers=None, **query):
    with served.http.stream("GET", "/v1/changes", params=query, headers=headers) as response:
        assert response.headers["content-type"].startswith("text/event-stream")
        yield blocks(response)


def take(events, count):
    return [(it["id"], json.loads(it["data"])) for it in islice(filter(has_data, events), count)]


def has_data(block):
    return "data" in block


def play(served, model, seeds):
    expected = []
    for seed in seeds:
        events = random_events(seed, 30, users=40)
        served.feed(events)
        expected += model.apply(events)
    return expected


def test_a_stream_starts_now_for_all_users_or_a_few(serve):
    served, model, chosen = serve(), Model(), ["user-3", "7", "1"]
    play(served, model, [0])
    with stream(served) as everyone, stream(served, user=chosen) as few:
        assert next(everyone) == {"id": "1"}
        expected = play(served, model, range(1, 30))
        assert [change for _, change in take(everyone, len(expected))] == expected
        expected = [change for change in expected if change["user"] in chosen]
        assert len(expected) > 5
        assert [change for _, change in take(few, len(expected))] == expected


def test_a_stream_resumes_after_any_event(serve):
    served = serve()
    expected = play(served, Model(), range(3))
    with stream(served, after=0) as events:
        sent = take(events, len(expected))
    assert [change for _, change in sent] == expected
    for index, (event_id, _) in enumerate(sent[:-1], 1):
        with stream(served, {"Last-Event-ID": event_id}, after=0) as events:
            assert take(events, len(sent) - index) == sent[index:]


def test_a_quiet_stream_moves_its_bookmark_on(serve, monkeypatch):
    monkeypatch.setattr(changes, "KEEP_ALIVE_SECONDS", 0.05)
    served = serve()
    with stream(served, user="nobody") as events:
        served.feed(arrivals("ab"))
        served.feed([])
        assert {"id": "2"} in islice(events, 1000)


def test_a_start_that_cannot_be_served_is_refused(serve, monkeypatch):
    monkeypatch.setattr(changes, "CATCH_UP_SECONDS", 0.05)
    served = serve(change_history_bytes=1)
    for user in "abc":
        served.feed(arrivals(user))
    assert served.get("/v1/changes", 410, after=1)["error"] == "fell_behind"
    assert served.get("/v1/changes", 409, after=4)["error"] == "unknown_batch"
    assert served.http.get("/v1/changes", headers={"Last-Event-ID": "x"}).status_code == 422
    with stream(served, after=2) as events:
        assert take(events, 1) == [("3", {"batch": 3, "user": "c", "old": None, "new": 3})]


def overrun(served):
    """Commit 30 MB of changes, which is more than sockets and a small history hold."""
    for batch in range(30):
        served.feed(arrivals(f"{batch}-{n}-{'x' * 450}" for n in range(2000)))


def test_a_slow_client_holds_nothing_up_and_is_told_that_it_fell_behind(serve):
    served = serve(change_history_bytes=2_000_000)
    with stream(served) as events:
        overrun(served)
        assert served.get("/v1/stats")["users"] == 60_000
        *received, last = filter(has_data, events)
    assert last["event"] == "behind" and json.loads(last["data"])["error"] == "fell_behind"
    # What it did get has no gaps, and is what the sockets held rather than the whole backlog.
    assert [json.loads(it["data"])["new"] for it in received] == list(range(1, len(received) + 1))
    assert len(received) < 40_000


def test_the_client_raises_when_it_fell_behind(serve):
    served = serve(change_history_bytes=2_000_000)
    served.feed(arrivals("a"))
    with Client(served.url) as client:
        following = client.changes(after=0)
        assert next(following).user == "a"
        overrun(served)
        with pytest.raises(ClientError, match="fell behind") as caught:
            list(following)
    assert caught.value.error == "fell_behind"


def test_open_streams_are_limited_and_a_closed_one_frees_its_place(serve):
    served = serve(max_streams=2)
    with stream(served), stream(served):
        assert served.get("/v1/changes", 429)["error"] == "busy"
    wait_for(lambda: served.service.state.streams.taken == 0)
    with stream(served), stream(served):
        assert served.get("/v1/changes", 422, user=list(range(101)))["error"] == "invalid"


def test_closing_the_service_ends_its_streams(serve):
    served = serve()
    with stream(served) as events:
        served.service.close()
        assert list(events) == [{"id": "0"}]


def test_a_stalled_client_does_not_spoil_the_closing(serve, caplog):
    served = serve()
    with stream(served):
        overrun(served)
        served.service.close()
    assert not [record for record in caplog.records if record.levelname == "ERROR"]
