"""How fast each format is read, and how time grows with the input."""

import gzip
import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from statistics import median
from threading import Event

import polars as pl

from benchmarks.support.tables import Table
from livescc import _core
from livescc.connectors.files.options import FileOptions
from livescc.connectors.files.source import FileSource
from livescc.runtime.batching import FILE_EVENTS
from livescc.runtime.input_options import InputOptions
from livescc.runtime.run_options import RunOptions
from livescc.runtime.stages import InputBatch
from livescc.runtime.supervisor import supervise, worker_count

START = 1_700_000_000
DECODED = 500_000
EVENTS = 3_000_000
EVENTS_PER_USER = 15
EVENTS_PER_SECOND = 100
REPEATS = 3
ROUNDS = 5
OPTIONS = RunOptions.model_validate({})
WORKERS = worker_count(OPTIONS)


def stream(count: int, numeric_ids: bool = True) -> pl.DataFrame:
    generator = _core.Generator(count // EVENTS_PER_USER, 10, None, 1, numeric_ids)
    lines = generator.lines(count, START, 1 / EVENTS_PER_SECOND)
    return (
        pl.read_ndjson(lines, infer_schema_length=None)
        .filter(pl.col("follower").is_not_null())
        .select("op", "follower", "followee", "time")
    )


def saved(write: Callable[[io.BytesIO], object]) -> bytes:
    write(file := io.BytesIO())
    return file.getvalue()


def samples() -> dict[str, bytes]:
    numbers, names = stream(DECODED), stream(DECODED, numeric_ids=False)
    events = saved(numbers.write_ndjson)
    ends = numbers.select("follower", "followee")
    millis = (pl.col("time") * 1000).cast(pl.Int64)
    debezium = numbers.select(
        before=None,
        after=pl.struct(follower_id="follower", followee_id="followee"),
        source=pl.struct(connector=pl.lit("postgresql"), table=pl.lit("follows"), ts_ms=millis),
        op=pl.lit("c"),
        ts_ms=millis,
    )
    collection = pl.lit("app.bsky.graph.follow")
    record = pl.struct(collection.alias("$type"), subject="did:plc:" + pl.col("followee"))
    jetstream = names.with_row_index().select(
        did="did:plc:" + pl.col("follower"),
        time_us=millis * 1000,
        kind=pl.lit("commit"),
        commit=pl.struct(
            operation=pl.lit("create"),
            collection=collection,
            rkey=pl.col("index").cast(pl.String),
            record=record,
        ),
    )
    return {
        "JSON events, integer ids": events,
        "JSON events, text ids": saved(names.write_ndjson),
        "JSON events, gzip": gzip.compress(events, 1),
        "JSON events, other field names": saved(
            numbers.rename({"follower": "src", "followee": "dst"}).write_ndjson
        ),
        "edge list": saved(lambda file: ends.write_csv(file, separator="\t", include_header=False)),
        "CSV of events, text ids": saved(names.write_csv),
        "CSV in quotes": saved(lambda file: names.write_csv(file, quote_style="always")),
        "Parquet": saved(numbers.write_parquet),
        "Debezium": saved(debezium.write_ndjson),
        "Jetstream": saved(jetstream.write_ndjson),
    }


def source(path: Path, options: InputOptions, workers: int) -> FileSource:
    return FileSource(str(path), options, FileOptions.model_validate({}), FILE_EVENTS, workers)


def best_rate(work: Callable[[], int]) -> float:
    def rate() -> float:
        started = time.perf_counter()
        return work() / (time.perf_counter() - started)

    return max(rate() for _ in range(REPEATS))


def decoding_rate(path: Path, workers: int) -> float:
    file = source(path, InputOptions(), workers)
    events, started = 0, time.perf_counter()
    while (seconds := time.perf_counter() - started) < 0.25:
        for batch in file.batches(None, Event()):
            if isinstance(batch, InputBatch):
                assert not batch.chunk.rejected
                events += len(batch.chunk)
    return events / seconds


def run_rate(path: Path) -> float:
    options = InputOptions.model_validate({})

    def whole_run() -> int:
        summary = supervise(
            source(path, options, WORKERS), [], [], OPTIONS, options, Event()
        ).summary
        assert not summary.rejected
        return summary.events

    return best_rate(whole_run)


def millions(rate: float) -> str:
    return f"{rate / 1e6:.2f}M"


def decoding(folder: Path) -> Table:
    """The formats take turns, so that a slow moment falls on all of them."""
    paths = {}
    for number, (name, data) in enumerate(samples().items()):
        paths[name] = folder / str(number)
        paths[name].write_bytes(data)
    rounds = [
        {
            (name, workers): decoding_rate(paths[name], workers)
            for name in paths
            for workers in (1, 2)
        }
        for _ in range(ROUNDS)
    ]
    rows = [
        [name, *(millions(median(it[name, workers] for it in rounds)) for workers in (1, 2))]
        for name in paths
    ]
    shown = [
        "JSON events, integer ids",
        "JSON events, text ids",
        "edge list",
        "CSV of events, text ids",
        "Parquet",
    ]
    return Table("decoding", ["Input", "Events/s, 1 worker", "2 workers"], rows, shown=shown)


def scaling(path: Path, large: pl.DataFrame) -> Table:
    rows, small = [], stream(EVENTS // 10)
    for name, frames in {
        "ten times the users and edges": (small, large),
        "the same graph, played ten times": (small, pl.concat([small] * 10)),
    }.items():
        seconds = []
        for frame in frames:
            frame.write_ndjson(path)
            seconds.append(len(frame) / run_rate(path))
        times = [f"{taken:.2f} s" for taken in seconds]
        rows.append([name, *times, f"{seconds[1] / seconds[0]:.1f}"])
    return Table(
        "input-scaling",
        ["Ten times the events, as", "Small", "Large", "Ratio"],
        rows,
        is_for_docs=False,
    )


def run() -> list[Table]:
    events = stream(EVENTS)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        return [decoding(Path(folder)), scaling(path, events)]
