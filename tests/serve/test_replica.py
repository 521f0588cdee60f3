"""A replica on the real broker, against the leader and against the oracle."""

import json
import random
import time
from collections import Counter
from contextlib import contextmanager
from threading import Event

from livescc import _core
from livescc.connectors.kafka import mirror as mirroring
from livescc.connectors.kafka.client.address import Address, Topics
from livescc.connectors.kafka.client.cluster import Cluster
from livescc.connectors.kafka.client.options import KafkaOptions
from livescc.connectors.kafka.mirror import News, mirror
from support import topics
from support.cli import livescc, wait_for
from support.fixtures.serving import serving
from support.oracle import Model, partition, random_events
from support.storm import BATCH_SIZE, Storm

USERS = [str(number) if number % 3 else f"user-{number}" for number in range(200)]
EAGER_COMPACTION = {
    "cleanup.policy": "compact",
    "segment.ms": "1",
    "min.cleanable.dirty.ratio": "0",
    "delete.retention.ms": "0",
}


def stats(http):
    answer = http.get("/v1/stats").json()
    return {name: answer[name] for name in answer.keys() - {"seconds", "role", "ready"}}


def answers(http):
    communities = http.get("/v1/communities?limit=10000").json()
    members = http.get(f"/v1/communities/{communities['communities'][0]['community']}/members")
    lookup = http.post("/v1/lookup", json={"users": USERS}).json()
    return lookup, communities, members.json(), stats(http)


def batches_of_changes(broker, topic):
    values = (message.value() for message in topics.read_messages(broker, topic))
    return Counter(json.loads(value)["batch"] for value in values if value)


def history(http, batch):
    """What /v1/changes sends, up to the end of `batch`, and the merges and splits."""
    lines = []
    with http.stream("GET", "/v1/changes?after=0") as response:
        for line in response.iter_lines():
            lines.append(line)
            if lines[-2:-1] == [f"id: {batch}"]:
                break
    events = http.get("/v1/community-events?limit=1000").json()["events"]
    return lines, [event | {"time": None} for event in events]


def test_a_replica_agrees_with_the_leader_batch_by_batch_and_after_restarts(running_broker):
    broker = running_broker.address
    topic = topics.create_topic(broker, partitions=1)
    source, model, sender = f"kafka://{broker}/{topic}", Model(), topics.producer(broker)

    def play(seed, replica):
        events = random_events(seed, 150, users=len(USERS))
        topics.send(sender, topic, events)
        model.play(events)
        wait_for(lambda: stats(leader)["events"] == 150 * (seed + 1))
        if replica:
            wait_for(lambda: stats(replica)["batch"] == stats(leader)["batch"])
            lookup, *_ = found = answers(replica)
            assert found == answers(leader)
            known = {user: it for user, it in zip(USERS, lookup["communities"], strict=True) if it}
            assert partition(known) == model.components()

    with serving("run", source, "--output-partitions", 8) as (leader, _):
        with serving("replica", source) as (replica, process):
            for seed in range(6):
                play(seed, replica)
            last = max(batches_of_changes(broker, f"{topic}.membership"))
            assert history(replica, last) == history(leader, last)
            for path in "/v1/why?a=1&b=2", "/v1/users/1/suggestions":
                response = replica.get(path)
                assert (response.status_code, response.json()["error"]) == (409, "needs_edges")
            process.kill()
            process.wait()
        play(6, None)
        with serving("replica", source) as (replica, _):
            assert answers(replica) == answers(leader)
            play(7, replica)
            before = answers(replica)
            running_broker.stop()
            try:
                assert answers(replica) == before
            finally:
                running_broker.start()
            play(8, replica)


