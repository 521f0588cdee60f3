"""Restores the state and runs the pipeline; restores and runs it again when a stage asks."""

import logging
import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from threading import Event

from livescc._core import Engine, ShardError, View
from livescc.graph import available_cores
from livescc.runtime.input_options import InputOptions
from livescc.runtime.pipeline import Pipeline
from livescc.runtime.run_options import RunOptions
from livescc.runtime.snapshots import Snapshots
from livescc.runtime.stages import (
    Changing,
    GoBack,
    Observer,
    OtherSettings,
    Publisher,
    Shards,
    Sink,
    Source,
    StartOver,
    Subscriber,
)
from livescc.runtime.state import Archive, StateDirectory
from livescc.runtime.status import ViewKeeper
from livescc.runtime.summary import Summary

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Finished:
    summary: Summary
    engine: Engine


def worker_count(options: RunOptions) -> int:
    return options.workers or available_cores()


def supervise(
    source: Source,
    sinks: Sequence[Sink],
    observers: Sequence[Observer],
    options: RunOptions,
    input_options: InputOptions,
    stop: Event,
    *,
    publisher: Publisher | None = None,
    view: View | None = None,
    subscriber: Subscriber | None = None,
    shards: Shards | None = None,
    archive: Archive | None = None,
) -> Finished:
    """Setting `stop` ends the run cleanly, after the batches that have been read."""
    started, workers = time.monotonic(), worker_count(options)
    sinks = [publisher, *sinks] if publisher else sinks
    subscriber = subscriber or Subscriber()
    changing = source if isinstance(source, Changing) else None
    pipeline: Pipeline | None = None

    def attempt(state: StateDirectory | None) -> Engine:
        nonlocal pipeline
        pipeline = None  # Frees the last attempt's engine.
        first = changing.first_settings() if changing else input_options
        if shards:
            shards.check(first)
        transport = shards.start() if shards else None
        restored = state.load(input_options, workers, transport, bool(changing)) if state else None
        engine = restored.engine if restored else Engine(first, workers, transport)
        keeper = ViewKeeper(view, engine) if view else None
        for observer in observers:
            observer.loaded(engine, restored.saved_at if restored else None)
        subscriber.restart()
        if publisher:
            publisher.attach(engine)
        if changing:
            changing.attach(engine)
        snapshots = Snapshots(state, engine, options.snapshot_seconds, observers) if state else None
        with ExitStack() as stack:
            for sink in sinks:
                sink.open(restored.positions.sinks.get(sink.name) if restored else None)
                stack.push(partial(_close, sink))
            pipeline = Pipeline(engine, sinks, keeper, observers, subscriber, snapshots)
            pipeline.run(source, restored.positions.source if restored else None, stop)
        return engine

    try:
        with ExitStack() as stack:
            state = None
            if options.state:
                state = stack.enter_context(
                    StateDirectory(options.state, source.identity, options.snapshots_kept, archive)
                )
            while True:
                try:
                    engine = attempt(state)
                    return Finished(Summary.of(engine, time.monotonic() - started), engine)
                except StartOver as reason:
                    log.warning("%s; going back to what is committed", reason)
                except OtherSettings:
                    log.info("replaying the journal under the settings that it began with")
                except GoBack as reason:
                    assert state is not None
                    log.warning("%s; going back to before it", reason)
                    state.drop_newest()
                except ShardError as error:
                    assert shards is not None
                    shards.lost(error, pipeline.last_committed if pipeline else 0)
                    back = "the last snapshot" if state else "the start, for lack of --state"
                    log.warning("%s; going back to %s", error, back)
    except BaseException as error:
        for observer in observers:
            observer.failed(error)
        if shards:
            shards.end()
        raise


def _close(sink: Sink, failure: type[BaseException] | None, *_: object) -> None:
    sink.close(succeeded=failure is None)
