"""Avro and Protobuf from confluent-kafka's serializers give what the same records give as JSON."""

import base64
import io
import json
import time
import uuid
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from threading import Event

import fastavro
import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient

from livescc import Graph
from livescc._core import Decoder, Engine, Records
from livescc.connectors.registry import schemas as fetching
from livescc.connectors.registry.options import RegistryOptions
from livescc.errors import RunError, UsageError
from livescc.runtime.input_options import InputOptions
from support.oracle import Model, random_events
from support.stack.apicurio import Apicurio
from support.stack.registry import Registry, avro_writer, messages, protobuf_writer, record
from support.stack.web import certificate, server_tls

EVENTS = random_events(11, 1500, 60)
MAYBE = ["null", "string"]
EVENT = record("Event", op="string", follower=MAYBE, followee=MAYBE, user=MAYBE)
PAIR = record("Pair", follower="string", followee="string")
NOON = datetime(2025, 3, 13, 12, tzinfo=UTC)
PROTO3 = 'syntax = "proto3";\n'


class Reading:
    """One graph, fed batches of values, or of (key, value) pairs."""

    def __init__(self, url, login=None, topic="", **options):
        self._schemas = fetching.Schemas(RegistryOptions(schema_registry=url, **login or {}), topic)
        self._decoder = Decoder(InputOptions(**options), 1)
        self._engine = Engine(InputOptions(**options), 1)

    def apply(self, batch):
        """The changes. The rejects are left in `rejects`."""
        pairs = [it if isinstance(it, tuple) else (None, it) for it in batch]
        records = Records([value for _, value in pairs], keys=[key for key, _ in pairs])
        schemas = self._schemas.of_new(records, Event())
        applied = self._engine.apply(self._decoder.decode(records, time.time(), schemas))
        self.rejects = list(map(json.loads, applied.rejects_jsonl().splitlines()))
        self.edges = applied.edges
        return list(map(json.loads, applied.changes_jsonl().splitlines()))

    def users(self, batch):
        changes = self.apply(batch)
        assert self.rejects == []
        return {change["user"] for change in changes}

    def close(self):
        self._schemas.close()


def check_events(url, writers, **options):
    """The writers take turns, record by record."""
    model = Model()
    with closing(Reading(url, **options)) as reading:
        for start in range(0, len(EVENTS), 300):
            batch = EVENTS[start : start + 300]
            written = [writers[at % len(writers)](event) for at, event in enumerate(batch)]
            assert reading.apply(written) == model.apply(batch)
            assert reading.rejects == []


def filled(event):
    return {"follower": None, "followee": None, "user": None, **event}


def evolving_avro(url):
    """A plain schema, and a later one with a reference, other names and more fields."""
    device = record("Device", name="string", parts={"type": "array", "items": "Device"})
    device["namespace"] = "shared"
    client = SchemaRegistryClient({"url": url})
    client.register_schema("shared-device", Schema(json.dumps(device), "AVRO"))
    words = {"type": "enum", "name": "Op", "symbols": sorted({it["op"].upper() for it in EVENTS})}
    later = record(
        "Event",
        device=["null", "shared.Device"],
        tags={"type": "map", "values": ["double", "boolean", "bytes"]},
        followee_id=["null", "long", "string"],
        follower_id=MAYBE,
        user=MAYBE,
        op=words,
    )
    first = avro_writer(url, EVENT, subject="first")
    second = avro_writer(
        url, later, [SchemaReference("shared.Device", "shared-device", 1)], "later"
    )

    def renamed(event):
        event = filled(event)
        followee = event["followee"]
        return second(
            {
                "device": {"name": 'a"\n', "parts": [{"name": "é", "parts": []}]},
                "tags": {"x": 1.5, "y\\": True, "z": b"\xff"},
                "followee_id": int(followee) if followee and followee.isdigit() else followee,
                "follower_id": event["follower"],
                "user": event["user"],
                "op": event["op"].upper(),
            }
        )

    return [lambda event: first(filled(event)), renamed]