class Stormy:
    """A topic with one partition, so that the leader's batches are the storm's."""

    def __init__(self, broker, batches, settings=None):
        self.broker, self.storm, self.sent = broker, Storm(seed=2, batches=batches), 0
        self.topic = topics.create_topic(broker, partitions=1)
        self.membership, self.source = f"{self.topic}.membership", f"kafka://{broker}/{self.topic}"
        topics.create_topic(broker, 6, settings or {"cleanup.policy": "compact"}, self.membership)
        self.sender = topics.producer(broker, transactional_id=self.topic)
        self.sender.init_transactions()

    def leader(self):
        return serving("run", self.source, "--batch-size", BATCH_SIZE)

    def send(self, batches):
        """In a transaction, so that the leader never sees a part of a batch."""
        self.sender.begin_transaction()
        for events in self.storm.batches[self.sent : self.sent + batches]:
            topics.send(self.sender, self.topic, events)
        self.sender.commit_transaction()
        self.sent += batches

    def publish(self, leader, batches):
        self.send(batches)
        wait_for(lambda: stats(leader)["batch"] == self.sent)

    def compact_through(self, leader, batch):
        """Publish until compaction has taken a change of `batch`."""

        def compacted():
            self.publish(leader, 1)
            left = batches_of_changes(self.broker, self.membership)
            return left[batch] < len(self.storm.changes[batch]) or time.sleep(0.5)

        wait_for(compacted, 120)

    def assert_held_by(self, view):
        body = json.dumps({"users": self.storm.users}).encode()
        answer = json.loads(view.lookup(body, len(self.storm.users)))
        membership = self.storm.memberships[answer["batch"]]
        assert answer["communities"] == [membership.get(user) for user in self.storm.users]
        return answer["batch"]

    @contextmanager
    def mirrored(self):
        address, view = Address.parse(self.source), _core.View(0)
        with Cluster(address, KafkaOptions()) as cluster:
            yield view, mirror(cluster, Topics.of(address, None), view, Event())


def test_a_replica_never_shows_half_a_batch(broker):
    stormy, rng, seen = Stormy(broker, batches=60), random.Random(1), set()
    # The replica comes first, and waits for the topics.
    with serving("replica", stormy.source, until="/healthz") as (replica, _):
        assert replica.get("/readyz").status_code == 503
        with stormy.leader():
            wait_for(lambda: replica.get("/readyz").is_success)
            while stormy.sent < 60:
                stormy.send(2)
                while stormy.sent not in seen:
                    seen.add(stormy.storm.check_one_answer(replica, rng))


def test_compaction_before_during_and_after_the_start(broker, monkeypatch):
    stormy = Stormy(broker, batches=300, settings=EAGER_COMPACTION)
    busy = [batch for batch, changes in enumerate(stormy.storm.changes) if len(changes) > 200]
    with stormy.leader() as (leader, _), stormy.mirrored() as (view, news):
        stormy.publish(leader, 30)
        stormy.compact_through(leader, 1)

        # The replica has chosen its batch, and that batch's records go before it has read them.
        def latest_then_compacted(*arguments):
            monkeypatch.undo()
            stormy.publish(leader, min(it for it in busy if it > stormy.sent) - stormy.sent)
            found = mirroring.latest_entry(*arguments)
            stormy.compact_through(leader, stormy.sent)
            return found

        monkeypatch.setattr(mirroring, "latest_entry", latest_then_compacted)
        assert next(news) is News.LOADED
        assert stormy.assert_held_by(view) == stormy.sent

        # Now it stands still while compaction overtakes it.
        doomed = min(it for it in busy if it > stormy.sent + 3)
        stormy.publish(leader, doomed - stormy.sent)
        stormy.compact_through(leader, doomed)
        while (latest := next(news)) is News.ADVANCED:
            assert stormy.assert_held_by(view) < doomed
        assert latest is News.OVERTAKEN and stormy.assert_held_by(view) < doomed
        assert next(news) is News.LOADED
        assert stormy.assert_held_by(view) == stormy.sent


def test_a_membership_topic_that_holds_other_records_is_refused(broker):
    stormy = Stormy(broker, batches=12)
    with stormy.leader() as (leader, _):
        stormy.publish(leader, 5)
        topics.produce(broker, stormy.membership, [{"user": "intruder"}], partition=1)
        stormy.publish(leader, 1)
    done = livescc("replica", stormy.source, "--listen", 0, status=1)
    assert "partition 1 offset" in done.stderr and "is not a membership change" in done.stderr


def test_a_mistyped_topic_is_reported(broker):
    done = livescc("replica", f"kafka://{broker}/no-such-topic", "--listen", 0, status=2)
    assert "has no topic no-such-topic" in done.stderr


def test_a_replica_follows_a_run_that_began_with_a_file(broker, shared):
    topic = topics.create_topic(broker)
    source, prefix = f"kafka://{broker}/{topic}", ["--prefix", f"{topic}-out"]
    bootstrap = ["--bootstrap", shared / "data/wiki-Vote.txt"]
    with (
        serving("replica", source, *prefix, until="/healthz") as (replica, _),
        serving("run", source, *prefix, *bootstrap) as (leader, _),
    ):
        wait_for(lambda: stats(replica)["batch"] == 1)
        assert answers(replica) == answers(leader)
        assert (stats(replica)["communities"], stats(replica)["largest"]) == (5816, 1300)
