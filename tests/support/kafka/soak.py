"""Seeded faults on three brokers, two instances and a replica, under steady traffic.

A seed fixes the kinds of fault and their order. What they hit depends on the timing too.
"""

import random
import shutil
import signal
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from threading import Lock

import httpx
from confluent_kafka import KafkaException

from benchmarks.kafka.kafka_brokers import NODES
from support import topics
from support.cli import free_port, repeating, wait_for
from support.instances import Instance
from support.kafka.proxy import Proxy

BROKER_SETTINGS = "broker.session.timeout.ms=2500\n"
SESSION_SECONDS = 1.5
WEIGHTS = {
    "instance killed": 12,
    "instance stopped": 5,
    "instance frozen": 14,
    "state directory lost": 7,
    "broker killed": 3,
    "broker frozen": 9,
    "leaders moved": 22,
    "connections cut": 18,
    "requests delivered late": 10,
}
FAULTS_IN_A_ROUND = 25
"""They overlap. Then all are healed, and the leader must commit again."""
# By design, a process does not wait for brokers that are away when it starts or stops.
ALLOWED_EXITS = ("cannot connect to Kafka", "stopped before")


class Process:
    """Restarts after each fault, as under a supervisor."""

    def __init__(self, name, directory, arguments):
        self.name, self.state, self.free = name, directory / name, Lock()
        self._arguments, self._log = arguments(self.state), directory / f"{name}.log"
        self.start()

    def start(self):
        self.instance = Instance(*self._arguments)

    def end(self, how=signal.SIGKILL):
        died = self.instance.process.poll() is not None
        self.instance.process.send_signal(how)
        status, log = self.instance.wait(), self.instance.log
        with self._log.open("a") as file:
            print(f"{log}-- exit {status} at {time.strftime('%T')}", file=file)
        assert "Traceback" not in log, log
        if died or status > 0:
            assert any(cause in log.splitlines()[-1] for cause in ALLOWED_EXITS), log

    def revive(self):
        if self.instance.process.poll() is not None:
            self.end()
            self.start()

    def await_work(self):
        """Give it a while to start, so that on a busy machine not every fault hits a start."""
        deadline, signs = time.monotonic() + 10, ("leading", "standing by", "caught up")
        while time.monotonic() < deadline and not any(map(self.instance.log.__contains__, signs)):
            self.revive()
            time.sleep(0.1)

    def leads(self):
        log = self.instance.log
        return log.rfind("leading the group") > log.rfind("going back")


