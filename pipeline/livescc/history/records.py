"""Reads the files that one manifest names.

The state after a batch is the checkpoint before it, with the rows since then laid over it.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from pathlib import Path

import polars as pl

from livescc._core import text_order
from livescc.history.layout import SCHEMAS, WORK, Manifest, NotRecorded, Part, Run, Span, Table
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
        path = self._folder.joinpath(table, part.file)
        return str(path if path.exists() else self._folder / WORK / part.file)

    def newest_first(
        self, table: Table, query: Query, first: int = 0, last: int = END, user: str | None = None
    ) -> Iterator[pl.DataFrame]:
        """An answer for each run. The newest are the soonest to be replaced, so they come first."""
        for run in reversed(self.manifest.runs(table)):
            if max(first, run.first) <= min(last, run.last):
                scans = [self.scan(table, part) for part in _parts(run, user)]
                if user is not None:
                    scans = [scan.filter(user == USER) for scan in scans]
                if run.first < first or last < run.last:
                    scans = [scan.filter(BATCH.is_between(first, last)) for scan in scans]
                if scans:
                    yield pl.concat([query(scan).collect() for scan in scans])

    def read(
        self, table: Table, query: Query, first: int = 0, last: int = END, user: str | None = None
    ) -> pl.DataFrame:
        """The answers of all runs, oldest first."""
        found = list(self.newest_first(table, query, first, last, user))[::-1]
        return pl.concat(found) if found else query(SCHEMAS[table].to_frame().lazy()).collect()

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
        where = f"batch {after.first}" + (f" ({spelled(after.time)})" if after.time else "")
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
        for new in self.newest_first("changes", lambda it: it, start + 1, batch, user):
            if len(new):
                return new["new"][-1]  # type: ignore[no-any-return]
        found = self.read("checkpoints", lambda it: it, start, start, user)
        return found["community"][0] if len(found) else None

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


def _parts(run: Run, user: str | None) -> tuple[Part, ...]:
    if user is None:
        return run.parts
    count = bisect_right(run.parts, user, key=lambda part: part.user or "")
    return run.parts[count - 1 : count] if count else ()
