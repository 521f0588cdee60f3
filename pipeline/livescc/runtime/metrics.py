"""Prometheus metrics of a run. Counters count this process's work, replayed batches included."""

from __future__ import annotations

import time
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from itertools import accumulate
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector, disable_created_metrics
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector

from livescc import _core
from livescc.graph import Graph
from livescc.graph.results import Algorithm
from livescc.runtime.stages import Commit, Observer
from livescc.runtime.status import Role, Status

OPERATIONS = ("follow", "unfollow", "add_user", "remove_user")
MISTIMED = {
    "expired_on_arrival": "Follows that were already older than the window when they came",
    "time_outliers": "Events so far ahead of those around them that they did not move the window",
}
STAGES = ("read", "apply", "write")
QUEUES = ("apply", "write")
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


class ProcessMetrics(Collector):
    """What a replica reports too: its role, memory and processor time, and its connectors'."""

    def __init__(self, status: Status) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._status = status
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="livescc", registry=self.registry)
        self.registry.register(self)

    def collect(self) -> Iterator[Metric]:
        role = self._status.role
        roles = {name: int(name == role) for name in get_args(Role)}
        yield _gauge_by("role", "1 for the role that this instance has", "role", roles)
        for name, text, value in self._status.measurements():
            family = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            yield family(f"livescc_{name}", text, value)


class Durations:
    """A histogram over SECONDS, for one writing thread."""

    def __init__(self) -> None:
        self._counts, self._sum = [0] * (len(SECONDS) + 1), 0.0

    def add(self, seconds: float) -> None:
        self._counts[bisect_left(SECONDS, seconds)] += 1
        self._sum += seconds

    def add_to(self, family: HistogramMetricFamily, *labels: str) -> Metric:
        bounds = [*(str(float(bound)) for bound in SECONDS), "+Inf"]
        buckets = zip(bounds, accumulate(self._counts.copy()), strict=True)
        family.add_metric(labels, list(buckets), self._sum)
        return family


