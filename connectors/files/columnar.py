"""Parquet and Arrow IPC files. polars reads them, and the core takes their columns as they are."""

import io
import struct
from bisect import bisect_right
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import accumulate, chain
from typing import BinaryIO

import polars as pl

from livescc._core import Chunk, ColumnReader, InputError, Plan, crc32c
from livescc.connectors.files.parts import PartFile
from livescc.connectors.files.positions import Resume
from livescc.graph.columns import SAMPLE_ROWS, Field, for_core, holds_ids, plain, plan_table
from livescc.runtime.input_options import InputOptions

_ROWS = 1 << 16
_RECORD_BATCH = 3


class Parts:
    """The files of one table."""

    def __init__(self, parts: list[PartFile], kind: str, planned_at: int = 0) -> None:
        """The parts that end within `planned_at` rows are no sample for a plan."""
        self._parts, self._kind, self._done = parts, kind, 0
        ends = [] if kind == "Arrow stream" else list(accumulate(map(self._count, parts)))
        self.total = ends[-1] if ends else None
        heads = map(self._head, parts[bisect_right(ends[:-1], planned_at) if planned_at else 0 :])
        first = next(heads)
        self.head = next((it for it in chain([first], heads) if len(it)), first)
        """The first rows of the first part that has any."""

    def progress(self) -> tuple[int, int | None]:
        return self._done, self.total

    def is_feed(self, options: InputOptions, stored: Plan | None) -> bool:
        """Whether its rows are the nested records of a change feed, and have no fixed columns."""
        if stored:
            return not stored.columns
        names = set(self.head.columns)
        return (
            {"op", "after"} <= names or {"did", "commit"} <= names or options.format == "jetstream"
        )

    def reading_first(self) -> AbstractContextManager[None]:
        return _reading(self._kind, self._parts[0])

    def frames(
        self,
        select: Callable[[pl.LazyFrame], pl.LazyFrame],
        check: Callable[[pl.DataFrame], None] = lambda _: None,
    ) -> Iterator[pl.DataFrame]:
        self._done = 0
        for part in self._parts:
            with _reading(self._kind, part):
                for table in self._tables(part):
                    for rows in select(table).collect_batches(chunk_size=_ROWS):
                        check(rows)
                        self._done += len(rows)
                        yield rows

    def _count(self, part: PartFile) -> int:
        with _reading(self._kind, part):
            return int(next(self._tables(part)).select(pl.len()).collect().item())

    def _head(self, part: PartFile) -> pl.DataFrame:
        with _reading(self._kind, part):
            return next(self._tables(part)).head(SAMPLE_ROWS).collect()

    def _tables(self, part: PartFile) -> Iterator[pl.LazyFrame]:
        """At least one, with the columns that stand in the part's path."""
        for table in self._stream(part) if self._kind == "Arrow stream" else [self._scan(part)]:
            names = table.collect_schema().names()
            keys = {key: value for key, value in part.keys.items() if key not in names}
            yield table.with_columns(**{key: pl.lit(it, pl.String) for key, it in keys.items()})

    def _scan(self, part: PartFile) -> pl.LazyFrame:
        scan = pl.scan_parquet if self._kind == "Parquet" else pl.scan_ipc
        return scan(part.path.resolve(), glob=False, hive_partitioning=False)

    def _stream(self, part: PartFile) -> Iterator[pl.LazyFrame]:
        """polars reads a stream only whole, so it is given one record batch at a time."""
        preamble = b""
        with part.path.open("rb") as file:
            for kind, message in _messages(file, part.path.stat().st_size):
                if kind == _RECORD_BATCH:
                    yield pl.read_ipc_stream(preamble + message).lazy()
                else:
                    preamble += message
        yield pl.read_ipc_stream(preamble).lazy()


