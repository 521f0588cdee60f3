"""The leader's look at its output topics, and how it publishes a whole table again."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from threading import Event

from livescc._core import Applied, Graph, batch_tables
from livescc.connectors.kafka.client.address import Topics
from livescc.connectors.kafka.client.reader import TopicReader
from livescc.connectors.kafka.journal import Entry, Written
from livescc.connectors.kafka.losses import LostOutput, check_ends, naming_losses
from livescc.connectors.kafka.mirror import RECORDS_AT_ONCE, table_losses
from livescc.connectors.kafka.run.job import Job

Records = list[tuple[bytes, bytes | None]]


class OutputCheck:
    def __init__(self, job: Job) -> None:
        self._cluster, self._topics = job.cluster, job.topics
        self._must_count = job.options.republish
        self._whole_from: list[list[int]] = []
        """The start offsets of the compacted topics when they last held every key."""

    def losses(self, last: Written, stop: Event) -> list[LostOutput]:
        """What the output topics, the journal aside, have lost of a committed batch."""
        topics, entry, found = self._topics, last.entry, {}
        for topic, ends in written_ends(topics, entry).items():
            try:
                check_ends(self._cluster, topics, topic, ends, stop)
            except LostOutput as loss:
                found[topic] = loss
        # The tables are read together, so a count must wait until both are there.
        can_count = not any(topic in found for topic in topics.tables)
        return [*(self._count_keys(entry, stop) if can_count else []), *found.values()]

    def require_whole(self, last: Written, stop: Event) -> None:
        check_ends(self._cluster, self._topics, self._topics.journal, [last.offset + 1], stop)
        if losses := self.losses(last, stop):
            raise losses[0]

    def _count_keys(self, entry: Entry, stop: Event) -> list[LostOutput]:
        """Old records may go if their keys have later ones. Only reading the topics tells."""
        try:
            with naming_losses(self._topics):
                tables = self._topics.tables if entry.hierarchy else [self._topics.membership]
                starts = [self._cluster.start_offsets(it, stop) for it in tables]
                unchanged = starts == self._whole_from or not any(map(any, starts))
                if unchanged and not self._must_count:
                    return []
                losses = table_losses(self._cluster, self._topics, entry, stop)
        except LostOutput as loss:
            return [loss]
        if losses == []:
            self._whole_from, self._must_count = starts, False
        return losses or []


def written_ends(topics: Topics, entry: Entry) -> dict[str, Sequence[int]]:
    """Where each output topic but the journal ends after a batch, in the partitions in use."""
    return {
        topics.membership: entry.membership_ends,
        **({topics.hierarchy: [entry.hierarchy.end]} if entry.hierarchy else {}),
        topics.communities: [entry.communities_end],
        topics.rejected: [entry.rejected_end],
    }


def whole_table(
    job: Job, topic: str, graph: Graph, applied: Applied, stop: Event
) -> Iterator[Records]:
    """Slices of the records that make a compacted topic right, whatever is left in it.

    The users that the batch moves are left to its changes.
    """
    # Imported here, because polars is slow to import and most runs do not need it.
    import polars as pl

    batch = applied.batch
    if topic == job.topics.membership:
        moved = pl.DataFrame(batch_tables(applied, False)[0])
        table, key = pl.DataFrame(graph.membership()), pl.col("user")
        table = table.join(moved, "user", "anti", maintain_order="left")
        value = pl.struct(batch=pl.lit(batch), user="user", old=None, new="community")
        gone = _former_keys(job, topic, lambda key: graph.community(key.decode()) is None, stop)
    else:
        table, key = pl.DataFrame(graph.hierarchy()), pl.col("community").cast(pl.String)
        table = table if graph.algorithm.max_size else table.clear()
        value = pl.struct(pl.lit(batch).alias("batch"), pl.all())
        live = set(table["community"])
        gone = _former_keys(job, topic, lambda key: int(key) not in live, stop)
    for start in range(0, len(gone), RECORDS_AT_ONCE):
        yield [(key, None) for key in gone[start : start + RECORDS_AT_ONCE]]
    columns = key, value.struct.json_encode().alias("value")
    for rows in table.iter_slices(RECORDS_AT_ONCE):
        yield rows.select(column.cast(pl.Binary) for column in columns).rows()


def _former_keys(
    job: Job, topic: str, is_gone: Callable[[bytes], bool], stop: Event
) -> list[bytes]:
    """Those whose removal is among the lost records, while an earlier record of theirs is not."""
    cluster = job.cluster
    reader = TopicReader(cluster, topic, cluster.start_offsets(topic, stop), stop, compacted=True)
    ends, former = cluster.end_offsets(topic, stop), set[bytes]()
    while reader.positions != ends:
        for _, _, key, value in reader.read_to(ends, RECORDS_AT_ONCE).to_list():
            with suppress(ValueError):  # no user or community has such a key
                if key and value is None:
                    former.discard(key)
                elif key and is_gone(key):
                    former.add(key)
    return sorted(former)
