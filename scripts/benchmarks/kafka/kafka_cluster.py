"""How long a cluster's ordinary life holds livescc up, beside a confluent-kafka consumer.

Each figure is the longest stall of any partition on three local brokers, at ten events a second
each. The controller notices a frozen broker after 6 seconds. The plain consumer writes nothing,
joins no group, refreshes its metadata every second and times out after two.

tests/kafka/test_cluster.py plays the same scenarios, and checks the output.
"""

import json
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import count, pairwise
from pathlib import Path
from threading import Event, Thread
from typing import Self

from confluent_kafka import Consumer, Producer, TopicPartition

from benchmarks.kafka.kafka_brokers import NODES, ThreeBrokers, wait_for
from benchmarks.kafka.kafka_rig import PARTITIONS, social_network
from benchmarks.support.tables import Table
from livescc.connectors.kafka.client.options import KafkaOptions
from livescc.connectors.kafka.publish import EventPublisher

TICK_SECONDS = 0.1
"""Each partition gets one event in this time."""
_CLIENT = {
    "log_level": 0,
    # By default it may wait a minute for a frozen broker, and five for news of a partition.
    "socket.timeout.ms": 2000,
    "socket.connection.setup.timeout.ms": 2000,
    "topic.metadata.refresh.interval.ms": 1000,
}

Times = dict[int, list[float]]
"""By input partition, the Unix times at which a reader got further in it."""


class Deployment:
    """A leader and a standby under steady traffic, and a plain consumer of the same topic."""

    def __init__(
        self,
        brokers: ThreeBrokers,
        topic: str,
        events: Iterator[bytes],
        directory: Path,
        options: Sequence[str] = (),
    ) -> None:
        self.brokers, self.topic, self.journal = brokers, topic, f"{topic}.batches"
        self._events, self._directory, self._options = events, directory, options
        self._instances: list[tuple[subprocess.Popen[bytes], Path]] = []
        self._names, self._closing = count(), Event()
        self.committed: Times = defaultdict(list)
        self.consumed: Times = defaultdict(list)
        self.first_produced: dict[int, float] = {}
        self._ends: dict[int, int] = defaultdict(int)
        self._partitions = len(brokers.partitions(topic))

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            stack.callback(self._kill_instances)
            self._start_instance("leading")
            self._start_instance("standing by")
            for work in (self._produce, self._consume, self._read_journal):
                thread = Thread(target=work, daemon=True)
                thread.start()
                stack.callback(thread.join)
            stack.callback(self._closing.set)
            self.wait_for_progress()
            self._held = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def logs(self) -> str:
        return "".join(path.read_text() for path in sorted(self._directory.glob("*.log")))

    def wait_for_progress(self) -> None:
        """Until both readers have got further in every partition, a second from now or later."""
        since = time.time() + 1

        def progressed() -> bool:
            if any(process.poll() is not None for process, _ in self._instances):
                raise RuntimeError(f"livescc has ended:\n{self.logs()}")
            readers, numbers = (self.committed, self.consumed), range(self._partitions)
            return all(times[n] and times[n][-1] > since for times in readers for n in numbers)

        wait_for(progressed, "progress in every partition")

    def restart(self, node: int) -> None:
        self.brokers.stop(node)
        self.wait_for_progress()
        self.brokers.start(node)
        self.brokers.wait_until_in_sync([self.topic, self.journal])

    def hand_over(self) -> None:
        leader, _ = self._instances.pop(0)
        leader.terminate()
        if leader.wait(60):
            raise RuntimeError(f"the leader did not stop cleanly:\n{self.logs()}")
        self.wait_for_progress()
        self._start_instance("standing by")

    def add_partition(self, replicas: Sequence[int]) -> None:
        self.brokers.add_partition(self.topic, replicas)
        self._partitions += 1

    @contextmanager
    def frozen(self, node: int) -> Iterator[None]:
        self.brokers.signal(node, signal.SIGSTOP)
        try:
            yield
        finally:
            self.brokers.signal(node, signal.SIGCONT)
        self.brokers.wait_until_in_sync([self.topic, self.journal])

    def play(self, scenario: Callable[[Self], None]) -> list[float]:
        """Return the longest gap of livescc, and of the plain consumer."""
        start = time.time()
        scenario(self)
        self.wait_for_progress()
        return [self._longest_gap(times, start) for times in (self.committed, self.consumed)]

    def _longest_gap(self, times: Times, start: float) -> float:
        """In any one partition. A new one counts from its first record."""
        gaps: list[float] = []
        for number in range(self._partitions):
            first = max(start, self.first_produced[number])
            moments = [first, *(at for at in times[number] if at > first)]
            gaps += (later - earlier for earlier, later in pairwise(moments))
        return max(gaps)

    def _start_instance(self, until: str) -> None:
        state = self._directory / f"instance-{next(self._names)}"
        url, log = f"kafka://{self.brokers.address}/{self.topic}", state.with_suffix(".log")
        command = [sys.executable, "-m", "livescc", "run", url, "--state", str(state)]
        with log.open("w") as file:
            self._instances.append((subprocess.Popen([*command, *self._options], stderr=file), log))
        wait_for(lambda: until in log.read_text(), f"{until!r} in {log}")

    def _kill_instances(self) -> None:
        for process, _ in self._instances:
            process.kill()
            process.wait()

    def _produce(self) -> None:
        settings = {"bootstrap.servers": self.brokers.address, "enable.idempotence": True}
        producer, known = Producer(settings | _CLIENT), 0
        while not self._closing.wait(TICK_SECONDS):
            if known < self._partitions:
                known = len(producer.list_topics(self.topic, 60).topics[self.topic].partitions)
            for number in range(known):
                self.first_produced.setdefault(number, time.time())
                producer.produce(self.topic, next(self._events), partition=number)
        producer.flush(60)

    def _consumer(self, name: str) -> "closing[Consumer]":
        settings = {"bootstrap.servers": self.brokers.address, "group.id": f"{self.topic}.{name}"}
        return closing(Consumer(settings | _CLIENT | {"enable.auto.commit": False}))

    def _consume(self) -> None:
        with self._consumer("plain") as consumer:
            assigned = 0
            while not self._closing.is_set():
                for number in range(assigned, assigned := len(self.first_produced)):
                    consumer.incremental_assign([TopicPartition(self.topic, number, 0)])
                if (message := consumer.poll(TICK_SECONDS)) and not message.error():
                    self.consumed[message.partition() or 0].append(time.time())

    def _read_journal(self) -> None:
        """Goes by when each entry was written, so that this consumer's own stalls do not count."""
        with self._consumer("journal") as consumer:
            consumer.assign([TopicPartition(self.journal, 0, 0)])
            while not self._closing.is_set():
                if (message := consumer.poll(TICK_SECONDS)) and not message.error():
                    for number, end in enumerate(
                        json.loads(message.value() or b"")["input"]["ends"]
                    ):
                        if end > self._ends[number]:
                            self._ends[number] = end
                            self.committed[number].append(message.timestamp()[1] / 1000)


