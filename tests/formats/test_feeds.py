"""Debezium and Jetstream."""

import random

import pytest

from support.feeds import account, as_message, change, commit
from support.files import Run, pairs


def flattened(op, before=None, after=None):
    edge = after or before
    return {"follower_id": edge[0], "following_id": edge[1], "__deleted": str(op == "d").lower()}


def wrapped(op, before=None, after=None):
    return {"schema": {"type": "struct"}, "payload": change(op, before, after)}


@pytest.mark.parametrize("format", ["auto", "debezium"])
@pytest.mark.parametrize("form", [change, wrapped, flattened])
def test_debezium_forms(form, format):
    run = Run(format=format).take(form("r", after=(0, 2)), form("c", after=(2, 3)))
    run.take(form("d", (0, 2)), None, b"null", {"schema": None, "payload": None})
    assert (run.edges, run.users, run.rejects) == (pairs("2 3"), {"0", "2", "3"}, [])


@pytest.mark.parametrize("window", [None, "1d"])
def test_debezium_updates_and_truncation(window):
    run = Run(window=window).take(change("c", after=(1, 2)), change("c", after=(5, 6)))
    run.take(change("u", (1, 2), (1, 3)), change("u", (5, 6), (5, 6)), change("m"))
    assert run.edges == pairs("1 3", "5 6")
    truncate = {"source": {"table": "follows"}, "op": "t"}
    run.take(change("c", after=(7, 8)), truncate, change("c", after=(5, 6)))
    assert (run.edges, run.users, run.rejects) == (pairs("5 6"), set("1235678"), [])


@pytest.mark.parametrize("before", [None, (0, 0), ("", ""), (None, None)])
def test_a_change_without_its_old_row_is_rejected(before):
    run = Run().take(
        change("d", before), change("u", before, (1, 2)), {"id": 9, "__deleted": "true"}
    )
    assert (run.users, run.causes) == (set(), ["no_before_image"] * 3)
    assert all("REPLICA IDENTITY FULL" in reject["message"] for reject in run.rejects)


def test_debezium_under_other_column_names():
    record = {"op": "c", "after": {"fan": 1, "idol": 2}}
    assert "--follower-column" in Run().take(record).rejects[0]["message"]
    assert Run(follower_column="fan", followee_column="idol").take(record).edges == pairs("1 2")


def test_a_log_is_applied_in_order_though_its_times_tie_or_step_back():
    run = Run(window="10s").take(
        change("c", after=(1, 2)), change("d", (1, 2)), change("c", after=(1, 2))
    )
    run.take(commit("a", "k", "b"), commit("a", "k", us=1_699_999_999_000_000))
    assert run.edges == pairs("1 2")
    assert run.take(change("d", (8, 9), ms=1_700_000_010_000)).edges == set()


@pytest.mark.parametrize("envelope", [dict, as_message])
@pytest.mark.parametrize("window", [None, "1d"])
@pytest.mark.parametrize("seed", range(3))
def test_jetstream_against_a_plain_table_of_records(tmp_path, seed, window, envelope):
    rng, run, records, users = random.Random(seed), Run(window=window), {}, set()
    for batch in range(40):
        events = []
        for step in range(rng.randrange(1, 20)):
            did, subject, key = *rng.choices("abcdef", k=2), rng.choice(["k1", "k2", "k3", "k4"])
            us, draw = 1_700_000_000_000_000 + 100 * batch + step, rng.random()
            if draw < 0.6:
                events += [commit(did, key, subject, us)] * rng.choice([1, 2])
                records[did, key] = subject
                users |= {did, subject}
            elif draw < 0.9:
                events.append(commit(did, key, us=us))
                records.pop((did, key), None)
            elif draw < 0.95:
                events.append(account(did, "deactivated", us))
            else:
                events.append(account(did, us=us))
                records = {k: s for k, s in records.items() if did not in (k[0], s)}
                users.discard(did)
        run.take(*map(envelope, events))
        if batch % 10 == 9:
            run.restart(tmp_path / "snapshot")
        assert run.edges == {(did, subject) for (did, _), subject in records.items()}
        assert (run.users, run.rejects) == (users, [])


def test_jetstream_ignores_all_but_follows_and_deleted_accounts():
    like = commit("a", "k", {"uri": "at://b"})
    like["commit"]["collection"] = "app.bsky.feed.like"
    identity = {"did": "a", "kind": "identity", "identity": {"handle": "a.example"}}
    info = {"$type": "message", "payload": {"$type": "network.bsky.jetstream.subscribeEvents#info"}}
    run = Run().take(like, identity, info, commit("a", "k", {"not": "an id"}))
    assert (run.sizes, run.causes) == ([0], ["bad_id"])
