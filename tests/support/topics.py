"""Fills and reads topics with confluent-kafka, which shares no code with livescc."""

import json
import time
import uuid
from contextlib import closing
from functools import wraps

from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewPartitions,
    NewTopic,
)

from support.cli import wait_for

_PASSING = {
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.NOT_COORDINATOR,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError._ALL_BROKERS_DOWN,
    KafkaError._TRANSPORT,
}


def _patient(call):
    """A broker takes requests before it leads its partitions and groups, and refuses them."""

    @wraps(call)
    def repeat(*arguments, **options):
        deadline = time.monotonic() + 30
        while True:
            try:
                return call(*arguments, **options)
            except KafkaException as error:
                if error.args[0].code() not in _PASSING or time.monotonic() > deadline:
                    raise
            time.sleep(0.1)

    return repeat


def _config(broker, settings=()):
    return {"bootstrap.servers": broker, "log_level": 0, **dict(settings)}


def administer(broker, method, items):
    admin = AdminClient(_config(broker))
    return [future.result(60) for future in getattr(admin, method)(items).values()]


@_patient
def partition_count(broker, topic):
    """Zero while the topic is missing or a partition has no leader."""
    found = AdminClient(_config(broker)).list_topics(topic, timeout=60).topics[topic].partitions
    return len(found) if all(partition.leader >= 0 for partition in found.values()) else 0


def create_topic(broker, partitions=4, settings=None, name=None):
    name = name or f"follows-{uuid.uuid4().hex[:8]}"
    topic = NewTopic(name, partitions, config={"retention.ms": "-1", **(settings or {})})
    administer(broker, "create_topics", [topic])
    wait_for(lambda: partition_count(broker, name) == partitions)
    return name


def delete_topic(broker, topic):
    administer(broker, "delete_topics", [topic])
    wait_for(lambda: not partition_count(broker, topic))


def add_partitions(broker, topic, total):
    administer(broker, "create_partitions", [NewPartitions(topic, total)])
    wait_for(lambda: partition_count(broker, topic) == total)


@_patient
def delete_records(broker, topic, partition, below):
    place = TopicPartition(topic, partition, below)
    administer(broker, "delete_records", [place])


@_patient
def topic_settings(broker, topic):
    resource = ConfigResource("topic", topic)
    [found] = administer(broker, "describe_configs", [resource])
    return {name: entry.value for name, entry in found.items()}


def producer(broker, **settings):
    """Underscores in a setting's name stand for dots."""
    settings = {name.replace("_", "."): value for name, value in settings.items()}
    defaults = {"partitioner": "murmur2_random", "queue.buffering.max.messages": 0, "retries": 99}
    return Producer(_config(broker, defaults | {"max.in.flight": 1} | settings))


def value_and_key(event):
    """An event dict is keyed by its follower or its user. Anything else is a raw value."""
    if isinstance(event, dict):
        return json.dumps(event), str(event.get("follower", event.get("user")))
    return event, None


def send(client, topic, events, **options):
    failures = []
    for event in events:
        value, key = value_and_key(event)
        client.produce(topic, value, key, on_delivery=lambda e, _: failures.append(e), **options)
    assert client.flush(120) == 0
    assert not any(failures), next(filter(None, failures))


def produce(broker, topic, events, **options):
    send(producer(broker), topic, events, **options)


def consumer(broker, group="tests", isolation="read_committed"):
    settings = {"group.id": group, "isolation.level": isolation, "enable.auto.commit": False}
    settings |= {"enable.partition.eof": True, "fetch.wait.max.ms": 10}
    return Consumer(_config(broker, settings))


def read_messages(broker, topic, isolation="read_committed"):
    """Every message of a topic, by partition and then by offset."""
    unread = set(range(partition_count(broker, topic)))
    client, messages = consumer(broker, isolation=isolation), []
    client.assign([TopicPartition(topic, partition, OFFSET_BEGINNING) for partition in unread])
    while unread:
        for message in client.consume(100_000, 0.02):
            if not message.error():
                messages.append(message)
            elif message.error().code() == KafkaError._PARTITION_EOF:
                unread.discard(message.partition())
    client.close()
    return sorted(messages, key=lambda message: (message.partition(), message.offset()))


def read_json(broker, topic):
    return [json.loads(message.value()) for message in read_messages(broker, topic)]


def _partitions(broker, topic):
    return [TopicPartition(topic, number) for number in range(partition_count(broker, topic))]


@_patient
def end_offsets(broker, topic, isolation="read_committed"):
    with closing(consumer(broker, isolation=isolation)) as client:
        return [
            client.get_watermark_offsets(at, timeout=60)[1] for at in _partitions(broker, topic)
        ]


@_patient
def group_offsets(broker, group, topic):
    with closing(consumer(broker, group)) as client:
        return [
            max(at.offset, 0) for at in client.committed(_partitions(broker, topic), timeout=60)
        ]


@_patient
def change_setting(broker, topic, name, value):
    entry = ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
    resource = ConfigResource("topic", topic, incremental_configs=[entry])
    administer(broker, "incremental_alter_configs", [resource])
