"""A file, a folder of parts or standard input as a source of batches."""

import json
import logging
import os
import stat
import sys
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import NamedTemporaryFile
from threading import Event
from typing import Any, Protocol, cast

from livescc._core import Chunk, InputError, Plan, TextReader
from livescc.connectors.files.options import PACKED, FileOptions
from livescc.connectors.files.parts import JoinedText, PartFile, list_parts
from livescc.connectors.files.pieces import is_regular, lines_after, peek, unpacked
from livescc.connectors.files.positions import Resume
from livescc.errors import Interrupted, UsageError, printable
from livescc.runtime.changing import Replanned
from livescc.runtime.input_options import Difference, InputOptions
from livescc.runtime.stages import CaughtUp, GoBack, InputBatch, Position

log = logging.getLogger(__name__)

_COLUMNAR = {b"PAR1\x15": "Parquet", b"ARROW": "Arrow", b"\xff\xff\xff\xff": "Arrow stream"}
_ANSWERS = {"auto": None, "yes": True, "no": False}
_HINTS = {"header", "comments", "missing", "delimiter", "encoding"}
_FREE = {"max_time"}
"""Decisive for a topic, whose batches are replayed and checked, but not for a file."""


class _Reader(Protocol):
    """The core's `TextReader`, which says what these do, or `Columnar`."""

    def feed(self, piece: Any, /) -> None: ...
    def end(self) -> None: ...
    def next_batch(self, size: int, flush: bool, clock: float) -> Chunk | None: ...
    def position(self) -> tuple[int, int]: ...
    def plan(self) -> Plan | None: ...
    def has_grown(self) -> bool: ...
    def ends_in_open_line(self) -> bool: ...
    def take_understood(self) -> list[str] | None: ...
    def take_notes(self) -> list[str]: ...
    def removed(self) -> str | None: ...


@dataclass(frozen=True)
class _Input:
    pieces: Iterator[object]
    """What the reader is fed, and the seconds of each wait for a pipe."""
    reader: _Reader
    progress: Callable[[], tuple[int | None, int | None]]
    understood: Sequence[str] = ()


