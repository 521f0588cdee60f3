"""Where the past is read from: a history, or the recent changes that a view holds.

Times are Unix times. The state after a span's first batch is known, and all changes from there on.
"""

import json
from collections.abc import Iterator
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import polars as pl

from livescc._core import Recent, View
from livescc.history import History
from livescc.history.layout import Table
from livescc.story.answers import Beginning, Source
from livescc.story.levels import BATCH, lifted

PARTS_SHOWN = 3
DATED_SECONDS = 60
_TREE = "batch", "time", "community", "parent", "level", "size"


class Span(NamedTuple):
    first: int
    last: int
    start: float | None
    end: float | None


class Log(Protocol):
    source: Source
    begins: Beginning
    spans: list[Span]
    dated: bool

    def within(self, flows: int) -> "Log":
        """Its latest part, with about so many flows at most."""

    def moment(self, batch: int) -> tuple[int, float | None]:
        """This batch and its time, or an earlier one after which nothing changed until then."""

    def first_sizes(self, ids: list[int], span: Span) -> list[int]: ...

    def flows(self, ids: list[int] | None, span: Span) -> pl.DataFrame:
        """batch, time, old, new, users: the moves into or out of these smallest communities."""

    def tree(self, span: Span) -> pl.DataFrame:
        """As `levels` takes it."""

    def memberships(self, batches: list[int]) -> Iterator[pl.DataFrame]:
        """user, community: at the top level, after each of these. They come newest first."""

    def changes(self, user: str | None) -> pl.DataFrame:
        """batch, time, user, old, new: of one user in batch order, or else of all."""

    def events(
        self, min_size: int, last: int, skipped: int, limit: int
    ) -> tuple[list[dict[str, Any]], int]:
        """From batch `last` back, less its first `skipped`; and the last batch to lack some."""


class HistoryLog:
    def __init__(self, history: History, source: Source = "history") -> None:
        self._history, self.source = history, source
        spans = history.spans().select("first", "last", _seconds("start"), _seconds("end"))
        self.spans = [Span(*row) for row in spans.iter_rows()]
        self._starts = {span.first for span in self.spans}
        self.begins: Beginning = "start"
        if self.spans[0].first:
            self.begins = "forgotten" if history.forgotten else "late"
        last = history.rows("batches", first=self.spans[-1].last, last=self.spans[-1].last)
        self.dated = bool((last["time"] != last["read_at"]).any())
        self._time = _seconds("time")
        if source == "run" and not self.dated:
            # Without the clock's time, the same run gives the same report.
            self._time = pl.lit(None, pl.Float64).alias("time")
            self.spans = [span._replace(start=None, end=None) for span in self.spans]
        elif self.dated:
            # A run that resumes knows only the clock's time for the batch that it starts from.
            self.spans = [
                it._replace(start=None) if (it.start or 0) > (it.end or 0) else it
                for it in self.spans
            ]
        else:
            self.dated = (self.spans[-1].end or 0) - (self.spans[0].start or 0) >= DATED_SECONDS

    def within(self, rows: int, table: Table = "flows") -> "HistoryLog":
        return self.after(self._history.reach(table, rows))

    def after(self, first: int) -> "HistoryLog":
        if first <= self.spans[0].first:
            return self
        part, first = copy(self), min(first, self.spans[-1].last)
        part.begins, part.spans = "bound", [span for span in self.spans if span.last >= first]
        if first > part.spans[0].first:
            part.spans[0] = part.spans[0]._replace(first=first, start=self.moment(first)[1])
        return part

    def moment(self, batch: int) -> tuple[int, float | None]:
        if start := [span for span in self.spans if span.first == batch]:
            return batch, start[0].start
        rows = self._history.batches(first=batch, last=batch)
        return batch, rows.with_columns(self._time)["time"].item()

    def first_sizes(self, ids: list[int], span: Span) -> list[int]:
        if span.first not in self._starts:
            tree = self._history.hierarchy(batch=span.first)
            among = self._history.membership(batch=span.first) if tree.is_empty() else None
            rows = tree if among is None else among.group_by("community").len("size")
        else:
            rows = self._history.sizes(ids, first=span.first, last=span.first)
        wanted = rows.filter(pl.col("community").is_in(ids)).select("community", "size")
        sizes = dict(wanted.iter_rows())
        return [sizes.get(id, 0) for id in ids]

    def flows(self, ids: list[int] | None, span: Span) -> pl.DataFrame:
        rows = self._history.flows(ids, first=span.first + 1, last=span.last)
        rows = rows.filter(pl.col("old").ne_missing(pl.col("new")))
        return rows.with_columns(self._time).select("batch", "time", "old", "new", "users")

    def tree(self, span: Span) -> pl.DataFrame:
        start = self._history.hierarchy(batch=span.first).with_columns(
            batch=pl.lit(span.first, pl.Int64), time=pl.lit(span.start, pl.Float64)
        )
        later = self._history.rows("hierarchy", first=span.first + 1, last=span.last)
        return pl.concat([start.select(_TREE), later.with_columns(self._time).select(_TREE)])

    def memberships(self, batches: list[int]) -> Iterator[pl.DataFrame]:
        return (self._history.membership(batch=batch, level=0) for batch in batches)

    def changes(self, user: str | None) -> pl.DataFrame:
        first, last = self.spans[0].first + 1, self.spans[-1].last
        if user is None:
            rows = self._history.rows("changes", first=first, last=last)
        else:
            rows = self._history.user(user).filter(BATCH.is_between(first, last))
        return rows.with_columns(self._time)

    def events(
        self, min_size: int, last: int, skipped: int, limit: int
    ) -> tuple[list[dict[str, Any]], int]:
        def read(first: int, last: int, limit: int | None = None) -> pl.DataFrame:
            return self._history.events(min_size=min_size, limit=limit, first=first, last=last)

        rows = read(self.spans[0].first + 1, last, skipped + limit)
        if len(rows) == skipped + limit:
            # The order within a batch is by weight, so the oldest must be read whole.
            oldest = rows["batch"][0]
            rows = pl.concat([read(oldest, oldest), rows.filter(oldest < BATCH)])
        skipped = min(skipped, len(rows.filter(last == BATCH)))
        return _as_feed(rows.with_columns(self._time), skipped, limit), 0


