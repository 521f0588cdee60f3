"""The SQL: the membership table, and beside it one row that says which batch the table holds.

A write copies its rows into a temporary table first. Only then does it lock the progress row, check
that no other writer came in between, and change both tables. So a transaction takes the table from
one batch to a later one, and a writer that freezes while it copies holds no lock.

A hierarchy is a third table, which changes in the same transaction. The progress row's version is 2
while there is one, so that no earlier release leaves it out of date. Otherwise it is 1.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, LiteralString, NamedTuple

import polars as pl
import psycopg
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from livescc.connectors.postgres.options import HIERARCHY_ENDING, PROGRESS_ENDING, PostgresOptions
from livescc.errors import RunError, UsageError
from livescc.redaction import hide

VERSION = 2
_FLAT_VERSION = 1
_ROWS_AT_ONCE = 1 << 16
_CONNECTION_DEFAULTS = {
    "fallback_application_name": "livescc",
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 4,
}
_CONNECT_SECONDS = 10
_ADDRESS = "host", "port", "dbname"

_CREATE = """
SELECT pg_advisory_xact_lock(hashtext('livescc'));
CREATE TABLE IF NOT EXISTS {members} (
    user_id text PRIMARY KEY, community bigint NOT NULL, batch bigint NOT NULL
) WITH (fillfactor = 80);
CREATE TABLE IF NOT EXISTS {progress} (
    batch bigint NOT NULL, users bigint NOT NULL, written_at timestamptz NOT NULL,
    history text NOT NULL, writer text NOT NULL, version integer PRIMARY KEY
)
"""
# A table that is published, as FOR ALL TABLES does to each, can be updated only if it has a key.
_LACKS_KEY = """
SELECT EXISTS (
    SELECT FROM pg_publication_tables p
    WHERE p.schemaname = n.nspname AND p.tablename = t.relname
) FROM pg_class t JOIN pg_namespace n ON n.oid = t.relnamespace
WHERE t.oid = to_regclass(%s) AND t.relreplident = 'd'
AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = t.oid AND indisprimary)
"""
_ADD_KEY = "ALTER TABLE {progress} ADD PRIMARY KEY (version)"
_START_PROGRESS = """
SELECT pg_advisory_xact_lock(hashtext('livescc'));
INSERT INTO {progress} (batch, users, written_at, history, writer, version)
SELECT 0, 0, 'epoch', '', '', {version} WHERE NOT EXISTS (SELECT FROM {progress})
"""
_READ_PROGRESS = """
SELECT history, batch, users, writer,
    extract(epoch FROM clock_timestamp() - written_at)::float8, EXISTS (SELECT FROM {members}),
    version
FROM {progress}
"""
_WRITE_PROGRESS = """
UPDATE {progress} SET batch = %s, users = %s, history = %s, writer = %s, version = %s,
    written_at = clock_timestamp()
