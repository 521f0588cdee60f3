"""How fast Avro and Protobuf are decoded, beside the same records as JSON."""

import base64
import io
import json
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

import fastavro
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, timestamp_pb2

from benchmarks.support.tables import Table
from livescc._core import Decoder, Generator, Records, Schema
from livescc.connectors.registry.avro import compile_avro
from livescc.connectors.registry.protobuf import compile_protobuf
from livescc.runtime.input_options import InputOptions

RECORDS = 10_000
"""One batch, decoded on one thread."""
REPEATS = 60
START = 1_700_000_000

Row = dict[str, Any]
_Field = descriptor_pb2.FieldDescriptorProto


class Encoding(NamedTuple):
    schema: Schema | None
    write: Callable[[Row], bytes]


def events(numeric_ids: bool) -> list[Row]:
    lines = Generator(1_000_000, 10, None, 1, numeric_ids).lines(2 * RECORDS, START, 0.01)
    follows = (row for row in map(json.loads, lines.splitlines()) if "follower" in row)
    return [row | {"time": round(1000 * row["time"])} for row in follows][:RECORDS]


def envelope(number: int, event: Row) -> Row:
    """With all the fields that Debezium's PostgreSQL connector writes."""
    at = event["time"]
    source = {"version": "3.0.0.Final", "connector": "postgresql", "name": "app", "ts_ms": at}
    source |= {"snapshot": "false", "db": "app", "sequence": f'["{number}","{number + 1}"]'}
    source |= {"ts_us": at * 1000, "ts_ns": at * 10**6, "schema": "public", "table": "follows"}
    source |= {"txId": 700 + number, "lsn": 24_000_000 + 200 * number, "xmin": None}
    after = {"id": number, "follower_id": event["follower"], "followee_id": event["followee"]}
    stamps = {"ts_ms": at, "ts_us": at * 1000, "ts_ns": at * 10**6}
    return {"before": None, "after": after, "source": source, "op": "c", **stamps}


def avro(sample: Row, number: int) -> Encoding:
    def kind(name: str, value: Any) -> Any:
        if isinstance(value, dict):
            fields = [{"name": key, "type": ["null", kind(key, it)]} for key, it in value.items()]
            return {"type": "record", "name": name, "fields": fields}
        if isinstance(value, datetime):
            return {"type": "long", "logicalType": "timestamp-millis"}
        return "string" if isinstance(value, str) else "long"

    schema = kind("Record", sample)
    parsed = fastavro.parse_schema(schema)

    def write(row: Row) -> bytes:
        fastavro.schemaless_writer(body := io.BytesIO(), parsed, row)
        return b"\0" + number.to_bytes(4) + body.getvalue()

    return Encoding(Schema(json.dumps(compile_avro(json.dumps(schema), []))), write)


def protobuf(sample: Row, number: int) -> Encoding:
    def describe(message: Any, row: Row) -> None:
        for at, (name, value) in enumerate(row.items(), 1):
            kind = _Field.TYPE_STRING if isinstance(value, str) else _Field.TYPE_INT64
            field = message.field.add(name=name, number=at, type=kind, proto3_optional=False)
            if isinstance(value, dict):
                field.type, field.type_name = _Field.TYPE_MESSAGE, name.title()
                describe(message.nested_type.add(name=name.title()), value)
            elif isinstance(value, datetime):
                field.type, field.type_name = _Field.TYPE_MESSAGE, ".google.protobuf.Timestamp"

    file = descriptor_pb2.FileDescriptorProto(name="record.proto", syntax="proto3")
    file.dependency.append(timestamp_pb2.DESCRIPTOR.name)
    describe(file.message_type.add(name="Record"), sample)
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
    text = base64.b64encode(pool.AddSerializedFile(file.SerializeToString()).serialized_pb).decode()
    kind = message_factory.GetMessageClass(pool.FindMessageTypeByName("Record"))
    return Encoding(
        Schema(json.dumps(compile_protobuf(text, {}))),
        lambda row: b"\0" + number.to_bytes(4) + b"\0" + kind(**row).SerializeToString(),
    )


def as_json(sample: Row, number: int) -> Encoding:
    """Compact, with no schema, and with times in milliseconds: its quickest form."""

    def milliseconds(moment: datetime) -> int:
        return round(1000 * moment.timestamp())

    return Encoding(
        None, lambda row: json.dumps(row, separators=(",", ":"), default=milliseconds).encode()
    )


def cases() -> Iterator[tuple[str, list[Row], list[Row], dict[str, str]]]:
    """Each has a name, values, keys and options."""
    numbers, names = events(numeric_ids=True), events(numeric_ids=False)
    timed = [row | {"time": datetime.fromtimestamp(row["time"] / 1000, UTC)} for row in numbers]
    rows = [
        {"id": at, "src": row["follower"], "dst": row["followee"], "created_at": row["time"]}
        for at, row in enumerate(timed)
    ]
    keys = [{"id": at} for at in range(RECORDS)]
    yield "events, integer ids", numbers, [], {}
    yield "events, text ids", names, [], {}
    yield "events with a typed time, under a window", timed, [], {"window": "7d"}
    yield "a table's rows, under other names", rows, [], {}
    yield "Debezium's envelopes, with keys", list(map(envelope, range(RECORDS), numbers)), keys, {}


def timer(
    encoder: Callable[[Row, int], Encoding], values: list[Row], keys: list[Row], options: Row
) -> Callable[[], float]:
    value, key = encoder(values[0], 1), encoder((keys or values)[0], 2)
    schemas = {1: value.schema, 2: key.schema} if value.schema and key.schema else {}
    records = Records(list(map(value.write, values)), keys=list(map(key.write, keys)))
    decoder = Decoder(InputOptions(**options), 1)

    def seconds() -> float:
        started = time.thread_time()
        if schemas:
            records.schema_ids()
        chunk = decoder.decode(records, time.time(), schemas)
        elapsed = time.thread_time() - started
        if len(chunk) != len(values):
            raise RuntimeError(f"only {len(chunk)} records were read")
        return elapsed

    return seconds


def run() -> list[Table]:
    rows = []
    for name, *case in cases():
        timers = [timer(encoder, *case) for encoder in (as_json, avro, protobuf)]  # type: ignore[arg-type]
        rounds = [[seconds() for seconds in timers] for _ in range(REPEATS)]
        plain, *framed = map(min, zip(*rounds, strict=True))
        rows.append([name, f"{RECORDS / plain:,.0f}", *(f"{plain / it:.2f}x" for it in framed)])
    return [
        Table(
            "schemas", ["Records", "As JSON, a second", "Avro", "Protobuf"], rows, is_for_docs=False
        )
    ]
