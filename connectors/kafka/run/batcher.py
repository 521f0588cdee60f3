"""Makes batches from the input topic: new ones, and those that the journal records."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import zip_longest
from threading import Event

from livescc._core import Algorithm, Chunk, Decoder, Fetched, Records
from livescc.connectors.kafka.client.reader import OutOfRange, TopicReader
from livescc.connectors.kafka.journal import Cut, Origin, Written
from livescc.connectors.kafka.losses import START_AFRESH
from livescc.connectors.kafka.run.job import Job, KafkaBatch
from livescc.connectors.kafka.run.origin import load_previous, reload_bootstrap
from livescc.connectors.kafka.run.settings import Change, HistorySettings
from livescc.connectors.registry.schemas import BatchSchemas, Recorded
from livescc.errors import RunError, UsageError
from livescc.runtime.batching import TopicLimit
from livescc.runtime.input_options import InputOptions

_NO_RECORDS = ""


class Batcher:
    def __init__(
        self,
        job: Job,
        origin: Origin,
        settings: HistorySettings,
        offsets: Sequence[int],
        goal: int | None,
        halt: Event,
    ) -> None:
        """`goal` is the sum of the offsets at which the run ends, if it does."""
        self._job, self._origin, self._goal, self._halt = job, origin, goal, halt
        self._use(settings)
        self._reader = TopicReader(job.cluster, job.topics.input, offsets, halt)
        self.ends = tuple(offsets)
        """By partition, the offset after the last batch."""

    def first(self) -> KafkaBatch:
        """Batch 1 of a history that is told where to start: the bootstrap file, or nothing."""
        started, path = self._work_clock(), self._job.options.bootstrap
        cut = self._cut(self.ends, 0, _NO_RECORDS)
        if path is None:
            return self.empty()
        previous = load_previous(self._job, self._origin)
        chunk, plan = self._job.read_file(path, self._options(cut), None)
        batch = self._batch(chunk, cut.model_copy(update={"plan": plan}), None, started)
        return replace(batch, bulk=True, previous=previous)

    def change(self, number: int) -> KafkaBatch:
        """The batch that makes this instance's options those of the history."""
        self._use(self.settings.after(Change(number, self._job.input_options.decisive())))
        return replace(self.empty(), settings=self.settings.options)

    def empty(self) -> KafkaBatch:
        """A batch of no records."""
        cut = self._cut(self.ends, 0, _NO_RECORDS)
        return self._batch(self._decode(Records([]), cut), cut, None, self._work_clock())

    def replay(self, recorded: Written) -> KafkaBatch:
        started, cut = self._work_clock(), recorded.entry.input
        if recorded.entry.batch == 1 and self._origin.bootstrap:
            previous = load_previous(self._job, self._origin)
            chunk = reload_bootstrap(
                self._job, self._origin.bootstrap, self._options(cut), cut.plan
            )
            return replace(self._batch(chunk, cut, recorded, started), bulk=True, previous=previous)
        if recorded.entry.settings is not None:
            self._use(self.settings.after(Change(recorded.entry.batch, recorded.entry.settings)))
            self.grow(len(cut.ends))
            batch = self._batch(self._decode(Records([]), cut), cut, recorded, started)
            return replace(batch, settings=self.settings.options)
        self.grow(len(cut.ends))
        fetched = self._read(cut.ends, None)
        if len(fetched) != cut.records or (cut.records and fetched.digest() != cut.digest):
            raise self._lost(
                f"batch {recorded.entry.batch} had {cut.records} records of"
                f" {self._job.topics.input}, and compaction or data loss has changed them"
            )
        chunk = self._decode(fetched.values(), cut, self._recorded_schemas(recorded))
        return self._batch(chunk, cut, recorded, started)

    def next(self, seconds: float, limits: Sequence[int] | None) -> KafkaBatch | None:
        """A new batch from below `limits`, or None if nothing comes within the time."""
        with self._no_gaps():
            ends = self._reader.wait(seconds)
        started = self._work_clock()
        fetched = self._read(list(map(min, ends, limits)) if limits else ends, *self.limit)
        self._refuse_holes()
        positions = tuple(self._reader.positions)
        # Passing only aborted records makes an empty batch, so that they may expire.
        if all(at <= end for at, end in zip(positions, self.ends, strict=True)):
            return None
        digest = fetched.digest() if len(fetched) else _NO_RECORDS
        records, registry = fetched.values(), self._job.schemas
        schemas = registry.of_new(records, self._halt) if registry else None
        cut = self._cut(positions, len(fetched), digest, schemas)
        chunk = self._decode(records, cut, schemas)
        return self._batch(chunk, cut, None, started, fetched.oldest())

    def grow(self, partitions: int) -> None:
        """Read partitions that were added to the topic, from their start."""
        if added := [0] * (partitions - len(self.ends)):
            self._reader.add_partitions(added)
            self.ends += tuple(added)

    def _use(self, settings: HistorySettings) -> None:
        self.settings = settings
        self.limit = TopicLimit.of(self._job.batch_size, settings.options.algorithm)
        self._decoders: dict[tuple[int, bool], Decoder] = {}
        self._position = {
            "origin": self._origin.model_dump(mode="json"),
            "changes": settings.changes,
        }

    def _read(
        self, ends: Sequence[int], records: int | None, most_bytes: int | None = None
    ) -> Fetched:
        with self._no_gaps():
            return self._reader.read_to(ends, records, most_bytes)

    @contextmanager
    def _no_gaps(self) -> Iterator[None]:
        try:
            yield
        except OutOfRange as error:
            raise self._lost(f"retention or data loss has taken events: {error}") from None

    def _cut(
        self, ends: tuple[int, ...], records: int, digest: str, schemas: BatchSchemas | None = None
    ) -> Cut:
        options = self.settings.options
        of_values, of_keys = map(tuple, schemas) if schemas and any(schemas) else (None, None)
        return Cut(
            ends=ends,
            records=records,
            digest=digest,
            clock=time.time(),
            rules=options.rules,
            remember_rows=options.remember_rows,
            revision=Algorithm(options.algorithm).revision,
            schemas=of_values,
            key_schemas=of_keys,
        )

    def _options(self, cut: Cut) -> InputOptions:
        """A batch is always read as it was the first time."""
        options = self.settings.options.model_copy(update={"remember_rows": cut.remember_rows})
        return options.under(cut.rules, self._origin.rules)

    def _recorded_schemas(self, recorded: Written) -> Recorded | None:
        cut = recorded.entry.input
        if not (cut.schemas or cut.key_schemas):
            return None
        if self._job.schemas is None:
            raise UsageError(
                f"batch {recorded.entry.batch} has Avro or Protobuf records: to replay it, give"
                " the --schema-registry that it was read with"
            )
        return self._job.schemas.of_replay(cut.schemas or (), cut.key_schemas, self._halt)

    def _decode(self, records: Records, cut: Cut, schemas: Recorded | None = None) -> Chunk:
        reading = cut.rules, cut.remember_rows
        if reading not in self._decoders:
            self._decoders[reading] = Decoder(self._options(cut), self._job.workers)
        return self._decoders[reading].decode(records, cut.clock, schemas)

    def _refuse_holes(self) -> None:
        holes = zip_longest(self._reader.hole_ends, self._origin.compacted_below, fillvalue=0)
        for partition, (hole_end, accepted_below) in enumerate(holes):
            if hole_end and hole_end > (accepted_below or 0):
                raise RunError(
                    f"compaction has taken events below offset {hole_end} of partition {partition}"
                    f" of {self._job.topics.input}, so the graph would be wrong: set"
                    f" cleanup.policy=delete and {START_AFRESH}; or, if the topic has one key for"
                    " each follow, start afresh with --start earliest"
                )

    def _lost(self, cause: str) -> RunError:
        return RunError(
            f"{cause}, so the graph would be wrong: restore a newer state directory, or"
            f" {START_AFRESH}"
        )

    def _work_clock(self) -> float:
        """Stands still while the reader waits for the brokers."""
        return time.monotonic() - self._reader.waited_seconds

    def _batch(
        self,
        chunk: Chunk,
        cut: Cut,
        recorded: Written | None,
        started: float,
        oldest: float | None = None,
    ) -> KafkaBatch:
        self.ends = cut.ends
        return KafkaBatch(
            chunk=chunk,
            position=self._position,
            replay=recorded is not None,
            revision=cut.revision,
            oldest=oldest,
            done=sum(cut.ends),
            total=self._goal,
            read_seconds=self._work_clock() - started,
            read_at=cut.clock,
            origin=self._origin,
            options=self.settings.options,
            cut=cut,
            recorded=recorded,
        )
