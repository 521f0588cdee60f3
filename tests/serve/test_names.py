"""--users in a run and in a replica: the file's forms, the search, and where names show."""

import csv
import gzip
import json
import unicodedata

import networkx as nx
import polars as pl
import pytest

from livescc import Client, stream
from livescc.connectors.users.file import UsersFile
from livescc.connectors.users.options import UsersOptions
from livescc.errors import UsageError
from support import topics
from support.cli import wait_for
from support.pages import ANY_PORT, cycle

NAMES = {
    "007": "Zoë Saldaña",
    "2": 'Barack "Bo" Obama, Jr',
    "3": "=NASA()",
    "4": "<b>Straße</b> & co",
    "5": "Zoe",
    "x": "Nasaud",
}
USERS = pl.DataFrame({"id": list(NAMES), "name": list(NAMES.values()), "team": [*"aaabbb"]})
EDGES = [*cycle(["007", "2", "3"]), *cycle(["4", "5", "x"]), ("Élan-9", "x")]


@pytest.fixture
def files(tmp_path):
    pl.DataFrame(EDGES, ["follower", "followee"], orient="row").write_csv(tmp_path / "edges.csv")
    USERS.write_csv(tmp_path / "users.csv")
    return tmp_path / "edges.csv", tmp_path / "users.csv"


def in_parts(path):
    path.mkdir()
    for number, part in enumerate(USERS.iter_slices(4)):
        part.write_csv(path / f"part-{number}.csv")


FORMS = {
    "parquet": USERS.write_parquet,
    "arrow": USERS.write_ipc,
    "json lines": USERS.write_ndjson,
    "json": USERS.write_json,
    "parts": in_parts,
    "gzip": lambda path: path.write_bytes(gzip.compress(USERS.write_csv().encode())),
    "utf-16": lambda path: path.write_text(USERS.write_csv(separator="\t"), "utf-16"),
    "excel": lambda path: path.write_text(
        f"Our users;;\n\n{USERS.write_csv(separator=';')};;\n".replace("=", "'="),
        "windows-1252",
        newline="\r\n",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_table_gives_the_same_names(tmp_path, form):
    FORMS[form](path := tmp_path / "users")
    directory = UsersFile(path, UsersOptions()).directory
    assert directory.names([*NAMES, "7"]) == [*NAMES.values(), None]
    assert len(directory) == len(NAMES) and not directory.without_id


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (None, {}, "cannot read --users .*No such file"),
        (b"", {}, "it is empty"),
        (b"PAR1\x15", {}, "Parquet file is damaged"),
        (b"id,name\n1,a\n2,b\n3,c,d\n", {}, "more fields"),
        (b"id,name\n", {"name_column": "nick"}, "--name-column names no column: 'nick'"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(tmp_path, text, options, message):
    if text is not None:
        (tmp_path / "users").write_bytes(text)
    with pytest.raises(UsageError, match=message):
        UsersFile(tmp_path / "users", UsersOptions(**options))


def test_names_are_searched_and_read_again_but_never_stored(background, files, tmp_path):
    def found(text, limit=20):
        return [it.user for it in client.search(text, limit).users]

    edges, users = files
    run = background("run", edges, "--users", users, "--state", tmp_path / "state", *ANY_PORT)
    run.wait_for_log("names 6 of the graph's 7 users(?s:.*)still serving")
    client = Client(run.url)
    for typed in "zoë", "ZOE", unicodedata.normalize("NFD", "Zoë"), " ｚｏｅ ":  # noqa: RUF001
        assert found(typed) == ["5", "007"]
    assert found("nasa") == ["3", "x"] and found("a")[0] == "x" and found("obama  barack") == ["2"]
    assert found("STRASSE") == ["4"] and found("elan") == ["Élan-9"] and found("7") == ["007"]
    assert found("x") == ["x"] and found(".*") == found("\u0301") == []
    assert client.search("zoe", 1).truncated and not client.search("zoe", 2).truncated
    first = {"user": "5", "name": "Zoe", "community": client.user(5).community}
    assert run.get("/v1/search?q=zoe").json()["users"][0] == first
    labels = [(it.label, it.traits) for it in client.communities()]
    assert (", ".join(NAMES[it] for it in ("2", "3", "007")), ["team=a"]) in labels
    assert ("Élan-9", []) in labels and client.user("Élan-9").name is None

    users.write_text("id,name\nx,Xena\nnobody,Xenophon\n")
    wait_for(lambda: found("xen") == ["x"])
    users.write_text("")
    run.wait_for_log("keeping the names that were read before")
    assert client.user("x").name == "Xena" and client.user(2).name is None
    run.stop()
    stored = b"".join(path.read_bytes() for path in (tmp_path / "state").iterdir())
    assert "Élan-9".encode() in stored and b"Obama" not in stored and b"users.csv" not in stored


def test_a_replica_has_names_and_says_that_its_labels_are_not_ranked(background, broker, files):
    topic = topics.create_topic(broker)
    topics.produce(
        broker, topic, [{"op": "follow", "follower": a, "followee": b} for a, b in EDGES]
    )
    stream(f"kafka://{broker}/{topic}", until_caught_up=True).finish()
    replica = background("replica", f"kafka://{broker}/{topic}", "--users", files[1], *ANY_PORT)
    client = Client(replica.wait_until_ready().url)
    (match,) = client.search("saldana").users
    (label,) = client.labels([match.community]).labels
    assert match.name in label.names and label.traits == ["team=a"] and label.estimated


def test_the_files_of_a_run_hold_names_as_text(files, tmp_path):
    edges, users = files
    report, table, xml = (tmp_path / name for name in ("report.csv", "e.parquet", "e.graphml"))
    stream(edges, users=users, report=report, edges=table).finish()
    rows = {row["label"]: row for row in csv.DictReader(report.read_text().splitlines())}
    assert json.loads(rows["<b>Straße</b> & co, Zoe, Nasaud"]["traits"]) == ["team=b"]
    named = pl.read_parquet(table).filter(follower="Élan-9").row(0, named=True)
    assert (named["follower_name"], named["followee_name"]) == (None, "Nasaud")
    assert named["followee_label"] in rows
    stream(edges, users=users, edges=xml).finish()
    nodes = nx.read_graphml(xml).nodes
    assert {user: nodes[user]["name"] for user in nodes} == NAMES | {"Élan-9": "Élan-9"}
    assert nodes["x"]["community_label"] in rows and nodes["x"]["community_traits"] == "team=b"
    stream(edges, users=users, edges=report).finish()
    assert "'=NASA()" in report.read_text() and ",=NASA" not in report.read_text()
    with pytest.raises(UsageError, match="would overwrite"):
        stream(edges, users=users, report=users).finish()