class FileSource:
    """A regular file or a folder resumes where it stopped. Whatever comes through a pipe is new."""

    def __init__(
        self, path: str, options: InputOptions, files: FileOptions, batch_size: int, workers: int
    ) -> None:
        self._path = None if path == "-" else Path(path)
        self._name = "standard input" if self._path is None else path
        self._options, self._files = options.dropping_formula_guards(files.formula_guard), files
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
        with self._reading(), ExitStack() as stack:
            resume = Resume.of(position if self.is_file else None)
            changed = self._changed_options(resume)
            opened = _unless_stopped(self._open(stack, resume, plans_again=bool(changed)), stop)
            if opened and (yield from self._batches(opened, resume, changed, stop)):
                return
        if self.has_end:
            raise Interrupted(self._name)

    def replan(self, position: Position, stop: Event) -> Replanned:
        resume = Resume.of(position)
        changed = self._changed_options(resume)
        if not self.is_file:
            # Each pipe has a plan of its own, so only the engine's settings can change.
            new = {"settings": self._options.decisive()} if resume.plan else {}
            return Replanned({**position, **new}, changed)
        if resume.plan and not changed:
            return Replanned(position)
        with self._reading():
            stored = resume.plan
            if stored is None:
                try:
                    return Replanned(self._pass_over(resume, False, stop))
                except InputError:
                    # Earlier releases stored no options, but a checksum of the columns they read.
                    usual = FileSource(self._name, InputOptions(), self._files, 1, self._workers)
                    resume = Resume.of(usual._pass_over(resume, False, stop))
                    stored = resume.plan
            assert stored
            if resume.place:
                self._pass_over(resume, False, stop)
                resume = replace(resume, is_checked=True)
            try:
                position = self._pass_over(resume, True, stop)
            except InputError:
                has_parts = self._is_folder and stored.columns
                if not (resume.place and (has_parts or resume.has_json_lines)):
                    raise
                # The columns may be those of the parts or the lines to come.
                position = self._pass_over(replace(resume, planned_at=resume.place[0]), True, stop)
        plan = Resume.of(position).plan
        return Replanned(position, changed, not (plan and plan.reads_like(stored)))

    def _pass_over(self, resume: Resume, plans_again: bool, stop: Event) -> Position:
        """Check what was read, and give its end as a position of this source."""
        with ExitStack() as stack:
            opened = _unless_stopped(self._open(stack, resume, plans_again), stop)
            if opened is None:
                raise Interrupted(self._name)
            reader = opened.reader
            for piece in opened.pieces:
                if stop.is_set():
                    raise Interrupted(self._name)
                if not isinstance(piece, float):
                    reader.feed(piece)
                if self._next_chunk(reader, 0, flush=False) is not None:
                    break
            else:
                reader.end()
                self._next_chunk(reader, 0, flush=True)
            if (plan := reader.plan()) is None:
                raise InputError("the part that was read before is gone")
            for note in reader.take_notes():
                log.warning("%s: %s", self._name, printable(note))
            read, checksum = reader.position()
            return {"read": read, "checksum": checksum, **self._how_read(plan, resume)}

    def _how_read(self, plan: Plan, resume: Resume) -> dict[str, Any]:
        return {
            "plan": json.loads(plan.to_json()),
            "settings": self._options.decisive(),
            "hints": self._files.model_dump(include=_HINTS, exclude_defaults=True),
        } | ({"planned_at": resume.planned_at} if resume.planned_at else {})

    def _next_chunk(self, reader: _Reader, size: int, flush: bool) -> Chunk | None:
        try:
            return reader.next_batch(size, flush, time.time())
        except InputError:
            if reader.has_grown():
                raise GoBack(f"the last line that was read of {self._name} has grown") from None
            raise

    def _changed_options(self, resume: Resume) -> list[Difference]:
        if resume.settings is None:
            return []
        then, now = FileOptions(**resume.hints), self._files
        hints = (Difference(it, getattr(then, it), getattr(now, it)) for it in sorted(_HINTS))
        changed = [*self._options.differences(resume.settings), *hints]
        return [it for it in changed if it.then != it.now and it.option not in _FREE]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise UsageError(f"{self._name}: {error}") from error
        except OSError as error:
            name = error.filename if self._path and error.filename else self._name
            raise UsageError(f"cannot read {name}: {error.strerror or error}") from error

    def _open(
        self, stack: ExitStack, resume: Resume, plans_again: bool
    ) -> Generator[object, None, _Input]:
        """Yields often, so that the caller can stop while a pipe is silent."""
        options = self._options
        if plans_again and resume.planned_at and resume.has_json_lines:
            resume = replace(resume, plan=(yield from self._plan_of_later_lines(resume)))
        elif resume.plan and plans_again:
            options, resume = options.under(*resume.plan.rules), replace(resume, plan=None)
        if self._path and self._is_folder:
            return self._open_folder(list_parts(self._path), options, resume)
        descriptor = stack.enter_context(self._path.open("rb")).fileno() if self._path else 0
        start, pieces = yield from peek(unpacked(descriptor), 5)
        kind = columnar_kind(start)
        if kind is None:
            hints = self._text_hints(self._path or Path())
            hints["size"] = os.fstat(descriptor).st_size if self.has_end else 0
            reader = self._text_reader(options, resume, hints)
            return _Input(pieces, reader, lambda: _progress(descriptor))
        path = self._path
        if not (path and self.is_file and os.pread(descriptor, len(start), 0) == start):
            # These formats are read from their end, so they need a plain file.
            copy = stack.enter_context(NamedTemporaryFile(prefix="livescc-"))  # noqa: SIM115
            for piece in pieces:
                yield isinstance(piece, bytes) and copy.write(piece)
            copy.flush()
            path = Path(copy.name)
        return self._open_columnar([PartFile(path)], kind, options, resume)

    def _plan_of_later_lines(self, resume: Resume) -> Generator[object, None, Plan]:
        with ExitStack() as stack:
            opened = yield from self._open(stack, replace(resume, place=None, planned_at=0), True)
            reader = opened.reader
            for piece in lines_after(opened.pieces, resume.planned_at):
                reader.feed(piece)
                yield reader.next_batch(0, False, time.time())
                if reader.plan():
                    break
            else:
                reader.end()
                reader.next_batch(0, True, time.time())
        if (plan := reader.plan()) is None or not Resume(plan=plan).has_json_lines:
            raise InputError("neither its first lines nor its unread ones fit the new options")
        return plan

    def _open_folder(self, parts: list[PartFile], options: InputOptions, resume: Resume) -> _Input:
        with parts[0].path.open("rb") as file:
            kind = columnar_kind(file.read(5))
        if kind:
            opened = self._open_columnar(parts, kind, options, resume)
        else:
            joined = JoinedText(parts, options)
            reader = self._text_reader(options, resume, self._text_hints(parts[0].path))
            opened = _Input(joined.pieces(), reader, lambda: (joined.done, joined.total))
        count = f"{len(parts):,} part{'s' * (len(parts) > 1)} in order of name"
        return replace(opened, understood=[count, *opened.understood])

    def _open_columnar(
        self, parts: list[PartFile], kind: str, options: InputOptions, resume: Resume
    ) -> _Input:
        # Imported here, because polars is slow to import and text does not need it.
        from livescc.connectors.files.columnar import Columnar, Feed, Parts

        table = Parts(parts, kind, resume.planned_at)
        reader = Feed if table.is_feed(options, resume.plan) else Columnar
        columns = reader(table, options, resume, self._workers)
        return _Input(columns.pieces(), columns, table.progress, [kind])

    def _text_reader(self, options: InputOptions, resume: Resume, hints: dict[str, Any]) -> _Reader:
        hints["reads_ahead"] = self.has_end
        if resume.earlier_rules:
            hints["begun_under"], first_rules = resume.earlier_rules
            options = options.under(options.rules, first_rules)
        return TextReader(options, json.dumps(hints), resume.plan, resume.place, self._workers)

    def _text_hints(self, path: Path) -> dict[str, Any]:
        files = self._files
        extensions = [it for it in map(str.lower, path.suffixes) if it not in PACKED]
        return {
            "encoding": files.encoding,
            "delimiter": ord(files.delimiter) if files.delimiter else None,
            "header": _ANSWERS[files.header],
            "comments": _ANSWERS[files.comments],
            "missing": [it for it in files.missing if it != "none"] if files.missing else None,
            "extension": extensions[-1][1:] if extensions else "",
        }

    def _check_plan(
        self, plan: Plan | None, stored: Plan | None, changed: list[Difference]
    ) -> None:
        """Other options are no harm if they come to the stored plan."""
        if plan and stored and changed and not plan.reads_like(stored):
            raise UsageError(
                f"{changed[0].describe(f'the runs that read {self._name}')}, so it would be read in"
                f" two ways: {changed[0].remedy('a new --state directory')}"
            )

    def _tell(self, opened: _Input) -> None:
        clauses = opened.reader.take_understood()
        if clauses is not None and (understood := "; ".join([*opened.understood, *clauses])):
            log.info("%s: read as %s", self._name, printable(understood))
        for note in opened.reader.take_notes():
            log.warning("%s: %s", self._name, printable(note))

    def _batches(
        self, opened: _Input, resume: Resume, changed: list[Difference], stop: Event
    ) -> Generator[InputBatch | CaughtUp, None, bool]:
        """Returns whether it has come to the end."""
        reader, started = opened.reader, time.monotonic()
        waited: float | None = None  # since the oldest text that may not be in a batch yet
        caught_up = False
        reading: dict[str, Any] = {}

        def next_chunk(flush: bool) -> Chunk | None:
            try:
                return self._next_chunk(reader, self._batch_size, flush)
            finally:
                if not reading and (plan := reader.plan()):
                    self._check_plan(plan, resume.plan, changed)
                    reading.update(self._how_read(plan, resume))
                self._tell(opened)

        def drain(flush: bool, pauses: bool = False) -> Iterator[InputBatch]:
            nonlocal started, waited
            while not (self.is_file and stop.is_set()):
                if (chunk := next_chunk(flush)) is None:
                    return
                (read, checksum), (done, total) = reader.position(), opened.progress()
                yield InputBatch(
                    chunk,
                    {"read": read, "checksum": checksum, **reading},
                    provisional=self.is_file and reader.ends_in_open_line(),
                    pauses=pauses,
                    done=done,
                    total=total,
                    read_seconds=time.monotonic() - started,
                )
                started, waited = time.monotonic(), 0.0

        for piece in opened.pieces:
            if not isinstance(piece, float):
                reader.feed(piece)
                waited = waited or 0.0
                yield from drain(flush=False)
            else:
                started += piece
                if waited is not None and 0 < self._files.linger <= (waited := waited + piece):
                    yield from drain(flush=True, pauses=True)
                    waited = None
                    if not caught_up:
                        caught_up = True
                        yield CaughtUp()
            if stop.is_set():
                # What was taken from a pipe cannot be read again.
                yield from drain(flush=True)
                return False
        reader.end()
        yield from drain(flush=True)
        if removed := reader.removed():
            log.info("%s: %s", self._name, printable(removed))
        if stop.is_set():
            return False
        if not caught_up:
            yield CaughtUp()
        return True


