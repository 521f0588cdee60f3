"""The journal: one record for each batch, committed in the same transaction as its output.

It is the truth about what has been published. Snapshots only save the time to replay it.

Earlier versions are read too: each field that was added has a default that says what held before.
"""

from threading import Event
from typing import Any, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from livescc import _core
from livescc._core import RULES
from livescc.connectors.kafka.client.cluster import READ_UNCOMMITTED, Cluster
from livescc.connectors.kafka.client.reader import TopicReader
from livescc.errors import RunError
from livescc.graph.results import Algorithm

_ENTRIES_AT_ONCE = 1000
_WAIT_SECONDS = 0.5
_GROWING = ("version",), ("algorithm",), ("input", "rules"), ("input", "revision")
"""The fields in which a later release may write what this one does not know."""


StoredPlan = dict[str, Any]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class BootstrapFile(_Record):
    name: str
    sha256: str


class Origin(_Record):
    """How a history began."""

    run: str
    """Tells this history from any other under the same topic names."""
    topic_id: str | None = None
    """Brokers before Kafka 2.8 have none."""
    starts: tuple[int, ...]
    """The first input offset, by partition."""
    compacted_below: tuple[int, ...] = ()
    """Below these offsets, the user has accepted that compaction may have taken records."""
    settings: dict[str, Any]
    """The options that decide what a record means, and what a community is, until an entry
    changes them."""
    bootstrap: BootstrapFile | None = None
    previous: BootstrapFile | None = None
    """The table whose ids the bootstrap went on from; from version 3 on."""
    rules: int = 1
    """The revision of the reading rules that it began under."""


class Totals(_Record):
    """After a batch. A replay must arrive at the same."""

    events: int
    rejected: int
    users: int
    edges: int
    communities: int
    largest: int


class Cut(_Record):
    """Which input records a batch holds. It starts where the batch before it ended."""

    ends: tuple[int, ...]
    """By partition, the offset after the batch."""
    records: int
    digest: str
    """A hash of the records' keys and values."""
    clock: float
    """Unix time at which it was first read. A window rejects times that lie far past this."""
    rules: int = Field(1, ge=1, le=RULES)
    """The revision of the reading rules that it was read under."""
    revision: int | None = Field(None, ge=1, le=_core.Algorithm("leiden").revision)
    """Under leiden, the revision of the heuristic that settled it."""
    remember_rows: bool = True
    plan: StoredPlan | None = None
    """How the --bootstrap file was read, in its batch; from version 3 on."""
    schemas: tuple[int | str, ...] | None = None
    """The registry's ids whose schemas it was read with. Records that name others were rejected."""
    key_schemas: tuple[int | str, ...] | None = None
    """The same for the keys, from version 3 on. Before that, `schemas` served both."""


class Hierarchy(_Record):
    """What a batch did to the tree of communities."""

    max_size: int | None = Field(None, ge=1, lt=2**32)
    """None once the limit has gone. The topic stays in use, with no row left."""
    changes: int
    """Its records in the hierarchy topic, tombstones not counted."""
    communities: int
    """At all levels, after the batch."""
    end: int
    """The offset after the last record of this or any earlier batch."""


class Entry(_Record):
    version: Literal[1, 2, 3] = 3
    run: str
    batch: int
    origin: Origin | None = None
    """In the entry of batch 1 only."""
    settings: dict[str, Any] | None = None
    """The batch has no records, and changes the origin's `settings` to these; from version 3 on."""
    input: Cut
    time: int | None = None
    """Its events' latest, in microseconds since 1970, where times are read; from version 3 on."""
    changes: int
    """Its membership changes, tombstones not counted."""
    changes_digest: str | None = None
    """A hash of them, and of the hierarchy's changed rows; from version 2 on."""
    totals: Totals
    mistimed: dict[str, int] = {}
    """The window's counts after the batch, for replicas to report; from version 2 on."""
    algorithm: Algorithm = "scc"
    resolution: float | None = Field(None, gt=0, allow_inf_nan=False)
    modularity: float | None = None
    """These three are for replicas, which never read the origin. The last two are leiden's."""
    membership_ends: tuple[int, ...]
    """By partition, the offset after the last membership record of this or any earlier batch."""
    communities_end: int
    rejected_end: int = 0
    hierarchy: Hierarchy | None = None
    """Once there has been a --max-size; from version 3 on."""
    republished: Literal[True] | None = None
    """The batch has a record for every key of each compacted topic that had lost some, or
    that its changes leave out, as under --previous."""


class Written(NamedTuple):
    offset: int
    entry: Entry


class JournalReader:
    """Its calls raise Stopped once `stop` is set."""

    def __init__(self, cluster: Cluster, topic: str, offset: int, stop: Event) -> None:
        self._cluster, self._topic, self._stop = cluster, topic, stop
        self._reader = TopicReader(cluster, topic, [offset], stop)

    @property
    def position(self) -> int:
        return self._reader.positions[0]

    def end(self) -> int:
        """The end of what is committed now."""
        return self._cluster.end_offsets(self._topic, self._stop)[0]

    def last_written(self) -> int:
        """The end of all that was written, open transactions included."""
        return self._cluster.end_offsets(self._topic, self._stop, READ_UNCOMMITTED)[0]

    def poll(self, seconds: float) -> list[Written]:
        """Some of the next entries. Waits this long if there are none."""
        fetched = self._reader.read_to(self._reader.wait(seconds), _ENTRIES_AT_ONCE)
        return [Written(at, self._parse(at, value)) for _, at, _, value in fetched.to_list()]

    def _parse(self, offset: int, value: bytes | None) -> Entry:
        try:
            return Entry.model_validate_json(value or b"")
        except ValidationError as error:
            problems = error.errors()
            newer = any(problem["loc"] in _GROWING for problem in problems)
            cause = "is from a newer livescc: upgrade" if newer else "was not written by livescc"
            raise RunError(f"the record at offset {offset} of {self._topic} {cause}") from None


def latest_entry(cluster: Cluster, topic: str, stop: Event) -> tuple[JournalReader, Entry | None]:
    """The last committed entry, and a reader that goes on after it."""
    [start], [end] = cluster.start_offsets(topic, stop), cluster.end_offsets(topic, stop)
    back = 16
    while True:
        journal, latest = JournalReader(cluster, topic, max(start, end - back), stop), None
        while journal.position < end:
            if entries := journal.poll(_WAIT_SECONDS):
                latest = entries[-1].entry
        # Aborted entries and transaction markers take up offsets too.
        if latest or end - back <= start:
            return journal, latest
        back *= 16
