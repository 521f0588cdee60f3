"""The hierarchy topic: what a replica makes of it, and its loss. Kills are in test_algorithms."""

import json

import pytest

from livescc import Client
from support import topics
from support.cli import livescc, wait_for
from support.fixtures.serving import serving
from support.hierarchy import after, by_community
from support.streams import Stream

pytestmark = pytest.mark.slow


def test_a_replica_serves_the_tree_and_a_lost_topic_is_published_again(broker, tmp_path):
    stream = Stream(broker, tmp_path, algorithm="leiden", max_size=4)
    topic, options = f"{stream.topic}.hierarchy", ("--state", stream.state, "--batch-size", 40)

    def held(replica):
        rows = Client(str(replica.base_url)).hierarchy()
        return rows["batch"].max(), by_community(rows.to_dicts())

    stream.feed(600)
    stream.run(*options)
    with serving("replica", stream.url) as (replica, _):
        stream.feed(600)
        stream.run(*options)
        model = stream.audit()
        wait_for(lambda: held(replica) == (model.batch, model.trees[-1]))
        user = max(model.levels.layers[-1])
        path = [layer[user] for layer in model.levels.layers]
        assert replica.get(f"/v1/users/{user}").json()["path"] == path and len(path) > 1
    assert topics.topic_settings(broker, topic)["cleanup.policy"] == "compact"
    flat = livescc("run", stream.url, "--algorithm", "leiden", status=2)
    assert "--max-size differs" in flat.stderr

    # It is made again, and holds only a community that has ended since.
    ended = min(set().union(*model.trees) - model.trees[-1].keys())
    stale = next(it for it in topics.read_messages(broker, topic) if int(it.key()) == ended)
    topics.delete_topic(broker, topic)
    topics.create_topic(broker, 1, {"cleanup.policy": "compact"}, topic)
    (client := topics.producer(broker)).produce(topic, stale.value(), stale.key())
    assert client.flush(60) == 0
    refusal = stream.run(*options, status=1).stderr.splitlines()[-1]
    assert f"{topic} was made again" in refusal and "--republish" in refusal
    stream.run(*options, "--republish")
    model.apply([])
    latest = {it.key(): it.value() for it in topics.read_messages(broker, topic)}
    assert after({}, map(json.loads, filter(None, latest.values()))) == model.trees[-1]
    with serving("replica", stream.url) as (replica, _):
        assert held(replica) == (model.batch, model.trees[-1])


def test_a_flat_history_has_no_hierarchy_topic_and_takes_no_limit(broker, tmp_path):
    stream = Stream(broker, tmp_path, algorithm="leiden")
    stream.feed(50)
    stream.run()
    assert "--max-size differs" in stream.run("--max-size", 4, status=2).stderr
    assert not topics.partition_count(broker, f"{stream.topic}.hierarchy")
    assert not any("hierarchy" in entry for entry in stream.output("batches"))
