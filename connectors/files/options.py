"""Options for reading and writing files."""

from pathlib import Path
from typing import Annotated, Any, Literal

from livescc.options.conditions import Needs, Use, needs
from livescc.options.model import Field, Options, field_validator

STANDARD_STREAM = Path("-")
PACKED = (".gz", ".zst")
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_BINARY = (".parquet", ".arrow", ".arrows", ".feather", ".ipc")
_JSON = (".json", ".jsonl", ".ndjson")


def _reads_other_than(suffixes: tuple[str, ...], use: Use) -> bool:
    path = use.file_read
    return path is not None and not {it.lower() for it in path.suffixes[-2:]} & set(suffixes)


def _uses_csv(use: Use) -> bool:
    paths = use.file_read, *use.values.values()
    names = (path.name.lower() for path in paths if isinstance(path, Path))
    return any(".csv" in name or ".tsv" in name for name in names)


_TEXT = Needs("a text file to read", lambda use: _reads_other_than(_BINARY, use))
_TABLE = Needs("a table of text to read", lambda use: _reads_other_than(_BINARY + _JSON, use))
_PIPE = Needs("a pipe to read", lambda use: use.is_pipe)


def _output(description: str) -> Any:
    return Field(None, description=description, metavar="FILE")


class FileOptions(Options):
    changes: Path | None = _output(
        "Write membership changes, as .jsonl, .csv or .parquet; - is standard output."
    )
    communities: Path | None = _output("Write merges and splits, likewise.")
    rejects: Path | None = _output("Write bad records, with place and cause, likewise.")
    membership: Path | None = _output("Write the final table of users and communities, likewise.")
    hierarchy: Path | None = _output(
        "Write the final table of communities at all levels, with their parents, likewise."
    )
    formula_guard: Annotated[bool, Needs("a file in CSV", _uses_csv)] = Field(
        True,
        description="In CSV, put ' before an id that a spreadsheet would run as a formula, and "
        "take it away on reading.",
    )
    header: Annotated[Literal["auto", "yes", "no"], _TABLE] = Field(
        "auto", description="Whether the first row of a table names its columns."
    )
    comments: Annotated[Literal["auto", "yes", "no"], _TABLE] = Field(
        "auto", description="Whether a line such as '#ann bob' is a comment, and not an edge."
    )
    missing: Annotated[tuple[str, ...], _TABLE] = Field(
        (),
        description="What stands for no id in a table, such as NA; none makes a user of each such "
        "mark. Default: detected.",
    )
    delimiter: Annotated[str | None, _TABLE] = Field(
        None, description="What separates values: a character, tab or space. Default: detected."
    )
    encoding: Annotated[str | None, _TEXT] = Field(
        None, description="The code page of a text file, such as windows-1251. Default: detected."
    )
    linger: Annotated[float, _PIPE] = Field(
        1.0,
        ge=0,
        description="Seconds that events from a pipe wait for their batch to fill; 0 is for ever.",
    )
    max_sort: Annotated[int, needs("batch_every")] = Field(
        10_000_000, ge=2, le=2**31, description="The most events held for sorting by time."
    )
    bootstrap_columns: Annotated[str | None, needs("bootstrap")] = Field(
        None,
        pattern=r"^[^,]+,[^,]+(,[^,]+)?$",
        description="FOLLOWER,FOLLOWEE[,TIME]: the columns of the --bootstrap file.",
    )

    @field_validator("delimiter")
    @classmethod
    def _check_delimiter(cls, delimiter: str | None) -> str | None:
        if delimiter is None:
            return None
        delimiter = _DELIMITER_NAMES.get(delimiter, delimiter)
        if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n':
            raise ValueError("give one ASCII character other than a quote, or tab, or space")
        return delimiter

    def outputs(self) -> dict[str, Path]:
        """The files to write, by the name of their option."""
        names = ("changes", "communities", "rejects", "membership", "hierarchy")
        return {name: path for name in names if (path := getattr(self, name))}
