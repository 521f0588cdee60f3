"""--previous on files, and `previous=` in the library."""

import pandas as pd
import polars as pl
import pytest

from livescc import Graph, stream
from livescc.errors import UsageError
from support.changing import check_ids, differences, kept
from support.cli import livescc
from support.files import json_lines, parse_lines
from support.modularity import fresh_modularity, modularity
from support.oracle import Model, partition, random_events

EVENTS = random_events(3, 500, 150, weights=(70, 24, 3, 3))
RINGS = "from,to\n1,2\n2,1\n3,4\n4,3\n5,6\n6,5\n"


def run(path, **options):
    """The changes, and the membership."""
    batches = stream(path, **options)
    changes = [row for batch in batches for row in batch.changes.to_dicts()]
    return changes, dict(batches.finish().membership().iter_rows())


@pytest.mark.parametrize("algorithm", ["scc", "weak", "leiden"])
def test_each_night_goes_on_from_the_last_and_reuses_no_id(saved, tmp_path, algorithm):
    table, before, last_id = tmp_path / "members.parquet", {}, 0
    for night, events in enumerate([EVENTS[:200], EVENTS[:400], EVENTS[100:400], EVENTS[350:]]):
        previous = {"previous": table, "batch_size": 10} if night else {}
        path = saved(json_lines(events))
        changes, membership = run(path, algorithm=algorithm, membership=table, **previous)
        if algorithm != "leiden":
            (model := Model(algorithm)).play(events)
            assert partition(membership) == model.components()
        check_ids(before, membership, last_id)
        assert changes == differences(before, membership, 1)
        before, last_id = membership, max(last_id, *membership.values())
        assert pl.read_parquet_metadata(table)["livescc.last_id"] == str(last_id)


def test_an_id_that_has_ended_is_known_to_our_parquet_alone(saved, tmp_path):
    for name, fresh in ("m.parquet", 4), ("m.csv", 2):
        table = tmp_path / name
        run(saved(RINGS), membership=table)
        run(saved("1,2\n2,1\n"), membership=table, previous=table)
        changes, _ = run(saved("1,2\n2,1\n7,7\n"), previous=table)
        assert changes == [{"batch": 1, "user": "7", "old": None, "new": fresh}]


@pytest.mark.parametrize(
    ("name", "guard"),
    [(it, True) for it in ("csv", "tsv", "csv.gz", "jsonl", "jsonl.zst", "parquet", "arrow")]
    + [("csv", False)],
)
def test_our_own_membership_reads_back_whatever_its_ids(saved, tmp_path, name, guard):
    users = ["=1+1", "'=x", "'", "-5", "@a", "007", "7", "7.0", "NA", "null", "a,b", 'a"b', "a\nb"]
    users += ["a\tb", "a;b", "#x", "é", "a b", " a", "b ", "a\rb", "user", str(2**64), "\\N"]
    path = saved(json_lines({"op": "add_user", "user": user} for user in users))
    table = tmp_path / f"members.{name}"
    _, before = run(path, membership=table, formula_guard=guard)
    assert len(before) > len(users) - 3
    assert run(path, previous=table, formula_guard=guard) == ([], before)


@pytest.mark.parametrize("label", ["0", "-1", "red", "2.5", "007", str(2**53), str(2**70)])
def test_a_label_that_is_no_id_gets_a_new_one(saved, caplog, label):
    table = saved(
        f"Community;User\n7;1\n7.0;2\n{label};3\n{label};4\n;5\nNA;6\n7;1\n9;8\n", "table.csv"
    )
    changes, membership = run(saved(RINGS), previous=table)
    assert membership == {"1": 7, "2": 7, "3": 10, "4": 10, "5": 11, "6": 11}
    assert changes == differences({"1": 7, "2": 7, "8": 9}, membership, 1)
    assert "1 label is no community id" in caplog.text and repr(label) in caplog.text
    assert "users with no community count as new: 2 of 8" in caplog.text


