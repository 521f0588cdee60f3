"""How files and frames show their columns to the core: a sample for the plan, then the rows."""

from typing import TYPE_CHECKING, Any, TypeVar

import polars as pl

from livescc._core import Plan

if TYPE_CHECKING:
    from livescc._core import ReadingOptions

SAMPLE_ROWS, SAMPLE_COLUMNS = 1000, 64

Field = tuple[pl.Expr, pl.DataType]
Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)

_WIDE = (pl.Int128, pl.UInt128)


def holds_ids(role: str) -> bool:
    """The further columns of followees are `followee 2` and so on."""
    return role.partition(" ")[0] in ("follower", "followee", "user", "key")


def plan_table(
    sample: pl.DataFrame, is_whole: bool, options: "ReadingOptions"
) -> tuple[Plan, list[str]]:
    """The plan for a table with these first rows, and its warnings. Raises InputError."""
    kinds = list(enumerate(sample.dtypes))
    texts = (_as_text(pl.nth(at), kind).alias(str(at)) for at, kind in kinds[:SAMPLE_COLUMNS])
    rows = sample.select(texts).fill_null("").rows()
    instants = [at for at, kind in kinds if kind in (pl.Datetime, pl.Date)]
    binary = (at for at, kind in kinds if kind == pl.Binary)
    raw = [at for at in binary if not all(map(_is_text, sample.to_series(at)))]
    return Plan.of_columns(sample.columns, options, rows, is_whole, instants, raw)


def for_core(table: Frame) -> Frame:
    """With only the types that the core reads: text, numbers, flags, and what nests those."""
    if all(kind == pl.String for kind in table.collect_schema().dtypes()):
        return table
    columns = enumerate(table.collect_schema().dtypes())
    return table.select(
        pl.nth(at).cast(pl.String if kind == pl.Binary else _read_type(kind))
        for at, kind in columns
    )


def _read_type(kind: Any) -> Any:
    match kind:
        case pl.Struct():
            return pl.Struct({field.name: _read_type(field.dtype) for field in kind.fields})
        case pl.List() | pl.Array():
            return pl.List(_read_type(kind.inner))
        case pl.Map():
            return pl.Map(_read_type(kind.key), _read_type(kind.value))
        case pl.Duration():
            return pl.Int64
        case pl.Float16():
            return pl.Float32
    is_number = kind.is_float() or (kind.is_integer() and kind not in _WIDE)
    return kind if is_number or kind in (pl.Boolean, pl.Binary) else pl.String


def plain(column: pl.Expr, kind: pl.DataType) -> Field:
    """Without a wrapper such as Arrow's UUID type."""
    if isinstance(kind, pl.BaseExtension):
        return column.ext.storage(), pl.Schema({"": kind.ext_storage()})[""]
    return column, kind


def _as_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    """For the sample, in which a value that has no spelling need only be seen to be there."""
    if kind == pl.Binary:
        return column.bin.encode("hex").str.head(64)
    if kind.is_nested() or kind in (pl.Duration, pl.Object):
        return pl.when(column.is_not_null()).then(pl.lit("?"))
    return column.cast(pl.String)


def _is_text(value: bytes | None) -> bool:
    try:
        return value is None or value.decode().isprintable()
    except UnicodeDecodeError:
        return False
