"""The `livescc` command. Each subcommand imports what it needs late, so that all start quickly."""

from __future__ import annotations

import gc
import logging
import os
import signal
import sys
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from livescc._core import View
from livescc.cli import progress
from livescc.cli.findings import log_findings
from livescc.cli.flags import Command, SourceOption, read_settings, warn_of_idle_options
from livescc.cli.generate import StreamOptions, TopicOptions
from livescc.cli.query import query
from livescc.cli.signals import stop_on_signal
from livescc.connectors.files.options import STANDARD_STREAM
from livescc.connectors.history.opening import replica_history, tend_history
from livescc.connectors.history.options import HistoryOptions
from livescc.connectors.kafka.client.address import SCHEME
from livescc.connectors.kafka.client.options import KafkaOptions
from livescc.connectors.postgres.options import PostgresOptions
from livescc.connectors.users.options import UsersOptions
from livescc.errors import LivesccError, UsageError, printable
from livescc.options.extras import large_imports
from livescc.options.settings import Settings
from livescc.redaction import hide_password_of, without_secrets
from livescc.runtime import logs
from livescc.runtime.algorithm_options import AlgorithmOptions
from livescc.runtime.reject_log import RejectLog
from livescc.runtime.run_options import RunOptions
from livescc.runtime.status import Status
from livescc.server.observers import server_observers, serving
from livescc.server.options import ServerOptions
from livescc.wiring import (
    RUN_OPTIONS,
    names_of,
    outputs,
    postgres_table,
    run_source,
    status_of,
)

if TYPE_CHECKING:
    from livescc.runtime.summary import Summary

log = logging.getLogger("livescc.cli")


class Main(click.Group):
    def invoke(self, ctx: click.Context) -> None:
        try:
            super().invoke(ctx)
        except BrokenPipeError:
            # The reader has what it wanted, as with `| head`. Spare Python's last flush the error.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@click.group(
    cls=Main, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(package_name="livescc")
def livescc() -> None:
    """Keeps the communities of a changing follow graph up to date.

    \b
    Examples:
      livescc demo
      livescc run follows.csv --membership communities.parquet
      livescc run kafka://localhost:9092/follows --state ./state --listen 8080
    """


livescc.add_command(query)


@livescc.command(
    cls=Command,
    sections=RUN_OPTIONS,
)
@click.argument("source", required=False, metavar="SOURCE")
def run(**flags: Any) -> None:
    """Read follows, and write the changes of community.

    SOURCE is a file, a folder of parts, - for standard input, or
    kafka://HOST:PORT[,HOST:PORT]/TOPIC.

    \b
    Examples:
      livescc run follows.csv --membership communities.parquet
      livescc run follows.csv --algorithm leiden --report report.html
      zcat events.jsonl.gz | livescc run - --changes -
      livescc run messages.txt --time-column 3 --window 30d --listen 8080
      livescc run kafka://localhost:9092/follows --state ./state --listen 8080
    """
    settings = read_settings(flags)
    source, server = _source(settings), settings.get(ServerOptions)
    warn_of_idle_options(settings, source)
    keeps_snapshots = settings.get(RunOptions).state is not None
    from_kafka = source.startswith(SCHEME)
    stop, status, rejects = stop_on_signal(), status_of(source, settings), RejectLog()
    with server_observers(server, status, keeps_snapshots) as watchers:
        with progress.figures(status, _can_draw(settings)) as figures:
            finished = run_source(source, settings, [*watchers, *figures, rejects], stop, status)
        _log_summary(finished.summary)
        if not (outputs(settings) or status.past or watchers or from_kafka):
            log_findings(finished, settings)
        if serves_on := bool(watchers) and not from_kafka and not stop.is_set():
            log.info("the input has ended; still serving, until Ctrl-C")
        rejects.warn_if_most(finished.summary)
        if serves_on:
            tend_history(settings, stop)
            stop.wait()


@livescc.command(
    cls=Command,
    sections={
        "Serving": ServerOptions,
        "Names": UsersOptions,
        "Kafka": KafkaOptions,
        "History": HistoryOptions,
        "PostgreSQL": PostgresOptions,
        "Logs": logs.LogOptions,
    },
)
@click.argument("source", required=False, metavar="kafka://HOST:PORT/TOPIC")
def replica(**flags: Any) -> None:
    """Serve membership from a run's output topics, with no graph in memory.

    TOPIC is the input topic of the run to mirror.

    \b
    Example:
      livescc replica kafka://localhost:9092/follows --listen 8081
    """
    with large_imports():
        from livescc.cli.replica import run_replica
        from livescc.runtime.metrics import ProcessMetrics

    settings = read_settings(flags)
    source, server = _source(settings), settings.get(ServerOptions)
    kafka = settings.get(KafkaOptions)
    copies = settings.get(PostgresOptions).postgres, settings.get(HistoryOptions).history
    if server.listen is None and copies == (None, None):
        raise UsageError(
            "a replica needs an address to serve on, such as --listen 8081, or --postgres"
            " or --history"
        )
    warn_of_idle_options(settings, source)
    stop, status = stop_on_signal(), Status("replica", None, View(server.change_history_bytes))
    status.names = names_of(settings)
    with serving(server, ProcessMetrics(status), status) as service, ExitStack() as stack:
        history = replica_history(settings, status, stack)
        table = postgres_table(settings, status, stop, stack)
        run_replica(source, kafka, service, table, stop, history)


