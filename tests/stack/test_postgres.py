"""--postgres, against a real server."""

import json
import os
import random
import re
import signal
import subprocess
import uuid
from collections import defaultdict
from contextlib import contextmanager, suppress

import psycopg
import pytest

from livescc import stream as run_stream
from livescc import wiring
from livescc.connectors.postgres import writer
from livescc.errors import RunError
from support.cli import free_port, livescc, repeating, wait_for
from support.hierarchy import NestedModel, tree_of
from support.manual import blocks
from support.oracle import Model, random_events
from support.streams import Stream

pytestmark = pytest.mark.slow

PASSWORD = "the-databases-password"
EVENTS = random_events(5, 2000, 150, weights=(50, 38, 2, 10))
BOTH = "SELECT p.batch, user_id, community, m.batch FROM {0}_progress p LEFT JOIN {0} m ON true"
TREE = """SELECT p.batch, community, parent, level, size, changed
FROM livescc_membership_progress p LEFT JOIN livescc_membership_hierarchy ON true"""


class Database:
    def __init__(self, url):
        self.url = url

    def execute(self, query):
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(query)
            return cursor.fetchall() if cursor.description else None

    def read(self, table="livescc_membership"):
        """The batch and the membership, as one statement sees them."""
        try:
            rows = self.execute(BOTH.format(table))
        except psycopg.errors.UndefinedTable:
            rows = []
        assert all((written or 0) <= batch for batch, _, _, written in rows)
        members = {str(user): community for _, user, community, _ in rows if user is not None}
        return rows[0][0] if rows else 0, members

    def read_tree(self):
        """The same for the hierarchy."""
        try:
            rows = self.execute(TREE)
        except psycopg.errors.UndefinedTable:
            rows = []
        return rows[0][0] if rows else 0, {id: tuple(row) for _, id, *row in rows if id}

    @contextmanager
    def watched(self, read=read):
        """Gives every state that a reader meets meanwhile."""
        seen = []

        def watch():
            with suppress(psycopg.OperationalError):
                seen.append(read(self))

        with repeating(watch, 0.02):
            yield seen


@pytest.fixture(scope="module")
def owner(postgres):
    """A user with a password, and with no rights beyond its own databases."""
    server, rules = Database(postgres.url), postgres.directory / "data/pg_hba.conf"
    server.execute(f"CREATE USER app PASSWORD '{PASSWORD}'")
    rules.write_text("host all app 127.0.0.1/32 scram-sha-256\n" + rules.read_text())
    server.execute("SELECT pg_reload_conf()")
    return "app"


@pytest.fixture
def database(postgres, owner):
    name = f"test_{uuid.uuid4().hex[:8]}"
    Database(postgres.url).execute(f"CREATE DATABASE {name} OWNER {owner}")
    return Database(f"postgresql://{owner}:{PASSWORD}@127.0.0.1:{postgres.port}/{name}")


@pytest.fixture
def follows(tmp_path):
    def follows(events):
        path = tmp_path / "follows.jsonl"
        path.write_text("".join(json.dumps(event) + "\n" for event in events))
        return path

    return follows


def history(events, size):
    """The membership after each batch, from 0 on."""
    model, after = Model(), [{}]
    for start in range(0, len(events), size):
        model.apply(events[start : start + size])
        after.append(model.membership)
    return after


def published(stream):
    """The same for a topic, whose output is to be audited first."""
    changes, after = defaultdict(list), [{}]
    for user, records in stream._records_by_user().items():
        for change in filter(None, records):
            changes[change["batch"]].append((user, change["new"]))
    for entry in stream.output("batches"):
        merged = after[-1] | dict(changes[entry["batch"]])
        after.append({user: community for user, community in merged.items() if community})
    return after


def test_a_real_graph_can_be_joined_with(database, shared):
    livescc("run", shared / "data/wiki-Vote.txt", "--postgres", database.url)
    sizes = database.execute("SELECT count(*) FROM livescc_membership GROUP BY community")
    assert (sum(size for (size,) in sizes), len(sizes), max(sizes)) == (7115, 5816, (1300,))


@pytest.mark.parametrize("history_bytes", [wiring.TABLE_HISTORY_BYTES, 0])
def test_each_transaction_leaves_exactly_one_batch(database, follows, monkeypatch, history_bytes):
    monkeypatch.setattr(wiring, "TABLE_HISTORY_BYTES", history_bytes)
    monkeypatch.setattr(writer, "BUSY_SECONDS", 0.02)
    after, options = history(EVENTS, 20), {"batch_size": 20, "postgres": database.url}
    with database.watched() as seen:
        for batch in run_stream(follows(EVENTS), **options):
            if batch.number % 10 == 0:
                wait_for(lambda number=batch.number: seen and seen[-1][0] >= number)
    assert len({batch for batch, _ in seen}) >= 5
    assert all(members == after[batch] for batch, members in seen)
    assert database.read() == (100, after[100])