EVENTS_PROTO = {
    "shared/op.proto": PROTO3
    + "package shared; enum Op { FOLLOW = 0; UNFOLLOW = 1; ADD_USER = 2; REMOVE_USER = 3; }",
    "events.proto": PROTO3
    + """package app; import "shared/op.proto"; import "google/protobuf/wrappers.proto";
    message Plain { shared.Op op = 1; string follower = 2; string followee = 3; string user = 4; }
    message Outer {
      map<string, sint32> counts = 1;
      message Unused {}
      message Rich {
        repeated fixed64 seen = 9; map<int32, Rich> others = 8; Rich self = 7; double weight = 6;
        google.protobuf.StringValue user = 5; optional string source = 300; string op = 1;
        oneof end { string target = 2; }
      }
    }""",
}


def evolving_protobuf(url):
    kinds = messages(EVENTS_PROTO)
    plain, rich = (protobuf_writer(url, kinds(it), it) for it in ("app.Plain", "app.Outer.Rich"))

    def renamed(event):
        user = {"value": event["user"]} if "user" in event else None
        more = {"seen": [1, 2**64 - 1], "others": {-1: {"weight": 0.5}}, "self": {"op": "poke"}}
        ends = {"source": event.get("follower"), "target": event.get("followee")}
        return rich({"op": event["op"], "user": user, **ends, **more})

    return [lambda event: plain(event | {"op": event["op"].upper()}), renamed]


def as_json(event):
    return json.dumps(event).encode()


def test_schemas_and_formats_may_change_from_one_record_to_the_next(registry):
    number = registry.add({"schemaType": "JSON", "schema": "{}"})["id"]
    framed = lambda event: b"\0" + number.to_bytes(4) + as_json(event)  # noqa: E731
    writers = [*evolving_avro(registry.url), *evolving_protobuf(registry.url), as_json, framed]
    check_events(registry.url, writers)
    assert sum(path.startswith("/schemas/ids/") for path in registry.asked) == 4


@pytest.mark.slow
def test_a_real_registry_serves_both_formats_with_their_references(tmp_path, monkeypatch):
    monkeypatch.setattr(fetching, "GRACE_SECONDS", 0)
    with Apicurio(tmp_path) as real:
        writers = [*evolving_avro(real.url), *evolving_protobuf(real.url)]
        check_events(real.url, writers, topic="first")
        with closing(Reading(real.url, topic="first")) as reading:
            value = writers[0]({"op": "add_user", "user": "ann"})
            assert reading.users([((50_000_000).to_bytes(8), value)]) == {"ann"}
            reading.apply([b"\0\0\0\x27\x0f\x06ann\x06bob"])
    assert "9999" in reading.rejects[0]["message"]


def logical(kind, name, /, **more):
    return {"type": kind, "logicalType": name, **more}


ID = uuid.UUID("0a000000-0000-4000-8000-0000000000ff")
SCALED = record("V", scale="int", value="bytes")
SCALED["connect.name"] = "io.debezium.data.VariableScaleDecimal"


@pytest.mark.parametrize(
    ("kind", "value", "user"),
    [
        ("long", -(2**63), str(-(2**63))),
        ("int", 0, "0"),
        ("double", 12.0, "12"),
        ("string", "007 é\t", "007 é\t"),
        ("bytes", b"\x01\x02\x03", "AQID"),
        (logical("string", "uuid"), ID, str(ID)),
        (logical("fixed", "uuid", name="U", size=16), ID.bytes, str(ID)),
        (logical("bytes", "decimal", precision=30), Decimal(2**70), str(2**70)),
        (logical("fixed", "decimal", name="D", size=8, precision=9, scale=2), Decimal(-7), "-7"),
        (SCALED, {"scale": 1, "value": b"\x00\x82"}, "13"),
        (logical("long", "unheard-of"), 5, "5"),
    ],
)
def test_each_avro_type_gives_the_id_that_it_stands_for(registry, kind, value, user):
    write = avro_writer(registry.url, record("R", follower=kind, followee="string"))
    assert Reading(registry.url).users([write({"follower": value, "followee": "x"})]) == {user, "x"}


def avro_times(url, kind, convert=lambda moment: moment):
    write = avro_writer(url, record("R", follower="string", followee="long", time=kind))
    return lambda fields, moment: write(fields | {"time": convert(moment)})