class Metrics(ProcessMetrics, Observer):
    """Takes a few plain sums from each batch: the client's own counters, each behind a lock, cost
    several times as much. The rest is read only when Prometheus asks."""

    def __init__(self, status: Status, keeps_snapshots: bool = False) -> None:
        super().__init__(status)
        self._events = dict.fromkeys(OPERATIONS, 0)
        self._rejects = dict.fromkeys(_core.REJECT_CAUSES, 0)
        # The engine counts these since batch 1: this is the last that it said, and our share.
        self._mistimed_totals: Mapping[str, int] = {}
        self._mistimed = dict.fromkeys(MISTIMED, 0)
        self._batches = self._changes = self._merges = self._splits = self._snapshot_failures = 0
        self._stage_seconds = {stage: Durations() for stage in STAGES}
        self._batch_seconds, self._latency = Durations(), Durations()
        self._snapshot_seconds, self._stall_seconds = Durations(), Durations()
        self._queued: Mapping[str, int] = dict.fromkeys(QUEUES, 0)
        self._graph = Graph(workers=1)  # Zeros, until the run has loaded its own.
        self._algorithm: Algorithm | None = None
        self._modularity: float | None = None
        self._shards: _core.Graph | None = None
        self._shard_losses = 0
        self._ready = False
        self._committed_at = time.monotonic()
        self._snapshot_at = time.monotonic() if keeps_snapshots else None
        self._snapshot_bytes = 0

    def loaded(self, engine: _core.Engine, saved_at: float | None) -> None:
        self._graph, self._ready = Graph.wrap(engine.graph), False
        self._algorithm, self._modularity = self._graph.algorithm, engine.modularity
        self._mistimed_totals = engine.mistimed
        self._shard_losses += bool((it := self._shards_counters()) and it["is_lost"])
        self._shards = engine.graph
        if saved_at is not None:
            self._snapshot_at = time.monotonic() - max(0.0, time.time() - saved_at)

    def committed(self, commit: Commit) -> None:
        applied, batch = commit.applied, commit.batch
        for op, count in applied.events.items():
            self._events[op] += count
        for cause, count in applied.rejects.items():
            self._rejects[cause] += count
        before, self._mistimed_totals = self._mistimed_totals, applied.mistimed
        for name, total in self._mistimed_totals.items():
            self._mistimed[name] += total - before.get(name, 0)
        self._algorithm = batch.settings.algorithm if batch.settings else self._algorithm
        self._modularity = applied.modularity
        self._batches += 1
        self._changes += applied.changes
        self._merges += applied.merges
        self._splits += applied.splits
        for stage, seconds in commit.seconds.items():
            self._stage_seconds[stage].add(seconds)
        self._batch_seconds.add(sum(commit.seconds.values()))
        self._queued = commit.queued
        if batch.oldest is not None and not batch.replay:
            # The producer's clock may be ahead of ours.
            self._latency.add(max(0.0, time.time() - batch.oldest))
        self._committed_at = time.monotonic()

    def ready(self) -> None:
        self._ready = True

    def snapshot_written(self, size: int, seconds: float, stall_seconds: float) -> None:
        self._snapshot_at, self._snapshot_bytes = time.monotonic(), size
        self._snapshot_seconds.add(seconds)
        self._stall_seconds.add(stall_seconds)

    def snapshot_failed(self, error: Exception) -> None:
        self._snapshot_failures += 1

    def failed(self, error: BaseException) -> None:
        # After a panic the graph refuses every call.
        self._graph, self._ready = Graph(workers=1), False

    def collect(self) -> Iterator[Metric]:
        yield from super().collect()
        now = time.monotonic()
        snapshot_age = None if self._snapshot_at is None else now - self._snapshot_at
        yield _gauge("ready", "1 once the instance has caught up with its source", self._ready)
        yield _gauge("commit_age_seconds", "Time since the last commit", now - self._committed_at)
        yield _gauge("snapshot_age_seconds", "Time since the last snapshot or start", snapshot_age)
        yield _gauge("snapshot_bytes", "Size of the last snapshot", self._snapshot_bytes)
        lag = {str(partition): records for partition, records in sorted(self._status.lag.items())}
        yield _gauge_by("consumer_lag_records", "Input not yet committed", "partition", lag)
        yield _gauge_by("queued_batches", "Batches that wait for a stage", "stage", self._queued)
        yield from self._counters()
        yield from self._histograms()
        in_use = {name: int(name == self._algorithm) for name in get_args(Algorithm)}
        yield _gauge_by("algorithm", "1 for the algorithm in use", "algorithm", in_use)
        yield _gauge("modularity", "Modularity of the communities, under leiden", self._modularity)
        yield from _graph_metrics(self._graph)
        if counters := self._shards_counters():
            yield from _shard_metrics(counters, self._shard_losses)

    def _shards_counters(self) -> _core.ShardsCounters | None:
        return self._shards.shards_counters() if self._shards else None

    def _counters(self) -> Iterator[Metric]:
        text = "Accepted events, those that change nothing included"
        yield _counter_by("events", text, "op", self._events)
        yield _counter_by("rejects", "Records that could not be used", "cause", self._rejects)
        for name, text in MISTIMED.items():
            yield _counter(name, text, self._mistimed[name])
        yield _counter("batches", "Committed batches", self._batches)
        yield _counter("changes", "Changes of a user's community", self._changes)
        yield _counter("merges", "Communities formed from two or more", self._merges)
        yield _counter("splits", "Communities that came apart", self._splits)
        yield _counter("snapshot_failures", "Snapshots not written", self._snapshot_failures)

    def _histograms(self) -> Iterator[Metric]:
        stages = _histogram("stage", "Time that a batch took in each stage", "stage")
        for stage, durations in self._stage_seconds.items():
            durations.add_to(stages, stage)
        yield stages
        for name, text, durations in [
            ("batch", "Time that a batch took in all stages", self._batch_seconds),
            ("commit_latency", "From a batch's oldest event to its commit", self._latency),
            ("snapshot", "Time to write a snapshot", self._snapshot_seconds),
            ("snapshot_stall", "Time that a snapshot held ingest up", self._stall_seconds),
        ]:
            yield durations.add_to(_histogram(name, text))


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

    paths = {"fast": counters.fast, "repair": counters.repaired, "recompute": counters.recomputes}
    yield _counter_by("settled", "How updates were settled", "path", paths)
    yield _counter("lock_waits", "Locks found taken", counters.lock_waits)


def _shard_metrics(counters: _core.ShardsCounters, earlier_losses: int) -> Iterator[Metric]:
    for family, name, text, values in [
        (_gauge_by, "edges", "Follows whose follower the shard holds", counters["edges"]),
        (_gauge_by, "resident_bytes", "Memory of its process", counters["resident_bytes"]),
        (_counter_by, "requests", "Calls to the shard", counters["requests"]),
        (_counter_by, "sent_bytes", "Sent to the shard", counters["sent_bytes"]),
        (_counter_by, "received_bytes", "Received from the shard", counters["received_bytes"]),
    ]:
        yield family(f"shard_{name}", text, "shard", {str(i): it for i, it in enumerate(values)})
    yield _gauge("skeleton_edges", "Follows that the coordinator keeps", counters["skeleton_edges"])
    yield _counter("recalled_edges", "Follows read back after a split", counters["recalled_edges"])
    yield _counter("shard_losses", "Times a shard was lost", earlier_losses + counters["is_lost"])


def _gauge(name: str, text: str, value: float | None) -> Metric:
    return GaugeMetricFamily(f"livescc_{name}", text, value)


def _counter(name: str, text: str, value: int) -> Metric:
    return CounterMetricFamily(f"livescc_{name}", text, value)


def _histogram(name: str, text: str, *labels: str) -> HistogramMetricFamily:
    return HistogramMetricFamily(f"livescc_{name}_seconds", text, labels=labels)


def _gauge_by(name: str, text: str, label: str, values: Mapping[str, int]) -> Metric:
    return _filled(GaugeMetricFamily(f"livescc_{name}", text, labels=[label]), values)


def _counter_by(name: str, text: str, label: str, values: Mapping[str, int]) -> Metric:
    return _filled(CounterMetricFamily(f"livescc_{name}", text, labels=[label]), values)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[str, int]) -> Metric:
    for key, value in values.items():
        family.add_metric([key], value)
    return family
