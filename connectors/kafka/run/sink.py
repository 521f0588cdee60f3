"""Publishes new batches in transactions, and checks replayed ones against the journal."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from threading import Event
from typing import cast

from kafka import errors

from livescc._core import Applied, Engine, Packer
from livescc.connectors.kafka.client.cluster import READ_UNCOMMITTED
from livescc.connectors.kafka.client.retry import Stopped
from livescc.connectors.kafka.journal import Entry, Hierarchy, Totals, Written
from livescc.connectors.kafka.losses import has_records, naming_losses
from livescc.connectors.kafka.run.job import Job, KafkaBatch
from livescc.connectors.kafka.run.origin import require_empty
from livescc.connectors.kafka.run.outbox import Outbox
from livescc.connectors.kafka.run.outputs import OutputCheck, whole_table, written_ends
from livescc.connectors.kafka.run.transaction import Transactions
from livescc.connectors.kafka.topics import Output, check_writable, prepare, prepare_hierarchy
from livescc.errors import RunError
from livescc.runtime.stages import Position, StartOver, Step

_MAX_FAILURES_AT_ONE_BATCH = 5
_FINAL_ERRORS = (
    errors.AuthorizationError,
    errors.SaslAuthenticationFailedError,
    errors.MessageSizeTooLargeError,
    errors.RecordListTooLargeError,
    errors.InvalidRecordError,
)


class KafkaSink:
    name = "kafka"

    def __init__(self, job: Job, stop: Event) -> None:
        self._job, self._stop = job, stop
        self._outputs: dict[str, Output] = {}
        self._transactions: Transactions | None = None
        self._failures: Counter[int] = Counter()
        self.held = ExitStack()
        """What must outlast the last commit, such as the membership in the group."""
        self.last: Written | None = None
        """The journal's record of the last batch that came through here."""
        self.output_check = OutputCheck(job)

    def attach(self, engine: Engine) -> None:
        self._engine: Engine = engine

    def open(self, position: Position | None) -> None:
        self.last = Written(position["offset"], Entry(**position["entry"])) if position else None

    def position(self) -> Position:
        assert self.last, "a snapshot holds at least one batch"
        return {"offset": self.last.offset, "entry": self.last.entry.model_dump()}

    def last_entry(self) -> Entry:
        assert self.last, "a batch has come through"
        return self.last.entry

    def close(self, succeeded: bool) -> None:
        self.held.close()
        self._transactions = None

    def prepare(self, input_partitions: int, halt: Event) -> None:
        """Create and check the topics, once."""
        if not self._outputs:
            job = self._job
            partitions = job.options.output_partitions or input_partitions
            self._outputs = prepare(
                job.cluster, job.topics, partitions, job.options.republish, halt, job.is_backed_up
            )

    def prepare_hierarchy(self, is_new: bool, halt: Event) -> None:
        """Likewise. `is_new` says that the history has had none so far."""
        cluster, topics = self._job.cluster, self._job.topics
        if topics.hierarchy not in self._outputs:
            self._outputs |= prepare_hierarchy(cluster, topics, halt)
            check_writable(cluster, [topics.hierarchy], halt)
        if is_new:
            require_empty(self._job, topics.hierarchy, halt)

    def check_can_lead(self, halt: Event) -> None:
        """So that a standby does not look healthy until the day that it is needed."""
        check_writable(self._job.cluster, self._outputs, halt)
        try:
            Transactions(self._job, self._stop).check(halt)
        except errors.KafkaError as error:
            raise self._refusal(error) from error

    def take_over(self, halt: Event) -> None:
        """After this no other instance can commit, so the journal's end is final."""
        self._transactions = Transactions(self._job, self._stop)
        try:
            self._transactions.fence(halt)
        except errors.KafkaError as error:
            raise self._failure(error) from error

    def write(self, steps: Sequence[Step]) -> None:
        fresh = []
        for step in steps:
            if recorded := cast(KafkaBatch, step.batch).recorded:
                self._check_replay(recorded.entry, step.applied)
                self.last = recorded
            else:
                fresh.append(step)
        try:
            if fresh:
                with naming_losses(self._job.topics):
                    self._commit(fresh)
        except errors.KafkaError as error:
            raise self._failure(error) from error
        except Stopped:
            raise RunError(
                "stopped before Kafka had taken a batch; nothing is lost, and the next run goes on"
                " from the last batch that was committed"
            ) from None

    def _commit(self, steps: Sequence[Step]) -> None:
        """The whole commit order. A `read_committed` reader sees all of it, or nothing."""
        assert self._transactions, "only a leader has new batches"
        transactions = self._transactions
        journal = self._outbox(self._job.topics.journal, [self.last.offset + 1 if self.last else 0])
        transactions.begin()
        entries = self._send_results(transactions, steps)
        for entry in entries:
            record = entry.model_dump_json(exclude_none=True)
            journal.packer.add(b"%d" % entry.batch, record.encode())
        transactions.flush(journal)
        transactions.send_offsets(entries[-1].input.ends)
        transactions.commit()
        [end] = journal.ends_after([len(entries)])
        self.last = Written(end - 1, entries[-1])

    def _send_results(self, transactions: Transactions, steps: Sequence[Step]) -> list[Entry]:
        """Send what the steps did, and make their entries."""
        topics, before = self._job.topics, self.last.entry if self.last else None
        lost = cast(KafkaBatch, steps[0].batch).lost
        starts = self._ends(before, lost)
        if any(cast(KafkaBatch, step.batch).options.max_size for step in steps):
            starts.setdefault(topics.hierarchy, [0])
        outboxes = {topic: self._outbox(topic, ends) for topic, ends in starts.items()}
        whole = [topic for topic in topics.tables if topic in lost]
        whole += [topics.membership] if steps[0].batch.previous is not None else []
        for topic in whole:
            # The source holds back further batches, so the graph stands still.
            [step], graph = steps, self._engine.graph
            for records in whole_table(self._job, topic, graph, step.applied, self._stop):
                for key, value in records:
                    outboxes[topic].packer.add(key, value)
                transactions.flush(outboxes[topic])
        adders = {
            topics.membership: Packer.add_changes,
            topics.hierarchy: Packer.add_tree_rows,
            topics.communities: Packer.add_community_events,
            topics.rejected: Packer.add_rejects,
        }
        counts = []
        for step in steps:
            for topic, outbox in outboxes.items():
                # A huge batch goes out in slices, so its records are never all in memory.
                start: int | None = 0
                while (start := adders[topic](outbox.packer, step.applied, start or 0)) is not None:
                    transactions.flush(*outboxes.values())
            counts.append({topic: outbox.packer.counts for topic, outbox in outboxes.items()})
        transactions.flush(*outboxes.values())

        entries = []
        for step, sent in zip(steps, counts, strict=True):
            ends = {topic: outbox.ends_after(sent[topic]) for topic, outbox in outboxes.items()}
            batch, applied = cast(KafkaBatch, step.batch), step.applied
            options = batch.options
            before = Entry(
                run=batch.origin.run,
                batch=applied.batch,
                origin=None if before else batch.origin,
                settings=batch.settings.decisive() if batch.settings else None,
                input=batch.cut,
                time=batch.chunk.time,
                changes=applied.changes,
                changes_digest=applied.changes_digest(),
                totals=_totals(before, applied),
                mistimed=applied.mistimed,
                algorithm=options.algorithm,
                resolution=options.resolution if options.algorithm == "leiden" else None,
                modularity=applied.modularity,
                membership_ends=ends[topics.membership],
                communities_end=ends[topics.communities][0],
                rejected_end=ends[topics.rejected][0],
                hierarchy=self._hierarchy(before, options.max_size, applied, ends),
                republished=True if whole else None,
            )
            entries.append(before)
        return entries

    def _hierarchy(
        self,
        before: Entry | None,
        max_size: int | None,
        applied: Applied,
        ends: Mapping[str, Sequence[int]],
    ) -> Hierarchy | None:
        if max_size is None and not (before and before.hierarchy):
            return None
        (changes, communities), [end] = applied.tree_counts, ends[self._job.topics.hierarchy]
        return Hierarchy(max_size=max_size, changes=changes, communities=communities, end=end)

    def _ends(self, before: Entry | None, lost: frozenset[str]) -> dict[str, Sequence[int]]:
        """Where each output topic but the journal ends, in the partitions in use."""
        cluster, topics = self._job.cluster, self._job.topics
        if before:
            ends = written_ends(topics, before)
        else:
            ends = {topics.communities: [0], topics.rejected: [0]}
            # The first batch fixes the partitions in use, as more of them would move users' keys.
            ends[topics.membership] = [0] * self._outputs[topics.membership].partitions
        for topic in lost:
            now = cluster.end_offsets(topic, self._stop, READ_UNCOMMITTED)
            free = topic == topics.membership and not has_records(cluster, topic, self._stop)
            ends[topic] = now if free else now[: len(ends[topic])]
        return ends

    def _outbox(self, topic: str, ends: Sequence[int]) -> Outbox:
        return Outbox(self._job.topics, self._outputs[topic], ends)

    def _check_replay(self, entry: Entry, applied: Applied) -> None:
        totals = _totals(self.last.entry if self.last else None, applied)
        if (applied.batch, applied.changes, totals) != (entry.batch, entry.changes, entry.totals):
            raise RunError(
                f"a replay of batch {entry.batch} gives changes={applied.changes} {totals}, but"
                f" {self._job.topics.journal} has changes={entry.changes} {entry.totals}: use the"
                " release and the options that published it, or start afresh under a new --prefix"
            )
        if entry.changes_digest and entry.changes_digest != applied.changes_digest():
            raise RunError(
                f"a replay of batch {entry.batch} gives other users or community ids than"
                f" {self._job.topics.journal} records: use the release and the options that"
                " published it, or start afresh under a new --prefix"
            )

    def _failure(self, error: Exception) -> Exception:
        """Whether the transaction took effect is unknown. The journal will tell."""
        batch = self.last.entry.batch if self.last else 0
        self._failures = Counter({batch: self._failures[batch] + 1})
        if isinstance(error, _FINAL_ERRORS) or self._failures[batch] >= _MAX_FAILURES_AT_ONE_BATCH:
            return self._refusal(error)
        if isinstance(error, errors.ProducerFencedError | errors.InvalidProducerEpochError):
            return StartOver("fenced: another instance has taken over, or a transaction timed out")
        return StartOver(f"a transaction failed: {error}")

    def _refusal(self, error: Exception) -> RunError:
        return RunError(f"cannot publish to {self._job.topics.prefix}.*: {error}")


def _totals(before: Entry | None, applied: Applied) -> Totals:
    return Totals(
        events=(before.totals.events if before else 0) + sum(applied.events.values()),
        rejected=(before.totals.rejected if before else 0) + sum(applied.rejects.values()),
        users=applied.users,
        edges=applied.edges,
        communities=applied.communities,
        largest=applied.largest,
    )
