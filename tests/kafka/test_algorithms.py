"""Exactly once, standbys and replicas under `weak` and `leiden`."""

import json
import signal

import polars as pl
import pytest

from livescc import Graph, _core
from support import topics
from support.cli import livescc, wait_for
from support.fixtures.serving import follows, serving
from support.modularity import modularity
from support.oracle import random_events
from support.streams import Stream
from support.ties import check

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        ("weak", {"weights": "last", "max_degree": 3}),
        ("leiden", {"weights": "sum", "min_weight": 0.2}),
        ("leiden", {"max_size": 4}),
    ],
)
def test_kills_and_a_takeover_lose_and_double_nothing(broker, tmp_path, algorithm, options):
    stream = Stream(broker, tmp_path, algorithm=algorithm, **options)

    def start(name, workers, fault=None):
        flags = "--state", stream.state / name, "--snapshot-seconds", 0.05, "--batch-size", 25
        return stream.start(*flags, "--workers", workers, "--session-timeout", 2, fault=fault)

    stream.feed(600)
    with stream.flowing():
        for step in "results sent", "committed", "snapshot written":
            with start("a", 1, fault=("SIGKILL", step, 2)) as instance:
                assert instance.wait() == -signal.SIGKILL
    with start("a", 2) as leader:
        leader.wait_for_log("leading")
        with start("b", 3) as standby:
            with stream.flowing():
                standby.wait_for_log("standing by")
                leader.kill()
                standby.wait_for_log("leading")
            standby.wait_until(stream.caught_up)
            standby.stop()
    model = stream.audit()
    if "weights" in options:
        check(Graph.load(max((stream.state / "b").glob("*.livescc"))), model)
        assert "--weights differs" in stream.run("--weights", "count", status=2).stderr


@pytest.mark.parametrize("algorithm", ["weak", "leiden"])
def test_a_replica_knows_the_algorithm_and_reports_the_leaders_events(broker, tmp_path, algorithm):
    stream = Stream(broker, tmp_path, algorithm=algorithm)

    def answers(http):
        stats = http.get("/v1/stats").json() | dict.fromkeys(["seconds", "role", "ready"])
        events = http.get("/v1/community-events?limit=1000").json()["events"]
        return stats, [event | {"time": None} for event in events]

    with (
        serving("run", stream.url, "--algorithm", algorithm, "--batch-size", 40) as (leader, _),
        serving("replica", stream.url) as (replica, _),
    ):
        stream.feed(1200, poison=0)
        wait_for(lambda: answers(replica)[0]["events"] == answers(leader)[0]["events"] == 1200)
        stats, events = answers(replica)
        assert (stats, events) == answers(leader)
    model = stream.audit()
    truth = modularity(model.membership, model.edges) if algorithm == "leiden" else None
    assert (stats["algorithm"], stats.get("modularity")) == (algorithm, pytest.approx(truth))
    assert events


def test_a_history_keeps_its_algorithm_its_resolution_and_its_revision(stream, tmp_path):
    edges = [(it["follower"], it["followee"]) for it in random_events(3, 600, 150, (1, 0, 0, 0))]
    pl.DataFrame(follows(*edges)).write_csv(export := tmp_path / "follows.csv")
    options = "--bootstrap", export, "--algorithm", "leiden", "--resolution", 1.5
    stream.run(*options)
    whole = Graph.from_edges(edges, algorithm="leiden", resolution=1.5)
    assert stream.membership() == dict(whole.membership().iter_rows())

    [entry] = stream.output("batches")
    assert entry["origin"]["settings"] == {"algorithm": "leiden", "resolution": 1.5}
    assert entry["input"]["revision"] == _core.Algorithm("leiden").revision
    for given, cause in (2, "leiden, and this run has scc"), (4, "1.5, and this run has 1.0"):
        assert f"they had {cause}" in stream.run(*options[:given], status=2).stderr

    entry["batch"] += 1
    entry["input"]["revision"] += 1
    topics.produce(stream.broker, f"{stream.topic}.batches", [json.dumps(entry).encode()])
    assert "newer livescc" in stream.run(*options, status=1).stderr
    assert "newer livescc" in livescc("replica", stream.url, "--listen", 0, status=1).stderr
