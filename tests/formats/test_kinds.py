"""With --bipartite, each id has its column's name before it, and a row may have several links."""

import polars as pl
import pytest

from livescc import Graph, stream
from livescc.errors import UsageError
from support.cli import livescc
from support.files import FORMS, Keyed, Run, groups, pairs

LOGINS = pl.DataFrame(
    {
        "account_id": [7, 8, 9, 10],
        "ip": ["a", "a", "a", "a"],
        "device_id": [7, 7, None, None],
        "card": ["visa 1", None, "visa 2", None],
    }
)
OPTIONS = {"bipartite": True, "follower_column": "account_id", "algorithm": "weak"}
OPTIONS["followee_column"] = ["device_id", "card"]
LINKS = {
    ("account_id:7", "device_id:7"),
    ("account_id:7", "card:visa 1"),
    ("account_id:8", "device_id:7"),
    ("account_id:9", "card:visa 2"),
}
COUNTS = [(4, 2, 1, 1), (2, 1, 1, 0), (1, 1, 0, 0)]
KINDS = "size", "account_id", "card", "device_id"


@pytest.mark.parametrize("batch_size", [1, 100])
@pytest.mark.parametrize("devices", [pl.Int64, pl.Float64])
@pytest.mark.parametrize("form", FORMS)
def test_each_filled_cell_is_a_link(saved, form, devices, batch_size):
    run = Run(**OPTIONS).read(saved(FORMS[form](LOGINS.cast({"device_id": devices}))), batch_size)
    assert (run.edges, run.rejects) == (LINKS, [])
    assert "account_id:10" in run.users
    assert sum(run.sizes) == 5


def test_records_of_a_topic_and_its_export_agree(saved):
    topic = Run(**OPTIONS).take(*LOGINS.to_dicts())
    export = Run(**OPTIONS).bootstrap(saved(LOGINS.rename(str.upper).write_csv()))
    assert topic.edges == export.edges == LINKS


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("user_id,device_id\n1,1\n2,1\n", ["user_id:1 device_id:1", "user_id:2 device_id:1"]),
        ("1 1\n2 1\n", ["column1:1 column2:1", "column1:2 column2:1"]),
        ("% bip unweighted\n1 1\n", ["column1:1 column2:1"]),
        ("%%MatrixMarket matrix coordinate pattern general\n1 2 1\n1 2\n", ["row:1 column:2"]),
        (":START_ID(Person),:END_ID(Firm)\n1,1\n", ["Person:1 Firm:1"]),
        ('{"source":1,"target":[1,2]}', ["source:1 target:1", "source:1 target:2"]),
    ],
)
def test_two_columns_need_no_names(saved, text, edges):
    assert Run(bipartite=True).read(saved(text)).edges == pairs(*edges)


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet"])
def test_a_row_gives_all_its_links_or_none(saved, form):
    table = LOGINS.with_columns(card=pl.Series(["x" * 508, "y" * 600, None, "z"]))
    run = Run(**OPTIONS).read(saved(FORMS[form](table)))
    assert run.communities == groups("account_id:9", "account_id:10 card:z")
    assert run.causes == ["bad_id", "bad_id"]
    assert "with its column's name before it" in run.rejects[0]["message"]


def test_a_change_feed_remembers_each_link_of_a_row():
    def change(op, row=None, key=1):
        after = row and dict(
            zip(("id", "account_id", "device_id", "card"), (key, *row), strict=True)
        )
        before = {"id": key} if op == "d" else None
        return Keyed({"id": key}, {"op": op, "before": before, "after": after, "source": {}})

    run = Run(**OPTIONS).take(change("c", (1, 1, None)), change("c", (2, 1, 1), key=2))
    second = "account_id:2 device_id:1", "account_id:2 card:1"
    assert run.edges == pairs("account_id:1 device_id:1", *second)
    assert run.take(change("u", (1, None, 5))).edges == pairs("account_id:1 card:5", *second)
    assert run.take(change("d", key=2), Keyed({"id": 2}, None)).edges == pairs(
        "account_id:1 card:5"
    )
    assert run.rejects == []


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (LOGINS.drop("card").write_csv(), "--followee-column card is not among the columns"),
        (FORMS["parquet"](LOGINS.drop("card")), "--followee-column card is not among the columns"),
        (LOGINS.drop("card").write_ndjson(), "--followee-column card is in none of the first 4"),
        ("*Vertices 2\n*Arcs\n1 2\n", "--bipartite needs a table"),
    ],
    ids=["csv", "parquet", "json", "pajek"],
)
def test_a_column_that_is_not_there_is_named(saved, content, cause):
    with pytest.raises(UsageError, match=cause):
        Run(**OPTIONS).read(saved(content))


@pytest.mark.parametrize(
    ("row", "warning"),
    [("Total,1,visa", '"Total" is not'), ("1,7.2E+16,visa", "a spreadsheet has reformatted")],
)
def test_an_odd_id_gets_its_warning_behind_its_kind(saved, caplog, row, warning):
    rows = "".join(f"{at},d{at},visa\n" for at in range(9))
    Run(**OPTIONS).read(saved(f"account_id,device_id,card\n{rows}"))
    assert not caplog.messages
    Run(**OPTIONS).read(saved(f"account_id,device_id,card\n{rows}{row}\n"))
    assert warning in caplog.text


def test_an_empty_file_has_no_links(saved):
    assert Run(**OPTIONS).read(saved("")).users == set()


def test_typed_ids_that_clash_are_refused_with_the_option(saved):
    path = saved("from_type,from,to_type,to\nPerson,1,Firm,1\nPerson,2,Firm,1\n")
    with pytest.raises(UsageError, match="give --bipartite"):
        Run().read(path)
    assert Run(bipartite=True).read(path).edges == pairs("from:1 to:1", "from:2 to:1")


def test_the_command_goes_on_in_a_table_and_counts_each_kind(saved, tmp_path):
    flags = [
        "--follower-column=account_id",
        "--followee-column=device_id",
        "--followee-column=card",
    ]
    flags += ["--algorithm=weak", "--batch-size=1", "--report=report.csv"]
    for rows in 3, 4:
        path = saved(FORMS["parquet"](LOGINS.head(rows)))
        log = livescc("run", path, *flags, "--bipartite", "--state=state", cwd=tmp_path).stderr
    assert "resuming after batch 3" in log
    assert pl.read_csv(tmp_path / "report.csv").select(KINDS).rows() == COUNTS
    assert "only the last counts" in livescc("run", path, *flags, cwd=tmp_path).stderr


def test_the_library_reads_the_same(saved):
    columns = {"follower": "account_id", "followee": ["device_id", "card"], "bipartite": True}
    applied = Graph(algorithm="weak")
    applied.apply(LOGINS.to_pandas(), **columns)
    streamed = stream(saved(LOGINS.write_csv()), **OPTIONS).finish()
    for graph in Graph.from_edges(LOGINS, algorithm="weak", **columns), applied, streamed:
        assert set(graph.edges().iter_rows()) == LINKS
        assert graph.communities().select(KINDS).rows() == COUNTS
    assert Graph.from_edges([(1, 1)], bipartite=True).has_edge("column0:1", "column1:1")
    with pytest.raises(ValueError, match="only with bipartite=True"):
        Graph.from_edges(LOGINS, followee=["device_id", "card"])
    with pytest.raises(UsageError, match="need --bipartite"):
        stream("-", followee_column=["device_id", "card"])
