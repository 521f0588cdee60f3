"""Joins the connectors that the options name to the runtime, and writes the final files."""

import json
import logging
from collections.abc import Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from threading import Event
from typing import TYPE_CHECKING

from livescc._core import ShardError, View
from livescc.connectors.backup.options import BackupOptions
from livescc.connectors.files.atomic import whole_file
from livescc.connectors.files.membership import check_membership, write_membership
from livescc.connectors.files.options import FileOptions
from livescc.connectors.files.periods import PeriodSource
from livescc.connectors.files.sinks import check_outputs, file_sinks
from livescc.connectors.files.source import FileSource, read_whole
from livescc.connectors.files.tables import OutputFormat, write_table
from livescc.connectors.history.opening import file_history, history_writer, temporary_writer
from livescc.connectors.history.options import HistoryOptions
from livescc.connectors.kafka.client.address import SCHEME, Address, Topics
from livescc.connectors.kafka.client.options import ConsumerOptions, KafkaOptions
from livescc.connectors.postgres.options import PostgresOptions
from livescc.connectors.registry.options import RegistryOptions
from livescc.connectors.reports.options import ReportOptions
from livescc.connectors.reports.writer import Reports, writes_page
from livescc.connectors.users.options import UsersOptions
from livescc.errors import Interrupted, RunError, UsageError
from livescc.options.conditions import is_pipe
from livescc.options.extras import extra, large_imports
from livescc.options.model import Options
from livescc.options.settings import Settings
from livescc.runtime.algorithm_options import AlgorithmOptions
from livescc.runtime.batching import FILE_EVENTS, GatheredSource
from livescc.runtime.changing import ChangingSource, PreviousSource
from livescc.runtime.input_options import InputOptions
from livescc.runtime.logs import LogOptions
from livescc.runtime.names import Names
from livescc.runtime.run_options import RunOptions
from livescc.runtime.stages import Observer, Source, Subscriber
from livescc.runtime.state import instance_name
from livescc.runtime.status import Status
from livescc.runtime.summary import Summary
from livescc.runtime.supervisor import Finished, supervise, worker_count
from livescc.runtime.tie_options import TieOptions
from livescc.server.options import ServerOptions
from livescc.shards.options import ShardOptions

if TYPE_CHECKING:
    from livescc.connectors.backup.backups import Backups
    from livescc.connectors.history.feeds import HistorySink
    from livescc.connectors.history.writer import Writer
    from livescc.connectors.kafka.run.sink import KafkaSink
    from livescc.connectors.users.previous import PreviousFile
    from livescc.shards.supply import RayShards

log = logging.getLogger(__name__)

RUN_OPTIONS: dict[str, type[Options]] = {
    "Communities": AlgorithmOptions,
    "Which edges count": TieOptions,
    "The run": RunOptions,
    "Input": InputOptions,
    "Files": FileOptions,
    "History": HistoryOptions,
    "Reports": ReportOptions,
    "Names": UsersOptions,
    "Consuming a topic": ConsumerOptions,
    "Kafka": KafkaOptions,
    "Shards": ShardOptions,
    "Schema registry": RegistryOptions,
    "Backups": BackupOptions,
    "PostgreSQL": PostgresOptions,
    "Serving": ServerOptions,
    "Logs": LogOptions,
}
"""The options of `livescc run` and of `stream`, by their heading in the help."""

TABLE_HISTORY_BYTES = 64 << 20
"""With no server, the view keeps so many recent changes for the PostgreSQL table."""


def status_of(source: str, settings: Settings) -> Status:
    """For a run that is about to start. It has a view only if something will read one."""
    server, view = settings.get(ServerOptions), None
    if server.listen is not None:
        view = View(server.change_history_bytes)
    elif settings.get(PostgresOptions).postgres is not None:
        view = View(TABLE_HISTORY_BYTES)
    status = Status("standby", None, view) if source.startswith(SCHEME) else Status(view=view)
    status.window = settings.get(InputOptions).window
    status.names = names_of(settings, settings.get(FileOptions).encoding)
    return status


def names_of(settings: Settings, encoding: str | None = None) -> Names:
    options = settings.get(UsersOptions)
    if options.users is None:
        return Names()
    from livescc.connectors.users.file import UsersFile

    return UsersFile(options.users, options, encoding)


