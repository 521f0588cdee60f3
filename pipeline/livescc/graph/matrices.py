"""Tells an adjacency matrix, held as an array or a frame, from a table of edges."""

from __future__ import annotations

from typing import Any

import polars as pl

from livescc.graph.tables import InputTable, as_column, users_and_follows


def as_matrix(table: InputTable, weight: str | None = None) -> InputTable | None:
    """The users and follows, if it is square and has a sure sign. A row follows a column."""
    names, size = list(map(str, table.labels)), len(table.labels)
    is_bare = names in ([f"{stem}{at}" for at in range(size)] for stem in ("", "column_"))
    index = list(table.row_labels(size + 1))
    cells = range(size)
    if size > 1 and not is_bare and sorted(map(str, index)) == sorted(names):
        rows: list[Any] = index
    elif size > 2 and not is_bare and _is_crosstab(names, index):
        raise ValueError(
            "this looks like an adjacency matrix whose rows and columns differ; give both all the "
            "users, as with reindex(index=users, columns=users, fill_value=0)"
        )
    elif size < 3 or not table.is_ordered:
        return None
    elif len(rows := list(table.first(0, size + 1))) == size and is_bare:
        rows = list(cells)
    elif not is_bare and sorted(map(str, rows)) == sorted(names[1:]):
        cells = cells[1:]
    else:
        return None
    written = table.read(dict.fromkeys(cells, False))
    columns = [column.cast(pl.Float64, strict=False) for column in written]
    if any(new.null_count() > old.null_count() for old, new in zip(written, columns, strict=True)):
        return None
    columns = [column.fill_nan(0).fill_null(0) for column in columns]
    # Three edges with their weights are square too.
    has_no_loops = not any(column[at] for at, column in enumerate(columns))
    has_only_flags = size > 3 and all(it.is_in([0.0, 1.0]).all() for it in columns)
    if is_bare and not (has_no_loops or has_only_flags):
        return None
    places = {str(row): at for at, row in enumerate(rows)}
    followees = list(cells) if is_bare else [places[names[at]] for at in cells]
    pairs = pl.concat(
        (column != 0).arg_true().to_frame("from").with_columns(to=followee)
        for column, followee in zip(columns, followees, strict=True)
    )
    users = as_column(rows, "labels")
    ends = users.gather(pairs["from"]), users.gather(pairs["to"])
    weights = pl.concat(it.filter(it != 0).alias(weight) for it in columns) if weight else None
    return users_and_follows(users, *ends, weights=weights)


def _is_crosstab(names: list[str], index: list[Any]) -> bool:
    """Whether most of its rows are labelled as its columns are, as by `pandas.crosstab`."""
    return 2 * len({*names} & {*map(str, index)}) > max(len(index), len(names))