@pytest.mark.parametrize(
    ("table", "options", "cause"),
    [
        ("user,community\n1,1\n1,2\n", {}, "--previous .*1"),
        ("user,community\n1,1\n,2\n", {}, "row 2 has no user"),
        ("user,cluster\n1,1\n", {}, "needs the columns user and community, and has 'user', 'clu"),
        ("", {}, "it is empty"),
        (None, {}, "does not exist"),
        ("user,community\n1,1\n", {"batch_every": "1d"}, "one batch"),
        ("user,community\n1,1\n", {"changes": "table.csv"}, "would overwrite"),
    ],
)
def test_a_wrong_table_is_refused(saved, tmp_path, monkeypatch, table, options, cause):
    monkeypatch.chdir(tmp_path)
    if table is not None:
        saved(table, "table.csv")
    with pytest.raises(UsageError, match=cause):
        run(saved(RINGS), previous="table.csv", **options)


def test_an_empty_export_and_another_graphs_table_are_noticed(saved, caplog):
    table = saved("user,community\nann,1\n", "table.csv")
    with pytest.raises(UsageError, match="no follows"):
        run(saved("from,to\n"), previous=table, membership=table)
    run(saved(RINGS), previous=table)
    assert "none of its users with an id, such as 'ann', is here" in caplog.text


def test_a_pipe_is_one_batch_and_a_resume_needs_no_table(saved, tmp_path):
    table = saved("user,community\n1,5\n2,5\n3,6\n4,6\n5,7\n6,7\n", "table.csv")
    command = "run", "-", "--previous", table, "--state", tmp_path / "state", "--changes=-"
    done = livescc(*command, "--batch-size=1", input=RINGS)
    assert not done.stdout and "6 users keep their id, 0 move" in done.stderr
    table.unlink()
    changes = parse_lines(livescc(*command, "--batch-size=1", input="7,7\n8,8\n").stdout)
    assert [(it["batch"], it["new"]) for it in changes] == [(2, 8), (3, 9)]


def test_the_library_takes_any_frame():
    edges, users = [(1, 2), (2, 1), (3, 4), (4, 3)], [1, 2, 3, 4]
    for frame in (
        pl.DataFrame({"user": list(map(str, users)), "community": [8, 8, 0, 0]}),
        pd.DataFrame({"user": list(map(float, users)), "community": [8, None, 0, 0]}),
        pd.DataFrame({"user": users, "community": list("88xx")}).set_index("user"),
    ):
        with pytest.warns(UserWarning, match="previous: "):
            graph = Graph.from_edges(edges, previous=frame, ids=int)
        assert graph.membership().rows() == [(1, 8), (2, 8), (3, 9), (4, 9)]
    with pytest.raises(ValueError, match="previous: it needs the columns"):
        Graph.from_edges(edges, previous=graph.edges())
    with pytest.raises(TypeError, match="not a path"):
        Graph.from_edges(edges, previous="members.csv")


def test_most_pages_of_facebook_keep_their_id_by_either_way(shared, tmp_path):
    path, table = shared / "data/facebook_edges.csv.gz", tmp_path / "members.parquet"
    state = {"algorithm": "leiden", "state": tmp_path / "state"}
    _, before = run(path, membership=table, **state)
    edges = pl.read_csv(path, infer_schema=False)
    again = Graph.from_edges(edges, algorithm="leiden", previous=pl.read_parquet(table))
    assert kept(before, dict(again.membership().iter_rows())) >= 0.97
    fresh = fresh_modularity(before, edges.rows(), 1.2)
    for way in {"algorithm": "leiden", "previous": table}, state | {"change_settings": True}:
        _, membership = run(path, resolution=1.2, **way)
        assert kept(before, membership) >= 0.8
        assert modularity(membership, edges.rows(), 1.2) >= 0.99 * fresh
        check_ids(before, membership, int(pl.read_parquet_metadata(table)["livescc.last_id"]))
