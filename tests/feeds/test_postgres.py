"""A real PostgreSQL and a real Debezium, set up from deploy/debezium. The table is the oracle."""

import json
import os
import random
import time
import uuid
from collections import Counter
from contextlib import suppress
from functools import partial

import psycopg
import pytest
from confluent_kafka import KafkaException

from support import topics
from support.cli import livescc, wait_for
from support.files import parse_lines
from support.fixtures.background import Background, program
from support.fixtures.broker import SHORT_LIVED_JAVA
from support.manual import ROOT
from support.oracle import components, partition

pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]

DEPLOY = ROOT / "deploy/debezium"
TABLES = {
    # The type of the two ends, and the primary key.
    "follows": ("bigint", "id"),
    "pairs": ("text", "account_id, target_account_id"),
    "sharded": ("numeric(20, 0)", "account_id, id"),
    "logged": ("uuid", "id"),
}
SPELLINGS = {
    "follows": int,
    "pairs": "user {}".format,
    "sharded": lambda user: 2**64 - user,
    "logged": lambda user: uuid.UUID(int=user),
}
CONNECTORS = {
    # What differs from the shipped configuration.
    "app": {},
    "typed": {
        "key.converter.schemas.enable": "true",
        "value.converter.schemas.enable": "true",
        "decimal.handling.mode": "precise",
    },
    # The transform drops truncates, so its tables have none.
    "flat": {
        "transforms": "unwrap",
        "transforms.unwrap.type": "io.debezium.transforms.ExtractNewRecordState",
    },
}
FEEDS = [
    ("app", "follows"),
    ("app", "logged"),
    ("app", "sharded"),
    ("typed", "sharded"),
    ("flat", "follows"),
    ("flat", "pairs"),
]


class Database:
    def __init__(self, connection):
        self.execute, self.rng = connection.execute, random.Random(1)
        self.changes = {table: Counter() for table in TABLES}
        for table, (kind, key) in TABLES.items():
            self.execute(
                f"CREATE TABLE {table} (id bigserial, account_id {kind} NOT NULL,"
                f" target_account_id {kind} NOT NULL, notify boolean NOT NULL DEFAULT false,"
                f" deleted_at timestamp, PRIMARY KEY ({key}))"
            )
        self.execute("ALTER TABLE logged REPLICA IDENTITY FULL")
        self.execute((DEPLOY / "prepare.sql").read_text())
        self.execute("ALTER PUBLICATION livescc ADD TABLE pairs, sharded, logged")
        self.execute("GRANT SELECT ON pairs, sharded, logged TO debezium")

    def work(self, table, steps, inserts_only=False):
        one = "id = (SELECT min(id) FROM {0} WHERE account_id = %(a)s)"
        insert = "INSERT INTO {0} (account_id, target_account_id) VALUES (%(a)s, %(b)s)"
        statements = 3 * [f"{insert} ON CONFLICT DO NOTHING"]
        if not inserts_only:
            statements += [
                f"DELETE FROM {{0}} WHERE {one}",
                f"UPDATE {{0}} SET notify = NOT notify WHERE {one}",
                f"UPDATE {{0}} SET deleted_at = CASE WHEN deleted_at IS NULL THEN now() END"
                f" WHERE {one}",
            ]
            if table != "pairs":
                statements.append(f"UPDATE {{0}} SET target_account_id = %(b)s WHERE {one}")
        for statement in self.rng.choices(statements, k=steps):
            ends = {end: SPELLINGS[table](self.rng.randrange(16)) for end in "ab"}
            done = self.execute(statement.format(table), ends)
            self.changes[table][statement.split()[0]] += done.rowcount

    def truncate(self, table):
        self.execute(f"TRUNCATE {table} RESTART IDENTITY")
        self.changes[table]["TRUNCATE"] += 1

    def edges(self, table):
        ends = "account_id::text, target_account_id::text"
        return set(self.execute(f"SELECT {ends} FROM {table} WHERE deleted_at IS NULL"))

    def export(self, table, path):
        with self.execute("").copy(f"COPY {table} TO STDOUT CSV HEADER") as copy:
            path.write_bytes(b"".join(copy))


def configure(name, port, folder):
    connector = json.loads((DEPLOY / "connector.json").read_text())
    tables = ",".join(f"public.{table}" for own, table in FEEDS if own == name)
    here = {"database.hostname": "127.0.0.1", "database.port": str(port)}
    own = {"table.include.list": tables, "slot.name": name, "topic.prefix": name}
    config = connector["config"] | here | own | CONNECTORS[name]
    (folder / f"{name}.json").write_text(json.dumps({"name": name, "config": config}))
    return folder / f"{name}.json"


@pytest.fixture(scope="module")
def captured(postgres, broker, tmp_path_factory):
    """The database after its work, and the options that start from an export made half-way."""
    program("mvn")
    folder = tmp_path_factory.mktemp("connect")
    with psycopg.connect(postgres.url, autocommit=True) as connection:
        connection.execute("CREATE DATABASE app")
    with psycopg.connect(postgres.url, dbname="app", autocommit=True) as connection:
        database = Database(connection)
        for table in TABLES:
            database.work(table, 30, inserts_only=True)
        files = [configure(name, postgres.port, folder) for name in CONNECTORS]
        env = os.environ | SHORT_LIVED_JAVA | {"DEBEZIUM_PASSWORD": "any"}
        script = [ROOT / "scripts/connect"]
        with Background("run", folder, broker, *files, command=script, env=env) as connect:

            def has_sent(name, table):
                assert connect.process.poll() is None, connect.log()[-5000:]
                changes = database.changes[table]
                tombstones = 0 if name == "flat" else changes["DELETE"]
                with suppress(KafkaException):  # A new topic has no leader at first.
                    sent = sum(topics.end_offsets(broker, f"{name}.public.{table}"))
                    if sent == changes.total() + tombstones:
                        return True
                time.sleep(0.5)  # Each look makes new clients, which would starve the connectors.
                return False

            def catch_up():
                for feed in FEEDS:
                    wait_for(partial(has_sent, *feed), 300)

            catch_up()
            ends = enumerate(topics.end_offsets(broker, "app.public.follows"))
            database.work("follows", 20)
            database.export("follows", folder / "export.csv")
            for table in TABLES:
                database.work(table, 150)
                if table in ("sharded", "logged"):
                    database.truncate(table)
                database.work(table, 100)
            catch_up()
        start = ",".join(f"{number}:{end}" for number, end in ends)
        yield database, ["--bootstrap", folder / "export.csv", "--start", start]


def check(broker, topic, edges, folder, *options):
    source = f"kafka://{broker}/{topic}", "--until-caught-up", "--batch-size=100"
    done = livescc("run", *source, "--summary=-", "--membership=m.jsonl", *options, cwd=folder)
    summary = json.loads(done.stdout)
    assert (summary["edges"], summary["rejected"]) == (len(edges), 0)
    membership = {
        row["user"]: row["community"] for row in parse_lines((folder / "m.jsonl").read_text())
    }
    assert partition(membership) == components(membership, edges)
    assert len(membership) <= 16 < len(edges)


@pytest.mark.parametrize(("connector", "table"), FEEDS)
def test_the_graph_is_the_table(captured, broker, tmp_path, connector, table):
    database, _ = captured
    check(broker, f"{connector}.public.{table}", database.edges(table), tmp_path)


def test_rows_from_before_a_bootstrap_are_known_by_their_id(captured, broker, tmp_path):
    database, start = captured
    check(
        broker, "app.public.follows", database.edges("follows"), tmp_path, "--prefix=late", *start
    )