"""
# The ids take the table's own type, which its owner may have made bigint or uuid.
_STAGE = """
SET LOCAL idle_in_transaction_session_timeout = '30s';
CREATE TEMPORARY TABLE IF NOT EXISTS livescc_staged ON COMMIT DELETE ROWS AS
SELECT user_id, community AS old, community AS new FROM {members} WITH NO DATA
"""
# Each touches a row only if it is as the change expects, so their counts show a table gone wrong.
_CHANGE: tuple[LiteralString, ...] = (
    """DELETE FROM {members} m USING livescc_staged s
    WHERE s.new IS NULL AND m.user_id = s.user_id AND m.community = s.old""",
    """UPDATE {members} m SET community = s.new, batch = {batch} FROM livescc_staged s
    WHERE s.new IS NOT NULL AND m.user_id = s.user_id AND m.community = s.old""",
    """INSERT INTO {members} (user_id, community, batch)
    SELECT user_id, new, {batch} FROM livescc_staged WHERE old IS NULL ON CONFLICT DO NOTHING""",
)
# Writes only the rows that differ, and unlike TRUNCATE lets readers go on.
_FILL = """
ANALYZE livescc_staged;
DELETE FROM {members} m WHERE NOT EXISTS (SELECT FROM livescc_staged s WHERE s.user_id = m.user_id);
UPDATE {members} m SET community = s.new, batch = {batch} FROM livescc_staged s
WHERE m.user_id = s.user_id AND (m.community IS DISTINCT FROM s.new OR m.batch > {batch});
INSERT INTO {members} (user_id, community, batch) SELECT user_id, new, {batch} FROM livescc_staged s
WHERE NOT EXISTS (SELECT FROM {members} m WHERE m.user_id = s.user_id)
"""
_CREATE_TREE = """
SELECT pg_advisory_xact_lock(hashtext('livescc'));
CREATE TABLE IF NOT EXISTS {tree} (
    community bigint PRIMARY KEY, parent bigint, level integer NOT NULL, size bigint NOT NULL,
    changed bigint NOT NULL
) WITH (fillfactor = 80)
"""
_STAGE_TREE = """
CREATE TEMPORARY TABLE IF NOT EXISTS livescc_staged_tree (
    community bigint, parent bigint, level integer, size bigint, changed bigint
) ON COMMIT DELETE ROWS
"""
_DROP_OTHER_ROWS = """
ANALYZE livescc_staged_tree;
DELETE FROM {tree} t
WHERE NOT EXISTS (SELECT FROM livescc_staged_tree s WHERE s.community = t.community)
"""
# A community that has ended is staged with the size 0.
_CHANGE_TREE = """
DELETE FROM {tree} t USING livescc_staged_tree s WHERE s.size = 0 AND t.community = s.community;
INSERT INTO {tree} AS t (community, parent, level, size, changed)
SELECT * FROM livescc_staged_tree WHERE size > 0 ON CONFLICT (community) DO UPDATE
SET parent = excluded.parent, level = excluded.level, size = excluded.size,
    changed = excluded.changed
WHERE (t.parent, t.level, t.size, t.changed)
    IS DISTINCT FROM (excluded.parent, excluded.level, excluded.size, excluded.changed)
"""


class Progress(NamedTuple):
    history: str
    batch: int
    users: int
    writer: str
    age: float
    """Seconds since the last write, by the database's clock."""
    has_rows: bool
    version: int

    @property
    def has_tree(self) -> bool:
        return self.version > _FLAT_VERSION


class Overtaken(Exception):
    """Another writer changed the table first. Nothing was written."""


class Altered(Exception):
    """The table's rows are not those of its batch. Nothing was written."""


def connection_string(options: PostgresOptions) -> str:
    try:
        given = conninfo_to_dict(options.postgres or "")
    except (psycopg.Error, UnicodeError):
        # libpq's own message quotes the text, password and all.
        given = None
    # An @ or a / in a password makes a part of it the host or the database, which errors quote.
    if given is None or any("@" in str(given.get(part, ""))[1:] for part in _ADDRESS):
        raise UsageError(
            "--postgres has the form postgresql://USER@HOST:PORT/DATABASE, with any special"
            " characters percent-encoded"
        )
    settings: dict[str, Any] = _CONNECTION_DEFAULTS | given | {"client_encoding": "UTF8"}
    settings.setdefault("connect_timeout", os.environ.get("PGCONNECT_TIMEOUT", _CONNECT_SECONDS))
    if options.postgres_password:
        settings["password"] = options.postgres_password.get_secret_value()
    for name in ("password", "sslpassword"):
        hide(settings.get(name, ""))
    return make_conninfo(**settings)