@livescc.command(
    cls=Command,
    sections={
        "Communities": AlgorithmOptions,
        "The network": StreamOptions,
        "Serving": ServerOptions,
        "Logs": logs.LogOptions,
    },
)
def demo(**flags: Any) -> None:
    """Watch communities form, merge and split in a made-up social network.

    \b
    Examples:
      livescc demo
      livescc demo --algorithm leiden
      livescc demo --users 1000000 --rate 300000 --duration 5m --listen 9000
    """
    from livescc.cli.demo import RATE, free_address, play

    settings = read_settings(flags)
    options, algorithm = settings.get(StreamOptions, rate=RATE), settings.get(AlgorithmOptions)
    server = settings.get(ServerOptions, listen=free_address())
    warn_of_idle_options(settings, "", listen=server.listen)
    stop, status = stop_on_signal(), Status(view=View(server.change_history_bytes))
    with server_observers(server, status, keeps_snapshots=False) as watchers:
        with progress.figures(status, _can_draw(settings), logged=True) as figures:
            summary = play(options, algorithm, [*watchers, *figures], status, stop)
        _log_summary(summary)


@livescc.command(
    cls=Command,
    sections={
        "The network": StreamOptions,
        "The topic": TopicOptions,
        "Kafka": KafkaOptions,
        "Logs": logs.LogOptions,
    },
)
@click.argument("destination")
def generate(destination: str, **flags: Any) -> None:
    """Write the demo's stream of follows, for a load test.

    DESTINATION is a JSON Lines file (.gz compresses it), - for standard output, or
    kafka://HOST:PORT/TOPIC. With none of --events, --duration and --rate, it gets a million events.

    \b
    Examples:
      livescc generate follows.jsonl.gz --users 1000000 --events 20000000
      livescc generate kafka://localhost:9092/follows --rate 100000 --duration 10m
    """
    from livescc.cli.generate import write_stream

    settings = read_settings(flags)
    options = settings.get(StreamOptions), settings.get(TopicOptions), settings.get(KafkaOptions)
    warn_of_idle_options(settings, destination)
    log.info("wrote %s events", f"{write_stream(destination, *options, stop_on_signal()):,}")


def _source(settings: Settings) -> str:
    if source := settings.get(SourceOption).source:
        return source
    raise click.UsageError("Missing argument 'SOURCE'.", click.get_current_context())


def _can_draw(settings: Settings) -> bool:
    """A live display needs a terminal to itself: results printed there would tear it."""
    shared = sys.stdout.isatty() and STANDARD_STREAM in outputs(settings).values()
    return sys.stderr.isatty() and not shared and settings.get(logs.LogOptions).log_format == "text"


def _log_summary(summary: Summary) -> None:
    causes = ", ".join(f"{count:,} {cause}" for cause, count in summary.rejected_by_cause.items())
    levels = ""
    if summary.max_size:
        levels = f"; {summary.levels} level{'' if summary.levels == 1 else 's'}, with"
        levels += f" {summary.oversized:,} left over the limit of {summary.max_size:,}"
    log.info(
        f"{summary.events:,} events in {summary.seconds:.1f} s, {summary.rejected:,} rejected"
        f"{f' ({causes})' if causes else ''}: {summary.users:,} users, {summary.edges:,} edges, "
        f"{summary.communities:,} communities, the largest of {summary.largest:,}{levels}"
    )


def execute() -> None:
    logs.configure(logs.LogOptions())
    try:
        sys.exit(livescc(prog_name="livescc", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(error.exit_code)
    except click.ClickException as error:
        # It may quote an argument, which may be a user's id or hold a password.
        for argument in sys.argv:
            hide_password_of(argument)
        message = printable(without_secrets(error.format_message()))
        click.UsageError(message, getattr(error, "ctx", None)).show()
        sys.exit(error.exit_code)
    except click.Abort:
        sys.exit(128 + signal.SIGINT)
    except LivesccError as error:
        log.error("%s", error, exc_info=log.isEnabledFor(logging.DEBUG))
        sys.exit(error.exit_status)
    except Exception:
        log.exception("stopped by an unexpected error")
        sys.exit(1)
    finally:
        gc.freeze()  # Spares the exit a tenth of a second of collecting.