def protobuf_times(url, kind, convert=lambda moment: moment):
    text = 'import "google/protobuf/timestamp.proto"; import "google/type/date.proto";'
    text += f"message R {{ string follower = 1; int64 followee = 2; {kind} time = 3; }}"
    write = protobuf_writer(url, messages({"r.proto": PROTO3 + text})("R"))
    return lambda fields, moment: write(fields | {"time": convert(moment)})


def as_date(moment):
    return {"year": moment.year, "month": moment.month, "day": moment.day}


def in_units(per_second):
    return lambda moment: int(moment.timestamp()) * per_second


@pytest.mark.parametrize(
    "how",
    [
        (avro_times, logical("long", "timestamp-millis")),
        (avro_times, ["null", logical("long", "local-timestamp-micros")], in_units(10**6)),
        (avro_times, logical("long", "timestamp-nanos"), in_units(10**9)),
        (avro_times, logical("int", "date"), datetime.date),
        (
            avro_times,
            {"type": "long", "connect.name": "io.debezium.time.Timestamp"},
            in_units(1000),
        ),
        (protobuf_times, "google.protobuf.Timestamp"),
        (protobuf_times, "google.type.Date", as_date),
    ],
)
def test_a_typed_time_needs_no_guess_at_its_unit(registry, how):
    """Early in 1970, a count of milliseconds looks like one of seconds."""
    write = how[0](registry.url, *how[1:])
    start = datetime.combine(date(1970, 1, 2), NOON.timetz())
    for options in ({}, {"op_word": ("x=follow",)}):  # with the fast path, and without
        reading, edges = Reading(registry.url, window="60h", **options), []
        for day in range(5):
            reading.users([write({"follower": "a", "followee": day}, start + timedelta(days=day))])
            edges.append(reading.edges)
        assert edges == [1, 2, 3, 3, 3]


WEIGHED = PROTO3 + "message Paid { string follower = 1; string followee = 2; %s weight = 3; }"


@pytest.mark.parametrize(
    ("kind", "weight"),
    [
        ("double", 12.5),
        (["null", "string"], "12.5"),
        (logical("bytes", "decimal", precision=9, scale=2), Decimal("12.50")),
        (record("Variable", scale="int", value="bytes"), {"scale": 1, "value": bytes([125])}),
        (WEIGHED % "double", 12.5),
        (WEIGHED % "float", 12.5),
    ],
)
def test_each_type_of_weight(registry, kind, weight):
    row = {"follower": "a", "followee": "b", "weight": weight}
    if str(kind).startswith(PROTO3):
        paid = messages({"paid.proto": kind})("Paid")
        written = protobuf_writer(registry.url, paid)(row)
    else:
        schema = record("Paid", follower="string", followee="string", weight=kind)
        written = avro_writer(registry.url, schema)(row)
    with closing(Reading(registry.url, weights="sum")) as reading:
        assert reading.users([written] * 3) == {"a", "b"}
        assert Graph.wrap(reading._engine.graph).edges().rows() == [("a", "b", 37.5)]


def test_a_protobuf_field_that_was_left_out_has_its_default(registry):
    three = "message R { uint64 follower = 1; optional sint32 followee = 2; }"
    two = """syntax = "proto2"; message S { optional string op = 1 [default = "add_user"];
        optional sfixed32 user = 20 [default = -5]; }"""
    kinds, reading = messages({"r.proto": PROTO3 + three, "s.proto": two}), Reading(registry.url)
    r, s = (protobuf_writer(registry.url, kinds(name), name) for name in "RS")
    written = [r({"followee": -3}), r({"follower": 2**64 - 1, "followee": 0}), s({})]
    assert reading.users(written) == {"0", "-3", str(2**64 - 1), "-5"}
    reading.apply([r({"follower": 1})])
    assert [reject["cause"] for reject in reading.rejects] == ["missing_field"]


def test_nested_fields_and_own_words_are_mapped_as_in_json(registry):
    schema = record("R", verb="string", actor=record("Who", id="long"), object="Who")
    write = avro_writer(registry.url, schema)
    options = {"follower_column": "actor.id", "followee_column": "object.id", "op_column": "verb"}
    reading = Reading(registry.url, op_word=("like=follow",), **options)
    assert reading.users([write({"verb": "like", "actor": {"id": 1}, "object": {"id": 2}})]) == {
        *"12"
    }