class Table:
    """One connection. Creates the tables if they are missing."""

    def __init__(self, connection_string: str, name: str, writer: str) -> None:
        self._name, self._writer = name, writer
        self._names = {
            "members": sql.Identifier(*name.split(".")),
            "tree": sql.Identifier(*(name + HIERARCHY_ENDING).split(".")),
            "progress": sql.Identifier(*(name + PROGRESS_ENDING).split(".")),
        }
        # Prepared statements would not outlive a transaction behind PgBouncer.
        self._connection = psycopg.connect(
            connection_string, autocommit=True, prepare_threshold=None
        )

        try:
            self._add_missing_key()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    def progress(self) -> Progress:
        try:
            row = self._execute(_READ_PROGRESS).fetchone()
        except psycopg.errors.UndefinedTable:
            self._execute(_CREATE)
            row = None
        if row is None:
            self._execute(_START_PROGRESS, version=_FLAT_VERSION)
            return self.progress()
        if (progress := Progress(*row)).version > VERSION:
            raise RunError(f"{self._name}{PROGRESS_ENDING} is from a newer livescc: upgrade")
        return progress

    def change(
        self, found: Progress, rows: pl.DataFrame, tree: pl.DataFrame | None, batch: int
    ) -> None:
        """Apply the net changes (user, old, new), and the hierarchy's, from the batch that was
        found up to `batch`."""
        with self._staged(rows, tree) as now:
            if (now.history, now.batch) != (found.history, found.batch):
                raise Overtaken
            if sum(self._execute(step, batch=batch).rowcount for step in _CHANGE) != len(rows):
                raise Altered
            if tree is not None:
                if not self._has_tree() or self._has_tree_rows() != now.has_rows:
                    raise Altered
                self._execute(_CHANGE_TREE)
            users = now.users + rows["old"].null_count() - rows["new"].null_count()
            self._write_progress(batch, users, now.history, tree)

    def fill(self, history: str, rows: pl.DataFrame, tree: pl.DataFrame | None, batch: int) -> None:
        """Make the tables hold exactly these rows (user, new) and this hierarchy."""
        if tree is not None and not self._has_tree():
            self._execute(_CREATE_TREE)
        with self._staged(rows.select("user", old=None, new="new"), tree) as now:
            if now.history == history and now.batch > batch:
                raise Overtaken
            self._execute(_FILL, batch=batch)
            if tree is not None:
                self._execute(_DROP_OTHER_ROWS)
                self._execute(_CHANGE_TREE)
            elif now.has_tree and self._has_tree():
                self._execute("DELETE FROM {tree}")
            self._write_progress(batch, len(rows), history, tree)

    def _write_progress(
        self, batch: int, users: int, history: str, tree: pl.DataFrame | None
    ) -> None:
        version = _FLAT_VERSION if tree is None else VERSION
        self._execute(_WRITE_PROGRESS, (batch, users, history, self._writer, version))

    def _has_tree(self) -> bool:
        """Asked first, since CREATE TABLE needs its privilege even if the table is there."""
        name = (self._names["tree"].as_string(self._connection),)
        return self._execute("SELECT to_regclass(%s)", name).fetchone() != (None,)

    def _has_tree_rows(self) -> bool:
        return self._execute("SELECT FROM {tree} LIMIT 1").rowcount > 0

    def _add_missing_key(self) -> None:
        """Earlier releases made the progress table without one. Only its owner may add it."""
        name = (self._names["progress"].as_string(self._connection),)
        if not (found := self._execute(_LACKS_KEY, name).fetchone()):
            return
        try:
            with self._connection.transaction():
                # Readers would queue up behind a longer wait.
                self._execute("SET LOCAL lock_timeout = '1s'")
                self._execute("SELECT pg_advisory_xact_lock(hashtext('livescc'))")
                if self._execute(_LACKS_KEY, name).fetchone():
                    self._execute(_ADD_KEY)
        except (psycopg.errors.InsufficientPrivilege, psycopg.errors.LockNotAvailable) as error:
            [is_published] = found
            if is_published and isinstance(error, psycopg.errors.LockNotAvailable):
                raise
            if is_published:
                raise RunError(
                    f"{self._name}{PROGRESS_ENDING} is in a publication, and so needs a key: have"
                    f" its owner run {_ADD_KEY.format(progress=name[0])}"
                ) from None

    @contextmanager
    def _staged(self, rows: pl.DataFrame, tree: pl.DataFrame | None) -> Iterator[Progress]:
        with self._connection.transaction():
            self._execute(_STAGE)
            self._copy("COPY livescc_staged FROM STDIN (FORMAT csv)", rows)
            if tree is not None:
                self._execute(_STAGE_TREE)
                self._copy("COPY livescc_staged_tree FROM STDIN (FORMAT csv)", tree)
            self._execute("SELECT FROM {progress} FOR UPDATE")
            yield self.progress()

    def _copy(self, statement: LiteralString, rows: pl.DataFrame) -> None:
        with self._connection.cursor() as cursor, cursor.copy(statement) as copy:
            for some in rows.iter_slices(_ROWS_AT_ONCE):
                # Unquoted, the id \. would end the data.
                copy.write(some.write_csv(include_header=False, quote_style="non_numeric"))

    def _execute(
        self, query: LiteralString, values: tuple[object, ...] | None = None, **numbers: int
    ) -> psycopg.Cursor:
        return self._connection.execute(sql.SQL(query).format(**self._names, **numbers), values)
