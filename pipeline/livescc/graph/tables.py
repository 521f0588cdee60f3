"""Reads edges and events, however they are held, as named columns.

Only polars is imported here. An object of another library can exist only if that is loaded.
Columns are converted whole, and only those that are asked for.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from functools import cache
from itertools import accumulate, islice, pairwise
from typing import Any

import polars as pl

from livescc import _core


@dataclass(frozen=True)
class InputTable:
    labels: Sequence[Hashable]
    read: Callable[[Mapping[int, bool]], list[pl.Series]]
    """The columns at these positions, given with whether each holds ids."""
    is_empty: Callable[[], bool]
    first: Callable[[int, int], Iterable[Any]]
    """The first values of the column at a position, at most so many."""
    is_ordered: bool = True
    """Two columns, whatever their names, can be taken for follower and followee."""
    row_labels: Callable[[int], Iterable[Any]] = lambda _: ()
    """The first of those that pandas has, at most so many."""


def as_table(data: Any, weight: str | None = None) -> InputTable:
    """With `weight`, a matrix's values, or a graph's attribute, are a column of that name."""
    if isinstance(data, pl.DataFrame):
        return _from_polars(data)
    if isinstance(data, pl.LazyFrame):
        return _from_lazy(data)
    if _is_a(data, "pandas", "DataFrame"):
        return _from_pandas(data)
    if _is_a(data, "numpy", "ndarray") and (data.ndim != 1 or data.dtype != object):
        return _from_numpy(data)
    if "scipy.sparse" in sys.modules and sys.modules["scipy.sparse"].issparse(data):
        return _from_sparse(data, weight)
    if _is_a(data, "networkx", "Graph"):
        return _from_networkx(data, weight)
    is_one_column = isinstance(data, pl.Series) or _is_a(data, "pandas", "Series")
    if hasattr(data, "__arrow_c_stream__") and not is_one_column:
        return _from_polars(pl.DataFrame(data))
    # networkx's views of edges are mappings too, and iterate as pairs.
    if isinstance(data, Mapping) and not isinstance(data, Set):
        return _from_columns(data)
    if isinstance(data, str | bytes | os.PathLike):
        raise TypeError("expected edges, not a path; livescc.stream(path).finish() loads a file")
    if not isinstance(data, Iterable):
        raise TypeError(
            "expected a frame, an Arrow stream, an array, a sparse matrix, a networkx graph or "
            f"pairs, not {type(data).__name__}"
        )
    return _from_rows(data.to_list() if isinstance(data, pl.Series) else list(data), weight)


def as_column(values: Any, name: str, holds_ids: bool = True) -> pl.Series:
    """One column, from a series, an array or any iterable."""
    if isinstance(values, pl.Series):
        return values.alias(name)
    if _is_a(values, "pandas", "Series") or _is_a(values, "pandas", "Index"):
        return _pandas_column(values, name, holds_ids)
    if _is_a(values, "numpy", "ndarray") and values.ndim == 1:
        return _numpy_column(values, name, holds_ids)
    if hasattr(values, "__arrow_c_stream__") or hasattr(values, "__arrow_c_array__"):
        return pl.Series(name, values)
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise TypeError(f"column '{name}' must be a sequence, not {type(values).__name__}")
    return _object_column(values, name, holds_ids)


def _is_a(data: object, module: str, kind: str) -> bool:
    return isinstance(data, getattr(sys.modules.get(module), kind, ()))


def _of(
    labels: Sequence[Hashable], column: Callable[[int], Any], rows: int, is_ordered: bool = True
) -> InputTable:
    def read(wanted: Mapping[int, bool]) -> list[pl.Series]:
        return [as_column(column(at), str(labels[at]), ids) for at, ids in wanted.items()]

    return InputTable(
        labels, read, lambda: rows == 0, lambda at, n: islice(column(at), n), is_ordered
    )


def _from_polars(frame: pl.DataFrame) -> InputTable:
    return InputTable(
        frame.columns,
        lambda wanted: list(map(frame.to_series, wanted)),
        frame.is_empty,
        lambda at, rows: frame.to_series(at).head(rows),
    )


def _from_lazy(frame: pl.LazyFrame) -> InputTable:
    @cache
    def head(rows: int) -> pl.DataFrame:
        try:
            return frame.head(rows).collect()
        except pl.exceptions.PolarsError:
            # A column that is never read may fail, and one that is read will say so.
            return frame.collect_schema().to_frame()

    return InputTable(
        frame.collect_schema().names(),
        lambda wanted: frame.select(pl.nth(list(wanted))).collect().get_columns(),
        lambda: frame.head(1).collect().is_empty(),
        lambda at, rows: head(rows).to_series(at),
    )


def _from_pandas(frame: Any) -> InputTable:
    # A count by groupby leaves both ends in the index.
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    levels = levels if len(levels) > 1 else []

    def column(at: int) -> Any:
        if at < len(levels):
            return frame.index.get_level_values(levels[at])
        return frame.iloc[:, at - len(levels)]

    table = _of([*levels, *frame.columns], column, len(frame))
    return replace(table, row_labels=lambda rows: frame.index[:rows])


def _pandas_column(column: Any, name: str, holds_ids: bool) -> pl.Series:
    dtype, values = column.dtype, column.array
    if _is_a(dtype, "pandas", "CategoricalDtype"):
        codes = pl.Series(values.codes).cast(pl.Int64).replace(-1, None)
        return _pandas_column(values.categories, name, holds_ids).gather(codes)
    if _is_a(values, "pandas.arrays", "ArrowExtensionArray"):
        return pl.Series(name, values.__arrow_array__())
    if _is_a(dtype, "pandas", "DatetimeTZDtype"):
        return _numpy_column(values.tz_convert(None).to_numpy(), name)
    if _is_a(dtype, "numpy", "dtype") or dtype.kind not in "iufb":
        return _numpy_column(sys.modules["numpy"].asarray(values), name, holds_ids)
    filled = values.to_numpy(getattr(dtype, "numpy_dtype", None), na_value=0)
    return _without(_numpy_column(filled, name), values.isna())


def _without(column: pl.Series, missing: Any) -> pl.Series:
    return column.set(pl.Series(missing), None) if missing.any() else column


def _from_numpy(array: Any) -> InputTable:
    if names := array.dtype.names:
        return _of(names, lambda at: array[names[at]].ravel(), array.size)
    if array.size == 0:
        return _from_rows([])
    if array.ndim != 2 or array.shape[1] < 2 or array.shape[0] == 2 < array.shape[1]:
        hint = "; transpose it with .T" if array.ndim == 2 and array.shape[0] == 2 else ""
        raise ValueError(f"an array of edges has the shape (edges, 2), not {array.shape}{hint}")
    if _is_a(array, "numpy", "matrix"):
        array = array.A
    return _of(range(array.shape[1]), lambda at: array[:, at], len(array))


def _numpy_column(values: Any, name: str, holds_ids: bool = True) -> pl.Series:
    numpy = sys.modules["numpy"]
    if _is_a(values, "numpy.ma", "MaskedArray"):
        return _without(_numpy_column(values.data, name), numpy.ma.getmaskarray(values))
    if values.dtype.kind == "O":
        return _object_column(values.tolist(), name, holds_ids)
    if values.dtype.kind == "T":
        values = values.astype(f"U{numpy.strings.str_len(values).max(initial=1)}")
    if values.dtype.kind == "M":
        values = values.astype("datetime64[us]")
    values = numpy.ascontiguousarray(values, values.dtype.newbyteorder("="))
    if values.dtype.kind in "US":
        wide = values.dtype.kind == "U"
        text = _core.padded_text(values.tobytes(), values.itemsize, wide, name)
        return pl.DataFrame(text).to_series()
    return pl.Series(name, values)


def _object_column(values: Iterable[Any], name: str, holds_ids: bool = True) -> pl.Series:
    values = values if isinstance(values, Collection) else list(values)
    if not (holds_ids and any(map(is_list, islice(values, 100)))):
        return pl.DataFrame(_core.object_column(values, name, not holds_ids)).to_series()
    cells = [it if is_list(it) else [it] for it in values]
    ids = pl.DataFrame(_core.object_column([it for cell in cells for it in cell], name, False))
    flat, bounds = ids.to_series().to_list(), pairwise(accumulate(map(len, cells), initial=0))
    return pl.Series(name, [flat[start:end] for start, end in bounds], pl.List(ids.dtypes[0]))


def is_list(value: object) -> bool:
    """A tuple is none, as networkx takes one for a node."""
    return isinstance(value, list | set | pl.Series) or _is_a(value, "numpy", "ndarray")


def _from_sparse(matrix: Any, weight: str | None) -> InputTable:
    """Row i follows column j wherever the entry is not zero. Every row is a user."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"an adjacency matrix is square, and this has the shape {matrix.shape}")
    if not getattr(matrix, "has_canonical_format", False):
        matrix = matrix.tocsr(copy=True)
        matrix.sum_duplicates()
    entries = matrix.tocoo()
    are_edges = entries.data != 0
    ends = (pl.Series(end[are_edges]) for end in (entries.row, entries.col))
    weights = pl.Series(weight, entries.data[are_edges]) if weight else None
    users = pl.int_range(matrix.shape[0], eager=True)
    return users_and_follows(users, *ends, weights=weights)


