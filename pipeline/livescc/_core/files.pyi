from collections.abc import Sequence

from livescc._core.decode import Chunk, ReadingOptions

class Plan:
    """All that a decoder needs to know of an input."""

    @staticmethod
    def from_json(json: str) -> Plan: ...
    @staticmethod
    def of_columns(
        names: Sequence[str],
        options: ReadingOptions,
        rows: Sequence[Sequence[str]] = (),
        is_whole: bool = False,
        instants: Sequence[int] = (),
        raw: Sequence[int] = (),
    ) -> tuple[Plan, list[str]]:
        """The plan for a table of columns, and its warnings. See `ColumnSample` in the core."""
    @staticmethod
    def of_feed(head: object, options: ReadingOptions) -> tuple[Plan, list[str]]:
        """Likewise for a table whose one column, `record`, holds the records of a change feed."""
    def to_json(self) -> str: ...
    def reads_like(self, other: Plan) -> bool: ...
    @property
    def rules(self) -> tuple[int, int]:
        """The revision of the reading rules, and the one that the input began under."""
    @property
    def understood(self) -> list[str]: ...
    @property
    def op_words(self) -> list[str]: ...
    @property
    def columns(self) -> list[tuple[str, str]]:
        """Of a table of columns: our own name for each that is read, and the table's."""
    @property
    def has_raw_ids(self) -> bool: ...
    @property
    def trims_decimals(self) -> bool: ...

class Unpacker:
    @staticmethod
    def for_start(start: bytes) -> Unpacker | None:
        """None if a file that starts with these four bytes is neither gzip nor zstd."""
    def feed(self, data: bytes) -> None:
        """No bytes mark the end."""
    def read(self, limit: int) -> bytes:
        """At most `limit` bytes, and none when all that was fed has been given."""

class TextReader:
    """Cuts the text of a file, in any of the text formats, into batches."""

    def __init__(
        self,
        options: ReadingOptions,
        hints: str,
        plan: Plan | None,
        resume: tuple[int, int] | None,
        workers: int,
    ) -> None:
        """`hints` are the core's `Hints` as JSON. With a stored `plan`, nothing is detected.

        To `resume` from a position, feed the text from its start: that part is only checked.
        """
    def feed(self, data: bytes) -> None: ...
    def end(self) -> None: ...
    def next_batch(self, size: int, flush: bool, clock: float) -> Chunk | None:
        """`size` events, or None until more is fed. At the end, or to `flush`, fewer."""
    def position(self) -> tuple[int, int]:
        """The length and the checksum of the text, up to the end of the batch just returned."""
    def plan(self) -> Plan | None:
        """Known once the start of the text has been seen."""
    def has_grown(self) -> bool:
        """Whether the resume failed only because the last record read has been finished since."""
    def ends_in_open_line(self) -> bool:
        """Whether the batch just returned ends with a last record that has no line end."""
    def take_understood(self) -> list[str] | None:
        """Once, when it is known: clauses that say how the file is read."""
    def removed(self) -> str | None:
        """How many rows so far were no follows because of a column that was found, in words."""
    def take_notes(self) -> list[str]:
        """What was assumed about the file since the last call."""

class ColumnReader:
    """Cuts Arrow tables into batches. Their columns go by our own names."""

    def __init__(
        self,
        options: ReadingOptions,
        plan: Plan,
        resume: tuple[int, int | None] | None,
        workers: int,
    ) -> None:
        """`resume` is the rows to pass over, and their checksum if it is known."""
    def feed(self, table: object, /) -> None: ...
    def removed(self) -> str | None: ...
    def end(self) -> None: ...
    def next_batch(self, size: int, clock: float) -> Chunk | None: ...
    def position(self) -> tuple[int, int]: ...

def is_header(line: str, options: ReadingOptions) -> bool:
    """Whether the line is a header with usual names."""

def crc32c(data: bytes, before: int) -> int: ...