def test_ids_stay_text_and_one_that_cannot_be_stored_holds_up_no_other(database, follows):
    ids = ["\\.", '"', "a,b", "x\ny\r", "NULL", "\\N", " 7", "007", "é😀", "'); DROP TABLE x; --"]
    ids.append("".join(map(chr, random.Random(1).choices(range(33, 127), k=512))))
    events = [{"op": "add_user", "user": user} for user in [*ids, "nul\0"]]
    table = 'The "odd"; table'
    done = livescc("run", follows(events), "--postgres", database.url, "--postgres-table", table)
    found = database.execute('SELECT user_id FROM "The ""odd""; table"')
    assert sorted(user for (user,) in found) == sorted(ids)
    assert "NUL" in done.stderr


def test_a_table_that_was_made_beforehand_keeps_its_own_type_of_id(database, follows):
    database.execute("CREATE SCHEMA app")
    database.execute("CREATE TABLE app.m (user_id bigint PRIMARY KEY, community int, batch int)")
    options = "--postgres", database.url, "--postgres-table", "app.m"
    livescc("run", follows([{"follower": 1, "followee": 2}]), *options)
    assert database.execute("SELECT * FROM app.m ORDER BY 1") == [(1, 1, 1), (2, 2, 1)]
    refused = livescc("run", follows([{"follower": 1, "followee": "ann"}]), *options, status=1)
    assert 'bigint: "ann"' in refused.stderr.splitlines()[-1]
    assert database.read("app.m") == (1, {"1": 1, "2": 2})


def test_a_table_that_is_outdated_emptied_dropped_or_altered_is_put_right(
    database, follows, background
):
    livescc("run", follows(EVENTS), "--postgres", database.url, "--batch-size", 10)
    options = "--postgres", database.url, "--batch-size", 1
    run = background("run", "-", *options, stdin=subprocess.PIPE, bufsize=0)
    run.process.stdin.write(b'{"follower": "ann", "followee": "bob"}\n')
    wait_for(lambda: database.read() == (1, {"ann": 1, "bob": 2}))
    for harm in ("TRUNCATE {0}", "DROP TABLE {0}", "DROP TABLE {0}, {0}_progress"):
        database.execute(harm.format("livescc_membership"))
        wait_for(lambda: database.read() == (1, {"ann": 1, "bob": 2}))
    database.execute("UPDATE livescc_membership SET community = 99")
    run.process.stdin.write(b'{"follower": "bob", "followee": "ann"}\n')
    wait_for(lambda: database.read() == (2, {"ann": 1, "bob": 1}))
    assert "others have changed rows" in run.log()

    livescc("run", follows(EVENTS), "--postgres", database.url)
    run.wait_for_log("another graph")
    assert database.read() == (1, history(EVENTS, 2000)[1])
    run.stop()


def test_a_hierarchy_comes_to_an_earlier_table_is_put_right_and_goes_again(database, follows):
    def version():
        return database.execute("SELECT version FROM livescc_membership_progress")[0][0]

    path, model = follows(EVENTS[:600]), NestedModel(4)
    run_stream(path, postgres=database.url).finish()
    assert version() == 1
    options = {"algorithm": "leiden", "max_size": 4, "batch_size": 100, "postgres": database.url}
    harms = {2: "TRUNCATE", 4: "DROP TABLE"}
    for batch in run_stream(path, state=path.with_name("state"), **options):
        model.apply(EVENTS[100 * model.batch :][:100])
        wait_for(lambda: database.read_tree() == (model.batch, model.trees[-1]))
        if harm := harms.get(batch.number):
            database.execute(f"{harm} livescc_membership_hierarchy")
    assert (version(), database.read()) == (2, (6, model.membership))
    top = max(model.trees[-1], key=lambda id: model.trees[-1][id][2])
    [within] = re.findall("WITH RECURSIVE[^;]+", blocks("docs/postgres.md", "sql"))
    found = database.execute(within.replace("17", str(top)))
    assert {user for (user,) in found} == model.levels.members[top]
    run_stream(path, postgres=database.url).finish()
    assert (version(), database.read_tree()) == (1, (1, {}))


def test_the_table_survives_kills_on_either_side(database, postgres, broker, tmp_path, background):
    stream = Stream(broker, tmp_path, algorithm="leiden", max_size=4)

    def start():
        options = "--state", stream.state, "--snapshot-seconds", 0.5, "--listen", "127.0.0.1:0"
        options += "--algorithm", "leiden", "--max-size", 4
        return background("run", stream.url, *options, "--postgres", database.url)

    def moves_on():
        batch = database.read()[0]
        wait_for(lambda: database.read()[0] > batch + 3)

    with (
        database.watched() as seen,
        database.watched(Database.read_tree) as trees,
        stream.flowing(),
    ):
        run = start()
        moves_on()
        run.process.kill()
        run.process.wait()
        run = start()
        moves_on()
        postgres.kill()
        try:
            wait_for(lambda: run.metrics()["livescc_postgres_lag_batches"] > 10)
            wait_for(lambda: run.metrics()["livescc_postgres_failures_total"] > 0)
        finally:
            postgres.start()
        moves_on()
    wait_for(stream.caught_up)
    run.stop()
    model, after = stream.audit(), published(stream)
    assert database.read_tree() == (model.batch, model.trees[-1])
    assert all(tree == model.trees[batch] for batch, tree in trees)
    assert database.read() == (len(after) - 1, after[-1])
    assert all(members == after[batch] for batch, members in seen)
    assert [batch for batch, _ in seen] == sorted(batch for batch, _ in seen)
    assert PASSWORD not in run.log()


