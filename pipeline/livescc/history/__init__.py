"""Questions about the past, answered from the folder that `--history` writes."""

import operator
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple, TypeVar

import polars as pl

from livescc.history import lives
from livescc.history.layout import MANIFEST, TIME, HistoryError, Manifest, NotRecorded, Table
from livescc.history.moments import Moment, microseconds
from livescc.history.records import END, USER, Records

__all__ = ["History", "HistoryError", "Moment", "NotRecorded", "Standing"]

Answer = TypeVar("Answer")
_ATTEMPTS = 20


class Standing(NamedTuple):
    community: int
    size: int
    path: list[int]
    """Its communities from the top down. Empty unless there is a hierarchy."""


class History:
    """It may be asked while a run writes to the folder, and threads may share one.

    A moment is `batch=17`, or `at=` a time, which stands for the last batch whose time is not
    later. With neither, it is the last batch. One that was not recorded raises `NotRecorded`.
    Questions about a range of batches, `first` to `last`, give what was recorded: see `gaps`.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self._manifest = self.folder / MANIFEST
        self._known: tuple[bytes, Records] | None = None
        self._records()

    def __repr__(self) -> str:
        return f"History({str(self.folder)!r})"

    def membership(
        self, at: Moment | None = None, batch: int | None = None, *, level: int | None = None
    ) -> pl.DataFrame:
        """user, community: the smallest, or that at a `level` of the hierarchy."""
        if level is not None and level < 0:
            raise ValueError("a level is 0, for the top, or more")

        def ask(records: Records) -> pl.DataFrame:
            moment = _batch(records, at, batch)
            rows = records.membership(moment)
            if level is not None:
                below = records.tree(moment).filter(pl.col("level") > level)
                for tier in below.partition_by("level")[::-1]:
                    lifted = pl.col("community").replace(tier["community"], tier["parent"])
                    rows = rows.with_columns(lifted)
            return _in_user_order(rows)

        return self._ask(ask)

    def community_of(
        self, user: str | int, at: Moment | None = None, batch: int | None = None
    ) -> int | None:
        """None if there was no such user then."""
        return self._ask(lambda it: it.community_of(_user(user), _batch(it, at, batch)))

    def standing(
        self, user: str | int, at: Moment | None = None, batch: int | None = None
    ) -> Standing | None:
        """A user's community, with its size and its path."""

        def ask(records: Records) -> Standing | None:
            moment = _batch(records, at, batch)
            if (community := records.community_of(_user(user), moment)) is None:
                return None
            tree, path, above = records.tree(moment), list[int](), community
            while above and len(row := tree.filter(community=above)):
                path.insert(0, above)
                above = row["parent"].item()
            return Standing(community, records.size(community, moment), path)

        return self._ask(ask)

    def members(
        self, community: int, at: Moment | None = None, batch: int | None = None
    ) -> list[str]:
        """Of a community at any level. Empty if it did not exist then."""

        def ask(records: Records) -> list[str]:
            moment = _batch(records, at, batch)
            tree, family = records.tree(moment), [[operator.index(community)]]
            while family[-1]:
                children = tree.filter(pl.col("parent").is_in(family[-1]))
                family.append(children["community"].to_list())
            rows = records.membership(moment, [id for tier in family for id in tier])
            return _in_user_order(rows)["user"].to_list()

        return self._ask(ask)

    def hierarchy(self, at: Moment | None = None, batch: int | None = None) -> pl.DataFrame:
        """community, parent, level, size. Empty unless there was a size limit then."""
        return self._ask(lambda it: it.tree(_batch(it, at, batch)))

    def batch_at(self, at: Moment | None = None, batch: int | None = None) -> int:
        """The batch that a moment stands for. 0 is before the first."""
        return self._ask(lambda it: _batch(it, at, batch))

    def user(self, user: str | int) -> pl.DataFrame:
        """batch, time, old, new: each of the user's recorded moves."""
        return self._ask(lambda it: it.moves(_user(user)))

    def community(self, community: int) -> pl.DataFrame:
        """batch, time, size, joined, left: each batch that changed its members, at any level.

        Size 0 is its end. Where the history begins late or goes on after a gap, a row gives the
        size alone.
        """
        return self.sizes([community]).drop("community")

    def sizes(self, communities: Iterable[int], *, first: int = 0, last: int = END) -> pl.DataFrame:
        """As `community` gives them, for several at once, with the column `community`."""
        ids = _ids(communities)
        return self._ask(lambda it: lives.sizes(it, ids, first, last))

    def largest(
        self, count: int = 10, *, level: int | None = None, first: int = 0, last: int = END
    ) -> pl.DataFrame:
        """community, peak: those that grew largest, among the smallest or at a `level`."""
        return self._ask(lambda it: lives.largest(it, count, level, first, last))

    def flows(
        self,
        communities: Iterable[int] | None = None,
        *,
        min_users: int = 1,
        first: int = 0,
        last: int = END,
    ) -> pl.DataFrame:
        """The rows of the table `flows` that have one of these communities at either end."""
        wanted = pl.col("users") >= min_users
        if communities is not None:
            wanted &= lives.touching(_ids(communities))
        return self.rows("flows", wanted, first=first, last=last)

    def events(
        self,
        community: int | None = None,
        *,
        min_size: int = 1,
        limit: int | None = None,
        first: int = 0,
        last: int = END,
    ) -> pl.DataFrame:
        """Merges and splits as `--communities` has them: all, or the last `limit`.

        `community` takes part in them, and the second largest part moved `min_size` users or more.
        """
        return self._ask(lambda it: lives.events(it, community, min_size, limit, first, last))

    def batches(self, *, first: int = 0, last: int = END) -> pl.DataFrame:
        """batch, time, users, communities, largest, changes."""
        return self.rows("batches", first=first, last=last).drop("read_at", "latest_time")

    def rows(
        self, table: Table, where: pl.Expr | None = None, *, first: int = 0, last: int = END
    ) -> pl.DataFrame:
        """Of any stored table, in the order of its files."""
        condition = pl.lit(True) if where is None else where
        return self._ask(lambda it: it.read(table, lambda x: x.filter(condition), first, last))

    def spans(self) -> pl.DataFrame:
        """first, last, start, end: each stretch of batches with no gap, and its times."""

        def ask(records: Records) -> pl.DataFrame:
            def time_of(batch: int) -> int:
                rows = records.read("batches", lambda it: it.select("time"), batch, batch)
                return int(rows["time"].to_physical().item())

            rows = []
            for first, last, time, _ in records.manifest.spans:
                start = time_of(1) if time is None and last else time
                rows.append((first, last, start, time_of(last) if last > first else time))
            schema = {"first": pl.Int64(), "last": pl.Int64(), "start": TIME, "end": TIME}
            return pl.DataFrame(rows, schema, orient="row")

        return self._ask(ask)

    def gaps(self) -> list[tuple[int, int]]:
        """The first and the last batch of each stretch whose changes are not in the history."""
        return self._records().gaps()

    def reach(self, table: Table, rows: int) -> int:
        """The batch after which a table has about so many rows. 0 if it has fewer in all."""
        for run in reversed(self._records().manifest.runs(table)):
            if run.rows > rows:
                return run.last - (run.last - run.first + 1) * rows // run.rows
            rows -= run.rows
        return 0

    @property
    def forgotten(self) -> int:
        """`--history-keep` has taken the batches up to this one. 0 if it has taken none."""
        return self._records().manifest.forgotten

    def _records(self) -> Records:
        try:
            text = self._manifest.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            problem = f"there is no history in {self.folder}: `livescc run --history` writes one"
            raise HistoryError(problem) from None
        except OSError as error:
            raise HistoryError(f"cannot read {error.filename}: {error.strerror}") from None
        if (known := self._known) is None or known[0] != text:
            known = self._known = text, Records(self.folder, Manifest.from_json(text, self.folder))
        return known[1]

    def _ask(self, ask: Callable[[Records], Answer]) -> Answer:
        """Each answer comes from one manifest. If the writer replaces a file, it starts again."""
        for _ in range(_ATTEMPTS):
            try:
                return ask(self._records())
            except FileNotFoundError as error:
                problem = f"lacks a file: {error}"
            except (OSError, pl.exceptions.ComputeError) as error:
                problem = f"cannot be read: {error}"
                break
        raise HistoryError(f"the history in {self.folder} {problem.splitlines()[0]}")


def _batch(records: Records, at: Moment | None, batch: int | None) -> int:
    if at is not None and batch is not None:
        raise ValueError("give `at` or `batch`, and not both")
    if at is not None:
        return records.batch_at(microseconds(at))
    if batch is not None and batch < 0:
        raise ValueError("a batch is 0, for before the first, or more")
    batch = records.manifest.last if batch is None else operator.index(batch)
    records.span_of(batch)
    return batch


def _user(user: str | int) -> str:
    return user if isinstance(user, str) else str(operator.index(user))


def _ids(communities: Iterable[int]) -> list[int]:
    return list(dict.fromkeys(map(operator.index, communities)))


def _in_user_order(rows: pl.DataFrame) -> pl.DataFrame:
    """From the order of bytes to that of every other output: numbers by value, and then text."""
    number = USER.cast(pl.Int64, strict=False)
    key = pl.when(number >= 0, number.cast(pl.String) == USER).then(number)
    return rows.sort(key, nulls_last=True, maintain_order=True)
