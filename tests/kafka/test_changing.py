"""--change-settings and --previous on a topic's history."""

import io
import json
import signal
from contextlib import ExitStack

import polars as pl
import pytest

from livescc import Client, History
from support import topics
from support.changing import check_ids
from support.cli import livescc, wait_for
from support.files import parse_lines
from support.fixtures.serving import serving
from support.hierarchy import after, by_community
from support.oracle import components, partition

pytestmark = pytest.mark.slow

FLAG, WEAK = "--change-settings", "--algorithm=weak"


def changes_of(stream):
    return {it["batch"]: it["settings"] for it in stream.output("batches") if "settings" in it}


def served(http):
    table = pl.read_parquet(io.BytesIO(http.get("/v1/membership.parquet").content))
    return dict(table.iter_rows())


def test_a_change_is_made_once_and_only_turned_back_on_purpose(stream, tmp_path):
    state = "--state", stream.state, "--backup", f"file://{tmp_path}/backup"
    stream.feed(150)
    batch = stream.summary(*state, FLAG)["batch"] + 1
    assert "add --change-settings" in stream.run(WEAK, *state, status=2).stderr
    assert "cannot change --undirected" in stream.run("--undirected", FLAG, status=2).stderr
    for step in "journal sent", "committed":
        with stream.start(WEAK, FLAG, *state, fault=("SIGKILL", step, 1)) as instance:
            assert instance.wait() == -signal.SIGKILL
    stream.feed(100)
    stream.run(WEAK, FLAG, *state)
    assert changes_of(stream) == {batch: {"algorithm": "weak"}}

    restored = stream.run("--state", tmp_path / "other", *state[2:], "--revert-change", batch)
    assert "restored batch" in restored.stderr
    stream.feed(100)
    # Neither the new deployment nor the way back acts a second time. Both are rebuilds.
    assert stream.summary(WEAK, FLAG, "--revert-change", batch)["algorithm"] == "scc"
    assert list(changes_of(stream).values()) == [{"algorithm": "weak"}, {}]
    stream.audit()


def test_a_replica_and_a_rebuild_follow_every_kind_of_change(stream, tmp_path):
    leiden, hierarchy = ("--algorithm=leiden", "--resolution=1.3"), f"{stream.topic}.hierarchy"
    renamed = "--follower-column=fan", "--max-degree=40", "--window=1d", "--time-column=at"
    steps = [(*leiden, "--max-size=4"), (*leiden, "--max-size=3"), leiden]
    steps += [("--algorithm=leiden", "--max-size=5"), (WEAK, *renamed)]
    stream.feed(600)
    state = "--state", stream.state, "--history", tmp_path / "led"
    stream.run(*state)
    with serving("replica", stream.url, "--history", tmp_path / "mirrored") as (replica, _):
        instance = replica.get("/v1/instance").json()["id"]
        for options in steps:
            if renamed[0] in options:
                topics.produce(
                    stream.broker, stream.topic, [{"fan": "x", "followee": "y", "at": 1.7e9}]
                )
            else:
                stream.feed(60)
            levels = tmp_path / "levels.jsonl"
            summary = stream.summary(*options, FLAG, *state, "--hierarchy", levels)
            wait_for(lambda at=summary["batch"]: replica.get("/v1/stats").json()["batch"] == at)
            stats, tree = (
                replica.get("/v1/stats").json(),
                by_community(parse_lines(levels.read_text())),
            )
            for name in "algorithm", "resolution", "max_size", "communities", "edges":
                assert stats.get(name) == summary.get(name)
            assert served(replica) == stream.membership()
            assert by_community(Client(str(replica.base_url)).hierarchy().to_dicts()) == tree
            latest = {it.key(): it.value() for it in topics.read_messages(stream.broker, hierarchy)}
            published = after({}, map(json.loads, filter(None, latest.values())))
            assert published == (tree if "max_size" in summary else {})
        assert replica.get("/v1/instance").json()["id"] == instance, "it was loaded afresh"
        assert replica.get("/v1/users/x").json()["size"] == 2
    led, mirrored = History(tmp_path / "led"), History(tmp_path / "mirrored")
    assert dict(led.membership().iter_rows()) == stream.membership()
    [(_, missed)] = mirrored.gaps()
    for table in "changes", "flows", "hierarchy":
        ours, theirs = (it.rows(table, first=missed + 1).sort(pl.all()) for it in (led, mirrored))
        assert len(ours) and ours.equals(theirs)

    # A rebuild with the options of any step is checked against each batch's digest.
    with serving("run", stream.url, *steps[1]) as (rebuilt, _):
        assert served(rebuilt) == stream.membership()
        assert rebuilt.get("/v1/instance").json()["window"] == "1d"
        assert rebuilt.get("/v1/stats").json()["max_degree"] == 40


