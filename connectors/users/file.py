"""Keeps the names of a run current with the file that --users names."""

import logging
from pathlib import Path
from threading import Event, Lock

from livescc._core import InputError
from livescc.connectors.users.options import UsersOptions
from livescc.connectors.users.table import read_frames
from livescc.errors import UsageError, printable
from livescc.graph.names import read_directory
from livescc.runtime.names import Names

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5

Stamp = list[tuple[int, int, int]]


class UsersFile(Names):
    def __init__(self, path: Path, options: UsersOptions, encoding: str | None = None) -> None:
        """Raises UsageError for a table that cannot be read."""
        super().__init__()
        self._path, self._options, self._encoding = path, options, encoding
        self._reading = Lock()
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise UsageError(f"--users {path} must be a file or a folder, to be read again")
        self._read_at = self._stamp()
        self._read()

    def refresh(self) -> None:
        with self._reading:
            if (stamp := self._stamp()) == self._read_at:
                return
            self._read_at = stamp
            try:
                self._read()
            except UsageError as error:
                log.warning("%s; keeping the names that were read before", error)

    def watch(self, stop: Event) -> None:
        before = self._read_at
        while not stop.wait(_POLL_SECONDS):
            # A file that is still being written is left until it stands still.
            if (stamp := self._stamp()) == before:
                self.refresh()
            before = stamp

    def _stamp(self) -> Stamp:
        try:
            files = sorted(self._path.rglob("*")) if self._path.is_dir() else [self._path]
            return [(it.st_ino, it.st_size, it.st_mtime_ns) for it in map(Path.stat, files)]
        except OSError:
            return []

    def _read(self) -> None:
        subject, options = f"--users {self._path}", self._options
        try:
            frames = read_frames(self._path, self._encoding)
            read = read_directory(frames, options.name_column, options.id_column, "--{}-column")
        except OSError as error:
            raise UsageError(f"cannot read {subject}: {error.strerror or error}") from error
        except (InputError, ValueError) as error:
            raise UsageError(f"{subject}: {printable(str(error))}") from error
        self.directory = read.directory
        self.version += 1
        log.info("%s: %s", subject, printable(read.understood))
        for warning in read.warnings:
            log.warning("%s: %s", subject, printable(warning))