def debezium_avro(url):
    number = logical("bytes", "decimal", precision=20, scale=0)
    row = record("Value", id="long", follower_id=["null", number], followee_id=["null", number])
    source = record("Source", table="string", ts_ms="long", lsn=["null", "long"])
    envelope = record(
        "Envelope", before=["null", row], after=["null", "Value"], source=source, op="string"
    )
    value, key = avro_writer(url, envelope), avro_writer(url, record("Key", id="long"), subject="k")

    def image(row):
        return row and {"follower_id": None, "followee_id": None} | {
            name: it if name == "id" else Decimal(it) for name, it in row.items()
        }

    return key, value, image


def debezium_protobuf(url):
    text = """import "confluent/meta.proto"; import "confluent/type/decimal.proto";
    message Envelope {
      Value before = 1; Value after = 2; Source source = 3; string op = 4;
      message Value {
        int64 id = 1; int64 followee_id = 3;
        confluent.type.Decimal follower_id = 2 [(confluent.field_meta) = {
          params: [{key: "scale", value: "0"}]
        }];
      }
      message Source { string table = 1; int64 ts_ms = 2; int64 lsn = 3; }
    }
    message Key { int64 id = 1; }"""
    kinds = messages({"d.proto": PROTO3 + text})
    value, key = (protobuf_writer(url, kinds(name), name) for name in ("Envelope", "Key"))

    def image(row):
        if row and "follower_id" in row:
            return row | {"follower_id": {"value": row["follower_id"].to_bytes(3)}}
        return row

    return key, value, image


@pytest.mark.parametrize("connector", [debezium_avro, debezium_protobuf])
def test_debeziums_deletes_and_tombstones_find_their_row_by_its_key(registry, connector):
    key, value, image = connector(registry.url)
    positions = iter(range(1, 100))

    def change(op, number, ends=None):
        source = {"table": "follows", "ts_ms": 1741867200000, "lsn": next(positions)}
        after = ends and {"id": number, "follower_id": ends[0], "followee_id": ends[1]}
        before = {"id": number} if op == "d" else None
        fields = {"op": op, "source": source, "before": image(before), "after": image(after)}
        return key({"id": number}), value(fields)

    reading, model = Reading(registry.url), Model()
    for batch, events in [
        (
            [change("r", 1, (1, 2)), change("c", 2, (2, 300)), change("c", 3, (300, 1))],
            [("follow", 1, 2), ("follow", 2, 300), ("follow", 300, 1)],
        ),
        ([change("u", 2, (2, 1))], [("unfollow", 2, 300), ("follow", 2, 1)]),
        ([change("d", 1), (key({"id": 1}), None)], [("unfollow", 1, 2)]),
        ([(key({"id": 3}), None)], [("unfollow", 300, 1)]),
    ]:
        expected = model.apply([{"op": op, "follower": a, "followee": b} for op, a, b in events])
        assert (reading.apply(batch), reading.rejects) == (expected, [])
        assert reading.edges == len(model.edges)


def test_keys_that_are_raw_numbers_cause_few_questions(registry):
    write, reading = avro_writer(registry.url, PAIR), Reading(registry.url)
    value = write({"follower": "a", "followee": "b"})
    for keys in ([n << 30 for n in range(1000)], [7, 1 << 24, 5 << 24], [5 << 24]):
        reading.users([(key.to_bytes(8), value) for key in keys])
    assert registry.asked == ["/schemas/ids/1", "/schemas/ids/5"]


@pytest.mark.parametrize("topic", ["follows", "a-mirror"])
@pytest.mark.parametrize("trouble", ["forbidden", "broken"])
def test_a_raw_key_that_names_a_schema_which_cannot_be_used_stops_nothing(
    registry, topic, trouble, caplog
):
    value = avro_writer(registry.url, PAIR)({"follower": "a", "followee": "b"})
    assert registry.add({"schema": "{}"}, "others-value")["id"] == 2
    registry.forbidden = {2} if trouble == "forbidden" else set()
    keyed = [((50_000_000).to_bytes(8), value)]
    assert Reading(registry.url, topic=topic).users(keyed) == {"a", "b"}
    assert "taken as raw bytes" in caplog.text
    if trouble == "broken":
        registry.add({"schema": "{}"}, f"{topic}-key")
        with pytest.raises(RunError, match="cannot use schema 2"):
            Reading(registry.url, topic=topic).apply(keyed)


