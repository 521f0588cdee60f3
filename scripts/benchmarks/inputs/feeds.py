"""Kafka records of change feeds: their speed, and a row's memory."""

import json
import multiprocessing
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import polars as pl

from benchmarks.engine.memory import resident
from benchmarks.inputs.formats import START, millions, stream
from benchmarks.support.tables import Table
from livescc import _core
from livescc.runtime.input_options import InputOptions

FOLLOWS = 200_000
ROWS = (700_000, 1_000_000)
BATCH = 10_000
ROUNDS = 7

Record = tuple[object, object]
Writer = Callable[[int, Any, Any], Record]


def event(number: int, follower: object, followee: object) -> Record:
    ends = {"follower": follower, "followee": followee}
    return follower, {"op": "follow", **ends, "time": START + number / 100}


def change(number: int, follower: int, followee: int) -> Record:
    """With the fields of Debezium 3.4's connector for PostgreSQL."""

    def times(microseconds: int) -> dict[str, int]:
        return {"ts_ms": microseconds // 1000, "ts_us": microseconds, "ts_ns": microseconds * 1000}

    now, position = START * 10**6 + 9_973 * number, 22_000_000 + 200 * number
    row = {"id": number + 1, "account_id": follower, "target_account_id": followee}
    source: dict[str, object] = {"version": "3.4.3.Final", "connector": "postgresql"}
    source |= {"name": "app", "snapshot": "false", "db": "app", **times(now)}
    source |= {"sequence": f'["{position - 200}","{position}"]', "schema": "public"}
    source |= {"table": "follows", "txId": 1000 + number, "lsn": position, "xmin": None}
    after = row | {"created_at": now, "notify": False, "deleted_at": None}
    value = {"before": None, "after": after, "source": source, "transaction": None, "op": "c"}
    return {"id": number + 1}, value | times(now + 1234)


def flattened(number: int, follower: int, followee: int) -> Record:
    row = {"id": number + 1, "account_id": follower, "target_account_id": followee}
    return {"id": number + 1}, row | {"created_at": START * 10**6 + 9_973 * number}


def commit(number: int, follower: int, followee: int) -> Record:
    collection, did = "app.bsky.graph.follow", f"did:plc:{follower:024}"
    record = {"$type": collection, "createdAt": f"2026-01-01T00:00:00.{number % 1000:03}Z"}
    fields = {"rev": f"{number:013}", "operation": "create", "collection": collection}
    fields |= {"rkey": f"{number:013}", "cid": f"bafyrei{number:052}"}
    made = fields | {"record": record | {"subject": f"did:plc:{followee:024}"}}
    return did, {"did": did, "time_us": START * 10**6 + number, "kind": "commit", "commit": made}


FEEDS: dict[str, Writer] = {
    "JSON events, integer ids": event,
    "JSON events, text ids": lambda number, a, b: event(number, f"user-{a}", f"user-{b}"),
    "Debezium": change,
    "Debezium, flattened": flattened,
    "Jetstream": commit,
}


def follows(count: int) -> pl.DataFrame:
    return stream(2 * count).filter(op="follow").select("follower", "followee").head(count)


def batches(writer: Writer, ends: pl.DataFrame) -> Iterator[list[Any]]:
    """The keys and the values of each."""
    encode = json.JSONEncoder(separators=(",", ":")).encode
    for part in ends.with_row_index().iter_slices(BATCH):
        records = [writer(*row) for row in part.iter_rows()]
        yield [[encode(record[side]).encode() for record in records] for side in (0, 1)]


def speeds() -> Table:
    ends, options, rows = follows(FOLLOWS), InputOptions(), []
    for name, writer in FEEDS.items():
        parts = list(batches(writer, ends))
        records = [_core.Records(values, keys=keys) for keys, values in parts]
        # By round, batch and stage.
        seconds = np.zeros((ROUNDS, len(records), 2))
        for taken in seconds:
            decoder, engine = _core.Decoder(options, 1), _core.Engine(options, 1)
            for batch, given in enumerate(records):
                started = time.thread_time()
                chunk = decoder.decode(given, time.time())
                taken[batch, 0] = time.thread_time() - started
                assert not engine.apply(chunk).rejects
                taken[batch, 1] = time.thread_time() - started
        rates = [millions(len(ends) / it) for it in seconds.min(axis=0).sum(axis=0)]
        rows.append([name, str(sum(map(len, parts[0][1])) // len(parts[0][1])), *rates])
    return Table("feeds", ["Records", "Bytes", "Decoded/s", "And applied/s"], rows)


def growth(ends: pl.DataFrame, forgets_rows: bool) -> int:
    options = InputOptions(remember_rows=not forgets_rows)
    decoder, engine, before = _core.Decoder(options, 1), _core.Engine(options, 1), resident()
    for keys, values in batches(flattened, ends):
        engine.apply(decoder.decode(_core.Records(values, keys=keys), time.time()))
    return resident() - before


def row_memory() -> Table:
    rows, fresh = [], multiprocessing.get_context("spawn")
    for ends in map(follows, ROWS):
        with ProcessPoolExecutor(2, fresh, max_tasks_per_child=1) as pool:
            remembered, forgotten = pool.map(growth, [ends, ends], [False, True])
        rows.append([f"{len(ends):,}", round((remembered - forgotten) / len(ends))])
    return Table("row-memory", ["Rows", "Bytes for each"], rows, is_for_docs=False)


def run() -> list[Table]:
    return [speeds(), row_memory()]
