"""Reads all the columns of a table: text, JSON, Parquet or Arrow, packed or in parts."""

import codecs
import csv
import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO

import polars as pl

from livescc._core import InputError
from livescc.connectors.files.columnar import Parts
from livescc.connectors.files.parts import PartFile, list_parts
from livescc.connectors.files.pieces import unpacked
from livescc.connectors.files.source import columnar_kind
from livescc.graph.names import ROWS

log = logging.getLogger(__name__)

_SAMPLE_LINES = 100
_DELIMITERS = "\t,;| "
_OWN_HEADERS = "user,community\n", "user\tcommunity\n"
_FORMULA_GUARD = r"^'('*(?:\s*[=+\-@\x{FF1D}\x{FF0B}\x{FF0D}\x{FF20}]|[\t\r\n]))"


def read_frames(
    path: Path, encoding: str | None, formula_guard: bool = True
) -> Iterator[pl.DataFrame]:
    """At least one, and none large. `encoding` is for text that is not UTF-8. Raises InputError."""
    for part in list_parts(path) if path.is_dir() else [PartFile(path)]:
        with NamedTemporaryFile(prefix="livescc-") as copy:
            start = next(_pieces(part.path), b"")
            if kind := columnar_kind(start):
                copy.writelines(_pieces(part.path))
                copy.flush()
                table = Parts([PartFile(Path(copy.name), part.name)], kind)
                yield table.head.clear()
                yield from table.frames(pl.LazyFrame.lazy)
                continue
            _copy_as_utf8(part.path, start, encoding, copy)
            try:
                text = _scan_text(Path(copy.name), formula_guard)
                yield text.collect_schema().to_frame()
                yield from text.collect_batches(chunk_size=ROWS)
            except pl.exceptions.PolarsError as error:
                raise InputError(str(error).partition("\n")[0]) from error


def _pieces(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from (it for it in unpacked(file.fileno()) if isinstance(it, bytes))


def _copy_as_utf8(path: Path, start: bytes, fallback: str | None, copy: IO[bytes]) -> None:
    def write(encoding: str) -> None:
        copy.seek(0)
        copy.truncate()
        # Line ends are those of Unix, of Windows, or of old Macs.
        end = "\r" if b"\n" not in start else "\n"
        for text in codecs.iterdecode(_pieces(path), encoding):
            copy.write(text.replace(end, "\n").encode())
        copy.flush()

    if start.startswith(b"PK\x03\x04"):
        raise InputError("this is a zip file or a spreadsheet; save the table as CSV")
    with suppress(UnicodeDecodeError):
        is_wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return write("utf-16" if is_wide else "utf-8-sig")
    try:
        write(fallback or "windows-1252")
    except (UnicodeDecodeError, LookupError):
        raise InputError("it is not UTF-8; save it so, or give its --encoding") from None
    if not fallback:
        log.warning("%s is not UTF-8, so it is read as windows-1252", path)


def _scan_text(path: Path, formula_guard: bool) -> pl.LazyFrame:
    with path.open(encoding="utf-8", newline="\n") as file:
        lines = list(islice(iter(lambda: file.readline(1 << 16), ""), _SAMPLE_LINES))
    start = "".join(lines).lstrip()
    if not start:
        raise InputError("it is empty")
    if start.startswith("{"):
        return pl.scan_ndjson(path, infer_schema_length=None)
    if start.startswith("[") and start[1:].lstrip().startswith("{"):
        return pl.read_json(path, infer_schema_length=None).lazy()
    delimiter, header = _layout(lines)
    table = pl.scan_csv(path, separator=delimiter, skip_lines=header, infer_schema=False)
    # In a --membership, spaces around an id are a part of it.
    cells = pl.all() if lines[0] in _OWN_HEADERS else pl.all().str.strip_chars(" ")
    cells = cells.str.replace(_FORMULA_GUARD, "$1") if formula_guard else cells
    return table.select(cells).filter(pl.any_horizontal(pl.all() != ""))


def _layout(lines: list[str]) -> tuple[str, int]:
    """The delimiter that gives most lines one width, and the first line that fills that width."""

    def widths(delimiter: str) -> list[tuple[int, int]]:
        rows = (
            next(csv.reader([line.replace("\r", "")], delimiter=delimiter), []) for line in lines
        )
        return [(len(row), sum(bool(cell.strip()) for cell in row)) for row in rows]

    def agreement(delimiter: str) -> tuple[int, int]:
        counts = Counter(width for width, _ in widths(delimiter) if width > 1)
        return max(((count, width) for width, count in counts.items()), default=(0, 1))

    delimiter = max(_DELIMITERS, key=lambda it: agreement(it)[0] / (2 if it == " " else 1))
    rows, (_, usual) = widths(delimiter), agreement(delimiter)
    headers = (at for at, (width, filled) in enumerate(rows) if width >= usual and filled > 1)
    return delimiter, next(headers, 0)