@pytest.mark.parametrize(
    ("more", "key"), [({}, b"\0\0\0\0\1\2\x80\1"), ({"id": "long"}, b"\0\0\0\0\2\x80\x80\1")]
)
def test_a_raw_key_that_happens_to_fit_a_schema_makes_no_row_of_its_record(registry, more, key):
    """A row's later record replaces its follow, as it does once the schema is the keys' own."""
    write = avro_writer(registry.url, record("Follow", source="long", target="long", **more))
    values = [write({"id": 8192, "source": 1, "target": target}) for target in (2, 3)]
    avro_writer(registry.url, record("Key", id="long"), subject="others")({"id": 0})
    for edges in (2, 1):
        reading = Reading(registry.url, topic="follows")
        reading.users([(key, value) for value in values])
        assert reading.edges == edges
        registry.add(registry.contexts[""][key[4]], "follows-key")


def test_avro_with_no_frame_causes_few_questions_and_hides_no_schema(registry, monkeypatch):
    monkeypatch.setattr(fetching, "GRACE_SECONDS", 600)
    reading = Reading(registry.url, topic="follows")
    for batch in range(3):
        write = avro_writer(registry.url, PAIR | {"name": f"Version{batch}"})
        bare = [b"\0\x06%03d\x06bob" % number for number in range(1000)]
        assert len(reading.apply([*bare, write({"follower": str(batch), "followee": "b"})])) > 0
        assert len(reading.rejects) == 1000
    assert len(registry.asked) == 3 + 2 * fetching.MAX_MISSES


def test_a_schema_in_a_context_is_found_by_the_topics_subject_with_its_references(registry):
    def register(context, who):
        client = SchemaRegistryClient({"url": registry.url})
        client.register_schema(f"{context}who", Schema(json.dumps(who), "AVRO"))
        schema = {"schema": json.dumps(record("R", actor="Who", object="Who"))}
        schema["references"] = [{"name": "Who", "subject": "who", "version": 1}]
        return registry.add(schema, f"{context}{'follows' if context else 'others'}-value")["id"]

    number = register(":.team:", record("Who", id="string"))
    assert register("", record("Who", id="double")) == number
    options = {"follower_column": "actor.id", "followee_column": "object.id"}
    value = b"\0" + number.to_bytes(4) + b"\x06ann\x06bob"
    assert Reading(registry.url, topic="follows", **options).users([value]) == {"ann", "bob"}


def test_a_map_as_confluent_renders_it_is_read_from_its_descriptor(registry):
    text = PROTO3 + "message R { string follower = 1; string followee = 2; %s }"
    kind = messages({"r.proto": text % "map<string, string> tags = 3;"})("R")
    rendered = """repeated TagsEntry tags = 3;
        message TagsEntry { option map_entry = true; string key = 1; string value = 2; }"""
    serialized = base64.b64encode(kind.DESCRIPTOR.file.serialized_pb).decode()
    registry.add({"schemaType": "PROTOBUF", "schema": text % rendered, "serialized": serialized})
    body = kind(follower="ann", followee="bob", tags={"via": "web"}).SerializeToString()
    assert Reading(registry.url).users([b"\0\0\0\0\x01\0" + body]) == {"ann", "bob"}


