from collections.abc import Iterable

from livescc._core.arrow import ArrowTable
from livescc._core.decode import Chunk
from livescc._core.engine import Applied

def object_column(values: Iterable[object], name: str, any_type: bool) -> ArrowTable:
    """One column of integers, or else of text. With `any_type`, other values become their text."""

def padded_text(data: bytes, width: int, wide: bool, name: str) -> ArrowTable:
    """One column of numpy's fixed-width text: UTF-32 if `wide`, or else UTF-8."""

def meanings(chunk: Chunk) -> tuple[ArrowTable, tuple[int, str] | None]:
    """The columns row, meaning and mutual; and the first refused row, from 0, with its cause."""

def batch_tables(applied: Applied, integers: bool) -> tuple[ArrowTable, ArrowTable]:
    """Its changes, and its merges and splits."""