def _seconds(column: str) -> pl.Expr:
    return pl.col(column).dt.epoch("us") / 1e6


def _as_feed(events: pl.DataFrame, skipped: int, limit: int) -> list[dict[str, Any]]:
    """From the rows of --communities."""
    parts, moved = pl.col("parts"), pl.element().struct["moved"]
    weight = parts.list.eval(moved).list.sort(descending=True).list.get(1)
    page = (
        events.select(
            "batch", "time", "community", "size", type="event", parts=pl.coalesce("from", "into")
        )
        .sort(-BATCH, -weight, "community", "type")
        .slice(skipped, limit)
    )
    users, is_other = parts.struct["moved"], parts.struct["community"] != pl.col("community")
    others = parts.sort_by(-users, parts.struct["community"]).filter(
        is_other.sort_by(-users, parts.struct["community"])
    )
    return (
        page.explode("parts")
        .group_by("batch", "time", "type", "community", "size", maintain_order=True)
        .agg(
            stayed=users.filter(~is_other).sum(),
            moved=users.filter(is_other).sum(),
            part_count=is_other.sum(),
            parts=others.head(PARTS_SHOWN),
        )
        .to_dicts()
    )


class RecentLog:
    """Its calls raise FellBehind if the view forgets all of it meanwhile."""

    source: Source = "memory"

    def __init__(self, view: View) -> None:
        self._view, self._recent = view, Recent(view)
        self._moments = pl.DataFrame(self._recent.moments())
        (first, last), (batches, times) = self._recent.span, self._moments
        has_forgotten = len(batches) > 0 and batches[0] == first
        self.begins: Beginning = "forgotten" if has_forgotten else "late" if first else "start"
        start, end = (times[0], times[-1]) if len(times) else (None, None)
        self.dated = self._recent.has_event_times or (end or 0) - (start or 0) >= DATED_SECONDS
        self.spans = [Span(first, last, None if self.begins == "late" else start, end)]

    def within(self, flows: int) -> Log:
        """Its memory is bound enough."""
        return self

    def moment(self, batch: int) -> tuple[int, float | None]:
        known = self._moments.filter(batch >= BATCH)
        return known.row(-1) if len(known) else (self.spans[0].first, None)

    def first_sizes(self, ids: list[int], span: Span) -> list[int]:
        return self._recent.first_sizes(ids)

    def flows(self, ids: list[int] | None, span: Span) -> pl.DataFrame:
        rows = self._timed(pl.DataFrame(self._recent.flows(ids)))
        return rows.select("batch", "time", "old", "new", "users")

    def tree(self, span: Span) -> pl.DataFrame:
        return self._tree

    @cached_property
    def _tree(self) -> pl.DataFrame:
        rows = self._timed(pl.DataFrame(self._recent.tree_rows())).select(_TREE)
        return rows.with_columns(pl.when(pl.col("size") > 0).then(pl.col("parent", "level")))

    def memberships(self, batches: list[int]) -> Iterator[pl.DataFrame]:
        def undo(changes: pl.DataFrame) -> pl.DataFrame:
            before = changes.select("user", community="old").unique("user", keep="first")
            return pl.concat([rows.join(before, "user", "anti"), before.drop_nulls()])

        rows, last = pl.DataFrame(self._view.membership()[0]), self.spans[0].last
        rows = undo(pl.DataFrame(self._view.changes_after(last)[0]))
        for batch in batches:
            rows, last = undo(pl.DataFrame(self._recent.changes(batch, last))), batch
            yield lifted(rows, "community", pl.lit(batch, pl.Int64), self._tree, 0)

    def changes(self, user: str | None) -> pl.DataFrame:
        return self._timed(pl.DataFrame(self._recent.changes(*self._recent.span, user)))

    def events(
        self, min_size: int, last: int, skipped: int, limit: int
    ) -> tuple[list[dict[str, Any]], int]:
        text, forgotten = self._recent.events(min_size, last, skipped, limit)
        return json.loads(text), forgotten

    def _timed(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(self._moments, "batch", "left", maintain_order="left")
