"""Copies a view of the committed membership into the table, from a thread of its own.

It has no queue, and ingest never waits for it. Each turn asks the table which batch it holds, and
writes the net changes from there to the view's batch. If the view no longer has those changes, or
the table is new to this process, it compares all rows instead.

Several instances of one graph may be given the same table. Any of them could write, but each holds
back while another is doing so.
"""

import logging
import re
import uuid
from collections.abc import Iterator
from threading import Event

import polars as pl
import psycopg
from psycopg.pq import PGconn, Ping

from livescc._core import FellBehind, View
from livescc.connectors.postgres.options import PostgresOptions
from livescc.connectors.postgres.table import (
    Altered,
    Overtaken,
    Progress,
    Table,
    connection_string,
)
from livescc.errors import RunError
from livescc.runtime.background import Background
from livescc.runtime.status import Measurement

log = logging.getLogger(__name__)

BUSY_SECONDS = 0.1
IDLE_SECONDS = 1.0
LEASE_SECONDS = 3.0
"""Another instance of this graph counts as the writer for so long after a write."""
RIVAL_SECONDS = 60.0
"""And another graph, that has taken the table from this one."""
_PASSING_STATES = ("08", "40", "53", "55P03", "57", "58")
"""A lost connection, a deadlock, a lack of resources, a lock, a shutdown or timeout, a bad disk."""
_PASSING_LOGINS = re.compile(
    "too many (clients|connections)|connection slots|no more connections|out of memory"
    "|could not fork|database system is|connection refused|timeout|closed the connection",
    re.IGNORECASE,
)
"""libpq gives a failed login no SQLSTATE. PgBouncer's words are among these."""


class TableWriter(Background):
    def __init__(self, options: PostgresOptions, view: View, stop: Event) -> None:
        super().__init__(f"write the table {options.postgres_table}", stop)
        self._name, self._view = options.postgres_table, view
        self._connection_string, self._id = connection_string(options), uuid.uuid4().hex
        self._table: Table | None = None
        self._history: str | None = None
        self._filled: str | None = None
        """The history that this process has compared all rows with."""
        self.is_ready = False
        """The view has caught up with its source."""
        self._held = 0
        self._warned_of_nul = False
        self._check_access()

    def follow(self, history: str | None) -> None:
        """Name the history that the view now holds. None, before it may come to hold another."""
        self._history = self._id if history == "" else history
        self.wake()

    def measurements(self) -> Iterator[Measurement]:
        yield Measurement("postgres_batch", "The batch that the table holds", self._held)
        behind = max(0, self._view.stats()["batch"] - self._held)
        yield Measurement("postgres_lag_batches", "Committed batches that the table lacks", behind)
        yield Measurement("postgres_failures_total", "Failed attempts to write it", self.failures)

    def turn(self, last: bool) -> float:
        try:
            return self._write(last)
        except Overtaken:
            return self.turn(last) if last else IDLE_SECONDS
        except Altered:
            log.warning("others have changed rows of %s; putting them right", self._name)
            self._filled = None
            return self.turn(last)
        except psycopg.Error as error:
            self.release()
            raise RunError(_in_one_line(error)) from None

    def release(self) -> None:
        if self._table:
            self._table.close()
            self._table = None

    def _check_access(self) -> None:
        """A server that is away or busy is waited for. One that says no will say so again."""
        try:
            self._connected().progress()
        except psycopg.Error as error:
            self.release()
            if not _passes(error) and PGconn.ping(self._connection_string.encode()) == Ping.OK:
                raise RunError(f"cannot {self.job}: {_in_one_line(error)}") from None

    def _connected(self) -> Table:
        self._table = self._table or Table(self._connection_string, self._name, self._id)
        return self._table

    def _write(self, last: bool) -> float:
        table = self._connected()
        history, found = self._history, table.progress()
        batch = self._view.stats()["batch"]
        self._held = found.batch if found.history == history else 0
        if (
            history is None
            or self._held > batch
            or (not last and self._waits(found, history, batch))
        ):
            return IDLE_SECONDS
        if not (found.history == history == self._filled and found.has_rows == (found.users > 0)):
            self._fill(table, history)
        elif batch == found.batch:
            return IDLE_SECONDS
        else:
            self._change(table, found)
        self.rest(BUSY_SECONDS)
        return 0

    def _waits(self, found: Progress, history: str, batch: int) -> bool:
        if found.history == history:
            return found.writer != self._id and found.age < LEASE_SECONDS
        if self._filled == history and found.age < RIVAL_SECONDS:
            raise RunError("another graph is being written to it; give each its own table")
        # A file that is read again passes through batches that the table has left behind.
        return found.batch > batch and not self.is_ready

    def _change(self, table: Table, found: Progress) -> None:
        try:
            changes, batch = self._view.changes_after(found.batch)
            tree = self._tree_changes(found.batch + 1, batch)
        except FellBehind:
            return self._fill(table, found.history)
        if found.has_tree != (tree is not None):  # --max-size has come or gone.
            return self._fill(table, found.history)
        by_user = pl.DataFrame(changes).group_by("user")
        net = by_user.agg(pl.col("old").first(), pl.col("new").last())
        moved = net.filter(pl.col("old").ne_missing(pl.col("new")))
        table.change(found, self._storable(moved, found.history), tree, batch)
        self._held = batch

    def _tree_changes(self, first: int, last: int) -> pl.DataFrame | None:
        if "max_size" not in self._view.stats():
            return None
        rows = pl.DataFrame(self._view.tree_changes(first, last))
        return rows.unique("community", keep="last").sort("community")

    def _fill(self, table: Table, history: str) -> None:
        membership, hierarchy, batch = self._view.tables()
        tree = None if hierarchy is None else pl.DataFrame(hierarchy)
        rows = self._storable(pl.DataFrame(membership).select("user", new="community"), history)
        table.fill(history, rows, tree, batch)
        self._filled, self._held = history, batch
        log.info("%s holds batch %d, with %d users", self._name, batch, len(rows))

    def _storable(self, rows: pl.DataFrame, history: str) -> pl.DataFrame:
        if self._history != history:
            raise Overtaken  # The view was loaded afresh while the rows were taken from it.
        kept = rows.filter(~pl.col("user").str.contains("\0", literal=True))
        if len(kept) < len(rows) and not self._warned_of_nul:
            self._warned_of_nul = True
            log.warning("%s leaves out ids with a NUL, which PostgreSQL cannot store", self._name)
        return kept.sort("user")  # In the index's order, a write touches each page once.


def _passes(error: psycopg.Error) -> bool:
    if error.sqlstate:
        return error.sqlstate.startswith(_PASSING_STATES)
    # One line for each address that was tried, of which some may be dead for good.
    answers = [line for line in str(error).splitlines() if re.search("FATAL|ERROR", line)]
    return all(map(_PASSING_LOGINS.search, answers or [str(error)]))


def _in_one_line(error: psycopg.Error) -> str:
    return " ".join(str(error).split())