def test_a_rolling_deployment_changes_once_though_every_instance_has_the_flag(stream, tmp_path):
    stream.feed(100)
    seen, patient = tmp_path / "changes.jsonl", ("--session-timeout", 60)
    with ExitStack() as stack:
        first = stack.enter_context(stream.start(FLAG))
        first.wait_until(stream.caught_up)
        # It is held just before its change, so that an old instance can stand by behind it.
        new = stack.enter_context(
            stream.start(WEAK, FLAG, *patient, fault=("SIGSTOP", "fenced", 1))
        )
        new.wait_for_log("standing by")
        assert "change once this instance leads" in new.log
        first.stop()
        new.wait_for_log("fault")
        old = stack.enter_context(stream.start(FLAG, "--changes", seen))
        old.wait_until(lambda: seen.exists() and seen.stat().st_size)
        assert not changes_of(stream)

        new.process.send_signal(signal.SIGCONT)
        new.wait_for_log("changes the settings: --algorithm from scc to weak")
        old.wait_for_log("--algorithm is weak, not scc")
        [batch] = changes_of(stream)
        assert f"To go back on purpose, add --revert-change {batch}" in old.log
        new.stop()
        old.wait_for_log("leading")
        stream.feed(100)
        old.wait_until(stream.caught_up)
        old.stop()
    assert stream.audit().algorithm == "weak" and len(changes_of(stream)) == 1


def test_after_previous_the_topic_and_a_replica_have_every_user(stream, saved, tmp_path):
    edges = [("1", "2"), ("2", "1"), ("3", "4"), ("4", "3"), ("5", "1")]
    before = {"1": 7, "2": 7, "3": 9, "4": 8, "6": 12}
    export = saved("from,to\n" + "".join(f"{a},{b}\n" for a, b in edges), "export.csv")
    table = saved("user,community\n" + "".join(f"{a},{b}\n" for a, b in before.items()), "t.csv")
    start = "--bootstrap", export, "--previous", table
    assert "--previous needs --bootstrap" in stream.run(*start[2:], status=2).stderr
    topics.produce(stream.broker, stream.topic, [{"op": "add_user", "user": "9"}])
    with serving("replica", stream.url, "--history", tmp_path / "mirrored") as (replica, _):
        done = stream.run(*start, "--changes=-", "--history", tmp_path / "led")
        changes = parse_lines(done.stdout)
        assert [it["user"] for it in changes] == ["3", "5", "6", "9"]
        membership = stream.membership()
        assert partition(membership) == components("123459", edges)
        check_ids(before, membership, 12)
        wait_for(lambda: served(replica) == membership)
    for name in "led", "mirrored":
        assert dict(History(tmp_path / name).membership().iter_rows()) == membership
    records = topics.read_messages(stream.broker, f"{stream.topic}.membership")
    assert sorted(it.key().decode() for it in records if it.value()) == list("1234569")

    assert stream.summary(*start)["users"] == 6
    table.write_text("user,community\n1,7\n")
    refusal = livescc("run", stream.url, *start, status=2).stderr
    assert "give the same file as --previous" in refusal
