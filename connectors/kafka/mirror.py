"""Keeps a view in step with a run's output topics.

The journal says where each batch ends in every partition of the membership topic, and how many
changes it had; and the same of the hierarchy topic, if there is one. The view takes a batch only
once all of those have been read.
"""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from enum import Enum, auto
from threading import Event
from typing import Protocol

from livescc._core import Algorithm, CommitStats, Fetched, ReplicaBatch, ReplicaLoader, View
from livescc.connectors.kafka.client.address import Topics
from livescc.connectors.kafka.client.cluster import Cluster, ReplacedTopic
from livescc.connectors.kafka.client.reader import OutOfRange, TopicReader
from livescc.connectors.kafka.client.retry import Stopped
from livescc.connectors.kafka.journal import Entry, latest_entry
from livescc.connectors.kafka.losses import (
    CHECK_SECONDS,
    LostOutput,
    check_ends,
    has_records,
    naming_losses,
)
from livescc.errors import RunError

log = logging.getLogger(__name__)

RECORDS_AT_ONCE = 100_000
WAIT_SECONDS = 0.5


class News(Enum):
    LOADED = auto()
    """The view started afresh, and has caught up."""
    ADVANCED = auto()
    """It took one more batch."""
    OVERTAKEN = auto()
    """Records that it needed are gone. It keeps its last batch until it is loaded again."""


class Follower(Protocol):
    """Hears of each change to the view, while that stands still."""

    def loaded(self, entry: Entry | None) -> None:
        """`entry` is that of the view's batch, if any has been published."""

    def followed(self, entry: Entry, batch: ReplicaBatch) -> None: ...


class _Overtaken(Exception):
    pass


def mirror(
    cluster: Cluster,
    topics: Topics,
    view: View,
    stop: Event,
    holds: Callable[[str | None], None] = lambda history: None,
    follower: Follower | None = None,
) -> Iterator[News]:
    """Feed the view, and pause after each change to it. Raises Stopped once `stop` is set.

    `holds` is told the view's history after each change, and None before the view is loaded again.
    """
    _await_outputs(cluster, topics, stop)
    with naming_losses(topics):
        while True:
            try:
                reader = _Reader(cluster, topics, stop)
                loaded = reader.load(view)
                if follower:
                    follower.loaded(loaded)
                holds(reader.history)
                yield News.LOADED
                while True:
                    for _, entry in reader.journal.poll(WAIT_SECONDS):
                        batch = reader.follow(entry, view)
                        if follower:
                            follower.followed(entry, batch)
                        holds(reader.history)
                        yield News.ADVANCED
                    reader.check_now_and_then()
            except (_Overtaken, OutOfRange, ReplacedTopic) as cause:
                log.warning("%s; loading the membership afresh", cause)
                holds(None)
                yield News.OVERTAKEN
                if stop.wait(WAIT_SECONDS):
                    raise Stopped from None


def table_losses(
    cluster: Cluster, topics: Topics, known: Entry, stop: Event
) -> list[LostOutput] | None:
    """The compacted topics that lack keys. None if that could not be told.

    `known` is the last entry, in case retention has emptied the journal.
    """
    try:
        reader = _Reader(cluster, topics, stop, known)
        return list(reader.losses(reader.gather()))
    except (_Overtaken, OutOfRange):
        return None


def _await_outputs(cluster: Cluster, topics: Topics, stop: Event) -> None:
    if cluster.find(topics.journal, stop) is None:
        # With no input topic either, the name is more likely mistyped than the run late.
        cluster.describe(topics.input, stop)
        log.info("waiting for `livescc run` to create %s", topics.journal)
        while cluster.find(topics.journal, stop) is None:
            if stop.wait(WAIT_SECONDS):
                raise Stopped


