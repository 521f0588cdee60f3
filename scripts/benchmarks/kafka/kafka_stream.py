"""Throughput and latency on a real broker, with exactly-once on."""

import time
from bisect import bisect_left
from contextlib import closing
from statistics import median, quantiles
from threading import Event

import confluent_kafka
import kafka

from benchmarks.kafka.kafka_rig import PARTITIONS, Topic, broker, lines_of, social_network
from benchmarks.support.baseline import baseline_python
from benchmarks.support.tables import Table
from livescc._core import Generator, Packer
from livescc.connectors.kafka.client.address import Address
from livescc.connectors.kafka.client.cluster import Cluster
from livescc.connectors.kafka.client.options import KafkaOptions
from livescc.connectors.kafka.client.producer import Producer

EVENTS = 6_000_000
USERS, FOLLOWS_EACH = 300_000, 10
ROUNDS = 3
SLOW_EVENTS = 1_000_000
"""Enough to time kafka-python."""
TICK_SECONDS = 0.005
WARM_UP_SECONDS, LATENCY_SECONDS = 2, 10


def kafka_python_rate(topic: Topic) -> float:
    consumer = kafka.KafkaConsumer(
        bootstrap_servers=topic.address, isolation_level="read_committed", max_poll_records=10_000
    )
    consumer.assign([kafka.TopicPartition(topic.name, number) for number in range(PARTITIONS)])
    consumer.seek_to_beginning()
    started, count = time.monotonic(), 0
    with closing(consumer):
        while count < SLOW_EVENTS:
            count += sum(map(len, consumer.poll(1000).values()))
        return count / (time.monotonic() - started)


def confluent_rate(topic: Topic) -> float:
    # By default, it stops fetching for a second whenever its queue is full.
    settings = {"group.id": "bench", "enable.auto.commit": False, "fetch.queue.backoff.ms": 1}
    consumer = confluent_kafka.Consumer({"bootstrap.servers": topic.address, **settings})
    consumer.assign([confluent_kafka.TopicPartition(topic.name, n, 0) for n in range(PARTITIONS)])
    started, count = time.monotonic(), 0
    with closing(consumer):
        while count < EVENTS:
            count += len(consumer.consume(min(10_000, EVENTS - count), 1))
        return count / (time.monotonic() - started)


def latencies(topic: Topic, network: Generator, rate: float) -> list[float]:
    """For each tick's events: from when they were due to be sent until all are committed."""
    per_tick = round(rate * TICK_SECONDS)
    ticks = round((WARM_UP_SECONDS + LATENCY_SECONDS) / TICK_SECONDS)
    chunks = list(lines_of(network, per_tick * ticks, per_tick))
    packer, counts_after = Packer(PARTITIONS, 1_000_000), []
    with (
        Cluster(Address.parse(topic.url), KafkaOptions()) as cluster,
        topic.running("leading", "--state", topic.state),
        topic.commits() as commits,
    ):
        producer, never = Producer(cluster), Event()
        starts = cluster.end_offsets(topic.name, never)
        producer.start(never)
        began = time.monotonic()
        for tick, lines in enumerate(chunks, 1):
            packer.add_event_lines(lines)
            counts_after.append(packer.counts)
            # Ticks that are due go together, so that one slow answer does not delay all the rest.
            if tick == ticks or began + tick * TICK_SECONDS > time.monotonic():
                time.sleep(max(0, began + (tick - 1) * TICK_SECONDS - time.monotonic()))
                producer.send([(topic.name, packed) for packed in packer.take()], never)
        commits.wait_for(sum(starts) + per_tick * ticks)

    def committed_at(partition: int, count: int) -> float:
        end = starts[partition] + count
        index = bisect_left(commits.seen, end, key=lambda seen: seen[1]["input"]["ends"][partition])
        return commits.seen[index][0]

    delays = [
        max(map(committed_at, range(PARTITIONS), counts)) - (began + tick * TICK_SECONDS)
        for tick, counts in enumerate(counts_after)
    ]
    return delays[round(WARM_UP_SECONDS / TICK_SECONDS) :]


def catch_up_rate(topic: Topic) -> float:
    seconds, summary = topic.catch_up("--state", topic.state)
    return float(summary["events"] / seconds)


def spread(values: list[float]) -> str:
    extremes = f" ({min(values):,.0f} to {max(values):,.0f})" if len(values) > 1 else ""
    return f"{median(values):,.0f}{extremes}"


def run() -> list[Table]:
    with broker() as (address, scratch):
        network, ours, confluent = social_network(USERS, FOLLOWS_EACH), [], []
        first = Topic(address, scratch, "follows", "first-release", baseline_python())
        first.produce(lines_of(network, EVENTS))
        plain, before = kafka_python_rate(first), catch_up_rate(first)
        for turn in range(ROUNDS):
            topic = Topic(address, scratch, "follows", f"round-{turn}")
            confluent.append(confluent_rate(topic))
            ours.append(catch_up_rate(topic))
        rate = median(ours)
        releases = {"livescc": topic, "The first release": first}
        percentiles: dict[str, list[list[float]]] = {name: [] for name in releases}
        # In turns, since the broker gets faster while its JVM compiles.
        for name, release in [*releases.items()] * ROUNDS:
            release.catch_up("--state", release.state)
            percentiles[name].append(quantiles(latencies(release, network, rate / 2), n=100))
    others = {
        "The first release, end to end": [before],
        "confluent-kafka, polling only": confluent,
        "kafka-python, polling only": [plain],
    }
    throughput = [["`livescc run`, end to end", spread(ours), ""]]
    throughput += ([name, spread(it), f"{rate / median(it):.2f}x"] for name, it in others.items())
    latency = [
        [name, *(spread([1000 * turn[cut - 1] for turn in turns]) for cut in (50, 99))]
        for name, turns in percentiles.items()
    ]
    latency_header = [f"At {rate / 2:,.0f} events a second", "Median, ms", "99th percentile, ms"]
    return [
        Table("kafka-throughput", ["Loop", "Events a second", "livescc is"], throughput),
        Table("kafka-latency", latency_header, latency),
    ]
