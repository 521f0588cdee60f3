"""Reads an earlier table of users and communities for the core."""

import os
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import polars as pl

from livescc import _core
from livescc.graph.names import as_frame, find_column, text_column

_TOO_LARGE = 2**52
"""Fresh ids count on from the largest, and must stay exact as JSON numbers."""
_NO_ID = 2**53
"""From here up, the core takes a label to group users, and hands it on to none."""
_MISSING = "NA", "NaN", "nan", "NULL", "null", "None", "\\N"
_COLUMNS = "user", "community"


class ReadPrevious(NamedTuple):
    previous: _core.Previous
    users: int
    last_id: int
    warnings: list[str]


def read_previous(frames: Iterable[pl.DataFrame], last_id: int = 0) -> ReadPrevious:
    """`last_id` is the largest id that was ever used, if that is known. Raises ValueError."""
    table = pl.concat(map(_as_text, frames))
    if len(nameless := table["user"].is_null().arg_true()):
        raise ValueError(f"row {nameless[0] + 1:,} has no user")
    rows, table = len(table), table.drop_nulls()

    # Only one spelling is an id, so that no two labels become the same one.
    label = pl.col("community").str.replace(r"^(\d+)\.0+$", "$1")
    number = label.str.extract(r"^([1-9][0-9]{0,15})$").cast(pl.UInt64)
    table = table.select(
        "user", label, id=pl.when(number < min(max(_TOO_LARGE, last_id + 1), _NO_ID)).then(number)
    )
    others = table.filter(pl.col("id").is_null())["community"].unique(maintain_order=True)
    last_id = max(last_id, table.select(pl.col("id").max()).item() or 0)
    ids = table["id"]
    if len(others):
        stand_ins = pl.int_range(_NO_ID, _NO_ID + len(others), dtype=pl.UInt64, eager=True)
        ids = table["community"].replace_strict(others, stand_ins, default=ids)

    notes = []
    if len(others):
        shown = ", ".join(repr(it[:40]) for it in others[:3]) + ", ..." * (len(others) > 3)
        subject = "1 label is" if len(others) == 1 else f"{len(others):,} labels are"
        notes.append(
            f"{subject} no community id, which is a whole number from 1 and below 2^52 ({shown}):"
            " those communities get new ids, and their users' `old` is null"
        )
    if unlabelled := rows - len(table):
        notes.append(f"users with no community count as new: {unlabelled:,} of {rows:,} rows")
    if len(padded := table["user"].filter(table["user"].str.contains("^ | $"))):
        notes.append(f"spaces around an id are taken as a part of it, as in {padded[0][:40]!r}")
    if not rows:
        notes.append("it has no rows, so every community gets a new id")
    previous = _core.Previous(table.select("user", label=ids), last_id)
    return ReadPrevious(previous, len(table), last_id, notes)


def previous_of(frame: object) -> _core.Previous:
    """Of a frame of any kind that the library takes."""
    if isinstance(frame, str | os.PathLike):
        raise TypeError("previous= takes a frame, not a path; read the file with polars or pandas")
    try:
        read = read_previous([as_frame(frame)])
    except ValueError as error:
        raise ValueError(f"previous: {error}") from None
    for note in read.warnings:
        warnings.warn(f"previous: {note}", stacklevel=3)
    return read.previous


def _as_text(frame: pl.DataFrame) -> pl.DataFrame:
    def column(name: str) -> pl.Series:
        if (found := find_column(frame.columns, None, [name], "")) is None:
            has = ", ".join(map(repr, frame.columns[:10])) or "none"
            raise ValueError(f"it needs the columns user and community, and has {has}")
        text = text_column(frame, found, is_id=name == "user")
        if name == "community":
            text = text.str.strip_chars().replace(_MISSING, None)
        return text.replace("", None).alias(name)

    return pl.DataFrame(list(map(column, _COLUMNS)))