class Columnar:
    """Reads a table by one plan: the stored one, or else that of its first rows."""

    def __init__(self, table: Parts, options: InputOptions, resume: Resume, workers: int) -> None:
        self._table, self._planned_at = table, resume.planned_at
        self._notes: list[str] = []
        if resume.earlier_rules:
            options = self._after_earlier_release(options, *resume.earlier_rules)
        with table.reading_first():
            self._plan = resume.plan or self._detect(options)
        self._roles = dict(self._plan.columns)
        self._understood: list[str] | None = self._plan.understood
        place: tuple[int, int | None] | None = resume.place
        if resume.earlier_rules and resume.place:
            place = self._rows_before(*resume.place), None
        elif resume.is_checked and resume.place:
            place = resume.place[0], None
        self._reader = ColumnReader(options, self._plan, place, workers)
        self.feed, self.end = self._reader.feed, self._reader.end
        self.position, self.removed = self._reader.position, self._reader.removed

    def pieces(self) -> Iterator[pl.DataFrame]:
        return self._table.frames(lambda table: for_core(self._select(table)), self._check_floats)

    def next_batch(self, size: int, flush: bool, clock: float) -> Chunk | None:
        return self._reader.next_batch(size, clock)

    def plan(self) -> Plan:
        return self._plan

    def has_grown(self) -> bool:
        return False

    ends_in_open_line = has_grown

    def take_understood(self) -> list[str] | None:
        clauses, self._understood = self._understood, None
        return clauses

    def take_notes(self) -> list[str]:
        notes, self._notes = self._notes, []
        return notes

    def _after_earlier_release(self, options: InputOptions, rules: int, first: int) -> InputOptions:
        """Later rules might choose other columns."""
        return options.under(rules, first)

    def _detect(self, options: InputOptions) -> Plan:
        head = self._table.head
        fields = _fields(head.schema, options.named_columns())
        sample = head.select(column.alias(name) for name, (column, _) in fields.items())
        plan, self._notes = plan_table(sample, len(head) == self._table.total, options)
        return plan

    def _select(self, table: pl.LazyFrame) -> pl.LazyFrame:
        """By name, as parts may differ in the order and the types of their columns."""
        fields = _fields(table.collect_schema(), set(self._roles.values()))
        absent = [name for name in self._roles.values() if name not in fields]
        if absent and self._table.progress()[0] >= self._planned_at:
            raise InputError(f"it lacks the first part's column {absent[0]!r}")
        fields |= dict.fromkeys(absent, (pl.repeat(None, pl.len(), dtype=pl.String), pl.String()))
        return table.select(
            self._value(role, *fields[name]).alias(role) for role, name in self._roles.items()
        )

    def _value(self, role: str, column: pl.Expr, kind: pl.DataType) -> pl.Expr:
        if role == "time" and kind in (pl.Datetime, pl.Date):
            return column.dt.epoch("us")
        if holds_ids(role) and kind == pl.Binary and self._plan.has_raw_ids:
            return _spelled(column)
        if holds_ids(role) and kind == pl.Decimal and self._plan.trims_decimals:
            return column.cast(pl.String).str.replace(r"\.0+$", "")
        return (
            column
            if kind.is_integer() or kind.is_float() or kind.is_nested()
            else column.cast(pl.String)
        )

    def _check_floats(self, rows: pl.DataFrame) -> None:
        """The decoder knows where a 64-bit float begins to skip whole numbers, but not this one."""
        for role in filter(holds_ids, self._roles):
            if rows.schema[role] == pl.Float32 and (rows[role].fill_nan(0).abs() >= 2**24).any():
                raise InputError(
                    f"the ids in {self._roles[role]!r} were saved as 32-bit floats, and may have "
                    "lost digits; export them as integers or text"
                )

    def _rows_before(self, length: int, checksum: int) -> int:
        """Earlier releases read the rows as JSON Lines, and stored a place in that text."""
        rows, found, left = 0, 0, length
        for frame in filter(len, self._table.frames(self._select)):
            frame.write_ndjson(lines := io.BytesIO())
            text = lines.getvalue()
            rows, found = rows + text.count(b"\n", 0, left), crc32c(text[:left], found)
            if (left := left - len(text)) <= 0:
                break
        if left > 0 or found != checksum:
            raise InputError(
                "the part that was read before has changed; restore it, or use a new --state "
                "directory"
            )
        # The place is before its row's line end.
        return rows + (length > 0)


class Feed(Columnar):
    """A table whose rows are the nested records of a change feed."""

    def pieces(self) -> Iterator[pl.DataFrame]:
        return self._table.frames(_as_records)

    def _after_earlier_release(self, options: InputOptions, rules: int, first: int) -> InputOptions:
        """It goes on under the latest rules, as a topic does."""
        return options.under(options.rules, first)

    def _detect(self, options: InputOptions) -> Plan:
        head = _as_records(self._table.head.lazy()).collect().rechunk()
        plan, self._notes = Plan.of_feed(head, options)
        return plan

    def _select(self, table: pl.LazyFrame) -> pl.LazyFrame:
        return table


def _as_records(table: pl.LazyFrame) -> pl.LazyFrame:
    return for_core(table.select(record=pl.struct(pl.all())))


def _fields(schema: pl.Schema, wanted: set[str]) -> dict[str, Field]:
    """The columns, and those of the structs' fields that are `wanted` by their dotted paths."""
    found = {name: plain(pl.nth(at), kind) for at, (name, kind) in enumerate(schema.items())}
    return found | {path: it for path, it in _nested(found) if path in wanted}


def _spelled(column: pl.Expr) -> pl.Expr:
    digits = column.bin.encode("hex")
    groups = [digits.str.slice(*at) for at in [(0, 8), (8, 4), (12, 4), (16, 4), (20, 12)]]
    uuid = pl.concat_str(groups, separator="-")
    return pl.when(column.bin.size() == 16).then(uuid).otherwise(digits)


@contextmanager
def _reading(kind: str, part: PartFile) -> Iterator[None]:
    place = f"{part.name}: " if part.name else ""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{error}") from error
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, struct.error) as error:
        reason = str(error).partition("\n")[0]
        message = f"{place}the {kind} file is damaged, or cannot be read: {reason}"
        raise InputError(message) from error


def _messages(file: BinaryIO, size: int) -> Iterator[tuple[int, bytes]]:
    """The type and the bytes of each message in an Arrow stream."""

    def read(length: int) -> bytes:
        if not 0 <= length <= size - file.tell():
            raise struct.error("it is cut off")
        return file.read(length)

    while file.tell() < size and (length := struct.unpack("<4xi", prefix := read(8))[0]):
        header = read(length)
        body_length = _flatbuffer_field(header, 3, "<q")
        yield _flatbuffer_field(header, 1, "<B"), prefix + header + read(body_length)


def _flatbuffer_field(buffer: bytes, index: int, layout: str) -> int:
    def number(layout: str, at: int) -> int:
        return int(struct.unpack_from(layout, buffer, at)[0])

    table = number("<I", 0)
    offsets = table - number("<i", table)
    slot = 4 + 2 * index
    offset = number("<H", offsets + slot) if slot < number("<H", offsets) else 0
    return number(layout, table + offset) if offset else 0


def _nested(fields: dict[str, Field]) -> Iterator[tuple[str, Field]]:
    for path, (column, kind) in fields.items():
        if isinstance(kind, pl.Struct):
            inner = {
                f"{path}.{name}": plain(column.struct.field(name), inner_kind)
                for name, inner_kind in pl.Schema(kind.to_schema()).items()
            }
            yield from inner.items()
            yield from _nested(inner)
