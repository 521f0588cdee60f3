"""Parquet and Arrow."""

import gzip
import io
import json
from datetime import datetime
from decimal import Decimal
from uuid import NAMESPACE_URL, UUID, uuid5

import polars as pl
import pyarrow.feather
import pyarrow.parquet
import pytest
import zstandard

from livescc import Graph
from livescc.errors import UsageError
from support.cli import livescc
from support.feeds import change
from support.files import Run, json_lines, pairs
from support.oracle import random_events

WRITERS = [pl.DataFrame.write_parquet, pl.DataFrame.write_ipc, pl.DataFrame.write_ipc_stream]


def encoded(frame, write=pl.DataFrame.write_parquet):
    file = io.BytesIO()
    write(frame, file)
    return file.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zstandard.compress])
@pytest.mark.parametrize("write", WRITERS)
def test_a_table_gives_the_changes_of_the_same_events_as_json(saved, write, pack):
    events = random_events(seed=2, count=500, users=40)
    halves = [pl.DataFrame(events, infer_schema_length=None).slice(at, 250) for at in (0, 250)]
    frame = pl.concat(halves, rechunk=False).with_columns(pl.col("op").cast(pl.Categorical))
    run = Run().read(saved(pack(encoded(frame, write)), "in[1]*"), 64)
    assert run.changes == Run().read(saved(json_lines(events)), 64).changes != []


def test_parquet_through_a_pipe():
    data = encoded(pl.DataFrame({"src": [1, 2], "dst": [2, 1]}))
    done = livescc("run", "-", "--summary", "-", input=data, text=False)
    assert json.loads(done.stdout)["largest"] == 2


def test_ids_of_any_exact_type_and_the_place_of_a_bad_row(saved):
    followers = pl.Series([2**64 - 1, None, 5], dtype=pl.UInt64)
    followees = [Decimal(10**20), Decimal(1), Decimal(6)]
    frame = pl.DataFrame({"photo": [b"\xff"] * 3, "To": followees, "From": followers})
    run = Run().read(saved(encoded(frame)))
    assert run.edges == pairs(f"{2**64 - 1} {10**20}", "5 6")
    assert [(reject["row"], reject["cause"]) for reject in run.rejects] == [(2, "missing_field")]


def test_nested_columns_and_native_times(saved):
    times = [datetime(1970, 1, 1), datetime(1970, 1, 2), datetime(1970, 1, 3)]
    frame = pl.DataFrame({"by": [{"id": 1}, {"id": 2}, {"id": 3}], "of": [7, 8, 9], "at": times})
    run = Run(follower_column="by.id", followee_column="2", time_column="at", window="2d")
    assert run.read(saved(encoded(frame))).edges == pairs("2 8", "3 9")


def test_debezium_events_in_parquet(saved):
    frame = pl.DataFrame([change("c", after=(1, 2)), change("u", (1, 2), (1, 3))])
    assert Run().read(saved(encoded(frame))).edges == pairs("1 3")


def test_a_feed_in_parquet_is_read_as_its_json_is(saved):
    changes = [change("c", after=(n, n + 1), deleted_at=None) for n in range(600)]
    changes += [change("d", (1, 2), deleted_at=None), change("d"), change("x", after=(0, 9))]
    frame = pl.DataFrame(changes, infer_schema_length=None)
    text = Run().read(saved(frame.write_ndjson()), 250)
    others = pl.struct(photo=b"\xff", at=datetime(2020, 1, 1), tags=[Decimal(1)])
    run = Run().read(saved(encoded(frame.with_columns(others=others))), 250)
    assert (run.changes, run.sizes, run.causes) == (text.changes, text.sizes, text.causes)
    assert [reject["row"] for reject in run.rejects] == [602, 603]
    assert json.loads(run.rejects[1]["record"])["others"]["photo"] == "/w=="


def test_a_map_in_an_envelope_gives_the_row(saved):
    rows = [[("from", 1), ("to", 2)], [("to", 1), ("from", 3)]]
    after = pyarrow.array(rows, pyarrow.map_(pyarrow.string(), pyarrow.int32()))
    table = pyarrow.table({"op": ["c", "c"], "after": after})
    assert Run().read(saved(encoded(table, pyarrow.parquet.write_table))).edges == pairs(
        "1 2", "3 1"
    )