class _Reader:
    """One pass over the topics, from their start."""

    def __init__(
        self, cluster: Cluster, topics: Topics, stop: Event, known: Entry | None = None
    ) -> None:
        self._cluster, self._topics, self._stop = cluster, topics, stop
        self.journal, latest = latest_entry(cluster, topics.journal, stop)
        self._entry = latest or known or self._await_entry()
        self._check_ends()
        self._starts: dict[str, list[int]] = {}
        self._readers: dict[str, TopicReader] = {}
        for topic in self._written():
            self._reader(topic)
        self._checked_at = time.monotonic()

    @property
    def history(self) -> str | None:
        return self._entry.run if self._entry else None

    def load(self, view: View) -> Entry | None:
        loader = self.gather()
        for loss in self.losses(loader):
            raise loss
        loader.publish(view, _stats(self._entry) if self._entry else CommitStats(0, 0, 0, 0))
        return self._entry

    def gather(self) -> ReplicaLoader:
        """Gather each key's latest record, as of one batch.

        Compaction drops a record only for a later one that is already in the topic. So once the
        batches that came during a round have been read whole, nothing dropped in it matters.
        """
        loader = ReplicaLoader()
        self._read(loader)
        whole = False
        while not whole:
            expected, end = loader.changes, self.journal.last_written()
            while self.journal.position < end:
                for _, entry in self.journal.poll(WAIT_SECONDS):
                    self._go_on_to(entry)
                    expected += _changes(entry)
            self._read(loader)
            whole = loader.changes >= expected
        return loader

    def losses(self, gathered: ReplicaLoader) -> Iterator[LostOutput]:
        if (last := self._entry) is None:
            return
        topics, cause = self._topics, "so it was emptied or others wrote to it"
        if gathered.users != last.totals.users:
            held = (
                f"holds {gathered.users:,} users, but batch {last.batch} left {last.totals.users:,}"
            )
            yield LostOutput(topics, topics.membership, f"{held}, {cause}")
        if last.hierarchy and gathered.tree_rows != last.hierarchy.communities:
            count = last.hierarchy.communities
            held = f"does not hold the {count:,} communities that batch {last.batch} left"
            yield LostOutput(topics, topics.hierarchy, f"{held}, {cause}")

    def check_now_and_then(self) -> None:
        """A reader at the end of a topic would never meet what was deleted behind it."""
        if time.monotonic() - self._checked_at >= CHECK_SECONDS:
            self._checked_at = time.monotonic()
            for topic, earlier in self._starts.items():
                starts = self._cluster.start_offsets(topic, self._stop)
                if any(now > then for now, then in zip(starts, earlier, strict=False)):
                    raise _Overtaken(f"records were deleted from {topic}")
            try:
                self._check_ends()
            except LostOutput as loss:
                # The table may have been published again since the last entry that was read.
                raise _Overtaken(loss.cause) from None

    def follow(self, entry: Entry, view: View) -> ReplicaBatch:
        self._go_on_to(entry)
        batch_changes = ReplicaBatch()
        self._read(batch_changes)
        if not batch_changes.publish(view, _stats(entry), _changes(entry)):
            tables = " or ".join(self._written())
            raise _Overtaken(f"{tables} no longer has all of batch {entry.batch}")
        return batch_changes

    def _written(self) -> dict[str, Sequence[int]]:
        """Where the current entry's batch ends in each compacted topic."""
        topics, entry = self._topics, self._entry
        written: dict[str, Sequence[int]] = {
            topics.membership: entry.membership_ends if entry else ()
        }
        if entry and entry.hierarchy:
            written[topics.hierarchy] = [entry.hierarchy.end]
        return written

    def _reader(self, topic: str) -> TopicReader:
        if topic not in self._readers:
            cluster, stop = self._cluster, self._stop
            starts = self._starts[topic] = cluster.start_offsets(topic, stop)
            self._readers[topic] = TopicReader(cluster, topic, starts, stop, compacted=True)
        return self._readers[topic]

    def _check_ends(self) -> None:
        for topic, ends in self._written().items():
            check_ends(self._cluster, self._topics, topic, ends, self._stop)

    def _await_entry(self) -> Entry | None:
        """With none in the journal, the table is empty only if nothing was ever published."""
        cluster, journal, table = self._cluster, self._topics.journal, self._topics.membership
        if cluster.start_offsets(journal, self._stop)[0] > 0:
            log.warning("%s has been emptied; waiting for the next batch", journal)
            while not (entries := self.journal.poll(WAIT_SECONDS)):
                pass
            return entries[-1].entry
        if has_records(cluster, table, self._stop) and not self.journal.last_written():
            cause = f"has no record of the results in {table}"
            raise LostOutput(self._topics, journal, cause)
        return None

    def _go_on_to(self, entry: Entry) -> None:
        if entry.republished:
            raise _Overtaken(f"batch {entry.batch} published the whole table again")
        if (last := self._entry) and (entry.run, entry.batch) != (last.run, last.batch + 1):
            raise _Overtaken(f"the journal does not go on from batch {last.batch}")
        self._entry = entry

    def _read(self, into: ReplicaLoader | ReplicaBatch) -> None:
        """Read on to the end of the current entry's batch."""
        for topic, recorded in self._written().items():
            take = into.take if topic == self._topics.membership else into.take_rows
            self._read_topic(topic, recorded, take)

    def _read_topic(
        self, topic: str, recorded: Sequence[int], take: Callable[[Fetched], None]
    ) -> None:
        records = self._reader(topic)
        ends = records.positions
        if len(recorded) > len(ends):
            raise _Overtaken(f"{topic} has more partitions than before")
        ends[: len(recorded)] = map(max, recorded, ends.copy())
        while any(at < end for at, end in zip(records.positions, ends, strict=True)):
            try:
                take(records.read_to(ends, RECORDS_AT_ONCE))
            except ValueError as error:
                raise RunError(f"{topic}: {error}") from None


def _changes(entry: Entry) -> int:
    return entry.changes + (entry.hierarchy.changes if entry.hierarchy else 0)


def _stats(entry: Entry) -> CommitStats:
    max_size = entry.hierarchy.max_size if entry.hierarchy else None
    totals, algorithm = entry.totals, Algorithm(entry.algorithm, entry.resolution or 1, max_size)
    counts = entry.batch, totals.events, totals.rejected, totals.edges
    return CommitStats(*counts, algorithm, entry.modularity, **entry.mistimed)