def _from_networkx(graph: Any, weight: str | None) -> InputTable:
    """An undirected graph lists each edge from both ends, so it gives mutual follows."""
    neighbours: dict[Any, Any] = dict(graph.adjacency())
    attributes = (it for others in neighbours.values() for it in others.values())
    if graph.is_multigraph():
        attributes = (it for parallel in attributes for it in parallel.values())
        neighbours = {
            user: [other for other, parallel in others.items() for _ in parallel]
            for user, others in neighbours.items()
        }
    users = _object_column(neighbours, "nodes")
    followers = [user for user, others in neighbours.items() for _ in others]
    followees = [other for others in neighbours.values() for other in others]
    ends = (_object_column(end, "nodes") for end in (followers, followees))
    weights = _attribute(list(attributes), weight) if weight else None
    return users_and_follows(users, *ends, weights=weights)


def _attribute(edges: Sequence[Mapping[Any, Any]], name: str) -> pl.Series:
    """An edge that lacks it weighs 1, as it does in networkx."""
    if edges and not any(name in edge for edge in edges):
        raise ValueError(
            f"no edge has the attribute {name!r}; name one with weight=, or give weights='count'"
        )
    return _object_column([edge.get(name, 1) for edge in edges], name, holds_ids=False)


def users_and_follows(
    users: pl.Series, *ends: pl.Series, weights: pl.Series | None = None
) -> InputTable:
    arrivals = pl.DataFrame({"user": users}).with_columns(op=pl.lit("add_user"))
    followers, followees = (end.cast(users.dtype) for end in ends)
    follows = pl.DataFrame({"follower": followers, "followee": followees})
    follows = follows.with_columns(() if weights is None else weights, op=pl.lit("follow"))
    return _from_polars(pl.concat([arrivals, follows], how="diagonal"))