@pytest.mark.parametrize("write", WRITERS)
def test_refusals(saved, write):
    frame = pl.DataFrame({"src": range(999), "dst": range(999)})
    for data, message in [
        (encoded(frame, write)[:-200], "damaged"),
        (encoded(frame.rename({"src": "fan"}), write), "fan, dst.*--follower-column"),
        (encoded(frame + 0.5, write), "row 1: the follower is 0.5"),
    ]:
        with pytest.raises(UsageError, match=message):
            Run().read(saved(data))
    assert Run().read(saved(encoded(frame.clear(), write))).sizes == []


@pytest.mark.parametrize("write", [pyarrow.parquet.write_table, pyarrow.feather.write_feather])
@pytest.mark.parametrize(
    ("ids", "kind"),
    [
        ([UUID(int=1), uuid5(NAMESPACE_URL, "ann")], pyarrow.uuid()),
        ([b"\xff\x01", b"ab"], pyarrow.binary()),
        ([Decimal(10), Decimal(2)], pyarrow.decimal128(38, 10)),
    ],
)
def test_ids_are_spelled_as_people_know_them(tmp_path, write, ids, kind):
    column = pyarrow.array([getattr(it, "bytes", it) for it in ids], kind)
    write(pyarrow.table({"src": column, "dst": column.take([1, 0])}), tmp_path / "input")
    spelled = {it.hex() if isinstance(it, bytes) else str(it) for it in ids}
    assert Run().read(tmp_path / "input").communities == {frozenset(spelled)}


def test_text_that_was_saved_as_bytes_stays_text(saved):
    frame = pl.DataFrame({"src": [b"sixteen letters!"], "dst": [b"bob"]})
    assert Run().read(saved(encoded(frame))).edges == {("sixteen letters!", "bob")}


def test_floats_that_may_have_been_rounded_are_no_ids(saved):
    frame = pl.DataFrame({"src": [1.0, 2.0**53], "dst": [2.0, 2.0]})
    assert Run().read(saved(encoded(frame))).causes == ["bad_id"]
    with pytest.raises(UsageError, match="'src' were saved as 32-bit floats"):
        Run().read(saved(encoded(frame.select(pl.all().clip(0, 2**24).cast(pl.Float32)))))


@pytest.mark.parametrize(
    "marks",
    [
        {"op": ["follow", "FOLLOW", "+", "unfollow", "add"]},
        {"type": ["Undirected", None, "mutual", "delete", "x"]},
        {"deleted_at": [None, None, None, datetime(2020, 1, 1), None]},
        {"active": [True, None, True, False, True], "directed": [0.0, 1.0, None, 1.0, 1.0]},
        {"__deleted": [False, False, False, True, False]},
    ],
    ids=lambda marks: next(iter(marks)),
)
def test_a_frame_a_table_and_its_text_give_one_graph(saved, marks):
    frame = pl.DataFrame({"src": [1, 2, 3, 2, 4], "dst": [2, 3, 4, 3, 5], **marks})
    graph = Graph()
    graph.apply(frame)
    edges = set(graph.edges().iter_rows())
    assert pairs("1 2", "3 4", "4 5") <= edges and ("2", "3") not in edges
    for data in (encoded(frame), frame.write_ndjson(), frame.write_csv()):
        assert Run().read(saved(data)).edges == edges


def test_a_rejected_row_is_kept_whole(saved):
    frame = pl.DataFrame({"op": ["follow", 'a "like"'], "src": [1, None], "dst": [2.0, 0.5]})
    [reject] = Run().read(saved(encoded(frame))).rejects
    assert json.loads(reject["record"]) == {"follower": None, "followee": 0.5, "op": 'a "like"'}


@pytest.mark.parametrize("workers", [1, 2])
def test_batches_do_not_depend_on_how_the_rows_arrive(saved, workers):
    row = pl.int_range(150_000)
    frame = pl.select(src=pl.when(row % 1000 > 0).then(row % 50), dst=row % 7)
    run = Run(workers).read(saved(encoded(frame)), 70_000)
    assert run.sizes == [70_000, 70_000, 9850]
    assert [reject["row"] for reject in run.rejects] == list(range(1, 150_001, 1000))