def _unless_stopped(opening: Generator[object, None, _Input], stop: Event) -> _Input | None:
    try:
        while not stop.is_set():
            next(opening)
    except StopIteration as opened:
        return cast(_Input, opened.value)
    return None


def columnar_kind(start: bytes) -> str | None:
    return next((kind for magic, kind in _COLUMNAR.items() if start.startswith(magic)), None)


def _progress(descriptor: int) -> tuple[int | None, int | None]:
    if not is_regular(descriptor):
        return None, None
    return os.lseek(descriptor, 0, os.SEEK_CUR), os.fstat(descriptor).st_size


def read_whole(
    path: Path,
    options: InputOptions,
    files: FileOptions,
    workers: int,
    plan: dict[str, Any] | None = None,
) -> tuple[Chunk, dict[str, Any]]:
    """A `--bootstrap` file as one batch, and the plan that it was read by: `plan`, if given."""
    named = files.bootstrap_columns.split(",") if files.bootstrap_columns else []
    columns = dict(zip(("follower_column", "followee_column", "time_column"), named, strict=False))
    own = options.for_export(columns)
    source = FileSource(
        str(path), own, files.model_copy(update={"linger": 0}), sys.maxsize, workers
    )
    items = source.batches({"plan": plan} if plan else None, Event())
    batches = [item for item in items if isinstance(item, InputBatch)]
    if len(batches) != 1:
        raise UsageError(f"{path} has {'too many bad rows' if batches else 'no follows'}")
    return batches[0].chunk, batches[0].position["plan"]