def run_source(
    source: str,
    settings: Settings,
    observers: Sequence[Observer],
    stop: Event,
    status: Status | None = None,
    subscriber: Subscriber | None = None,
) -> Finished:
    options, files = settings.get(RunOptions), settings.get(FileOptions)
    input_options, status = settings.get(InputOptions), status or status_of(source, settings)
    check_membership(files)
    bipartite = input_options.bipartite
    reports = Reports(settings.get(ReportOptions), source, files.formula_guard, bipartite)
    inputs = [] if source == "-" else [Path(source), settings.get(ConsumerOptions).bootstrap]
    inputs.append(settings.get(UsersOptions).users)
    check_outputs(outputs(settings), [path for path in inputs if path])
    previous = _previous(source, settings)
    observers = [*observers, previous] if previous else observers
    has_end = source != "-" and not source.startswith(SCHEME)
    sinks = file_sinks(files, has_end, options.state, bool(input_options.batch_every))
    shards, backups = _shards(source, settings, stop), _backups(settings, status, stop)
    with ExitStack() as stack:
        writer = history_writer(settings, status, stack, source)
        if writer is None and writes_page(settings.get(ReportOptions)):
            writer = temporary_writer(stack)
        table = postgres_table(settings, status, stop, stack)
        feed: Source
        if source.startswith(SCHEME):
            feed, publisher = _kafka(source, settings, previous, status, stop, stack)
        else:
            reader = _file(source, settings)
            feed, publisher = reader, None
            if not subscriber and _needs_no_batches(source, settings):
                feed = GatheredSource(feed, observers)
            if previous:
                feed = PreviousSource(reader, feed, source, previous.read, observers)
            if options.change_settings:
                feed = ChangingSource(feed, reader, input_options)
        history = [_history_sink(writer, source, settings, stop, publisher)] if writer else []
        if backups:
            stack.enter_context(backups.of(feed))
        finished = supervise(
            feed,
            [*sinks, *history],
            [*observers, *table, *history],
            options,
            input_options,
            stop,
            publisher=publisher,
            view=status.view,
            subscriber=subscriber,
            shards=shards,
            archive=backups,
        )
        if status.has_backlog and _wants_the_whole(settings):
            raise Interrupted(source)
        status.names.refresh()
        status.names.log_coverage(finished.engine.graph, finished.summary.users)
        write_membership(finished.engine, files, status.names)
        try:
            reports.write(finished.engine, finished.summary, status, writer)
        except ShardError as error:
            raise RunError(f"{error}; run it again for --edges and --report") from None
    _write_summary(finished.summary, options.summary)
    return finished


def outputs(settings: Settings) -> dict[str, Path]:
    """Every file that a run is to write, by the name of its option."""
    summary = settings.get(RunOptions).summary
    files = settings.get(FileOptions).outputs() | settings.get(ReportOptions).outputs()
    return files | ({"summary": summary} if summary else {})


def _wants_the_whole(settings: Settings) -> bool:
    """Whether a run on a topic fails if it is stopped before it has caught up."""
    files = settings.get(FileOptions)
    final_files = files.membership or files.hierarchy or settings.get(ReportOptions).outputs()
    return bool(final_files or settings.get(ConsumerOptions).until_caught_up)


def postgres_table(
    settings: Settings, status: Status, stop: Event, stack: ExitStack
) -> list[Observer]:
    """The observer that wakes the table's writer, if there is a table."""
    options = settings.get(PostgresOptions)
    if options.postgres is None:
        return []
    with extra("postgres", "--postgres"):
        from livescc.connectors.postgres.observer import PostgresTable
    return [stack.enter_context(PostgresTable(options, status, stop))]


def _history_sink(
    writer: "Writer", source: str, settings: Settings, stop: Event, publisher: "KafkaSink | None"
) -> "HistorySink":
    from livescc.connectors.history.feeds import TopicHistory

    if publisher:
        return TopicHistory(writer, stop, publisher.last_entry)
    return file_history(writer, source, settings, stop)


def _backups(settings: Settings, status: Status, stop: Event) -> "Backups | None":
    options = settings.get(BackupOptions)
    if options.backup is None:
        return None
    from livescc.connectors.backup.backups import Backups

    return Backups(options, settings.get(RunOptions).state, status, stop)


def _shards(source: str, settings: Settings, stop: Event) -> "RayShards | None":
    options = settings.get(ShardOptions)
    if not options.shards:
        return None
    from livescc.shards.supply import RayShards

    return RayShards(options, settings.get(InputOptions), not is_pipe(source), stop)


