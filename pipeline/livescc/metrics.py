"""Prometheus metrics of a run. Counters count this process's work, replayed batches included."""

from __future__ import annotations

import time
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from typing import get_args

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from livescc import _core
from livescc.graph import Graph
from livescc.stages import Commit, Observer, Role

OPERATIONS = ("follow", "unfollow", "add_user", "remove_user")
STAGES = ("read", "apply", "write")
QUEUES = ("apply", "write")
ROLES = (*get_args(Role), "replica")
SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120, 600)
SIZE_BUCKETS = {
    "1": 1,
    "2-9": 2,
    "10-99": 10,
    "100-999": 100,
    "1000-9999": 1000,
    "10000-99999": 10_000,
    "100000-999999": 100_000,
    "1000000+": 1_000_000,
}
"""The smallest size under each label."""


class ProcessMetrics(Observer):
    """What every instance reports, a replica too: its role, memory and processor time."""

    def __init__(self, role: str) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="livescc", registry=self.registry)
        self._roles = self._gauges("role", "1 for the role that this instance has", "role", ROLES)
        self.role(role)

    def role(self, role: str) -> None:
        for name, gauge in self._roles.items():
            gauge.set(name == role)

    def _gauges(self, name: str, text: str, label: str, values: Sequence[str]) -> dict[str, Gauge]:
        family = Gauge(f"livescc_{name}", text, [label], registry=self.registry)
        return {value: family.labels(value) for value in values}


class Metrics(ProcessMetrics, Collector):
    """Takes a few sums from each batch. The rest is read only when Prometheus asks."""

    def __init__(self, role: Role = "leader", keeps_snapshots: bool = False) -> None:
        super().__init__(role)
        self._declare_counters()
        self._declare_timings()
        self._queued = self._gauges(
            "queued_batches", "Batches that wait for a stage", "stage", QUEUES
        )
        self._graph = Graph(workers=1)  # Zeros, until the run has loaded its own.
        self._lag: Mapping[int, int] = {}
        self._ready = False
        self._committed_at = time.monotonic()
        self._snapshot_at = time.monotonic() if keeps_snapshots else None
        self._snapshot_bytes = 0
        self.registry.register(self)

    def _declare_counters(self) -> None:
        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"livescc_{name}_total", text, labels, registry=self.registry)

        events = counter("events", "Accepted events, those that change nothing included", "op")
        rejects = counter("rejects", "Records that could not be used", "cause")
        self._events = {op: events.labels(op) for op in OPERATIONS}
        self._rejects = {cause: rejects.labels(cause) for cause in _core.REJECT_CAUSES}
        self._batches = counter("batches", "Committed batches")
        self._changes = counter("changes", "Changes of a user's community")
        self._merges = counter("merges", "Communities formed from two or more")
        self._splits = counter("splits", "Communities that came apart")
        self._snapshot_failures = counter("snapshot_failures", "Snapshots that were not written")

    def _declare_timings(self) -> None:
        def histogram(name: str, text: str, *labels: str) -> Histogram:
            name = f"livescc_{name}_seconds"
            return Histogram(name, text, labels, buckets=SECONDS, registry=self.registry)

        stages = histogram("stage", "Time that a batch took in each stage", "stage")
        self._stage_seconds = {stage: stages.labels(stage) for stage in STAGES}
        self._batch_seconds = histogram("batch", "Time that a batch took in all stages")
        self._latency = histogram("commit_latency", "From a batch's oldest event to its commit")
        self._snapshot_seconds = histogram("snapshot", "Time to write a snapshot")
        self._stall_seconds = histogram("snapshot_stall", "Time that a snapshot held ingest up")

    def loaded(self, engine: _core.Engine, saved_at: float | None) -> None:
        self._graph, self._ready = Graph.wrap(engine.graph), False
        if saved_at is not None:
            self._snapshot_at = time.monotonic() - max(0.0, time.time() - saved_at)

    def committed(self, commit: Commit) -> None:
        applied, batch = commit.applied, commit.batch
        for op, count in applied.events.items():
            self._events[op].inc(count)
        for cause, count in applied.rejects.items():
            self._rejects[cause].inc(count)
        self._batches.inc()
        self._changes.inc(applied.changes)
        self._merges.inc(applied.merges)
        self._splits.inc(applied.splits)
        for stage, seconds in commit.seconds.items():
            self._stage_seconds[stage].observe(seconds)
        self._batch_seconds.observe(sum(commit.seconds.values()))
        for stage, batches in commit.queued.items():
            self._queued[stage].set(batches)
        if batch.oldest is not None and not batch.replay:
            # The producer's clock may be ahead of ours.
            self._latency.observe(max(0.0, time.time() - batch.oldest))
        self._committed_at = time.monotonic()

    def ready(self) -> None:
        self._ready = True

    def lag(self, records: Mapping[int, int]) -> None:
        self._lag = dict(records)

    def snapshot_written(self, size: int, seconds: float, stall_seconds: float) -> None:
        self._snapshot_at, self._snapshot_bytes = time.monotonic(), size
        self._snapshot_seconds.observe(seconds)
        self._stall_seconds.observe(stall_seconds)

    def snapshot_failed(self, error: Exception) -> None:
        self._snapshot_failures.inc()

    def failed(self, error: BaseException) -> None:
        # After a panic the graph refuses every call.
        self._graph, self._ready = Graph(workers=1), False

    def collect(self) -> Iterator[Metric]:
        now = time.monotonic()
        snapshot_age = None if self._snapshot_at is None else now - self._snapshot_at
        yield _gauge("ready", "1 once the instance has caught up with its source", self._ready)
        yield _gauge("commit_age_seconds", "Time since the last commit", now - self._committed_at)
        yield _gauge("snapshot_age_seconds", "Time since the last snapshot or start", snapshot_age)
        yield _gauge("snapshot_bytes", "Size of the last snapshot", self._snapshot_bytes)
        lag = {str(partition): records for partition, records in sorted(self._lag.items())}
        yield _gauge_by("consumer_lag_records", "Input not yet committed", "partition", lag)
        yield from _graph_metrics(self._graph)


def _graph_metrics(graph: Graph) -> Iterator[Metric]:
    stats, counters = graph.stats(), graph.counters()
    yield _gauge("users", "Users in the graph", stats.users)
    yield _gauge("edges", "Follows in the graph", stats.edges)
    yield _gauge("communities", "Communities, those of one user included", stats.communities)
    yield _gauge("largest_community_users", "Size of the largest community", stats.largest)

    labels, floors = list(SIZE_BUCKETS), list(SIZE_BUCKETS.values())
    by_size = dict.fromkeys(labels, 0)
    for size, communities in graph.size_counts():
        by_size[labels[bisect_right(floors, size) - 1]] += communities
    yield _gauge_by("communities_by_size", "Communities by their number of users", "size", by_size)

    settled = CounterMetricFamily("livescc_settled", "How updates were settled", labels=["path"])
    settled.add_metric(["fast"], counters.fast)
    settled.add_metric(["repair"], counters.repaired)
    settled.add_metric(["recompute"], counters.recomputes)
    yield settled
    yield CounterMetricFamily("livescc_lock_waits", "Locks found taken", counters.lock_waits)


def _gauge(name: str, text: str, value: float | None) -> Metric:
    return GaugeMetricFamily(f"livescc_{name}", text, value)


def _gauge_by(name: str, text: str, label: str, values: Mapping[str, int]) -> Metric:
    family = GaugeMetricFamily(f"livescc_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
