"""Notices that an output topic no longer holds what the journal says was written to it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import zip_longest
from threading import Event

from livescc.connectors.kafka.client.address import Topics
from livescc.connectors.kafka.client.cluster import (
    READ_UNCOMMITTED,
    Cluster,
    MissingTopic,
    ReplacedTopic,
)
from livescc.connectors.kafka.client.reader import TopicReader
from livescc.connectors.kafka.client.retry import Stopped
from livescc.errors import RunError

START_AFRESH = "start afresh under a new --prefix, with --bootstrap and an export of the follows"
CHECK_SECONDS = 2
"""How often a leader or a replica looks."""
_CONFIRMATIONS = 4
_CONFIRM_SECONDS = 0.5


class LostOutput(RunError):
    def __init__(self, topics: Topics, topic: str, cause: str) -> None:
        """`cause` follows the topic's name."""
        self.topic, self.cause = topic, f"{topic} {cause}"
        if topic == topics.journal:
            remedy = START_AFRESH
        elif topic in topics.tables:
            remedy = "add --republish to `livescc run`, to publish the whole table again"
        else:
            remedy = "add --republish to `livescc run`, to go on without the lost records"
        super().__init__(f"{self.cause}: {remedy}")


@contextmanager
def naming_losses(topics: Topics) -> Iterator[None]:
    """Turn an output topic's disappearance into an error that says what to do."""
    try:
        yield
    except (MissingTopic, ReplacedTopic) as error:
        if error.topic not in topics.outputs:
            raise
        cause = "was deleted" + (" and made again" if isinstance(error, ReplacedTopic) else "")
        raise LostOutput(topics, error.topic, cause) from None


def cut_short(topics: Topics, topic: str, partition: int, end: int, written: int) -> LostOutput:
    return LostOutput(
        topics,
        topic,
        f"was made again or has lost records, as partition {partition} ends at offset {end} and"
        f" was written up to {written}",
    )


def check_ends(
    cluster: Cluster, topics: Topics, topic: str, written: Sequence[int], stop: Event
) -> None:
    """Raise LostOutput unless the topic's partitions reach these offsets."""
    # A leader that was replaced and has not heard of it yet gives an old end, so ask again.
    for attempt in range(_CONFIRMATIONS):
        if attempt and stop.wait(_CONFIRM_SECONDS):
            raise Stopped
        with naming_losses(topics):
            ends = cluster.end_offsets(topic, stop, READ_UNCOMMITTED)
        if len(ends) < len(written):
            raise LostOutput(
                topics, topic, f"was made again, with fewer than {len(written)} partitions"
            )
        pairs = enumerate(zip_longest(ends, written, fillvalue=0))
        if not (short := [(number, end, need) for number, (end, need) in pairs if end < need]):
            return
    raise cut_short(topics, topic, *short[0])


def has_records(cluster: Cluster, topic: str, stop: Event) -> bool:
    """Committed ones, that is. A first run that crashed leaves aborted ones, which do no harm."""
    reader = TopicReader(cluster, topic, cluster.start_offsets(topic, stop), stop, compacted=True)
    return len(reader.read_to(cluster.end_offsets(topic, stop), records=1)) > 0