class Soak:
    def __init__(self, brokers, stream, directory, seed):
        self.brokers, self.stream, self._directory = brokers, stream, directory
        self._rng, self.counts = random.Random(seed), Counter()
        self._free_brokers = {node: Lock() for node in NODES}
        self._one_killed = Lock()
        self._replica_port = free_port()

    def run(self, faults):
        """Inject the faults, and check all that was published."""
        with ExitStack() as stack:
            self._proxy = stack.enter_context(closing(Proxy(self.brokers.ports.values())))
            self._start_processes(stack)
            with self._traffic():
                self._wait_for_a_commit()
                while left := faults - self.counts.total():
                    self._round(min(left, FAULTS_IN_A_ROUND))
                    self._wait_for_a_commit()
            self._wait(self.stream.caught_up)
            model = self.stream.audit()
            self._wait(lambda: self._replica_holds(model))
        return model

    def _start_processes(self, stack):
        url, proxy = self.stream.url, ("--kafka-config", self._proxy.setting)

        def run(state):
            options = "--session-timeout", SESSION_SECONDS, "--snapshot-seconds", 1, "--workers", 1
            return "run", url, *proxy, "--state", state, "--batch-size", 25, *options

        def replica(_):
            return "replica", url, *proxy, "--listen", self._replica_port

        self._processes = []
        for name, arguments in (("a", run), ("b", run), ("replica", replica)):
            self._processes.append(Process(name, self._directory, arguments))
            stack.callback(self._processes[-1].end)

    @contextmanager
    def _traffic(self):
        client = topics.producer(self.stream.broker, enable_idempotence=True, retries=1_000_000)

        def produce():
            for record in self.stream.records(8, poison=int(time.time()) % 5 == 0):
                client.produce(self.stream.topic, *topics.value_and_key(record))

        with repeating(produce, 0.1):
            yield
        assert client.flush(120) == 0

    def _round(self, faults):
        with ThreadPoolExecutor(faults) as pool:
            running = []
            for kind in self._rng.choices(list(WEIGHTS), WEIGHTS.values(), k=faults):
                rng = random.Random(self._rng.random())
                time.sleep(rng.uniform(0.1, 1.1))
                running.append(pool.submit(getattr(self, "_" + kind.replace(" ", "_")), rng))
                self.counts[kind] += 1
            for fault in running:
                fault.result()

    def _wait(self, condition):
        def check():
            for process in self._processes:
                process.revive()
            with suppress(KafkaException):  # the test's own client met a leader that has moved
                return condition() or time.sleep(0.2)

        return wait_for(check, 120)

    def _wait_for_a_commit(self):
        """One of input that came after the last fault, in every partition."""
        broker, topic = self.stream.broker, self.stream.topic
        ends = self._wait(lambda: topics.end_offsets(broker, topic))

        def committed():
            offsets = topics.group_offsets(broker, self.stream.group, topic)
            return offsets and all(at > end for at, end in zip(offsets, ends, strict=False))

        self._wait(committed)

    def _replica_holds(self, model):
        users = sorted(model.users)
        with suppress(httpx.TransportError):
            url = f"http://127.0.0.1:{self._replica_port}/v1/lookup"
            answer = httpx.post(url, json={"users": users}, trust_env=False)
            if answer.is_success and answer.json()["batch"] == model.batch:
                assert answer.json()["communities"] == [model.membership[user] for user in users]
                return True
        return False

    @contextmanager
    def _process(self, rng, with_state=False):
        """Most often the leader, and one that no other fault holds."""
        choices = self._processes[:2] if with_state else self._processes
        weights = [
            (5 if each.leads() else 1) / (20 if each.free.locked() else 1) for each in choices
        ]
        [process] = rng.choices(choices, weights)
        with process.free:
            if rng.random() < 0.8:
                process.await_work()
            yield process

    def _broker(self, rng):
        nodes = rng.sample(NODES, len(NODES))
        return min(nodes, key=lambda node: self._free_brokers[node].locked())

    def _instance_killed(self, rng):
        with self._process(rng) as process:
            process.end()
            time.sleep(rng.choice([0, 0, SESSION_SECONDS]))
            process.start()

    def _instance_stopped(self, rng):
        with self._process(rng) as process:
            process.end(signal.SIGTERM)
            process.start()

    def _instance_frozen(self, rng):
        with self._process(rng) as process:
            process.instance.process.send_signal(signal.SIGSTOP)
            time.sleep(rng.uniform(0.3, 2.5) * SESSION_SECONDS)
            process.instance.process.send_signal(signal.SIGCONT)

    def _state_directory_lost(self, rng):
        with self._process(rng, with_state=True) as process:
            process.end()
            shutil.rmtree(process.state, ignore_errors=True)
            process.start()

    def _broker_killed(self, rng):
        with self._one_killed, self._free_brokers[node := self._broker(rng)]:
            self.brokers.kill(node)
            self.brokers.start(node)

    def _broker_frozen(self, rng):
        with self._free_brokers[node := self._broker(rng)]:
            self.brokers.signal(node, signal.SIGSTOP)
            time.sleep(rng.uniform(0.5, 4.5))
            self.brokers.signal(node, signal.SIGCONT)

    def _leaders_moved(self, rng):
        ours = [self.stream.topic + ending for ending in ("", ".batches", ".membership")]
        for topic in rng.sample([*ours, "__consumer_offsets", "__transaction_state"], 2):
            leader = self.brokers.partitions(topic)[0].leader_id
            self.brokers.assign(topic, sorted(rng.sample(NODES, 3), key=lambda n: n == leader))
        self.brokers.elect_preferred()

    def _connections_cut(self, rng):
        self._proxy.cut(rng, rng.choice([0.3, 1]))

    def _requests_delivered_late(self, rng):
        self._proxy.cut(rng, 0.5, lateness=rng.uniform(0.1, 2))
