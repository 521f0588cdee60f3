"""Checks the columns of a frame of events, and hands frames to and from Rust."""

import polars as pl

from livescc import _core

_ID_COLUMNS = ("follower", "followee", "user")
_TEXT = frozenset({pl.String, pl.Null})
_INTEGERS = frozenset(
    {pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.UInt8, pl.UInt16, pl.UInt32, pl.UInt64}
)


def event_columns(frame: pl.DataFrame) -> pl.DataFrame:
    """Only the columns that events use, in types that Rust reads."""
    if not isinstance(frame, pl.DataFrame):
        kind = type(frame)
        raise TypeError(f"expected a polars DataFrame, not {kind.__module__}.{kind.__name__}")
    names = frame.columns
    is_about_users = "op" in names and "user" in names
    for name in ("follower", "followee"):
        if names and name not in names and not is_about_users:
            raise ValueError(f"the frame has no column '{name}'; its columns are {names}")
    kept, is_ready = [], True
    for name, dtype in zip(names, frame.dtypes, strict=True):
        if name != "op" and name not in _ID_COLUMNS:
            is_ready = False
        elif type(dtype) in _TEXT or (name != "op" and type(dtype) in _INTEGERS):
            kept.append(name)
        elif _reads_as_text(frame[name]):
            frame = frame.with_columns(frame[name].cast(pl.String))
            kept.append(name)
        else:
            wanted = "text" if name == "op" else "text or integers"
            raise TypeError(f"column '{name}' must hold {wanted}, not {dtype}")
    return frame if is_ready else frame[kept]


def _reads_as_text(column: pl.Series) -> bool:
    is_wide_id = column.dtype.is_integer() and column.name != "op"
    return is_wide_id or isinstance(column.dtype, pl.Categorical | pl.Enum)


def edge_columns(frame: pl.DataFrame) -> pl.DataFrame:
    """The same for a frame that may hold nothing but follows."""
    frame = event_columns(frame)
    if "op" in frame.columns and not frame["op"].cast(pl.String).eq_missing("follow").all():
        raise ValueError("column 'op' holds more than follows; use apply for a frame of events")
    return frame


def to_frame(table: _core.Table) -> pl.DataFrame:
    return pl.DataFrame(table)