def rolling_restart_and_handover(live: Deployment) -> None:
    """A rolling restart and a preferred election, then a handover"""
    for node in NODES:
        live.restart(node)
    live.brokers.move(live.journal, [3, 1, 2])
    live.hand_over()


def replica_removed(live: Deployment) -> None:
    """A restarted broker leads the input, and the former leader's replica is removed"""
    live.brokers.move(live.topic, [1, 2, 3])
    live.restart(2)
    live.brokers.move(live.topic, [2, 1, 3])
    live.brokers.move(live.topic, [2, 3])
    live.wait_for_progress()
    live.brokers.move(live.topic, [2, 3, 1])


def partition_added(live: Deployment) -> None:
    """An input partition is added on a restarted broker"""
    live.restart(1)
    live.add_partition([1, 2, 3])


def broker_frozen(live: Deployment) -> None:
    """The broker that leads the input and the journal is frozen"""
    for topic in (live.topic, live.journal):
        live.brokers.move(topic, [1, 2, 3])
    live.wait_for_progress()
    with live.frozen(1):
        live.wait_for_progress()


def former_leader_frozen(live: Deployment) -> None:
    """The input's former leader, now a follower, is frozen"""
    live.brokers.move(live.topic, [2, 3, 1])
    live.wait_for_progress()
    live.brokers.move(live.topic, [3, 2, 1])
    with live.frozen(2):
        live.wait_for_progress()


def coordinator_frozen(live: Deployment) -> None:
    """The coordinator of the group and the transactions is frozen"""
    for topic in ("__consumer_offsets", "__transaction_state"):
        live.brokers.move(topic, [3, 1, 2])
    live.wait_for_progress()
    with live.frozen(3):
        live.wait_for_progress()


SCENARIOS: list[Callable[[Deployment], None]] = [
    rolling_restart_and_handover,
    replica_removed,
    partition_added,
    broker_frozen,
    former_leader_frozen,
    coordinator_frozen,
]


def run() -> list[Table]:
    network, rows = social_network(1000, 5), []
    events = (network.lines(1, time.time(), 0).strip() for _ in count())
    with tempfile.TemporaryDirectory() as scratch, ThreeBrokers(Path(scratch)) as brokers:
        with EventPublisher(f"kafka://{brokers.address}/follows", KafkaOptions(), PARTITIONS):
            pass
        with Deployment(brokers, "follows", events, Path(scratch)) as live:
            for scenario in SCENARIOS:
                rows.append([scenario.__doc__, *(f"{gap:.1f} s" for gap in live.play(scenario))])
    return [
        Table(
            "kafka-cluster", ["Longest gap", "livescc", "confluent-kafka"], rows, is_for_docs=False
        )
    ]
