"""The batches of a Kafka run.

Every instance starts as a standby, and replays the journal from its snapshot on. Once it is warm
it joins the group. If it is given the lead, it fences all earlier leaders, replays whatever they
committed last, and only then cuts new batches. A restart, a rebuild and a takeover are all this.
"""

import logging
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import zip_longest
from threading import Event
from typing import Any

from livescc._core import Engine
from livescc.connectors.kafka.client.group import GroupMember
from livescc.connectors.kafka.client.reader import OutOfRange
from livescc.connectors.kafka.client.retry import POLL_SECONDS, Stopped
from livescc.connectors.kafka.journal import JournalReader, Origin, Written
from livescc.connectors.kafka.losses import START_AFRESH, LostOutput, naming_losses
from livescc.connectors.kafka.run.batcher import Batcher
from livescc.connectors.kafka.run.job import Job
from livescc.connectors.kafka.run.origin import check_origin, new_origin, parse_start
from livescc.connectors.kafka.run.retention import margin
from livescc.connectors.kafka.run.settings import Change, HistorySettings
from livescc.connectors.kafka.run.sink import KafkaSink
from livescc.connectors.kafka.run.watch import Watch
from livescc.connectors.registry.schemas import Halted
from livescc.errors import RunError
from livescc.runtime.changing import announce_change, check_change
from livescc.runtime.input_options import InputOptions
from livescc.runtime.stages import CaughtUp, InputBatch, OtherSettings, Position, StartOver
from livescc.runtime.state import Positions
from livescc.runtime.status import Status

log = logging.getLogger(__name__)

_LINGER_SECONDS = 0.01
"""A batch that is not full is followed by this pause, so that a trickle makes few batches."""


class KafkaSource:
    def __init__(self, job: Job, sink: KafkaSink, status: Status, stop: Event) -> None:
        parse_start(job.options.start)
        self._job, self._sink, self._status = job, sink, status
        self._first_settings = job.input_options
        try:
            cluster_id = job.cluster.describe(job.topics.input, stop).cluster_id
            self._goal = job.cluster.end_offsets(job.topics.input, stop)
        except Stopped:
            raise RunError("stopped before the run began") from None
        self.identity = (
            f"the topic {job.topics.input} of Kafka cluster {cluster_id}, with results in"
            f" {job.topics.prefix}.*"
        )

    def first_settings(self) -> InputOptions:
        return self._first_settings

    def attach(self, engine: Engine) -> None:
        self._engine = engine

    def batches(
        self, position: Position | None, stop: Event
    ) -> Generator[InputBatch | CaughtUp, None, None]:
        self._status.set_role("standby")
        self._status.has_backlog = True
        try:
            with naming_losses(self._job.topics):
                self._sink.prepare(len(self._goal), stop)
                term = _Term(self._job, self._sink, self._status, self._engine, self._goal, stop)
                yield from term.batches(position)
            self._status.has_backlog = False
        except OtherSettings as found:
            self._first_settings = found.settings
            raise
        except (Stopped, Halted):
            return
        except OutOfRange as error:
            raise _journal_lost(self._job, str(error)) from None

    def margin(self, positions: Positions | None) -> float | None:
        return margin(self._job, positions)


