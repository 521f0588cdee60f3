"""A history as it is stored: a folder of Parquet files for each table, and `history.json`.

A table is a list of runs, each of which holds a range of batches in one or more files. No file ever
changes. `history.json` names them all, and replacing it is what commits a change.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import polars as pl

from livescc.errors import UsageError

VERSION = 1
MANIFEST = "history.json"
WORK = ".work"
"""New files are written here, and move to their table's folder after they are committed."""
USER_INDEX = "livescc.users"
"""In the metadata of a file by user, as JSON: a number n, and the user of every nth row."""

Table = Literal["changes", "flows", "hierarchy", "batches", "checkpoints", "trees"]
TIME = pl.Datetime("us", "UTC")


def _schema(names: str) -> pl.Schema:
    kinds: dict[str, pl.DataType] = dict.fromkeys(("time", "read_at", "latest_time"), TIME)
    kinds |= {"user": pl.String(), "merge": pl.Boolean(), "split": pl.Boolean()}
    return pl.Schema({name: kinds.get(name, pl.Int64()) for name in names.split()})


SCHEMAS: dict[Table, pl.Schema] = {
    "changes": _schema("batch time user old new"),
    "flows": _schema("batch time old new users old_size new_size merge split"),
    "hierarchy": _schema("batch time community parent level size joined left"),
    "batches": _schema("batch time users communities largest changes read_at latest_time"),
    "checkpoints": _schema("batch user community"),
    "trees": _schema("batch community parent level size"),
}
LOGS: tuple[Table, ...] = "changes", "flows", "hierarchy", "batches"
"""These say what each batch did. In the other tables, a run is the whole state after one batch."""
BY_USER: tuple[Table, ...] = "changes", "checkpoints"
"""A run of these is sorted by the bytes of the user and then by batch, and any other by batch."""


class HistoryError(UsageError):
    """The folder holds no history, a damaged one, or one from a later release."""


class NotRecorded(UsageError, LookupError):
    """The history does not cover the moment that was asked for."""


class Part(NamedTuple):
    file: str
    user: str | None = None
    """Its first, in a table by user. No user's rows lie in two parts of a run."""


class Run(NamedTuple):
    first: int
    last: int
    rows: int
    parts: tuple[Part, ...]
    least: Mapping[str, int] = {}
    """In `batches`, the least value of each column of times."""
    credit: int = 0
    """For choosing which runs to merge."""


class Span(NamedTuple):
    """A stretch with no gap: a checkpoint after batch `first`, and all later ones up to `last`."""

    first: int
    last: int
    time: int | None
    """That of `first`, or of the next batch if that is earlier, or unknown. None before batch 1."""
    read_at: int


@dataclass(frozen=True)
class Manifest:
    """Times are in microseconds since 1970."""

    id: str
    owner: str | None = None
    """Names the sequence of batches that this is the history of."""
    spans: tuple[Span, ...] = ()
    tables: Mapping[Table, tuple[Run, ...]] = field(default_factory=dict)
    confirmed: int = 0
    """The batch of the latest snapshot. A run on a file may cut those after it otherwise."""
    forgotten: int = 0
    """--history-keep has taken the batches up to this one."""
    latest_time: int | None = None
    """The latest time that the events have reached."""
    users: int = 0
    since_checkpoint: int = 0
    """The number of changes."""

    @property
    def last(self) -> int:
        return self.spans[-1].last if self.spans else -1

    def runs(self, table: Table) -> tuple[Run, ...]:
        return self.tables.get(table, ())

    def files(self, table: Table) -> Iterator[str]:
        return (part.file for run in self.runs(table) for part in run.parts)

    def to_json(self) -> bytes:
        return json.dumps({"version": VERSION, **vars(self)}).encode()

    @classmethod
    def from_json(cls, text: bytes, folder: Path) -> "Manifest":
        try:
            fields = json.loads(text)
            if (version := fields.pop("version")) > VERSION:
                raise HistoryError(
                    f"the history in {folder} is from a newer livescc (its version is {version},"
                    f" and this one reads {VERSION}): upgrade"
                )
            fields["spans"] = tuple(Span(*span) for span in fields["spans"])
            fields["tables"] = {
                table: tuple(
                    Run(first, last, rows, tuple(Part(*part) for part in parts), *rest)
                    for first, last, rows, parts, *rest in runs
                )
                for table, runs in fields["tables"].items()
            }
            return cls(**fields)
        except (ValueError, TypeError, KeyError, AttributeError):
            problem = "is damaged, or was not written by livescc"
            raise HistoryError(f"{folder / MANIFEST} {problem}") from None