def _previous(source: str, settings: Settings) -> "PreviousFile | None":
    options, written = settings.get(RunOptions), outputs(settings)
    if (path := options.previous) is None:
        return None
    if settings.get(InputOptions).batch_every:
        raise UsageError("--previous takes the whole file as one batch, and --batch-every cuts it")
    if not source.startswith(SCHEME):
        # Each night's table takes the place of the last. A topic needs its own for a rebuild.
        written.pop("membership", None)
        if options.batch_size and not options.state:
            log.warning("--batch-size has no effect under --previous: the input is one batch")
    check_outputs(written, [path])
    from livescc.connectors.users.previous import PreviousFile

    return PreviousFile(path, settings.get(FileOptions))


def _needs_no_batches(path: str, settings: Settings) -> bool:
    """Whether Leiden can take a file all at once, since nothing asks what each batch did."""
    options, reading = settings.get(RunOptions), settings.get(InputOptions)
    files = settings.get(FileOptions)
    reasons_for_batches = (
        options.batch_size,
        reading.batch_every,
        files.changes,
        files.communities,
        settings.get(HistoryOptions).history,
        settings.get(ServerOptions).listen is not None,
        settings.get(PostgresOptions).postgres is not None,
        # A cap must be met before the memory is spent, and a pipe cannot be read again.
        reading.max_users or reading.max_edges,
        options.state and is_pipe(path),
    )
    return settings.get(AlgorithmOptions).algorithm == "leiden" and not any(reasons_for_batches)


def _file(path: str, settings: Settings) -> FileSource | PeriodSource:
    options, consumer = settings.get(RunOptions), settings.get(ConsumerOptions)
    if consumer.bootstrap or consumer.start:
        raise UsageError("--bootstrap and --start need a kafka:// source")
    input_options, files = settings.get(InputOptions), settings.get(FileOptions)
    batch_size = options.batch_size or FILE_EVENTS
    source = FileSource(path, input_options, files, batch_size, worker_count(options))
    if input_options.batch_every:
        return PeriodSource(source, path, input_options, files.max_sort)
    return source


def _kafka(
    url: str,
    settings: Settings,
    previous: "PreviousFile | None",
    status: Status,
    stop: Event,
    stack: ExitStack,
) -> tuple[Source, "KafkaSink"]:
    # Imported here, because kafka-python is slow to import and files do not need it.
    with large_imports():
        from livescc.connectors.kafka.client.cluster import Cluster
        from livescc.connectors.kafka.run.job import Job
        from livescc.connectors.kafka.run.sink import KafkaSink
        from livescc.connectors.kafka.run.source import KafkaSource
        from livescc.connectors.registry.schemas import Schemas

    address, kafka = Address.parse(url), settings.get(KafkaOptions)
    options, input_options = settings.get(RunOptions), settings.get(InputOptions)
    if input_options.batch_every:
        raise UsageError("--batch-every needs a file or a pipe: a topic has no one order of time")
    files, workers = settings.get(FileOptions), worker_count(options)
    registry, schemas = settings.get(RegistryOptions), None
    if registry.schema_registry is not None:
        schemas = stack.enter_context(
            closing(Schemas(registry, address.topic, kafka.lenient_certificates))
        )
        status.add_measurements(schemas.measurements)
    job = Job(
        topics=Topics.of(address, kafka.prefix),
        options=settings.get(ConsumerOptions),
        input_options=input_options,
        change_settings=options.change_settings,
        batch_size=options.batch_size,
        workers=workers,
        instance=instance_name(options.state) if options.state else None,
        read_file=lambda path, options, plan: read_whole(path, options, files, workers, plan),
        previous=previous,
        schemas=schemas,
        is_backed_up=settings.get(BackupOptions).backup is not None,
        cluster=stack.enter_context(Cluster(address, kafka)),
    )
    sink = KafkaSink(job, stop)
    return KafkaSource(job, sink, status, stop), sink


def _write_summary(summary: Summary, path: Path | None) -> None:
    if path == Path("-"):
        print(summary.to_json(), flush=True)
    elif path and OutputFormat.of(path).kind == "jsonl":
        with whole_file(path) as file:
            file.write(OutputFormat.of(path).packed(f"{summary.to_json()}\n".encode()))
    elif path:
        import polars as pl

        write_table(pl.json_normalize(json.loads(summary.to_json())), path, formula_guard=False)
