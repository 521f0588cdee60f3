"""A file, a folder of parts or standard input as a source of batches."""

import logging
import os
import stat
import sys
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import NamedTemporaryFile
from threading import Event
from typing import Any

from livescc._core import Chunk, InputError, TextReader
from livescc.connectors.files.options import PACKED, FileOptions
from livescc.connectors.files.parts import JoinedText, PartFile, list_parts
from livescc.connectors.files.pieces import Pieces, is_regular, peek, unpacked
from livescc.errors import Interrupted, UsageError, printable
from livescc.runtime.input_options import InputOptions
from livescc.runtime.stages import CaughtUp, InputBatch, Position

log = logging.getLogger(__name__)

_COLUMNAR = {b"PAR1\x15": "Parquet", b"ARROW": "Arrow", b"\xff\xff\xff\xff": "Arrow stream"}
_ANSWERS = {"auto": None, "yes": True, "no": False}


@dataclass(frozen=True)
class _Text:
    pieces: Pieces
    options: InputOptions
    progress: Callable[[], tuple[int | None, int | None]]
    hints: Mapping[str, Any]
    """For the reader."""
    understood: Sequence[str] = ()


class FileSource:
    """A regular file or a folder resumes where it stopped. Whatever comes through a pipe is new."""

    def __init__(
        self, path: str, options: InputOptions, files: FileOptions, batch_size: int, workers: int
    ) -> None:
        self._path = None if path == "-" else Path(path)
        self._name = "standard input" if self._path is None else path
        self._options, self._files = options, files
        self._batch_size, self._workers = batch_size, workers
        with self._reading():
            mode = (self._path.stat() if self._path else os.fstat(0)).st_mode
        self._is_folder = stat.S_ISDIR(mode)
        self.has_end = self._is_folder or stat.S_ISREG(mode)
        self.is_file = self.has_end and self._path is not None

    @property
    def identity(self) -> str:
        kind = "folder" if self._is_folder else "file"
        return f"the {kind} {self._path.resolve()}" if self._path and self.is_file else "a pipe"

    def batches(
        self, position: Position | None, stop: Event
    ) -> Generator[InputBatch | CaughtUp, None, None]:
        """Raises Interrupted if it is stopped before the end of a file."""
        position = position if self.is_file else None
        resume = (position["bytes"], position["crc32c"]) if position else None
        # The first release recorded no rules.
        rules = position.get("rules", 1) if position else None
        first_rules = position.get("first_rules", 1) if position else self._options.rules
        with self._reading(), ExitStack() as stack:
            opening = self._open(stack, rules)
            try:
                while not stop.is_set():
                    next(opening)
            except StopIteration as opened:
                text: _Text = opened.value
                hints = {"earlier_rules": rules, "reads_ahead": self.has_end, **text.hints}
                reader = TextReader(
                    text.options.begun_under(first_rules), self._workers, resume=resume, **hints
                )
                if (yield from self._batches(text, reader, first_rules, stop)):
                    return
        if self.has_end:
            raise Interrupted(self._name)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise UsageError(f"{self._name}: {error}") from error
        except OSError as error:
            name = error.filename if self._path and error.filename else self._name
            raise UsageError(f"cannot read {name}: {error.strerror or error}") from error

    def _open(self, stack: ExitStack, rules: int | None) -> Generator[object, None, _Text]:
        """Yields often, so that the caller can stop while a pipe is silent."""
        if self._path and self._is_folder:
            return self._open_folder(list_parts(self._path), rules)
        descriptor = stack.enter_context(self._path.open("rb")).fileno() if self._path else 0
        start, pieces = yield from peek(unpacked(descriptor), 5)
        kind = _columnar_kind(start)
        if kind is None:
            hints = self._text_hints(self._path or Path())
            return _Text(pieces, self._options, lambda: _progress(descriptor), hints)
        path = self._path
        if not (path and self.is_file and os.pread(descriptor, len(start), 0) == start):
            # These formats are read from their end, so they need a plain file.
            copy = stack.enter_context(NamedTemporaryFile(prefix="livescc-"))  # noqa: SIM115
            for piece in pieces:
                yield isinstance(piece, bytes) and copy.write(piece)
            copy.flush()
            path = Path(copy.name)
        return self._open_columnar([PartFile(path)], kind, rules)

    def _open_folder(self, parts: list[PartFile], rules: int | None) -> _Text:
        with parts[0].path.open("rb") as file:
            kind = _columnar_kind(file.read(5))
        if kind:
            text = self._open_columnar(parts, kind, rules)
        else:
            joined, hints = JoinedText(parts, self._options), self._text_hints(parts[0].path)
            text = _Text(joined.pieces(), self._options, lambda: (joined.done, joined.total), hints)
        count = f"{len(parts):,} part{'s' * (len(parts) > 1)} in order of name"
        return replace(text, understood=[count, *text.understood])

    def _open_columnar(self, parts: list[PartFile], kind: str, rules: int | None) -> _Text:
        # Imported here, because polars is slow to import and text does not need it.
        from livescc.connectors.files.columnar import Columnar

        # The rules choose the columns, and so the text that a position is a place in.
        table = Columnar(parts, kind, self._options.under(rules or self._options.rules))
        return _Text(
            table.json_lines(),
            table.options,
            lambda: (table.done, table.total),
            {"rows": True, "encoding": "utf-8", **table.hints},
            [kind, *table.understood],
        )

    def _text_hints(self, path: Path) -> dict[str, Any]:
        files = self._files
        extensions = [it for it in map(str.lower, path.suffixes) if it not in PACKED]
        return {
            "encoding": files.encoding,
            "delimiter": ord(files.delimiter) if files.delimiter else None,
            "header": _ANSWERS[files.header],
            "comments": _ANSWERS[files.comments],
            "missing": [it for it in files.missing if it != "none"] if files.missing else None,
            "extension": extensions[-1][1:] if extensions else None,
        }

    def _next_chunk(self, text: _Text, reader: TextReader, flush: bool) -> Chunk | None:
        try:
            return reader.next_batch(self._batch_size, flush, time.time())
        finally:
            clauses = reader.take_understood()
            # The first rules have nothing to say of a table.
            if clauses is not None and (understood := "; ".join([*text.understood, *clauses])):
                log.info("%s: read as %s", self._name, printable(understood))
            for note in reader.take_notes():
                log.warning("%s: %s", self._name, note)

    def _batches(
        self, text: _Text, reader: TextReader, first_rules: int, stop: Event
    ) -> Generator[InputBatch | CaughtUp, None, bool]:
        """Returns whether it has come to the end."""
        started = time.monotonic()
        waited: float | None = None  # since the oldest text that may not be in a batch yet
        caught_up = False

        def drain(flush: bool) -> Iterator[InputBatch]:
            nonlocal started, waited
            while not (self.is_file and stop.is_set()):
                if (chunk := self._next_chunk(text, reader, flush)) is None:
                    return
                length, checksum = reader.position()
                position = {"bytes": length, "crc32c": checksum, "rules": reader.rules()}
                position["first_rules"] = first_rules
                done, total = text.progress()
                seconds = time.monotonic() - started
                yield InputBatch(chunk, position, done=done, total=total, read_seconds=seconds)
                started, waited = time.monotonic(), 0.0

        for piece in text.pieces:
            if isinstance(piece, bytes):
                reader.feed(piece)
                waited = waited or 0.0
                yield from drain(flush=False)
            else:
                started += piece
                if waited is not None and 0 < self._files.linger <= (waited := waited + piece):
                    yield from drain(flush=True)
                    waited = None
                    if not caught_up:
                        caught_up = True
                        yield CaughtUp()
            if stop.is_set():
                # What was taken from a pipe cannot be read again.
                yield from drain(flush=True)
                return False
        reader.feed(b"")
        yield from drain(flush=True)
        if stop.is_set():
            return False
        if not caught_up:
            yield CaughtUp()
        return True


def _columnar_kind(start: bytes) -> str | None:
    return next((kind for magic, kind in _COLUMNAR.items() if start.startswith(magic)), None)


def _progress(descriptor: int) -> tuple[int | None, int | None]:
    if not is_regular(descriptor):
        return None, None
    return os.lseek(descriptor, 0, os.SEEK_CUR), os.fstat(descriptor).st_size


def read_whole(path: Path, options: InputOptions, files: FileOptions, workers: int) -> Chunk:
    """A `--bootstrap` file as one batch. The format and mapping in `options` are not about it."""
    named = files.bootstrap_columns.split(",") if files.bootstrap_columns else []
    columns = dict(zip(("follower_column", "followee_column", "time_column"), named, strict=False))
    own = options.for_export(columns)
    source = FileSource(
        str(path), own, files.model_copy(update={"linger": 0}), sys.maxsize, workers
    )
    chunks = [item.chunk for item in source.batches(None, Event()) if isinstance(item, InputBatch)]
    if len(chunks) != 1:
        raise UsageError(f"{path} has {'too many bad rows' if chunks else 'no follows'}")
    return chunks[0]
