"""Reads the files that one manifest names.

The state after a batch is the checkpoint before it, with the rows since then laid over it.
"""

import json
import os
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from pathlib import Path

import polars as pl

from livescc._core import text_order
from livescc.history.layout import (
    SCHEMAS,
    USER_INDEX,
    WORK,
    Manifest,
    NotRecorded,
    Part,
    Run,
    Span,
    Table,
)
from livescc.history.moments import spelled

Query = Callable[[pl.LazyFrame], pl.LazyFrame]
"""It is put to each file apart."""

BATCH, USER = pl.col("batch"), pl.col("user")
END = 2**63 - 1
_IS_USERS_LAST = USER.ne_missing(USER.shift(-1))


def by_user(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """One user's rows keep their order."""
    rows = pl.concat(frames, rechunk=True)
    return rows[pl.DataFrame(text_order(rows.select("user"))).to_series()] if len(rows) else rows


@lru_cache(128)
def _scan(path: str) -> pl.LazyFrame:
    """A scan keeps its file's footer. No name is used twice."""
    scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    scan.collect_schema()
    return scan


@lru_cache(128)
def _user_index(path: str) -> tuple[int, list[str]]:
    step, users = json.loads(pl.read_parquet_metadata(path)[USER_INDEX])
    return step, users


@lru_cache(8)
def _earliest_from(path: str) -> tuple[pl.Series, pl.Series]:
    """Batches, and for each the earliest time of it and those after it. That never falls."""
    earliest = pl.col("time").to_physical().cum_min(reverse=True)
    batches, times = _scan(path).select(BATCH, earliest).collect()
    return batches.rechunk(), times.rechunk()


class Records:
    """Its calls raise FileNotFoundError if the writer has replaced a file meanwhile."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self._folder, self.manifest = folder, manifest

    def scan(self, table: Table, part: Part) -> pl.LazyFrame:
        return _scan(self._path(table, part))

    def _path(self, table: Table, part: Part) -> str:
        path = f"{self._folder}/{table}/{part.file}"
        return path if os.access(path, os.F_OK) else f"{self._folder}/{WORK}/{part.file}"

    def _runs(self, table: Table, first: int, last: int) -> list[Run]:
        runs = self.manifest.runs(table)
        return [run for run in runs if max(first, run.first) <= min(last, run.last)]

    def newest_first(
        self, table: Table, query: Query, first: int = 0, last: int = END
    ) -> Iterator[pl.DataFrame]:
        """An answer for each run. The newest are the soonest to be replaced, so they come first."""
        for run in reversed(self._runs(table, first, last)):
            scans = [self.scan(table, part) for part in run.parts]
            if run.first < first or last < run.last:
                scans = [scan.filter(BATCH.is_between(first, last)) for scan in scans]
            yield pl.concat([query(scan).collect() for scan in scans])

    def read(self, table: Table, query: Query, first: int = 0, last: int = END) -> pl.DataFrame:
        """The answers of all runs, oldest first."""
        found = list(self.newest_first(table, query, first, last))[::-1]
        return pl.concat(found) if found else query(SCHEMAS[table].to_frame().lazy()).collect()

    def _near(self, user: str, table: Table, first: int, last: int) -> Iterator[pl.LazyFrame]:
        """In each run, the few rows among which the user's must be.

        A filter would find them too, by the statistics, in twice the time.
        """
        for run in self._runs(table, first, last):
            if count := bisect_right(run.parts, user, key=lambda part: part.user or ""):
                path = self._path(table, run.parts[count - 1])
                step, users = _user_index(path)
                start, end = max(0, bisect_left(users, user) - 1), bisect_right(users, user)
                yield _scan(path).slice(start * step, (end - start) * step)

    def moves(self, user: str) -> pl.DataFrame:
        found = _rows_of(user, self._near(user, "changes", 0, END))
        return pl.concat(found) if found else SCHEMAS["changes"].to_frame().drop("user")

    def gaps(self) -> list[tuple[int, int]]:
        spans = self.manifest.spans
        pairs = zip([0, *(span.last for span in spans)], spans, strict=False)
        return [(before + 1, span.first) for before, span in pairs if before < span.first]

    def span_of(self, batch: int) -> Span:
        for span in self._spans():
            if span.first <= batch <= span.last:
                return span
        if batch > (last := self.manifest.last):
            raise NotRecorded(f"batch {batch} is not in the history, which ends at batch {last}")
        raise self._in_gap(f"batch {batch}", batch)

    def batch_at(self, time: int) -> int:
        """The last batch whose time is not later. Times need not rise."""
        spans = self._spans()
        bases = [(it.first, it.time) for it in spans if it.time is None or it.time <= time]
        if not (found := [*bases[-1:], *self._last_not_later(time)]):
            raise self._in_gap(spelled(time), 0)
        batch, its_time = max(found, key=lambda it: it[0])
        if batch == self.span_of(batch).last < self.manifest.last and its_time != time:
            raise self._in_gap(spelled(time), batch + 1)
        return batch

    def _last_not_later(self, time: int) -> list[tuple[int, int]]:
        for run in reversed(self.manifest.runs("batches")):
            for part in reversed(run.parts) if run.least["time"] <= time else ():
                batches, times = _earliest_from(self._path("batches", part))
                if count := bisect_right(times, time):
                    return [(batches[count - 1], times[count - 1])]
        return []

    def _spans(self) -> tuple[Span, ...]:
        if not self.manifest.spans:
            raise NotRecorded("the history holds no batch yet")
        return self.manifest.spans

    def _in_gap(self, asked: str, batch: int) -> NotRecorded:
        spans = self.manifest.spans
        after = next(span for span in spans if span.first >= batch)
        when = "" if after.time is None else f" ({spelled(after.time)})"
        where = f"batch {after.first}{when}"
        if after is not spans[0]:
            before = spans[spans.index(after) - 1].last
            gap = f"nothing was recorded between batch {before} and {where}"
            return NotRecorded(f"{asked} lies in a gap of the history: {gap}")
        cause = ": --history-keep has taken what is older" if self.manifest.forgotten else ""
        return NotRecorded(f"{asked} is before the history, which begins at {where}{cause}")

    def checkpoint_before(self, batch: int) -> int:
        self.span_of(batch)
        return max(run.last for run in self.manifest.runs("checkpoints") if run.last <= batch)

    def community_of(self, user: str, batch: int) -> int | None:
        start = self.checkpoint_before(batch)
        base = self._near(user, "checkpoints", start, start)
        since = self._near(user, "changes", start + 1, batch)
        for rows in _rows_of(user, [*base, *(it.drop("time", "old") for it in since)])[::-1]:
            if count := bisect_right(rows["batch"], batch):
                return rows.item(count - 1, -1)  # type: ignore[no-any-return]
        return None

    def membership(self, batch: int, communities: list[int] | None = None) -> pl.DataFrame:
        """Of all communities, or of these smallest ones; in the order of the users' bytes."""

        def among(*columns: str) -> pl.Expr:
            if communities is None:
                return pl.lit(True)
            return pl.any_horizontal(pl.col(name).is_in(communities) for name in columns)

        def latest(changes: pl.LazyFrame) -> pl.LazyFrame:
            moves = changes.filter(among("old", "new")).select("user", community="new")
            return moves.filter(_IS_USERS_LAST)

        start = self.checkpoint_before(batch)
        moved = self.read("changes", latest, start + 1, batch) if start < batch else None
        rows = self.read(
            "checkpoints", lambda it: it.filter(among("community")).drop("batch"), start, start
        )
        if moved is None:
            return rows
        return by_user([rows, moved]).filter(_IS_USERS_LAST, among("community")).drop_nulls()

    def tree(self, batch: int) -> pl.DataFrame:
        """Empty if there is no size limit after this batch."""
        start, columns = self.checkpoint_before(batch), SCHEMAS["trees"].names()[1:]

        def latest(rows: pl.LazyFrame) -> pl.LazyFrame:
            return rows.select(columns).unique("community", keep="last")

        since = self.read("hierarchy", latest, start + 1, batch)
        rows = pl.concat([self.read("trees", latest, start, start), since])
        return latest(rows.lazy()).drop_nulls("level").sort("level", "community").collect()

    def size(self, community: int, batch: int) -> int:
        """Of a smallest community."""
        start, is_new = self.checkpoint_before(batch), pl.col("new") == community
        touches = is_new | (pl.col("old") == community)
        for flows in self.newest_first("flows", lambda it: it.filter(touches), start + 1, batch):
            if len(flows):
                return int(flows.filter(is_new, BATCH.max() == BATCH)["users"].sum())
        count = (pl.col("community") == community).sum()
        return int(self.read("checkpoints", lambda it: it.select(count), start, start).sum().item())


def _rows_of(user: str, scans: Iterable[pl.LazyFrame]) -> list[pl.DataFrame]:
    found = []
    for rows in pl.collect_all(scans):
        users = rows.drop_in_place("user")
        start = bisect_left(users, user)
        if count := bisect_right(users, user, start) - start:
            found.append(rows.slice(start, count))
    return found
