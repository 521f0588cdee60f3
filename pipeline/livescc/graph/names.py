"""Reads a table of users for the core."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import polars as pl

from livescc import _core
from livescc.graph.columns import plain
from livescc.graph.tables import as_table

ROWS = 1 << 17
MAX_TRAIT_COLUMNS = 32

_IDS = "userid", "id", "user", "uid", "nodeid", "node", "accountid", "did"
_NAMES = "name", "label", "displayname", "fullname", "title"


class ReadTable(NamedTuple):
    directory: _core.Directory
    understood: str
    warnings: list[str]


def read_directory(
    frames: Iterator[pl.DataFrame], name: str | None, id: str | None, option: str
) -> ReadTable:
    """`option` spells the argument that chooses a column. Raises ValueError."""
    first = next(frames)
    columns = first.columns
    if not columns:
        raise ValueError("the table of users has no columns")
    names = [it for it in columns if _folded(it).endswith("name")]
    id = find_column(columns, id, _IDS, option.format("id"))
    id = columns[0] if id is None else id
    name = find_column(columns, name, _NAMES, option.format("name"))
    name = names[0] if name is None and len(names) == 1 else name
    others = [it for it in columns if it not in (id, name) and it.strip()]
    others = [it for it in others if _can_be_text(first.schema[it])]
    traits = others[:MAX_TRAIT_COLUMNS]

    def as_text(frame: pl.DataFrame) -> pl.DataFrame:
        if id not in frame:
            raise ValueError(f"a part lacks the column {id!r}")
        wanted = enumerate([id, name, *traits])
        return pl.DataFrame([text_column(frame, it, at == 0).alias(str(at)) for at, it in wanted])

    directory = _core.Directory([it.strip() for it in traits], map(as_text, chain([first], frames)))
    traits = [it for it in traits if it.strip() not in directory.dropped_columns]
    clauses = [f"{len(directory):,} users, with ids in {id!r}"]
    clauses += [f"names in {name!r}"] * (name is not None)
    clauses += [f"traits from {_listed(traits)}"] * bool(traits)
    notes = {
        f"no column is called name or label, so ids stand in; {option.format('name')} chooses "
        f"among {_listed(columns)}": name is None,
        f"{directory.repeated:,} rows repeat an id, and only its first counts": directory.repeated,
        f"{directory.without_id:,} rows have no usable id": directory.without_id,
        f"only the first {MAX_TRAIT_COLUMNS} other columns give traits": others[MAX_TRAIT_COLUMNS:],
    }
    return ReadTable(directory, "; ".join(clauses), [note for note in notes if notes[note]])


def directory_of(users: object, name: str | None, id: str | None) -> _core.Directory:
    """Of a frame of any kind that the library takes, or of None."""
    if isinstance(users, _core.Directory):
        return users
    if isinstance(users, str | os.PathLike):
        raise TypeError("users= takes a frame, not a path; read the file with polars or pandas")
    if users is None:
        if name is not None or id is not None:
            raise TypeError("name= and id= choose columns of users=, which is not given")
        return _core.Directory([], [])
    frame = as_frame(users)
    read = read_directory(chain([frame.clear()], frame.iter_slices(ROWS)), name, id, "{}=")
    for note in read.warnings:
        warnings.warn(f"users: {note}", stacklevel=4)
    return read.directory


def names_of(users: pl.Series, directory: _core.Directory) -> pl.Series:
    """Null where the table has none."""
    return pl.DataFrame(directory.name_column(users.cast(pl.String).to_frame())).to_series()


def as_frame(users: object) -> pl.DataFrame:
    if isinstance(users, pl.DataFrame | pl.LazyFrame):
        return users.lazy().collect()
    index = getattr(users, "index", None)
    # pandas often holds the ids there.
    if getattr(index, "name", None) is not None and index.name not in users.columns:  # type: ignore[attr-defined,union-attr]
        users = users.reset_index()  # type: ignore[attr-defined]
    table = as_table(users)
    columns = table.read(dict.fromkeys(range(len(table.labels)), False))
    return pl.DataFrame(
        [it.alias(str(label)) for label, it in zip(table.labels, columns, strict=True)]
    )


def _folded(column: str) -> str:
    return re.sub(r"[\W_]", "", column.lower())


def _listed(columns: Iterable[str]) -> str:
    return ", ".join(map(repr, columns))


def find_column(
    columns: list[str], chosen: str | None, usual: Sequence[str], option: str
) -> str | None:
    if chosen in columns:
        return chosen
    wanted = usual if chosen is None else [_folded(chosen)]
    found = next((it for word in wanted for it in columns if _folded(it) == word), None)
    if found is None and chosen is not None:
        raise ValueError(f"{option} names no column: {chosen!r} is not among {_listed(columns)}")
    return found


def _can_be_text(kind: pl.DataType) -> bool:
    return not kind.is_nested() and kind not in (pl.Binary, pl.Object, pl.Duration)


def text_column(frame: pl.DataFrame, column: str | None, is_id: bool) -> pl.Series:
    if column is None or column not in frame:
        return pl.repeat(None, len(frame), dtype=pl.String, eager=True)
    values, kind = plain(pl.nth(frame.get_column_index(column)), frame.schema[column])
    if kind.is_float():
        # pandas makes floats of whole numbers as soon as one is missing.
        values = values.fill_nan(None)
        if is_id and frame.select((values.abs() >= 2**53).any()).item():
            raise ValueError(f"the ids in {column!r} are floats, which have lost digits")
        values = values.cast(pl.String).str.strip_suffix(".0")
    elif is_id and kind == pl.String and frame[column].str.contains(r"^(-?\d+\.0+)?$").all():
        values = values.str.replace(r"\.0+$", "")
    try:
        return frame.select(values.cast(pl.String)).to_series()
    except pl.exceptions.PolarsError:
        raise ValueError(f"the column {column!r} holds {kind}, which is no text") from None