def test_of_two_replicas_one_writes_and_the_other_takes_over_from_a_frozen_one(
    database, stream, background
):
    def writer_of_table():
        return database.execute("SELECT writer FROM livescc_membership_progress")

    with database.watched() as seen, stream.flowing():
        background("run", stream.url)
        first = background("replica", stream.url, "--postgres", database.url)
        wait_for(lambda: database.read()[0])
        second = background("replica", stream.url, "--postgres", database.url)
        second.wait_for_log("caught up")
        before = writer_of_table()
        first.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: writer_of_table() != before)
        first.process.send_signal(signal.SIGCONT)
    wait_for(stream.caught_up)
    stream.audit()
    after = published(stream)
    wait_for(lambda: database.read() == (len(after) - 1, after[-1]))
    first.stop(), second.stop()
    assert all(members == after[batch] for batch, members in seen)
    assert [batch for batch, _ in seen] == sorted(batch for batch, _ in seen)


def test_a_refusal_stops_the_start_and_an_absent_server_fails_a_run_that_ends(database, follows):
    path, bare = follows(EVENTS[:10]), database.url.replace(f":{PASSWORD}", "")
    wrong = os.environ | {"LIVESCC_POSTGRES_PASSWORD": "not-the-password"}
    refused = livescc("run", path, "--postgres", bare, status=1, env=wrong)
    assert "password authentication failed" in refused.stderr
    livescc("run", path, "--postgres", bare, env=wrong | {"LIVESCC_POSTGRES_PASSWORD": PASSWORD})
    away = f"postgresql://127.0.0.1:{free_port()}/none"
    done = livescc("run", path, "--postgres", away, "--membership", "-", status=1)
    assert done.stdout and "cannot write the table" in done.stderr.splitlines()[-1]


def test_a_server_with_too_many_clients_is_waited_for(database, postgres, background):
    server, name = Database(postgres.url), database.url.rpartition("/")[2]
    server.execute(f"ALTER DATABASE {name} CONNECTION LIMIT 0")
    run = background("run", "-", "--postgres", database.url, stdin=subprocess.PIPE, bufsize=0)
    run.wait_for_log("too many connections.*trying again")
    server.execute(f"ALTER DATABASE {name} CONNECTION LIMIT -1")
    run.process.communicate(b"ann bob\n", 60)
    assert (run.process.returncode, database.read()) == (0, (1, {"ann": 1, "bob": 2}))


@pytest.mark.parametrize(
    ("message", "passes"),
    [
        ("FATAL:  sorry, too many clients already", True),
        ("FATAL:  remaining connection slots are reserved for non-replication superuser", True),
        ("FATAL:  no more connections allowed (max_client_conn)", True),
        ("failed: Connection refused\nfailed: FATAL:  password authentication failed", False),
    ],
)
def test_which_failed_logins_pass(message, passes):
    assert writer._passes(psycopg.OperationalError(message)) == passes


def test_tables_new_and_old_are_written_where_all_tables_are_published(database, postgres, follows):
    def write():
        run_stream(path, postgres=database.url, batch_size=1).finish()
        assert database.read() == (len(events), history(events, 1)[-1])

    superuser = Database(f"{postgres.url}?dbname={database.url.rpartition('/')[2]}")
    superuser.execute("CREATE PUBLICATION dbz_publication FOR ALL TABLES")
    path = follows(events := EVENTS[:30])
    write()

    progress = "livescc_membership_progress"
    superuser.execute(f"ALTER TABLE {progress} DROP CONSTRAINT {progress}_pkey")
    superuser.execute(f"ALTER TABLE {progress} OWNER TO postgres; GRANT ALL ON {progress} TO app")
    path = follows(events := EVENTS[:60])
    with pytest.raises(RunError, match=f'owner run ALTER TABLE "{progress}" ADD PRIMARY KEY'):
        write()
    superuser.execute(f"ALTER TABLE {progress} OWNER TO app")
    write()


def test_the_tables_follow_previous_ids_and_a_size_limit_that_comes_and_goes(
    database, stream, follows, background, tmp_path
):
    export, table = follows(it for it in EVENTS if it["op"] == "follow"), tmp_path / "members.csv"
    run_stream(export, algorithm="leiden", membership=table).finish()
    options = {"algorithm": "leiden", "bootstrap": export, "previous": table}
    options |= {"until_caught_up": True, "change_settings": True}
    replica = background("replica", stream.url, "--postgres", database.url)
    for batch, more in enumerate([{"max_size": 3}, {}, {"max_size": 4}], 1):
        graph = run_stream(stream.url, **options, **more).finish()
        wait_for(lambda at=batch: database.read()[0] == at)
        assert database.read()[1] == dict(graph.membership().iter_rows())
        assert database.read_tree()[1] == (tree_of(graph) if graph.max_size else {})
    replica.stop()
    assert "others have changed" not in replica.log()
