"""A history's folder, for its one writer.

New files are written to `.work`, and then the manifest is replaced: that is the commit. Last, each
table's folder is made to hold just what the manifest names. A start after a crash does that again.

Where files take the place of others, the whole folder is exchanged for one of hard links, in one
step. So whoever lists it, even after a kill, finds each batch once.
"""

import ctypes
import fcntl
import io
import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex
from threading import Lock

import polars as pl

from livescc.errors import RunError, UsageError
from livescc.history.layout import (
    BY_USER,
    MANIFEST,
    SCHEMAS,
    USER_INDEX,
    WORK,
    Manifest,
    Part,
    Run,
    Table,
)
from livescc.history.records import Records

PART_ROWS = 1 << 20
USER_GROUP_ROWS = 1 << 12
INDEX_STEP = 1 << 9
"""To find a user, a row group is read, and a step of it decoded."""
GROUP_ROWS = 1 << 17

_OWN_FILE = re.compile(r"\d+-\d+-[0-9a-f]{12}\.parquet")
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


class Folder:
    """Locked from creation until `close`, or the end of the process."""

    def __init__(self, path: Path) -> None:
        self.path, self._work = path.absolute(), path.absolute() / WORK
        self._committing = Lock()
        if not (path / MANIFEST).exists() and any((path / it).exists() for it in SCHEMAS):
            raise UsageError(f"--history {path} holds other files, and no {MANIFEST}")
        try:
            path.mkdir(parents=True, exist_ok=True)
            self._lock = (path / ".lock").open("a")
        except OSError as error:
            raise UsageError(f"cannot use {path} for --history: {error.strerror}") from None
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        with self._writing():
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise UsageError(
                    f"another livescc is writing the history in {self.path}: give each instance a"
                    " folder of its own"
                ) from None
            try:
                self.manifest = Manifest.from_json((self.path / MANIFEST).read_bytes(), self.path)
            except FileNotFoundError:
                self.manifest = Manifest(token_hex(8))
            self._work.mkdir(exist_ok=True)
            for table in SCHEMAS:
                self._publish(table)
            shutil.rmtree(self._work)
            self._work.mkdir()

    def close(self) -> None:
        self._lock.close()

    def records(self) -> Records:
        with self._committing:  # Its files are in their places.
            return Records(self.path, self.manifest)

    @contextmanager
    def drafting(self) -> Iterator["Drafts"]:
        """What is written, and not committed by the end of the block, is removed."""
        drafts = Drafts(self._work)
        try:
            with self._writing():
                yield drafts
        finally:
            manifest = self.manifest
            for file in drafts.files.difference(*map(manifest.files, SCHEMAS)):
                with suppress(OSError):
                    (self._work / file).unlink()

    def commit(self, change: Callable[[Manifest], Manifest]) -> None:
        with self._committing, self._writing():
            before, after = self.manifest, change(self.manifest)
            _write_durably(self._work / MANIFEST, after.to_json())
            _sync(self._work)
            (self._work / MANIFEST).replace(self.path / MANIFEST)
            self.manifest = after
            _sync(self.path)
            for table in SCHEMAS:
                if before.runs(table) != after.runs(table):
                    self._publish(table)

    def _publish(self, table: Table) -> None:
        folder, wanted = self.path / table, set(self.manifest.files(table))
        present = {path.name for path in folder.glob("*")}
        new, old = wanted - present, set(filter(_OWN_FILE.fullmatch, present - wanted))
        if lost := [file for file in new if not (self._work / file).exists()]:
            raise UsageError(
                f"the history has lost {folder / min(lost)}: restore it, or move {self.path} away"
                " to start a new history"
            )
        if new:
            folder.mkdir(exist_ok=True)
        sources = [*(folder / file for file in present - old), *(self._work / file for file in new)]
        if len(new) + len(old) > 1 and self._exchange(folder, sources):
            for file in new:
                (self._work / file).unlink()
            return
        for file in new:
            (self._work / file).rename(folder / file)
        for file in old:
            (folder / file).unlink()

    def _exchange(self, folder: Path, files: Iterable[Path]) -> bool:
        """False where the system cannot do it."""
        other = self._work / folder.name
        try:
            other.mkdir()
            shutil.copymode(folder, other)
            for file in files:
                os.link(file, other / file.name)
            _sync(other)
            a, b = os.fsencode(folder), os.fsencode(other)
            return not ctypes.CDLL(None).renameat2(_AT_FDCWD, a, _AT_FDCWD, b, _RENAME_EXCHANGE)
        except (OSError, AttributeError):
            return False
        finally:
            shutil.rmtree(other, ignore_errors=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, pl.exceptions.ComputeError) as error:
            cause = getattr(error, "strerror", None) or str(error).splitlines()[0]
            raise RunError(f"cannot write the history in {self.path}: {cause}") from error


class Drafts:
    def __init__(self, work: Path) -> None:
        self._work = work
        self.files: set[str] = set()

    def run(self, table: Table, first: int, last: int, frames: Iterable[pl.DataFrame]) -> Run:
        """The frames are in the table's order, and no user's rows lie in two."""
        parts, rows, least = [], 0, dict[str, int]()
        for frame in _in_parts(table, frames):
            file = f"{first:010}-{last:010}-{token_hex(6)}.parquet"
            self.files.add(file)
            _write_durably(self._work / file, _parquet(table, frame))
            parts.append(Part(file, frame["user"][0] if table in BY_USER and len(frame) else None))
            rows += len(frame)
            for name in ("time", "read_at", "latest_time") if table == "batches" else ():
                if isinstance(value := frame[name].to_physical().min(), int):
                    least[name] = min(value, least.get(name, value))
        return Run(first, last, rows, tuple(parts), least)


def _parquet(table: Table, frame: pl.DataFrame) -> memoryview:
    """By way of memory, so that a full disk is an OSError like any other."""
    data, rows, metadata = io.BytesIO(), GROUP_ROWS, None
    if table in BY_USER:
        rows, users = USER_GROUP_ROWS, frame["user"].gather_every(INDEX_STEP).to_list()
        metadata = {USER_INDEX: json.dumps([INDEX_STEP, users])}
    frame.write_parquet(data, compression="snappy", row_group_size=rows, metadata=metadata)
    return data.getbuffer()


def _in_parts(table: Table, frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """At least one. A small rest joins the part before it."""
    held = SCHEMAS[table].to_frame()
    for frame in frames:
        held = pl.concat([held, frame]) if len(held) else frame
        while len(held) > PART_ROWS * 3 // 2:
            end = PART_ROWS
            if table in BY_USER:
                end = held["user"].search_sorted(held["user"][end - 1], side="right")
            if end == len(held):
                break
            yield held[:end]
            held = held[end:]
    yield held


def _write_durably(path: Path, data: bytes | memoryview) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
