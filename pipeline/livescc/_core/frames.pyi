from collections.abc import Iterable

from livescc._core.arrow import ArrowTable
from livescc._core.engine import Applied

def object_column(values: Iterable[object], name: str, any_type: bool) -> ArrowTable:
    """One column of integers, or else of text. With `any_type`, other values become their text."""

def padded_text(data: bytes, width: int, wide: bool, name: str) -> ArrowTable:
    """One column of numpy's fixed-width text: UTF-32 if `wide`, or else UTF-8."""

def removes(words: list[str]) -> list[bool | None]:
    """For each word of a column of operations: whether it takes anything away, if it is known."""

def batch_tables(
    applied: Applied, integers: bool
) -> tuple[ArrowTable, ArrowTable, ArrowTable | None]:
    """Its changes, its merges and splits, and the rows that it changed in any hierarchy."""

def output_table(name: str, applied: Applied | None, is_timed: bool, is_flat: bool) -> ArrowTable:
    """A batch's `changes`, `communities` or `rejects`; with no batch, only their columns.

    A flat table has a row for each part of a merge or a split, and its times as text.
    """

class TableText:
    """The lines of any table of text, numbers and JSON bytes, a piece at a time."""

    def __init__(self, table: object, separator: str | None, formula_guard: bool) -> None:
        """With no separator, they are JSON Lines."""
    @property
    def names(self) -> list[str]: ...
    def read(self) -> bytes:
        """Nothing marks the end."""