def _from_columns(columns: Mapping[Any, Any]) -> InputTable:
    """Only its names tell this from a mapping of users to their followees."""
    values = [it if hasattr(it, "__len__") else list(it) for it in columns.values()]
    return _of(list(columns), values.__getitem__, max(map(len, values), default=0), False)


def _from_rows(rows: list[Any], weight: str | None = None) -> InputTable:
    kinds = set(map(type, rows))
    if rows and all(issubclass(kind, Mapping) for kind in kinds):
        keys = list(dict.fromkeys(key for row in rows for key in row))
        return _of(keys, lambda at: [row.get(keys[at]) for row in rows], len(rows))
    for kind in kinds:
        if issubclass(kind, str | bytes | Mapping) or not hasattr(kind, "__getitem__"):
            at = next(at for at, row in enumerate(rows) if type(row) is kind)
            raise TypeError(f"row {at}: expected a pair of ids, not {kind.__name__}")
    width = len(rows[0]) if rows else 0
    if len(set(map(len, rows))) > 1 or (rows and width < 2):
        at = next((at for at, row in enumerate(rows) if len(row) != width), 0)
        raise ValueError(f"row {at} has {len(rows[at])} values; expected {max(width, 2)}")
    if weight and width == 3 and isinstance(rows[0][2], Mapping):
        # As networkx's `edges(data=True)` gives them.
        ends = {end: [row[at] for row in rows] for at, end in enumerate(("follower", "followee"))}
        return _from_columns(ends | {weight: _attribute([row[2] for row in rows], weight)})
    labels = getattr(rows[0], "_fields", range(width)) if rows else ()
    return _of(labels, lambda at: [row[at] for row in rows], len(rows))
