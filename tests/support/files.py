"""Reads files and records in this process, through the code that `livescc run` uses."""

import io
import json
import time
from threading import Event
from typing import NamedTuple

import polars as pl

from livescc import Graph, _core
from livescc.connectors.files.options import FileOptions
from livescc.connectors.files.source import FileSource, read_whole
from livescc.runtime.input_options import InputOptions
from livescc.runtime.stages import InputBatch
from support.oracle import partition


def parse_lines(data):
    return [json.loads(line) for line in data.splitlines()]


def json_lines(records):
    return "".join(f"{json.dumps(record)}\n" for record in records)


class Keyed(NamedTuple):
    key: object
    value: object
    partition: int = 0


def _encoded(part):
    """Bytes and None as they are, and all else as JSON."""
    return part if isinstance(part, bytes | None) else json.dumps(part).encode()


class Run:
    """An engine, and all that its batches reported."""

    def __init__(self, workers=1, **options):
        self.files = FileOptions(
            **{k: v for k, v in options.items() if k in FileOptions.model_fields}
        )
        self.options = InputOptions(
            **{k: v for k, v in options.items() if k not in FileOptions.model_fields}
        )
        self.workers, self.engine = workers, _core.Engine(self.options, workers)
        self.sizes, self.changes, self.rejects = [], [], []

    def apply(self, chunk):
        self.sizes.append(len(chunk))
        return self._note(self.engine.apply(chunk))

    def change(self, **options):
        self.options = InputOptions(**options)
        return self._note(self.engine.change(self.options))

    def _note(self, applied):
        self.changes += parse_lines(applied.changes_jsonl())
        self.rejects += parse_lines(applied.rejects_jsonl())
        return self

    def read(self, path, batch_size=10_000):
        source = FileSource(str(path), self.options, self.files, batch_size, self.workers)
        for batch in source.batches(None, Event()):
            if isinstance(batch, InputBatch):
                self.apply(batch.chunk)
        return self

    def bootstrap(self, path):
        return self.apply(read_whole(path, self.options, self.files, self.workers)[0])

    def take(self, *records):
        """Apply Kafka records of one partition as a batch: values, or `Keyed` ones."""
        records = [r if isinstance(r, Keyed) else Keyed(None, r) for r in records]
        keys, values = ([_encoded(record[part]) for record in records] for part in (0, 1))
        batch = _core.Records(values, records[0].partition if records else 0, 0, keys)
        return self.apply(_core.Decoder(self.options, self.workers).decode(batch, time.time()))

    def restart(self, path):
        self.engine.capture().write(path, b"")
        self.engine, _ = _core.Engine.load(path, self.workers, self.options)
        return self

    @property
    def graph(self):
        return Graph.wrap(self.engine.graph)

    @property
    def membership(self):
        return dict(pl.DataFrame(self.engine.graph.membership()).iter_rows())

    @property
    def users(self):
        return set(self.membership)

    @property
    def communities(self):
        return partition(self.membership)

    @property
    def edges(self):
        users = self.users
        return {(a, b) for a in users for b in users if self.engine.graph.has_edge(a, b)}

    @property
    def causes(self):
        return [reject["cause"] for reject in self.rejects]


def groups(*communities):
    """`groups("a b", "c")` is the partition {a, b}, {c}."""
    return {frozenset(community.split()) for community in communities}


def pairs(*edges):
    return {tuple(edge.split()) for edge in edges}


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


FORMS = {
    "csv": lambda frame: frame.write_csv(),
    "tsv": lambda frame: frame.write_csv(separator="\t", null_value="\\N"),
    "jsonl": lambda frame: frame.write_ndjson(),
    "json": lambda frame: frame.write_json(),
    "parquet": lambda frame: written(frame.write_parquet),
    "arrow": lambda frame: written(frame.write_ipc_stream),
}
