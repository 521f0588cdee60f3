"""Output topics that were deleted, made again or emptied: refuse, and publish again on request."""

import pytest

from support import topics
from support.cli import livescc, wait_for
from support.fixtures.serving import serving
from support.instances import Instance

pytestmark = pytest.mark.slow


def deleted(broker, topic):
    topics.delete_topic(broker, topic)


def made_again(broker, topic):
    partitions = topics.partition_count(broker, topic)
    topics.delete_topic(broker, topic)
    policy = "compact" if topic.endswith(".membership") else "delete"
    topics.create_topic(broker, partitions, {"cleanup.policy": policy}, topic)


def emptied(broker, topic):
    """One partition of it, as a wrong retention would."""
    topics.change_setting(broker, topic, "cleanup.policy", "delete")
    wait_for(lambda: topics.topic_settings(broker, topic)["cleanup.policy"] == "delete")
    topics.delete_records(broker, topic, 0, -1)


def held_by(replica, users):
    found = replica.post("/v1/lookup", json={"users": list(users)})
    return found.is_success and dict(zip(users, found.json()["communities"], strict=True))


@pytest.mark.parametrize(
    ("loss", "cause"),
    [(deleted, "was deleted"), (made_again, "was made again"), (emptied, "was emptied")],
)
def test_a_membership_topic_lost_between_runs(stream, loss, cause):
    stream.feed(1000)
    stream.run("--state", stream.state)
    model, published = stream.audit(), stream.output("batches")
    loss(stream.broker, f"{stream.topic}.membership")
    leader = stream.run("--state", stream.state, status=1)
    replica = livescc("replica", stream.url, "--listen", 0, status=1)
    for refusal in (leader.stderr.splitlines()[-1], replica.stderr.splitlines()[-1]):
        assert f"{stream.topic}.membership" in refusal
        assert cause in refusal and "--republish" in refusal
    assert stream.output("batches") == published

    stream.run("--state", stream.state, "--republish")
    assert stream.membership() == model.membership
    assert stream.output("batches")[-1]["republished"]

    # A rebuild replays that batch like any other, and the flag does nothing to a whole topic.
    events = stream.records(300, poison=0)
    topics.produce(stream.broker, stream.topic, events)
    assert "whole table" not in stream.run("--republish").stderr
    table = stream.membership()
    assert len(table) == stream.output("batches")[-1]["totals"]["users"]
    with serving("replica", stream.url) as (replica, _):
        assert held_by(replica, table) == table


@pytest.mark.parametrize("loss", [made_again, emptied])
def test_a_loss_is_noticed_by_an_idle_leader_and_a_replica(stream, loss):
    stream.feed(1000)
    with stream.start() as leader, Instance("replica", stream.url, "--listen", 0) as replica:
        leader.wait_until(stream.caught_up)
        replica.wait_for_log("caught up")
        loss(stream.broker, f"{stream.topic}.membership")
        for instance in (leader, replica):
            assert instance.wait() == 1
            assert "--republish" in instance.log.splitlines()[-1]


def test_republishing_removes_a_user_whose_tombstone_was_lost(stream):
    stream.feed(500)
    stream.run("--state", stream.state)
    model, membership = stream.audit(), f"{stream.topic}.membership"
    kept = topics.read_messages(stream.broker, membership)[:5]
    made_again(stream.broker, membership)
    client = topics.producer(stream.broker)
    stale = b'{"batch":1,"user":"gone","old":null,"new":1}'
    for key, value in [(b"gone", stale), *((it.key(), it.value()) for it in kept)]:
        client.produce(membership, value, key)
    assert client.flush(60) == 0
    stream.run("--state", stream.state, "--republish")
    assert stream.membership() == model.membership


@pytest.mark.parametrize("ending", ["communities", "rejected"])
def test_a_lost_topic_of_events_is_refused_and_can_be_done_without(stream, ending):
    stream.feed(1000)
    stream.run("--state", stream.state, "--batch-size", 50)
    made_again(stream.broker, f"{stream.topic}.{ending}")
    assert f"{stream.topic}.{ending} was made" in stream.run(status=1).stderr.splitlines()[-1]
    assert "going on without" in stream.run("--state", stream.state, "--republish").stderr
    stream.feed(500)
    stream.run("--state", stream.state, "--batch-size", 50)
    assert stream.caught_up() and stream.output(ending)
