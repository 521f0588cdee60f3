"""Throughput and latency on a real broker, with exactly-once on."""

import gc
import time
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median, quantiles
from threading import Event

import confluent_kafka
import polars as pl

from benchmarks.kafka.kafka_rig import PARTITIONS, Topic, broker, lines_of, social_network
from benchmarks.support.real_graphs import FOLDER
from benchmarks.support.tables import Table
from livescc._core import Generator, Packer
from livescc.connectors.kafka.client.address import Address
from livescc.connectors.kafka.client.cluster import Cluster
from livescc.connectors.kafka.client.options import KafkaOptions
from livescc.connectors.kafka.client.producer import Producer

EVENTS = 5_000_000
USERS, FOLLOWS_EACH = 300_000, 10
ROUNDS = 3
LATENCY_RATE = 500_000
TICK_SECONDS = 0.005
WARM_UP_SECONDS, LATENCY_SECONDS = 2, 10


def confluent_rate(topic: Topic, events: int) -> float:
    # By default, it stops fetching for a second whenever its queue is full.
    settings = {"group.id": "bench", "enable.auto.commit": False, "fetch.queue.backoff.ms": 1}
    # A short queue and short calls reuse their memory, which doubles its rate.
    settings["queued.min.messages"] = 10_000
    consumer = confluent_kafka.Consumer({"bootstrap.servers": topic.address, **settings})
    consumer.assign([confluent_kafka.TopicPartition(topic.name, n, 0) for n in range(PARTITIONS)])
    started, count = time.monotonic(), 0
    gc.disable()
    with closing(consumer), ExitStack() as afterwards:
        afterwards.callback(gc.enable)
        while count < events:
            count += len(consumer.consume(min(1_000, events - count), 1))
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


def first_run_rate(topic: Topic, algorithm: str) -> float:
    seconds, summary = topic.catch_up("--state", topic.state, "--algorithm", algorithm)
    return float(summary["events"] / seconds)


def twitter_lines() -> Iterator[bytes]:
    path, names = FOLDER / "twitter-follows.txt.gz", ["follower", "followee"]
    follows = pl.read_csv(path, separator=" ", has_header=False, new_columns=names)
    for part in follows.select(pl.lit("follow").alias("op"), *names).iter_slices(20_000):
        yield part.write_ndjson().encode()


def backlog_row(label: str, address: str, scratch: Path, name: str, events: int) -> list[str]:
    """In turns, since the broker gets faster while its JVM compiles."""
    rates: dict[str, list[float]] = {"confluent": [], "scc": [], "leiden": []}
    for turn in range(ROUNDS):
        rates["confluent"].append(confluent_rate(Topic(address, scratch, name), events))
        for algorithm in "scc", "leiden":
            topic = Topic(address, scratch, name, f"{name}-{algorithm}-{turn}")
            rates[algorithm].append(first_run_rate(topic, algorithm))
    peer, *ours = map(median, rates.values())
    return [label, *(f"{it / 1e6:.2f}M ({it / peer:.2f}x)" for it in ours), f"{peer / 1e6:.2f}M"]


def run() -> list[Table]:
    with broker() as (address, scratch):
        network = social_network(USERS, FOLLOWS_EACH)
        Topic(address, scratch, "social").produce(lines_of(network, EVENTS))
        rows = [backlog_row("5M made-up events", address, scratch, "social", EVENTS)]
        if FOLDER.is_dir():
            lines = list(twitter_lines())
            Topic(address, scratch, "twitter").produce(lines)
            count = sum(part.count(b"\n") for part in lines)
            rows.append(backlog_row("1.8M Twitter follows", address, scratch, "twitter", count))
        topic = Topic(address, scratch, "social", "social-scc-0")
        turns = [quantiles(latencies(topic, network, LATENCY_RATE), n=100) for _ in range(ROUNDS)]
    delays = [[1000 * turn[cut - 1] for turn in turns] for cut in (50, 99)]
    spreads = [f"{median(it):.0f} ms ({min(it):.0f} to {max(it):.0f})" for it in delays]
    header = ["From Kafka, events a second", "`scc`", "`leiden`", "confluent-kafka, only polling"]
    latency = [[f"{LATENCY_RATE:,}", *spreads]]
    return [
        Table("kafka-throughput", header, rows),
        Table(
            "kafka-latency",
            ["Events a second", "Median", "99th percentile"],
            latency,
        ),
    ]
