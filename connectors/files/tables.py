"""Writes tables in the format that a file's extension names.

polars is imported late, because it is slow to import and text does not need it.
"""

from __future__ import annotations

import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Self

from livescc._core import ArrowTable, TableText, pack_zstd
from livescc.connectors.files.atomic import standard_output, whole_file, writing
from livescc.connectors.files.options import PACKED, STANDARD_STREAM
from livescc.errors import UsageError

if TYPE_CHECKING:
    import polars as pl

    Table = ArrowTable | pl.DataFrame | pl.LazyFrame

_KINDS = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".parquet": "parquet",
    ".arrow": "arrow",
    ".feather": "arrow",
}
_SEPARATORS = {"csv": ",", "tsv": "\t"}
_NOT_WRITTEN = {".xlsx", ".xls", ".ods", ".avro", ".orc", ".xml", ".html", ".graphml", ".gml"}
_NOT_WRITTEN |= {".sqlite", ".db", ".pkl", ".zip", ".tar", ".bz2", ".xz", ".lz4"}


@dataclass(frozen=True)
class OutputFormat:
    kind: str = "jsonl"
    packing: str = ""
    """One of PACKED, or nothing."""

    @classmethod
    def of(cls, path: Path) -> Self:
        """A name that says nothing, such as `-` or `changes.log`, stands for JSON Lines."""
        extension, packing = _extensions(path)
        return cls(_KINDS.get(extension, "jsonl"), packing)

    @property
    def is_text(self) -> bool:
        return self.kind == "jsonl" or self.is_flat

    @property
    def is_flat(self) -> bool:
        return self.kind in _SEPARATORS

    def packed(self, text: bytes) -> bytes:
        """Both kinds of compression let a file grow by whole pieces."""
        if self.packing == ".gz":
            return gzip.compress(text, 3, mtime=0)
        return pack_zstd(text) if self.packing else text

    def pieces(self, table: object, formula_guard: bool, header: bool) -> Iterator[bytes]:
        """The text of any Arrow table whose types the core reads."""
        text = TableText(table, _SEPARATORS.get(self.kind), formula_guard)
        if header:
            line = f"{_SEPARATORS[self.kind].join(text.names)}\n" if self.is_flat else ""
            yield self.packed(line.encode())
        yield from map(self.packed, iter(text.read, b""))


def _extensions(path: Path) -> tuple[str, str]:
    last = path.suffix.lower()
    return (Path(path.stem).suffix.lower(), last) if last in PACKED else (last, "")


def check_format(option: str, path: Path, needs_extension: bool = True) -> None:
    """Refuse a name that promises a format which the file would not be in."""
    extension, packing = _extensions(path)
    is_known = extension in _KINDS or path == STANDARD_STREAM
    is_packed_twice = packing and not OutputFormat.of(path).is_text
    if extension in _NOT_WRITTEN or is_packed_twice or (needs_extension and not is_known):
        raise UsageError(
            f"--{option} {path} must end in one of {', '.join(_KINDS)}; "
            f"{' or '.join(PACKED)} may follow those of text"
        )


def write_table(
    table: Table, path: Path, formula_guard: bool, metadata: dict[str, str] | None = None
) -> None:
    """The file appears whole or not at all. A lazy table need not fit in memory, unless as text.

    Only Parquet keeps the `metadata`.
    """
    if path == STANDARD_STREAM:
        with writing(path), standard_output() as file:
            _write(table, OutputFormat(), formula_guard, file)
    else:
        with whole_file(path) as file:
            _write(table, OutputFormat.of(path), formula_guard, file, metadata)


def _write(
    table: Table,
    format: OutputFormat,
    formula_guard: bool,
    file: BinaryIO,
    metadata: dict[str, str] | None = None,
) -> None:
    if format.is_text:
        if not isinstance(table, ArrowTable):
            from livescc.graph.columns import for_core

            table = for_core(table.lazy()).collect()
        # Python does the writing, so that a closed pipe and a full disk raise their own errors.
        file.writelines(format.pieces(table, formula_guard, header=True))
        return
    import polars as pl

    lazy = (pl.DataFrame(table) if isinstance(table, ArrowTable) else table).lazy()
    try:
        if format.kind == "parquet":
            lazy.sink_parquet(file, metadata=metadata)
        else:
            lazy.sink_ipc(file)
    except pl.exceptions.PolarsError as error:
        raise OSError(str(error)) from error
