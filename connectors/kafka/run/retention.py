"""How long the topics will keep the records that a start from a snapshot needs."""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import zip_longest
from threading import Event, Timer

from livescc.connectors.kafka.client.cluster import Cluster, UnknownSettings
from livescc.connectors.kafka.client.reader import OutOfRange, TopicReader
from livescc.connectors.kafka.client.retry import Stopped
from livescc.connectors.kafka.run.job import Job
from livescc.connectors.kafka.run.sink import KafkaSink
from livescc.errors import LivesccError
from livescc.runtime.state import Positions

GONE = -1.0
_PATIENCE_SECONDS = 5


def margin(job: Job, positions: Positions | None) -> float | None:
    """Seconds until the first such record may be dropped.

    NaN if the brokers refuse to say, and None if they do not answer. With no snapshot, a start
    needs the whole journal, and is taken to need all input that is left.
    """
    late = Event()
    timer = Timer(_PATIENCE_SECONDS, late.set)
    timer.daemon = True
    timer.start()
    try:
        while True:
            # Retention may take a record between the look at the offsets and its fetch.
            with suppress(OutOfRange):
                return _least_margin(job, positions, late)
    except UnknownSettings:
        return math.nan
    except (Stopped, LivesccError):
        return None
    finally:
        timer.cancel()


def _least_margin(job: Job, positions: Positions | None, stop: Event) -> float:
    if positions:
        last = positions.sinks[KafkaSink.name]
        events, entries = last["entry"]["input"]["ends"], [last["offset"] + 1]
    else:
        events, entries = job.cluster.start_offsets(job.topics.input, stop), [0]
    return min(
        _margin(job.cluster, job.topics.input, events, stop),
        # A transaction's marker may follow the entry, and nothing needs that.
        _margin(job.cluster, job.topics.journal, entries, stop, spare=bool(positions)),
    )


def _margin(
    cluster: Cluster, topic: str, needed: Sequence[int], stop: Event, spare: int = 0
) -> float:
    starts = cluster.start_offsets(topic, stop)
    offsets = [offset for offset, _ in zip_longest(needed, starts, fillvalue=0)]
    if any(start > offset + spare for start, offset in zip(starts, offsets, strict=False)):
        return GONE
    retention = int(cluster.settings(topic, stop).get("retention.ms", -1)) / 1000
    if retention < 0:
        return math.inf
    ends = cluster.end_offsets(topic, stop)
    reader = TopicReader(cluster, topic, list(map(max, offsets, starts)), stop)
    # Partitions are merged by time, so this is the oldest of their next records.
    oldest = reader.read_to(ends, 1).oldest()
    return retention - max(0.0, time.time() - oldest) if oldest is not None else retention
