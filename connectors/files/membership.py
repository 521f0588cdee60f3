"""The final table of users and their communities."""

from typing import BinaryIO

from livescc._core import Engine
from livescc.connectors.files.atomic import standard_output, whole_file, writing
from livescc.connectors.files.options import STANDARD_STREAM, FileOptions
from livescc.errors import UsageError

_SUFFIXES = (".parquet", ".csv", ".jsonl")
# Quotes before the sign count too, so that removing one quote always gives the id back.
_FORMULA = r"^'*(\s*[=+\-@\x{FF1D}\x{FF0B}\x{FF0D}\x{FF20}]|[\t\r\n])"
_NEGATIVE_NUMBER = r"^-[0-9]+$"


def check_membership(options: FileOptions) -> None:
    path = options.membership
    if path and path != STANDARD_STREAM and path.suffix.lower() not in _SUFFIXES:
        raise UsageError(f"--membership {path} must end in one of {', '.join(_SUFFIXES)}")


def write_membership(engine: Engine, options: FileOptions) -> None:
    if options.membership == STANDARD_STREAM:
        with writing(STANDARD_STREAM), standard_output() as file:
            _write(engine, ".jsonl", options, file)
    elif options.membership:
        with whole_file(options.membership) as file:
            _write(engine, options.membership.suffix.lower(), options, file)


def _write(engine: Engine, suffix: str, options: FileOptions, file: BinaryIO) -> None:
    # Imported here, because polars is slow to import and most runs do not need it.
    import polars as pl

    table = pl.DataFrame(engine.graph.membership())
    if suffix == ".parquet":
        try:
            table.write_parquet(file)
        except pl.exceptions.PolarsError as error:
            raise OSError(str(error)) from error
        return
    if suffix == ".csv":
        file.write(b"user,community\n")
        if options.formula_guard:
            user = pl.col("user")
            runs = user.str.contains(_FORMULA) & ~user.str.contains(_NEGATIVE_NUMBER)
            table = table.with_columns(user=pl.when(runs).then("'" + user).otherwise(user))
    # Python does the writing, so that a closed pipe and a full disk raise their own errors.
    for rows in table.iter_slices(1 << 18):
        text = rows.write_csv(include_header=False) if suffix == ".csv" else rows.write_ndjson()
        file.write(text.encode())