class _Term:
    """From one loading of the engine to the next."""

    def __init__(
        self,
        job: Job,
        sink: KafkaSink,
        status: Status,
        engine: Engine,
        goal: Sequence[int],
        halt: Event,
    ) -> None:
        self._job, self._sink, self._status = job, sink, status
        self._engine, self._goal, self._halt = engine, goal, halt
        self._reviewed: HistorySettings | None = None
        self._batcher: Batcher | None = None
        self._last = sink.last
        """The last entry that was read from the journal, or from the snapshot."""
        self._skipped_to = 0
        self._losses: list[LostOutput] = []
        self._journal = self._open_journal()

    def batches(self, position: Position | None) -> Iterator[InputBatch | CaughtUp]:
        if position and self._last:
            changes = [Change(*it) for it in position.get("changes", ())]
            self._begin(Origin(**position["origin"]), self._last.entry.input.ends, changes)
        hold = self._sink.held.enter_context
        watch = hold(closing(Watch(self._job, self._committed, self._status)))
        yield from self._replay_to(self._journal.end())
        self._check_outputs()
        self._review_settings()
        if self._finished():
            return
        self._sink.check_can_lead(self._halt)
        job, session = self._job, self._job.options.session_timeout
        member = GroupMember(job.cluster, job.group, job.topics.journal, session, job.instance)
        group = hold(closing(member))
        yield from self._stand_by(group)
        if self._finished():
            return
        self._sink.take_over(self._halt)
        yield from self._replay_to(self._journal.last_written())
        self._check_nothing_skipped()
        self._check_outputs()
        self._review_settings()
        yield from self._lead(group, watch)

    def _stand_by(self, group: GroupMember) -> Iterator[InputBatch | CaughtUp]:
        announced = False
        while (role := group.role()) != "leader" and not self._finished():
            if role == "standby" and not announced:
                announced = True
                log.info("standing by in the group %s", self._job.group)
                yield self._caught_up()
            yield from self._replay(POLL_SECONDS if role else POLL_SECONDS / 10)
            self._review_settings()

    def _lead(self, group: GroupMember, watch: Watch) -> Iterator[InputBatch | CaughtUp]:
        options = self._job.options
        log.info("leading the group %s after batch %d", self._job.group, self._last_batch())
        self._status.set_role("leader")
        self._prepare_hierarchy()
        if (batcher := self._batcher) is None:
            origin = new_origin(self._job, self._halt)
            batcher = self._begin(origin, origin.starts)
            if options.bootstrap or options.start:
                yield batcher.first()
            if origin.previous:
                self._await_commit(1)  # The whole table is published from the graph.
        if self._losses:
            yield from self._republish(batcher)
        if batcher.settings.is_to_change:
            yield self._change_settings(batcher)
        watch.check = self._require_whole_outputs
        limits, announced = self._goal if options.until_caught_up else None, False
        while not self._finished():
            if not announced and self._reached_goal():
                announced = True
                yield self._caught_up()
            if group.role() != "leader":
                raise StartOver("the group has given the lead to another instance")
            batcher.grow(max(watch.partitions(), len(self._goal)))
            if batch := batcher.next(POLL_SECONDS, limits):
                resume_at = time.monotonic() + _LINGER_SECONDS - batch.read_seconds
                yield batch
                if batch.cut.records < batcher.limit.records:
                    time.sleep(max(0, resume_at - time.monotonic()))

    def _caught_up(self) -> CaughtUp:
        """A standby is so with its leader, which may itself be short of the goal."""
        self._status.has_backlog = self._job.options.until_caught_up
        return CaughtUp()

    def _check_outputs(self) -> None:
        if self._last:
            self._losses = self._sink.output_check.losses(self._last, self._halt)
        if self._losses and not self._job.options.republish:
            raise self._losses[0]

    def _require_whole_outputs(self, stop: Event) -> None:
        # The sink may still be replaying entries from before a topic was made again.
        if (last := self._sink.last) and last.entry.batch >= self._last_batch():
            self._sink.output_check.require_whole(last, stop)

    def _republish(self, batcher: Batcher) -> Iterator[InputBatch]:
        for loss in self._losses:
            table = loss.topic in self._job.topics.tables
            remedy = "publishing the whole table again" if table else "going on without its records"
            log.warning("%s; %s", loss.cause, remedy)
        yield replace(batcher.empty(), lost=frozenset(loss.topic for loss in self._losses))
        self._await_commit(self._last_batch() + 1)
        self._losses = []

    def _await_commit(self, batch: int) -> None:
        while not (last := self._sink.last) or last.entry.batch < batch:
            if self._halt.wait(POLL_SECONDS / 10):
                raise Stopped

    def _review_settings(self) -> None:
        """Say what will become of this instance's options, and refuse now what it could not do."""
        if self._batcher is None or (settings := self._batcher.settings) is self._reviewed:
            return
        self._reviewed = settings
        if settings.is_to_change:
            self._await_commit(self._last_batch())
            check_change(self._engine, self._job.input_options, settings.differences)
            log.info("the settings change once this instance leads")
        elif settings.differences:
            log.warning("%s", settings.passed_over())

    def _prepare_hierarchy(self) -> None:
        had_one = bool(self._last and self._last.entry.hierarchy)
        uses_own = self._batcher is None or self._batcher.settings.is_to_change
        if had_one or (uses_own and self._job.input_options.max_size):
            self._sink.prepare_hierarchy(not had_one, self._halt)

    def _change_settings(self, batcher: Batcher) -> InputBatch:
        self._await_commit(self._last_batch())
        announce_change(self._engine, self._job.input_options, batcher.settings.differences)
        batch = batcher.change(self._engine.batch + 1)
        self._status.window = batch.options.window
        return batch

    def _later_settings(self) -> Iterator[dict[str, Any]]:
        """Those that the journal changes to after the last batch."""
        journal = self._open_journal()
        end = journal.end()
        while journal.position < end:
            entries = (entry for _, entry in journal.poll(POLL_SECONDS))
            yield from (it.settings for it in entries if it.settings is not None)

    def _open_journal(self) -> JournalReader:
        cluster, topic = self._job.cluster, self._job.topics.journal
        first = cluster.start_offsets(topic, self._halt)[0]
        wanted = self._last.offset if self._last else 0
        if first > (wanted + 1 if self._last else 0):
            self._skipped_to = first
        return JournalReader(cluster, topic, max(first, wanted), self._halt)

    def _replay_to(self, end: int) -> Iterator[InputBatch]:
        while self._journal.position < end:
            yield from self._replay(POLL_SECONDS)

    def _replay(self, seconds: float) -> Iterator[InputBatch]:
        for recorded in self._journal.poll(seconds):
            entry = recorded.entry
            if self._last and recorded.offset == self._last.offset and entry == self._last.entry:
                continue
            self._check_follows(recorded)
            if self._batcher is None:
                assert entry.origin, "batch 1 has the origin"
                self._begin(entry.origin, entry.origin.starts)
            assert self._batcher
            self._last, self._skipped_to = recorded, 0
            if entry.republished:
                self._losses = []
            batch = self._batcher.replay(recorded)
            self._status.window = batch.options.window
            yield batch

    def _check_follows(self, recorded: Written) -> None:
        entry, expected = recorded.entry, self._last_batch() + 1
        if self._last and entry.run != self._last.entry.run:
            raise _journal_lost(self._job, "it is of another run than the state directory")
        if entry.batch != expected:
            raise _journal_lost(self._job, f"batch {entry.batch} stands where {expected} should")

    def _check_nothing_skipped(self) -> None:
        """With no later entry to go by, all that retention took must be one commit's marker."""
        allowed = self._last.offset + 2 if self._last else 0
        if self._skipped_to and self._journal.position > allowed:
            raise _journal_lost(self._job, f"its records below offset {self._skipped_to} are gone")
        if self._last and self._journal.position <= self._last.offset:
            raise _journal_lost(self._job, "it ends before the state directory's last batch")

    def _begin(
        self, origin: Origin, offsets: Sequence[int], changes: Sequence[Change] = ()
    ) -> Batcher:
        check_origin(self._job, origin, self._halt)
        settings = HistorySettings(self._job, origin.settings, changes)
        settings.check_own(self._later_settings())
        if not self._last and not self._engine.has_settings(settings.options):
            raise OtherSettings(settings.options)
        self._status.window = settings.options.window
        self._status.set_history(origin.run)
        goal = sum(self._goal) if self._job.options.until_caught_up else None
        self._batcher = Batcher(self._job, origin, settings, offsets, goal, self._halt)
        return self._batcher

    def _last_batch(self) -> int:
        return self._last.entry.batch if self._last else 0

    def _committed(self) -> Sequence[int]:
        return last.entry.input.ends if (last := self._sink.last) else ()

    def _reached_goal(self) -> bool:
        if self._batcher is None:
            return False
        pairs = zip_longest(self._batcher.ends, self._goal, fillvalue=0)
        return all(end >= goal for end, goal in pairs)

    def _finished(self) -> bool:
        on_record = not self._last or self._journal.position > self._last.offset
        wanted = self._job.options.until_caught_up
        has_duties = self._losses or (self._batcher and self._batcher.settings.is_to_change)
        return wanted and on_record and not has_duties and self._reached_goal()


def _journal_lost(job: Job, cause: str) -> RunError:
    return RunError(
        f"cannot go on from {job.topics.journal}, as {cause}: restore a state directory that fits"
        f" it, or {START_AFRESH}"
    )