def test_a_record_that_does_not_fit_is_rejected_whole_and_holds_up_no_other(registry, monkeypatch):
    monkeypatch.setattr(fetching, "GRACE_SECONDS", 0)
    good = avro_writer(registry.url, PAIR)({"follower": "ann", "followee": "bob"})

    def framed(schema, body):
        return b"\0" + registry.add({"schema": json.dumps(schema)})["id"].to_bytes(4) + body

    fastavro.schemaless_writer(endless := io.BytesIO(), "long", 2**62)
    cases = [
        (good[:-1], "malformed", "ends too early"),
        (good + b"\0", "malformed", "left over"),
        (good.replace(b"ann", b"a\xffn"), "malformed", "not UTF-8"),
        (framed(EVENT, b"\x02x\x04"), "malformed", "branch"),
        (framed({"type": "array", "items": "null"}, endless.getvalue()), "too_large", "too much"),
        (framed(record("Loop", again="Loop"), b""), "too_large", "too deep"),
        (framed(record("Other", name="string"), b"\x02x"), "missing_field", "follower"),
        (b"\0\0\0\0\x63" + good[5:], "binary", "id 99"),
    ]
    reading = Reading(registry.url)
    assert len(reading.apply([*(value for value, *_ in cases), good])) == 2
    for reject, (_, cause, words) in zip(reading.rejects, cases, strict=True):
        assert reject["cause"] == cause and words in reject["message"]


@pytest.mark.parametrize(
    ("schema", "cause"),
    [
        ({"schema": json.dumps(record("R", a="Absent"))}, "type Absent"),
        ({"schema": '{"type": "record"}'}, "not a valid Avro schema"),
        ({"schemaType": "PROTOBUF", "schema": 'import "absent.proto";'}, "absent.proto"),
        ({"schemaType": "XML", "schema": ""}, "its type is XML"),
    ],
)
def test_a_schema_that_cannot_be_used_stops_the_run_and_rejects_nothing(registry, schema, cause):
    registry.add(schema)
    with pytest.raises(RunError, match=f"cannot use schema 1 .*{cause}"):
        Reading(registry.url).apply([b"\0\0\0\0\x01\0"])


def test_an_import_may_not_name_a_file_outside_protocs_folder(registry, tmp_path):
    registry.add({"schemaType": "PROTOBUF", "schema": PROTO3}, "other")
    reference = {"name": str(tmp_path / "written.proto"), "subject": "other", "version": 1}
    registry.add({"schemaType": "PROTOBUF", "schema": PROTO3 + " ", "references": [reference]})
    with pytest.raises(RunError, match="no relative path"):
        Reading(registry.url).apply([b"\0\0\0\0\x02\0"])
    assert not any(tmp_path.iterdir())


def test_basic_and_bearer_auth_and_mutual_tls(tmp_path):
    (cert, key), (own, own_key) = certificate(tmp_path, "registry"), certificate(tmp_path, "own")
    (both := tmp_path / "both.pem").write_text(own.read_text() + own_key.read_text())
    tls, value = (
        {"schema_registry_ca": cert, "schema_registry_cert": both},
        b"\0\0\0\0\x01\x02a\x02b",
    )
    with Registry(server_tls(cert, key, clients=own)) as registry:
        registry.add({"schema": json.dumps(PAIR)})
        registry.authorization = "Basic YW5uOnBAc3Mvdzg="
        login = {"schema_registry_user": "ann", "schema_registry_password": "p@ss/w8"}
        assert Reading(registry.url, tls | login).users([value]) == {"a", "b"}
        with_password = registry.url.replace("://", "://ann:p%40ss%2Fw8@")
        assert Reading(with_password, tls).users([value]) == {"a", "b"}
        registry.authorization, token = (
            "Bearer open-sesame",
            {"schema_registry_token": "open-sesame"},
        )
        assert Reading(registry.url, tls | token).users([value]) == {"a", "b"}
        with pytest.raises(RunError, match="HTTP 401") as refusal:
            Reading(with_password, tls).apply([value])
        assert "w8" not in str(refusal.value)
        with pytest.raises(UsageError, match="not both"):
            Reading(with_password, tls | token)


def test_a_batch_of_an_earlier_release_is_replayed_with_no_subject_and_one_list(registry):
    registry.add({"schema": json.dumps(PAIR)}, "others-value")
    registry.add({"schema": json.dumps(record("R", user="string"))}, ":.team:follows-value")
    schemas = fetching.Schemas(RegistryOptions(schema_registry=registry.url), "follows")
    records, decoder = Records([b"\0\0\0\0\x01\x02a\x02b"]), Decoder(InputOptions(), 1)
    for of_keys, rejected in ((None, 0), ((), 1)):
        replayed = schemas.of_replay([1], of_keys, Event())
        assert decoder.decode(records, 0, replayed).rejected == rejected
